"""Modes that choose which sensors are switched on, and which estimator runs on them.

Modes with the same estimator and gyros share one instance of it, which carries on from one to the
next. Any other is started afresh when its mode begins. Their columns are shared by name.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, Sample, Span, Versor, kernel
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN, Call, call, call_all
from attitude.engine.records import WORD, peek
from attitude.engine.truth import TruthReaders
from attitude.engine.values import ALIGNED, ZERO
from attitude.errors import InputError, located, shown
from attitude.onboard.estimator import Restarts, install_knowledge, scoring_estimate
from attitude.onboard.knowledge import truth_readers
from attitude.sensors.combining import measured_sun
from attitude.sensors.sampling import Reading, Samplers
from attitude.sensors.sensor import FittedSensors

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario


class SensingProgram(Record):
    """One estimator, or the lack of one, and the columns that it fills."""

    entries: Span[Call]
    restarts: Span[Call]
    sources: Span[int]
    places: Span[int]  # of each in the shared columns


class ModeSensing(Record):
    mode: int  # the address of the active mode's number
    programs: Span[SensingProgram]
    program_of: Span[int]  # by mode, as is the next
    lacking: Span[int]  # quantities that another mode has, and this one must not get from the truth
    columns: Span[float]
    running: int
    attitude: Versor  # the last that was known


class Switchboard(list[ModeSensing]):
    """Holds the run's record, if its modes choose, until the sequencer can be connected to it."""


class SensorSwitch(Record):
    sensing: ModeSensing
    measure: Call
    sample: Sample
    reading: Reading
    on: Span[bool]  # by mode


def install_mode_sensing(plan: Plan, names: Sequence[str], stages: Sequence["Scenario"]) -> None:
    own = ModeSensing(attitude=ALIGNED)
    plan.shared(Switchboard).append(own)
    chosen = [{one.name for one in stage.spacecraft.sensors} for stage in stages]
    _add_switches(plan, own, chosen)
    own.set(lacking=_judge_modes(plan, names, stages))
    measured_sun(plan)  # all modes share it, so its columns are not one program's
    with scoring_estimate(plan, any(stage.estimator for stage in stages)):
        _add_programs(plan, own, stages, chosen)


def _add_programs(
    plan: Plan, own: ModeSensing, stages: Sequence["Scenario"], chosen: Sequence[set[str]]
) -> None:
    fitted = plan.shared(FittedSensors)
    groups: dict[object, list[int]] = {}
    for index, stage in enumerate(stages):
        on = [
            x.name for x in stage.spacecraft.sensors if x.measures == "rate" or not stage.estimator
        ]
        groups.setdefault((repr(stage.estimator), *on), []).append(index)
    programs: list[SensingProgram] = []
    program_of, filled = np.zeros(len(stages)), []
    for modes in groups.values():
        used = set().union(*(chosen[index] for index in modes))
        readings = [pair for pair in fitted if pair[0].name in used]
        with located(f"modes.{modes[0]}"), _set_aside(plan) as (program, sources):
            install_knowledge(plan, stages[modes[0]].estimator, readings)
        program_of[modes] = len(programs)
        programs.append(program)
        filled.append(sources)
    own.set(programs=programs, program_of=program_of, running=int(program_of[0]))
    _share_columns(plan, own, filled)
    plan.add(Phase.ESTIMATE, sense_by_mode, own)


def connect_sensing(plan: Plan) -> None:
    """Call this once the sequencer has been set up."""
    for own in plan.shared(Switchboard):
        own.mode = plan.sources["mode"][0]


def _add_switches(plan: Plan, own: ModeSensing, chosen: Sequence[set[str]]) -> None:
    for sensor, reading in plan.shared(FittedSensors):
        if all(on := [sensor.name in names for names in chosen]):
            continue
        if (sampler := plan.shared(Samplers).get(sensor.name)) is None:
            raise InputError(
                f"{shown(sensor.name)} does its own sampling, and cannot be switched off; list it",
                f"modes.{on.index(False)}.sensors",
            )
        switch = SensorSwitch(
            sensing=own, measure=sampler.measure, sample=sampler.sample, reading=reading, on=on
        )
        sampler.set(measure=measure_if_on.on(switch))


def _judge_modes(plan: Plan, names: Sequence[str], stages: Sequence["Scenario"]) -> list[int]:
    """Refuse a mode whose estimator lacks a sensor. Return what each mode must not know."""
    supplies = [truth_readers(stage, stage.spacecraft.sensors).supplied for stage in stages]
    supplied = truth_readers(stages[0], plan.craft.sensors).measured
    for mask in supplies:
        supplied |= mask
    truth = plan.truth = TruthReaders(plan.belief.ideal, supplied)
    for index, (name, stage) in enumerate(zip(names, stages, strict=True)):
        on = stage.spacecraft.sensors
        off = {x.name: x.measures for x in plan.craft.sensors if all(x.name != y.name for y in on)}
        truth.lacking[name] = supplied & ~supplies[index], off
        if stage.estimator is not None:
            with located(f"modes.{index}.{'sensors' if off else 'estimator'}"):
                try:
                    stage.estimator.check_sensors(on)
                except InputError as error:
                    cure = f'switch on {" or ".join(off)}, or give the mode estimator = "none"'
                    problem = f"{error.problem.partition(';')[0]}; {cure}"
                    raise InputError(problem if off else error.problem) from None
                measured = truth_readers(stage, on).measured
                truth.note("the estimator", stage.estimator.reads(measured), name)
    return [truth.lacking[name][0] & ~truth.accepted for name in names]


@contextmanager
def _set_aside(plan: Plan) -> Iterator[tuple[SensingProgram, dict[str, list[int]]]]:
    """Collect an estimator's kernels and signals. What fills its signals runs right after it."""
    program, restarts = SensingProgram(), plan.shared(Restarts)
    signals, sources, fillers = plan.signals, plan.sources, plan.signal_fillers
    plan.signals = {name: signals[name] for name in sources}  # without the other estimators'
    plan.sources, plan.signal_fillers = {}, []
    restarts.clear()
    with plan.gathering(Phase.ESTIMATE) as entries:
        yield program, plan.sources
    program.set(entries=entries + [filler for filler, _ in plan.signal_fillers])
    program.set(restarts=[restart.on(record) for restart, record in restarts])
    signals.update(plan.signals)
    plan.signals, plan.sources, plan.signal_fillers = signals, sources, fillers


def _share_columns(plan: Plan, own: ModeSensing, filled: Sequence[dict[str, list[int]]]) -> None:
    places: dict[str, range] = {}
    count = 0
    for name, addresses in (item for sources in filled for item in sources.items()):
        if name not in places:
            places[name] = range(count, count := count + len(addresses))
        elif len(places[name]) != len(addresses):
            raise InputError(f"two estimators record {name!r} in different shapes; rename one")
    own.set(columns=(columns := np.zeros(count)))
    for name, indices in places.items():
        plan.sources[name] = [columns.ctypes.data + WORD * index for index in indices]
    for program, sources in zip(own.programs, filled, strict=True):
        program.set(sources=[address for name in sources for address in sources[name]])
        program.set(places=[index for name in sources for index in places[name]])


@kernel
def measure_if_on(self: SensorSwitch, bus: Bus) -> None:
    """It measures even while off, so that its noise and its drifts go on as they would."""
    call(self.measure, bus)
    if not self.on[int(peek(self.sensing.mode))]:
        self.sample.valid = self.reading.known = False


@kernel
def sense_by_mode(self: ModeSensing, bus: Bus) -> None:
    mode = int(peek(self.mode))
    program, lacking = self.programs[self.program_of[mode]], self.lacking[mode]
    if self.program_of[mode] != self.running:
        self.running = self.program_of[mode]
        call_all(program.restarts, bus)
    if lacking & ATTITUDE:
        bus.known_attitude = self.attitude
    if lacking & RATE:
        bus.known_rate = ZERO
    if lacking & MAGNETIC_FIELD:
        bus.known_magnetic_field = ZERO
    if lacking & SUN:
        bus.known_sun = ZERO
    call_all(program.entries, bus)
    bus.unknown |= lacking
    self.attitude = bus.known_attitude
    for index in range(len(program.sources)):
        self.columns[program.places[index]] = peek(program.sources[index])
