"""The parts of a review: each is one of the other commands, with what its result means."""

import json
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from attitude import keys
from attitude.errors import AttitudeWarning, InputError, located
from attitude.results.text import verdict as run_verdict
from controllers.design.probing import NotLinear
from missions.analysis.analysis import analyze
from missions.analysis.text import verdict as loop_verdict
from missions.budgeting.budget import budget
from missions.budgeting.flights import as_index
from missions.mission import Mission
from missions.sizing.sizing import size
from missions.studies.draws import Draws
from missions.studies.execution.journal import Journal
from missions.studies.execution.launching import RunOptions
from missions.studies.running import montecarlo
from missions.studies.search.rounds import MAX_SEARCH_RUNS, yes_or_no
from missions.studies.search.worstcase import WorstCaseSpace, worstcase
from missions.studies.statistics import runs_to_show
from missions.studies.table import MAX_RUNS
from missions.vibration.jitter import jitter
from missions.vibration.model import shakers_of
from missions.vibration.reporting import verdict as jitter_verdict

# What a part or a requirement comes to. The last two have no bearing on the verdict.
PASS, FAIL, OPEN, NOTE, SKIPPED = "pass", "fail", "open", "note", "skipped"
USUAL_RUNS, MOST_USUAL_RUNS, USUAL_SEARCH = 200, 10_000, 500


@dataclass
class ReviewPart:
    status: str
    text: str
    result: Any = None
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, status: str, text: str, result: Any, summary: Any) -> "ReviewPart":
        return cls(status, text, result, [*summary["assumptions"]], [*summary["warnings"]])


def allows_failures(requirement: Any) -> bool:
    return (requirement.pass_rate or 1) < 1


class ReviewPlan:
    """What applies to a mission. Making one refuses all that can be refused before a run."""

    def __init__(
        self, mission: Mission, runs: int | None, search_runs: int | None, sigma: float
    ) -> None:
        self.mission = mission
        if not mission.requirements:
            raise InputError(
                "is missing, so there is nothing to verify; add one, such as [[requirements]] with "
                'signal = "pointing_error" and below = "0.1 deg"',
                "requirements",
                file=mission.file,
            )
        flight = mission.flight()
        with located(file=mission.file):
            flight.foresee()
        self.warnings = [*flight.plan.warnings]
        with located("sigma"):
            self.sigma = keys.number("", "", above=0, at_most=100).read(sigma)
        self.runs = self._runs(runs)
        flags = {mission.requirements[i].title for i in yes_or_no(mission)}
        self.searched = [i for i, x in enumerate(mission.requirements) if x.title not in flags]
        self.search_runs = self._search_runs(search_runs)

    def _runs(self, given: int | None) -> int:
        rates = [one.pass_rate or 1 for one in self.mission.requirements if allows_failures(one)]
        needed = max((runs_to_show(rate, 0, lambda _: 0) or 1 for rate in rates), default=1)
        with located("runs"):
            runs = None if given is None else keys.whole("", 1, MAX_RUNS).read(given)
            if runs is not None and runs < needed:
                raise InputError(
                    f"{runs} is too few to demonstrate a pass rate of {100 * max(rates):g} %; give "
                    f"at least {needed}"
                )
        if not self.mission.dispersions and not any(x.pass_rate for x in self.mission.requirements):
            return runs or 0
        Draws(self.mission).check()
        return runs or min(max(USUAL_RUNS, 2 * needed), MOST_USUAL_RUNS)

    def _search_runs(self, given: int | None) -> int:
        with located("search_runs"):
            runs = None if given is None else keys.whole("", 1, MAX_SEARCH_RUNS).read(given)
        if not (self.mission.dispersions and self.searched):
            return 0
        kept = [self.mission.requirements[i] for i in self.searched]
        space = WorstCaseSpace(self.mission.replace(requirements=kept), self.sigma)
        runs = runs or max(USUAL_SEARCH, 4 * space.fewest_runs)
        space.check_runs(runs, "search_runs")
        return runs


class Reviewer:
    """Does the parts in turn. The long ones go on from what an interrupted review has finished."""

    def __init__(self, plan: ReviewPlan, means: RunOptions, journal: Journal | None) -> None:
        self.plan, self.mission, self.means, self.journal = plan, plan.mission, means, journal
        self.kept: dict[str, Any] = {}
        for record in journal.stored() if journal else ():
            self.kept |= json.loads(record)
        if means.force:  # each study's folder is then replaced, even after an interruption
            self._keep("force", True)
        self.parts: dict[str, ReviewPart] = {}

    def _keep(self, name: str, value: Any) -> None:
        self.kept[name] = value
        if self.journal:
            self.journal.append(json.dumps({name: value}).encode())

    def conduct(self) -> dict[str, ReviewPart]:
        steps: dict[str, Callable[[], ReviewPart]] = {
            "check": self._check,
            "run": self._run,
            "size": self._size,
            "analyze": self._analyze,
            "budget": self._budget,
            "jitter": self._jitter,
            "montecarlo": self._montecarlo,
            "worstcase": self._worstcase,
        }
        for name, step in steps.items():
            try:
                with quietly():
                    self.parts[name] = step()
            except InputError as error:
                if name in ("run", "montecarlo", "worstcase"):
                    raise
                text = (
                    f"It could not be done: {': '.join(filter(None, (error.key, error.problem)))}"
                )
                self.parts[name] = ReviewPart(
                    NOTE if name == "budget" else OPEN, text, warnings=[text]
                )
        return self.parts

    def _check(self) -> ReviewPart:
        doubts = self.plan.warnings
        return ReviewPart(
            PASS, "The mission is valid" + ", but see the warnings" * bool(doubts), warnings=doubts
        )

    def _run(self) -> ReviewPart:
        result = self.mission.run(progress=None if self.means.progress else False)
        summary = result.summary
        return ReviewPart.of(
            PASS if summary["passed"] else FAIL, _said(run_verdict(summary)), result, summary
        )

    def _size(self) -> ReviewPart:
        if not self.mission.spacecraft.actuators:
            return ReviewPart(SKIPPED, "The mission lists no actuator")
        sizing = size(self.mission)
        is_short = sizing.verdict.startswith(("Too small", "Not enough"))
        status = PASS if sizing.enough else FAIL if is_short else OPEN
        return ReviewPart(status, sizing.verdict, sizing, warnings=sizing.summary["warnings"])

    def _analyze(self) -> ReviewPart:
        if not self.mission.designs:
            return ReviewPart(SKIPPED, "The mission has no controller")
        try:
            analysis = analyze(self.mission)
        except InputError as error:
            if not isinstance(error, NotLinear) and error.key != "modes":
                raise
            if self.mission.flight().stable is False:  # as coils, which have no fixed poles
                return ReviewPart(FAIL, "The loop is unstable; see the warnings")
            return ReviewPart(SKIPPED, f"There is no linear model: {error.problem}")
        loops = [one.summary for one in analysis.modes.values() or [analysis]]
        order = ("stable", "marginal", "unstable")
        worst = max(loops, key=lambda one: order.index(one["verdict"]))
        text = loop_verdict(worst["verdict"], worst["growth_rate"]).capitalize()
        if worst["mode"] is not None:
            text += (
                f" in {', '.join(analysis.modes)}" if worst["stable"] else f", in {worst['mode']}"
            )
        if analysis.skipped:
            text += f"; not analyzed in {', '.join(analysis.skipped)}"
        doubts = [f"{mode} is not analyzed: {why}" for mode, why in analysis.skipped.items()]
        doubts += [text] * (worst["verdict"] == "marginal")
        status = {"stable": PASS, "marginal": NOTE, "unstable": FAIL}[worst["verdict"]]
        if status != FAIL and analysis.skipped and self.mission.flight().stable is False:
            status, text = FAIL, "The loop of a mode is unstable; see the warnings"
        assumed = [x for one in loops for x in one["assumptions"]]
        return ReviewPart(status, text, analysis, assumed, [*analysis.warnings, *doubts])

    def _budget(self) -> ReviewPart:
        if not any(map(as_index, self.mission.requirements)):
            return ReviewPart(SKIPPED, "No requirement is on pointing or knowledge")
        if "budget" not in self.kept:
            means = self.means
            found = budget(
                self.mission, jobs=means.jobs, scheduler=means.scheduler, progress=means.progress
            )
            self._keep("budget", found.summary)
        summary = self.kept["budget"]
        largest = dict.fromkeys(
            max(known, key=known.__getitem__)
            for one in summary["requirements"]
            if (known := {path: value for path, value in one["sources"].items() if value})
        )
        text = f"The largest source{'s are' if len(largest) > 1 else ' is'} {', '.join(largest)}"
        text = text if largest else "No source of error has an effect"
        if outweighed := [
            one["name"]
            for one in summary["requirements"]
            if (one["baseline"] or 0) > max(filter(None, one["sources"].values()), default=math.inf)
        ]:
            text += f", but slews, burns or other transients add more to {', '.join(outweighed)}"
        return ReviewPart(NOTE, text, summary, warnings=summary["warnings"])

    def _jitter(self) -> ReviewPart:
        if not (shakers := shakers_of(self.mission.spacecraft)):
            return ReviewPart(SKIPPED, "No wheel has an imbalance or harmonics")
        flown = self.parts["run"].result
        fastest = max(flown.summary.get("peak_wheel_speed") or 0, 1.0)
        found = jitter(
            self.mission, max_speed=max(x.rotor.max_speed or 2 * fastest for x in shakers)
        )
        part = ReviewPart.of(NOTE, _said(jitter_verdict(found.summary)), found, found.summary)
        if not (bands := found.summary["avoid"]):
            return replace(part, status=PASS if found.summary["requirements"] else NOTE)
        part.text = f"To avoid: {part.text}"
        part.warnings.append(part.text)
        speeds = abs(flown["wheel_speed"]).reshape(len(flown["time"]), -1)
        low, high = np.nanmin(speeds, axis=0), np.nanmax(speeds, axis=0)
        is_flown = any(((low <= x["to"]) & (x["from"] <= high)).any() for x in bands)
        if is_flown and found.summary["requirements"]:
            return replace(part, status=OPEN, text=f"{part.text}, and the wheels run there")
        return part

    def _study_options(self, name: str) -> dict[str, Any]:
        means = self.means
        out = None if means.out is None else Path(means.out, name)
        force = "force" in self.kept and name not in self.kept
        if force:
            self._keep(name, "begun")
        return vars(replace(means, out=out, plots=False, force=force))

    def _montecarlo(self) -> ReviewPart:
        if not self.plan.runs:
            alone = ["one nominal spacecraft, with one sample of any noise, stands for all"]
            return ReviewPart(SKIPPED, "The mission has no dispersions", assumptions=alone)
        study = montecarlo(self.mission, runs=self.plan.runs, **self._study_options("montecarlo"))
        summary, entries = study.summary, study.summary["requirements"]
        states = [study_status(one) for one in entries]
        text = f"{_met(states)} reach their pass rate in {summary['runs']} runs"
        if not self.mission.dispersions:
            text += ", which differ only in their noise"
        if OPEN in states:
            text += f"; more runs are needed to demonstrate {states.count(OPEN)}"
        return _with_poles(ReviewPart.of(worst_of(states), text, study, summary), summary)

    def _worstcase(self) -> ReviewPart:
        plan = self.plan
        if not plan.search_runs:
            reason = "Each requirement is only a yes or no"
            return ReviewPart(
                SKIPPED, reason if self.mission.dispersions else "The mission has no dispersions"
            )
        wanted = [self.mission.requirements[i] for i in plan.searched]
        found = worstcase(
            self.mission,
            runs=plan.search_runs,
            sigma=plan.sigma,
            requirements=[one.title for one in wanted],
            **self._study_options("worstcase"),
        )
        summary = found.summary
        states = list(map(search_status, wanted, summary["requirements"]))
        text = f"{_met(states)} hold in the worst cases found, to {plan.sigma:g} sigma"
        part = ReviewPart.of(worst_of(states), text, found, summary)
        part.assumptions.append(
            "the search has found the worst cases; it is evidence and not proof, and its runs all "
            "have the one sample of noise"
        )
        if allowed := [
            one.title for one, state in zip(wanted, states, strict=True) if state == NOTE
        ]:
            part.text += f". The pass rate allows a rare failure of {', '.join(allowed)}"
            part.warnings += [
                f"{name} is broken in its worst case, as its pass rate allows" for name in allowed
            ]
        return _with_poles(part, summary)


def quietly() -> Any:
    """A review gathers the warnings from the summaries, and gives each once."""
    return warnings.catch_warnings(action="ignore", category=AttitudeWarning)


def worst_of(states: Any) -> str:
    return next((one for one in (FAIL, OPEN, NOTE) if one in states), PASS)


def study_status(entry: Any) -> str:
    rate = entry["required_pass_rate"] or 1
    return FAIL if not entry["passed"] else OPEN if entry["interval"][0] < rate < 1 else PASS


def search_status(requirement: Any, entry: Any) -> str:
    """A corner of the dispersions says nothing against a requirement that may sometimes fail."""
    return PASS if entry["passed"] else NOTE if allows_failures(requirement) else FAIL


def _with_poles(part: ReviewPart, summary: Any) -> ReviewPart:
    """An unstable loop may meet its requirements for as long as a run lasts."""
    if not summary["unstable"]:
        return part
    text = f"{part.text}; {summary['unstable']} of {summary['checked']} runs checked are unstable"
    return replace(part, status=worst_of([part.status, OPEN]), text=text)


def _met(states: list[str]) -> str:
    return f"{states.count(PASS)} of {len(states)} requirements"


def _said(verdict: str) -> str:
    """Return a verdict without its first word, which the part's mark stands for."""
    text = verdict.partition(": ")[2] or verdict.lower()
    return text[:1].upper() + text[1:]
