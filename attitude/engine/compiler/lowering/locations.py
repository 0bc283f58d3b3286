"""What a kernel's quantities are in machine code, and their loads and stores at word offsets."""

import functools
from typing import Any

from llvmlite import ir

from attitude.engine.compiler.lowering.lanes import DOUBLE, LANES, packed_rows, rows_of, shuffle
from attitude.engine.records import WORD, Record, is_kind, item_kind, words_of
from attitude.engine.values import Matrix, Value, Vector

BOOLEAN, INTEGER, BYTES = ir.IntType(1), ir.IntType(64), ir.IntType(8).as_pointer()
TRIPLE, SPAN = ir.VectorType(DOUBLE, 3), ir.LiteralStructType([BYTES, INTEGER])
CALLBACK = ir.FunctionType(ir.VoidType(), [BYTES, BYTES])


def machine_type(kind: Any) -> Any:
    if is_kind(kind, Value):
        return ir.ArrayType(LANES, 3) if kind is Matrix else LANES
    if is_kind(kind, Record):
        return BYTES
    return SPAN if item_kind(kind) else {float: DOUBLE, int: INTEGER, bool: BOOLEAN}[kind]


@functools.lru_cache(maxsize=256)
def _alias_tag(module: Any, owner: str | None) -> Any:
    note = module.add_metadata
    anywhere = note(["anywhere", note(["memory of a run"]), INTEGER(0)])
    own = note([owner, anywhere, INTEGER(0)]) if owner else anywhere
    return note([own, own, INTEGER(0)])


class Location:
    """A field or an item in memory.

    `spare` says that the word before it is free, so that a vector moves as a whole register.
    Places of different `owner` never overlap, which lets LLVM keep them in registers.
    """

    def __init__(
        self, builder: Any, base: Any, word: int, kind: Any, owner: str | None, spare: bool
    ) -> None:
        self.builder, self.base, self.word = builder, base, word
        self.kind, self.owner, self.spare = kind, owner, spare
        self.tag = _alias_tag(builder.module, owner)

    def _pointer(self, stored: Any, word: int) -> Any:
        offset = WORD * (self.word + word)
        address = self.builder.gep(self.base, [INTEGER(offset)]) if offset else self.base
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

    def load(self) -> Any:
        builder, kind = self.builder, self.kind
        if kind is bool and self.owner is None:  # in an array, which may hold any number
            return builder.fcmp_ordered("!=", self._read(DOUBLE), DOUBLE(0.0))
        if kind is bool:
            return builder.icmp_unsigned("!=", self._read(INTEGER), INTEGER(0))
        if kind is Vector:
            return self._read_vector()
        if kind is Matrix:
            return packed_rows(builder, [self._read_vector(word) for word in (0, 3, 6)])
        return self._read(machine_type(kind))

    def store(self, code: Any) -> None:
        builder, kind = self.builder, self.kind
        if kind is bool:
            self._write(builder.select(code, DOUBLE(1.0), DOUBLE(0.0)))
        elif kind is Vector and self.spare:
            self._write(code, -1)
        elif kind in (Vector, Matrix):
            rows = rows_of(builder, code) if kind is Matrix else [code]
            for at, row in enumerate(rows):
                self._write(shuffle(builder, row, row, (1, 2, 3)), 3 * at)
        else:
            self._write(code)


def field_of(builder: Any, record: type[Record], code: Any, name: str) -> Location:
    field = record.layout[name]
    # A subclass has its base's fields, so only the name tells a field from others.
    return Location(builder, code, field.start, field.kind, name, spare=field.spare)


def item_of(builder: Any, kind: Any, span: Any, index: Any) -> Location:
    offset = builder.mul(index, INTEGER(WORD * words_of(kind)))
    start = builder.gep(builder.extract_value(span, 0), [offset])
    # An array of numbers may be a view of any field.
    owner = "list of records" if is_kind(kind, Record) else None
    return Location(builder, start, 0, kind, owner, spare=False)


def number_at(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, DOUBLE.as_pointer()))


def call_kernel(builder: Any, function: Any, own: Any, bus: Any) -> None:
    callee = builder.inttoptr(function, CALLBACK.as_pointer())
    builder.call(callee, [builder.inttoptr(own, BYTES), bus])


def call_c(builder: Any, function: Any, *addresses: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(32), [BYTES] * len(addresses)).as_pointer()
    pointers = [builder.inttoptr(address, BYTES) for address in addresses]
    return builder.call(builder.inttoptr(function, kind), pointers)
