"""What one slider covers, and where on it the mission's own value lies."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.inputs.quantities import read_numbers
from attitude.inputs.units import conversion
from missions.dispersions.choices import label_of, unit_of
from missions.dispersions.places import Place, is_diagonal, locate
from missions.mission import Mission
from missions.studies.grid import read_axis

LOGARITHMIC = 100  # a range of this ratio or more gets a logarithmic slider


@dataclass(frozen=True)
class SliderRange:
    """Numbers from `low` to `high`, in the unit that the user wrote, if any."""

    path: str
    low: float
    high: float
    start: float
    unit: str
    is_whole: bool

    @property
    def is_logarithmic(self) -> bool:
        return not self.is_whole and 0 < LOGARITHMIC * self.low <= self.high

    def value(self, position: float) -> Any:
        position = position if self.is_whole else float(f"{position:.12g}")  # a browser's rounding
        return f"{position!r} {self.unit}" if self.unit else position

    @property
    def extremes(self) -> list[Any]:
        return [self.value(self.low), self.value(self.high)]


@dataclass(frozen=True)
class ChoiceList:
    """Values of any kind. A position is a place in the list."""

    path: str
    extremes: list[Any]
    labels: list[str]
    start: int

    def value(self, position: int) -> Any:
        return self.extremes[position]


def read_range(mission: Mission, path: str, given: Any) -> SliderRange | ChoiceList:
    if not isinstance(given, list | tuple | range | np.ndarray) or len(given) < 2:
        raise InputError(
            f'{shown(given)} is not a range; give its ends, like (0.1, 2) or ("1 deg", "5 deg"), '
            "or a list of choices"
        )
    axis, place = read_axis(mission, path, given), locate(mission, path)
    own = _own_number(place, axis.unit)
    if (numbers := axis.numbers) is None:
        written = label_of(_written(place) if place.rest or place.written else place.value)
        chosen = axis.labels.index(written) if written in axis.labels else 0
        return ChoiceList(path, axis.values, axis.labels, chosen)
    if len(numbers) > 2:
        nearest = 0 if own is None else int(np.abs(numbers - own).argmin())
        return ChoiceList(path, axis.values, axis.labels, nearest)
    unit = next(filter(None, map(unit_of, axis.values)), "")
    factor = float(conversion(unit, axis.unit) or 0) if unit else 1.0
    if not factor:  # such as orbits, which are no fixed length
        unit, factor = axis.unit, 1.0
    elif not unit and not all(isinstance(one, int | float) for one in axis.values):
        unit = axis.unit  # the ends are Pint's, or NumPy's in SI
    low, high = (float(f"{end / factor:.12g}") for end in sorted(numbers))
    middle = math.sqrt(low * high) if 0 < LOGARITHMIC * low <= high else (low + high) / 2
    start = middle if own is None else min(max(float(f"{own / factor:.15g}"), low), high)
    if place.key.kind == "whole":
        return SliderRange(path, round(low), round(high), round(start), "", True)
    return SliderRange(path, low, high, start, unit, False)


def _written(place: Place) -> Any:
    """Return what the file has at the path, short of any indices into numbers."""
    value = place.written
    for name in place.rest:
        value = value.get(name) if isinstance(value, dict) else value
    return value


def _own_number(place: Place, unit: str) -> float | None:
    """Return the mission's value in SI, if it has one, or one that all axes or devices share."""
    indices = tuple(int(part) for part in place.rest if part.isdecimal())
    value = place.value if len(indices) == len(place.rest) else _written(place)
    with contextlib.suppress(InputError, IndexError):
        array = value if isinstance(value, np.ndarray) else read_numbers(value, unit)
        array = (array.diagonal() if len(indices) < 2 and is_diagonal(array) else array)[indices]
        return float(array.flat[0]) if np.ptp(array) == 0 else None
    return None
