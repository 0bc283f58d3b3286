"""Translates shipped kernels straight from their source, many times faster than Numba does.

It knows only the part of Python that they use, and raises `Untranslatable` for all else.
"""

import os
import pickle
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from attitude.engine.bus import Bus
from attitude.engine.compiler.linking import ENTRY, ObjectCode, target_machine
from attitude.engine.compiler.lowering.direct.operations import Operand, stored
from attitude.engine.compiler.lowering.direct.source import Untranslatable as Untranslatable
from attitude.engine.compiler.lowering.direct.statements import FunctionBody, write_call
from attitude.engine.compiler.lowering.failures import report
from attitude.engine.compiler.lowering.locations import CALLBACK
from attitude.engine.compiler.lowering.optimizing import optimize
from attitude.engine.compiler.raising import ON_ERROR
from attitude.engine.records import Record

_CONTRACTED = {"fadd", "fsub", "fmul"}  # a multiplication and an addition may round once


def object_code(function: FunctionType, own: type[Record]) -> ObjectCode:
    module = llvm.parse_assembly(str(translate(function, own)))
    module.verify()
    machine = target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    optimize(module)
    return ObjectCode(machine.emit_object(module), ())


def translate(function: FunctionType, own: type[Record]) -> Any:
    """Return a module in LLVM's language, with `void entry(own, bus)`."""
    entry = ir.Function(module := ir.Module(), CALLBACK, ENTRY)
    body = FunctionBody(entry)
    if os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0"):
        body.out_of_range = _raising(entry, IndexError, "index outside a Span")
    write_call(body, function, Operand(own, entry.args[0]), Operand(Bus, entry.args[1]))
    body.builder.ret_void()
    for block in entry.blocks:
        for instruction in block.instructions:
            if instruction.opname in _CONTRACTED:
                instruction.flags.append("contract")
    return module


def _raising(entry: Any, kind: type[Exception], message: str) -> Any:
    """Return a block that ends the kernel with an exception, described as Numba would."""
    pickled = stored(entry.module, data := pickle.dumps((kind, (message,), None)))
    size = ir.IntType(32)(len(data))
    described = stored(entry.module, ir.Constant.literal_struct([pickled, size]))
    builder = ir.IRBuilder(block := entry.append_basic_block())
    report(builder, entry.args[1], described, ir.Function(entry.module, CALLBACK, ON_ERROR))
    builder.ret_void()
    return block
