"""Numba is given copies of a kernel's functions, since it keeps the constants that it first saw."""

import functools
from collections.abc import Callable, Iterable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from attitude.engine.compiler import extensions
from attitude.engine.compiler.bytecode import closure_of, names_in, outer_values
from attitude.engine.compiler.lowering.formulas import admit_formula
from attitude.engine.compiler.origins import home_of, is_helper, is_library, is_ours

# "contract" lets a multiplication and an addition round once. It keeps NaN, infinity and the order.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

_admit_formula = functools.cache(admit_formula)


def admit(function: FunctionType, checked: bool, **options: Any) -> None:
    """Let kernels call a plain Python function."""
    options = OPTIONS | options | {"boundscheck": checked, "cache": False}
    register_jitable(**{"forceinline": True, "no_cfunc_wrapper": True} | options)(function)


class Route:
    """A way to compile our own helpers. They do not change, so its kernels share their copies."""

    def __init__(
        self, admit: Callable[[FunctionType, bool], None], primitives: dict[Any, Any]
    ) -> None:
        self.admit, self.primitives = admit, primitives
        self.copies: dict[bool, dict[int, tuple[Any, Any]]] = {False: {}, True: {}}


class Copier:
    """Copies one kernel with all that it calls, to be compiled with or without index checks."""

    def __init__(self, route: Route, checked: bool, names: Iterable[str]) -> None:
        self.route, self.checked, self.names = route, checked, set(names)
        self._copies: dict[int, tuple[Any, Any]] = {}  # the original is kept, so that its id is
        self._modules: dict[ModuleType, tuple[ModuleType, set[str]]] = {}

    def function(self, original: FunctionType) -> FunctionType:
        """Return a copy whose helpers Numba knows."""
        return self._fill(_blank(original), original)

    def _fill(self, copy: FunctionType, original: FunctionType) -> FunctionType:
        self.names.update(names_in(original.__code__))
        enclosing = dict(closure_of(original))
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in outer_values(original).items():
            if name in enclosing:
                cells[name].cell_contents = self._value(value)
            else:
                copy.__globals__[name] = self._value(value)
        copy.__defaults__ = self._value(original.__defaults__)
        return copy

    def _value(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if is_helper(value):
            return self._helper(value)
        if isinstance(value, ModuleType) and not is_library(value.__name__):
            return self._module(value)
        if isinstance(value, tuple):
            parts = [self._value(part) for part in value]
            if any(new is not old for new, old in zip(parts, value, strict=True)):
                return getattr(value, "_make", tuple)(parts)
        if (jitted := extensions.jitted(value)) is not None and is_helper(jitted.function):
            return self._jitted(value, jitted)
        return value

    def _helper(self, original: FunctionType) -> Any:
        if getattr(original, "is_primitive", False):
            return self.route.primitives.get(original, original)
        if getattr(original, "is_formula", False):
            _admit_formula(original)
            return original
        ours = is_ours(home_of(original))
        if (overloads := [] if ours else extensions.overloads_of(original)) is None:
            return original
        shared = ours and original.__closure__ is None
        copies = self.route.copies[self.checked] if shared else self._copies
        if id(original) not in copies:
            copies[id(original)] = original, (copy := _blank(original))
            try:
                self._fill(copy, original)
                if ours:
                    self.route.admit(copy, self.checked)
                else:
                    self._admit_users(copy, overloads)
            except BaseException:
                del copies[id(original)]
                raise
        return copies[id(original)][1]

    def _admit_users(self, copy: FunctionType, overloads: list[extensions.Overload]) -> None:
        if not any(one.chooser for one in overloads):
            admit(copy, True, **(overloads[0].options if overloads else {}))
        for chooser, options, inline in overloads:
            if chooser is not None:
                options |= {"boundscheck": True, "cache": False}
                overload(copy, options, strict=False, inline=inline)(self.function(chooser))

    def _jitted(self, original: Any, jitted: extensions.Jitted) -> Any:
        copy, options = _blank(jitted.function), jitted.options | {"boundscheck": True}
        if jitted.vectorized:
            self._fill(copy, jitted.function)
            signatures = [_ufunc_signature(one) for one in jitted.signatures]
            made = numba.vectorize(signatures, **options)(copy)
            self._copies[id(original)] = original, made
            return made
        made = numba.jit(**options)(copy)
        self._copies[id(original)] = original, made  # first, since it may call itself
        self._fill(copy, jitted.function)
        for signature in jitted.signatures:
            made.compile(signature)
        if jitted.signatures:
            made.disable_compile()
        return made

    def _module(self, original: ModuleType) -> ModuleType:
        if original not in self._modules:
            self._modules[original] = ModuleType(original.__name__), set()
            vars(self._modules[original][0]).update(vars(original))
        copy, done = self._modules[original]
        for name in sorted(self.names - done):
            if name not in done and not name.startswith("__"):
                done.add(name)
                if hasattr(original, name):
                    setattr(copy, name, self._value(getattr(original, name)))
        return copy


def _blank(original: FunctionType) -> FunctionType:
    cells = tuple(CellType() for _ in original.__closure__ or ())
    space = dict(original.__globals__)
    copy = FunctionType(original.__code__, space, original.__name__, None, cells)
    copy.__defaults__, copy.__kwdefaults__ = original.__defaults__, original.__kwdefaults__
    return copy


def _ufunc_signature(letters: str) -> Any:
    """Return Numba's form of a signature such as "dd->d"."""
    *arguments, result = (numba.from_dtype(np.dtype(one)) for one in letters.replace("->", ""))
    return result(*arguments)
