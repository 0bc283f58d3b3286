"""How plans are flown. A kernel follows them, and calls Python only when one is to be made."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.actuators.device_inputs import DevicePlan, DevicePlans
from attitude.engine import (
    Bus,
    Matrix,
    Plan,
    Record,
    Span,
    Vector,
    Versor,
    cross,
    kernel,
    rotate,
    unrotate,
)
from attitude.engine.bus import ATTITUDE, RATE, Call, call, call_all, is_entry
from attitude.engine.values import ZERO
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import FeedforwardAids, omit_response, set_reference
from attitude.onboard.models import OnboardModels, TwoWorlds
from controllers.guidance.planning.log import SlewLog, SlewStatus
from controllers.guidance.planning.maneuver import Departure, Goal, Maneuver, NoPlan
from controllers.guidance.planning.planner import SlewPlanner
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.planning.turns import rotated, turned
from controllers.guidance.profile import Cubics, cubics_of, motion_at, seek_row

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

HOLDING, SLEWING, JOINING, GUIDED = range(4)


class Piloting(Record):
    state: int
    attitude: Versor  # to hold, or from which guidance takes over
    guidance: Span[Call]
    needs: int
    started: bool
    entering: bool
    wake: float  # the time at which to call `decide`
    decide: Call
    failed: bool
    last_time: float  # at which this ran
    status: SlewStatus
    worlds: Span[TwoWorlds]

    curve: Cubics
    begins: float
    duration: float
    period: float  # of the law
    delay: float
    inertia: Matrix
    total: Vector  # the momentum in inertial axes, if the actuator stores it
    carried: Vector  # else what rotors hold, in body axes
    stores: bool
    lead: Vector

    stored: Span[float]  # by node and device, where the plan has its own sharing
    devices: Span[DevicePlan]


class Pilot:
    """Flies one mode's slews. Its `entries` take the place of the guidance's kernels.

    `decide(entering)` is called when the mode begins, or as soon as the attitude is known, then at
    the end of each plan and at any time given to `wake_at`. It calls `slew`, `fly`, `hold` or
    `follow`, or leaves things as they are.
    """

    def __init__(
        self,
        plan: Plan,
        stage: "Scenario",
        settings: SlewSettings,
        decide: Callable[[bool], None],
        guidance: Sequence[Call] = (),
    ) -> None:
        self.run, self.planner = plan, SlewPlanner(plan, stage, settings)
        self.log = plan.shared(SlewLog)
        self.mode = stage.name if stage is not plan.belief else None
        self.maneuver: Maneuver | None = None
        self._failure: dict[str, Any] | None = None
        law, differs = stage.controller, plan.scenario.onboard.differs
        needs = (ATTITUDE | RATE) & ~plan.truth.never_known()
        plan.truth.note("the guidance", needs)

        def wake() -> None:
            if own.entering:
                self._end_failure()
            if own.state == SLEWING and plan.bus.time >= self.ends - 1e-9 * plan.step:
                assert self.maneuver is not None
                self.hold(self.maneuver.arrival.attitude)
            own.wake = self.ends if own.state == SLEWING else math.inf
            decide(own.entering)

        self.own = own = Piloting(
            guidance=guidance,
            needs=needs,
            decide=plan.python(wake),
            status=self.log.watch(plan, stage.name),
            worlds=[plan.shared(OnboardModels).worlds] if differs else [],
            curve=Cubics(),
            period=(law and law.period) or plan.step,
            delay=law.delay if law else 0.0,
            inertia=self.planner.agility.inertia,
            stores=self.planner.agility.stores,
        )
        connect = plan.shared(DevicePlans).get(self.planner.actuator.name)
        if connect and law and settings.method == "time_optimal":
            own.set(devices=[connect()])
        self.entries = [fly_plans.on(own)]
        plan.shared(FeedforwardAids)[stage.name] = add_lead.on(own)
        plan.reporters.append(self._report)

    @property
    def ends(self) -> float:
        return self.own.begins + self.own.duration

    def departure(self, known: bool) -> Departure:
        """Return a start from the known attitude and rate, or else from the present reference.

        It is at the first moment at which a new command of the law can act.
        """
        bus, own = self.run.bus, self.own
        every = round(own.period / bus.step)
        wait = (bus.entry_index - bus.index) % every * bus.step + own.delay
        attitude, rate = own.attitude, ZERO
        if known:
            attitude, rate = bus.known_attitude, bus.known_rate * bool(own.needs & RATE)
        elif own.state != HOLDING:
            call_entries(own.guidance, bus)
            attitude, rate = bus.reference, unrotate(bus.reference, bus.reference_rate)
        start = turned(np.array(attitude), wait * np.array(rate))
        return self.planner.departure(bus.time + wait, start, np.array(rate))

    def slew(self, goal: Goal, known: bool, free_axis: Array | None = None) -> bool:
        """Plan and fly, and tell whether there was a plan. If not, the attitude is held."""
        start = self.departure(known)
        try:
            self.fly(self.planner.plan(start, goal, free_axis))
        except NoPlan as error:
            self.fail(str(error), start.attitude)
        return self.own.state == SLEWING

    def fly(self, maneuver: Maneuver) -> None:
        start = maneuver.problem.start
        self._end_failure()
        self.maneuver, stored = maneuver, np.zeros(0)
        if maneuver.commands_devices and self.own.devices:
            stored = np.zeros((len(maneuver.span) + 1, len(self.planner.agility.axes)))
            stored[:, maneuver.problem.agility.places] = maneuver.stored_at_nodes
        self.own.set(
            state=SLEWING,
            curve=cubics_of(maneuver.profile),
            begins=maneuver.start,
            duration=maneuver.duration,
            wake=maneuver.start + maneuver.duration,
            total=rotated(start.attitude, maneuver.problem.momentum),
            carried=start.carried,
            stored=stored,
        )
        self.log.add_plan(maneuver, self.mode)

    def hold(self, attitude: Array) -> None:
        self.own.set(state=HOLDING, attitude=attitude)

    def follow(self) -> None:
        """Let the guidance take over, as if its mode began now at the attitude that is held."""
        self._end_failure()
        self.own.state = JOINING

    def fail(self, reason: str, attitude: Array) -> None:
        self._end_failure()
        self.hold(attitude)
        self.own.failed = True
        self._failure = self.log.add_failure(self.run, reason)

    def wake_at(self, time: float) -> None:
        self.own.wake = min(self.own.wake, time)

    def _end_failure(self) -> None:
        if self._failure is not None:
            self._failure["stop"] = self.own.last_time
        self._failure, self.own.failed = None, False

    def _report(self, summary: dict[str, Any]) -> None:
        self._end_failure()
        if self.maneuver is not None:
            omit_response(summary)


class EntryList(Record):
    entries: Span[Call]


@kernel
def run_entries(self: EntryList, bus: Bus) -> None:
    call_all(self.entries, bus)


def call_entries(entries: Any, bus: Bus) -> None:
    """Run kernels from Python."""
    run_entries(EntryList(entries=entries), bus)


def turning_torque(self: Piloting, attitude: Versor, rate: Vector) -> Vector:
    if self.stores:
        return cross(rate, unrotate(attitude, self.total))
    return cross(rate, self.inertia @ rate + self.carried)


def mean_torque(self: Piloting, since: float) -> Vector:
    """Return what the plan needs on average during one period of the law."""
    attitude, rate, _ = motion_at(self.curve, since, 0.0)
    next_attitude, next_rate, _ = motion_at(self.curve, since + self.period, 0.0)
    turning = turning_torque(self, attitude, rate) + turning_torque(self, next_attitude, next_rate)
    return self.inertia @ (next_rate - rate) / self.period + 0.5 * turning


def add_stored(self: Piloting, since: float, factor: float, sums: Span[float]) -> None:
    """Add a multiple of each device's momentum, which is linear in time between the nodes."""
    curve, count = self.curve, len(sums)
    seek_row(curve, since)
    first, last = curve.times[curve.row], curve.times[curve.row + 1]
    share = min(max((since - first) / (last - first), 0.0), 1.0)
    for index in range(count):
        before = self.stored[curve.row * count + index]
        after = self.stored[(curve.row + 1) * count + index]
        sums[index] += factor * (before + share * (after - before))


def plan_devices(self: Piloting, since: float, bus: Bus) -> None:
    """Give each motor its mean torque over the period of the command that now acts."""
    begun = math.floor(since / self.period + 1e-6) * self.period
    for devices in self.devices:
        devices.index = bus.index
        for index in range(len(devices.torques)):
            devices.torques[index] = 0.0
        add_stored(self, begun, -1.0 / self.period, devices.torques)
        add_stored(self, begun + self.period, 1.0 / self.period, devices.torques)


def follow_plan(self: Piloting, bus: Bus) -> None:
    since = bus.time - self.begins
    attitude, rate, acceleration = motion_at(self.curve, since, 1e-9 * bus.step)
    set_reference(attitude, rotate(attitude, rate), rotate(attitude, acceleration), bus)
    present = self.inertia @ acceleration + turning_torque(self, attitude, rate)
    self.lead = mean_torque(self, since + self.delay) - present
    if len(self.stored) > 0:
        plan_devices(self, since, bus)


@kernel
def fly_plans(self: Piloting, bus: Bus) -> None:
    self.entering = is_entry(bus) or not self.started
    if self.entering:
        self.state, self.attitude = HOLDING, bus.known_attitude
        self.started = bus.unknown & self.needs == 0
    if self.started and (self.entering or bus.time >= self.wake - 1e-9 * bus.step):
        call(self.decide, bus)
    self.lead, self.last_time = ZERO, bus.time
    self.status.slewing = self.state == SLEWING
    self.status.astray = self.state == SLEWING or self.failed or not self.started
    if self.state == GUIDED:
        call_all(self.guidance, bus)
    elif self.state == JOINING:
        entry_index, known = bus.entry_index, bus.known_attitude
        bus.entry_index, bus.known_attitude = bus.index, self.attitude
        call_all(self.guidance, bus)
        bus.entry_index, bus.known_attitude, self.state = entry_index, known, GUIDED
    else:
        if self.state == SLEWING:
            follow_plan(self, bus)
        else:
            set_reference(self.attitude, ZERO, ZERO, bus)
        for worlds in self.worlds:  # a plan is the same in both
            worlds.guided_twice, worlds.true.reference = False, bus.reference


@kernel
def add_lead(self: Piloting, bus: Bus) -> None:
    """A command is held for a period, so the feedforward must be the mean over that period."""
    bus.command += self.lead
