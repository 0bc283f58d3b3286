"""Numba's types for values, records and spans, and their forms in machine code."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    models,
    register_model,
)

from attitude.engine.compiler.lowering.lanes import DOUBLE, INDEX, LANES
from attitude.engine.compiler.lowering.locations import BYTES, INTEGER, SPAN, machine_type
from attitude.engine.records import Record, is_kind, item_kind
from attitude.engine.values import Matrix, Value


class _OfKind:
    kind: Any = None  # not its name: a notebook may define another layout under the same one

    @property
    def key(self) -> Any:
        return self.kind


class ValueType(_OfKind, types.Type):
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(kind.__name__)


class RecordType(_OfKind, types.Type):
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"{kind.__module__}.{kind.__qualname__}")


def _record_type_named(name: str, stamp: bytes = b"") -> Any:
    """Release 0.2 left calls of this in Numba's own cache of users' helpers, which must load."""
    return types.Opaque(f"an earlier {name}")


class SpanType(_OfKind, types.IterableType):
    def __init__(self, item: Any) -> None:
        self.item = self.kind = item
        super().__init__(f"Span[{numba_type(item)}]")

    @property
    def iterator_type(self) -> Any:
        return SpanIteratorType(self)


class SpanIteratorType(types.SimpleIteratorType):
    def __init__(self, span: SpanType) -> None:
        self.span = span
        super().__init__(f"iter({span})", numba_type(span.item))

    @property
    def key(self) -> Any:
        return self.span


def numba_type(kind: Any) -> Any:
    if (item := item_kind(kind)) is not None:
        return SpanType(item)
    if is_kind(kind, Record):
        return RecordType(kind)
    if is_kind(kind, Value):
        return ValueType(kind)
    return {float: types.float64, int: types.int64, bool: types.boolean}[kind]


def _model(kind: type, form: Callable[[Any], Any]) -> None:
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, numba_kind: Any) -> None:
            super().__init__(manager, numba_kind, form(numba_kind))

    register_model(kind)(Model)


@register_model(ValueType)
class _ValueModel(models.PrimitiveModel):
    """A register, or one for each row. Numba's lists do not align them, so get plain numbers."""

    def __init__(self, manager: Any, value: ValueType) -> None:
        self.rows = 3 if value.kind is Matrix else 1
        super().__init__(manager, value, machine_type(value.kind))

    def get_data_type(self) -> Any:
        return ir.ArrayType(DOUBLE, 4 * self.rows)

    def as_data(self, builder: Any, code: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, code) if self.rows > 1 else [code]
        numbers = [builder.extract_element(row, INDEX(lane)) for row in rows for lane in range(4)]
        return cgutils.pack_array(builder, numbers)

    def from_data(self, builder: Any, code: Any) -> Any:
        rows = [LANES(ir.Undefined)] * self.rows
        for at, number in enumerate(cgutils.unpack_tuple(builder, code)):
            rows[at // 4] = builder.insert_element(rows[at // 4], number, INDEX(at % 4))
        return cgutils.pack_array(builder, rows) if self.rows > 1 else rows[0]


_model(RecordType, lambda record: BYTES)
_model(SpanType, lambda span: SPAN)
_model(SpanIteratorType, lambda walk: ir.LiteralStructType([BYTES, INTEGER, INTEGER.as_pointer()]))


def type_as(function: Any, typer: Callable[..., Any], by_name: bool = False) -> None:
    """Give Numba a function's signature for any types. `by_name` lets calls use keywords."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if not by_name:
                return None if keywords else typer(*arguments)
            declared = inspect.signature(function)
            return typer(*declared.bind(*arguments, **keywords).args).replace(pysig=declared)

    infer_global(function, types.Function(Template))
