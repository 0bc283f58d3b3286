"""`worstcase`: the worst value of each requirement within the dispersions."""

import contextlib
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.engine.plan import PLAIN_NOISE
from attitude.errors import InputError, located, warn
from attitude.inputs.quantities import Array
from attitude.results.text import printable
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.studies.execution.job import Job
from missions.studies.execution.launching import Launch, RunOptions
from missions.studies.search.optimizer import Archive, maximize
from missions.studies.search.outcome import (
    SearchOutcome,
    file_names,
    flown_entry,
    mission_files,
    save,
)
from missions.studies.search.rounds import MAX_SEARCH_RUNS, Rounds, narrowed
from missions.studies.search.space import SearchSpace

if TYPE_CHECKING:
    from attitude.plots.chart import Chart
    from missions.report.page import Page

PREFIX = "worst"
FEWEST_STEPS = 12  # runs of each requirement's own search
SLIGHT = 0.005  # a value with less than this share is no driver


def worstcase(
    mission: Mission | str | os.PathLike[str],
    dispersions: Mapping[str, Any] | None = None,
    *,
    runs: int,
    sigma: float = 3,
    requirements: str | Sequence[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    force: bool = False,
    progress: bool = True,
) -> "WorstCases":
    """Search a mission's dispersions for the worst value of each requirement, in at most `runs`.

    A normal value is searched to `sigma` standard deviations, and any other over its whole range.
    `requirements` names those to search, by default all. The rest is as for `montecarlo`.
    A search is evidence and not proof: a worse case may lie where it did not look.
    """
    means = RunOptions(jobs, scheduler, out, plots, force, progress)
    with located("sigma"):
        sigma = keys.number("", "", above=0, at_most=100).read(sigma)
    with located("runs"):
        runs = keys.whole("", 1, MAX_SEARCH_RUNS).read(runs)
    given = {"dispersions": dispersions, "seed": seed}
    mission = as_mission(mission).replace(**{k: v for k, v in given.items() if v is not None})
    space = WorstCaseSpace(mission := narrowed(mission, requirements), sigma)
    space.check_runs(runs, "runs")
    count, reserved = len(mission.requirements), space.reserved_runs
    job = Job(space)
    with contextlib.ExitStack() as stack:
        launch = Launch(stack, job, means, file_names(mission, PREFIX, plots))
        rounds = Rounds(stack, space, launch, runs)

        def evaluate(points: Array) -> Array:
            flown = rounds.fly(points, np.full(len(points), PLAIN_NOISE))
            return np.column_stack([rounds.excess(flown, index) for index in range(count)])

        archive = Archive(evaluate, space.dimension, count)
        maximize(archive, runs - reserved, mission.seed)
        if np.isnan(archive.values).all():
            raise InputError(
                f"none of the {len(archive)} points tried is possible; narrow the spreads",
                "dispersions",
            )
        archive.limit = runs - count
        shares = [_shares(archive, space, index) for index in range(count)]
        found = WorstCases(rounds, archive, shares, runs)
        notes = {
            one["file"]: printable(f"The worst case found for {one['name']}, to {sigma:g} sigma.")
            for one in found.summary["requirements"]
        }
        save(found, launch, notes)
    for text in found.summary["warnings"]:
        warn(text)
    return found


class WorstCaseSpace(SearchSpace):
    format = "attitude worstcase"

    @property
    def reserved_runs(self) -> int:
        """To find the drivers, and to fly each file."""
        return len(self.mission.requirements) * (sum(map(bool, self.axes)) + 1)

    @property
    def fewest_runs(self) -> int:
        searches = len(self.mission.requirements) + 1
        return self.reserved_runs + 2 * self.dimension + 1 + FEWEST_STEPS * searches

    def check_runs(self, runs: int, key: str) -> None:
        count, fewest = len(self.mission.requirements), self.fewest_runs
        if runs < fewest:
            raise InputError(
                f"{runs} is too few to search {self.dimension} dispersed number"
                f"{'s' * (self.dimension > 1)} for {count} requirement{'s' * (count > 1)}; give at "
                f"least {fewest}, and better {max(2000, 10 * fewest)}",
                key,
            )


def _shares(archive: Archive, space: SearchSpace, index: int) -> dict[str, float]:
    """Return how much of the way from the middle to the worst is lost without each path's value."""
    row = archive.ranking(index)[0]
    point, worst = archive.points[row], archive.values[row, index]
    cells, trials = space.cells_at(point), {}
    for one, axes in zip(space.dispersed, space.axes, strict=True):
        for level in (0.0, -1.0, 1.0):  # an end, if the worst is at the middle itself
            trial = point.copy()
            trial[axes] = level
            if space.cells_at(trial) != cells:
                trials[one.path] = trial
                break
    rows = archive.rows(np.array(list(trials.values())))
    values, middle = archive.values[rows, index], archive.values[0, index]
    if not math.isfinite(worst):
        shares = np.where(values < worst, 1.0, 0.0)
    else:
        with np.errstate(invalid="ignore"):
            losses = np.clip(np.nan_to_num(worst - values, nan=0, posinf=1e300), 0, 1e300)
        whole = max(worst - middle if math.isfinite(middle) else 0, losses.max())
        shares = losses / (whole or 1)
    return dict(zip(trials, shares.tolist(), strict=True))


class WorstCases(SearchOutcome):
    """The worst case that a search found for each requirement."""

    def __init__(
        self, rounds: Rounds, archive: Archive, shares: list[dict[str, float]], budget: int
    ) -> None:
        super().__init__(rounds)
        self.excess = archive.values  # by run and requirement
        files = mission_files(self.mission, PREFIX)
        entries = [
            self._entry(rounds, archive, index, file, shares[index])
            for index, file in enumerate(files)
        ]
        self.summary |= {
            "sigma": self.space.sigma,
            "budget": budget,
            "passed": all(one["passed"] for one in entries),
            "requirements": entries,
        }

    def _entry(
        self, rounds: Rounds, archive: Archive, index: int, file: str, shares: dict[str, float]
    ) -> dict[str, Any]:
        column, name = list(rounds.launch.job.requirements.items())[index]
        run, columns = int(archive.ranking(index)[0]), self.columns
        excess = archive.values[:, index]

        def value_of(run: int) -> float | None:
            value = float(columns[column][run])
            return value if columns["status"][run] == "finished" and math.isfinite(value) else None

        self.missions[file] = self.alone(run)
        flown = flown_entry(self.missions[file], index)
        entry = {
            "name": name,
            "value": value_of(run),
            "passed": bool(columns[f"{column}.passed"][run]),
            "values": self.space.values_at(archive.points[run]),
            "values_in_words": self.values_in_words(run),
            "middle_value": value_of(0),
            **rounds.about(index),
            "column": column,
            "run": run,
            "file": file,
            "status": columns["status"][run],
            "reason": None,
            "drivers": [
                {"parameter": path, "share": round(share, 4)}
                for path, share in sorted(shares.items(), key=lambda pair: -pair[1])
                if share >= SLIGHT
            ],
        }
        if excess[run] == np.inf:
            is_own = flown and entry["status"] == "finished" and flown["reason"]
            entry["reason"] = is_own or columns["message"][run] or "it has no value"
        elif np.nanmin(excess) == excess[run]:
            self.summary["warnings"].append(
                f"{name} is the same in every run, so the search had nothing to follow; check "
                "that the dispersions can affect it"
            )
        self._compare(entry, flown)
        return entry

    def _compare(self, entry: dict[str, Any], flown: dict[str, Any] | None) -> None:
        """A file's belief has the drawn start and orbit, where the search's has the mission's."""
        if entry["status"] != "finished":
            return
        value, passed = (flown["value"], flown["passed"]) if flown else (None, False)
        is_near = value is not None and math.isclose(value, entry["value"] or 0, rel_tol=1e-6)
        if passed == entry["passed"] and (is_near or value == entry["value"]):
            return
        entry["file_value"] = value
        entry["passed"] = entry["passed"] and passed
        self.summary["warnings"].append(
            f"{entry['file']} gives {entry['name']} as {value} in SI, and the search as "
            f"{entry['value']}: flight software in a file is designed for the drawn start and "
            "orbit, and in a study for the mission's own. It passes only if both do"
        )

    def charts(self) -> "list[Chart]":
        from missions.studies.search.charts import progress_chart

        return [progress_chart(self, index) for index in range(len(self.mission.requirements))]

    def add_sections(self, page: "Page") -> None:
        from missions.studies.search.pages import worst_case_sections

        worst_case_sections(page, self)
