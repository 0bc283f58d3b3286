"""The names that a function's code uses, and the outer values that they stand for."""

import contextlib
import dis
import functools
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from attitude.engine.compiler.origins import home_of, is_helper, is_library, is_ours


class Uses(NamedTuple):
    variables: tuple[str, ...]  # global and built-in
    attributes: frozenset[str]  # but not those of `self` and `now`
    imports: tuple[tuple[str, tuple[str, ...] | None, int], ...]  # module, names and level


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=4096)
def names_in(code: CodeType) -> tuple[str, ...]:
    """Return every name of a variable, an attribute or a module."""
    return tuple(dict.fromkeys(name for part in _nested(code) for name in part.co_names))


@functools.lru_cache(maxsize=4096)
def uses_of(code: CodeType) -> Uses:
    variables, attributes, imports = [], set(), []
    for part in _nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                variables.append(step.argval)
            elif step.opname == "IMPORT_NAME":
                imports.append((step.argval, steps[at - 1].argval, steps[at - 2].argval))
            elif step.opcode in dis.hasname and steps[at - 1].argval not in ("self", "now"):
                attributes.add(step.argval)
    return Uses(tuple(dict.fromkeys(variables)), frozenset(attributes), tuple(imports))


def closure_of(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet bound
            yield name, cell.cell_contents


def outer_values(function: FunctionType) -> dict[str, Any]:
    """Return the global and enclosing variables that a function reads."""
    code, space = function.__code__, function.__globals__
    # Telling variables from attributes would add to every start, and ours have no namesakes.
    names = names_in(code) if is_ours(home_of(function)) else uses_of(code).variables
    return {name: space[name] for name in names if name in space} | dict(closure_of(function))


def names_below(*values: Any) -> set[str]:
    """Return the names in some functions, and in the functions that they call."""
    names: set[str] = set()
    waiting, seen = list(values), set()
    while waiting:
        value = waiting.pop()
        if isinstance(value, tuple | list) and id(value) not in seen:
            seen.add(id(value))
            waiting += value
        elif is_helper(value := getattr(value, "py_func", value)) and id(value) not in seen:
            seen.add(id(value))
            own = names_in(value.__code__)
            names.update(own)
            outer = [*outer_values(value).values(), *(value.__defaults__ or ())]
            waiting += _with_members(outer, own)
    return names


def _with_members(values: list[Any], names: tuple[str, ...]) -> list[Any]:
    seen = set()
    for value in values:  # which grows
        if isinstance(value, ModuleType) and value not in seen and not is_library(value.__name__):
            seen.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    return values
