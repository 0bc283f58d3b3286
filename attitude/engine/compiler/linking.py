"""Loads a kernel's object code into this process. It needs LLVM's linker, but not Numba."""

import functools
import itertools
import os
import sys
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from attitude.engine.compiler.raising import ON_ERROR, ON_ERROR_ADDRESS

ENTRY = "attitude_kernel"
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


@functools.cache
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
def linker() -> Any:
    machine = target_machine.__wrapped__()  # one of its own, which it may keep
    return llvm.create_lljit_compiler(machine, use_jit_link=_JIT_LINK, suppress_errors=True)


def link(code: ObjectCode) -> Linked:
    """Return the kernel ready to call. If it uses Numba's runtime, that must have been started."""
    builder = llvm.JITLibraryBuilder().add_object_img(code.image).add_current_process()
    builder.import_symbol(ON_ERROR, ON_ERROR_ADDRESS)
    for name in code.runtime:
        if address := llvm.address_of_symbol(name):
            builder.import_symbol(name, address)
    library = builder.export_symbol(ENTRY).link(linker(), f"kernel {next(_numbers)}")
    return Linked(library[ENTRY], library)
