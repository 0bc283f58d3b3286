"""The shipped header: where it is, and its structures as Python reads them."""

import ctypes
from pathlib import Path

VERSION = 2  # and every earlier one loads
HEADER = Path(__file__).with_name("include") / "attitude_law.h"


def c_include() -> Path:
    """Return the folder that holds attitude_law.h, for a compiler's -I."""
    return HEADER.parent


class CParameter(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("unit", ctypes.c_char_p),
        ("rows", ctypes.c_uint32),
        ("columns", ctypes.c_uint32),
        ("defaults", ctypes.POINTER(ctypes.c_double)),
    )


class CTelemetry(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("unit", ctypes.c_char_p), ("length", ctypes.c_uint32))


class CLaw(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("update", ctypes.c_void_p),
        ("needs", ctypes.c_uint32),
        ("command", ctypes.c_uint32),
        ("memory_size", ctypes.c_size_t),
        ("parameters", ctypes.POINTER(CParameter)),
        ("parameter_count", ctypes.c_size_t),
        ("period", ctypes.c_double),
        ("telemetry", ctypes.POINTER(CTelemetry)),  # from version 2
        ("telemetry_count", ctypes.c_size_t),
    )
