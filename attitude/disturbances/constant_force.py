"""A force fixed in the hub, for the whole run or a part of it."""

import math
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Slip
from attitude.disturbances.constant_torque import ConstantTorque, TimedTorque, timed_torque
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.engine.bus import reached
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Push
from attitude.multibody.structure import tree_of
from attitude.multibody.tree import Tree


class ConstantForce(signatures.ConstantForce, Disturbance):
    """A force that turns with the hub, and acts at one of its points on [start, stop)."""

    smooth = True  # it stiffens a pendulum

    force = keys.vector("N", "In body axes.")
    position = keys.vector("m", "Where it acts, from the body origin.").plausible(100, "mm")
    start, stop = ConstantTorque.start, ConstantTorque.stop

    def check(self) -> None:
        ConstantTorque(torque=[0, 0, 0], start=self.start, stop=self.stop)

    def _torque(self, craft: Any) -> Array:
        return np.cross(self.position - craft.locked.center_of_mass, self.force)

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        return math.hypot(*self._torque(craft))

    def pushes(self, craft: Any) -> list[Push]:
        return [Push(self.force, self.start, self.stop or math.inf)]

    def error_sources(self) -> dict[str, str]:
        return {"": "transient" if self.start or self.stop else "bias"}

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        span = {"start": self.start, "stop": self.stop or math.inf}
        own = TimedTorque(strength=self._torque(plan.craft), **span)
        plan.add(Phase.HOLD, timed_torque, own)
        self.record(plan, own)
        if (tree := tree_of(plan)) is not None:
            plan.add(Phase.HOLD, timed_force, TimedForce(tree=tree, force=self.force, **span))

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("start", self.start)


class TimedForce(Record):
    tree: Tree
    force: Vector
    start: float
    stop: float


@kernel
def timed_force(self: TimedForce, bus: Bus) -> None:
    if reached(self.start, bus) and not reached(self.stop, bus):
        self.tree.held_force += self.force
