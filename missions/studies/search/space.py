"""A mission's dispersions as a space of numbers, in which each point is a run."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.simulation.flight import Flight
from missions.dispersions.places import Steps, changed
from missions.dispersions.streams import RandomStream
from missions.mission import Mission
from missions.studies.cases import Case
from missions.studies.draws import Draws

IMPOSSIBLE = "impossible"  # the status of a point that no spacecraft can have


class _Counter(RandomStream):
    """Counts the numbers that a dispersion takes."""

    def __init__(self) -> None:
        self.count = 0

    def uniform(self) -> float:
        self.count += 1
        return 0.5

    def turn_within(self, limit: float) -> list[float]:
        self.count += 3
        return [0.0, 0.0, 0.0]


class _GivenStream(RandomStream):
    def __init__(self, numbers: Iterable[float]) -> None:
        self.numbers: Iterator[float] = iter(numbers)

    def index(self, count: int) -> int:
        return min(super().index(count), count - 1)

    def turn_within(self, limit: float) -> list[float]:
        parts = [next(self.numbers) for _ in range(3)]
        size = math.hypot(*parts)
        return [self.angle(size, limit) * part / size for part in parts] if size else parts

    def angle(self, size: float, limit: float) -> float:
        raise NotImplementedError


class BoxStream(_GivenStream):
    """Numbers from -1 to 1 span each range, and a normal to so many standard deviations."""

    def __init__(self, numbers: Iterable[float], sigma: float) -> None:
        super().__init__(numbers)
        self.sigma = sigma

    def uniform(self) -> float:
        return (1 + next(self.numbers)) / 2

    def normal(self) -> float:
        return self.sigma * next(self.numbers)

    def angle(self, size: float, limit: float) -> float:
        return limit * min(size, 1.0)


class NormalStream(_GivenStream):
    """Independent standard normal numbers give each dispersion its own distribution."""

    def uniform(self) -> float:
        return math.erfc(-next(self.numbers) / math.sqrt(2)) / 2

    def normal(self) -> float:
        return next(self.numbers)

    def angle(self, size: float, limit: float) -> float:
        """Three such numbers have a length of Maxwell's distribution, and uniform rotations an
        angle whose own is angle - sin(angle). Newton's method equates the two.
        """
        outside = math.erfc(size / math.sqrt(2)) + size * math.exp(-size * size / 2) * _ROOT
        share = max(1 - outside, 0.0)
        angle = limit * share ** (1 / 3)
        for _ in range(5 if angle > 1e-3 else 0):
            wanted = share * (limit - math.sin(limit))
            angle -= (angle - math.sin(angle) - wanted) / (1 - math.cos(angle))
        return min(angle, limit)


_ROOT = math.sqrt(2 / math.pi)


class SearchSpace(Draws):
    """Without `sigma` a point is standard normal, and with it lies in the box from -1 to 1.

    `points` has each run's case, which picks its noise, and then its coordinates.
    """

    sampled = 0

    def __init__(self, mission: Mission, sigma: float | None = None) -> None:
        super().__init__(mission)
        self.sigma = sigma
        self.points = {}
        self._counts: list[int] = []
        used: list[int] = []  # a number without effect, as in a percentage of zero, gets no axis
        self.axes: list[list[int]] = []  # those of each dispersion
        for one in self.dispersed:
            one.draw(counter := _Counter(), one.nominal)
            middle = np.zeros(counter.count)
            own = [
                sum(self._counts) + at
                for at, step in enumerate(np.eye(counter.count))
                if len({repr(self._cells(one, x)) for x in (middle, step, -step)}) > 1
            ]
            self.axes.append(list(range(len(used), len(used) + len(own))))
            self._counts.append(counter.count)
            used += own
        self._used, self.dimension = np.array(used, int), len(used)
        if not used:
            found = "has no spread" if self.dispersed else "is missing"
            raise InputError(
                f"{found}, so there is nothing to search; add a table such as [dispersions] "
                '"spacecraft.inertia" = { normal = "5 %" }',
                "dispersions",
                file=mission.file,
            )

    def _cells(self, one: Any, numbers: Array) -> list[Any]:
        return one.draw(self._stream(numbers.tolist()), one.nominal)[1]

    def _stream(self, numbers: list[float]) -> RandomStream:
        return NormalStream(numbers) if self.sigma is None else BoxStream(numbers, self.sigma)

    def _streams_at(self, point: Sequence[float] | Array) -> list[RandomStream]:
        numbers = np.zeros(sum(self._counts))
        numbers[self._used] = point
        return [self._stream(numbers.tolist())] * len(self.dispersed)  # each reads on from the last

    def cells_at(self, point: Array) -> dict[str, Any]:
        cells: dict[str, Any] = {}
        self.changes(self._streams_at(point), cells)
        return cells

    def values_at(self, point: Array) -> dict[str, Any]:
        """Return each dispersed path's value in SI, as JSON holds it."""
        pairs = zip(self.dispersed, self._streams_at(point), strict=True)
        return {one.path: one.plain(*one.draw(stream, one.nominal)) for one, stream in pairs}

    def recipe(self) -> Mapping[str, Any]:
        return {**super().recipe(), "format": self.format}

    def check(self) -> Flight:
        return Draws(self.mission).check()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"points": {}}

    def case(self, run: int, cells: dict[str, Any], brief: bool = False) -> Case:
        number, point = int(self.points[run][0]), self.points[run][1:]
        changes = self.changes(self._streams_at(point), cells)
        record: dict[Steps, Any] = {("record",): self._record(run)} if brief else {}
        try:
            truth = changed(self.mission, changes | record)
        except InputError as error:
            cells["status"] = IMPOSSIBLE
            raise InputError(
                f"impossible, and so not flown: {error.key}: {error.problem}"
            ) from None
        return Case(truth, self.belief_of(truth, changes), number)

    def examples(self, runs: int) -> list[Mission]:
        return Draws(self.mission).examples(runs)
