"""The instructions that end the run when a kernel raises, and tell Python."""

from typing import Any

from attitude.engine.bus import RAISED, Bus
from attitude.engine.compiler.lowering.locations import BYTES, INTEGER


def call_and_report(builder: Any, compiled: Any, arguments: Any, on_error: Any) -> None:
    status, _ = compiled.target_context.call_internal_no_propagate(
        builder, compiled.fndesc, compiled.signature, arguments
    )
    with builder.if_then(status.is_error, likely=False):
        pickled = builder.bitcast(status.excinfoptr, BYTES)
        pickled = builder.select(status.is_user_exc, pickled, BYTES(None))
        report(builder, arguments[1], pickled, on_error)


def report(builder: Any, bus: Any, pickled: Any, on_error: Any) -> None:
    words = builder.bitcast(bus, INTEGER.as_pointer())
    builder.store(INTEGER(RAISED), builder.gep(words, [INTEGER(Bus.layout["status"].start)]))
    builder.call(on_error, [bus, pickled])
