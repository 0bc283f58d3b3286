"""`budget`: each source's part of each pointing requirement, their sum, and what is left."""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.errors import InputError, located, shown, suggestion, warn
from attitude.results.summary import strict
from missions.budgeting import reporting
from missions.budgeting.flights import (
    FIRST_SOURCE,
    ErrorHistory,
    SourceCases,
    SourceJob,
    SourceRun,
    as_index,
)
from missions.budgeting.reporting import CLASSES
from missions.dispersions.sampler import DispersionSampler
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.studies.execution.backlog import Backlog
from missions.studies.execution.launching import Launch, RunOptions
from missions.studies.execution.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.report.page import Page

LARGE_INTERACTION = 0.1  # of the simulated value
_ABOUT = ("name", "signal", "limit", "bound", "unit", "shown_in", "mode", "when", "passed")


def budget(
    mission: Mission | str | os.PathLike[str],
    *,
    case: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> "PointingBudget":
    """Split each pointing or knowledge requirement of a mission by the sources of its error.

    The mission flies whole, with no source, and with each alone. `case` takes that run of its Monte
    Carlo in place of the nominal spacecraft. `jobs` and `scheduler` are as for `montecarlo`.
    """
    means = RunOptions(jobs, scheduler, None, False, False, progress)
    mission = as_mission(mission)
    if case is None and mission.drawn_from:
        mission, case = mission.drawn_from
    with located(file=mission.file):
        job = SourceJob(cases := _cases(mission, case))
        with contextlib.ExitStack() as stack:
            runs = _in_order(
                stack, Launch(stack, job, means, []), FIRST_SOURCE + len(cases.sources)
            )
            summary = _summarize(cases, runs)
    summary["warnings"][:0] = job.slips
    if case is None and mission.dispersions:
        summary["assumptions"].append("every dispersed value is at its nominal")
    for text in summary["warnings"]:
        warn(text)
    return PointingBudget(mission, strict({"name": mission.name, "case": case} | summary))


def _cases(mission: Mission, case: int | None) -> SourceCases:
    if not any(map(as_index, mission.requirements)):
        raise InputError(
            "has none on pointing or knowledge, so there is nothing to split; add one, such as "
            '[[requirements]] with index = "APE" and below = "30 arcsec"',
            "requirements",
        )
    if case is None:
        cases = SourceCases(mission, mission, None)
    else:
        with located("case"):
            case = keys.whole("", 0, 10**7 - 1).read(case)
            if not mission.dispersions:
                raise InputError(f"is {case}, but the mission has no [dispersions]; leave it out")
        cases = SourceCases(*DispersionSampler(mission).draw(case, {}, {}), case)
    for one in cases.sources:
        if one.kind not in CLASSES:
            cure = suggestion(one.kind, CLASSES)
            raise InputError(
                f"error_sources gives it the class {shown(one.kind)}; {cure}", one.path
            )
    return cases


def _in_order(stack: contextlib.ExitStack, launch: Launch, count: int) -> Iterator[SourceRun]:
    """Yield the runs by their numbers, so that no sum depends on which finished first."""
    records = launch.fly(Backlog(launch.job, np.arange(count)))
    stack.callback(records.close)
    name, waiting = launch.job.cases.mission.name, dict[int, SourceRun]()
    progress = stack.enter_context(Progress(name, count, 0, launch.means.progress))
    for run in range(count):
        while run not in waiting:
            waiting |= {one.run: one for one in SourceRun.decode(next(records))}
        progress.update(run + 1)
        yield waiting.pop(run)


def _summarize(cases: SourceCases, runs: Iterator[SourceRun]) -> dict[str, Any]:
    whole, baseline = next(runs), next(runs)
    for run, which in ((whole, "the mission"), (baseline, "with no source of error, the mission")):
        if run.problem:
            raise InputError(f"{which} does not fly to its end, so it has no budget: {run.problem}")
    plan, warnings = cases.check().plan, list(whole.summary["warnings"])

    def index_of(place: int, history: ErrorHistory) -> float:
        return cases.index_of(place, history, plan)

    splits = [
        _Split(place, index_of, *histories)
        for place, *histories in zip(
            cases.indices, whole.histories, baseline.histories, strict=True
        )
    ]
    for source, run in zip(cases.sources, runs, strict=True):
        if run.problem:
            warnings.append(f"with {source.path} alone, the run has no result: {run.problem}")
        for at, split in enumerate(splits):
            split.add(source.path, None if run.problem else run.histories[at])
    classes = {one.path: one.kind for one in cases.sources}
    entries = [
        {key: flown[key] for key in _ABOUT}
        | {"confidence": flown.get("confidence", 1)}
        | split.figures(classes)
        for flown, split in zip(whole.summary["requirements"], splits, strict=True)
    ]
    for entry, split in zip(entries, splits, strict=True):
        warnings += [f"{entry['name']}: {text}" for text in split.doubts(entry)]
    if not classes:
        warnings.append("the mission has no source of error, such as a noise or a disturbance")
    others = [x.title for i, x in enumerate(cases.mission.requirements) if i not in cases.indices]
    return {
        "seed": cases.mission.seed,
        "requirements": entries,
        "classes": classes,
        "not_budgeted": others,
        "assumptions": whole.summary["assumptions"],
        "warnings": warnings,
    }


class _Split:
    """One requirement. A source's own error is that of its run less that of the baseline."""

    def __init__(
        self, place: int, index_of: Any, whole: ErrorHistory, baseline: ErrorHistory
    ) -> None:
        self.place, self.index_of, self.whole, self.baseline = place, index_of, whole, baseline
        self.sources: dict[str, float] = {}
        self.is_timed_alike = self._same_times(baseline)
        self.is_judged = len(whole.time) > 0 and len(baseline.time) > 0
        self.sum = baseline.at(whole.time).copy() if self.is_judged else whole.errors * math.nan

    def _same_times(self, history: ErrorHistory) -> bool:
        lengths = [float(one.shares.sum()) for one in (history, self.whole)]
        return math.isclose(*lengths, rel_tol=0.05, abs_tol=1)

    def add(self, path: str, history: ErrorHistory | None) -> None:
        if history is None or not (self.is_judged and len(history.time)):
            self.sources[path], self.sum = math.nan, self.sum * math.nan
            return
        own = history._replace(errors=history.errors - self.baseline.at(history.time))
        self.sources[path] = self.index_of(self.place, own)
        self.sum += own.at(self.whole.time)
        self.is_timed_alike &= self._same_times(history)

    def figures(self, classes: dict[str, str]) -> dict[str, Any]:
        simulated, baseline, total = (
            self.index_of(self.place, one)
            for one in (self.whole, self.baseline, self.whole._replace(errors=self.sum))
        )
        subtotals = {
            kind: _subtotal(kind, [x for path, x in self.sources.items() if classes[path] == kind])
            for kind in CLASSES
        }
        return {
            "total": total,
            "simulated": simulated,
            "interaction": simulated - total,
            "total_by_classes": baseline + sum(subtotals.values()),
            "baseline": baseline,
            "subtotals": subtotals,
            "sources": self.sources,
        }

    def doubts(self, entry: dict[str, Any]) -> Iterator[str]:
        if math.isnan(entry["interaction"]):
            yield "it has no value in some of the runs, so its sources cannot be summed"
            return
        if not self.is_timed_alike:
            yield "the times at which it applies differ between the runs, so its split is rough"
        matters = max(LARGE_INTERACTION * entry["simulated"], 1e-6 * abs(entry["limit"]))
        if abs(entry["interaction"]) > matters:
            yield (
                "the sources of its budget act on one another, as through a limit or a filter, so "
                "their sum is far from the full simulation. Go by the simulation"
            )


def _subtotal(kind: str, values: Sequence[float]) -> float:
    """Independent random errors add in squares. Any others may all peak together."""
    return math.hypot(*values) if kind == "random" else math.fsum(values)


class PointingBudget:
    """Print it for the tables. `summary` is what `attitude budget --json` prints."""

    def __init__(self, mission: Mission, summary: dict[str, Any]) -> None:
        self.mission, self.summary = mission, summary

    def plot(self) -> "Figure":
        """Return a bar for each source of each requirement."""
        return reporting.budget_figure(self.summary)

    def report_page(self) -> "Page":
        return reporting.budget_page(self.mission, self.summary)

    def __str__(self) -> str:
        return "\n".join(reporting.budget_lines(self.summary))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return reporting.budget_card(self.summary)
