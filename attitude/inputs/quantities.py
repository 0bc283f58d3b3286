"""Numbers from users, bare or with units, read into finite SI arrays."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from attitude.errors import InputError, located, shown
from attitude.inputs.units import conversion, split_quantity

Array = NDArray[Any]  # of doubles
Shape = tuple[int, ...]  # -1 stands for any length

# Far past any physical quantity in SI, and small enough that products of a few stay finite.
MAX_DEVICES = 1000  # in one list of directions
LARGEST = 1e30

# The seconds in "1 orbit", while a mission that has one is being read.
ORBIT_PERIOD: ContextVar[float | None] = ContextVar("orbit_period", default=None)

# A length this near to 1 is left alone, so that reading a stored direction again changes no digit.
UNIT_LENGTH = 1e-15


@contextmanager
def in_orbits_of(period: float | None) -> Iterator[None]:
    """Read times that are given in orbits with this period."""
    token = ORBIT_PERIOD.set(period)
    try:
        yield
    finally:
        ORBIT_PERIOD.reset(token)


def read_numbers(
    value: Any, unit: str, *, shapes: Sequence[Shape] = (), also: Sequence[str] = ()
) -> Array:
    """Return a number, a text with a unit, or nested lists of either, as an array in `unit`.

    `shapes` lists those allowed (default: any). `also` lists other SI units that mean the same.
    """
    # A study gives arrays for every run. Only angles need a look at each entry.
    ready = type(value) is np.ndarray and value.dtype == float and value.ndim < 3 and unit != "rad"
    listed = bool(shapes) and () not in shapes
    numbers = value if ready else _convert(value, (unit, *also), 0, listed)
    array = np.array(numbers, dtype=float, order="C")
    if not all(-LARGEST <= number <= LARGEST for number in array.ravel().tolist()):
        raise InputError(f"{shown(value)} is NaN, infinite or too large; give a finite number")
    if (
        shapes
        and array.shape not in shapes
        and not any(_fits(array.shape, shape) for shape in shapes)
    ):
        wanted = " or ".join(describe_shape(shape) for shape in shapes)
        raise InputError(f"{shown(value)} has the wrong shape; give {wanted}")
    return array


def is_axis_name(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower().lstrip("+-") in ("x", "y", "z")


def read_direction(value: Any) -> Array:
    """Return the unit vector along three numbers of any length, or along "x", "-z" and so on."""
    if is_axis_name(value):
        name = value.strip().lower()
        return np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1) + 0.0
    if isinstance(value, str) and "[" not in value:
        raise InputError(f'{shown(value)} is not a direction; give 3 numbers, or "x", "-z", ...')
    vector = read_numbers(value, "", shapes=[(3,)])
    length = math.hypot(*vector)
    if length == 0:
        raise InputError(f"{shown(value)} is a zero axis; give a direction, such as [0, 0, 1]")
    return vector if abs(length - 1) <= UNIT_LENGTH else vector / length


def describe_shape(shape: Shape) -> str:
    """Return a shape in words."""
    match shape:
        case ():
            return "one number"
        case (-1,):
            return "a list of numbers"
        case (count,):
            return f"{count} numbers"
        case (-1, count):
            return f"rows of {count} numbers"
    return f"a {' x '.join(map(str, shape))} matrix"


def _fits(actual: Shape, wanted: Shape) -> bool:
    return len(actual) == len(wanted) and all(
        size == want or (want == -1 and size > 0) for size, want in zip(actual, wanted, strict=True)
    )


def _convert(value: Any, units: Sequence[str], depth: int, listed: bool = False) -> Any:
    if isinstance(value, str):
        numbers, unit = split_quantity(value, units[0], listed)
        if not unit:
            return _convert(numbers, units, depth)
        return np.multiply(_convert(numbers, ("",), depth), _factor(value, unit, units))
    if isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) <= LARGEST else math.inf
        if units[0] == "rad" and math.tau * (1 + 1e-4) < abs(number) < math.inf:
            raise InputError(
                f"the bare angle {value:g} is in radians, and above 2 pi; did you mean deg? "
                f'Write "{value:g} deg" or "{value:g} rad"'
            )
        return number
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # a caller's own Pint quantity
        return _convert(f"{np.asarray(value.magnitude).tolist()} {value.units:~}", units, depth)
    if isinstance(value, list | tuple) and depth < 2:
        entries = [_convert(entry, units, depth + 1) for entry in value]
        _refuse_stray_unit(value, units[0])
        if len({() if isinstance(entry, float) else np.shape(entry) for entry in entries}) > 1:
            raise InputError(f"{shown(value)} has rows of unequal length; make them alike")
        return entries
    if hasattr(value, "as_quat"):
        raise InputError(
            "is a Rotation, and plain numbers are needed here; convert it, as with "
            ".as_rotvec(), .as_mrp() or .as_matrix()"
        )
    if hasattr(value, "__array__"):
        return _convert(np.asarray(value).tolist(), units, depth)
    in_unit = f" in {units[0]}, or text with a unit" if units[0] else ""
    raise InputError(f"{shown(value)} is not a number; give one{in_unit}")


def _refuse_stray_unit(entries: Sequence[Any], unit: str) -> None:
    """In [10, 20, "30 deg"] the writer may mean degrees throughout."""
    *bare, last = entries or [0]
    if isinstance(last, str) and any(bare) and not any(isinstance(one, str) for one in bare):
        last_unit = split_quantity(last)[1]
        if last_unit and conversion(last_unit, unit) not in (1.0, None):
            raise InputError(
                f"{shown(entries)} has a unit on its last entry alone; give each entry its unit, "
                f'or write "[...] {last_unit}"'
            )


def _factor(text: str, unit: str, units: Sequence[str]) -> float:
    for si_unit in units:
        if (factor := conversion(unit, si_unit)) is not None:
            return factor
    if units[0] == "s" and (orbits := conversion(unit, "orbit")) is not None:
        if (period := ORBIT_PERIOD.get()) is None:
            raise InputError(
                f"{shown(text)} needs an orbit, and none is known here; add [orbit] to the "
                "mission, or give seconds, such as a multiple of orbit.period"
            )
        return orbits * period
    cure = f"give a unit that converts to {units[0]}" if units[0] else "give a bare number"
    if units[0] == "s" and conversion(unit, "Hz") is not None:
        cure = 'give the period, such as "0.1 s" for 10 Hz'
    raise InputError(f"{shown(text)} has a unit of the wrong kind; {cure}")


def read_directions(value: Any) -> Array:
    """Return a list of directions as unit rows."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple) or not 0 < len(rows) <= MAX_DEVICES:
        raise InputError(f"{shown(value)} is not a list of 1 to {MAX_DEVICES} axes; give one")
    if isinstance(rows[0], int | float):
        raise InputError(f"{shown(value)} is not a list of axes; for one, write [{shown(value)}]")
    axes = []
    for index, row in enumerate(rows):
        with located(str(index)):
            axes.append(read_direction(row))
    return np.array(axes)
