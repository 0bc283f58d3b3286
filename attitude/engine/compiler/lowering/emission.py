"""From a kernel in LLVM's language to optimized object code with the table's signature."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from attitude.engine.bus import RAISED, Bus
from attitude.engine.compiler.linking import (
    ENTRY,
    NUMBA_PREFIXES,
    ON_ERROR,
    ON_ERROR_ADDRESS,
    ObjectCode,
    target_machine,
)
from attitude.engine.compiler.lowering.kinds import BYTES, INTEGER, numba_type
from attitude.engine.compiler.lowering.translation import OPTIONS, admit, translate
from attitude.engine.compiler.reach import Reach
from attitude.engine.records import Record

# The names of the variables in which Numba keeps addresses of the process that compiled them.
PER_PROCESS = ("_ZN08NumbaEnv", "numba.dynamic.globals", ".numba.unresolved")
_CALLBACK = ir.FunctionType(ir.VoidType(), [BYTES, BYTES])


@contextmanager
def _compiling(reach: Reach) -> Iterator[None]:
    collecting = gc.isenabled()
    gc.disable()  # the compiler's many small objects would cost a tenth of its time
    try:
        with global_compiler_lock:
            for helper in reach.helpers[1:]:
                admit(helper)
            yield
    finally:
        if collecting:
            gc.enable()


def object_code(
    function: Callable[..., None], own: type[Record], reach: Reach
) -> ObjectCode | None:
    """Compile a kernel, or return None if it needs objects of this process, as `print` does."""
    with _compiling(reach):
        module = optimized(function, own)
        if any(variable.name.startswith(PER_PROCESS) for variable in module.global_variables):
            return None
        called = (one.name for one in module.functions if one.is_declaration)
        runtime = tuple(name for name in called if name.startswith(NUMBA_PREFIXES))
        return ObjectCode(target_machine().emit_object(module), runtime)


def by_numba_alone(function: Callable[..., None], own: type[Record], reach: Reach) -> Any:
    """Return Numba's own callback, which serves any kernel but is slower and is not kept."""
    with _compiling(reach):
        signature = numba.void(numba_type(own), numba_type(Bus))
        (compiled,) = numba.njit(signature, **OPTIONS)(function).overloads.values()

        def call(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
            context.add_linking_libs([compiled.library])
            on_error = builder.inttoptr(INTEGER(ON_ERROR_ADDRESS), _CALLBACK.as_pointer())
            _call_and_report(builder, compiled, codes, on_error)
            return context.get_dummy_value()

        guarded = intrinsic(lambda typing_context, own, bus: (signature, call))
        callback = numba.cfunc(signature, **OPTIONS)(lambda own, bus: guarded(own, bus))
        callback.kernel = compiled  # which owns the objects that its code uses
        return callback


def optimized(function: Callable[..., None], own: type[Record]) -> Any:
    translated = translate(function, (numba_type(own), numba_type(Bus)), numba.void)
    translated.library.add_ir_module(_entry(translated))
    module = translated.library.module()
    for one in (*module.functions, *module.global_variables):
        if one.name.startswith(PER_PROCESS):
            one.linkage = "linkonce_any"  # dropped if unused, but its value is never folded in
        elif not one.is_declaration and one.name != ENTRY:
            one.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Loops run over a few wheels or calls, where unrolling only adds branches.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(target_machine(), tuning)
    pipeline = passes.getModulePassManager()
    pipeline.add_refprune_pass()  # drops the counting of references to a user's arrays
    pipeline.run(module, passes)
    return module


def _entry(translated: Any) -> Any:
    """Return `void entry(own, bus)`."""
    module = translated.library.create_ir_module(ENTRY)
    entry, on_error = (ir.Function(module, _CALLBACK, name) for name in (ENTRY, ON_ERROR))
    builder = ir.IRBuilder(entry.append_basic_block())
    _call_and_report(builder, translated, entry.args, on_error)
    builder.ret_void()
    return module


def _call_and_report(builder: Any, compiled: Any, arguments: Any, on_error: Any) -> None:
    """Call a kernel. What it raises ends the run, and goes to Python."""
    bus = arguments[1]
    status, _ = compiled.target_context.call_internal_no_propagate(
        builder, compiled.fndesc, compiled.signature, arguments
    )
    with builder.if_then(status.is_error, likely=False):
        words = builder.bitcast(bus, INTEGER.as_pointer())
        builder.store(INTEGER(RAISED), builder.gep(words, [INTEGER(Bus.layout["status"].start)]))
        pickled = builder.select(
            status.is_user_exc, builder.bitcast(status.excinfoptr, BYTES), BYTES(None)
        )
        builder.call(on_error, [bus, pickled])
