"""The runs that are still to fly, dealt out in batches that each take a moment."""

import collections
import time
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np

from missions.studies.execution.job import Work

BATCH_SECONDS = 0.2  # long beside a message between processes, and little to lose in a crash
MAX_BATCH = 500
ATTEMPTS = 3  # at a run alone, before it is the run that is blamed for the end of its process
CRASHED = "the process that flew it ended without a result; replay it to see why"


class Backlog:
    """A search gives each run's `points`, and refills this until about `expected` have flown."""

    def __init__(
        self,
        job: Work,
        runs: np.ndarray,
        points: Mapping[int, Any] | None = None,
        expected: int = 0,
    ) -> None:
        self.job, self._runs, self._points = job, runs, points
        self.expected = expected or len(runs)
        self._again: collections.deque[list[int]] = collections.deque()
        self._losses: collections.Counter[int] = collections.Counter()
        self._size = 1

    def __len__(self) -> int:
        return len(self._runs) + sum(map(len, self._again))

    def refill(self, runs: np.ndarray) -> None:
        self._runs = runs

    def order(self, batch: list[int]) -> dict[str, Any]:
        """Return what another process needs to fly a batch: the arguments of `fly`, for JSON."""
        if self._points is None:
            return {"runs": batch}
        return {"runs": batch, "points": [self._points[run].tolist() for run in batch]}

    def take(self, workers: int) -> list[int]:
        """Return the next batch. They shrink toward the end, so that all workers end together."""
        if self._again:
            return self._again.popleft()
        size = max(1, min(self._size, len(self._runs) // (2 * workers)))
        batch, self._runs = self._runs[:size], self._runs[size:]
        return batch.tolist()

    def took(self, count: int, seconds: float, aim: float = BATCH_SECONDS) -> None:
        self._size = max(1, min(int(aim * count / max(seconds, 1e-6)), 8 * count, MAX_BATCH))

    def lost(self, batch: list[int]) -> list[bytes]:
        """Take back the batch of a worker that died. Return the row of a run that keeps killing."""
        if len(batch) > 1:
            self._again.extend([run] for run in batch)
            return []
        self._losses[batch[0]] += 1
        if self._losses[batch[0]] < ATTEMPTS:
            self._again.append(batch)
            return []
        return [self.job.fly(batch, failure=CRASHED)]


def fly_here(backlog: Backlog) -> Generator[bytes, None, None]:
    while backlog:
        batch, begun = backlog.take(1), time.perf_counter()
        record = backlog.job.fly(batch)
        backlog.took(len(batch), time.perf_counter() - begun)
        yield record
