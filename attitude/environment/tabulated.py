"""A path through a table of states: interpolated inside each segment, and never across two."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from attitude.environment.bodies import Body
from attitude.environment.paths import ARC, OblatePath, Path, gravity_of, triple
from attitude.inputs.quantities import Array

CONDITIONS = 8  # that each polynomial meets, so its degree is 7
DENSE = 0.1  # rad of the orbit between rows, below which positions alone serve better
CROWDED = 0.02  # of the usual step; a row that near the last only amplifies rounding
BLOCK = 20_000  # times that are interpolated at once


def newton(nodes: Array, values: Array, slopes: Array | None) -> tuple[Array, Array, Array]:
    """Return polynomials' values and slopes at zero, and their last terms, which tell the error.

    `nodes` is by polynomial and node. With slopes each node counts twice, as Hermite has it.
    """
    if slopes is not None:
        nodes, values = np.repeat(nodes, 2, axis=1), np.repeat(values, 2, axis=1)
    nodes = nodes[..., None]
    value, slope, term = values[:, 0], np.zeros_like(values[:, 0]), np.zeros_like(values[:, 0])
    basis, rate = np.ones_like(nodes[:, 0]), np.zeros_like(nodes[:, 0])
    for order in range(1, nodes.shape[1]):
        spans = nodes[:, order:] - nodes[:, :-order]
        values = np.diff(values, axis=1) / np.where(spans == 0, 1.0, spans)
        if order == 1 and slopes is not None:
            values[:, ::2] = slopes
        basis, rate = -nodes[:, order - 1] * basis, basis - nodes[:, order - 1] * rate
        term = basis * values[:, 0]
        value, slope = value + term, slope + rate * values[:, 0]
    return value, slope, term


class OrbitSegment:
    """Rows of position, and perhaps velocity, with no manoeuvre among them."""

    def __init__(self, time: Array, states: Array) -> None:
        steps, kept = np.diff(time), np.ones(len(time), bool)
        if len(time) > 2:
            around = np.pad(steps, 1, mode="reflect")
            crowded = steps < CROWDED * np.minimum(around[:-2], around[2:])
            kept[1:-1] = ~crowded[:-1]
            kept[-2] &= ~crowded[-1]
        self.time, self.position = time[kept], states[kept, :3]
        self.velocity = states[kept, 3:] if states.shape[1] > 3 else None
        chords = np.linalg.norm(np.diff(self.position, axis=0), axis=1)
        arcs = chords / np.linalg.norm(self.position[1:], axis=1)
        # Where rows are dense, Hermite's rule turns the rounding of positions into velocity.
        self.hermite = self.velocity is not None and (
            len(self.time) < CONDITIONS or arcs.max() > DENSE
        )

    def interpolate(self, times: Array) -> Array:
        """Return the position, the velocity and the estimate of the position's error."""
        if len(times) > BLOCK:
            parts = np.array_split(times, len(times) // BLOCK + 1)
            return np.concatenate(list(map(self.interpolate, parts)), axis=1)
        count = min(CONDITIONS // 2 if self.hermite else CONDITIONS, len(self.time))
        first = np.searchsorted(self.time, times, side="right") - count // 2
        rows = np.clip(first, 0, len(self.time) - count)[:, None] + np.arange(count)
        nodes = self.time[rows] - times[:, None]
        velocities = None if self.velocity is None else self.velocity[rows]
        found = np.array(newton(nodes, self.position[rows], velocities if self.hermite else None))
        if velocities is not None and not self.hermite:
            found[1] = newton(nodes, velocities, None)[0]
        return found

    @functools.cached_property
    def middles(self) -> tuple[Array, Array]:
        """The times halfway between rows, and what `interpolate` gives there."""
        times = (self.time[1:] + self.time[:-1]) / 2 if len(self.time) > 1 else self.time
        return times, self.interpolate(times)

    def sample(self, body: Body, pace: float, times: Array) -> Array:
        """Return the position and velocity. Past either end it flies on under gravity."""
        inside = np.clip(times, self.time[0], self.time[-1])
        found = self.interpolate(inside)[:2]
        for sign in (-1, 1):
            if len(rows := np.flatnonzero(sign * (times - inside) > 0)[::sign]):
                found[:, rows] = self._beyond(body, pace, sign, sign * (times - inside)[rows])
        return found

    def _beyond(self, body: Body, pace: float, sign: int, after: Array) -> Array:
        """Tables run past an end. They stay smooth there if the acceleration does not jump."""
        end = self.time[-1 if sign > 0 else 0]
        nudge = min(1e-3 * ARC / pace, (self.time[-1] - self.time[0]) / 2)
        position, velocity, _ = self.interpolate(end - sign * nudge * np.arange(3))
        start = triple(position[0]), triple(sign * velocity[0])
        found = np.array(OblatePath(body, pace, body.mu, *start).sample(after))
        if nudge:
            push = sign * np.array([3, -4, 1]) @ velocity / (2 * nudge)
            push -= gravity_of(body, position[0])
            span = ARC / pace * 4
            fading = np.exp(-((after / span) ** 2))
            found[0] += np.outer(span**2 / 2 * (1 - fading), push)
            found[1] += np.outer(after * fading, push)
        # A path that would strike the body is held at its surface.
        radius = np.linalg.norm(found[0], axis=1, keepdims=True)
        found[0] *= np.maximum(min(body.radius, math.hypot(*start[0])) / radius, 1)
        found[1] *= sign
        return found


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A file's segments in GCRS about a body. Times are seconds from its UTC epoch."""

    body: Body
    epoch: datetime | None
    segments: Sequence[OrbitSegment]
    starts: Array  # from which each is used, rising
    stops: Array
    pace: float
    spacing: float

    def first_state(self) -> Array:
        return self.segments[0].interpolate(self.starts[:1])[:2, 0]


@dataclass(frozen=True)
class TabulatedPath(Path):
    trajectory: Trajectory
    offset: float  # the file's time at the run's start
    only: int | None = None  # the one segment to follow, past its ends too

    @property
    def spacing(self) -> float:
        return self.trajectory.spacing

    def sample(self, times: Array) -> list[Array]:
        times, whole = times + self.offset, self.trajectory
        owners = np.searchsorted(whole.starts[1:], times, side="right")
        if self.only is not None:
            owners[:] = self.only
        found = np.empty((2, len(times), 3))
        for index in np.unique(owners):
            rows = owners == index
            found[:, rows] = whole.segments[index].sample(self.body, self.pace, times[rows])
        return list(found)

    def shifted(self, seconds: float) -> Path:
        return replace(self, offset=self.offset + seconds)

    def pieces(self) -> Sequence[tuple[float, Path]]:
        ends = [*(self.trajectory.starts[1:] - self.offset).tolist(), math.inf]
        return [(end, replace(self, only=at)) for at, end in enumerate(ends) if len(ends) > 1]
