"""What a run says of its slews."""

import math
from typing import TYPE_CHECKING, Any

from attitude.engine import Bus, Phase, Plan, Record, kernel

if TYPE_CHECKING:
    from controllers.guidance.planning.maneuver import Maneuver

MAX_LISTED = 1000


class SlewStatus(Record):
    slewing: bool
    astray: bool  # the reference is not yet, or could not be brought, where the mode wants it


@kernel
def clear_status(self: SlewStatus, bus: Bus) -> None:
    self.slewing = self.astray = False


class SlewLog:
    """One run's slews, in the order in which they began."""

    def __init__(self) -> None:
        self.slews: list[dict[str, Any]] = []
        self.failures: list[dict[str, Any]] = []
        self.maneuvers: list[Maneuver] | None = None  # kept only for a caller that asks
        self.status: SlewStatus | None = None
        self.piloted: set[str] = set()  # the modes that plan their slews
        self._notes: dict[str, float] = {}
        self._reports = False

    def report_in(self, plan: Plan) -> None:
        if not self._reports:
            self._reports = True
            plan.reporters.append(self._report)

    def watch(self, plan: Plan, mode: str) -> SlewStatus:
        """Return the record behind the signal `slewing`."""
        self.report_in(plan)
        self.piloted.add(mode)
        if self.status is None:
            self.status = SlewStatus()
            plan.signal("slewing", self.status, "slewing", "", onboard=True)
            plan.add(Phase.SENSE, clear_status, self.status)
            plan.assumptions.append(
                "during a planned slew, pointing errors are against the plan and not its goal"
            )
        return self.status

    def add(self, start: float, duration: float, angle: float, method: str, **more: Any) -> None:
        if len(self.slews) < MAX_LISTED:
            entry = {"start": start, "duration": duration, "angle": angle, "method": method}
            self.slews.append(entry | more)

    def add_plan(self, maneuver: "Maneuver", mode: str | None) -> None:
        more: dict[str, Any] = {"mode": mode} if mode else {}
        if len(maneuver.gaps):
            more["clearance"] = float(maneuver.gaps.min())
        self.add(maneuver.start, maneuver.duration, maneuver.angle, maneuver.method, **more)
        if self.maneuvers is not None and len(self.maneuvers) < MAX_LISTED:
            self.maneuvers.append(maneuver)
        for note in maneuver.notes:
            self.note(note, maneuver.start)

    def note(self, text: str, time: float) -> None:
        """Warn of the first slew of which this can be said."""
        if len(self._notes) < MAX_LISTED:
            self._notes.setdefault(text, time)

    def add_failure(self, plan: Plan, reason: str) -> dict[str, Any]:
        """Return the entry, whose `stop` the caller sets when the attitude is no longer held."""
        if len(self.failures) < MAX_LISTED:
            self.failures.append({"start": plan.bus.time, "stop": math.inf, "reason": reason})
        return self.failures[-1]

    def _report(self, summary: dict[str, Any]) -> None:
        summary["slews"] = self.slews
        if self.failures:
            summary["failed_slews"] = self.failures
        news = [
            (one["start"], f"could not be planned, so the attitude was held: {one['reason']}")
            for one in self.failures
        ]
        news += [(time, note) for note, time in self._notes.items()]
        summary["events"] += [{"time": time, "text": f"a slew {text}"} for time, text in news]
        summary["warnings"] += [f"the slew at {time:.6g} s {text}" for time, text in news[:10]]
