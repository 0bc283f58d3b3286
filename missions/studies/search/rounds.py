"""Flies the points that a search asks for, round by round, on the same workers and journal."""

import contextlib
import hashlib
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.results.measures import Measure
from missions.mission import Mission
from missions.studies.execution.backlog import Backlog
from missions.studies.execution.batch import Batch
from missions.studies.execution.job import Job
from missions.studies.execution.launching import Launch
from missions.studies.execution.progress import Progress
from missions.studies.search.space import IMPOSSIBLE, SearchSpace
from missions.studies.table import Table

MAX_SEARCH_RUNS = 10**6
_MARK = "point"  # the journal's column that tells which point a run flew


def yes_or_no(mission: Mission) -> list[int]:
    """Return the places of the requirements whose signals are flags or names."""
    plan = mission.replace(record=mission.steps * mission.step).flight(mission, 0).plan
    found = []
    for index, one in enumerate(mission.requirements):
        measure = one.signal and Measure.find(one.signal, plan.signals)
        if measure and (measure.signal.labels or measure.signal.name in plan.flags):
            found.append(index)
    return found


def narrowed(mission: Mission, names: str | Sequence[str] | None) -> Mission:
    """Return the mission with only the named requirements, if they can be searched."""
    titles = [one.title for one in mission.requirements]
    if not titles:
        raise InputError(
            "is missing, so there is nothing to search for; add one, such as [[requirements]] "
            'with signal = "pointing_error" and below = "0.1 deg"',
            "requirements",
            file=mission.file,
        )
    wanted = [names] if isinstance(names, str) else list(names or titles)
    for name in wanted:
        if name not in titles:
            problem = f"{shown(name)} is not one of the mission's; {suggestion(name, titles)}"
            raise InputError(problem, "--requirement")
    for index in yes_or_no(mission):
        if titles[index] in wanted:
            raise InputError(
                f"{shown(mission.requirements[index].signal)} is only a yes or no, which gives a "
                "search nothing to follow; bound a quantity that leads up to it, such as an angle, "
                "or name the other requirements with --requirement",
                f"requirements.{index}.signal",
                file=mission.file,
            )
    kept = [one for one in mission.requirements if one.title in wanted]
    return mission if len(kept) == len(titles) else mission.replace(requirements=kept)


class Rounds:
    """A search is deterministic, so one that is begun again finds its runs in the journal."""

    def __init__(
        self, stack: contextlib.ExitStack, space: SearchSpace, launch: Launch, runs: int
    ) -> None:
        self.space, self.launch, self._stack = space, launch, stack
        job: Job = launch.job
        self.table, self.count = Table(job, runs), 0
        self._backlog = Backlog(job, np.zeros(0, int), space.points, runs)
        self._records: Generator[bytes, None, None] | None = None
        self._stored: dict[tuple[int, float], tuple[Batch, int]] = {}
        for batch in map(Batch.decode, launch.journal.stored() if launch.journal else ()):
            marks = zip(batch.runs, batch.numbers.pop(_MARK).tolist(), strict=True)
            self._stored |= {mark: (batch, at) for at, mark in enumerate(marks)}
        progress = Progress(space.mission.name, runs, 0, launch.means.progress)
        self._progress = stack.enter_context(progress)

    def fly(self, points: Array, cases: np.ndarray) -> np.ndarray:
        """Fly each point with the noise of its case, and return the numbers of the runs."""
        runs = np.arange(self.count, self.count + len(points))
        marks: dict[int, float] = {}
        known: dict[int, tuple[Batch, list[int]]] = {}
        for run, point in zip(runs.tolist(), np.column_stack([cases, points]), strict=True):
            self.space.points[run] = point
            if (found := self._stored.get((run, mark := self._mark(point)))) is None:
                marks[run] = mark
            else:
                known.setdefault(id(found[0]), (found[0], []))[1].append(found[1])
        for batch, rows in known.values():
            self.table.add(batch.rows(rows))
        self._backlog.refill(np.array(list(marks), int))
        while marks:
            if self._records is None:
                self._records = self.launch.fly(self._backlog)
                self._stack.callback(self._records.close)
            batch = Batch.decode(next(self._records))
            self.table.add(batch)
            batch.numbers[_MARK] = np.array([marks.pop(run) for run in batch.runs])
            if self.launch.journal:
                self.launch.journal.append(batch.encode())
            self._progress.update(self.count + len(points) - len(marks))
        self.count += len(points)
        return runs

    def _mark(self, point: Array) -> float:
        text = repr(self.space.sigma).encode() + point.tobytes()
        return float(int.from_bytes(hashlib.blake2b(text, digest_size=6).digest()))

    def about(self, index: int) -> dict[str, Any]:
        """Return a requirement's limit, unit and the like, once a finished run has told them."""
        told = self.table.requirements
        return dict.fromkeys(("limit", "bound", "unit", "shown_in")) | (told[index] if told else {})

    def excess(self, runs: np.ndarray, index: int) -> Array:
        """Return how far past a requirement's limit each run is: at least zero if it fails.

        A run that fails with no value to show for it, as when it diverges, is infinitely far. An
        impossible one is NaN.
        """
        column, about = list(self.launch.job.requirements)[index], self.about(index)
        cells = self.table.cells
        sign = -1 if about["bound"] == "above" else 1
        excess = sign * (cells(column)[runs] - (about["limit"] or 0))
        status = cells("status", "")[runs]
        failed = np.where((excess >= 0) & (status == "finished"), excess, np.inf)
        passed = np.where(np.isnan(excess), -np.inf, np.minimum(excess, -np.finfo(float).tiny))
        excess = np.where(cells(f"{column}.passed")[runs] == 1, passed, failed)
        return np.where(status == IMPOSSIBLE, np.nan, excess)
