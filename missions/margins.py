"""Requirements on the stability margins of the sampled loop."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attitude import keys
from attitude.engine import Plan
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.linear.sampled_loop import idealisations
from attitude.onboard.controller import Design
from attitude.results.amounts import written_unit
from controllers.design.closed_loop import ClosedLoop
from controllers.design.linearizing import check_linear, design_of, has_modes, law_of, loops_of
from controllers.design.margins import margin_of, read_factor
from controllers.design.probing import NotLinear

if TYPE_CHECKING:
    from missions.requirements import Requirement

UNITS = {"phase": "rad", "gain": "", "delay": "s", "disk": ""}


def read_least(margin: str, value: Any) -> float:
    """Return the limit of a margin in SI."""
    if margin == "gain":
        return read_factor(value)
    most = math.pi if margin == "phase" else None
    return keys.number(UNITS[margin], "", at_least=0, at_most=most).read(value)


class RunLoops(dict[str, list[ClosedLoop]]):
    """The loops of one run at all their operating points, by mode."""


class MarginWatch:
    """One margin in one run: the least over the axes, the operating points and the modes."""

    def __init__(self, requirement: "Requirement", key: str) -> None:
        self.requirement, self.key, self.kind = requirement, key, str(requirement.margin)
        self.designs: list[Design] = []

    def attach(self, plan: Plan) -> Sequence[str]:
        self.plan, belief, mode = plan, plan.belief, self.requirement.mode
        with located(self.key):
            designs = belief.designs if mode is None else [design_of(belief, mode)]
        refusals = {}
        for design in designs:
            try:
                check_linear(plan, design)
                design.once(law_of)
                self.designs.append(design)
            except NotLinear as error:
                refusals[design.name] = error.problem
        if not self.designs:
            problem = next(iter(refusals.values()), "the mission has no controller; add one")
            raise InputError(f"cannot be judged: {problem}", f"{self.key}.margin")
        if refusals:
            plan.warn(
                f"{shown(self.requirement.title)} is not judged in {' or '.join(refusals)}, for "
                "want of a linear model; give it the mode that it is meant for"
            )
        return []

    def update(self, plan: Plan, signals: Mapping[str, Array]) -> None:
        """It needs nothing of the flight."""

    def _least(self) -> tuple[float, str, str | None]:
        """Return the margin, where it is least, and why there is none if that is so."""
        if self.plan.outside_steps:
            return math.nan, "", "the commands came from outside, whose margins are not known"
        least, place, known = math.inf, "", self.plan.shared(RunLoops)
        for design in self.designs:
            where = f" in {design.name}" if has_modes(self.plan.belief) else ""
            if design.name not in known:
                try:
                    known[design.name] = list(map(ClosedLoop, loops_of(self.plan, design)))
                except NotLinear as error:
                    return math.nan, "", error.problem
            for loop in known[design.name]:
                if not loop.looped:
                    state = "unstable" if loop.verdict == "unstable" else "on the edge of stability"
                    return math.nan, "", f"the loop is {state}{where}{loop.sampled.when}"
                for axis, broken in loop.looped.items():
                    if (margin := margin_of(broken, self.kind)) < least:
                        least, place = margin, f"about {'xyz'[axis]}{where}{loop.sampled.when}"
        return least, place, None

    def assumptions(self) -> list[str]:
        found = []
        for design in self.designs:
            if loops := [one.sampled for one in self.plan.shared(RunLoops).get(design.name, [])]:
                found += idealisations(loops)
                if large := loops[0].in_large_motion():
                    found.append(f"the margins are those for small errors, before {large[1]}")
        return found

    def entry(self, finished: bool = True) -> dict[str, Any]:
        requirement, (least, place, reason) = self.requirement, self._least()
        limit = read_least(self.kind, requirement.above)
        reason = reason or (None if finished else "the run did not finish")
        in_decibels = str(requirement.above).strip().lower().endswith("db")
        return {
            "name": requirement.title,
            "value": least if math.isfinite(least) else None,
            "limit": limit,
            "passed": reason is None and least > limit,
            "signal": requirement.quantity,  # no column holds it
            "bound": "above",
            "unit": UNITS[self.kind],
            "shown_in": "dB" if in_decibels else written_unit(requirement.above, UNITS[self.kind]),
            "mode": requirement.mode,
            "when": None,
            "time": None,
            "first_breach": None,
            "windows": [],
            "reason": reason,
            "margin": self.kind,
            "where": place,
        }

    def report(self, summary: dict[str, Any]) -> None:
        summary["requirements"].append(self.entry(summary["status"] == "finished"))
        summary["assumptions"] = [*dict.fromkeys([*summary["assumptions"], *self.assumptions()])]
