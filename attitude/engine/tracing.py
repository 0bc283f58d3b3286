"""Notes what a set-up reads, to tell the numbers that can be patched from those that shape it."""

from collections.abc import Callable, Hashable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from attitude.engine.records import WORD, Record

FieldValues = Callable[[], Mapping[str, Any]]
TRACE: "ContextVar[SetUpTrace | None]" = ContextVar("trace", default=None)


@dataclass(eq=False)
class Fill:
    """Fields of a record that can be worked out again for another run."""

    record: Record
    values: FieldValues
    reads: set[Hashable] = field(default_factory=set)


class SetUpTrace:
    """What is read within a fill is patchable. All else that is read belongs to the structure."""

    def __init__(self) -> None:
        self.plan: Any = None  # the first that is made; a design or a margin may make others
        self.fills: list[Fill] = []
        self.streams: list[tuple[Any, str]] = []  # each bit generator of noise, with its name
        self.after_fill: list[Callable[[], object]] = []
        self.before_fill: list[Callable[[], object]] = []
        self.structure: set[Hashable] = set()
        self._reads = self.structure

    def note(self, read: Hashable) -> None:
        self._reads.add(read)

    def note_kernel(self) -> None:
        """Machine code may read any field."""
        self._reads.update(self.fills)

    def note_address(self, address: int) -> None:
        for record in {id(fill.record): fill.record for fill in self.fills}.values():
            if 0 <= (word := (address - record.address) // WORD) < record.length:
                record.doubles[word]  # which notes it

    def unnoted(self, function: Callable[[], Any], reads: set[Hashable] | None = None) -> Any:
        """Call a function, and keep what it reads out of the structure."""
        outer, self._reads = self._reads, set() if reads is None else reads
        try:
            return function()
        finally:
            self._reads = outer

    def fill(self, record: Record, values: FieldValues) -> None:
        fill = Fill(record, values)
        for hook in self.before_fill:
            hook()
        record.set(**(written := self.unnoted(values, fill.reads)))
        for hook in self.after_fill:
            hook()
        self.fills.append(fill)
        if not isinstance(record.doubles, _WatchedWords):
            record.doubles = _WatchedWords(record.doubles, self)  # type: ignore[assignment]
        watched: Any = record.doubles
        for name in written:
            place = record.layout[name]
            watched.fills |= dict.fromkeys(range(place.start, place.stop), fill)
            if not place.holds_doubles:
                self.note(fill)

    def finish(self) -> list[Fill]:
        """Return the fills on which nothing was built, and add the others' reads to `structure`."""
        for fill in reversed(self.fills):
            memory: Any = fill.record.doubles
            fill.record.doubles = getattr(memory, "words", memory)
            if fill in self.structure:
                self.structure |= fill.reads
        return [fill for fill in self.fills if fill not in self.structure]


class _WatchedWords:
    """A record's memory, which notes each use of a word that a fill has set."""

    def __init__(self, words: memoryview, trace: SetUpTrace) -> None:
        self.words: Any = words
        self.trace = trace
        self.fills: dict[int, Fill] = {}

    def _note(self, index: int | slice) -> None:
        places = range(len(self.words))[index] if isinstance(index, slice) else [index]
        for place in self.fills.keys() & places:
            self.trace.note(self.fills[place])

    def __getitem__(self, index: int | slice) -> Any:
        self._note(index)
        return self.words[index]

    def __setitem__(self, index: int | slice, value: Any) -> None:
        self._note(index)
        self.words[index] = value


class WatchedName(str):
    """A key for an object's `__dict__`. Looking the attribute up compares with it, which is noted.

    This needs no subclass of the object's class, and so costs unwatched objects nothing.
    """

    trace: SetUpTrace
    read: Hashable

    def __new__(cls, name: str, trace: SetUpTrace, read: Hashable) -> "WatchedName":
        self = super().__new__(cls, name)
        self.trace, self.read = trace, read
        return self

    def __eq__(self, other: object) -> bool:
        if (same := str.__eq__(self, other)) is True:
            self.trace.note(self.read)
        return same

    __hash__ = str.__hash__
