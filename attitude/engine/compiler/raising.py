"""Carries what a kernel raises to Python, which raises it again when the machine code returns."""

import ctypes
import pickle
from typing import Any

from attitude.engine.bus import raised


class _Pickled(ctypes.Structure):
    """The start of Numba's description of an exception."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_int32))


def _shown(argument: Any) -> Any:
    """An argument that was computed in the kernel is there only as a stand-in of LLVM's."""
    return "..." if type(argument).__module__.startswith("llvmlite.") else argument


@ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.POINTER(_Pickled))
def _note_error(bus: int, pickled: Any) -> None:
    try:
        kind, arguments, _ = pickle.loads(ctypes.string_at(pickled[0].data, pickled[0].size))
        error = kind(*map(_shown, arguments or ()))
    except Exception:
        error = RuntimeError("a kernel failed")
    raised.setdefault(bus, error)


ON_ERROR = "attitude_raised"
ON_ERROR_ADDRESS = ctypes.cast(_note_error, ctypes.c_void_p).value
