"""Numba's public route: a `cfunc`, which serves any kernel but is slower and is not kept."""

import ctypes
import functools
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from attitude.engine.bus import Bus
from attitude.engine.compiler.lowering.copies import OPTIONS, Copier, Route, admit
from attitude.engine.compiler.lowering.failures import call_and_report, report
from attitude.engine.compiler.lowering.kinds import numba_type
from attitude.engine.compiler.lowering.locations import BYTES, CALLBACK, INTEGER
from attitude.engine.compiler.lowering.memory import checking_indices
from attitude.engine.compiler.raising import ON_ERROR_ADDRESS
from attitude.engine.compiler.reach import Reach
from attitude.engine.records import Record, standard_normal


def by_numba_alone(function: FunctionType, own: type[Record], reach: Reach) -> Any:
    signature, checked = numba.void(numba_type(own), numba_type(Bus)), reach.has_users_code
    with checking_indices(checked):
        copy = Copier(_route(), checked, reach.names).function(function)
        kernel = numba.njit(signature, boundscheck=checked, **OPTIONS)(copy)
        try:
            callback = _passing_errors_on(kernel, signature)
        except Exception:
            callback = _noting_errors(kernel, signature)
    callback.kernel = kernel  # which owns the objects that its code uses
    return callback


@functools.cache
def _route() -> Route:
    try:  # where NumPy's own example for CFFI finds it
        normal = ctypes.CDLL(np.random._generator.__file__).random_standard_normal
    except (OSError, AttributeError):
        from attitude.engine.compiler.lowering import random as random

        return Route(admit, {})
    normal.restype, normal.argtypes = ctypes.c_double, [ctypes.c_int64]
    return Route(admit, {standard_normal: normal})


def _on_error(builder: Any) -> Any:
    return builder.inttoptr(INTEGER(ON_ERROR_ADDRESS), CALLBACK.as_pointer())


def _passing_errors_on(kernel: Any, signature: Any) -> Any:
    """Return a callback that hands Python the exception, which only Numba's internals show."""
    (compiled,) = kernel.overloads.values()

    def call(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        context.add_linking_libs([compiled.library])
        call_and_report(builder, compiled, codes, _on_error(builder))
        return context.get_dummy_value()

    guarded = intrinsic(lambda typing_context, own, bus: (signature, call))
    return numba.cfunc(signature, **OPTIONS)(lambda own, bus: guarded(own, bus))


def _noting_errors(kernel: Any, signature: Any) -> Any:
    """Return a callback that only tells Python that the kernel failed."""

    def call(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        report(builder, codes[0], BYTES(None), _on_error(builder))
        return context.get_dummy_value()

    failed = intrinsic(lambda typing_context, bus: (numba.void(bus), call))

    def guarded(own: Any, bus: Any) -> None:
        try:
            kernel(own, bus)
        except Exception:
            failed(bus)

    return numba.cfunc(signature, **OPTIONS)(guarded)
