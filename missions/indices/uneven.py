"""Windows that slide along error vectors at uneven times: the steps, and samples between them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from attitude.engine import Bus, Record, Span, Vector, dot, kernel, norm
from attitude.inputs.quantities import Array
from missions.indices.windows import sizes

TOLERANCE = 1e-3  # a window is searched only if it may beat the worst so far by this share


class Windows(NamedTuple):
    """Samples, and the windows that end at the last of them, one for each."""

    time: Array
    errors: Array
    firsts: Array  # each window's first sample
    means: Array  # or for a drift, each mean less the one before

    @property
    def ends(self) -> Array:
        return self.time[len(self.time) - len(self.means) :]

    def farthest(self, known: float) -> tuple[Array, Array]:
        """Return times and distances from the mean, in each window that may beat `known`."""
        distances, places = np.full(len(self.means), -1.0), np.zeros(len(self.means), np.int64)
        search = UnevenSearch(
            samples=self.errors,
            means=self.means,
            firsts=self.firsts,
            worst=max(known, -1.0),
            distances=distances,
            places=places,
        )
        search_uneven_windows(search, Bus())
        distances, places = np.asarray(search.distances), np.asarray(search.places)
        return self.time[places[distances >= 0]], distances[distances >= 0]

    def departures(self, step: float, stride: int) -> Iterator[tuple[Array, Array]]:
        """Yield samples' distances from their mean, and the steps that each stands for.

        The windows are those that end on every `stride`th step.
        """
        count, offset = self.ends / (step * stride), len(self.time) - len(self.means)
        for window in np.flatnonzero(np.abs(count - np.rint(count)) < 1e-7 / stride).tolist():
            first, last = self.firsts[window], offset + window
            weights = np.diff(self.time[first : last + 1]) / step
            yield sizes(self.errors[first:last] - self.means[window]), weights


class UnevenStretch:
    """An unbroken stretch. Means are by the trapezoid rule, over exactly the window's time."""

    def __init__(self, window: float, separation: float, time: Array, errors: Array) -> None:
        """It goes on from these samples, whose own windows have been judged."""
        self.window, self.separation = window, separation
        self.time, self.errors = time, errors
        self._waiting: list[tuple[Array, Array]] = []

    def add(self, time: Array, errors: Array) -> bool:
        """Take more samples, and tell whether there are enough to be worth a `slide`."""
        self._waiting.append((time, errors))
        return 2 * sum(len(part) for part, _ in self._waiting) >= len(self.time)

    def slide(self) -> Windows:
        """Return the windows that the samples since the last call complete."""
        judged, span = len(self.time), self.window + self.separation
        time = np.concatenate([self.time, *(part for part, _ in self._waiting)])
        errors = np.concatenate([self.errors, *(part for _, part in self._waiting)])
        self._waiting, slack = [], 1e-9 * span
        if len(time) < 2:
            self.time, self.errors = time, errors
            return Windows(time, errors, np.zeros(0, np.int64), errors[:0])
        kept = max(int(np.searchsorted(time, time[-1] - span - slack)) - 1, 0)
        self.time, self.errors = time[kept:], errors[kept:]
        ends = time[max(judged, int(np.searchsorted(time, time[0] + span - slack))) :]

        # Counted from one of them, so that a steady offset costs no digits.
        rises, spans = errors - errors[-1], np.diff(time)[:, None]
        areas = np.vstack([np.zeros(3), np.cumsum(spans * (rises[1:] + rises[:-1]) / 2, axis=0)])

        def area_until(moments: Array) -> Array:
            at = np.clip(np.searchsorted(time, moments, "right") - 1, 0, len(time) - 2)
            part = (moments - time[at])[:, None]
            slope = (rises[at + 1] - rises[at]) / np.maximum(spans[at], 1e-300)
            return areas[at] + part * (rises[at] + part * slope / 2)

        starts = ends - self.window
        means = (areas[len(time) - len(ends) :] - area_until(starts)) / self.window
        if self.separation:
            earlier = area_until(ends - self.separation) - area_until(starts - self.separation)
            means -= earlier / self.window
        else:
            means += errors[-1]
        return Windows(time, errors, np.searchsorted(time, starts - slack), means)


class UnevenSearch(Record):
    samples: Span[Vector]
    means: Span[Vector]
    firsts: Span[int]
    worst: float
    distances: Span[float]
    places: Span[int]


@kernel
def search_uneven_windows(self: UnevenSearch, bus: Bus) -> None:
    """The samples lie within `radius` of the last mean searched, which bounds the next windows."""
    offset, centre, radius = len(self.samples) - len(self.means), self.means[0], 1e300
    for window in range(len(self.means)):
        mean, last = self.means[window], offset + window
        radius = max(radius, norm(self.samples[last] - centre))
        if radius + norm(mean - centre) <= self.worst * (1.0 + TOLERANCE):
            continue
        square, at = 0.0, last
        for index in range(self.firsts[window], last + 1):
            away = self.samples[index] - mean
            if dot(away, away) > square:
                square, at = dot(away, away), index
        centre, radius = mean, norm(self.samples[at] - mean)
        self.distances[window], self.places[window] = radius, at
        self.worst = max(self.worst, radius)
