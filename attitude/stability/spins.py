"""Steady spins about principal axes, alone or with a momentum wheel on the spin axis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, located, shown
from attitude.inertia import NEGLIGIBLE, free_inertia, principal_axes
from attitude.inputs.orientation import ROUNDING
from attitude.inputs.quantities import Array, read_direction
from attitude.inputs.stacks import read_choice, read_one

_NAMES = ("minor", "intermediate", "major")


@dataclass(frozen=True, eq=False)
class SteadySpin:
    """How a spin answers a small disturbance. "marginal" means that a test cannot decide."""

    name: str  # "minor", "intermediate" or "major"
    axis: Array  # in body axes
    moment: float
    growth_rate: float  # 1/s; zero if a disturbance does not grow exponentially
    nutation_frequency: float  # rad/s, seen from the body; zero if it does not oscillate
    verdict: str  # from the linearization, which can never show "stable" here
    energy_verdict: str  # from the conservation of energy and momentum
    dissipative_verdict: str  # if the body loses energy and keeps its momentum


def principal_spins(
    inertia: Any, speed: float | str, *, wheel_momentum: float | str = 0.0
) -> tuple[SteadySpin, ...]:
    """Return the spins about the minor, intermediate and major axes, each as `steady_spin`."""
    return tuple(
        steady_spin(inertia, name, speed, wheel_momentum=wheel_momentum) for name in _NAMES
    )


def steady_spin(
    inertia: Any, axis: ArrayLike, speed: float | str, *, wheel_momentum: float | str = 0.0
) -> SteadySpin:
    """Judge a spin about "minor", "intermediate" or "major", or a principal direction like "z".

    `wheel_momentum` is along that axis, from a wheel held at a steady speed against the body, and
    the inertia includes the wheel. The loss of energy is in the body, not in the wheel.
    """
    moments, axes = principal_axes(free_inertia(inertia))
    index, direction = _spin_axis(moments, axes, axis)
    spin = float(read_one(speed, "speed", (), "rad/s"))
    stored = float(read_one(wheel_momentum, "wheel_momentum", (), "N m s"))
    others = np.delete(moments, index)
    # A transverse disturbance obeys x'' = -k1 k2 x / (I1 I2), with k = (I - I_other) speed + h.
    terms = np.array([*((moments[index] - others) * spin), moments[index] * spin]) + stored
    terms[np.abs(terms) <= NEGLIGIBLE * (moments[2] * abs(spin) + abs(stored))] = 0
    stiffness, momentum = terms[:2], terms[2]
    square = float(np.prod(stiffness / others))
    # No disturbance can move the rate of a sphere, or carry it far with no momentum at all.
    held = momentum == 0 or (stored == 0 and not stiffness.any())
    return SteadySpin(
        name=_NAMES[index],
        axis=direction,
        moment=float(moments[index]),
        growth_rate=math.sqrt(max(0.0, -square)),
        nutation_frequency=math.sqrt(max(0.0, square)),
        verdict="unstable" if square < 0 else "marginal",
        energy_verdict="stable" if held else _verdict(square),
        # The energy is least, at this momentum, when both k have the momentum's sign.
        dissipative_verdict="stable" if held else _verdict((stiffness * momentum).min()),
    )


def _verdict(margin: float) -> str:
    return "stable" if margin > 0 else "unstable" if margin < 0 else "marginal"


def _spin_axis(moments: Array, axes: Array, axis: Any) -> tuple[int, Array]:
    if isinstance(axis, str) and axis.isalpha() and len(axis) > 1:
        index = _NAMES.index(read_choice(axis, "axis", _NAMES))
        return index, axes[:, index]
    with located("axis"):
        direction = read_direction(axis)
    shares = axes.T @ direction
    index = int(np.abs(shares).argmax())
    shares[np.abs(moments - moments[index]) > NEGLIGIBLE * moments[2]] = 0
    nearest = axes @ shares / np.linalg.norm(shares)
    if np.linalg.norm(nearest - direction) > ROUNDING:
        raise InputError(
            f"{shown(axis)} is not a principal axis, so no spin about it is steady; the nearest "
            f"is {shown(nearest.round(6))}, the {_NAMES[index]} axis",
            "axis",
        )
    return index, nearest
