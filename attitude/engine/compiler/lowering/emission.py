"""From a kernel in LLVM's language to optimized object code with the table's signature."""

from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

from attitude.engine.bus import Bus
from attitude.engine.compiler.linking import ENTRY, NUMBA_PREFIXES, ObjectCode, target_machine
from attitude.engine.compiler.lowering import random as random  # registers its primitive
from attitude.engine.compiler.lowering.copies import Copier, Route
from attitude.engine.compiler.lowering.failures import call_and_report
from attitude.engine.compiler.lowering.kinds import numba_type
from attitude.engine.compiler.lowering.locations import CALLBACK
from attitude.engine.compiler.lowering.memory import checking_indices
from attitude.engine.compiler.lowering.optimizing import optimize
from attitude.engine.compiler.lowering.translation import admit_as_draft, translate
from attitude.engine.compiler.raising import ON_ERROR
from attitude.engine.compiler.reach import Reach
from attitude.engine.records import Record

# The names of the variables in which Numba keeps addresses of the process that compiled them.
PER_PROCESS = ("_ZN08NumbaEnv", "numba.dynamic.globals", ".numba.unresolved")
_ROUTE = Route(admit_as_draft, {})


def object_code(function: FunctionType, own: type[Record], reach: Reach) -> ObjectCode | None:
    """Compile a kernel, or return None if it needs objects of this process, as `print` does."""
    checked = reach.has_users_code
    with global_compiler_lock, checking_indices(checked):
        module = optimized(Copier(_ROUTE, checked, reach.names).function(function), own, checked)
        if any(variable.name.startswith(PER_PROCESS) for variable in module.global_variables):
            return None
        called = (one.name for one in module.functions if one.is_declaration)
        runtime = tuple(name for name in called if name.startswith(NUMBA_PREFIXES))
        return ObjectCode(target_machine().emit_object(module), runtime)


def optimized(function: FunctionType, own: type[Record], checked: bool) -> Any:
    translated = translate(function, checked, (numba_type(own), numba_type(Bus)), numba.void)
    translated.library.add_ir_module(_entry(translated))
    module = translated.library.module()
    for one in (*module.functions, *module.global_variables):
        if one.name.startswith(PER_PROCESS):
            one.linkage = "linkonce_any"  # dropped if unused, but its value is never folded in
        elif not one.is_declaration and one.name != ENTRY:
            one.linkage = "internal"
    optimize(module)
    return module


def _entry(translated: Any) -> Any:
    """Return `void entry(own, bus)`."""
    module = translated.library.create_ir_module(ENTRY)
    entry, on_error = (ir.Function(module, CALLBACK, name) for name in (ENTRY, ON_ERROR))
    builder = ir.IRBuilder(entry.append_basic_block())
    call_and_report(builder, translated, entry.args, on_error)
    builder.ret_void()
    return module
