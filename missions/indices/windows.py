"""Windows that slide, step by step, along an unbroken stretch of error vectors."""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from attitude.engine import Bus, Record, Span, Vector, dot, kernel, norm
from attitude.inputs.quantities import Array

VALUES_AT_ONCE = 2**16


def sizes(vectors: Array) -> Array:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.sqrt(x * x + y * y + z * z)


class Trail:
    """Keeps the last rows of a stream."""

    def __init__(self, length: int) -> None:
        self.length, self.kept = length, np.empty((0, 3))

    def extend(self, rows: Array) -> Array:
        """Return the kept rows, followed by these."""
        joined = np.concatenate([self.kept, rows])
        self.kept = joined[-self.length :]
        return joined


class Stretch:
    """Windows of `steps` steps, and so one more sample. Means are by the trapezoid rule."""

    def __init__(self, steps: int, separation: int) -> None:
        self.steps, self.separation = steps, separation
        self.errors, self.means = Trail(steps), Trail(separation)
        self.past = Trail(steps + separation + 1)  # for windows that go on at uneven times
        self.total = np.zeros(3)  # of the last `steps` samples
        self.windows = 0  # completed so far

    def slide(self, errors: Array) -> tuple[Array, Array]:
        """Return samples, and the mean of each new window; window k starts at sample k."""
        samples = self.errors.extend(errors)
        self.past.extend(errors[-self.past.length :])
        count = max(len(samples) - self.steps, 0)
        first = len(errors) - count
        changes = errors.copy()
        changes[first:] -= samples[:count]
        # Summed in order from the last total, so that the chunks leave no trace in the rounding.
        totals = np.cumsum(np.vstack([self.total, changes]), axis=0)[1:]
        self.total, self.windows = totals[-1], self.windows + count
        return samples, (totals[first:] - 0.5 * changes[first:]) / self.steps

    def drifts(self, means: Array) -> Array:
        """Return each of the latest means less the one `separation` steps before, if any."""
        joined = self.means.extend(means)
        return joined[self.separation :] - joined[: -self.separation]

    def departures(self, samples: Array, means: Array, stride: int) -> Iterator[Array]:
        """Yield the distance of every sample from its mean, in every `stride`th window."""
        starts = np.arange((len(means) - self.windows) % stride, len(means), stride)
        windows = np.lib.stride_tricks.sliding_window_view(samples, self.steps + 1, axis=0)
        batch = max(VALUES_AT_ONCE // self.steps, 1)
        for first in range(0, len(starts), batch):
            chosen = starts[first : first + batch]
            yield sizes(windows[chosen].transpose(0, 2, 1) - means[chosen, None])

    def farthest(self, samples: Array, means: Array, known: float) -> tuple[float, int]:
        """Return the greatest such distance in any window and its sample, if above `known`."""
        search = PeakSearch(samples=samples, means=means, steps=self.steps, worst=max(known, -1.0))
        find_farthest(search, Bus())
        return search.worst, search.at

    def first_beyond(self, samples: Array, means: Array, limit: float) -> int:
        """Return the first sample that is `limit` from its mean, in the first window with one."""
        within = math.nextafter(limit, -math.inf)

        def has_one(last: int) -> bool:
            return self.farthest(samples, means[: last + 1], within)[0] > within

        start = bisect.bisect_left(range(len(means) - 1), True, key=has_one)
        distances = sizes(samples[start : start + self.steps + 1] - means[start])
        return start + int(np.argmax(distances >= min(limit, distances.max())))


class PeakSearch(Record):
    samples: Span[Vector]
    means: Span[Vector]
    steps: int
    worst: float
    at: int


@kernel
def find_farthest(self: PeakSearch, bus: Bus) -> None:
    """A window is searched only if the triangle inequality lets it beat the worst so far."""
    bound = 0.0
    for start in range(len(self.means)):
        mean, last = self.means[start], start + self.steps
        if start > 0:
            bound += norm(mean - self.means[start - 1])
            bound = max(bound, norm(self.samples[last] - mean)) * (1.0 + 1e-14)
            if bound <= self.worst:
                continue
        square, at = 0.0, start
        for index in range(start, last + 1):
            away = self.samples[index] - mean
            if dot(away, away) > square:
                square, at = dot(away, away), index
        bound = norm(self.samples[at] - mean)
        if bound > self.worst:
            self.worst, self.at = bound, at
