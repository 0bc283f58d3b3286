"""The watches for a requirement with a confidence level, and for one with an index."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Plan
from attitude.errors import InputError, located
from attitude.inputs.quantities import Array
from missions.indices.errors import ErrorGauge
from missions.indices.names import INDICES
from missions.indices.quantile import EXACT_VALUES, Quantile
from missions.indices.transients import transient_warning
from missions.indices.uneven import UnevenStretch
from missions.indices.windows import Stretch, sizes
from missions.watch import Watch

if TYPE_CHECKING:
    from missions.requirements import Requirement

MAX_SPAN = 2_000_000  # steps in a window, with the separation
ROWS_AT_ONCE = 2**16
LEAST_OVERLAP = 16  # windows that a step lies in, for the quantile of a relative error


class ConfidenceWatch(Watch):
    """The value is the one that is kept for a share of the time."""

    def __init__(self, requirement: "Requirement", key: str) -> None:
        super().__init__(requirement, key)
        self.confidence = requirement.confidence or 1.0
        self.quantile = Quantile() if self.confidence < 1 else None

    def see(self, time: Array, values: Array, shares: Array | None) -> None:
        self.count(time, self.requirement.sign * values, shares)

    def count(self, time: Array, badness: Array, shares: Array | None = None) -> None:
        super().count(time, badness)
        if self.quantile is not None:
            self.quantile.add(badness, shares)

    def value(self) -> float:
        if self.quantile is None or not self.quantile.total or math.isnan(self.worst):
            return super().value()
        return self.requirement.sign * min(self.quantile.at(self.confidence), self.worst)

    def report(self, summary: dict[str, Any]) -> None:
        super().report(summary)
        summary["requirements"][-1] |= {"confidence": self.confidence, "worst": super().value()}


class IndexWatch(ConfidenceWatch):
    """Takes the index of the error, in every window that lies within an unbroken stretch."""

    def __init__(self, requirement: "Requirement", key: str, step: float) -> None:
        super().__init__(requirement, key)
        self.gauge = self.errors = ErrorGauge(requirement, key)
        self.statistic = INDICES[requirement.index or "APE"].statistic
        self.last_time = -math.inf
        self.uneven: UnevenStretch | None = None  # takes over at the first sample between steps
        window = requirement.window or 0.0
        self.apart = (requirement.separation or window) * (self.statistic == "drift")
        self.span = window + self.apart
        self.span_text = f"{self.span:g} s{', with the separation,' if self.apart else ''}"
        if self.span / step > MAX_SPAN + 0.5:  # here, before any kernel is compiled
            raise InputError(
                f"{self.span_text} is more than {MAX_SPAN} steps; shorten it or lengthen the step",
                f"{key}.window",
            )

    def attach(self, plan: Plan) -> Sequence[str]:
        names, requirement = super().attach(plan), self.requirement
        self.plan = plan
        if requirement.window is None:
            return names
        with located(self.key):
            steps = plan.whole_steps(requirement.window, "window")
            separation = plan.whole_steps(self.apart, "separation")
            end = plan.steps * plan.step if requirement.before is None else requirement.before
            room = end - requirement.after
            if self.span > room + self.slack + 1e-12 * end:
                raise InputError(
                    f"{self.span_text} is longer than the {room:.10g} s that are judged; "
                    "shorten it, or judge a longer time",
                    "window",
                )
        self.stretch = Stretch(steps, separation)
        self.stride = math.ceil((steps + 1) / max(LEAST_OVERLAP, EXACT_VALUES // (plan.steps + 1)))
        return names

    @property
    def sees_between_steps(self) -> bool:
        return not self.errors.knowledge  # an estimate exists only at the steps

    def see(self, time: Array, values: Array, shares: Array | None) -> None:
        size = sizes(values)
        if self.statistic == "absolute":
            self.count(time, size, shares)
        elif math.isnan(self.worst) or not np.isfinite(size).all():
            Watch.count(self, time, np.where(np.isfinite(size), 0.0, np.nan))
        elif self.uneven is None and (shares is None or (shares == 1).all()):
            self._see_stretches(time, values)
        else:
            self._see_uneven(time, values, np.ones(len(time)) if shares is None else shares)

    def _see_uneven(self, time: Array, errors: Array, shares: Array) -> None:
        window = self.span - self.apart
        if self.uneven is None:
            if whole := int(np.argmax(shares != 1)):
                self._see_stretches(time[:whole], errors[:whole])
                time, errors, shares = time[whole:], errors[whole:], shares[whole:]
            past = self.stretch.past.kept
            past_time = self.last_time - self.step * np.arange(len(past))[::-1]
            self.uneven = UnevenStretch(window, self.apart, past_time, past)
            self.next_time = self.last_time + self.step
        following = time + shares * self.step
        gaps = time - np.append(self.next_time, following[:-1]) > 1e-6 * self.step
        self.next_time = following[-1]
        for first, stop in itertools.pairwise([0, *np.flatnonzero(gaps[1:]) + 1, len(time)]):
            if gaps[first]:
                self._slide_uneven(self.uneven)
                self.uneven = UnevenStretch(window, self.apart, time[:0], errors[:0])
            if self.uneven.add(time[first:stop], errors[first:stop]):
                self._slide_uneven(self.uneven)

    def _slide_uneven(self, stretch: UnevenStretch) -> None:
        windows = stretch.slide()
        if not (count := len(windows.means)):
            return
        if self.statistic != "relative":
            shares = np.diff(windows.time[-count - 1 :]) / self.step
            self.count(windows.ends, sizes(windows.means), shares)
            return
        Watch.count(self, *windows.farthest(self.worst))
        if self.quantile is not None:
            stride = max(self.stride, math.ceil(self.stretch.steps / LEAST_OVERLAP))
            for departures, shares in windows.departures(self.step, stride):
                self.quantile.add(departures, shares * (stride / self.stride))

    def _see_stretches(self, time: Array, errors: Array) -> None:
        steps, separation = self.stretch.steps, self.stretch.separation
        starts = np.flatnonzero(np.diff(time, prepend=self.last_time) > 1.5 * self.step).tolist()
        self.last_time = time[-1]
        if going_on := (starts or [len(time)])[0]:
            self._slide(time[:going_on], errors[:going_on])
        for first, stop in itertools.pairwise([*starts, len(time)]):
            if stop - first > steps + separation or stop == len(time):
                self.stretch = Stretch(steps, separation)
                self._slide(time[first:stop], errors[first:stop])

    def _slide(self, time: Array, errors: Array) -> None:
        """A mean or a drift is dated by the end of its last window."""
        stretch = self.stretch
        samples, means = stretch.slide(errors)
        values = stretch.drifts(means) if self.statistic == "drift" else means
        if len(values) == 0:
            return
        if self.statistic != "relative":
            self.count(time[-len(values) :], sizes(values))
            return
        worst, at = stretch.farthest(samples, means, self.worst)

        def time_of(sample: int) -> float:
            index = round(time[-1] / self.step) - (len(samples) - 1 - sample)
            return float(f"{index * self.step:.15g}")

        if worst > self.worst:
            self.worst, self.worst_time = worst, time_of(at)
            if self.first_breach is None and worst >= self.allowed:
                self.first_breach = time_of(stretch.first_beyond(samples, means, self.allowed))
        if self.quantile is not None:
            for departures in stretch.departures(samples, means, self.stride):
                self.quantile.add(departures)

    def value_of(self, time: Array, errors: Array, shares: Array) -> float:
        """In place of a flight: return the index of a whole history, or NaN if it has none."""
        for first in range(0, len(time), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            self.see(time[rows], errors[rows], shares[rows])
        if self.uneven is not None:
            self._slide_uneven(self.uneven)
        return math.nan if self.worst == -math.inf else self.value()

    def reason_to_fail(self, summary: Mapping[str, Any]) -> str | None:
        reason = super().reason_to_fail(summary)
        if reason is None and self.worst == -math.inf:
            span = (self.stretch.steps + self.stretch.separation) * self.step
            return f"no unbroken stretch of its steps lasts {span:.10g} s"
        if summary["status"] == "finished" and self.errors.knowledge and math.isnan(self.worst):
            return f"the attitude is not known at {self.worst_time:.6g} s"
        return reason

    def _warn_of_transient(self, summary: dict[str, Any]) -> None:
        last_window = None
        if self.statistic == "relative":
            last_window = self.uneven.errors if self.uneven else self.stretch.past.kept
            lasted = np.ptp(self.uneven.time) if self.uneven else (len(last_window) - 1) * self.step
            last_window = last_window if lasted > 0.99 * self.span else None
        reach, entry = self.apart or self.span / 2, summary["requirements"][-1]
        if text := transient_warning(self.plan, entry, reach, last_window):
            summary["warnings"].append(text)

    def report(self, summary: dict[str, Any]) -> None:
        if self.uneven is not None:
            self._slide_uneven(self.uneven)
        super().report(summary)
        if self.statistic in ("relative", "drift"):
            self._warn_of_transient(summary)
        requirement, entry = self.requirement, summary["requirements"][-1]
        entry["index"], label = requirement.index, requirement.quantity
        if not (self.errors.turn and label == requirement.index):
            entry["signal"] = label  # no column holds it, so no plot draws the limit on one
