"""One dispersed path: the kinds of value that it may lead to, and how each is drawn and tabled."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array
from missions.dispersions.distributions import Choice, Normal, Turn, Uniform
from missions.dispersions.places import Steps, is_diagonal
from missions.dispersions.streams import RandomStream

_UPPER = np.triu_indices(3)


@dataclass(kw_only=True)
class Dispersed:
    path: str
    steps: Steps  # to the key that takes the drawn value
    nominal: Any
    columns: list[str]
    unit: str = ""
    displaces: list[Steps] = field(default_factory=list)  # keys that would contradict a drawn value

    def draw(self, stream: RandomStream, current: Any) -> tuple[Any, list[Any]]:
        """Return the key's value, changed from `current`, and a cell for each column."""
        raise NotImplementedError

    def as_given(self, value: Any) -> Any:
        """Return a drawn value in the form that its key takes."""
        return value

    def plain(self, value: Any, cells: list[Any]) -> Any:
        """Return a draw as the path's value in JSON."""
        return cells[0] if len(cells) == 1 else cells

    def sizes(self, cells: Array) -> dict[str, Array]:
        """Return what else may drive a figure, from the cells: a row for each run."""
        return {}


@dataclass(kw_only=True)
class Numbers(Dispersed):
    """A number or an array, or the part of one at `index`."""

    index: tuple[int, ...] = ()
    size: Normal | Uniform | Choice | None = None
    turn: Turn | None = None
    symmetric: bool = False
    needs_unit: bool = False
    is_turn: bool = False  # a rotation vector, to which a turn adds

    def draw(self, stream: RandomStream, current: Array) -> tuple[Any, list[Any]]:
        part = self.size.draw(stream) if self.size else current[self.index]
        if self.turn:
            part = (self.turn.of_turns if self.is_turn else self.turn.of_vectors)(part, stream)
        value = current.copy()
        value[self.index] = part
        if self.symmetric:
            value[self.index[::-1]] = part
        return value, part.ravel().tolist()

    def plain(self, value: Array, cells: list[Any]) -> Any:
        return value[self.index].tolist()

    def as_given(self, value: Array) -> Any:
        if self.needs_unit:
            return f"{value.tolist()} {self.unit}"
        return value if value.ndim else float(value)

    def sizes(self, cells: Array) -> dict[str, Array]:
        if (self.size or self.is_turn) and self.columns == [
            f"{self.path}_{axis}" for axis in "xyz"
        ]:
            return {f"{self.path} (length)": np.linalg.norm(cells, axis=1)}
        if self.turn and not self.size and not self.is_turn:
            rows = self.nominal[self.index].reshape(-1, 3)
            tilts = _angles(cells.reshape(len(cells), -1, 3), rows).T
            names = [column.removesuffix("_x") for column in self.columns[::3]]
            return {f"{name} (tilt)": tilt for name, tilt in zip(names, tilts, strict=True)}
        return {}


@dataclass(kw_only=True)
class Moments(Dispersed):
    """An inertia, by its principal moments and their axes, so that it stays symmetric."""

    moments: Array
    axes: Array
    size: Normal | Uniform | Choice | None
    turn: Turn | None

    def draw(self, stream: RandomStream, current: Array) -> tuple[Any, list[Any]]:
        moments = self.size.draw(stream) if self.size else self.moments
        axes = self.turn.of_axes(self.axes, stream) if self.turn else self.axes
        matrix = axes * moments @ axes.T
        matrix = (matrix + matrix.T) / 2
        return matrix, (matrix[_UPPER] if self.turn else moments).tolist()

    def plain(self, value: Array, cells: list[Any]) -> Any:
        return (value.diagonal() if is_diagonal(value) else value).tolist()


@dataclass(kw_only=True)
class Attitude(Dispersed):
    turn: Turn
    target: Array | None = None

    def draw(self, stream: RandomStream, current: Array) -> tuple[Any, list[Any]]:
        quaternion = self.turn.of_attitude(current, stream)
        return quaternion, quaternion.tolist()

    def sizes(self, cells: Array) -> dict[str, Array]:
        angles = {f"{self.path} (angle)": 2 * _angles(cells, self.nominal)}
        if self.target is not None and not np.array_equal(self.target, self.nominal):
            either_way = 2 * _angles(cells, self.target)
            angles[f"{self.path} (off target)"] = np.minimum(either_way, 2 * np.pi - either_way)
        return angles


@dataclass(kw_only=True)
class Date(Dispersed):
    seconds: Normal | Uniform  # after the nominal date

    def draw(self, stream: RandomStream, current: datetime) -> tuple[Any, list[Any]]:
        date = current + timedelta(seconds=float(self.seconds.draw(stream)))
        return date, [date.isoformat(timespec="microseconds").replace("+00:00", "Z")]


@dataclass(kw_only=True)
class Alternatives(Dispersed):
    """A choice among whole values of any kind."""

    options: list[Any]
    labels: list[Any]

    def draw(self, stream: RandomStream, current: Any) -> tuple[Any, list[Any]]:
        index = stream.index(len(self.options))
        return self.options[index], [self.labels[index]]


def _angles(a: Array, b: Array) -> Array:
    """Return the angles between vectors of equal length, to full precision at any size."""
    return 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))
