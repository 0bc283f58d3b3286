"""Ctrl-C and SIGTERM, both as a KeyboardInterrupt that no library can swallow or rename."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

ECHO = 2.0  # seconds; `timeout` and batch schedulers send one request as several SIGTERMs
_DEFAULTS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class StopSignals:
    """While entered, calls `stop` on each signal that has no handler of the user's."""

    def __init__(self, stop: Callable[[], None]) -> None:
        self._stop = stop
        self._previous: dict[int, Any] = {}
        self._terminated: list[float] = []  # when; shared with the handlers that this replaces

    @property
    def terminated(self) -> bool:
        """Whether a SIGTERM has come."""
        return bool(self._terminated)

    def __enter__(self) -> "StopSignals":
        if threading.current_thread() is threading.main_thread():
            for number, default in _DEFAULTS.items():
                handler = signal.getsignal(number)
                if isinstance(handler, StopSignals):
                    self._terminated = handler._terminated
                if handler is default or isinstance(handler, StopSignals):
                    self._previous[number] = signal.signal(number, self)
        return self

    def __exit__(self, *exception: object) -> None:
        while self._previous:
            signal.signal(*self._previous.popitem())

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGTERM:
            if self._terminated and time.monotonic() - self._terminated[-1] < ECHO:
                return
            self._terminated.append(time.monotonic())
        self._stop()


@contextmanager
def keeping_interrupts() -> Iterator[StopSignals]:
    """End with KeyboardInterrupt if either signal came inside, as in a compiler's callback."""
    pressed, report = False, sys.unraisablehook

    def stop() -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def report_others(lost: Any) -> None:
        if not isinstance(lost.exc_value, KeyboardInterrupt):
            report(lost)

    if threading.current_thread() is not threading.main_thread():
        yield StopSignals(stop)  # signals never come to this thread
        return
    sys.unraisablehook = report_others
    try:
        with StopSignals(stop) as signals:
            yield signals
    except Exception:
        if not pressed:
            raise
    finally:
        sys.unraisablehook = report
    if pressed:
        raise KeyboardInterrupt
