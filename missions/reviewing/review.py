"""`review`: every check that applies to a mission, one verdict, and one document."""

import contextlib
import functools
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.errors import warn
from attitude.results.amounts import margin_of
from attitude.results.summary import strict
from attitude.results.text import condition_text
from missions import outputs
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.report.writing import write_page
from missions.reviewing import text
from missions.reviewing.parts import (
    FAIL,
    OPEN,
    PASS,
    Reviewer,
    ReviewPart,
    ReviewPlan,
    allows_failures,
    quietly,
    search_status,
    study_status,
)
from missions.studies.execution import cluster
from missions.studies.execution.identity import Identity
from missions.studies.execution.journal import Journal
from missions.studies.execution.launching import RunOptions, check_kind
from missions.studies.summary import badness

if TYPE_CHECKING:
    from missions.report.page import Page

FORMAT = "attitude review"
_ABOUT = ("name", "limit", "bound", "unit", "shown_in")


def review(
    mission: Mission | str | os.PathLike[str],
    *,
    runs: int | None = None,
    search_runs: int | None = None,
    sigma: float = 3,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> "Review":
    """Do what applies of check, run, size, analyze, budget, jitter, Monte Carlo and worst case.

    `runs` is the size of the Monte Carlo, and `search_runs` and `sigma` are the worst-case
    search's. With `out`, report.html goes into that folder, and the same call goes on after an
    interruption. The rest is as for `montecarlo`.
    """
    means, mission = RunOptions(jobs, scheduler, out, True, force, progress), as_mission(mission)
    with quietly():
        plan = ReviewPlan(mission, runs, search_runs, sigma)
    if scheduler is not None:
        with cluster.connection(scheduler):  # so that a wrong address is refused before any run
            pass
    with contextlib.ExitStack() as stack:
        journal, outdated = None, []
        if out is not None:
            outdated = check_kind(Path(out), FORMAT, ["report.html", "summary.json"], force)
            identity = Identity({"review": mission})
            journal = stack.enter_context(Journal(Path(out), identity.digest, force))
            if identity.unknown:  # there is no telling whether that has changed
                journal.forget()
        found = Review(plan, Reviewer(plan, means, journal).conduct())
        if journal is not None:
            stamp = {"format": FORMAT, "format_version": 1, "study": journal.study}
            writers = {"report.html": functools.partial(write_page, found)}
            outputs.write_folder(journal.folder, writers, found.summary | stamp, force, outdated)
    for line in found.summary["warnings"]:
        warn(line)
    return found


class Review:
    """`passed` only if every requirement is verified and no part speaks against it.

    `parts` has each command's own `result`, and `summary` is what summary.json holds.
    """

    def __init__(self, plan: ReviewPlan, parts: dict[str, ReviewPart]) -> None:
        self.plan, self.mission, self.parts = plan, plan.mission, parts
        entries = [self._entry(index) for index in range(len(self.mission.requirements))]
        status = _verdict([*(x["status"] for x in entries), *(x.status for x in parts.values())])
        self.passed = status == PASS

        def gathered(kind: str) -> list[str]:
            return [*dict.fromkeys(x for part in parts.values() for x in getattr(part, kind))]

        self.summary: dict[str, Any] = strict(
            {
                "name": self.mission.name,
                "passed": self.passed,
                "status": status,
                "seed": self.mission.seed,
                "requirements": entries,
                "parts": {name: {"status": x.status, "text": x.text} for name, x in parts.items()},
                "assumptions": gathered("assumptions"),
                "warnings": gathered("warnings"),
            }
        )

    def _entry(self, index: int) -> dict[str, Any]:
        """Return a row of the compliance matrix. Its margin is the least of those that bind."""
        requirement = self.mission.requirements[index]
        flown = self.parts["run"].result.summary["requirements"][index]
        nominal = {"value": flown["value"], "status": PASS if flown["passed"] else FAIL}
        evidence = {"run": nominal | {"reason": flown["reason"]}}
        if study := self.parts["montecarlo"].result:
            own = study.summary["requirements"][index]
            evidence["montecarlo"] = {
                "value": _kept_value(study.columns, own),
                "status": study_status(own),
                "runs": study.summary["runs"],
                **{key: own[key] for key in ("passes", "interval")},
            }
        if (search := self.parts["worstcase"].result) and index in self.plan.searched:
            own = search.summary["requirements"][self.plan.searched.index(index)]
            evidence["worstcase"] = {key: own[key] for key in ("value", "reason")}
            evidence["worstcase"]["status"] = search_status(requirement, own)
        binding = dict(evidence)
        if allows_failures(requirement):
            binding.pop("worstcase", None)
        margins = [_margin(flown, one) for one in binding.values()]
        status = _verdict([one["status"] for one in binding.values()])
        return {key: flown[key] for key in _ABOUT} | {
            "condition": condition_text(flown),
            "required_pass_rate": requirement.pass_rate,
            "passed": status == PASS,
            "status": status,
            "margin": min(margins),
            "method": "analysis" if requirement.margin else "simulation",
            "evidence": evidence,
        }

    def report_page(self) -> "Page":
        from missions.reviewing.page import review_page

        return review_page(self)

    def __str__(self) -> str:
        return "\n".join(text.review_lines(self.summary))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from missions.reviewing.page import review_card

        return review_card(self.summary)


def _verdict(states: list[str]) -> str:
    return FAIL if FAIL in states else OPEN if OPEN in states else PASS


def _kept_value(columns: Any, entry: dict[str, Any]) -> float | None:
    """Return the value that the required share of the runs keeps: by default, the worst."""
    worse = badness(columns, entry["column"], entry["bound"])
    worse = np.sort(np.where(np.isnan(worse), -np.inf, worse))  # it passed with no value
    value = worse[math.ceil((entry["required_pass_rate"] or 1) * len(worse) - 1e-9) - 1]
    return None if math.isinf(value) else float(value) * (-1 if entry["bound"] == "above" else 1)


def _margin(about: dict[str, Any], evidence: dict[str, Any]) -> float:
    """A failure that its value does not explain has no margin, and nor has a limit of zero."""
    if evidence["value"] is None or not about["limit"]:
        return -math.inf if evidence["status"] == FAIL else math.inf
    margin = float(margin_of(about, evidence["value"]))
    return -math.inf if evidence["status"] == FAIL and margin > 0 else margin
