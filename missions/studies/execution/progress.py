"""How far a study has got, and the time left: a bar on a terminal, and lines in a log."""

import sys
from time import monotonic
from typing import Any, Self

from attitude.engine.supervision import QUIET_SECONDS
from attitude.results.text import printable

LINE_SECONDS = 10.0


class Progress:
    def __init__(self, name: str, runs: int, done: int, shown: bool) -> None:
        self.name, self.runs, self.shown = printable(name[:40]), runs, shown
        self._first = done
        self._bar: Any = None
        self._begun = self._printed = monotonic()

    def __enter__(self) -> Self:
        if self.shown and self._first:
            print(f"Going on from {self._first} finished runs of {self.runs}", file=sys.stderr)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, done: int) -> None:
        now = monotonic()
        if not self.shown or now - self._begun < QUIET_SECONDS or done == self._first:
            return
        left = (now - self._begun) * (self.runs - done) / (done - self._first)
        minutes, seconds = divmod(round(left), 60)
        text = f"{done} of {self.runs} runs, {minutes // 60}:{minutes % 60:02}:{seconds:02} left"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self._draw(done, text)
        elif now - self._printed > LINE_SECONDS:
            self._printed = now
            print(text, file=sys.stderr, flush=True)

    def _draw(self, done: int, text: str) -> None:
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[text]}"),
                console=Console(stderr=True),
                auto_refresh=False,  # it would take a thread
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task(self.name, total=self.runs, text=text)
            self._bar.start()
        elif monotonic() - self._printed < 0.1:
            return
        self._printed = monotonic()
        self._bar.update(self._task, completed=done, text=text, refresh=True)
