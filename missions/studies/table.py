"""The table of a study, filled batch by batch in any order, and its CSV file."""

import csv
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from attitude.results.text import FIGURES, printable
from missions.studies.execution.batch import Batch
from missions.studies.execution.job import Job

MAX_RUNS = 10**7
ROWS_AT_ONCE = 1000
_FORMULA_SIGNS = ("=", "+", "-", "@")


class Table:
    def __init__(self, job: Job, runs: int) -> None:
        self.job, self.runs = job, runs
        self.done = np.zeros(runs, bool)
        self.requirements: list[dict[str, Any]] = []
        self.assumptions: set[str] = set()
        sampled = min(runs, job.cases.sampled)
        self.samples = np.full((sampled, *job.sampling.shape), np.nan, np.float32)
        self._cells: dict[str, np.ndarray] = {}

    def add(self, batch: Batch) -> None:
        """Take in a batch's runs, but for those past the end: the folder may hold more."""
        runs = np.array(batch.runs)
        runs = runs[runs < self.runs]
        if not len(runs):
            return
        for name, values in batch.numbers.items():
            self.cells(name)[runs] = values[: len(runs)]
        for name, texts in batch.texts.items():
            self.cells(name, "")[runs] = list(map(sys.intern, texts[: len(runs)]))
        sampled = runs[: len(batch.samples)]
        self.samples[sampled] = batch.samples[: len(sampled)]
        self.requirements = self.requirements or batch.requirements
        self.assumptions.update(batch.assumptions)
        self.done[runs] = True  # last, since Ctrl-C may come at any line

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.done))

    @property
    def poles(self) -> np.ndarray:
        """For each run "stable", "unstable", or nothing if its poles have not been checked."""
        return self.cells("poles", "")

    def cells(self, name: str, blank: float | str = np.nan) -> np.ndarray:
        """Return a whole column, which is `blank` where no run has filled it."""
        if name not in self._cells:
            self._cells[name] = np.full(self.runs, blank, object if blank == "" else float)
        return self._cells[name]

    @property
    def figures(self) -> list[str]:
        """The columns that come from the runs' summaries, in an order that no batch affects."""
        job = self.job
        others = {*job.cases.units, *job.requirements, *job.flags, "redrawn", "status", "message"}
        others.add("poles")
        names = self._cells.keys() - others
        return [name for name in FIGURES if name in names] + sorted(names - FIGURES.keys())

    def columns(self) -> dict[str, np.ndarray]:
        """Return the finished runs' rows by column."""
        job, rows = self.job, slice(None) if self.count == self.runs else self.done
        judged = [name for one in job.requirements for name in (one, f"{one}.passed")]
        redrawn = ["redrawn"] if "redrawn" in self._cells else []
        names = [*job.cases.units, *redrawn, *self.figures, *judged, "passed", "status", "message"]
        columns = {"run": np.flatnonzero(self.done)}
        for name in names:
            columns[name] = self.cells(name)[rows]
        columns |= {name: columns[name].astype(int) for name in redrawn}
        return columns | {name: columns[name] == 1 for name in job.flags}


def write_csv(columns: Mapping[str, np.ndarray], path: Path) -> None:
    """Write doubles in the fewest digits that read back to them, and flags as 1 and 0."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(inert, columns))
        for start in range(0, len(next(iter(columns.values()))), ROWS_AT_ONCE):
            parts = (_cells(one[start : start + ROWS_AT_ONCE]) for one in columns.values())
            writer.writerows(zip(*parts, strict=True))


def _cells(values: np.ndarray) -> list[Any]:
    if values.dtype == object:
        texts = {text: inert(text) for text in set(values)}
        return [texts[text] for text in values]
    if (np.abs(values) < 2**53).all() and (values == values.round()).all():
        return values.astype(int).tolist()
    return (values + 0.0).tolist()


def inert(text: str) -> str:
    """Return text on one line, with an apostrophe first if a spreadsheet would run it."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text
