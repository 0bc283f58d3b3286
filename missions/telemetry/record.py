"""Telemetry as the tools see it: streams of rows in SI on one clock, and the arcs between gaps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from attitude.engine.signals import stem_of
from attitude.formats import clocks
from attitude.inputs.quantities import Array

ATTITUDE = "attitude"


@dataclass
class Stream:
    """The usable rows of one block, in order of time."""

    name: str
    quantity: str  # what a sensor measures, or "speed" or "command"
    unit: str
    time: Array
    values: Array
    temperature: Array | None = None
    left_out: Counter[str] = field(default_factory=Counter)
    reordered: int = 0
    width: Array | None = None  # if given, each row is a mean over so long, about its time

    def rows(self, kept: Any) -> "Stream":
        arrays: dict[str, Any] = {
            name: one[kept] for name, one in vars(self).items() if isinstance(one, np.ndarray)
        }
        return replace(self, **arrays)

    def without(self, bad: Any, reason: str) -> "Stream":
        if not bad.any():
            return self
        return replace(self.rows(~bad), left_out=self.left_out + Counter({reason: int(bad.sum())}))

    def shaken(self) -> "Stream":
        """Return it with its errors once more: rounding, and noise as third differences show it."""
        random, values = np.random.default_rng(0), self.values.copy()
        for column in values.T:
            if len(column) < 4 or not len(levels := np.diff(np.unique(column))):
                continue
            sigma = 1.4826 * np.median(np.abs(np.diff(column, 3))) / 20**0.5
            white = max(sigma**2 - levels.min() ** 2 / 12, 0) ** 0.5
            # An error of rounding lasts for about as long as the reading stays the same.
            spell = np.append(0, np.cumsum(np.diff(column) != 0))
            column += levels.min() * random.uniform(-0.5, 0.5, len(column))[spell]
            column += white * random.standard_normal(len(column))
        return replace(self, values=values)

    @property
    def error_unit(self) -> str:
        """An attitude's or a direction's errors are angles."""
        return self.unit or "rad"

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.time))) if len(self.time) > 1 else 1.0


@dataclass
class FlightRecord:
    """Times count from `epoch`. `arcs` has each one's first and last time."""

    epoch: datetime
    sensors: dict[str, Stream]
    drives: dict[str, Stream]  # by actuator
    attitude: Stream | None
    arcs: Array
    warnings: list[str]

    def streams(self) -> list[Stream]:
        return [*self.sensors.values(), *self.drives.values(), *filter(None, [self.attitude])]

    def date(self, time: float) -> str:
        return f"{clocks.write_dates(naive(self.epoch), np.array([round(time, 3)]), 'UTC')[0]}Z"

    def summary(self, used: Sequence[Stream] = ()) -> dict[str, Any]:
        """Count each block's rows. `used` are streams from which a tool has left more out."""
        blocks = {
            one.name: {
                "rows": len(one.time),
                "left_out": dict(one.left_out),
                "out_of_order": one.reordered,
            }
            for one in [*self.streams(), *used]
        }
        arcs = [{"start": self.date(a), "duration": float(b - a)} for a, b in self.arcs]
        return {"epoch": self.date(0), "arcs": arcs, "blocks": blocks}


def span_of(spans: Array, time: Array) -> Any:
    """Return the span that each time lies in, or -1."""
    if not len(spans):
        return np.full(len(time), -1)
    index = np.searchsorted(spans[:, 0], time, side="right") - 1
    return np.where(time <= spans[index, 1], index, -1)


def split_at_gaps(time: Array, gap: float) -> Array:
    """Return the first and last time of each stretch that has no longer gap."""
    breaks = np.flatnonzero(np.diff(time) > gap)
    return np.column_stack([time[np.append(0, breaks + 1)], time[np.append(breaks, -1)]])


def own_columns(name: str, quantity: str, count: int = 3) -> list[str]:
    """Return the names, less their units, under which a run writes a block's telemetry."""
    parts = [f"speed_{index + 1}" for index in range(count)] if quantity == "speed" else "xyz"
    return [f"{stem_of(name)}_{part}" for part in ("wxyz" if quantity == ATTITUDE else parts)]


def naive(date: datetime) -> datetime:
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
