"""Progress, Ctrl-C and SIGTERM while compiled code runs."""

import time
from typing import Self

from attitude.engine.bus import INTERRUPTED, RUNNING, Bus
from attitude.engine.loop import Loop
from attitude.engine.progress_bar import ProgressBar, has_screen, time_left
from attitude.interrupts import StopSignals

QUIET_SECONDS = 1.0  # a shorter run shows no bar
PATIENCE = 0.3  # seconds that a step may take to finish after Ctrl-C


class Supervisor:
    """Python's side of the loop's poll. A first Ctrl-C ends the run in order, a second at once."""

    def __init__(self, bus: Bus, name: str, steps: int, progress: bool | None) -> None:
        self.bus, self.name, self.steps, self.progress = bus, name, steps, progress
        self.loop: Loop
        self._bar: ProgressBar | None = None
        self._interrupted_at: float | None = None

    def __enter__(self) -> Self:
        self._begun = time.monotonic()
        self._signals = StopSignals(self._interrupt).__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._signals.__exit__()
        del self._signals  # it refers back to this, and a study should not wait for the collector
        if self._bar is not None:
            self._bar.close()

    def _interrupt(self) -> None:
        if self._interrupted_at is not None:
            raise KeyboardInterrupt
        self._interrupted_at, self.loop.interrupted = time.monotonic(), True
        self.loop.poll_interval = self.loop.poll_countdown = 1

    def poll(self) -> None:
        now = time.monotonic()
        if self._interrupted_at is not None:
            if now - self._interrupted_at > PATIENCE and self.bus.status == RUNNING:
                self.bus.status = INTERRUPTED
        elif self.progress is not False and now - self._begun > QUIET_SECONDS:
            self._show(now - self._begun)

    def _show(self, elapsed: float) -> None:
        if self._bar is None:
            if not (self.progress or has_screen()):
                self.progress = False
                return
            self._bar = ProgressBar(self.name)
        share = max(self.bus.index, 1) / max(self.steps, 1)
        self._bar.show(share, f"{share:.0%}, {time_left(elapsed * max(1 / share - 1, 0))}")
