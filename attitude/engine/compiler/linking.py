"""Loads a kernel's object code into this process. It needs LLVM's linker, but not Numba."""

import ctypes
import functools
import itertools
import os
import pickle
import sys
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from attitude.engine.bus import raised

ENTRY, ON_ERROR = "attitude_kernel", "attitude_raised"
NUMBA_PREFIXES = ("NRT_", "numba_")
# LLVM's newer linker keeps a kernel's constants beside its code, but not on Windows.
_JIT_LINK = sys.platform != "win32"

_numbers = itertools.count()


class ObjectCode(NamedTuple):
    image: bytes
    runtime: tuple[str, ...]  # the functions of Numba's that it calls, as when it makes an array


class Linked(NamedTuple):
    address: int
    library: Any  # the code is unloaded with it


@functools.cache
def processor() -> tuple[str, str]:
    """Return the name and features to compile for. Numba's variables for them hold here too."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return name or llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    if "+avx512f" in features:  # one load of two fields waits until both stores have ended
        features += ",+prefer-256-bit"
    placing = {"reloc": "pic", "codemodel": "small"} if _JIT_LINK else {"reloc": "static"}
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, jit=True, **placing)


@functools.cache
def _linker() -> Any:
    machine = target_machine()
    return llvm.create_lljit_compiler(machine, use_jit_link=_JIT_LINK, suppress_errors=True)


class _Pickled(ctypes.Structure):
    """The start of Numba's description of an exception."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_int32))


@ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.POINTER(_Pickled))
def _note_error(bus: int, pickled: Any) -> None:
    try:
        kind, arguments, _ = pickle.loads(ctypes.string_at(pickled[0].data, pickled[0].size))
        # An argument that was computed in the kernel is there only as a stand-in of LLVM's.
        error = kind(*("..." if isinstance(one, ir.Value) else one for one in arguments or ()))
    except Exception:
        error = RuntimeError("a kernel failed")
    raised.setdefault(bus, error)


ON_ERROR_ADDRESS = ctypes.cast(_note_error, ctypes.c_void_p).value


def link(code: ObjectCode) -> Linked | None:
    """Return the kernel ready to call, or None if this system's linker cannot take it."""
    builder = llvm.JITLibraryBuilder().add_object_img(code.image).add_current_process()
    builder.import_symbol(ON_ERROR, ON_ERROR_ADDRESS)
    if code.runtime:
        from attitude.engine.compiler.lowering import start_runtime

        start_runtime()
    for name in code.runtime:
        if address := llvm.address_of_symbol(name):
            builder.import_symbol(name, address)
    try:
        library = builder.export_symbol(ENTRY).link(_linker(), f"kernel {next(_numbers)}")
    except RuntimeError:
        return None
    return Linked(library[ENTRY], library)
