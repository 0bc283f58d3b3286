"""Makes a kernel's function of a user's NumPy function of `now`."""

import collections
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from attitude.engine.compiler.lowering.lanes import DOUBLE
from attitude.engine.compiler.lowering.locations import INTEGER
from attitude.engine.records import Field
from attitude.errors import InputError


def jitted(function: FunctionType) -> Callable[[Any], Any]:
    """Return a function for a kernel to call, with NumPy's own rounding. Nothing compiles yet."""
    return numba.njit(error_model="numpy")(function)


def viewer(fields: Mapping[str, Field]) -> Callable[[Any], Any]:
    """Return a kernel's function that gives a record's fields as floats and arrays, by name."""
    return _viewer(tuple(fields.values()))


@functools.cache
def _viewer(fields: tuple[Field, ...]) -> Any:
    now = collections.namedtuple("Now", [field.name for field in fields])  # type: ignore[misc]
    zeros = (0.0 if field.kind is float else np.zeros(field.kind.shape) for field in fields)
    now_type = numba.typeof(now(*zeros))

    def build(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        numbers = builder.bitcast(codes[0], DOUBLE.as_pointer())
        parts = []
        for kind, field in zip(now_type.types, fields, strict=True):
            start = builder.gep(numbers, [INTEGER(field.start)])
            if field.kind is float:
                parts.append(builder.load(start))
                continue
            array = context.make_array(kind)(context, builder)
            shape = [INTEGER(size) for size in field.kind.shape]
            strides = [INTEGER(stride) for stride in np.zeros(field.kind.shape).strides]
            context.populate_array(
                array, data=start, shape=shape, strides=strides, itemsize=8, meminfo=None
            )
            parts.append(array._getvalue())
        return context.make_tuple(builder, now_type, parts)

    return intrinsic(lambda typing_context, record: (now_type(record), build))


@contextmanager
def explaining(function: FunctionType) -> Iterator[None]:
    """Turn Numba's refusal of a user's function into a short message."""
    try:
        yield
    except (numba.core.errors.NumbaError, numba.core.errors.UnsupportedBytecodeError) as error:
        text = re.sub(r"\x1b\[\d*m", "", str(error))
        lines = [line for line in text.splitlines() if line.strip()]
        reason = [line for line in lines if not line.startswith("Failed in nopython")][:2]
        reason = [line for line in reason if not line.startswith("File ")]
        places = [i for i, line in enumerate(lines) if line.startswith("File ")]
        own = [i for i in places if not re.search(r"attitude.(engine|adapters).", lines[i])]
        advice = "use arrays, numbers and NumPy functions that Numba supports, or drop compiled()"
        gist = [*reason, *(lines[own[0] : own[0] + 4] if own else [])]
        raise InputError(
            f"{function.__name__} cannot be compiled; {advice if own else 'return three numbers'}."
            + "".join(f"\n{line[:200]}" for line in gist)
        ) from None
