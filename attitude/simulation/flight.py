"""One run of a scenario: set up, flown in chunks, and turned into a result."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from attitude.engine import Phase, Plan, Port
from attitude.engine.bus import INTERRUPTED, RUNNING, Call
from attitude.engine.kernel import compiling_last
from attitude.engine.lags import FittedLags
from attitude.engine.loop import Loop, advance
from attitude.engine.recording import HistoryTable, check_room, history_table
from attitude.engine.supervision import Supervisor
from attitude.engine.switches import Switches, careful_substep
from attitude.engine.tally import Tally
from attitude.inputs.quantities import Array
from attitude.linear.pole_check import check_stability
from attitude.onboard.knowledge import judge_truth
from attitude.onboard.models import install_onboard_models, record_model_errors
from attitude.results.result import Interrupted, Result
from attitude.results.summary import summarize
from attitude.simulation import assembly
from attitude.simulation.aliasing import watch_aliasing
from attitude.simulation.between_steps import BetweenSteps
from attitude.simulation.slips import find_slips
from attitude.simulation.slow_runs import SubstepWatch
from attitude.spacecraft.mass import principal_moments
from attitude.spacecraft.plant import install_plant

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

CHUNK = 16384  # steps; no result depends on it
DIVERGENCE_RATE = 50.0


class Monitor(Protocol):
    """Something that sees signals at every step, however thin the record.

    If it has a true `sees_between_steps`, it also gets the samples of any faster motion.
    """

    def attach(self, plan: Plan) -> Sequence[str]:
        """Check that the run suits, and return the names of the plan's signals that it needs."""

    def update(self, plan: Plan, signals: Mapping[str, Array]) -> None:
        """See the next steps: `time`, those signals, and any that `now.record` has added."""

    def report(self, summary: dict[str, Any]) -> None:
        """Add to the finished summary."""


class Flight:
    """Making one checks everything that can be checked without running.

    `belief` is the scenario that flight software is set up from, if not the true one. `case` is
    the run's number in a study: it picks the noise, and such a run skips the check of the poles.
    """

    commanded = False  # from outside, so that it needs actuators even without a controller
    truth: "Scenario | None" = None  # of the run in hand, where the plan has only a stand-in for it

    def __init__(
        self,
        scenario: "Scenario",
        monitors: Sequence[Monitor] = (),
        belief: "Scenario | None" = None,
        case: int | None = None,
    ) -> None:
        self.plan = plan = Plan(scenario, belief, case)
        self.monitors, self.tally = monitors, Tally()
        self.record_every = plan.whole_steps(scenario.record or plan.step, "record")
        self._declare_signals()
        check_room(plan, self.record_every)  # before a design, which compiles
        with compiling_last():
            ports = install_plant(plan, driven=self.commanded or bool(plan.belief.designs))
            assembly.install_sensors(plan)
            plan.belief.install_sensing(plan)
            scenario.install_gauges(plan)
            self._install_control(ports)
            judge_truth(plan)
            record_model_errors(plan)
            tapped = [name for monitor in monitors for name in monitor.attach(plan)]
            install_onboard_models(plan)
            self.history = history_table(plan, self.record_every)
        plan.watched.update(tapped)
        self.tap = HistoryTable(
            plan, dict.fromkeys(["time", *tapped] if monitors else []), min(CHUNK, plan.steps + 1)
        )
        if plan.steps * plan.step > scenario.duration * (1 + 1e-12) + 1e-8 * plan.step:
            plan.warn(
                f"the duration, {scenario.duration:.10g} s, is not a whole number of steps; "
                f"it is rounded up to {plan.steps * plan.step:.10g} s"
            )
        for text in find_slips(scenario, plan) if case is None else ():  # a study warns once
            plan.warn(text)
        if plan.belief.designs:
            watch_aliasing(plan)
        self.stable = check_stability(plan) if case is None else None  # None if not checked

    def foresee(self) -> None:
        """In place of flying: warn of, or refuse, what Python code seems to read of the truth."""
        self.plan.truth.foresee()
        judge_truth(self.plan)

    def _install_control(self, ports: list[Port]) -> None:
        self.plan.belief.install_control(self.plan, ports)

    def _declare_signals(self) -> None:
        plan, bus, tally = self.plan, self.plan.bus, self.tally
        plan.signal("time", bus, "time", "s", onboard=True)
        plan.signal("quaternion", bus, "attitude", "")
        plan.signal("rate", bus, "rate", "rad/s")
        plan.signal("reference", bus, "reference", "", onboard=True)
        plan.signal("attitude_error", tally, "attitude_error", "rad")
        plan.signal("rate_error", tally, "rate_error", "rad/s")
        plan.signal("pointing_error", tally, "pointing_error", "rad")
        if self.commanded or plan.belief.designs:
            plan.signal("command", bus, "command", "N m", onboard=True)
            plan.signal("torque", bus, "delivered", "N m")

    def _make_loop(self, supervisor: Supervisor) -> Loop:
        plan, scenario, tables = self.plan, self.plan.scenario, self.plan.tables
        self.switches = Switches(
            motion=plan.link(),
            lagged=plan.shared(FittedLags).substep(plan.motion),
            watching=plan.watches_torque and scenario.substeps is None,
            trusted=plan.step * math.pi / 1024,  # no round frequency can hide between such samples
        )
        plan.fill(self.switches, lambda: {"least_moment": self._moments()[0]})
        careful = self.switches.watching or tables[Phase.GUARD]
        numerator, denominator = _as_fraction(plan.step)
        sampling = (Phase.SENSE, Phase.ESTIMATE, Phase.CONTROL, Phase.DRIVE)
        fillers: dict[bool, list[Call]] = {True: [], False: []}
        for call, names in plan.signal_fillers:
            fillers[not plan.watched.isdisjoint(names)].append(call)
        watch = SubstepWatch(plan, self.switches)

        def poll() -> None:
            watch.poll(supervisor.loop)
            supervisor.poll()

        loop = Loop(
            motion=plan.motion,
            tally=self.tally,
            samplers=[call for phase in sampling for call in tables[phase]],
            observers=tables[Phase.OBSERVE] + fillers[True],
            fillers=fillers[False],
            careful=[careful_substep.on(self.switches)] if careful else self.switches.lagged,
            poll=plan.python(poll),
            poll_interval=256 if plan.uses_python else 16384,
            last=plan.steps,
            numerator=numerator,
            denominator=denominator,
            fixed_density=(scenario.substeps or 0) / plan.step,
            block_frequency=plan.frequency,
            history=self.history.recorder,
            record_every=self.record_every,
            tap=self.tap.recorder,
            between=Call(),  # BetweenSteps fills in these two
            short_substep=0.0,
        )
        plan.fill(loop, self._paces)
        return loop

    def _moments(self) -> tuple[float, ...]:
        return principal_moments(self.plan.bus.view("inertia"))

    def _paces(self) -> dict[str, float]:
        plan, (least, middle, greatest) = self.plan, self._moments()
        initial_rate = math.hypot(*plan.bus.rate.flat())
        max_rate = plan.scenario.divergence_rate or max(DIVERGENCE_RATE, 10 * initial_rate)
        return {
            "max_rate_squared": max_rate**2,
            # The fastest nutation for each rad/s, and for each N m s stored.
            "euler_factor": max(
                1.0, math.sqrt((greatest - least) * (greatest - middle) / (least * middle))
            ),
            "nutation_factor": (least * middle) ** -0.5,
        }

    @property
    def max_rate(self) -> float:
        """The rate past which the run has diverged."""
        return math.sqrt(self.supervisor.loop.max_rate_squared)

    def run(self, progress: bool | None = None) -> Result:
        """Fly, once. `progress` forces the bar on or off; by default a terminal gets it."""
        return self.prepare(progress).fly().result()

    # The stages of a run. A study takes several runs through each in turn, which is faster.

    def prepare(self, progress: bool | None) -> Self:
        """Make the loop, and compile it while Ctrl-C still acts at once."""
        plan = self.plan
        self.supervisor = Supervisor(plan.bus, plan.scenario.name, plan.steps, progress)
        self.supervisor.loop = self._make_loop(self.supervisor)
        self.between = BetweenSteps(plan, self.tap, self.supervisor.loop)
        advance.on(self.supervisor.loop)
        return self

    def fly(self) -> Self:
        plan, bus, loop = self.plan, self.plan.bus, self.supervisor.loop
        with self.supervisor:
            while bus.status == RUNNING:
                self._open_chunk(loop)
                advance(loop, bus, keep_lock=plan.uses_python)
                self._close_chunk()
        if isinstance(plan.raised, KeyboardInterrupt):
            plan.raised, bus.status = None, INTERRUPTED
        plan.raise_if_raised()
        if bus.status == INTERRUPTED or loop.interrupted:
            raise Interrupted(self.result())
        return self

    def result(self) -> Result:
        plan = self.plan
        return Result(
            {**plan.signals, **plan.user_columns.signals},
            self.history.arrays() | plan.user_columns.history(),
            summarize(self),
            self.truth or plan.scenario,
        )

    def _open_chunk(self, loop: Loop) -> None:
        plan = self.plan
        self._first, self._recorded = first, _ = plan.bus.index, self.history.rows
        loop.stop = stop = min(first + CHUNK, plan.steps + 1)
        for prepare in plan.before_chunk:
            prepare(first, stop)
        plan.user_columns.begin(first, stop)
        self.tap.recorder.filled = 0

    def _close_chunk(self) -> None:
        plan, first, recorded = self.plan, self._first, self._recorded
        if plan.uses_python:
            steps = np.arange(recorded, self.history.rows) * self.record_every
            plan.user_columns.keep(np.minimum(steps, plan.bus.index) - first)
        if self.monitors and plan.raised is None and (rows := self.tap.rows):
            signals = self.tap.arrays() | {n: v[:rows] for n, v in plan.user_columns.chunk.items()}
            merged = self.between.merged(signals)
            for monitor in self.monitors:
                is_fine = merged and getattr(monitor, "sees_between_steps", False)
                monitor.update(plan, merged if merged and is_fine else signals)


@functools.lru_cache(maxsize=64)
def _as_fraction(step: float) -> tuple[float, float]:
    fraction = Fraction(step).limit_denominator(10**6)
    if float(fraction) == step:
        return float(fraction.numerator), float(fraction.denominator)
    return step, 1.0
