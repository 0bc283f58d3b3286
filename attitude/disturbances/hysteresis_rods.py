"""Soft magnetic rods, which damp a tumble by the energy that each cycle of the field costs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Slip
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.disturbances.residual_dipole import strongest_field
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, cross, dot, kernel, unrotate
from attitude.engine.signals import stem_of
from attitude.engine.values import ZERO
from attitude.environment import use
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_directions

MU0 = 1.25663706127e-6  # T m/A
# A rod's own poles oppose the field, so that even a slender one magnifies it by less than this.
MOST_APPARENT_PERMEABILITY = 2e4


class HysteresisRods(signatures.HysteresisRods, Disturbance):
    """Rods with memory and minor loops, by Flatley and Henretty's model. They start demagnetised.

    Give the apparent values of the rod as it is mounted. They are far from its material's, which
    can overstate the damping many times.
    """

    axes = keys.Key(
        read_directions, "One for each rod, in the body.", "a list of directions", "directions"
    )
    volume = keys.per_device("m^3", "Of each rod.", above=0).plausible(1e-3, "cm^3")
    coercivity = keys.per_device("A/m", "The field that undoes remanence.", above=0).plausible(1e3)
    remanence = keys.per_device("T", "What is left in no field.", above=0).plausible(2.5, "mT", "G")
    saturation = keys.per_device("T", "The most flux density.", above=0).plausible(2.5, "mT", "G")

    def check(self) -> None:
        self.spread(len(self.axes), "rod", "volume", "coercivity", "remanence", "saturation")
        if any(over := self.remanence >= self.saturation):
            raise InputError(
                f"{shown(self.remanence[over][0].item())} T is not below saturation, "
                f"{shown(self.saturation[over][0].item())} T, and a rod cannot keep more than it "
                "can hold; lower it, or swap the two",
                "remanence",
            )

    @property
    def _steepness(self) -> Array:
        return np.tan(math.pi / 2 * self.remanence / self.saturation) / self.coercivity

    def slips(self, plan: Plan) -> Iterator[Slip]:
        permeability = (self.remanence / (MU0 * self.coercivity)).max()
        if permeability > MOST_APPARENT_PERMEABILITY:
            yield (
                "remanence",
                f"with this coercivity it means a relative permeability of {permeability:.2g}, as "
                "of the bare material, which overstates the damping; give apparent values",
            )

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        turn = np.arctan(self._steepness * (extremes.magnetic_field / MU0 + self.coercivity))
        dipoles = 2 / math.pi * self.saturation * turn * self.volume / MU0
        return float(dipoles.sum()) * extremes.magnetic_field

    def modelled_effects(self) -> dict[str, bool]:
        return {"magnetic hysteresis": True, "the magnet's own field at the rods": False}

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        use(plan, "magnetic_field")
        rods = [
            HysteresisRod(
                axis=axis,
                coercivity=self.coercivity[i],
                steepness=self._steepness[i],
                flux_scale=2 / math.pi * self.saturation[i],
                dipole_per_tesla=self.volume[i] / MU0,
            )
            for i, axis in enumerate(self.axes)
        ]
        own = RodSet(rods=rods)
        plan.add(Phase.FORCE, rod_torque, own)
        plan.add(Phase.SETTLE, remember_field, own)
        stiffness = self.saturation @ self.volume / MU0 * strongest_field(plan)
        plan.resolve(math.sqrt(stiffness / np.linalg.eigvalsh(plan.craft.inertia)[0]), key="volume")
        self.record(plan, own)
        plan.signal(f"{stem_of(self.name)}_field", rods, "field", "A/m")
        plan.signal(
            f"{stem_of(self.name)}_flux", rods, "flux", "T", title="Flux density in the rods"
        )


class HysteresisRod(Record):
    axis: Vector
    coercivity: float
    steepness: float
    flux_scale: float
    dipole_per_tesla: float

    field: float  # H along the rod
    lag: float  # the place in the major loop: 1 on its rising side, and -1 on its falling one
    flux: float
    start_field: float  # as they were when the substep began
    start_lag: float


class RodSet(Record):
    rods: Span[HysteresisRod]
    torque: Vector


def magnetize(rod: HysteresisRod, field: float) -> None:
    """Follow the field from the substep's start, exactly.

    dB/dH is the major loop's slope at this B times f^2, with f the share of the loop's width that
    has been crossed. So df / |dH| = (1 - f^2) / (2 coercivity), whose solution is a tanh.
    """
    change = field - rod.start_field
    side = math.copysign(1.0, change)
    crossed, further = (
        0.5 + 0.5 * side * rod.start_lag,
        math.tanh(0.5 * abs(change) / rod.coercivity),
    )
    rod.lag = side * (2.0 * (crossed + further) / (1.0 + crossed * further) - 1.0)
    rod.field = field
    rod.flux = rod.flux_scale * math.atan(rod.steepness * (field - rod.lag * rod.coercivity))


@kernel
def rod_torque(self: RodSet, bus: Bus) -> None:
    field, dipole = unrotate(bus.attitude, bus.magnetic_field), ZERO
    for rod in self.rods:
        magnetize(rod, dot(rod.axis, field) / MU0)
        dipole += rod.flux * rod.dipole_per_tesla * rod.axis
    self.torque = cross(dipole, field)
    bus.torque += self.torque


@kernel
def remember_field(self: RodSet, bus: Bus) -> None:
    for rod in self.rods:
        rod.start_field, rod.start_lag = rod.field, rod.lag
