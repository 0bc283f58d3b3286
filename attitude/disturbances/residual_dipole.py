"""The torque of the Earth's field on the spacecraft's own magnetism."""

import math
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.engine import Bus, Phase, Plan, Record, Vector, cross, kernel, unrotate
from attitude.environment import use

STRONGEST_FIELD = 6.5e-5  # T, at the Earth's surface


def strongest_field(plan: Plan) -> float:
    fixed = plan.scenario.environment.fixed_field
    return STRONGEST_FIELD if fixed is None else math.hypot(*fixed)


class ResidualDipole(signatures.ResidualDipole, Disturbance):
    """dipole x B, for stray currents and magnetised parts, or for a permanent magnet."""

    dipole = keys.vector("A m^2", "Fixed in body axes.")

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        return math.hypot(*self.dipole) * extremes.magnetic_field

    def modelled_effects(self) -> dict[str, bool]:
        return {"residual magnetic dipole": True}

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        use(plan, "magnetic_field")
        own = Magnet(dipole=self.dipole)
        plan.add(Phase.FORCE, dipole_torque, own)
        stiffness = math.hypot(*self.dipole) * strongest_field(plan)  # as of a compass needle
        plan.resolve(math.sqrt(stiffness / np.linalg.eigvalsh(plan.craft.inertia)[0]), key="dipole")
        self.record(plan, own)


class Magnet(Record):
    dipole: Vector
    torque: Vector


@kernel
def dipole_torque(self: Magnet, bus: Bus) -> None:
    self.torque = cross(self.dipole, unrotate(bus.attitude, bus.magnetic_field))
    bus.torque += self.torque
