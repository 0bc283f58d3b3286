"""How far a study has got, and the time left: a bar on a terminal, and lines in a log."""

import sys
from time import monotonic
from typing import Self

from attitude.engine.progress_bar import ProgressBar, has_screen, time_left
from attitude.engine.supervision import QUIET_SECONDS

LINE_SECONDS = 10.0


class Progress:
    def __init__(self, name: str, runs: int, done: int, shown: bool) -> None:
        self.runs, self.shown = runs, shown
        self._first = done
        self._bar = ProgressBar(name)
        self._begun = self._printed = monotonic()

    def __enter__(self) -> Self:
        if self.shown and self._first:
            print(f"Going on from {self._first} finished runs of {self.runs}", file=sys.stderr)
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def update(self, done: int) -> None:
        now = monotonic()
        if not self.shown or now - self._begun < QUIET_SECONDS or done == self._first:
            return
        left = (now - self._begun) * (self.runs - done) / (done - self._first)
        text = f"{done} of {self.runs} runs, {time_left(left)}"
        if has_screen():
            self._bar.show(done / self.runs, text)
        elif now - self._printed > LINE_SECONDS:
            self._printed = now
            print(text, file=sys.stderr, flush=True)
