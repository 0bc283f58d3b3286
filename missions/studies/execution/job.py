"""What a worker does: fly some runs of a study, and turn each into a row."""

import contextlib
import gc
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from attitude.errors import AttitudeWarning, InputError
from attitude.results.result import Result
from attitude.simulation.flight import Flight
from attitude.simulation.reuse.plans import PlanReuse
from attitude.simulation.slips import find_slips
from controllers.design.linearizing import check_poles
from missions.mission import Mission
from missions.studies.cases import Case, Cases
from missions.studies.envelopes import Sampling
from missions.studies.execution.batch import Batch

T = TypeVar("T")
MAX_MESSAGE = 1000
# Runs that go through each stage together, while its code is in the processor's caches.
GROUP = 24
SET_UP, PYTHON_STEP = 3000, 30  # what a run's set-up and a step in Python cost, in compiled steps
_PLAIN = (float, int, bool, type(None))
_ABOUT = ("limit", "bound", "unit", "shown_in", "signal", "index", "mode", "when", "confidence")


class Work(Protocol):
    """Numbered runs, which workers fly in batches."""

    def fly(self, runs: Sequence[int], failure: str | None = None) -> bytes: ...


class Job:
    """Making one checks the study, and compiles what its runs will use."""

    def __init__(self, cases: Cases) -> None:
        flight = cases.check()
        flight.prepare(progress=False)
        self.cases, self.uses_python = cases, flight.plan.uses_python
        # Runs that have a number leave these to the study, which tells of them once.
        is_drawn = flight.plan.case is not None
        self.slips = find_slips(cases.mission, flight.plan) if is_drawn else []
        self.sampling = Sampling(cases.mission, flight.plan)
        self.requirements: dict[str, str] = {}  # each one's column, and its name
        for index, one in enumerate(cases.mission.requirements):
            name = one.title
            column = f"requirements.{name}"
            while {column, f"{column}.passed"} & {*self.requirements, *self.flags, *cases.units}:
                column += f" ({index})"
            self.requirements[column] = name
        self._reuse = PlanReuse(Mission.flight)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reuse": PlanReuse(Mission.flight)}

    @property
    def cost(self) -> int:
        """About how long a run takes, in compiled steps."""
        return SET_UP + self.cases.mission.steps * (PYTHON_STEP if self.uses_python else 1)

    @property
    def flags(self) -> list[str]:
        """The columns that say whether a run passed."""
        return [*(f"{column}.passed" for column in self.requirements), "passed"]

    def fly(self, runs: Sequence[int], failure: str | None = None, points: Any = None) -> bytes:
        """Return the batch of these runs, which must be in order. With a `failure`, none flies.

        A search sends its `points` with the runs to any process but its own.
        """
        if points is not None:
            self.cases.points = dict(zip(runs, points, strict=True))
        sampled = sum(run < self.cases.sampled for run in runs)
        samples = np.full((sampled, *self.sampling.shape), np.nan, np.float32)
        blank = {"status": "raised", "message": failure or "", **dict.fromkeys(self.flags, False)}
        rows: list[dict[str, Any]] = [dict(blank) for _ in runs]
        about: list[dict[str, Any]] = []
        assumptions: set[str] = set()

        def draw(at: int, run: int) -> Case:
            return self.cases.case(run, rows[at], brief=True)

        def fly_again(at: int, case: Case) -> Case | None:
            """Fly a run on an earlier one's plan, or return it to be set up."""
            truth, belief, number = case
            if number is None or not (flight := self._reuse.flight(truth, belief, number)):
                return case
            tabulate(at, flight, checked(flight, case).fly().result())
            return None

        def checked(flight: Flight, case: Case) -> Flight:
            if flight.stable is None and any(one.margin for one in case.truth.requirements):
                flight.stable = check_poles(flight.plan)
            return flight

        def tabulate(at: int, flight: Flight, result: Result) -> None:
            self._fill(rows[at], summary := result.summary)
            if flight.stable is not None:
                rows[at]["poles"] = "stable" if flight.stable else "unstable"
            assumptions.update(summary["assumptions"])
            if at < sampled:
                self.sampling.take(result, flight.plan, samples[at])
            if not about and summary["status"] == "finished":
                about.extend(
                    {key: one.get(key) for key in _ABOUT} for one in summary["requirements"]
                )

        with undisturbed():
            for start in range(0, len(runs), GROUP):
                cases = _each(draw, dict(enumerate(runs[start : start + GROUP], start)), rows)
                left = _each(fly_again, {} if failure else cases, rows)
                cases = {at: case for at, case in left.items() if case is not None}
                flights = _each(lambda _, case: checked(case.flight(), case), cases, rows)
                flights = _each(lambda _, flight: flight.prepare(progress=False), flights, rows)
                flights = _each(lambda _, flight: flight.fly(), flights, rows)
                results = _each(lambda _, flight: flight.result(), flights, rows)
                for at, result in results.items():
                    tabulate(at, flights[at], result)
                    flights[at].plan.release()
        return Batch.of(list(runs), rows, about, samples, sorted(assumptions)).encode()

    def _fill(self, row: dict[str, Any], summary: dict[str, Any]) -> None:
        taken = self.cases.units
        for name, value in summary.items():
            if type(value) in _PLAIN and name != "seed":
                row[f"flown_{name}" if name in taken else name] = value
            elif type(value) is dict:
                row.update({f"{name}.{k}": v for k, v in value.items() if type(v) in _PLAIN})
        remarks = list(summary["warnings"])
        for column, entry in zip(self.requirements, summary["requirements"], strict=False):
            if entry["reason"] and summary["status"] == "finished":  # its value does not say why
                remarks.append(f"{entry['name']}: {entry['reason']}")
            row[column], row[f"{column}.passed"] = entry["value"], entry["passed"]
        row["status"] = summary["status"]
        row["message"] = " | ".join(remarks)[:MAX_MESSAGE]


@contextlib.contextmanager
def undisturbed() -> Iterator[None]:
    """Warnings are in the rows. A group's objects are no garbage, so the collector can wait."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 2000 * GROUP))
    try:
        with warnings.catch_warnings(), np.errstate(over="ignore", invalid="ignore"):
            warnings.simplefilter("ignore", AttitudeWarning)
            yield
    finally:
        gc.set_threshold(*thresholds)


def _each(
    stage: Callable[[int, Any], T], inputs: Mapping[int, Any], rows: list[dict[str, Any]]
) -> dict[int, T]:
    """Take runs through one stage. One that raises drops out, with the reason in its row."""
    outputs = {}
    for at, given in inputs.items():
        try:
            outputs[at] = stage(at, given)
        except (Exception, SystemExit) as error:
            rows[at]["message"] = problem_of(error)[:MAX_MESSAGE]
    return outputs


def problem_of(error: BaseException) -> str:
    if isinstance(error, InputError):
        return ": ".join(filter(None, (error.key, error.problem)))
    return f"{type(error).__name__}: {error}"
