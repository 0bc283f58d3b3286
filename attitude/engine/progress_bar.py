"""A progress bar for a terminal or a notebook, which leaves nothing behind."""

import html
import sys
from time import monotonic
from typing import Any

from attitude.inputs.text import shortened

REDRAW_SECONDS = 0.1


def in_notebook() -> bool:
    """Tell whether this process is a Jupyter kernel. Importing ipykernel does not make it one."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def has_screen() -> bool:
    """Tell whether a bar can be redrawn in place, which it cannot in a log."""
    return sys.stderr.isatty() or in_notebook()


def time_left(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02} left"


class ProgressBar:
    """It appears at the first `show`. In a notebook it is plain HTML, and needs no widgets."""

    def __init__(self, title: str) -> None:
        self.title = shortened(title, 40)
        self._display: Any = None
        self._terminal: Any = None
        self._drawn = -REDRAW_SECONDS

    def show(self, share: float, text: str) -> None:
        if monotonic() - self._drawn >= REDRAW_SECONDS:
            self._drawn = monotonic()
            (self._in_notebook if in_notebook() else self._on_terminal)(share, text)

    def close(self) -> None:
        if self._display is not None:
            self._display.update({"text/plain": "", "text/html": ""}, raw=True)
        if self._terminal is not None:
            self._terminal.stop()

    def _in_notebook(self, share: float, text: str) -> None:
        bar = f'{html.escape(self.title)} <progress value="{share:.3f}"></progress> {text}'
        formats = {"text/plain": f"{self.title}: {text}", "text/html": bar}
        if self._display is None:
            from IPython.display import display

            self._display = display(formats, raw=True, display_id=True)
        else:
            self._display.update(formats, raw=True)

    def _on_terminal(self, share: float, text: str) -> None:
        if self._terminal is None:
            from rich import progress
            from rich.console import Console

            self._terminal = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[text]}"),
                console=Console(stderr=True),
                auto_refresh=False,  # it would take a thread, and a study could then not fork
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._terminal.add_task(self.title, total=1, completed=share, text=text)
            self._terminal.start()
        self._terminal.update(self._task, completed=share, text=text, refresh=True)
