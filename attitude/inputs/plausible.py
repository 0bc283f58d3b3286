"""Bare numbers that are absurd in SI and ordinary in a usual unit, such as 6000 meant as rpm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from attitude.errors import InputError
from attitude.inputs.units import conversion, split_quantity

FAR_PAST = 3.0  # times the plausible size, beyond which even a computed number is doubted


@dataclass(frozen=True)
class Plausible:
    """The largest size that a real spacecraft has, and the units in which people think of it."""

    most: float
    usual_units: tuple[str, ...] = ()
    per_inertia: bool = False  # `most` is for each kg m^2 of the greatest principal moment

    def doubt(self, value: Any, si_unit: str, moment: float = math.inf) -> str | None:
        """Return a warning if a value has a bare number past the range."""
        most = self.most * moment if self.per_inertia else self.most
        for number in sorted(bare_numbers(value), key=abs, reverse=True):
            if abs(number) > most * (1.0 if is_round(number, 3) else FAR_PAST):
                factors = {unit: _factor(unit, si_unit) for unit in self.usual_units}
                fitting = [unit for unit in factors if abs(number) * factors[unit] <= most]
                unit = next(iter(fitting or self.usual_units[-1:]), None)
                return slip_text(number, si_unit, unit, self.per_inertia)
        return None


def _factor(unit: str, si_unit: str) -> float:
    return conversion(unit, si_unit) or 1.0


def slip_text(number: float, si_unit: str, usual_unit: str | None, relative: bool = False) -> str:
    """Return what a bare number means, and how to write what was probably meant."""
    size = f"{number:g} {si_unit}".strip()
    if usual_unit is None:
        return f"{size} is far more than is usual; check it and its unit"
    meant = number / _factor(usual_unit, si_unit)
    reading = f"is in {si_unit}, and so is" if si_unit else "is"
    meaning = f"{meant:,.0f}" if 1e3 <= abs(meant) < 1e9 else f"{meant:.3g}"
    cure = f'If not, write "{size}"' if si_unit else f'If not, write "{meant:.10g} {usual_unit}"'
    return (
        f"the bare number {number:g} {reading} {meaning} {usual_unit}"
        f"{', which is a lot for this inertia' * relative}; "
        f'did you mean "{number:g} {usual_unit}"? {cure}'
    )


def bare_numbers(value: Any) -> list[float]:
    """Return the numbers that were written without a unit. A NumPy value is a program's, in SI."""
    if type(value) in (int, float):
        return [value]
    if isinstance(value, list | tuple):
        return [number for entry in value for number in bare_numbers(entry)]
    if isinstance(value, str):
        try:
            numbers, unit = split_quantity(value)
        except InputError:
            return []
        return [] if unit or isinstance(numbers, str) else bare_numbers(numbers)
    return []


def is_round(number: float, digits: int) -> bool:
    """Tell a number that someone typed from one that was computed or converted."""
    return float(f"{number:.{digits}g}") == number


def angle_doubt(value: Any, least: float = math.inf) -> str | None:
    """Return a warning for a bare angle that reads as degrees, in a value or an attitude's table.

    Any angle can be meant, so only its looks tell: radians are seldom whole numbers. From `least`
    on, or beside entries that have a unit, any number of two digits is doubted.
    """
    if isinstance(value, Mapping):
        value = value.get("euler", value.get("angle"))
    numbers = bare_numbers(value)
    if isinstance(value, list | tuple) and any(not bare_numbers(entry) for entry in value):
        least = min(least, 0.3)
    for number in sorted(numbers, key=abs, reverse=True):
        size = abs(number)
        whole = size % 1 == 0 and size >= (2 if isinstance(number, int) else 4)
        if whole or (size > least and is_round(size, 2)):
            return slip_text(number, "rad", "deg")
    return None
