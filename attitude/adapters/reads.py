"""What users' code reads of `now` or of the bus, as far as its bytecode tells."""

import dis
import functools
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.engine.compiler.bytecode import names_in, outer_values
from attitude.engine.compiler.origins import is_helper, is_library

_NOW = {
    "quaternion": ATTITUDE,
    "attitude_error": ATTITUDE,
    "mrp_error": ATTITUDE,
    "rate": RATE,
    "rate_error": RATE,
    "magnetic_field": MAGNETIC_FIELD,
    "sun": SUN,
}
# A moving reference is turned into body axes by the known attitude.
_NOW_TRACKING = _NOW | {
    "rate_error": RATE | ATTITUDE,
    "reference_rate": ATTITUDE,
    "reference_acceleration": ATTITUDE,
}


class Access(NamedTuple):
    variable: str
    attribute: str
    stores: bool


def quantities_of_now(moving: bool) -> dict[str, int]:
    """Return the known quantities that each field of `now` is made from."""
    return _NOW_TRACKING if moving else _NOW


def read_by(function: Any, moving: bool) -> int:
    """Return the quantities that a function of `now`, or an object that is called, may read."""
    inner = getattr(function, "func", function)  # of a functools.partial
    owner = type(getattr(inner, "__self__", inner))
    methods = [member for kind in owner.__mro__[:-1] for member in vars(kind).values()]
    fields, found = quantities_of_now(moving), 0
    for helper in functions_below(getattr(inner, "__wrapped__", None), inner, *methods):
        for access in accesses(helper.__code__):
            if access.variable != "self" and not access.stores:
                found |= fields.get(access.attribute, 0)
    return found


def functions_below(*values: Any) -> Iterator[FunctionType]:
    """Yield some functions and those that they call, each before its own helpers."""
    waiting, seen = list(values), set()
    for value in waiting:  # which grows
        value = getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)
        if not is_helper(value) or id(value) in seen:
            continue
        seen.add(id(value))
        yield value
        for outer in (*outer_values(value).values(), *(value.__defaults__ or ())):
            if isinstance(outer, ModuleType) and not is_library(outer.__name__):
                waiting += [vars(outer).get(name) for name in names_in(value.__code__)]
            else:
                waiting += outer if isinstance(outer, tuple | list) else [outer]


@functools.lru_cache(maxsize=4096)
def accesses(code: CodeType) -> tuple[Access, ...]:
    """Return, in order, each use of an attribute of a function's own variables."""
    return tuple(one for one in _accesses(code) if one.variable not in code.co_freevars)


def _accesses(code: CodeType) -> list[Access]:
    found, variable = [], None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR") and variable:
            found.append(Access(variable, step.argval, step.opname == "STORE_ATTR"))
        if "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF":
            variable = step.argval[-1] if isinstance(step.argval, tuple) else step.argval
        elif step.opname not in ("EXTENDED_ARG", "COPY"):  # COPY comes with +=
            variable = None
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return found + [one for part in inner for one in _accesses(part)]
