"""Runs the active mode, and switches when one of its exits is true."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Bus, Phase, Plan, Port, Record, Span, kernel, norm
from attitude.engine.bus import ATTITUDE, RATE, Call, call_all
from attitude.engine.records import peek
from attitude.engine.signals import Signal
from attitude.engine.values import ZERO
from attitude.environment.surroundings import provide_signal
from attitude.errors import InputError, located, shown, suggestion
from attitude.onboard.control_loop import find_errors
from attitude.onboard.guidance import Guidance, omit_response
from attitude.onboard.models import OnboardModels
from attitude.results.limits import warn_of_limit
from attitude.results.measures import Measure
from attitude.spacecraft.power import PowerBuses
from controllers.guidance.planning.log import SlewLog, SlewStatus
from controllers.modes.dumping import install_dumping
from controllers.modes.exit_functions import exit_reason, install_exit_function

if TYPE_CHECKING:
    from controllers.modes.modes import Exit, ModalScenario

MAX_VISITS = 10_000  # listed in the summary
MAX_SWITCH_EVENTS = 200

_NEEDS_TARGET = 'it comes with guidance of type = "ground_target", so give a mode that'
HINTS = {
    "eclipse": 'use signal = "sunlight", which is below 0.5 in eclipse',
    "sunlight": "it needs an orbit, so add one",
    "pass": 'use signal = "visible", which is above 0.5 in a pass over a ground_target',
    "visible": _NEEDS_TARGET,
    "elevation": _NEEDS_TARGET,
}

_ERRORS = ("pointing_error", "attitude_error", "rate_error")
SIGNED, NORM, LARGEST = range(3)  # how an exit's numbers make one


class Transition(Record):
    """An exit."""

    ask: Span[Call]  # a user's function, which sets `answer`
    answer: float
    sources: Span[int]
    reduction: int
    sign: float  # it is true while sign * value < sign * limit
    limit: float
    needs: int
    waits: Span[SlewStatus]  # a small error means nothing on the way to the reference
    after: int
    dwell: int
    held: int  # steps on end in which it has been true
    destination: int


class ModeProgram(Record):
    """A mode."""

    guidance: Span[Call]
    control: Span[Call]
    ways: Span[Transition]
    reads_errors: bool


class Sequencer(Record):
    programs: Span[ModeProgram]
    ports: Span[Port]
    active: int
    mode: float  # `active`, as a signal
    mode_time: float
    pointing_error: float
    log: Span[float]  # time, mode and exit of each switch in this chunk
    logged: int


def install_modes(plan: Plan, scenario: "ModalScenario", ports: list[Port]) -> None:
    own, programs = Sequencer(ports=ports), []
    names = tuple(mode.name for mode in scenario.modes)
    plan.signal("mode", own, "mode", "", labels=names)
    for budget in plan.shared(PowerBuses):
        budget.set(mode_source=own.addresses("mode"))
    plan.signal("mode_time", own, "mode_time", "s")
    for index, stage in enumerate(scenario.stages):
        plan.truth.mode = names[index]
        with located(f"modes.{index}"):
            for way in scenario.modes[index].until:
                provide_signal(plan, way.signal)
            with plan.gathering(Phase.CONTROL) as guidance:
                stage.install_guidance(plan)
            if (approach := scenario.modes[index].approach) is not None:
                from controllers.guidance.planning.approach import Approach

                with located("approach"):
                    guidance = Approach(plan, stage, approach, guidance).pilot.entries
            with plan.gathering(Phase.CONTROL) as control:
                stage.install_law(plan, ports)
                install_dumping(plan, stage, scenario.modes[index].dumping, ports)
        programs.append(ModeProgram(guidance=guidance, control=control))
    known = _known_signals(plan, own)
    for angle in scenario.angles:
        if any(way.signal == angle.name for mode in scenario.modes for way in mode.until):
            gauge, needs = angle.install_known(plan)
            known[angle.name] = plan.signals[angle.name], list(gauge.addresses("angle")), needs
    for index, (mode, program) in enumerate(zip(scenario.modes, programs, strict=True)):
        ways, plan.truth.mode = [], mode.name
        for number, way in enumerate(mode.until):
            key = f"modes.{index}.until" + (f".{number}" if len(mode.until) > 1 else "")
            with located(key):
                ways.append(_way(plan, way, scenario.destination(index, way), known, key))
                if way.function is not None:
                    install_exit_function(plan, way, ways[-1], names, index, number)
        if mode.name in (log := plan.shared(SlewLog)).piloted:
            for way, own_way in zip(mode.until, ways, strict=True):
                if (way.signal or "").startswith(_ERRORS) and way.below is not None:
                    own_way.set(waits=[log.status])
        reading = (way.function is not None or "error" in (way.signal or "") for way in mode.until)
        program.set(ways=ways, reads_errors=any(reading))
        _note_exits(plan, mode.until, ways, scenario.stages[index].guidance)
    own.set(programs=programs)
    plan.truth.mode = None
    plan.add(Phase.CONTROL, run_modes, own)
    plan.begin_law()
    plan.add(Phase.CONTROL, command_in_mode, own)
    _keep_log(plan, scenario, own)


def _note_exits(
    plan: Plan, exits: Sequence["Exit"], ways: list[Transition], guidance: Guidance
) -> None:
    for one, way in zip(exits, ways, strict=True):
        if one.signal is not None:
            at_rest = one.signal.startswith("rate_error") and not guidance.moving
            plan.truth.note("an exit", RATE if at_rest else way.needs)


Known = dict[str, tuple[Signal, list[int], int]]  # with its addresses, and what it needs known


def _known_signals(plan: Plan, own: Sequencer) -> Known:
    believed = plan.shared(OnboardModels).sources if plan.scenario.onboard.differs else {}
    known = {
        name: (signal, believed.get(name, plan.sources[name]), 0)
        for name, signal in plan.signals.items()
        if signal.onboard
    }
    for name, owner, field, needs in (
        ("quaternion", plan.bus, "known_attitude", ATTITUDE),
        ("rate", plan.bus, "known_rate", RATE),
        ("attitude_error", plan.bus, "attitude_error", ATTITUDE),
        ("pointing_error", own, "pointing_error", ATTITUDE),
        ("rate_error", plan.bus, "rate_error", ATTITUDE | RATE),
        ("wheel_momentum", plan.bus, "known_wheel_momentum", 0),
        ("measured_rate", plan.bus, "known_rate", RATE),
    ):
        if name in plan.signals:
            sources = known[name][1] if name in known else list(owner.addresses(field))
            known[name] = replace(plan.signals[name], onboard=True), sources, needs
    return known


def _way(plan: Plan, way: "Exit", destination: int, known: Known, key: str) -> Transition:
    def steps(seconds: float) -> int:
        return min(math.ceil(seconds / plan.step * (1 - 1e-12)), plan.steps + 1)

    own = Transition(after=steps(way.after or 0), dwell=steps(way.dwell), destination=destination)
    if way.signal is None:
        return own
    measure = Measure.find(way.signal, {name: entry[0] for name, entry in known.items()})
    if measure is None:
        is_truth = Measure.find(way.signal, plan.signals) is not None
        problem = (
            "is the truth, which flight software cannot know" if is_truth else "is not in this run"
        )
        cure = f"choose from {', '.join(known)}" if is_truth else suggestion(way.signal, known)
        cure = HINTS.get(way.signal, cure)
        raise InputError(f"{shown(way.signal)} {problem}; {cure}", "signal")
    signal, sources, needs = known[measure.signal.name]
    plan.watched.add(signal.name)
    if measure.column is not None or signal.kind == "scalar":
        sources, reduction = [sources[measure.column or 0]], SIGNED
    else:
        reduction = LARGEST if signal.kind == "list" else NORM
    own.set(sources=sources, reduction=reduction, needs=needs)
    own.set(sign=way.sign, limit=way.limit_for(measure, plan.scenario.orbit))
    warn_of_limit(plan, way, measure, own.limit, key, judged=False)
    return own


def _keep_log(plan: Plan, scenario: "ModalScenario", own: Sequencer) -> None:
    switches: list[list[float]] = []
    count = 0

    def drain(first: int = 0, stop: int = 0) -> None:
        nonlocal count
        entries = np.asarray(own.log)[: own.logged].reshape(-1, 3)
        switches.extend(entries[: MAX_VISITS - len(switches)].tolist())
        count += len(entries)
        own.set(log=np.empty(3 * (stop - first)), logged=0)

    def report(summary: dict[str, Any]) -> None:
        drain()
        modes = [scenario.modes[0], *(scenario.modes[int(to)] for _, to, _ in switches)]
        times = [0.0, *(time for time, _, _ in switches), summary["duration"]]
        visits = zip(modes[:MAX_VISITS], times, times[1:], strict=False)
        summary["modes"] = [{"name": mode.name, "start": a, "stop": b} for mode, a, b in visits]
        for (time, _, way), old, new in zip(
            switches[:MAX_SWITCH_EVENTS], modes, modes[1:], strict=False
        ):
            text = f"mode {old.name} ends, {new.name} begins: {_reason(old.until[int(way)])}"
            summary["events"].append({"time": time, "text": text})
        if count > MAX_SWITCH_EVENTS:
            summary["warnings"].append(
                f"the modes switched {count} times, and the events list the first "
                f"{MAX_SWITCH_EVENTS}; if they chatter, give their exits a dwell or a wider gap"
            )
        if count:  # against a reference that jumps, these mean nothing
            omit_response(summary)

    plan.before_chunk.append(drain)
    plan.reporters.append(report)


def _reason(way: "Exit") -> str:
    if way.function is not None:
        return exit_reason(way)
    if way.signal is None:
        return f"after {way.after:g} s"
    return f"{way.signal} {way.bound} {way.limit}" + (f" for {way.dwell:g} s" if way.dwell else "")


def value_of(way: Transition) -> float:
    total = 0.0
    for source in way.sources:
        value = peek(source)
        if way.reduction == SIGNED:
            return value
        total = total + value * value if way.reduction == NORM else max(total, value * value)
    return math.sqrt(total)


def first_true(program: ModeProgram, bus: Bus) -> int:
    """Return the number of the exit to take, or -1."""
    chosen = -1
    for number in range(len(program.ways)):
        way = program.ways[number]
        call_all(way.ask, bus)
        holds = len(way.sources) == 0 or (
            not bus.unknown & way.needs and way.sign * value_of(way) < way.sign * way.limit
        )
        for status in way.waits:
            holds = holds and not status.astray
        way.held = way.held + 1 if holds else 0
        if chosen < 0 and way.held > way.dwell and bus.index - bus.entry_index >= way.after:
            chosen = number
    return chosen


@kernel
def run_modes(self: Sequencer, bus: Bus) -> None:
    """A step makes at most one switch, and the new mode commands in that same step."""
    switched = False
    while True:
        program = self.programs[self.active]
        self.mode, self.mode_time = self.active, (bus.index - bus.entry_index) * bus.step
        call_all(program.guidance, bus)
        if program.reads_errors:
            find_errors(True, bus)
            self.pointing_error = 2.0 * math.atan2(norm(bus.error.v), bus.error.w)
        number = first_true(program, bus)
        if number < 0 or switched:
            break
        switched, self.active, bus.entry_index = True, program.ways[number].destination, bus.index
        self.log[self.logged], self.log[self.logged + 1] = bus.time, self.active
        self.log[self.logged + 2] = number
        self.logged += 3
        for way in self.programs[self.active].ways:
            way.held = 0
        for port in self.ports:
            port.demand = port.dipole = port.shortfall = ZERO
            port.direct = False
        bus.command = bus.pointed_axis = ZERO


@kernel
def command_in_mode(self: Sequencer, bus: Bus) -> None:
    call_all(self.programs[self.active].control, bus)
