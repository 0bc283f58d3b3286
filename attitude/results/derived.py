"""Quantities that follow from a run's history, worked out only when they are asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from attitude.engine.signals import Signal
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_choice
from attitude.quaternion import Quaternion

if TYPE_CHECKING:
    from attitude.results.result import Result


class Derived(NamedTuple):
    signal: Signal
    compute: Callable[["Result"], Array]


def attitude_against(result: "Result", frame: str) -> Array:
    """Return the body's quaternions against the "inertial", "orbit" or "reference" frame."""
    if read_choice(frame, "frame", ("inertial", "orbit", "reference")) == "inertial":
        return result["quaternion"]
    if frame == "reference":
        axes = Quaternion(result["reference"])
    elif "position" in result and "velocity" in result:
        z, y = -result["position"], np.cross(result["velocity"], result["position"])
        columns = np.stack([np.cross(y, z), y, z], axis=-1)
        axes = Quaternion.from_matrix(columns / np.linalg.norm(columns, axis=1, keepdims=True))
    else:
        raise InputError('"orbit" needs one, and this run had none; add it and fly again', "frame")
    return np.asarray(axes.conjugate() * Quaternion(result["quaternion"]))


def _momenta(result: "Result") -> tuple[Array, Array, Array]:
    """Return the structure's momentum H, that of the rotors against it, and the rest's energy."""
    if result.mission is None:
        raise InputError("it needs the inertia, and this result's mission could not be loaded")
    craft, rate = result.mission.spacecraft, result["rate"]
    momentum, energy = np.zeros(rate.shape), np.zeros(len(rate))
    parts: list[Any] = [*craft.actuators, *craft.appendages]
    for part in parts:
        if (own := part.relative_motion(result, craft)) is None:
            raise InputError(
                f"{shown(part.name)} does not say what momentum it holds; give its class a "
                "relative_motion method"
            )
        momentum, energy = momentum + own[0], energy + own[1]
    if "structure_momentum" not in result:
        return rate @ craft.inertia, momentum, energy
    locked = result["structure_momentum"]
    return locked, momentum, energy + result["structure_energy"] - np.vecdot(rate, locked) / 2


def _angular_momentum(result: "Result") -> Array:
    locked, relative, _ = _momenta(result)
    return result.attitude.apply(locked + relative)


def _kinetic_energy(result: "Result") -> Array:
    locked, relative, energy = _momenta(result)
    return np.vecdot(result["rate"], locked / 2 + relative) + energy


def _mrp_error(result: "Result") -> Array:
    return result["attitude_error"] / (2 + 2 * np.cos(result["pointing_error"] / 2))[:, None]


DERIVED = {
    one.signal.name: one
    for one in (
        Derived(Signal("kinetic_energy", "scalar", 1, "J", "Kinetic energy"), _kinetic_energy),
        Derived(
            Signal("angular_momentum", "vector", 3, "N m s", "Angular momentum"), _angular_momentum
        ),
        Derived(
            Signal("mrp", "vector", 3, "", "Attitude as MRPs"),
            lambda result: result.attitude.as_mrp(),
        ),
        Derived(Signal("mrp_error", "vector", 3, "", "Error as MRPs"), _mrp_error),
        Derived(
            Signal("reference_rate", "vector", 3, "rad/s", "Reference rate"),
            lambda result: result["rate"] - result["rate_error"],
        ),
    )
}
