"""A quantile of any number of values, in bounded memory."""

import math

import numpy as np

from attitude.inputs.quantities import Array

EXACT_VALUES = 2**20
LEVELS = 2048  # in an octave
GOLDEN = (math.sqrt(5) - 1) / 2


class Quantile:
    """Exact up to EXACT_VALUES. Of more, each is rounded up by at most 1 / LEVELS and counted.

    Either way the answer depends on the values alone, not on their order or their batches.
    """

    def __init__(self) -> None:
        self.total = 0.0
        self._waiting: list[Array] = []
        self._waiting_count = self._weighted = 0
        self._levels: Array = np.empty(0)
        self._counts: np.ndarray = np.empty(0)

    def add(self, values: Array, weights: Array | None = None) -> None:
        """Take more values. Once any has a weight other than 1, all are rounded and counted.

        One of less weight is a sample of a curve. It is moved part of the way to the next, by a
        share that never repeats, since a vibration may meet the samples at the same few phases.
        """
        if weights is not None and (weights != 1).any():
            shares = (self._weighted + np.arange(len(values))) * GOLDEN % 1 * (weights < 1)
            self._weighted += len(values)
            self._count(values + shares * np.diff(values, append=values[-1]), weights)
            self.total += float(weights.sum())
            return
        self._waiting.append(values.flatten())
        self._waiting_count += values.size
        self.total += values.size
        if self._waiting_count > EXACT_VALUES:
            self._count_waiting()

    def _count_waiting(self) -> None:
        self._count(np.concatenate([np.empty(0), *self._waiting]), np.ones(self._waiting_count))
        self._waiting, self._waiting_count = [], 0

    def _count(self, values: Array, weights: Array) -> None:
        fraction, exponent = np.frexp(values)
        rounded = np.ldexp(np.ceil(fraction * (2 * LEVELS)) / (2 * LEVELS), exponent)
        self._levels, places = np.unique(np.append(self._levels, rounded), return_inverse=True)
        self._counts = np.bincount(places, np.append(self._counts, weights))

    def at(self, share: float) -> float:
        """Return the least of the values that at least this share of them do not exceed."""
        weight = share * self.total * (1 - 1e-15)  # 0.07 * 100 is above 7
        if not len(self._levels):
            rank = max(math.ceil(weight), 1)
            return float(np.partition(np.concatenate(self._waiting), rank - 1)[rank - 1])
        self._count_waiting()
        place = int(np.searchsorted(self._counts.cumsum(), weight))
        return float(self._levels[min(place, len(self._levels) - 1)])
