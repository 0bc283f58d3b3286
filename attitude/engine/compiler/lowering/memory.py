"""Teaches Numba the fields of records, the items of spans, and calls by address."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba import config, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    type_callable,
)

from attitude.engine.compiler.lowering.kinds import (
    RecordType,
    SpanIteratorType,
    SpanType,
    numba_type,
    type_as,
)
from attitude.engine.compiler.lowering.locations import (
    INTEGER,
    call_c,
    call_kernel,
    field_of,
    item_of,
    number_at,
)
from attitude.engine.records import invoke, invoke_c, peek

_checked = ContextVar("checked", default=True)


@contextmanager
def checking_indices(checked: bool) -> Iterator[None]:
    """Say whether a Span's index, in what is compiled within, means what it does in Python."""
    token = _checked.set(checked)
    try:
        yield
    finally:
        _checked.reset(token)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        field = record.kind.layout.get(name)
        return field and numba_type(field.kind)


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: Any, code: Any, name: str) -> Any:
    return field_of(builder, record.kind, code, name).load()


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, codes: Any, name: str) -> None:
    place = field_of(builder, signature.args[0].kind, codes[0], name)
    place.store(context.cast(builder, codes[1], signature.args[1], numba_type(place.kind)))


def _on_span(signature: Callable[[SpanType], Any]) -> Callable[..., Any]:
    return lambda span, *rest: signature(span) if isinstance(span, SpanType) else None


type_as(len, _on_span(lambda span: types.int64(span)))
type_as(operator.getitem, _on_span(lambda span: numba_type(span.item)(span, types.int64)))
type_as(operator.setitem, _on_span(lambda s: types.none(s, types.int64, numba_type(s.item))))


def _valid(context: Any, builder: Any, code: Any, index: Any) -> Any:
    """Return the index to use. With NUMBA_BOUNDSCHECK ours are checked, and never negative."""
    length = builder.extract_value(code, 1)
    if _checked.get():
        from_end = builder.icmp_signed("<", index, INTEGER(0))
        index = builder.select(from_end, builder.add(index, length), index)
    if _checked.get() or config.BOUNDSCHECK:
        with builder.if_then(builder.icmp_unsigned(">=", index, length), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index outside a Span",))
    return index


@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    return builder.extract_value(codes[0], 1)


@lower_builtin(operator.getitem, SpanType, types.int64)
def _get_item(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    index = _valid(context, builder, *codes)
    return item_of(builder, signature.args[0].item, codes[0], index).load()


@lower_builtin(operator.setitem, SpanType, types.int64, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    index = _valid(context, builder, codes[0], codes[1])
    item_of(builder, signature.args[0].item, codes[0], index).store(codes[2])
    return context.get_dummy_value()


@lower_builtin("getiter", SpanType)
def _walk(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    position = cgutils.alloca_once_value(builder, INTEGER(0))
    parts = [*cgutils.unpack_tuple(builder, codes[0], 2), position]
    return cgutils.make_anonymous_struct(builder, parts)


@lower_builtin("iternext", SpanIteratorType)
def _next(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    """Return the pair of the next item and whether there was one."""
    span, pair = signature.args[0].span, context.make_helper(builder, signature.return_type)
    position = builder.extract_value(codes[0], 2)
    index = builder.load(position)
    valid = builder.icmp_signed("<", index, builder.extract_value(codes[0], 1))
    pair.second = valid
    with builder.if_then(valid):
        pair.first = item_of(builder, span.item, codes[0], index).load()
        builder.store(builder.add(index, INTEGER(1)), position)
    return pair._getvalue()


@type_callable(peek)
def _type_peek(context: Any) -> Any:
    return lambda address: types.float64


@lower_builtin(peek, types.int64)
def _peek(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    return number_at(builder, codes[0])


@type_callable(invoke)
def _type_invoke(context: Any) -> Any:
    return lambda function, own, bus: types.none


@lower_builtin(invoke, types.int64, types.int64, RecordType)
def _invoke(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    call_kernel(builder, *codes)
    return context.get_dummy_value()


type_as(invoke_c, lambda *addresses: types.int32(*[types.int64] * 5))


@lower_builtin(invoke_c, *[types.int64] * 5)
def _invoke_c(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    return call_c(builder, *codes)
