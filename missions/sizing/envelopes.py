"""How far a set of actuators reaches in its weakest direction."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from attitude.actuators import (
    Actuator,
    CMGs,
    IdealTorque,
    Magnetorquers,
    ReactionWheels,
    Thrusters,
)
from attitude.actuators.layout import shares, spans
from attitude.aliases import moved_names
from attitude.inputs.quantities import Array
from attitude.spacecraft.spacecraft import Spacecraft
from missions.sizing.worst_case import greatest_on_sphere


class WheelEnvelope(NamedTuple):
    """The radii of the largest spheres about zero that a set of wheels can fill."""

    shared: float  # by the pseudo-inverse, before any wheel meets its limit
    envelope: float  # by the best sharing
    shared_one_failed: float
    envelope_one_failed: float


def _facet_normals(generators: Array) -> Iterator[Array]:
    """Each facet of a zonotope is parallel to two of its generators."""
    for index in range(1, len(generators)):
        normals = np.cross(generators[index], generators[:index])
        lengths = np.linalg.norm(normals, axis=1)
        yield normals[lengths > 0] / lengths[lengths > 0, None]


def envelope_radii(axes: Array, limits: Array) -> tuple[float, Array]:
    """Return the distance to the envelope's nearest facet, and the same without each device."""
    whole, without = math.inf, np.full(len(axes), math.inf)
    for normals in _facet_normals(axes):
        parts = abs(normals @ axes.T) * limits
        distances = parts.sum(axis=1, keepdims=True)
        whole = distances.min(initial=whole)
        without = np.minimum(without, (distances - parts).min(axis=0, initial=math.inf))
    return float(whole), without


def shared_radius(axes: Array, limits: Array | None, held: Array | None = None) -> float:
    """Return what the pseudo-inverse reaches. Of `held`, the part that cancels stays in place."""
    if len(axes) < 3 or not spans(axes):
        return 0.0
    if limits is None:
        return math.inf
    rows = shares(axes)
    room = limits if held is None else limits - abs(held - rows @ (held @ axes))
    return max(float((room / np.linalg.norm(rows, axis=1)).min()), 0.0)


def reach(axes: Array, limits: Array | None, held: Array | None = None) -> WheelEnvelope:
    if (shared := shared_radius(axes, limits, held)) == 0 and not spans(axes):
        return WheelEnvelope(0.0, 0.0, 0.0, 0.0)
    others = ~np.eye(len(axes), dtype=bool)
    survives = len(axes) > 3 and all(spans(axes[left]) for left in others)
    if limits is None:
        return WheelEnvelope(math.inf, math.inf, *[math.inf if survives else 0.0] * 2)
    whole, without = envelope_radii(axes, limits)
    if not survives:
        return WheelEnvelope(shared, whole, 0.0, 0.0)
    failed = (shared_radius(axes[i], limits[i], None if held is None else held[i]) for i in others)
    return WheelEnvelope(shared, whole, min(failed), float(without.min()))


def wheel_reaches(wheels: ReactionWheels) -> dict[str, WheelEnvelope]:
    speed = wheels.initial_speed if wheels.bias_speed is None else wheels.bias_speed
    # A run stops a wheel at max_speed, whatever the data sheet's rounding of max_momentum.
    full = None if wheels.max_speed is None else wheels.rotor_inertia * wheels.max_speed
    return {
        "torque": reach(wheels.axes, wheels.max_torque),
        "momentum": reach(wheels.axes, full, wheels.rotor_inertia * speed),
    }


def thruster_radius(thrusters: Thrusters, craft: Spacecraft) -> float:
    """Thrusters only push, so their envelope is a zonotope that is not centred on zero."""
    arms = thrusters.positions - craft.center_of_mass
    torques = np.cross(arms, thrusters.directions) * thrusters.thrust[:, None]
    if not spans(torques):
        return 0.0
    parts = np.vstack([*_facet_normals(torques)]) @ torques.T
    radius = min(np.maximum(side * parts, 0).sum(axis=1).min() for side in (1, -1))
    return float(radius) if radius > 1e-9 * abs(torques).max() else 0.0


def gyro_radius(gyros: CMGs) -> float:
    """Return the outer envelope's least radius: each rotor leans as far as its gimbal lets it."""

    def shortness(directions: Array) -> Array:
        sines = np.linalg.norm(np.cross(directions[..., None, :], gyros.axes), axis=-1)
        return -sines @ gyros.momentum

    return -greatest_on_sphere(shortness)


def dipole_radius(coils: Magnetorquers) -> float:
    """Return the mean dipole over a step that the coils give along any direction."""
    return coils.duty_cycle * shared_radius(coils.axes, coils.max_dipole)


def torque_radius(actuator: Actuator, craft: Spacecraft) -> float | None:
    """Return the torque about any axis, of an actuator other than wheels, if that can be known."""
    if isinstance(actuator, IdealTorque):
        return math.inf if actuator.max_torque is None else float(actuator.max_torque.min())
    if isinstance(actuator, Thrusters):
        return thruster_radius(actuator, craft)
    if isinstance(actuator, CMGs):
        rate = math.inf if actuator.max_gimbal_rate is None else actuator.max_gimbal_rate
        return float((actuator.momentum * rate).min())
    return None


__getattr__ = moved_names(__name__)
