"""Everything that a function's machine code would depend on, wherever it is defined."""

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from attitude.engine.records import Record, is_kind, item_kind
from attitude.engine.values import Value

# Numba has its own versions of these packages' functions.
_NATIVE = ("builtins", "cmath", "math", "numba", "numpy", "operator", "random", "scipy")


def is_helper(value: Any) -> bool:
    """Tell whether a value is a plain Python function that must be compiled with its caller."""
    return isinstance(value, FunctionType) and (value.__module__ or "").split(".")[0] not in _NATIVE


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


class Reach:
    """The helpers that a function calls, and a digest of all their code, constants and layouts."""

    def __init__(self, function: Any, *records: type[Record]) -> None:
        self.helpers: list[FunctionType] = []
        self._seen: set[int] = set()
        self._hash = hashlib.sha256()
        for value in (function, *records):
            self._visit(value, ())
        self.digest = self._hash.hexdigest()

    def _note(self, *facts: Any) -> None:
        self._hash.update(repr(facts).encode())

    def _first_visit(self, value: Any) -> bool:
        first = id(value) not in self._seen
        self._seen.add(id(value))
        return first

    def _visit(self, value: Any, names: tuple[str, ...]) -> None:
        if is_helper(value):
            self._note(value.__qualname__)
            if self._first_visit(value):
                self._visit_function(value)
        elif isinstance(value, CodeType):
            self._note(value.co_code, value.co_names)
            self._visit(value.co_consts, ())
        elif isinstance(value, ModuleType):
            self._note(value.__name__)
            if value.__name__.split(".")[0] not in _NATIVE:
                members = (vars(value).get(name) for name in names)
                self._visit(tuple(one for one in members if not inspect.ismodule(one)), ())
        elif is_kind(value, Record):
            self._note(value.__qualname__)
            if self._first_visit(value):
                for name, field in value.layout.items():
                    self._note(name, field.kind, field.start, field.spare)
                    self._visit(item_kind(field.kind) or field.kind, ())
        elif isinstance(value, np.ndarray):
            self._note(value.dtype, value.shape, value.tobytes())
        elif isinstance(value, tuple | list):
            self._note(len(value))
            for entry in value:
                self._visit(entry, ())
        elif isinstance(value, int | float | complex | str | np.generic | Value):
            self._note(value)
        elif isinstance(value, frozenset):
            self._note(sorted(map(repr, value)))
        elif hasattr(value, "py_func"):  # already compiled by its author
            self._visit(value.py_func, ())
        else:
            self._note(getattr(value, "__name__", type(value).__name__))

    def _visit_function(self, function: FunctionType) -> None:
        self.helpers.append(function)
        names = tuple(dict.fromkeys(names_in(function.__code__)))
        self._visit((function.__code__, function.__defaults__), ())
        self._visit(tuple((function.__kwdefaults__ or {}).items()), ())
        for name in names:
            if name in function.__globals__:
                self._visit(function.__globals__[name], names)
        for cell in function.__closure__ or ():
            self._visit(cell.cell_contents, names)
