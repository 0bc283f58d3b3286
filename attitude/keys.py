"""Keys: a block's arguments, each declared once with its unit, shape, limits and meaning."""

import dataclasses
import functools
import math
import numbers as abstract
import operator
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, overload

import numpy as np

from attitude.errors import InputError, shown, suggestion
from attitude.inputs.files import BASE_FOLDER
from attitude.inputs.orientation import read_attitude
from attitude.inputs.plausible import Plausible, angle_doubt
from attitude.inputs.products import as_tensor
from attitude.inputs.quantities import (
    LARGEST,
    Array,
    Shape,
    describe_shape,
    read_direction,
    read_numbers,
)
from attitude.inputs.units import one_sigma, split_quantity

T = TypeVar("T")
REQUIRED: Any = object()
MAX_TEXT = 10_000
_SIGMA = re.compile(r"(noise|sigma|random_walk|instability)$")
_IDENTITY = np.eye(3)


@dataclasses.dataclass(eq=False, repr=False)
class Key(Generic[T]):
    """One argument. `read` turns what a user gives into the checked value, or raises InputError."""

    read: Callable[[Any], T]
    meaning: str
    takes: str  # what to give, in words
    kind: str = "other"  # numbers, direction, attitude, whole, flag, text, choice, table, tables
    unit: str = ""
    choices: tuple[str, ...] = ()
    family: Any = None  # the Block class of a table
    unset: Any = REQUIRED  # the default, as a user would write it
    also: tuple[str, ...] = ()  # other SI units that mean the same as `unit`
    shapes: tuple[Shape, ...] = ()  # of numbers, for the schema; empty if `read` alone knows
    bounds: tuple[tuple[str, float], ...] = ()  # likewise, such as ("above", 0)
    other_families: tuple[Any, ...] = ()  # blocks of which it also takes one table
    usual: Plausible | None = None
    is_sigma: bool = False  # a standard deviation, for which "30 deg (3 sigma)" means 10 deg

    def __set_name__(self, owner: type, name: str) -> None:
        self.is_sigma = self.is_sigma or bool(_SIGMA.search(name)) or "1 sigma" in self.meaning

    def as_meant(self, written: Any) -> Any:
        """Return a value as `read` should get it."""
        return one_sigma(written) if self.is_sigma else written

    def plausible(self, most: float, *usual_units: str, per_inertia: bool = False) -> Self:
        """Return this key with the largest size, in SI, that any real spacecraft has.

        A bare number past it still runs, with a warning that suggests one of `usual_units`. With
        `per_inertia`, `most` is for each kg m^2 of the greatest principal moment.
        """
        return dataclasses.replace(self, usual=Plausible(most, usual_units, per_inertia))

    @functools.cached_property
    def has_range(self) -> bool:
        """Whether `doubt` can find anything. Every angle has the looks of radians to go by."""
        return self.usual is not None or self.unit == "rad" or self.kind == "attitude"

    def doubt(self, written: Any, moment: float = math.inf) -> str | None:
        """Return a warning if a value, as it was written, was probably meant in another unit."""
        text = self.usual.doubt(written, self.unit, moment) if self.usual else None
        if text is None and (self.unit == "rad" or self.kind == "attitude"):
            return angle_doubt(written)
        return text

    def optional(self) -> "Key[T | None]":
        """Return this key with None, meaning absent, as its default."""
        return dataclasses.replace(self, unset=None)  # type: ignore[return-value]

    def derived(self) -> "Key[T]":
        """Return this key as one that may be left out, because the block then works it out."""
        return dataclasses.replace(self, unset=None)

    def default(self, value: Any) -> "Key[T]":
        return dataclasses.replace(self, unset=value)

    @functools.cached_property
    def default_value(self) -> T | None:
        return None if self.unset is None else frozen(self.read(self.unset))

    def outline(self) -> str:
        """Return what to give, its unit and its default, as `help` shows them."""
        words = self.takes
        if self.family is not None:
            words += f" ({self.family.__name__})"
        if self.unit:
            words += f", in {self.unit}"
        if self.unset is REQUIRED:
            return f"{words}; required"
        is_empty = self.unset is None or (isinstance(self.unset, tuple | dict) and not self.unset)
        return f"{words}; optional" if is_empty else f"{words}; default {self.unset!r}"

    def __repr__(self) -> str:
        return f"<{self.outline()}>"

    @overload
    def __get__(self, block: None, owner: type) -> Self: ...
    @overload
    def __get__(self, block: object, owner: type) -> T: ...
    def __get__(self, block: object, owner: type) -> Any:
        return self if block is None else self.default_value  # a given value shadows this


def frozen(value: T) -> T:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


def numbers(
    unit: str,
    meaning: str,
    *,
    shapes: Sequence[Shape],
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    also: Sequence[str] = (),
) -> Key[Array]:
    """Declare an array in the SI `unit`. `also` lists other SI units that mean the same."""
    bounds = [
        (words, bound, holds)
        for words, bound, holds in (
            ("above", above, operator.gt),
            ("at least", at_least, operator.ge),
            ("at most", at_most, operator.le),
        )
        if bound is not None
    ]

    def read(value: Any) -> Array:
        array = read_numbers(value, unit, shapes=shapes, also=also)
        if any(0 < abs(number) < 1 / LARGEST for number in array.ravel().tolist()):
            array = np.where(np.abs(array) < 1 / LARGEST, 0.0, array)  # its inverse would overflow
        for words, bound, holds in bounds:
            if not all(holds(number, bound) for number in array.ravel().tolist()):
                limit = f"{bound:g} {unit}".strip()
                if (words, limit) == ("at most", "1") and not isinstance(value, str):
                    limit += ', or a percentage such as "95 %"'
                raise InputError(f"{shown(value)} is out of range; give a value {words} {limit}")
        return array

    takes = " or ".join(describe_shape(shape) for shape in shapes)
    takes += "".join(f", {words} {bound:g}" for words, bound, _ in bounds)
    limits = tuple((words, bound) for words, bound, _ in bounds)
    return Key(
        read, meaning, takes, "numbers", unit, also=tuple(also), shapes=tuple(shapes), bounds=limits
    )


def number(unit: str, meaning: str, **limits: Any) -> Key[float]:
    """Declare one number, with the limits of `numbers`."""
    key = numbers(unit, meaning, shapes=[()], **limits)
    return dataclasses.replace(key, read=lambda value: float(key.read(value)))  # type: ignore[arg-type, return-value]


def inertia(meaning: str) -> Key[Array]:
    """Three moments, a matrix, or moments and products by name."""
    key = numbers("kg m^2", meaning, shapes=[(3,), (3, 3)])
    takes = "3 principal moments, a 3 x 3 matrix, or a table of xx to yz with `products`"
    return dataclasses.replace(key, read=lambda value: key.read(as_tensor(value)), takes=takes)


def vector(unit: str, meaning: str, **limits: Any) -> Key[Array]:
    """Declare three numbers."""
    return numbers(unit, meaning, shapes=[(3,)], **limits)


def per_axis(unit: str, meaning: str, **limits: Any) -> Key[Array]:
    """Declare three numbers, or one that serves for all three."""
    key = numbers(unit, meaning, shapes=[(), (3,)], **limits)
    return dataclasses.replace(key, read=lambda value: key.read(value) * np.ones(3))


def per_device(unit: str, meaning: str, **limits: Any) -> Key[Array]:
    """Declare one number for all of a block's devices, or one for each. See `Block.spread`."""
    return numbers(unit, meaning, shapes=[(), (-1,)], **limits)


def frequency(meaning: str, shapes: Sequence[Shape] = ((),)) -> Key[Array]:
    """Declare a frequency in rad/s. It must come with its unit: a bare number may mean hertz."""
    key = numbers("rad/s", meaning, shapes=shapes, above=0)

    def has_unit(value: Any) -> bool:
        if isinstance(value, list | tuple):
            return all(map(has_unit, value))
        if isinstance(value, str):
            return bool(split_quantity(value)[1])
        return type(value) not in (int, float)  # a NumPy value is a program's, in SI

    def read(value: Any) -> Array:
        array = key.read(value)
        if not has_unit(value):
            raise InputError(
                f'{shown(value)} has no unit, and could be in Hz or rad/s; say which: "0.5 Hz"'
            )
        return array

    return dataclasses.replace(key, read=read, takes=f"{key.takes}, with Hz or rad/s")


def gain(unit: str, meaning: str) -> Key[Array]:
    """Declare one value, three, or a matrix, in a unit per radian that may be left unsaid."""
    per_radian = f"{unit[:-2]}/(rad s)" if unit.endswith("/s") else f"{unit}/rad"
    return numbers(unit, meaning, shapes=[(), (3,), (3, 3)], also=[per_radian])


def as_matrix(value: Array) -> Array:
    """Return one value, three, or a matrix as a 3 x 3 matrix."""
    return value if value.ndim == 2 else _IDENTITY * value


def direction(meaning: str) -> Key[Array]:
    return Key(read_direction, meaning, '3 numbers of any length, or "x", "-z", ...', "direction")


def attitude(meaning: str) -> Key[Array]:
    return Key(read_attitude, meaning, "an attitude", "attitude")


def whole(meaning: str, at_least: int = 0, at_most: int = 2**128) -> Key[int]:
    def read(value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,40}\s*", value):
            value = int(value)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, abstract.Integral):
            raise InputError(f"{shown(value)} is not a whole number; give one")
        if not at_least <= int(value) <= at_most:
            raise InputError(f"{shown(value)} is out of range; give {at_least} to {at_most:.6g}")
        return int(value)

    return Key(read, meaning, f"a whole number, at least {at_least}", "whole")


def flag(meaning: str) -> Key[bool]:
    def read(value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{shown(value)} is not true or false; give one, without quotes")
        return bool(value)

    return Key(read, meaning, "true or false", "flag")


def text(meaning: str) -> Key[str]:
    def read(value: Any) -> str:
        if not isinstance(value, str) or not 0 < len(value.strip()) <= MAX_TEXT:
            raise InputError(f"{shown(value)} is not text of 1 to {MAX_TEXT} characters in quotes")
        return value

    return Key(read, meaning, "text", "text")


def choice(meaning: str, *choices: str) -> Key[str]:
    def read(value: Any) -> str:
        if isinstance(value, str) and value.strip().lower() in choices:
            return value.strip().lower()
        raise InputError(f"{shown(value)} is not a choice here; {suggestion(value, choices)}")

    return Key(read, meaning, " or ".join(f'"{one}"' for one in choices), "choice", choices=choices)


def choices(meaning: str, *options: str) -> Key[tuple[str, ...]]:
    """Declare a list of any of these words, which may be empty. One word needs no brackets."""
    one = choice(meaning, *options)

    def read(value: Any) -> tuple[str, ...]:
        words = value if isinstance(value, list | tuple | set | frozenset) else [value]
        given = {one.read(word) for word in words}
        return tuple(option for option in options if option in given)

    takes = "a list of any of " + ", ".join(f'"{option}"' for option in options)
    return Key(read, meaning, takes, "choices", choices=options)


def path(meaning: str) -> Key[Path]:
    """Declare a file to read. In a mission file, a relative path starts from that file's folder."""
    return Key(_read_path, meaning, "a path", "text")


def _read_path(value: Any) -> Path:  # no closure: with BASE_FOLDER it could not go to a worker
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{shown(value)} is not a path; give one in quotes")
    return (BASE_FOLDER.get(Path()) / value).absolute()


def python_object(meaning: str) -> Key[Any]:
    """Declare a function or an object that can be called."""

    def read(value: Any) -> Any:
        if isinstance(value, type):
            raise InputError(f"{value.__name__} is a class; give an instance: {value.__name__}()")
        if not callable(value):
            raise InputError(f"{shown(value)} cannot be called; give a function")
        return value

    return Key(read, meaning, "a function")
