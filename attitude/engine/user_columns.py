"""Columns that users' Python code adds while the run goes, through `now.record`."""

from typing import Any

import numpy as np

from attitude.engine.bus import Bus
from attitude.engine.signals import Kind, Signal, stem_of
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array

_KINDS: dict[tuple[int, ...], Kind] = {(): "scalar", (3,): "vector"}


class UserColumns:
    """A step in which nothing is recorded under a name has NaN there."""

    def __init__(self, bus: Bus, recorded: dict[str, Signal]) -> None:
        self.bus, self._recorded = bus, recorded  # the signals of blocks
        self.signals: dict[str, Signal] = {}
        self.chunk: dict[str, Array] = {}  # every step of this chunk
        self._kept: dict[str, list[Array]] = {}
        self._rows = self._first = self._length = 0

    def begin(self, first: int, stop: int) -> None:
        self._first, self._length = first, stop - first
        for name, values in self.chunk.items():
            self.chunk[name] = np.full((self._length, *values.shape[1:]), np.nan)

    def write(self, name: str, value: Any) -> None:
        bus = self.bus
        if bus.elapsed > 0:  # a torque's later RK4 stages are not rows
            return
        numbers = np.asarray(value)
        if name not in self.chunk:
            self._declare(name, numbers)
        if numbers.shape != self.chunk[name].shape[1:] or numbers.dtype.kind not in "biuf":
            raise InputError(
                f"{shown(value)} cannot go under {name!r}; give real numbers, as many each time",
                "now.record",
            )
        self.chunk[name][bus.index - self._first] = numbers

    def _declare(self, name: str, numbers: np.ndarray) -> None:
        if not isinstance(name, str) or name != stem_of(name) or numbers.ndim > 1:
            raise InputError(
                f"{shown(name)} with shape {numbers.shape} cannot be a column; give a name of "
                "letters, digits and underscores, and one number or a list",
                "now.record",
            )
        signal = Signal(name, _KINDS.get(numbers.shape, "list"), numbers.size, "")
        others = [*self._recorded.values(), *self.signals.values()]
        if {name, *signal.columns} & {n for one in others for n in (one.name, *one.columns)}:
            raise InputError(f"{name!r} is recorded already; choose another name", "now.record")
        self.signals[name] = signal
        self.chunk[name] = np.full((self._length, *numbers.shape), np.nan)
        self._kept[name] = [np.full((self._rows, *numbers.shape), np.nan)]

    def keep(self, rows: np.ndarray) -> None:
        """Add the chunk's rows that belong in the history."""
        self._rows += len(rows)
        for name, values in self.chunk.items():
            self._kept[name].append(values[rows])

    def history(self) -> dict[str, Array]:
        return {name: np.concatenate(parts) for name, parts in self._kept.items()}
