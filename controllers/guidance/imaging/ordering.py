"""Which images to take, in what order and when. It knows only times, counted in steps."""

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

MAX_GROUP = 9  # targets whose order and passes are searched together
EACH_SEARCH, ALL_SEARCHES = 2000, 30_000  # partial orders that are tried


@dataclass(frozen=True, eq=False)
class AccessWindow:
    """The steps at which an image of a target may start, in one pass."""

    target: int
    opens: int
    closes: int
    best: int  # the nearest to nadir
    length: int
    aim: Any = None


class Booking(NamedTuple):
    access: AccessWindow
    start: int

    @property
    def stop(self) -> int:
        return self.start + self.access.length


# The first start, from a given step on, that can follow a booking, or else the present state.
Earliest = Callable[[Booking | None, AccessWindow, int], int | None]


class ImageOrder:
    """Books each target, in the order given, if it fits in with all that were booked before.

    Those may move to other times or passes to make room, but are never dropped. `apart` is a gap
    that allows any slew.
    """

    def __init__(
        self, accesses: Mapping[int, Sequence[AccessWindow]], earliest: Earliest, apart: int
    ) -> None:
        self.accesses, self.earliest, self.apart = accesses, earliest, apart
        self.booked: list[Booking] = []
        spans = (x.closes - x.opens + x.length for own in accesses.values() for x in own)
        self.longest, self.effort = max(spans, default=0), ALL_SEARCHES
        for target, own in accesses.items():
            if not any(self._arrange({target: [one]}, self.booked, math.inf) for one in own):
                self._rearrange(target)
        self._near_nadir()

    def rivals(self, target: int) -> list[int]:
        """Return the booked targets that could be in the way of one, the nearest in time first."""
        found = []
        for own in self.accesses[target]:
            first = self._place(self.booked, own.opens - self.apart - self.longest)
            last = self._place(self.booked, own.closes + own.length + self.apart + self.longest)
            found += [
                (abs(start - own.best), other.target)
                for other, start in self.booked[first:last]
                if other.opens < own.closes + own.length + self.apart
                and own.opens < other.closes + other.length + self.apart
            ]
        return list(dict.fromkeys(other for _, other in sorted(found)))

    @staticmethod
    def _place(booked: Sequence[Booking], step: int) -> int:
        return bisect.bisect_left(booked, step, key=lambda one: one.start)

    def _rearrange(self, target: int) -> None:
        if self.effort <= 0:
            return
        group = [target]
        for member in group:  # which grows
            group += [x for x in self.rivals(member) if x not in group][: MAX_GROUP - len(group)]
        if len(group) > 1:
            fixed = [one for one in self.booked if one.access.target not in group]
            self.effort -= len(group)
            self._arrange({one: self.accesses[one] for one in group}, fixed, EACH_SEARCH)

    def _arrange(
        self, free: Mapping[int, Sequence[AccessWindow]], fixed: list[Booking], effort: float
    ) -> bool:
        """Search depth first for places among bookings that keep their order, and book them."""
        deadlines = {target: max(x.closes for x in own) for target, own in free.items()}
        first = self._place(
            fixed, min(x.opens for own in free.values() for x in own) - self.longest
        )
        # Past the last place that a free target has left, the times of the others are up to date.
        vacated = max(deadlines.values()) if len(fixed) < len(self.booked) else -1
        before = fixed[first - 1] if first else None
        stack: list[tuple[int, frozenset[int], list[Booking]]] = [(first, frozenset(free), [])]
        tried: dict[Any, int] = {}
        while stack and len(tried) < effort:
            at, left, trail = stack.pop()
            last = trail[-1] if trail else before
            now = last.stop if last else 0
            if tried.get(state := (at, left, last and last.access), math.inf) <= now:
                continue
            tried[state] = now
            self.effort -= effort < math.inf
            if not left and (at == len(fixed) or (last == fixed[at - 1] and now > vacated)):
                self.booked = fixed[:first] + trail + fixed[at:]
                return True
            coming = [fixed[at].access] if at < len(fixed) else []
            limit = coming[0].closes if coming else math.inf
            if limit < now or any(deadlines[target] < now for target in left):
                continue
            own = [
                x for one in sorted(left) for x in free[one] if now <= x.closes and x.opens < limit
            ]
            starts = [(self.earliest(last, x, x.opens), x) for x in (*coming, *own)]
            options = [Booking(x, start) for start, x in starts if start is not None]
            for one in sorted(options, key=lambda one: -one.start):
                target = one.access.target
                stack.append((at + (target not in left), left - {target}, [*trail, one]))
        return False

    def _near_nadir(self) -> None:
        """Delay each image toward its best time, as far as the next one allows."""
        booked = self.booked
        for at in reversed(range(len(booked))):
            access, low = booked[at]
            before, high = booked[at - 1] if at else None, access.best
            wanted = high
            while low < wanted:
                start = self.earliest(before, access, wanted)
                if start is not None and all(
                    self.earliest(Booking(access, start), *after) == after.start
                    for after in booked[at + 1 : at + 2]
                ):
                    low = start
                    booked[at] = Booking(access, start)
                else:
                    high = wanted - 1
                wanted = (low + high + 1) // 2
