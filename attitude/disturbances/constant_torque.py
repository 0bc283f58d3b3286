"""A torque fixed in the body, for the whole run or a part of it."""

import math
from typing import Any

from attitude import keys, signatures
from attitude.block import Slip
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.engine.bus import reached
from attitude.engine.values import ZERO
from attitude.errors import InputError
from attitude.inputs.quantities import Array


class ConstantTorque(signatures.ConstantTorque, Disturbance):
    """A torque fixed in the body, which acts on [start, stop). The loop splits its step at both."""

    torque = keys.vector("N m", "In body axes.").plausible(20, "mNm", "uNm", per_inertia=True)
    start = keys.number("s", "When it begins.", at_least=0).default(0)
    stop = keys.number("s", "When it ends.", above=0).optional()

    def check(self) -> None:
        if self.stop is not None and self.stop <= self.start:
            raise InputError(
                f"{self.stop:g} s is not after start, {self.start:g} s; give a later time", "stop"
            )

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        return math.hypot(*self.torque)

    def timed_torque(self) -> tuple[Array, float, float]:
        return self.torque, self.start, self.stop or math.inf

    def install(self, plan: Plan) -> None:
        own, fields = TimedTorque(), ("strength", "start", "stop")
        plan.fill(own, lambda: dict(zip(fields, self.timed_torque(), strict=True)))
        plan.add(Phase.HOLD, timed_torque, own)
        self.record(plan, own)

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("start", self.start)


class TimedTorque(Record):
    strength: Vector
    start: float
    stop: float
    torque: Vector


@kernel
def timed_torque(self: TimedTorque, bus: Bus) -> None:
    acting = reached(self.start, bus) and not reached(self.stop, bus)
    self.torque = self.strength if acting else ZERO
    bus.held_torque += self.torque
