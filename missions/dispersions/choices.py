"""Values from a list, a sweep's or a choice's, as the cells that stand for them in a table."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude.block import Typed
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_numbers
from attitude.inputs.units import bare_unit, conversion, split_quantity
from attitude.keys import Key

MAX_CHOICES = 100_000
_SI_UNITS = ("rad", "rad/s", "s", "m", "m/s", "N m", "N m s", "A m^2", "T", "kg/m^3")


def read_list(values: Any) -> list[Any]:
    """Return the entries of a list, an array, or a text such as "[1, 2] deg"."""
    if isinstance(values, str) and values.lstrip().startswith("["):
        numbers, unit = split_quantity(values)
        values = [f"{entry} {unit}" for entry in numbers] if unit else numbers
    elif hasattr(values, "magnitude") and np.ndim(values.magnitude):  # a caller's Pint quantity
        values = list(values)
    elif hasattr(values, "tolist"):
        values = values.tolist()
    if not isinstance(values, list | tuple | range) or not 0 < len(values) <= MAX_CHOICES:
        raise InputError(f"{shown(values)} is not a list of 1 to {MAX_CHOICES} values; give one")
    *bare, last = values
    numbers = any(isinstance(one, int | float) and one for one in bare)
    if numbers and unit_of(last) and not any(map(unit_of, bare)):
        raise InputError(
            f"only the last value, {shown(last)}, has a unit, so the others would be in SI; "
            "give each its unit"
        )
    return list(values)


def unit_of(value: Any) -> str:
    """Return the unit that a value is written with, if any."""
    with contextlib.suppress(InputError):
        if isinstance(value, str) and ":" not in value:
            return bare_unit(split_quantity(value)[1])
    return ""


def si_unit_of(values: Sequence[Any]) -> str:
    """Return the SI unit that values' own units convert to, for a key that names none."""
    written = next(filter(None, map(unit_of, values)), "")
    with contextlib.suppress(InputError):
        if written and conversion(written, "orbit"):
            return "s"
        return next((unit for unit in _SI_UNITS if written and conversion(written, unit)), "")
    return ""


def amount(value: Any, key: Key[Any]) -> Array:
    """Return a value in a key's SI unit, whether or not it is within the key's limits."""
    value = key.as_meant(value)
    try:
        return read_numbers(value, key.unit, also=key.also)
    except InputError:
        if key.kind == "numbers" and isinstance(value, str):
            with contextlib.suppress(InputError):  # a form of its own, such as "10:30"
                return np.array(key.read(value), dtype=float)
        raise


def in_si(values: Sequence[Any], key: Key[Any]) -> Array | None:
    """Return the values as one array, or None if they are not all numbers of one shape."""
    with contextlib.suppress(ValueError):  # InputError is one
        numbers = np.array([amount(one, key) for one in values])
        return numbers if numbers.size else None
    return None


def label_of(value: Any) -> str:
    """Return a value as text, for one that is no number."""
    if isinstance(value, str):
        return value
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    if hasattr(value, "as_quat"):
        value = value.as_quat(scalar_first=True)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, dict | list | tuple | bool | int | float):
        return json.dumps(value, default=label_of, ensure_ascii=False)
    if isinstance(value, Typed) and " at 0x" not in repr(value):
        return repr(value)
    return str(getattr(value, "__name__", getattr(value, "name", type(value).__name__)))


def labels_of(values: Sequence[Any]) -> list[str]:
    """Return the values as texts, numbered where different ones would look alike."""
    labels = [label_of(one) for one in values]
    first: dict[str, Any] = {}
    for label, value in zip(labels, values, strict=True):
        if callable(value) and first.setdefault(label, value) is not value:
            return [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return labels


def column_names(path: str, shape: tuple[int, ...], key: Key[Any]) -> list[str]:
    """Return a column for each number: vectors get _x, _y and _z, and lists count from _1."""
    if shape == ():
        return [path]
    if len(shape) > 1:
        rows = "xyz" if "matrix" in key.takes and shape[0] == 3 else range(1, shape[0] + 1)
        parts = "xyz" if shape[1] == 3 else range(1, shape[1] + 1)
        return [f"{path}_{row}_{part}" for row in rows for part in parts]
    listed = (-1,) in key.shapes or shape != (3,)
    labels = "wxyz" if key.kind == "attitude" else range(1, shape[0] + 1) if listed else "xyz"
    return [f"{path}_{label}" for label in labels]
