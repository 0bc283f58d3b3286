"""What users have made with Numba themselves. If they have not imported it, nor does this."""

import functools
import sys
from types import FunctionType
from typing import Any, NamedTuple

from attitude.engine.compiler.origins import home_of, is_library


class Jitted(NamedTuple):
    """A function under `njit` or `vectorize`."""

    function: Any
    options: dict[str, Any]
    signatures: list[Any]  # if it takes no others
    vectorized: bool


class Overload(NamedTuple):
    """A function's entry from `overload` or `register_jitable`."""

    chooser: Any  # None if the function stands for itself
    options: dict[str, Any]
    inline: Any


def jitted(value: Any) -> Jitted | None:
    if not home_of(type(value)).startswith("numba."):
        return None
    if hasattr(value, "py_func") and hasattr(value, "targetoptions"):
        fixed = [] if getattr(value, "_can_compile", True) else value.nopython_signatures
        options = value.targetoptions | {"locals": value.locals}
        return Jitted(value.py_func, options, list(fixed), False)
    if type(value).__name__ == "DUFunc":
        options = getattr(getattr(value, "_dispatcher", None), "targetoptions", {})
        fixed = value.types if getattr(value, "_frozen", False) else []
        return Jitted(value.__wrapped__, dict(options), list(fixed), True)
    return None


def overloads_of(definition: Any) -> list[Overload] | None:
    """Return a user's function's overloads, or None if Numba knows it in a way that we cannot."""
    try:
        found = []
        for template in _registered().get(id(definition), ()):
            chooser = template._overload_func
            own = None if is_library(home_of(chooser)) else chooser
            found.append(Overload(own, dict(template._jit_options), template._inline.value))
    except AttributeError:
        return None
    return found


def extended_names() -> set[str]:
    """Return the names of libraries' functions and methods for which users have overloads.

    "*" stands for an operator, which any code may use.
    """
    try:
        return _extended_names(_sizes())
    except AttributeError:
        return {"*"}


def _registry() -> Any:
    return sys.modules["numba"].core.typing.templates.builtin_registry


def _sizes() -> tuple[int, int]:
    if "numba" not in sys.modules:
        return 0, 0
    return len(_registry().globals), len(_registry().attributes)


def _registered() -> dict[int, list[Any]]:
    return _templates(_sizes())


@functools.lru_cache(maxsize=1)
def _templates(sizes: tuple[int, int]) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    for key, kind in _registry().globals if any(sizes) else ():
        found.setdefault(id(key), []).extend(getattr(kind, "templates", ()))
    return found


@functools.lru_cache(maxsize=1)
def _extended_names(sizes: tuple[int, int]) -> set[str]:
    def is_by_user(template: Any) -> bool:
        chooser = getattr(template, "_overload_func", None)
        return chooser is not None and not is_library(home_of(chooser))

    if not any(sizes):
        return set()
    names = {template._attr for template in _registry().attributes if is_by_user(template)}
    for key, kind in _registry().globals:
        if any(map(is_by_user, getattr(kind, "templates", ()))):
            if home_of(key) == "_operator":
                names.add("*")
            elif not isinstance(key, FunctionType) or is_library(home_of(key)):
                names.add(getattr(key, "__name__", "*"))
    return names
