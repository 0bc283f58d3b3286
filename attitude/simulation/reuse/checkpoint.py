"""All that can change in a run, found by following its references, and put back as it was."""

import collections
import datetime
import enum
import fractions
import functools
import pathlib
import types
from array import array
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from attitude.engine.kernel import Kernel, MachineCode
from attitude.engine.plan import CALLBACK
from attitude.engine.records import Field, Record, is_shipped
from attitude.engine.values import Value

MAX_OBJECTS, MAX_BYTES = 50_000, 2**22  # past these, a reset is no quicker than a set-up
_CONSTANT = (
    *(types.NoneType, int, float, complex, str, bytes, range, slice, enum.Enum, fractions.Fraction),
    *(datetime.date, datetime.timedelta, pathlib.PurePath, np.generic, np.dtype, np.ufunc),
    *(type, types.ModuleType, Value, Field, MachineCode, CALLBACK),
    np.random.PCG64,  # each run seeds them anew
)
_SEQUENCES = (tuple, frozenset, list, set, collections.deque)
_STANDARD = {*_SEQUENCES, dict, collections.defaultdict, collections.Counter}


class CannotReset(Exception):
    """The run holds something whose state we cannot vouch for."""


def reachable(root: Any, without: Collection[int] = ()) -> dict[int, Any]:
    """Return, by id, all that an object refers to, but for constants and the ids to leave out."""
    found: dict[int, Any] = {}
    waiting = [root]
    while waiting:
        one = waiting.pop()
        if id(one) in found or id(one) in without or isinstance(one, _CONSTANT):
            continue
        found[id(one)] = one
        waiting += _parts(one)
        if len(found) > MAX_OBJECTS:
            raise CannotReset("it is too large")
    return found


def _parts(one: Any) -> Iterable[Any]:
    kind: Any = type(one)
    if isinstance(one, Kernel):
        if is_shipped(one.function):
            return ()
    elif isinstance(one, types.FunctionType):
        if is_shipped(one):
            return one.__closure__, one.__defaults__, one.__kwdefaults__
    elif kind in _STANDARD or (is_shipped(kind) and _is_open(kind)):
        items = [*one, *one.values()] if isinstance(one, dict) else ()
        return [*(one if isinstance(one, _SEQUENCES) else items), getattr(one, "__dict__", None)]
    elif kind in (array, bytearray):
        return ()
    elif kind is np.ndarray and not one.dtype.hasobject:
        return [one.base]
    elif kind is memoryview:
        return [one.obj]
    elif kind is types.CellType:
        return _contents(one)
    elif kind is types.MethodType:
        return one.__self__, one.__func__
    elif kind is types.BuiltinFunctionType:
        return [one.__self__]
    elif kind is functools.partial:
        return one.func, one.args, one.keywords
    raise CannotReset(f"it holds a {kind.__module__}.{kind.__qualname__}")


@functools.cache
def _is_open(kind: type) -> bool:
    """Tell whether an object's `__dict__` and items are all the state that it has."""
    plain = ("typing", "abc", "collections.abc")
    return not any(vars(base).get("__slots__") for base in kind.__mro__) and all(
        is_shipped(base) or base is object or base in _STANDARD or base.__module__ in plain
        for base in kind.__mro__
    )


def _contents(cell: types.CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:
        return []


class Checkpoint:
    """The contents of some objects, as they are now."""

    def __init__(self, objects: Collection[Any]) -> None:
        # A record's own attributes only point to its memory, and a run has dozens of records.
        fixed = {
            id(vars(one)) for one in objects if isinstance(one, Record) and len(vars(one)) == 4
        }
        self._memory: list[tuple[memoryview, bytes]] = []
        self._arrays: list[tuple[np.ndarray, np.ndarray]] = []
        self._tables: list[tuple[Any, Any]] = []
        self._lists: list[tuple[Any, list[Any]]] = []
        self._cells: list[tuple[types.CellType, Any]] = []
        self._empty: list[Any] = []  # nearly half of them are, and most stay so
        for one in objects:
            if isinstance(one, array | bytearray):
                self._memory.append((memoryview(one).cast("B"), bytes(one)))
            elif isinstance(one, np.ndarray) and one.base is None and one.flags.writeable:
                self._arrays.append((one, one.copy()))
            elif isinstance(one, dict | set | list | collections.deque) and not one:
                self._empty.append(one)
            elif isinstance(one, dict | set) and id(one) not in fixed:
                self._tables.append((one, dict(one) if isinstance(one, dict) else set(one)))
            elif isinstance(one, list | collections.deque):
                self._lists.append((one, list(one)))
            elif isinstance(one, types.CellType):
                self._cells.append((one, next(iter(_contents(one)), None)))
        size = sum(len(x) for _, x in self._memory) + sum(x.nbytes for _, x in self._arrays)
        if size > MAX_BYTES:
            raise CannotReset("it is too large")

    def restore(self) -> None:
        for memory, saved in self._memory:
            memory[:] = saved
        for numbers, values in self._arrays:
            numbers[...] = values
        for filled in filter(None, self._empty):
            filled.clear()
        for table, entries in self._tables:
            table.clear()
            table.update(entries)
        for sequence, items in self._lists:
            sequence.clear()
            sequence.extend(items)
        for cell, value in self._cells:
            cell.cell_contents = value

    def holds(self) -> bool:
        """Tell whether the records' numbers are still those that were kept."""
        return all(memory == saved for memory, saved in self._memory)
