"""A digest of all that a study's runs depend on, which tells one study from another."""

import contextlib
import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

import attitude
from attitude.adapters.functions import Compiled
from attitude.block import Block
from attitude.engine.compiler.reach import names_in
from attitude.engine.kernel import Kernel
from attitude.errors import PACKAGES
from attitude.keys import Key

MAX_DEPTH = 100  # of objects within objects
# These change how runs are judged or described, and no run.
_IGNORED = ("description", "pass_rate")
_CLASS_NOISE = ("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "types")


@functools.cache
def product_digest() -> str:
    """Return a digest of this installation's own source."""
    digest, root = hashlib.sha256(), Path(attitude.__file__).parent.parent
    for package in PACKAGES:
        for file in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@functools.cache
def _installed() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return (*folders, *site.getsitepackages(), site.getusersitepackages())


def is_users(module: str | None) -> bool:
    """Tell whether a module is the user's own: a script, a notebook, a plug-in or a neighbour."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__dict__", {}).get("__file__")
    if not isinstance(file, str) or module.partition(".")[0] in PACKAGES:
        return False
    installed = file.startswith(_installed()) or "site-packages" in file or "dist-packages" in file
    return file.endswith(".py") and not installed


class Identity:
    """Follows blocks, data and the user's code, with the outer variables that it reads."""

    def __init__(self, recipe: Any) -> None:
        self.files: list[Path] = []  # those that the blocks read
        self._hash = hashlib.sha256(product_digest().encode())
        self._seen: dict[int, Any] = {}  # kept, so that no id is used again
        self._depth = 0
        self._visit(recipe)
        self.digest = self._hash.hexdigest()[:32]

    def _note(self, *facts: Any) -> None:
        self._hash.update(repr(facts).encode())

    def _visit(self, value: Any, names: tuple[str, ...] = ()) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
            self._note(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._note(value.dtype.str, value.shape)
            self._hash.update(value.tobytes())
        elif isinstance(value, set | frozenset):
            self._note(sorted(map(repr, value)))
        elif isinstance(value, ModuleType):
            self._note(value.__name__)
            if is_users(value.__name__):
                members = (vars(value).get(name) for name in names)
                self._visit([one for one in members if not isinstance(one, ModuleType)])
        elif self._depth < MAX_DEPTH and (isinstance(value, tuple) or id(value) not in self._seen):
            self._seen[id(value)] = value
            self._note(type(value).__name__)
            self._depth += 1
            self._visit_parts(value, names)
            self._depth -= 1
            if isinstance(value, Block | list | dict):  # a copy is the same as the thing itself
                del self._seen[id(value)]
        else:
            self._note("again", getattr(value, "__qualname__", None))

    def _visit_parts(self, value: Any, names: tuple[str, ...]) -> None:
        parts: Any
        if isinstance(value, Block):
            parts = [type(value), sorted(x for x in value.given.items() if x[0] not in _IGNORED)]
            for file in (one for one in value.given.values() if isinstance(one, Path)):
                self.files.append(file)
                with contextlib.suppress(OSError), file.open("rb") as stream:
                    self._note(hashlib.file_digest(stream, "sha256").digest())
        elif isinstance(value, Mapping | tuple | list | np.ndarray):
            parts = value.items() if isinstance(value, Mapping) else value
        elif isinstance(value, FunctionType | type):
            self._note(value.__qualname__)
            parts = self._code_of(value) if is_users(value.__module__) else ()
        elif isinstance(value, CodeType):
            parts = value.co_code, value.co_names, value.co_consts
        elif isinstance(value, Compiled | Kernel):
            parts = [value.function]
        else:
            parts = _state_of(value)
        for part in parts:
            self._visit(part, names)

    def _code_of(self, value: Any) -> list[Any]:
        if isinstance(value, type):
            own = {k: v for k, v in vars(value).items() if k not in _CLASS_NOISE}
            own.pop("__slotnames__", None)  # copying an instance leaves this behind
            return [value.__bases__, {k: v for k, v in own.items() if k[:2] != "__" or callable(v)}]
        names = tuple(dict.fromkeys(names_in(value.__code__)))
        outer = [value.__globals__[name] for name in names if name in value.__globals__]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet bound
                outer.append(cell.cell_contents)
        self._visit(outer, names)
        return [value.__code__, value.__defaults__, value.__kwdefaults__]


def _state_of(value: Any) -> list[Any]:
    """Return what makes up any other object, as far as it tells."""
    if isinstance(value, Key):
        return [value.unit, value.unset]
    if isinstance(value, Path):
        return [value.name]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    for wrapped in ("py_func", "fget", "__func__", "__wrapped__"):
        if wrapped in dir(value):
            return [getattr(value, wrapped)]
    if type(value).__module__.startswith("control."):  # it numbers its systems' names as it goes
        linear = hasattr(value, "A") or hasattr(value, "num")
        names = ("A", "B", "C", "D", "num", "den") if linear else ("updfcn", "outfcn", "params")
        return [getattr(value, name, None) for name in (*names, "dt", "input_labels")]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # a file or a lock
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if hasattr(part, "__next__") else part for part in reduced]
