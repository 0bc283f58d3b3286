"""An orbit that forces change, by Encke's method.

The loop integrates the deviation from a path that feels gravity alone. The field, the air and
guidance are tabulated along that path. When the deviation grows, the path starts afresh from the
true state, and this run's tables with it.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, State, Vector, dot, kernel, norm, rotate
from attitude.engine.bus import FINISHED, Call, call, call_all
from attitude.engine.motion import Motion
from attitude.environment.bodies import EARTH
from attitude.environment.paths import Ellipse, OblatePath, Path, ShiftedPath, gravity
from attitude.environment.track import Source, Track, Tracks, seek, tile, value
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.multibody.structure import Structure
from attitude.multibody.tree import Tree

POSITION_SLACK, VELOCITY_SLACK = 1e-6, 1e-5  # of the radius and the speed: 7 m and 8 cm/s in LEO
KARMAN_LINE = 100e3  # m
LAGGING_TABLES = (
    "guidance, the field and the air follow the coupled orbit to a millionth of its radius, "
    "and what is planned before the run keeps the initial orbit"
)


class Encke(Record):
    track: Track
    tree: Tree
    motion: Motion
    mu: float
    bulge: float  # 3/2 J2 R^2
    pole: Vector
    x: State
    y: State
    z: State
    x_rate: State
    y_rate: State
    z_rate: State
    rectify: Call

    equator: float  # the body's radius there
    flattening: float  # and how much less it is at the poles, in metres
    altitude: float
    floor: float  # the altitude of re-entry
    down: bool
    down_time: float


def deviation(self: Encke) -> Vector:
    return Vector(self.x.value, self.y.value, self.z.value)


def deviation_rate(self: Encke) -> Vector:
    return Vector(self.x_rate.value, self.y_rate.value, self.z_rate.value)


@kernel
def locate(self: Encke, bus: Bus) -> None:
    seek(self.track, bus)
    bus.position = value(self.track, 0) + deviation(self)
    bus.velocity = value(self.track, 1) + deviation_rate(self)


@kernel
def deviate(self: Encke, bus: Bus) -> None:
    pull = gravity(bus.position, self.mu, self.bulge, self.pole)
    pull -= gravity(bus.position - deviation(self), self.mu, self.bulge, self.pole)
    pull += rotate(bus.attitude, self.tree.force) / self.tree.mass
    rate = deviation_rate(self)
    self.x.slope, self.y.slope, self.z.slope = rate.x, rate.y, rate.z
    self.x_rate.slope, self.y_rate.slope, self.z_rate.slope = pull.x, pull.y, pull.z


@kernel
def watch_orbit(self: Encke, bus: Bus) -> None:
    radius = norm(bus.position)
    surface = self.equator - self.flattening * (dot(bus.position, self.pole) / radius) ** 2
    self.altitude = radius - surface
    if self.altitude < self.floor and not self.down:
        self.down, self.down_time = True, bus.time
    if (
        norm(deviation(self)) > POSITION_SLACK * radius
        or norm(deviation_rate(self)) > VELOCITY_SLACK * norm(bus.velocity)
    ) and not bus.changed:
        call(self.rectify, bus)
        call_all(self.motion.clocks, bus)
        bus.changed = True


@kernel
def end_at_reentry(self: Encke, bus: Bus) -> None:
    if self.down:
        bus.status = FINISHED


@dataclass(frozen=True)
class Restarted:
    """A source in short tiles, counted from a time of the run."""

    source: Source
    start: float

    intervals = 8

    @property
    def spacing(self) -> float:
        return self.source.spacing

    def sample(self, times: Array) -> list[Array]:
        return self.source.sample(times + self.start)


class MovedTrack:
    """A track that leaves the tiles which runs share."""

    def __init__(self, plan: Plan, track: Track) -> None:
        self.track, self.bus = track, plan.bus
        track.set(refill=plan.python(self.refill), count=Restarted.intervals)

    def restart(self, source: Source) -> None:
        self.source = Restarted(source, self.bus.time)
        self.track.per_second = 1 / source.spacing
        self.refill()

    def refill(self) -> None:
        track, start, count = self.track, self.source.start, Restarted.intervals
        index = max(math.floor((self.bus.time - start) * track.per_second / count), 0)
        # The slack keeps rounding from putting the present just before the tile.
        first = start * track.per_second * (1 - 4e-16) + index * count
        track.set(coefficients=tile.__wrapped__(self.source, index), first=first, interval=0, at=0)


class Rectifiers(list["Rectifier"]):
    """The one of a run whose orbit is coupled, for what looks ahead along the present path."""


class Rectifier:
    """Starts the path afresh, with every table that was made along it."""

    own: Encke

    def __init__(self, plan: Plan) -> None:
        self.plan, self.first = plan, plan.scenario.path
        self.path: Path = self.first
        self.moved: dict[Any, MovedTrack] = {}

    def __call__(self) -> None:
        own, time = self.own, self.plan.bus.time
        states = own.x, own.y, own.z, own.x_rate, own.y_rate, own.z_rate
        state = np.concatenate(self.path.sample(np.array([time])), axis=None)
        state += [one.value for one in states]
        for one in states:
            one.value = 0.0
        conic = self._osculating(state[:3], state[3:])
        self.path = path = ShiftedPath(conic.body, conic.pace, conic, -time)
        for source, track in self.plan.shared(Tracks).items():
            along: Any = source
            if source == self.first or getattr(source, "path", None) == self.first:
                if source not in self.moved:
                    self.moved[source] = MovedTrack(self.plan, track)
                moved = path if source == self.first else dataclasses.replace(along, path=path)
                self.moved[source].restart(moved)

    def _osculating(self, position: Array, velocity: Array) -> Ellipse:
        first, radius, square = self.first, math.hypot(*position), velocity @ velocity
        if (nearness := 2 / radius - square / first.mu) * radius < 1e-3:  # 1 / semi-major axis
            raise InputError(
                f"at {self.plan.bus.time:.6g} s the spacecraft is about to escape from "
                f"{first.body.title}, and an open orbit cannot be flown; shorten the burn",
                "orbit.coupled",
            )
        momentum = math.sqrt(max(radius**2 * square - (position @ velocity) ** 2, 0.0))
        eccentricity = math.sqrt(max(1 - momentum**2 * nearness / first.mu, 0.0))
        lowest = max((1 - eccentricity) / nearness, first.body.radius)
        pace = max(momentum / lowest**2, math.sqrt(first.mu * nearness**3))
        state = {"position": tuple(position.tolist()), "velocity": tuple(velocity.tolist())}
        return dataclasses.replace(first, pace=pace, **state)


def couple_orbit(plan: Plan, track: Track, tree: Tree) -> None:
    """Keep the true position and velocity on the bus, and end the run at re-entry."""
    path, rectifier, height = plan.scenario.path, Rectifier(plan), plan.scenario.orbit.reentry
    body = path.body
    height = KARMAN_LINE * (body is EARTH) if height is None else height
    rectifier.own = own = Encke(
        track=track,
        tree=tree,
        motion=plan.motion,
        mu=path.mu,
        bulge=1.5 * body.j2 * body.radius**2 * isinstance(path, OblatePath),
        pole=body.equator[:, 2],
        rectify=plan.python(rectifier),
        equator=body.radius,
        floor=height,
        flattening=body.radius * body.flattening,
        **{f"{axis}{rate}": plan.state(0) for rate in ("", "_rate") for axis in "xyz"},
    )
    for phase in (Phase.CLOCK, Phase.PUBLISH, Phase.FORCE):
        plan.add(phase, locate, own)
    plan.shared(Structure).followers.append(deviate.on(own))
    plan.add(Phase.SETTLE, watch_orbit, own)
    plan.add(Phase.OBSERVE, end_at_reentry, own)
    plan.shared(Rectifiers).append(rectifier)
    plan.signal("altitude", own, "altitude", "m", title="Altitude", shown_in="km")
    plan.resolve(path.pace)
    plan.assumptions.append(LAGGING_TABLES)

    def report(summary: dict[str, Any]) -> None:
        text = f"re-entry: the spacecraft fell below {height / 1e3:g} km, which ends the run"
        summary["reentry_time"] = own.down_time if own.down else None
        if own.down:
            summary["events"].append({"time": own.down_time, "text": text})
        if own.down and plan.scenario.orbit.reentry is None:  # else it was expected
            summary["warnings"].append(f"{text} at {summary['duration']:.6g} s")

    plan.reporters.append(report)
