"""Memory for a run's history, and the signals within its rows."""

import contextlib
import ctypes
import math
import os
import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from attitude.engine.loop import Recorder
from attitude.engine.plan import Plan
from attitude.engine.records import WORD
from attitude.errors import InputError
from attitude.inputs.quantities import Array

SHARE_OF_MEMORY = 0.25  # plots and files need several times the history
UNKNOWN_MEMORY = 8e9  # bytes, where the system does not tell
SPARE_COLUMNS = 150  # for blocks that are not set up yet


class HistoryTable:
    """Rows of some of a plan's signals, for the loop to fill."""

    def __init__(self, plan: Plan, names: Iterable[str], rows: int) -> None:
        self.signals = [plan.signals[name] for name in names]
        sources = [*chain.from_iterable([plan.sources[one.name] for one in self.signals])]
        self.values = np.empty((rows, len(sources)))
        self.recorder = Recorder(sources=sources, values=self.values)

    @property
    def rows(self) -> int:
        return self.recorder.filled // max(self.values.shape[1], 1)

    def grow(self, rows: int) -> None:
        values = np.empty((rows, self.values.shape[1]))
        values[: self.rows] = self.values[: self.rows]
        self.values = values
        self.recorder.set(values=values)

    def arrays(self) -> dict[str, Array]:
        """Return each signal's filled rows, on the table's own memory."""
        return self.split(self.values[: self.rows])

    def split(self, filled: Array) -> dict[str, Array]:
        """Return each signal's columns of some rows in this table's layout."""
        arrays, start = {}, 0
        for signal in self.signals:
            part = filled[:, start : start + signal.width]
            arrays[signal.name] = part[:, 0] if signal.kind == "scalar" else part
            start += signal.width
        return arrays


def history_table(plan: Plan, every: int) -> HistoryTable:
    """Return room for a row every so many steps and for the last, or say which record would fit."""
    if plan.open_ended:
        return HistoryTable(plan, plan.signals, 2)
    check_room(plan, every)
    try:
        return HistoryTable(plan, plan.signals, plan.steps // every + 2)
    except MemoryError:
        check_room(plan, every, share_left=SHARE_OF_MEMORY)
        raise


def make_room(table: HistoryTable, rows: int) -> bool:
    """Let an open-ended run's history hold so many rows, and tell whether memory allows it."""
    if rows > len(table.values):
        most = int(SHARE_OF_MEMORY * _memory() / (WORD * table.values.shape[1]))
        if rows <= most:
            with contextlib.suppress(MemoryError):
                table.grow(min(max(rows, 2 * len(table.values)), most))
    return rows <= len(table.values)


def check_room(plan: Plan, every: int, share_left: float | None = None) -> None:
    """Refuse a history of the signals so far that is too large, or that has proved to be."""
    width = sum(map(len, plan.sources.values()))
    size = (plan.steps // every + 2) * WORD * width
    if plan.open_ended or (share_left is None and size < 1e7):
        return
    if size <= (room := SHARE_OF_MEMORY * _memory() if share_left is None else share_left * size):
        return
    needed = plan.steps * WORD * (width + SPARE_COLUMNS) / room
    fitting = 10 ** math.ceil(math.log10(needed)) * plan.step
    raise InputError(
        f"a row every {every * plan.step:g} s takes at least {size / 1e9:.3g} GB of memory, and a "
        f'history may have {room / 1e9:.3g} GB; set record = "{fitting:.10g} s", which fits. '
        "Peaks and requirements still see every step",
        "record",
    )


def _memory() -> float:
    """Return the bytes that this process may use, as far as the system tells."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX is eight words: its own length first, and the physical memory second.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else UNKNOWN_MEMORY
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=UNKNOWN_MEMORY)
