"""The watch that judges a requirement at every step of a run."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Plan
from attitude.environment.surroundings import provide_signal
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.results.amounts import written_unit
from attitude.results.limits import warn_of_limit
from attitude.results.measures import Condition, Measure
from attitude.results.text import quantity_text
from attitude.simulation.between_steps import ROW_SHARE

if TYPE_CHECKING:
    from missions.requirements import Requirement

MAX_WINDOWS = 200  # listed in the summary; the last then stands for all later ones
_ERRORS = ("pointing_error", "attitude_error", "rate_error")


class Gauge:
    """A condition's signal in one run. One that users' code records is found once it appears."""

    def __init__(self, condition: Condition, key: str) -> None:
        self.condition, self.key = condition, key
        self.measure: Measure | None = None
        self.limit: float | None = None

    def attach(self, plan: Plan) -> list[str]:
        with located(f"{self.key}.signal"):
            provide_signal(plan, self.condition.signal)
        measure = Measure.find(self.condition.signal, plan.signals)
        if measure is None and plan.uses_python:
            return []
        return [self.bind(measure, plan).signal.name]

    def bind(self, measure: Measure | None, plan: Plan) -> Measure:
        name = self.condition.signal
        with located(self.key):
            if measure is None:
                cure = suggestion(name, [*plan.signals, *plan.user_columns.signals])
                raise InputError(f"this run has no signal {shown(name)}; {cure}", "signal")
            self.measure, self.limit = (
                measure,
                self.condition.limit_for(measure, plan.scenario.orbit),
            )
        judged = not self.key.endswith(".when")
        warn_of_limit(plan, self.condition, measure, self.limit, self.key, judged)
        return measure

    def found(self, plan: Plan) -> Measure:
        name = self.condition.signal
        return self.measure or self.bind(Measure.find(name, plan.user_columns.signals), plan)

    def values(self, plan: Plan, signals: Mapping[str, Array], rows: Any) -> Array:
        measure = self.found(plan)
        return measure.of(signals[measure.signal.name][rows], self.condition.bound)

    def holds(self, values: Any) -> Any:
        return self.condition.sign * (values - self.limit) < 0


class SignSlip:
    """Warns when a column that is bounded from above goes as far below zero, and still passes."""

    def __init__(self, gauge: Gauge, plan: Plan) -> None:
        self.gauge = gauge
        others = getattr(plan.scenario, "requirements", ())
        own = gauge.condition
        self.silent = own.above is not None or any(
            one.signal == own.signal and one.bound == "above" for one in others
        )

    def see_start(self, plan: Plan) -> None:
        """Look at the initial value, so that `attitude check` warns too."""
        if (measure := self.gauge.measure) and measure.column is not None:
            self.see(plan, np.array([plan.value_now(measure.signal.name, measure.column)]))

    def see(self, plan: Plan, values: Array) -> None:
        gauge, measure, limit = self.gauge, self.gauge.measure, self.gauge.limit or 0.0
        if self.silent or not measure or measure.column is None or values.ndim > 1:
            return
        if limit > 0 and (lowest := values.min()) <= -limit:
            self.silent, signal = True, measure.signal
            plan.warn(
                f"{gauge.key}.signal: {gauge.condition.signal} has a sign, so "
                f"{quantity_text(lowest, signal.unit, signal.shown_in)} counts as below the limit; "
                f'to bound the magnitude use signal = "{signal.name}", or add a second '
                "requirement with above and the negative limit"
            )


class Watch:
    """One requirement in one run."""

    def __init__(self, requirement: "Requirement", key: str) -> None:
        self.requirement, self.key = requirement, key
        self.gauge = None if requirement.signal is None else Gauge(requirement, key)
        self.gate = Gauge(requirement.when, f"{key}.when") if requirement.when else None
        self.worst, self.worst_time = -math.inf, 0.0  # times the sign, so that larger is worse
        self.windows: list[list[float]] = []
        self.entry_time: float | None = None
        self.first_breach: float | None = None
        self.deadline_unit: str | None = None

    def attach(self, plan: Plan) -> Sequence[str]:
        requirement, self.step = self.requirement, plan.step
        self.slack, end = 1e-9 * plan.step, plan.steps * plan.step
        for key in ("after", "before"):
            if (time := getattr(requirement, key) or 0) > end * (1 + 1e-12):
                raise InputError(
                    f"{time:g} s is past the end of the run, {end:.10g} s; "
                    "give an earlier time or a longer duration",
                    f"{self.key}.{key}",
                )
        names = [name for gauge in (self.gauge, self.gate) if gauge for name in gauge.attach(plan)]
        self.sign_slip = self.gauge and SignSlip(self.gauge, plan)
        if self.sign_slip and not requirement.given.keys() & {"after", "mode", "when", "index"}:
            self.sign_slip.see_start(plan)
        if requirement.mode is None:
            return names
        modes = plan.signals["mode"].labels if "mode" in plan.signals else ()
        if requirement.mode not in modes:
            cure = suggestion(requirement.mode, modes)
            raise InputError(f"{shown(requirement.mode)} is not a mode; {cure}", f"{self.key}.mode")
        self.mode = modes.index(requirement.mode)
        written = getattr(plan.scenario, "written", {}).get("requirements")
        if written and requirement.reached_by is not None:
            deadline = written[int(self.key.rpartition(".")[2])].get("reached_by")
            self.deadline_unit = written_unit(deadline, "s")
        return [*names, "mode", "mode_time"]

    def _rows(self, plan: Plan, signals: Mapping[str, Array]) -> Any:
        """Return the steps that lie in the window, as a slice or as indices."""
        requirement, time = self.requirement, signals["time"]
        first = requirement.after - self.slack
        last = math.inf if requirement.before is None else requirement.before + self.slack
        if requirement.mode is None and self.gate is None:
            return slice(*np.searchsorted(time, [first, last]))
        clock = time if requirement.mode is None else signals["mode_time"]
        inside = (clock >= first) & (clock <= last)
        if requirement.mode is not None:
            in_mode = signals["mode"] == self.mode
            if self.entry_time is None and in_mode.any():
                self.entry_time = float(time[in_mode.argmax()])
            inside &= in_mode
        if self.gate is not None:
            inside &= self.gate.holds(self.gate.values(plan, signals, slice(None)))
        return np.flatnonzero(inside)

    def update(self, plan: Plan, signals: Mapping[str, Array]) -> None:
        rows = self._rows(plan, signals)
        if self.gauge is None:
            return
        time, values = signals["time"][rows], self.gauge.values(plan, signals, rows)
        if len(time) == 0:
            return
        self._extend_windows(time, gapless=isinstance(rows, slice))
        self.see(time, values, signals[ROW_SHARE][rows] if ROW_SHARE in signals else None)
        if self.sign_slip:
            self.sign_slip.see(plan, values)

    @property
    def sees_between_steps(self) -> bool:
        return True

    def see(self, time: Array, values: Array, shares: Array | None) -> None:
        """Judge some rows. Unless all are whole steps, `shares` has the part that each lasts."""
        self.count(time, self.requirement.sign * values)

    def count(self, time: Array, badness: Array) -> None:
        at = int(badness.argmax())  # the first NaN, if there is one
        if not math.isnan(self.worst) and not badness[at] <= self.worst:
            self.worst, self.worst_time = float(badness[at]), float(time[at])
            if self.first_breach is None and not self.worst < self.allowed:
                self.first_breach = float(time[np.argmin(badness < self.allowed)])

    @property
    def allowed(self) -> float:
        """The badness at which the limit is broken."""
        limit = self.gauge.limit if self.gauge else None
        return math.inf if limit is None else self.requirement.sign * limit

    def _missed_deadline(self, duration: float) -> list[float]:
        deadline = self.requirement.reached_by
        if deadline is None or duration < deadline:
            return []
        in_time = self.entry_time is not None and self.entry_time <= deadline + self.slack
        return [] if in_time else [deadline]

    def value(self) -> float:
        return self.requirement.sign * self.worst

    def _extend_windows(self, time: Array, gapless: bool) -> None:
        gaps: Any = [] if gapless else np.flatnonzero(np.diff(time) > 1.5 * self.step)[:MAX_WINDOWS]
        for first, last in zip([0, *(gap + 1 for gap in gaps)], [*gaps, -1], strict=True):
            windows = self.windows
            if len(windows) == MAX_WINDOWS or (
                windows and time[first] < windows[-1][1] + 1.5 * self.step
            ):
                windows[-1][1] = float(time[last])
            else:
                windows.append([float(time[first]), float(time[last])])

    def reason_to_fail(self, summary: Mapping[str, Any]) -> str | None:
        requirement, entry = self.requirement, self.entry_time
        if summary["status"] != "finished":
            return "the run did not finish"
        end = math.inf if requirement.before is None else (entry or 0) + requirement.before
        if self.gauge and summary.get("reentry_time") is not None and end > summary["duration"]:
            return "the spacecraft re-entered before its window ended"
        if (requirement.before or 0) > summary["duration"] * (1 + 1e-12) + self.slack:
            return "the run ended before its window did"
        if (
            "battery_empty_at" in summary
            and requirement.signal == "state_of_charge"
            and requirement.bound == "above"
        ):
            return f"the battery ran empty at {summary['battery_empty_at']:.6g} s"
        if requirement.mode is not None and entry is None:
            return f"the mode {requirement.mode} was never reached"
        if (
            entry
            and requirement.reached_by is not None
            and entry > requirement.reached_by + self.slack
        ):
            return f"the mode {requirement.mode} was reached only at {entry:.6g} s"
        if self.gauge is not None and not self.windows:
            return "no step falls in its window"
        if (requirement.signal or "").startswith(_ERRORS) and requirement.bound == "below":
            # While it holds for want of a plan, its errors are against the wrong attitude.
            for failure in summary.get("failed_slews", ()):
                if any(a <= failure["stop"] and b >= failure["start"] for a, b in self.windows):
                    return f"the slew at {failure['start']:.6g} s could not be planned"
        if math.isnan(self.worst):
            return f"the signal has no value at {self.worst_time:.6g} s"
        return None

    def report(self, summary: dict[str, Any]) -> None:
        requirement, gauge, reason = self.requirement, self.gauge, self.reason_to_fail(summary)
        breaches = self._missed_deadline(summary["duration"])
        breaches += [] if self.first_breach is None else [min(self.first_breach, self.worst_time)]
        entry: dict[str, Any] = {
            "name": requirement.title,
            "value": self.entry_time,
            "limit": requirement.reached_by,
            "passed": reason is None,
            "signal": requirement.signal,
            "bound": "below",
            "unit": "s",
            "shown_in": self.deadline_unit,
            "mode": requirement.mode,
            "when": requirement.when.words if requirement.when else None,
            "time": self.entry_time,
            "first_breach": min(breaches, default=None),
            "windows": self.windows,
            "reason": reason,
        }
        if gauge is not None:
            signal, value = gauge.measure and gauge.measure.signal, self.value()
            entry |= {
                "value": value if self.windows else None,
                "limit": gauge.limit,
                "passed": reason is None and bool(gauge.holds(value)),
                "bound": requirement.bound,
                "unit": signal.unit if signal else "",
                "shown_in": signal
                and written_unit(requirement.limit, signal.unit, signal.shown_in),
                "time": self.worst_time if self.worst != -math.inf else None,
            }
        summary["requirements"].append(entry)


class ConeWatch(Watch):
    """A cone, which may apply in several modes."""

    def attach(self, plan: Plan) -> Sequence[str]:
        names, placed = super().attach(plan), self.requirement.cone
        self.modes: list[int] = []
        if placed and placed.cone.modes and self.requirement.mode is None:
            self.modes = [plan.signals["mode"].labels.index(one) for one in placed.cone.modes]
        return [*names, "mode"] if self.modes else names

    def _rows(self, plan: Plan, signals: Mapping[str, Array]) -> Any:
        if self.modes:
            return np.flatnonzero(np.isin(signals["mode"], self.modes))
        return super()._rows(plan, signals)
