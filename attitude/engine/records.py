"""Records: the memory of a run, laid out once and read alike by Python and by kernels."""

import ctypes
import functools
import typing
from array import array
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from attitude.engine.values import Value, primitive
from attitude.errors import PACKAGES

Item = TypeVar("Item")
Own = TypeVar("Own", bound="Record")
WORD = 8  # bytes
_ZERO = array("d", [0.0])


class Span(Protocol[Item]):
    """A field of any length. Python gives it an array, or a list of records, and it is shared."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Item]: ...
    def __getitem__(self, index: int, /) -> Item: ...
    def __setitem__(self, index: int, value: Item, /) -> None: ...


def item_kind(kind: Any) -> Any:
    """Return what a Span holds, or None if `kind` is no Span."""
    return typing.get_args(kind)[0] if typing.get_origin(kind) is Span else None


def is_kind(kind: Any, base: type) -> bool:
    return isinstance(kind, type) and issubclass(kind, base)


def is_shipped(definition: Any) -> bool:
    """Tell a class or a function of our own packages from a user's."""
    return (definition.__module__ or "").partition(".")[0] in PACKAGES


@functools.cache
def words_of(kind: Any) -> int:
    """Return the size of a field. A record is held by its address, a Span by address and length."""
    if item_kind(kind) is not None:
        return 2
    if is_kind(kind, Value):
        return int(kind.size)
    if kind in (float, int, bool) or is_kind(kind, Record):
        return 1
    raise TypeError(
        f"a record cannot hold {kind}; use float, int, bool, Vector, Versor, Matrix, "
        "a Record or a Span of one of these"
    )


class Field:
    """Python's access to one field. A bool is kept as 0.0 or 1.0, so that it can be a signal."""

    def __init__(self, name: str, kind: Any, start: int) -> None:
        self.name, self.kind, self.start = name, kind, start
        self.stop = start + words_of(kind)
        self.spare = False  # the word before it is unused
        self.holds_doubles = kind in (float, bool) or is_kind(kind, Value)

    def __get__(self, record: "Record", owner: type) -> Any:
        return self if record is None else self.kind(record.doubles[self.start])

    def __set__(self, record: "Record", value: Any) -> None:
        record.doubles[self.start] = value


class _BooleanField(Field):
    def __set__(self, record: "Record", value: Any) -> None:
        record.doubles[self.start] = bool(value)  # kernels test the bits, which -0.0 has too


class _IntegerField(Field):
    def __get__(self, record: "Record", owner: type) -> Any:
        return self if record is None else record.integers[self.start]

    def __set__(self, record: "Record", value: Any) -> None:
        record.integers[self.start] = value


class _ValueField(Field):
    def __get__(self, record: "Record", owner: type) -> Any:
        if record is None:
            return self
        return self.kind.from_flat(record.doubles[self.start : self.stop].tolist())

    def __set__(self, record: "Record", value: Any) -> None:
        if isinstance(value, Value):
            numbers = array("d", value.flat())
        else:
            numbers = array("d", np.asarray(value, float).tobytes())
        if len(numbers) != self.stop - self.start:
            raise ValueError(f"{self.name} takes {self.kind.size} numbers, not {value!r}")
        record.doubles[self.start : self.stop] = numbers


class _RecordField(Field):
    def __get__(self, record: "Record", owner: type) -> Any:
        return self if record is None else record.kept[self.name]

    def __set__(self, record: "Record", value: Any) -> None:
        if not isinstance(value, self.kind):
            raise TypeError(f"{self.name} takes a {self.kind.__name__}, not {value!r}")
        record.kept[self.name] = value
        record.integers[self.start] = value.address


class _SpanField(Field):
    def __init__(self, name: str, kind: Any, start: int) -> None:
        super().__init__(name, kind, start)
        item = item_kind(kind)
        self.of_records, self.item_words = is_kind(item, Record), words_of(item)
        self.dtype = np.dtype(np.int64 if item is int else float)

    def __get__(self, record: "Record", owner: type) -> Any:
        return self if record is None else record.kept.get(self.name, ())

    def __set__(self, record: "Record", value: Any) -> None:
        address = words = 0
        if not self.of_records:
            value = np.ascontiguousarray(value, self.dtype)
            address, words = _address_of(value), value.size
        elif value := list(value):
            record.kept[self] = addresses = array("q", [one.address for one in value])
            address, words = addresses.buffer_info()
        record.kept[self.name] = value
        record.integers[self.start] = address
        record.integers[self.start + 1] = words // self.item_words


def _address_of(values: np.ndarray) -> int:
    if values.size and values.flags.writeable:  # several times faster than NumPy's own way
        return ctypes.addressof(ctypes.c_char.from_buffer(values.data))
    return values.ctypes.data if values.size else 0


def _field_class(kind: Any) -> type[Field]:
    if item_kind(kind) is not None:
        return _SpanField
    if is_kind(kind, Record):
        return _RecordField
    if is_kind(kind, Value):
        return _ValueField
    return {int: _IntegerField, bool: _BooleanField}.get(kind, Field)


class Record:
    """Subclass this and annotate its fields. Numbers start at zero and Spans empty."""

    layout: ClassVar[dict[str, Field]] = {}
    length: ClassVar[int] = 0
    links: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, packed: bool | None = None) -> None:
        """Unless `packed`, values are spaced so that each loads as whole registers of four.

        Users' records are packed, since their `words` are the fields in order.
        """
        import inspect

        packed = not is_shipped(cls) if packed is None else packed
        cls.layout = dict(cls.layout)
        for name, kind in inspect.get_annotations(cls, eval_str=True).items():
            if hasattr(Record, name) or name in ("doubles", "integers", "address", "kept"):
                raise TypeError(f"{name!r} is taken by Record; give the field another name")
            spaced = is_kind(kind, Value) and not packed
            spare = spaced and kind.size != 4
            start = cls.length + (-cls.length % 4 + spare if spaced else 0)
            field = cls.layout[name] = _field_class(kind)(name, kind, start)
            field.spare = spare
            cls.length = field.stop
            setattr(cls, name, field)
        cls.links = frozenset(n for n, one in cls.layout.items() if isinstance(one, _RecordField))

    def __init__(self, **values: Any) -> None:
        # A study makes dozens for each run, and NumPy takes several times as long as this.
        length = self.length or 1
        memory = _ZERO * (length + 3)
        address = memory.buffer_info()[0]
        skipped = -address // WORD % 4  # so that no register straddles two lines of the cache
        self.doubles = doubles = memoryview(memory)[skipped : skipped + length]
        self.integers = doubles.cast("B").cast("q")
        self.address = address + WORD * skipped
        self.kept: dict[Any, Any] = {}  # what the addresses point to
        if self.links and not self.links <= values.keys():  # a kernel would follow a null address
            missing = ", ".join(sorted(self.links - values.keys()))
            raise TypeError(f"{type(self).__name__} needs {missing}")
        layout = self.layout
        for name, value in values.items():
            layout[name].__set__(self, value)

    @property
    def words(self) -> np.ndarray:
        """The whole record as an array that shares its memory."""
        return np.frombuffer(self.doubles[:])

    def set(self, **values: Any) -> None:
        """Fill fields, from arrays where they hold a Vector, Versor or Matrix."""
        for name, value in values.items():
            self.layout[name].__set__(self, value)

    def view(self, name: str) -> np.ndarray:
        """Return a field's numbers as a flat array that shares its memory."""
        field = self.layout[name]
        return np.frombuffer(self.doubles[field.start : field.stop])

    def addresses(self, name: str) -> range:
        """Return the address of each number in a field."""
        field = self.layout[name]
        return range(self.address + WORD * field.start, self.address + WORD * field.stop, WORD)


def copy_of(record: Own) -> Own:
    """Return a record with the same numbers, linked to the same records and arrays."""
    copy = type(record)(**{name: record.kept[name] for name in record.links})
    copy.doubles[:] = record.doubles[:]
    copy.kept.update(record.kept)
    return copy


@primitive
def peek(address: int) -> float:
    """Return the number at an address. Only for kernels."""
    raise NotImplementedError


@primitive
def invoke(function: int, own: int, bus: Record) -> None:
    """Call the kernel at an address. Only for kernels."""
    raise NotImplementedError


@primitive
def invoke_c(function: int, a: int, b: int, c: int, d: int) -> int:
    """Call the C function of four pointers at an address, for its int. Only for kernels."""
    raise NotImplementedError


@primitive
def standard_normal(bits: int) -> float:
    """Return the next normal number of the NumPy bit generator at an address. Only for kernels."""
    raise NotImplementedError
