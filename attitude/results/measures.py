"""One number for each step of a signal, to compare with a limit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine.signals import Signal
from attitude.environment import Orbit
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array, in_orbits_of, read_numbers
from attitude.inputs.units import split_quantity
from attitude.keys import Key


def read_limit(value: Any) -> Any:
    """Check a limit as far as can be before its signal, and so its unit, is known."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # a Pint quantity
        value = f"{value.magnitude} {value.units:~}"
    read_numbers(split_quantity(value)[0] if isinstance(value, str) else value, "", shapes=[()])
    return value


@dataclass(frozen=True)
class Measure:
    """A column with its sign, or the size of a whole signal."""

    signal: Signal
    column: int | None = None

    @classmethod
    def find(cls, name: str, signals: Mapping[str, Signal]) -> "Measure | None":
        if name in signals:
            return cls(signals[name])
        for signal in signals.values():
            if name in signal.columns:
                return cls(signal, signal.columns.index(name))
        return None

    def of(self, values: Array, bound: str) -> Array:
        """Return the measure at each row. Of a list, the member nearest to breaking the bound."""
        if self.column is not None:
            return values[:, self.column]
        if self.signal.kind == "scalar":
            return values
        if self.signal.kind == "list":
            return (np.maximum if bound == "below" else np.minimum).reduce(list(np.abs(values.T)))
        return np.sqrt(np.einsum("ij,ij->i", values, values))


class Condition(signatures.Condition, Block):
    """A signal that is strictly below, or above, a limit."""

    signal = keys.text("A column, or a stem.")
    below = Key(read_limit, "In the signal's unit.", "a quantity", "limit").optional()
    above = Key(read_limit, "In place of below.", "a quantity", "limit").optional()

    def check(self) -> None:
        if (self.below is None) == (self.above is None):
            problem = "is missing" if self.below is None else "cannot go with above"
            raise InputError(f"{problem}; give each table either below or above", "below")

    @property
    def bound(self) -> str:
        return "above" if self.above is not None else "below"

    @property
    def limit(self) -> Any:
        """The limit as it was given."""
        return getattr(self, self.bound)

    @property
    def sign(self) -> float:
        """The condition is sign * value < sign * limit."""
        return 1.0 if self.bound == "below" else -1.0

    @property
    def words(self) -> str:
        """The condition as a clause, with its limit as it was written."""
        return f"{self.signal} is {self.bound} {self.limit}"

    def limit_for(self, measure: Measure, orbit: Orbit | None = None) -> float:
        """Return the limit in SI, now that the signal's unit is known. A time may be in orbits."""
        if measure.signal.labels:
            raise InputError(f"{shown(self.signal)} holds names, not numbers; use mode", "signal")
        with located(self.bound), in_orbits_of(orbit.period if orbit else None):
            return float(read_numbers(self.limit, measure.signal.unit, shapes=[()]))
