"""`montecarlo(rare=True)`: the probability that each requirement fails, however small."""

import contextlib
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.errors import InputError, located, warn
from attitude.inputs.quantities import Array
from attitude.results.text import printable
from missions.mission import Mission
from missions.studies.execution.job import Job
from missions.studies.execution.launching import Launch, RunOptions
from missions.studies.search.estimator import FEWEST_RUNS, RareEstimate, estimate
from missions.studies.search.outcome import SearchOutcome, file_names, mission_files, save
from missions.studies.search.rounds import MAX_SEARCH_RUNS, Rounds, narrowed
from missions.studies.search.space import IMPOSSIBLE, SearchSpace
from missions.studies.search.subset import NEW, Trials, effective_count

if TYPE_CHECKING:
    from attitude.plots.chart import Chart
    from missions.report.page import Page

PREFIX = "failure"
MAX_DRIVERS, SLIGHT = 10, 0.05


class RareSpace(SearchSpace):
    format = "attitude montecarlo --rare"


def rare_failures(
    mission: Mission, runs: int, requirements: str | Sequence[str] | None, means: RunOptions
) -> "RareFailures":
    with located("runs"):
        runs = keys.whole("", 1, MAX_SEARCH_RUNS).read(runs)
    space = RareSpace(mission := narrowed(mission, requirements))
    count = len(mission.requirements)
    if runs < FEWEST_RUNS * count:
        raise InputError(
            f"{runs} is too few for the rare failures of {count} requirement{'s' * (count > 1)}; "
            f"give at least {FEWEST_RUNS * count}, and {20_000 * count} for one in a million"
            + ", or choose among them with --requirement"
            * (count > 1),
            "runs",
        )
    job = Job(space)
    with contextlib.ExitStack() as stack:
        launch = Launch(stack, job, means, file_names(mission, PREFIX, means.plots))
        rounds = Rounds(stack, space, launch, runs)

        def evaluate(index: int, points: Array, cases: np.ndarray) -> tuple[Array, np.ndarray]:
            cases = np.where(cases == NEW, rounds.count + np.arange(len(points)), cases)
            flown = rounds.fly(points, cases)
            if (rounds.table.cells("status", "")[: rounds.count] == IMPOSSIBLE).all():
                problem = f"none of {rounds.count} draws is possible; narrow the spreads"
                raise InputError(problem, "dispersions")
            return rounds.excess(flown, index), cases

        estimates, spans = [], []
        for index in range(count):
            first, share = rounds.count, (runs - rounds.count) // (count - index)
            trials = Trials(functools.partial(evaluate, index), space.dimension, share)
            estimates.append(estimate(trials, np.random.default_rng([mission.seed, index])))
            spans.append(np.arange(first, rounds.count))
        found = RareFailures(rounds, estimates, spans, runs)
        notes = {
            one["file"]: printable(f"A failure of {one['name']}. Fly it with --case {one['case']}.")
            for one in found.summary["requirements"]
            if one["file"]
        }
        save(found, launch, notes)
    for text in found.summary["warnings"]:
        warn(text)
    return found


class RareFailures(SearchOutcome):
    """Each requirement's probability of failure. The runs in `table` were steered toward failure,
    so they are no sample of the dispersions.
    """

    def __init__(
        self, rounds: Rounds, estimates: list[RareEstimate], spans: list[np.ndarray], budget: int
    ) -> None:
        super().__init__(rounds)
        self.estimates = estimates
        files = mission_files(self.mission, PREFIX)
        entries = [
            self._entry(rounds, index, spans[index], file) for index, file in enumerate(files)
        ]
        passed = all(one["passed"] for one in entries)
        self.summary |= {"budget": budget, "passed": passed, "requirements": entries}

    def _entry(self, rounds: Rounds, index: int, runs: np.ndarray, file: str) -> dict[str, Any]:
        column, name = list(rounds.launch.job.requirements.items())[index]
        found, stated = self.estimates[index], self.mission.requirements[index].pass_rate
        excess, allowed = rounds.excess(runs, index), 1 - (stated or 1)
        failing = runs[excess >= 0]
        entry = {
            "name": name,
            "failure_probability": float(found.probability),
            "interval": list(map(float, found.interval)),
            "is_bound": found.method == "bound",
            "method": found.method,
            "owed_to_noise": found.owed_to_noise,
            "runs": len(runs),
            "failing_runs": len(failing),
            "required_pass_rate": stated,
            "passed": bool(found.interval[1] <= allowed) if allowed else not len(failing),
            **rounds.about(index),
            "column": column,
            "drivers": self._drivers(found),
            "file": None,
        }
        if len(np.unique(excess[~np.isnan(excess)])) == 1 and not len(failing):
            self.summary["warnings"].append(
                f"{name} is the same in every run, so the search had nothing to follow; check "
                "that the dispersions can affect it"
            )
        if len(failing):
            points = np.array([self.space.points[run] for run in failing.tolist()])
            at = int(np.argmin((points[:, 1:] ** 2).sum(axis=1)))
            run = int(failing[at])
            self.missions[file] = self.alone(run)
            entry |= {
                "file": file,
                "run": run,
                "case": int(points[at, 0]),
                "values": self.space.values_at(points[at, 1:]),
                "values_in_words": self.values_in_words(run),
            }
        return entry

    def _drivers(self, found: RareEstimate) -> list[dict[str, Any]]:
        """Return the paths whose values lie farther out in the failures than they usually do."""
        if not len(found.failures):
            return []
        squares = found.weights @ found.failures**2 / found.weights.sum()
        pairs = zip(self.space.dispersed, self.space.axes, strict=True)
        # The failures of one chain are alike, and a square's variance is 2.
        count = effective_count(found.weights) / (20 if found.method == "subset simulation" else 1)
        rises = {
            one.path: rise
            for one, axes in pairs
            if (rise := float((squares[axes] - 1).sum())) > 5 * (2 * len(axes) / count) ** 0.5
        }
        whole = sum(rises.values())
        return [
            {"parameter": path, "share": round(rise / whole, 4)}
            for path, rise in sorted(rises.items(), key=lambda pair: -pair[1])[:MAX_DRIVERS]
            if rise > max(SLIGHT * whole, 1)
        ]

    def charts(self) -> "list[Chart]":
        from missions.studies.search.charts import tail_chart

        return list(map(tail_chart, self.summary["requirements"], self.estimates))

    def add_sections(self, page: "Page") -> None:
        from missions.studies.search.pages import rare_sections

        rare_sections(page, self)
