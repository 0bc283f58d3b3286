"""The flights of a budget: with every source of error, with none, and with each alone."""

import dataclasses
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from attitude.block import Block
from attitude.engine import Plan
from attitude.engine.plan import PLAIN_NOISE
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.simulation.flight import Flight
from missions.dispersions.places import Steps, changed
from missions.indices.names import KNOWLEDGE, PERFORMANCE
from missions.indices.watches import IndexWatch
from missions.mission import Mission
from missions.paths import as_in_file
from missions.requirements import Requirement
from missions.studies.cases import Case, Cases
from missions.studies.execution.job import Job, problem_of, undisturbed

WHOLE, BASELINE, FIRST_SOURCE = 0, 1, 2  # the numbers of the runs
MAX_SAMPLES = 10**7  # of one requirement in one run
_NOT_TRUTH = ("nominal", "requirements", "modes")


class ErrorSource(NamedTuple):
    path: str
    kind: str
    steps: Steps  # to its block
    block: Block
    key: str


def sources_in(block: Block, steps: Steps = (), path: str = "") -> Iterator[ErrorSource]:
    """Ask a block for its sources, or if it has none, the blocks within it."""
    if own := block.error_sources():
        for key, kind in own.items():
            yield ErrorSource(as_in_file(f"{path}.{key}".strip(".")), kind, steps, block, key)
        return
    for name in sorted(block.given.keys() - _NOT_TRUTH):
        value = block.given[name]
        if isinstance(value, Block):
            yield from sources_in(value, (*steps, name), f"{path}.{name}")
        for index, one in enumerate(value if isinstance(value, tuple) else ()):
            if isinstance(one, Block):
                label = getattr(one, "name", None) or index
                yield from sources_in(one, (*steps, name, index), f"{path}.{name}.{label}")


def as_index(requirement: Requirement) -> Requirement | None:
    """Return a pointing or knowledge requirement as one with an index, and any other as None."""
    if requirement.index is not None:
        return requirement
    signal, errors = requirement.signal or "", (*PERFORMANCE, *KNOWLEDGE, "rate_error")
    if requirement.above is not None or not signal.startswith(errors):
        return None
    return requirement.replace(index="AKE" if signal.startswith(KNOWLEDGE) else "APE")


class ErrorHistory(NamedTuple):
    """The error vector at each time that a requirement judges."""

    time: Array
    errors: Array
    shares: Array  # of a step, that each row lasts

    def at(self, time: Array) -> Array:
        if np.array_equal(time, self.time):
            return self.errors
        return np.column_stack([np.interp(time, self.time, one) for one in self.errors.T])


class HistoryWatch(IndexWatch):
    """Keeps what an index would be taken of."""

    def __init__(self, requirement: Requirement, key: str, step: float) -> None:
        super().__init__(requirement, key, step)
        self.rows, self.kept = [np.empty((0, 5))], 0

    def see(self, time: Array, values: Array, shares: Array | None) -> None:
        self.kept += len(time)
        if self.kept > MAX_SAMPLES:
            raise InputError(
                f"judges more than {MAX_SAMPLES} samples, which a budget must keep; judge a "
                "shorter time, with after and before",
                self.key,
            )
        self.rows.append(
            np.column_stack([time, values, time * 0 + 1 if shares is None else shares])
        )

    def report(self, summary: dict[str, Any]) -> None:
        """The budget takes the index itself."""


class SourceCases(Cases):
    """Flight software is set up for the whole mission in each, and every noise is the same."""

    format = "attitude budget"

    def __init__(self, truth: Mission, belief: Mission, number: int | None) -> None:
        self.mission, self.belief = truth.replace(record=truth.steps * truth.step), belief
        self.number, self.units = PLAIN_NOISE if number is None else number, {}
        self.sources = list(sources_in(truth))
        indices = map(as_index, truth.requirements)
        self.indices = {place: one for place, one in enumerate(indices) if one is not None}

    def case(self, run: int, cells: dict[str, Any], brief: bool = False) -> Case:
        off: dict[Steps, list[ErrorSource]] = {}
        for place, source in enumerate(self.sources, FIRST_SOURCE):
            if run not in (WHOLE, place):
                off.setdefault(source.steps, []).append(source)
        changes: dict[Steps, Any] = {}
        for steps, own in off.items():
            left = own[0].block.without_errors([one.key for one in own])
            if isinstance(steps[-1], str):
                changes[steps] = left
            else:  # an entry of a list, which may lose some
                changes.setdefault(steps[:-1], list(self._at(steps[:-1])))[steps[-1]] = left
        for steps, value in changes.items():
            changes[steps] = list(filter(None, value)) if isinstance(value, list) else value
        return Case(changed(self.mission, changes), self.belief, self.number)

    def _at(self, steps: Steps) -> Any:
        node: Any = self.mission
        for step in steps:
            node = node[step] if isinstance(step, int) else getattr(node, step)
        return node

    def watch(self, place: int, kind: type[IndexWatch]) -> Any:
        return kind(self.indices[place], f"requirements.{place}", self.mission.step)

    def index_of(self, place: int, history: ErrorHistory, plan: Plan) -> float:
        watch = self.watch(place, IndexWatch)
        watch.attach(plan)
        return float(watch.value_of(*history))

    def flight(self, run: int) -> tuple[Flight, list[HistoryWatch]]:
        truth, belief, number = self.case(run, {})
        kept = [self.watch(place, HistoryWatch) for place in self.indices]
        judged = enumerate(truth.requirements if run == WHOLE else ())
        own = [one.watch(f"requirements.{i}", truth.step) for i, one in judged if i in self.indices]
        return Flight(truth, [*own, *kept], belief, number), kept

    def check(self) -> Flight:
        return self.flight(WHOLE)[0]

    def recipe(self) -> Mapping[str, Any]:
        return {"mission": self.mission, "belief": self.belief}


@dataclasses.dataclass
class SourceRun:
    run: int
    problem: str  # why it has no histories
    summary: dict[str, Any]
    histories: list[ErrorHistory]

    @classmethod
    def decode(cls, record: bytes) -> Iterator["SourceRun"]:
        stream = io.BytesIO(record)
        while line := stream.readline():
            run, problem, summary, count = json.loads(line)
            tables = [np.load(stream) for _ in range(count)]
            histories = [ErrorHistory(x[:, 0].copy(), x[:, 1:4].copy(), x[:, 4]) for x in tables]
            yield cls(run, problem, summary, histories)


class SourceJob(Job):
    cases: SourceCases

    def fly(self, runs: Sequence[int], failure: str | None = None, points: Any = None) -> bytes:
        stream = io.BytesIO()
        for run in runs:
            problem, summary, tables = failure or "", {}, []
            try:
                with undisturbed():
                    if not problem:
                        flight, kept = self.cases.flight(run)
                        summary = flight.run(progress=False).summary
                        tables = [np.vstack(one.rows) for one in kept]
            except (Exception, SystemExit) as error:
                problem = problem_of(error)
            if summary and summary["status"] != "finished":
                problem, tables = f"it {summary['status']} at {summary['duration']:.6g} s", []
            told = {key: summary.get(key) for key in ("requirements", "assumptions", "warnings")}
            stream.write(json.dumps([run, problem, told, len(tables)]).encode() + b"\n")
            for table in tables:
                np.save(stream, table)
        return stream.getvalue()
