"""Copies of the blocks that differ from run to run, which take on each run's values."""

import functools
import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np

from attitude.block import Block
from attitude.engine.tracing import SetUpTrace, WatchedName

Pairs = dict["StandIn", Block]


class StandIn:
    """A plan is set up on `block`, so whatever holds on to it sees the present run's values."""

    def __init__(self, original: Block, other: Any, trace: SetUpTrace, made: "dict[int, StandIn]"):
        kind: Any = type(original)
        self.block: Block = object.__new__(kind)
        self._made, self._cached = made, _cached_names(kind)
        made[id(original)] = made[id(self.block)] = self
        self._values = {n: v for n, v in vars(original).items() if n not in self._cached}
        self._given = self._values.pop("given")
        self._names = {*self._values, "given"}
        self._links = {}  # the attributes that lead to other stand-ins
        for name, value in self._values.items():
            if (linked := _linked(value, getattr(other, name, None), trace, made)) is not value:
                self._links[name] = linked
        self._values |= self._links
        own = vars(self.block)
        own |= {WatchedName(n, trace, (self, n)): v for n, v in self._values.items()}
        own["given"] = _WatchedGiven(self._given, trace, self)
        # What a fill has cached could be read later with no trace of where it came from.
        before: set[str] = set()
        trace.before_fill.append(lambda: before.update(self._cached & own.keys()))
        trace.after_fill.append(lambda: [own.pop(name, None) for name in self._cached - before])

    def settle(self, structure: set[Any]) -> None:
        """End the trace, and keep the values that the plan's structure rests on."""
        own = vars(self.block)
        self.fixed = {n: v for n, v in self._values.items() if (self, n) in structure}
        self.fixed |= self._links
        self.fixed_given = {n: v for n, v in self._given.items() if (self, "given", n) in structure}
        self.kept = self._links | {name: own[name] for name in self._cached & own.keys()}

    def pair(self, block: Any, pairs: Pairs) -> bool:
        """Tell whether a block has the same structure, and note which each stand-in is to be."""
        if self in pairs:
            return pairs[self] is block
        if type(block) is not type(self.block) or block.given.keys() != self._given.keys():
            return False
        pairs[self], values = block, vars(block)
        if values.keys() - self._cached != self._names:
            return False
        for fixed, found in ((self.fixed, values), (self.fixed_given, block.given)):
            for name, value in fixed.items():
                if value is not found[name] and not self._same(value, found[name], pairs):
                    return False
        return True

    def _same(self, old: Any, new: Any, pairs: Pairs) -> bool:
        if old is new:
            return True
        if type(old) is not type(new):
            return False
        if isinstance(old, Block):
            stand_in = self._made.get(id(old))
            return stand_in is not None and stand_in.block is old and stand_in.pair(new, pairs)
        if isinstance(old, np.ndarray):
            return (old.shape, old.dtype, old.tobytes()) == (new.shape, new.dtype, new.tobytes())
        if isinstance(old, dict):
            old, new = list(old.items()), list(new.items())
        if isinstance(old, tuple | list):
            both = zip(old, new, strict=False)
            return len(old) == len(new) and all(self._same(a, b, pairs) for a, b in both)
        if isinstance(old, float):
            return old == new and math.copysign(1, old) == math.copysign(1, new)
        return isinstance(old, int | str | datetime | PurePath) and old == new

    def become(self, block: Block) -> None:
        own = vars(self.block)
        own.clear()
        own.update(vars(block), **self.kept)


def _linked(value: Any, other: Any, trace: SetUpTrace, made: dict[int, StandIn]) -> Any:
    """Return a value with a stand-in for each block in it that another run does not share."""
    if value is other:
        return value
    if isinstance(value, Block):
        return (made.get(id(value)) or StandIn(value, other, trace, made)).block
    if type(value) is tuple and any(isinstance(one, Block) for one in value):
        others = other if type(other) is tuple and len(other) == len(value) else [None] * len(value)
        return tuple(_linked(a, b, trace, made) for a, b in zip(value, others, strict=True))
    return value


@functools.cache
def _cached_names(kind: type) -> frozenset[str]:
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return frozenset(name for name, one in members if isinstance(one, functools.cached_property))


class _WatchedGiven(Mapping[str, Any]):
    """Which keys are given is always part of the structure, so only their values are noted."""

    def __init__(self, given: dict[str, Any], trace: SetUpTrace, owner: StandIn) -> None:
        self._given, self._trace, self._owner = given, trace, owner

    def __getitem__(self, name: str) -> Any:
        self._trace.note((self._owner, "given", name))
        return self._given[name]

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)
