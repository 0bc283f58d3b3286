"""Turns within limits, to one attitude or to a timed list of them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block, Slip, tables
from attitude.engine import Bus, Flag, Phase, Plan, Span, Vector, Versor, kernel, mark, norm
from attitude.engine.bus import ATTITUDE, Call, call
from attitude.engine.values import ZERO, conjugate, from_rotation_vector, to_rotation_vector
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import Guidance, SlewPlan, omit_response, set_reference
from attitude.onboard.models import OnboardModels
from controllers.guidance.planning.log import SlewLog
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.start import GuidanceMemory, restarts

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

_PLANNING_KEYS = {"method", "margin", "max_jerk", "shaping", "clearance"}


class Slewing(signatures.Slewing, SlewSettings, Guidance, listed=False):
    """Guidance that turns to fixed attitudes.

    With no cone and only limits on the reference, a kernel needs no planner to make the turns.
    """

    plans_slews = True

    def stops(self) -> list[tuple[str, float, Array]]:
        """Return each target's key, time and attitude."""
        raise NotImplementedError

    @property
    def jumps(self) -> bool:
        return False

    def slew_plan(self) -> SlewPlan:
        targets = [(time, attitude) for _, time, attitude in self.stops()]
        return SlewPlan(targets, self.max_acceleration, self.max_rate)

    def reads(self) -> int:
        return ATTITUDE  # it starts from there

    def install(self, plan: Plan) -> None:
        _install(plan, self.slew_plan())

    def piloted(self, plan: Plan, stage: "Scenario", entries: list[Call]) -> list[Call]:
        asked = self.given.keys() & _PLANNING_KEYS - {"method"} or self.method != "eigenaxis"
        if self.jumps and stage.cones:
            plan.warn(
                "the schedule jumps from target to target, and so does not go around the cones; "
                'give it max_acceleration, or method = "eigenaxis"'
            )
        if self.jumps or not (asked or stage.cones or self.max_acceleration is None):
            return entries
        from controllers.guidance.planning.tours import Tour

        return Tour(plan, stage, self, self.stops()).pilot.entries


class Slew(signatures.Slew, Slewing):
    """Turns from the known attitude to another, and stops there."""

    attitude = keys.attitude("Where it ends, against the inertial axes.")
    start = keys.number("s", "From the start of the run, or of the mode.", at_least=0).default(0)

    def stops(self) -> list[tuple[str, float, Array]]:
        return [("attitude", self.start, self.attitude)]

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("start", self.start)


class Target(signatures.Target, Block):
    """An entry of a schedule."""

    time = keys.number("s", "When to leave for it, from the run's or mode's start.", at_least=0)
    attitude = keys.attitude("Against the inertial axes.")

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("time", self.time)


class Schedule(signatures.Schedule, Slewing):
    """Visits attitudes in turn. Until the first is due it holds the one that it started with.

    With no key but `targets`, the reference jumps.
    """

    targets = tables(Target, "In the order of their times.")

    @property
    def jumps(self) -> bool:
        return self.max_acceleration is None and not self.given.keys() & _PLANNING_KEYS

    def check(self) -> None:
        super().check()
        if not self.targets:
            raise InputError("is missing; list at least one, with its time and attitude", "targets")
        if self.max_rate is not None and self.jumps:
            raise InputError(
                "is missing; a slew at max_rate needs it too, or a method that takes it from the "
                "actuator",
                "max_acceleration",
            )
        for index in range(1, len(self.targets)):
            earlier, time = self.targets[index - 1].time, self.targets[index].time
            if time <= earlier:
                raise InputError(
                    f"{time:g} s is not after the one before, {earlier:g} s; put them in order",
                    f"targets.{index}.time",
                )

    def stops(self) -> list[tuple[str, float, Array]]:
        numbered = enumerate(self.targets)
        return [(f"targets.{i}.attitude", one.time, one.attitude) for i, one in numbered]


class SlewSequence(GuidanceMemory):
    """`attitude` is where the present turn ends. Times count from the mode's entry."""

    times: Span[float]
    targets: Span[Versor]
    max_rate: float
    max_acceleration: float  # zero for jumps
    late: Flag
    announce: Call

    entered: bool  # its mode has been flown
    coming: int
    axis: Vector  # inertial
    angle: float
    ramp: float  # the time taken to speed up
    begins: float
    ends: float


def _install(plan: Plan, slews: SlewPlan) -> None:
    targets, max_acceleration, max_rate = slews
    times, attitudes = map(list, zip(*targets, strict=True))
    log = plan.shared(SlewLog)
    is_believed = plan.scenario is plan.shared(OnboardModels).view  # a second copy, which is silent

    def announce() -> None:
        if not is_believed:
            start = plan.bus.entry_index * plan.step + own.begins
            log.add(start, own.ends - own.begins, own.angle, "eigenaxis")
            if log.maneuvers is not None and len(log.maneuvers) < len(log.slews):
                from controllers.guidance.planning.tours import plain_turn

                turn = own.angle * np.array(own.axis)
                log.maneuvers.append(plain_turn(plan, start, turn, np.array(own.attitude), slews))

    log.report_in(plan)
    own = SlewSequence(
        announce=plan.python(announce),
        times=times,
        targets=attitudes,
        max_rate=max_rate or math.inf,
        max_acceleration=max_acceleration or 0.0,
        late=plan.flag("a target was due before the last slew had ended, and waited", warn=True),
    )
    plan.add(Phase.CONTROL, follow_slews, own)

    def report(summary: dict[str, Any]) -> None:
        # But for one jump at the start, the first error is only that of the known attitude.
        if own.entered and (max_acceleration or times[0] > 0 or own.coming != 1):
            omit_response(summary)

    plan.reporters.append(report)


def begin_turn(self: SlewSequence, bus: Bus) -> None:
    target = self.targets[self.coming]
    turn = to_rotation_vector(target @ conjugate(self.attitude))
    self.begins = self.ends = max(self.times[self.coming], self.ends)
    self.attitude, self.angle, self.coming = target, norm(turn), self.coming + 1
    if self.max_acceleration > 0.0 and self.angle > 0.0:
        peak = min(self.max_rate, math.sqrt(self.angle * self.max_acceleration))
        self.axis, self.ramp = turn / self.angle, peak / self.max_acceleration
        self.ends += self.ramp + self.angle / peak
        call(self.announce, bus)


@kernel
def follow_slews(self: SlewSequence, bus: Bus) -> None:
    now = (bus.index - bus.entry_index) * bus.step
    due = now + 1e-9 * bus.step  # a time within rounding of a step falls on it
    if restarts(self, bus):
        self.entered, self.coming, self.ends = True, 0, now
    while self.started and self.coming < len(self.times) and self.times[self.coming] <= due:
        if self.ends > due:
            mark(self.late, bus)
            break
        begin_turn(self, bus)
    if self.ends <= due:
        set_reference(self.attitude, ZERO, ZERO, bus)
        return
    push, since, left = self.max_acceleration, now - self.begins, self.ends - now
    if due < self.begins + self.ramp:
        remaining, rate = self.angle - 0.5 * push * since * since, push * since
    elif due < self.ends - self.ramp:
        remaining, rate, push = push * self.ramp * (left - 0.5 * self.ramp), push * self.ramp, 0.0
    else:
        remaining, rate, push = 0.5 * push * left * left, push * left, -push
    attitude = from_rotation_vector(-remaining * self.axis) @ self.attitude
    set_reference(attitude, rate * self.axis, push * self.axis, bus)
