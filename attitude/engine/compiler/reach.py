"""One digest of all that some code depends on, for the kernel cache, `compiled` and studies."""

import collections
import copyreg
import enum
import functools
import hashlib
import re
import sys
import threading
from collections.abc import Iterable
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from attitude.engine.compiler import extensions
from attitude.engine.compiler.bytecode import closure_of, names_in, outer_values, uses_of
from attitude.engine.compiler.origins import (
    home_of,
    is_binary,
    is_installed,
    is_library,
    is_ours,
    version_of,
)
from attitude.engine.records import Field, Record, item_kind
from attitude.engine.values import Value

MAX_DEPTH = 100  # of objects within objects
MAX_INSTALLED = 2000  # functions that are followed in installed packages

_ATOMS = {type(None), bool, int, float, complex, str, bytes, range, type(...)}
_CONTAINERS = {tuple, list, dict, set, frozenset, MappingProxyType}
_LOCKS = type(threading.Lock()), type(threading.RLock())
_PICKLING = ("__getstate__", "__reduce__", "__reduce_ex__")
_CONSTRUCTORS = ("__init__", "__post_init__", "check")
# Code with one of these names may read any member of a module.
_BY_STRING = {"getattr", "vars", "dir", "__dict__", "attrgetter", "getmembers"}
# Code with one of these may read what is in no variable: a file, the environment, other code.
_OUTSIDE = re.compile(
    r"(url)?open(_\w+)?|read(_\w+|lines?)?|load(txt|mat)?|genfromtxt|fromfile|memmap|File|connect"
    r"|check_output|environ|getenv|argv|eval|exec|globals|import_module|__import__|modules"
)
_READERS = {"open", "read", "load", "loadtxt", "loadmat"} | {
    f"read_{form}" for form in ("text", "bytes", "csv", "table", "json", "excel", "pickle")
}


class Reach:
    """Follows values and code, with the variables, modules and classes that it reads.

    Libraries count by their versions. `unknown` holds what could not be followed, by its
    description. If it has anything, an equal digest does not show that the code is the same.
    """

    interpreted = False  # whether the code runs in Python, where it can read files

    def __init__(self, *roots: Any) -> None:
        self.unknown: dict[str, Any] = {}
        self.names: set[str] = set()  # of the variables and attributes in the code followed
        self.has_users_code = False
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # the value is kept, so that its id is too
        self._within: list[int] = []
        self._waiting: collections.deque[FunctionType] = collections.deque()
        self._modules: dict[ModuleType, set[str]] = {}  # each with the members followed
        self._followed: list[FunctionType] = []  # but for ours
        self._installed = 0
        self.visit_all(roots)
        while self._waiting or self._follow_members():
            if self._waiting:
                self._follow(self._waiting.popleft())
        if self.has_users_code:
            self._find_unknown_uses()
        self.digest = self._hash.hexdigest()

    @property
    def key(self) -> tuple[Any, ...]:
        """Tells apart two reaches that both exist in this process, even by what is unknown."""
        return self.digest, *map(id, self.unknown.values())

    def note(self, *facts: Any) -> None:
        self._hash.update(repr(facts).encode())

    def is_fixed(self, module: str) -> bool:
        """Tell whether a name is enough for what a module defines."""
        return is_library(module)

    def is_plain_data(self, value: Any) -> bool:
        """Tell whether a copy of a value is the same as the value itself."""
        return type(value) in _CONTAINERS or isinstance(value, np.ndarray | tuple | PurePath)

    def may_read_files(self, function: FunctionType) -> bool:
        """Tell whether what a function reads is in the digest: a constructor's is in its object."""
        owner, _, name = function.__qualname__.rpartition(".")
        return name in _CONSTRUCTORS and bool(owner) and owner.split(".")[-1] not in self.names

    def visit_all(self, values: Iterable[Any]) -> None:
        for value in values:
            self.visit(value)
        self.note("end")

    def visit(self, value: Any) -> None:
        if type(value) in _ATOMS or isinstance(value, np.number | np.bool_ | Value):
            self.note(value)
        elif id(value) in self._seen:
            self.note("again", self._seen[id(value)][0])
        elif id(value) in self._within:
            self.note("within", self._within[::-1].index(id(value)))
        elif len(self._within) >= MAX_DEPTH:
            self._give_up(f"objects nested more than {MAX_DEPTH} deep", None)
        else:
            if not self.is_plain_data(value):
                self._seen[id(value)] = len(self._seen), value
            self._within.append(id(value))
            self.note(type(value).__name__)
            try:
                parts = list(self.parts_of(value))
            except Exception:  # it cannot be pickled, as an open file or a pointer cannot
                parts = self._give_up(f"an object of type {type(value).__name__}", value)
            self.visit_all(parts)
            self._within.pop()

    def parts_of(self, value: Any) -> Iterable[Any]:
        """Return what a value is made of."""
        kind = type(value)
        if kind in (dict, MappingProxyType):
            return (part for item in value.items() for part in item)
        if kind in _CONTAINERS:
            return sorted(value, key=repr) if kind in (set, frozenset) else value
        if kind is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if kind is FunctionType:
            return self._function(value)
        if kind is CodeType:
            return _code(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, enum.Enum):
            return kind, value.name, value.value, _own(vars(value))
        if isinstance(value, PurePath):  # code that opens it is found by its names
            return [value.name]
        if home_of(kind).startswith("numba."):
            return self._made_by_numba(value)
        return self._object(value)

    def _give_up(self, what: str, value: Any) -> list[Any]:
        while self.unknown.setdefault(what, value) is not value:
            what += " too"
        return []

    def _named(self, module: str, name: str) -> list[Any]:
        return [module, name, None if is_ours(module) else version_of(module.partition(".")[0])]

    def _function(self, function: FunctionType) -> list[Any]:
        home, name = home_of(function), function.__qualname__
        if self.is_fixed(home):
            if "<locals>" not in name and self.is_fixed(str(function.__module__)):
                return self._named(home, name)
            # A library's decorator, around what may be a user's function.
            inner = dict(closure_of(function)), function.__defaults__, vars(function)
            return [*self._named(home, name), *inner]
        if is_ours(home) and self.has_users_code and "<locals>" not in name:
            return [_digest_of_ours(function)]
        if not is_ours(home) and is_installed(home):
            self._installed += 1
            if self._installed > MAX_INSTALLED:
                return self._give_up("more installed code than can be followed", None)
        self._waiting.append(function)
        return [name, is_ours(home)]

    def _follow(self, function: FunctionType) -> None:
        code = function.__code__
        self.names.update(names_in(code))
        if not is_ours(home_of(function)):
            self.has_users_code = True
            self._followed.append(function)
            self.visit_all(self._imports(function))
            self.visit_all(self._overloads(function))
        defaults = function.__defaults__, function.__kwdefaults__
        self.visit_all((code, *defaults, vars(function), outer_values(function)))

    def _imports(self, function: FunctionType) -> Iterable[Any]:
        """Yield the modules that a function would import when it runs."""
        for name, members, level in uses_of(function.__code__).imports:
            if self.unknown and is_installed(home_of(function)):
                return  # it could import a great deal, and to no purpose
            try:
                yield __import__(name, function.__globals__, None, members or (), level)
            except Exception as error:
                yield type(error).__name__

    def _overloads(self, definition: Any) -> list[Any]:
        if (overloads := extensions.overloads_of(definition)) is None:
            return self._give_up(f"Numba's extension for {definition.__qualname__}", definition)
        self.interpreted |= any(one.chooser for one in overloads)
        return [tuple(one) for one in overloads]

    def _module(self, module: ModuleType) -> list[Any]:
        if self.is_fixed(module.__name__):
            return self._named(module.__name__, "")
        self._modules[module] = set()
        return []

    def _follow_members(self) -> bool:
        """Visit the members of modules that any code names, since a module can be passed around."""
        found = False
        for module, done in list(self._modules.items()):
            space = vars(module)
            wanted = set(self.names if "__getattr__" in space else self.names & space.keys())
            if self.names & _BY_STRING and not is_ours(module.__name__):
                wanted |= {name for name in space if not name.startswith("__")}
                wanted |= {"__getattr__"} & space.keys()
            wanted -= {"__builtins__", "__dict__", "__file__", "__loader__", "__spec__"}
            for name in sorted(wanted - done):
                done.add(name)
                try:
                    member = getattr(module, name)
                except Exception:
                    continue
                found = True
                self.note(self._seen[id(module)][0], name)
                self.visit(member)
        return found

    def _class(self, kind: type) -> list[Any]:
        home, name = home_of(kind), kind.__qualname__
        record: Any = kind
        if self.is_fixed(home) and self._is_at_home(kind):
            return self._named(home, name)
        if is_ours(home) and issubclass(kind, Record | Value):
            return [name, _layout_of(record) if issubclass(kind, Record) else None]
        if is_binary(home):
            return self._give_up(f"the compiled class {name}", kind)
        parts = [name, type(kind), kind.__bases__, *self._overloads(kind)]
        if issubclass(kind, Record):
            parts.append(_layout_of(record))
        if issubclass(kind, enum.Enum):
            parts.append(dict(kind.__members__))
        return [*parts, _own(vars(kind))]

    def _is_at_home(self, kind: type) -> bool:
        """Tell a library's class from one that it made for a user, as `make_dataclass` does."""
        home = home_of(kind)
        return home not in ("abc", "types") or kind in vars(sys.modules[home]).values()

    def _made_by_numba(self, value: Any) -> list[Any]:
        if (compiled := extensions.jitted(value)) is not None:
            options = dict(sorted(compiled.options.items()))
            return [compiled.function, options, [str(one) for one in compiled.signatures]]
        if home_of(type(value)).startswith("numba.core.types") and "#" not in str(value):
            return [str(value)]
        self._give_up(f"Numba's {type(value).__name__}", value)
        return [getattr(value, "__wrapped__", None)]

    def _object(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind is MethodType:
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, _LOCKS):
            return []
        reduce = copyreg.dispatch_table.get(kind)
        reduced: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # it is pickled by its name
            return self._pickled_by_name(value, reduced)
        parts = [list(part) if hasattr(part, "__next__") else part for part in reduced]
        if self.is_fixed(home_of(kind)):
            return parts
        # Its own way of pickling may leave something out.
        as_usual = all(getattr(kind, name) is getattr(object, name) for name in _PICKLING)
        return [kind, *parts, None if as_usual else getattr(value, "__dict__", None)]

    def _pickled_by_name(self, value: Any, name: str) -> list[Any]:
        for home in (home_of(value), "builtins", "numpy", "scipy.special", "erfa.ufunc"):
            if self.is_fixed(home) and (
                home == home_of(value) or getattr(sys.modules.get(home), name, None) is value
            ):
                return self._named(home.partition(".")[0], name)
        if hasattr(value, "__wrapped__"):  # as by functools.cache
            return [value.__wrapped__]
        return self._give_up(f"the compiled function {name}", value)

    def _find_unknown_uses(self) -> None:
        for name in sorted(extensions.extended_names() & {"*", *self.names}):
            self._give_up(f"an overload of {'an operator' if name == '*' else name}", None)
        # A user's `read_gyro` has been followed. Their `load` may still call a library's.
        defined = {function.__name__ for function in self._followed} - _READERS
        for function in self._followed if self.interpreted else ():
            uses, outer = uses_of(function.__code__), outer_values(function)
            names = {*uses.attributes, *(name for name in uses.variables if name not in outer)}
            names |= {one.__name__ for one in outer.values() if self._is_fixed_function(one)}
            for name in sorted(filter(_OUTSIDE.fullmatch, names - defined)):
                if not self.may_read_files(function):
                    self._give_up(f"what {function.__qualname__} gets through {name}", None)

    def _is_fixed_function(self, value: Any) -> bool:
        return callable(value) and hasattr(value, "__name__") and self.is_fixed(home_of(value))


def _own(members: Any) -> dict[str, Any]:
    """Return a class's or an enum member's attributes, less the books that Python keeps there."""
    return {
        name: value
        for name, value in members.items()
        if not isinstance(value, Field)
        if name not in ("_abc_impl", "_value2member_map_", "_sort_order_", "_inverted_")
        if not (name == "layout" and isinstance(value, dict) and "links" in members)
        if not name.startswith("__") or callable(value) or isinstance(value, classmethod)
    }


def _code(code: CodeType) -> list[Any]:
    """Return all of a function's code but its place in a file."""
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return [repr((code.co_code, code.co_exceptiontable, counts, names)), code.co_consts]


@functools.cache
def _digest_of_ours(function: FunctionType) -> str:
    """A user's kernel is looked at again for each run, and ours do not change meanwhile."""
    return Reach(function).digest


@functools.cache
def _layout_of(record: Any) -> str:
    layouts, records = [], [record]
    for one in records:  # which grows
        for name, field in one.layout.items():
            kind = item_kind(field.kind) or field.kind
            if issubclass(kind, Record) and kind not in records:
                records.append(kind)
            held = records.index(kind) if kind in records else kind.__name__
            layouts.append((records.index(one), name, held, field.start, field.stop, field.spare))
    return hashlib.sha256(repr(layouts).encode()).hexdigest()
