"""A quantile of any number of values, in bounded memory."""

import math

import numpy as np

from attitude.inputs.quantities import Array

EXACT_VALUES = 2**20
LEVELS = 2048  # in an octave


class Quantile:
    """Exact up to EXACT_VALUES. Of more, each is rounded up by at most 1 / LEVELS and counted.

    Either way the answer depends on the values alone, not on their order or their batches.
    """

    def __init__(self) -> None:
        self.total = 0
        self._waiting: list[Array] = []
        self._waiting_count = 0
        self._levels: Array = np.empty(0)
        self._counts: np.ndarray = np.empty(0)

    def add(self, values: Array) -> None:
        self._waiting.append(values.flatten())
        self._waiting_count += values.size
        self.total += values.size
        if self._waiting_count > EXACT_VALUES:
            self._count_waiting()

    def _count_waiting(self) -> None:
        fraction, exponent = np.frexp(np.concatenate([np.empty(0), *self._waiting]))
        rounded = np.ldexp(np.ceil(fraction * (2 * LEVELS)) / (2 * LEVELS), exponent)
        levels, counts = np.unique(rounded, return_counts=True)
        self._levels, places = np.unique(np.append(self._levels, levels), return_inverse=True)
        self._counts = np.bincount(places, np.append(self._counts, counts))
        self._waiting, self._waiting_count = [], 0

    def at(self, share: float) -> float:
        """Return the least of the values that at least this share of them do not exceed."""
        rank = max(math.ceil(share * self.total * (1 - 1e-15)), 1)  # 0.07 * 100 is above 7
        if self.total <= EXACT_VALUES:
            return float(np.partition(np.concatenate(self._waiting), rank - 1)[rank - 1])
        self._count_waiting()
        return float(self._levels[np.searchsorted(self._counts.cumsum(), rank)])
