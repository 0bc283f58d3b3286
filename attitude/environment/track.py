"""Smooth functions of time, sampled in batches by Python and interpolated by kernels.

Time is cut into equal intervals, each with a quintic through its six Chebyshev-Lobatto points.
Intervals come in tiles. A run holds one tile of each track, and asks for the next when its clock
gets there, so neither its memory nor its result depends on the duration or on the chunks.
"""

import bisect
import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

import numpy as np

from attitude.engine import Bus, Plan, Record, Span, Vector, Versor
from attitude.engine.bus import Call, call
from attitude.engine.values import formula
from attitude.inputs.quantities import Array

TERMS = 6
KEPT_TILES = 128  # of at most 99 kB each, shared by all runs of a process

_NODES = -0.5 * np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))  # an interval is [-1/2, 1/2]
_POWERS = np.vander(_NODES, increasing=True)
_FIT = np.linalg.inv(_POWERS)
_SLOPES = (_POWERS[:, :-1] * np.arange(1, TERMS)) @ _FIT[1:]


class Source(Hashable, Protocol):
    """What a track follows. Sources that are equal share their tiles."""

    @property
    def spacing(self) -> float:
        """The length of an interval, in seconds."""

    @property
    def intervals(self) -> int:
        """How many make a tile: a power of two."""

    def sample(self, times: Array) -> list[Array]:
        """Return each channel's vectors, or quaternions, at rising times."""


@dataclass(frozen=True)
class Fixed:
    """The source of a vector that never changes."""

    vector: tuple[float, ...]

    spacing = 1e12
    intervals = 1

    def sample(self, times: Array) -> list[Array]:
        return [np.tile(self.vector, (len(times), 1))]


@functools.lru_cache(maxsize=KEPT_TILES)
def tile(source: Source, index: int) -> Array:
    """Return the coefficients, by interval, channel, power and part. A vector's first part is 0."""
    count = source.intervals
    starts = np.arange(index * count, (index + 1) * count + 1.0)
    inside = starts[:-1, None] + (_NODES[:-1] + 0.5)
    channels = source.sample(np.append(inside, starts[-1]) * source.spacing)
    values = np.zeros((count, len(channels), TERMS, 4))  # four load faster than three
    for at, channel in enumerate(channels):
        values[:, at, :, -channel.shape[1] :] = _by_interval(channel)
    first = values[:, :, :1]
    coefficients = _FIT @ (values - first)  # differences round less
    coefficients[:, :, :1] += first
    return coefficients


def _by_interval(samples: Array) -> Array:
    return samples[np.arange(0, len(samples) - 1, TERMS - 1)[:, None] + np.arange(TERMS)]


def derivative(samples: Array, spacing: float) -> Array:
    """Differentiate samples that were taken at a tile's times."""
    values = _by_interval(samples)
    slopes = _SLOPES @ (values - values[:, :1]) / spacing
    return np.vstack([slopes[:, :-1].reshape(-1, slopes.shape[-1]), slopes[-1, -1]])


def first_values(source: Source) -> Array:
    """Return each channel's vector at time zero, as a run will see it."""
    return _POWERS[0] @ tile(source, 0)[0, :, :, 1:]


def first_quaternion(source: Source, channel: int) -> Array:
    return _POWERS[0] @ tile(source, 0)[0, channel]


def values_at(source: Source, times: Array) -> Array:
    """Interpolate as a kernel would, by time, channel and axis."""
    intervals, x = np.divmod(times / source.spacing, 1)
    tiles, places = np.divmod(intervals.astype(int), source.intervals)
    needed, which = np.unique(tiles, return_inverse=True)
    coefficients = np.stack([tile(source, int(index)) for index in needed])[which, places, ..., 1:]
    return np.einsum("tp,tcpa->tca", np.vander(x - 0.5, TERMS, increasing=True), coefficients)


class Track(Record):
    """The tile in hand, and the place in it that `seek` last found."""

    coefficients: Span[Versor]
    per_second: float  # intervals
    first: float  # the number of the tile's first interval
    count: float
    stride: int
    refill: Call
    interval: float  # within the tile
    at: int
    x: float


@dataclass(frozen=True)
class Delayed:
    """A source whose tiles are counted from a time of the run."""

    source: Source
    start: float

    @property
    def intervals(self) -> int:
        return self.source.intervals

    @property
    def spacing(self) -> float:
        return self.source.spacing

    def sample(self, times: Array) -> list[Array]:
        return self.source.sample(times + self.start)


class Tracks(dict[Source, Track]):
    """Those that a run follows."""


def follow(plan: Plan, source: Source) -> Track:
    """Return this run's track of a source."""
    tracks = plan.shared(Tracks)
    if source in tracks:
        return tracks[source]
    bus, count = plan.bus, source.intervals

    def refill() -> None:
        index = math.floor(bus.time * track.per_second / count)
        track.set(coefficients=tile(source, index), first=index * count)

    def refill_piece() -> None:
        """Each piece has its own grid, with a tile that ends where the piece does."""
        now = bus.time * track.per_second
        now += 1e-10 + 4 * math.ulp(now)  # rounding must not leave it just past a tile
        end, piece = pieces[bisect.bisect(pieces, now, key=lambda one: one[0] * track.per_second)]
        end, along = end if end < math.inf else 0.0, cast(Any, source)
        index = math.floor((now - end * track.per_second) / count)
        part = Delayed(piece if source is path else replace(along, path=piece), end)
        first = end * track.per_second + index * count
        first -= 2 * math.ulp(abs(first) + count)  # so that the piece is over at its end
        track.set(coefficients=tile(part, index), first=first)

    path = getattr(source, "path", source)
    pieces: Any = getattr(path, "pieces", tuple)()
    coefficients = tile(source, 0)
    track = tracks[source] = Track(
        coefficients=coefficients,
        per_second=1 / source.spacing,
        count=count,
        stride=coefficients.shape[1] * TERMS,
        refill=plan.python(refill_piece if pieces else refill),
    )
    if pieces:
        refill_piece()
    return track


def seek(track: Track, bus: Bus) -> None:
    """Move to the bus's time."""
    place = bus.time * track.per_second - track.first
    if not 0.0 <= place - track.interval < 1.0:
        if not 0.0 <= place < track.count:
            call(track.refill, bus)
            place = bus.time * track.per_second - track.first
            if not 0.0 <= place < track.count:  # Python raised, and the run is ending
                place = 0.0
        track.interval, track.at = int(place), int(place) * track.stride
    track.x = place - track.interval - 0.5


@formula
def _quintic(a: Versor, b: Versor, c: Versor, d: Versor, e: Versor, f: Versor, x: float) -> Versor:
    return a + x * b + (x * x) * (c + x * d + (x * x) * (e + x * f))


def quaternion(track: Track, channel: int) -> Versor:
    c, at = track.coefficients, track.at + TERMS * channel
    return _quintic(c[at], c[at + 1], c[at + 2], c[at + 3], c[at + 4], c[at + 5], track.x)


def value(track: Track, channel: int) -> Vector:
    return quaternion(track, channel).v


@formula
def _slope(b: Versor, c: Versor, d: Versor, e: Versor, f: Versor, x: float) -> Vector:
    return (b + x * (2.0 * c + x * (3.0 * d + x * (4.0 * e + x * (5.0 * f))))).v


def slope(track: Track, channel: int) -> Vector:
    """Return the first derivative in time."""
    c, at = track.coefficients, track.at + TERMS * channel
    return track.per_second * _slope(c[at + 1], c[at + 2], c[at + 3], c[at + 4], c[at + 5], track.x)


@formula
def _curvature(c: Versor, d: Versor, e: Versor, f: Versor, x: float) -> Vector:
    return (2.0 * c + x * (6.0 * d + x * (12.0 * e + x * (20.0 * f)))).v


def curvature(track: Track, channel: int) -> Vector:
    """Return the second derivative in time."""
    c, at = track.coefficients, track.at + TERMS * channel
    return track.per_second**2 * _curvature(c[at + 2], c[at + 3], c[at + 4], c[at + 5], track.x)
