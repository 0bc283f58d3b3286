"""Compiles a user's NumPy function of `now` into a kernel."""

import collections
import re
from types import CellType, FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from attitude.engine.bus import RAISED, Bus
from attitude.engine.compiler import lowering
from attitude.engine.compiler.lowering.kinds import INTEGER
from attitude.engine.compiler.lowering.lanes import DOUBLE
from attitude.engine.compiler.reach import Reach, is_helper, names_in
from attitude.engine.kernel import Kernel
from attitude.engine.snapshot import NOW_FIELDS, Snapshot
from attitude.engine.values import Vector
from attitude.errors import InputError

Now = collections.namedtuple("Now", list(NOW_FIELDS))  # type: ignore[misc]
_NOW_TYPE = numba.typeof(
    Now(*(np.zeros(f.kind.shape) if f.kind is not float else 0.0 for f in NOW_FIELDS.values()))
)


@intrinsic
def _as_now(typing_context: Any, snapshot: Any) -> Any:
    """Return the snapshot's fields as floats, and as arrays on its memory."""

    def build(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        numbers = builder.bitcast(codes[0], DOUBLE.as_pointer())
        parts = []
        for kind, field in zip(_NOW_TYPE.types, NOW_FIELDS.values(), strict=True):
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
        return context.make_tuple(builder, _NOW_TYPE, parts)

    return _NOW_TYPE(snapshot), build


def _fresh_copy(function: FunctionType, copies: dict[FunctionType, FunctionType]) -> FunctionType:
    """Copy a function and its helpers, since Numba keeps the constants that it first saw."""
    if function in copies:
        return copies[function]
    space = dict(function.__globals__)
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, space, None, function.__defaults__, cells)
    copies[function] = copy

    def copied(value: Any) -> Any:
        return _fresh_copy(value, copies) if is_helper(value) else value

    space.update({n: copied(space[n]) for n in names_in(function.__code__) if n in space})
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = copied(original.cell_contents)
    return copy


def compile_function(function: FunctionType) -> Kernel[Snapshot]:
    """Return a kernel that puts the function's three numbers in the snapshot's `answer`."""
    copy = _fresh_copy(function, {})
    for helper in Reach(copy).helpers[1:]:
        lowering.admit(helper)
    law = numba.njit(error_model="numpy", boundscheck=True)(copy)

    def answer(self: Snapshot, bus: Bus) -> None:
        inertia, self.answered = self.inertia, False
        try:
            value = law(_as_now(self))
            if len(value) == 3:
                self.answer, self.answered = Vector(value[0], value[1], value[2]), True
        except Exception:
            pass
        self.inertia = inertia  # the function may have written to it
        if not self.answered:
            bus.status = RAISED

    kernel = Kernel(answer, keep=False)
    advice = "use arrays, numbers and NumPy functions that Numba supports, or drop compiled()"
    try:
        law.compile((_NOW_TYPE,))
        advice = "return three numbers"
        _ = kernel.address
    except (numba.core.errors.NumbaError, numba.core.errors.UnsupportedBytecodeError) as error:
        raise InputError(
            f"{function.__name__} cannot be compiled; {advice}.\n{_gist(error)}"
        ) from None
    return kernel


def _gist(error: Exception) -> str:
    """Return the reason and the user's line from Numba's long message."""
    lines = [line for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines() if line.strip()]
    reason = [line for line in lines if not line.startswith("Failed in nopython")][:2]
    places = [i for i, line in enumerate(lines) if line.startswith("File ")]
    own = [i for i in places if "users_code" not in lines[i]]
    return "\n".join(line[:200] for line in [*reason, *(lines[own[0] : own[0] + 4] if own else [])])
