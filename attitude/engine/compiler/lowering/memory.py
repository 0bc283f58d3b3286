"""Records and spans: typed loads and stores at word offsets, and calls by address."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from llvmlite import ir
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
    BYTES,
    INTEGER,
    RecordType,
    SpanIteratorType,
    SpanType,
    numba_type,
    type_as,
)
from attitude.engine.compiler.lowering.lanes import DOUBLE, LANES, shuffle
from attitude.engine.records import WORD, Record, invoke, invoke_c, is_kind, peek, words_of
from attitude.engine.values import Matrix, Vector

TRIPLE = ir.VectorType(DOUBLE, 3)

_checked = ContextVar("checked", default=True)


@contextmanager
def checking_indices(checked: bool) -> Iterator[None]:
    """Say whether a Span's index, in what is compiled within, means what it does in Python."""
    token = _checked.set(checked)
    try:
        yield
    finally:
        _checked.reset(token)


class Location:
    """A field or an item in memory.

    `spare` says that the word before it is free, so that a vector moves as a whole register.
    Places of different `owner` never overlap, which lets LLVM keep them in registers.
    """

    def __init__(self, builder: Any, start: Any, kind: Any, owner: str | None, spare: bool) -> None:
        self.builder, self.start, self.kind, self.spare = builder, start, kind, spare
        self.owner, note = owner, builder.module.add_metadata
        anywhere = note(["anywhere", note(["memory of a run"]), INTEGER(0)])
        own = note([owner, anywhere, INTEGER(0)]) if owner else anywhere
        self.tag = note([own, own, INTEGER(0)])

    def _pointer(self, stored: Any, word: int) -> Any:
        address = self.builder.gep(self.start, [INTEGER(WORD * word)])
        return self.builder.bitcast(address, stored.as_pointer())

    def _read(self, stored: Any, word: int = 0) -> Any:
        code = self.builder.load(self._pointer(stored, word), align=WORD)
        code.set_metadata("tbaa", self.tag)
        return code

    def _write(self, code: Any, word: int = 0) -> None:
        store = self.builder.store(code, self._pointer(code.type, word), align=WORD)
        store.set_metadata("tbaa", self.tag)

    def _read_vector(self, word: int = 0) -> Any:
        if self.spare:
            return self._read(LANES, word - 1)
        code = self._read(TRIPLE, word)
        return shuffle(self.builder, code, code, (0, 0, 1, 2))

    def load(self, context: Any) -> Any:
        builder, kind = self.builder, self.kind
        if kind is bool and self.owner is None:  # in an array, which may hold any number
            return builder.fcmp_ordered("!=", self._read(DOUBLE), DOUBLE(0.0))
        if kind is bool:
            return builder.icmp_unsigned("!=", self._read(INTEGER), INTEGER(0))
        if kind is Vector:
            return self._read_vector()
        if kind is Matrix:
            return cgutils.pack_array(builder, [self._read_vector(word) for word in (0, 3, 6)])
        return self._read(context.get_value_type(numba_type(kind)))

    def store(self, code: Any) -> None:
        builder, kind = self.builder, self.kind
        if kind is bool:
            self._write(builder.select(code, DOUBLE(1.0), DOUBLE(0.0)))
        elif kind is Vector and self.spare:
            self._write(code, -1)
        elif kind in (Vector, Matrix):
            rows = cgutils.unpack_tuple(builder, code) if kind is Matrix else [code]
            for at, row in enumerate(rows):
                self._write(shuffle(builder, row, row, (1, 2, 3)), 3 * at)
        else:
            self._write(code)


def _field(builder: Any, record: RecordType, code: Any, name: str) -> Location:
    field = record.kind.layout[name]
    start = builder.gep(code, [INTEGER(WORD * field.start)])
    # A subclass has its base's fields, so only the name tells a field from others.
    return Location(builder, start, field.kind, name, spare=field.spare)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        field = record.kind.layout.get(name)
        return field and numba_type(field.kind)


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: Any, code: Any, name: str) -> Any:
    return _field(builder, record, code, name).load(context)


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, codes: Any, name: str) -> None:
    place = _field(builder, signature.args[0], codes[0], name)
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


def _item(builder: Any, span: SpanType, code: Any, index: Any) -> Location:
    offset = builder.mul(index, INTEGER(WORD * words_of(span.item)))
    start = builder.gep(builder.extract_value(code, 0), [offset])
    # An array of numbers may be a view of any field.
    owner = "list of records" if is_kind(span.item, Record) else None
    return Location(builder, start, span.item, owner, spare=False)


@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    return builder.extract_value(codes[0], 1)


@lower_builtin(operator.getitem, SpanType, types.int64)
def _get_item(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    index = _valid(context, builder, *codes)
    return _item(builder, signature.args[0], codes[0], index).load(context)


@lower_builtin(operator.setitem, SpanType, types.int64, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    index = _valid(context, builder, codes[0], codes[1])
    _item(builder, signature.args[0], codes[0], index).store(codes[2])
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
        pair.first = _item(builder, span, codes[0], index).load(context)
        builder.store(builder.add(index, INTEGER(1)), position)
    return pair._getvalue()


@type_callable(peek)
def _type_peek(context: Any) -> Any:
    return lambda address: types.float64


@lower_builtin(peek, types.int64)
def _peek(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    return builder.load(builder.inttoptr(codes[0], DOUBLE.as_pointer()))


@type_callable(invoke)
def _type_invoke(context: Any) -> Any:
    return lambda function, own, bus: types.none


@lower_builtin(invoke, types.int64, types.int64, RecordType)
def _invoke(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    function, own, bus = codes
    kind = ir.FunctionType(ir.VoidType(), [BYTES, BYTES]).as_pointer()
    builder.call(builder.inttoptr(function, kind), [builder.inttoptr(own, BYTES), bus])
    return context.get_dummy_value()


type_as(invoke_c, lambda *addresses: types.int32(*[types.int64] * 5))


@lower_builtin(invoke_c, *[types.int64] * 5)
def _invoke_c(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(32), [BYTES] * 4).as_pointer()
    pointers = [builder.inttoptr(code, BYTES) for code in codes[1:]]
    return builder.call(builder.inttoptr(codes[0], kind), pointers)
