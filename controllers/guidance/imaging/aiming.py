"""The reference that keeps a camera on its aim point. Flight and prediction share these kernels."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from attitude.engine import (
    Bus,
    Matrix,
    Plan,
    Record,
    Span,
    Vector,
    Versor,
    cross,
    dot,
    kernel,
    norm,
    unit,
    unrotate,
)
from attitude.engine.values import ZERO, formula
from attitude.environment.bodies import Body
from attitude.environment.paths import ARC
from attitude.environment.sun import SunPosition
from attitude.environment.surroundings import orbit_of
from attitude.environment.track import Track, follow, seek, value
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import set_reference
from attitude.onboard.moving import cross_moving, frame_along, moving
from controllers.guidance.angles import angle_between
from controllers.guidance.imaging.targets import Aim


@dataclass(frozen=True)
class PlanetAxes:
    """The source of a body's own three axes."""

    body: Body
    epoch: datetime

    intervals = 32

    @property
    def spacing(self) -> float:
        return ARC / max(abs(self.body.spin), 1e-6)

    def sample(self, times: Array) -> list[Array]:
        return list(self.body.fixed_from_inertial(self.epoch, times).swapaxes(0, 1))


class Aiming(Record):
    orbit: Track
    planet: Track
    sun: Span[Track]
    stretch: float  # the ellipsoid's normal is along a point with its z multiplied by this

    # An `Aim`, and the time at which its image starts.
    offset: Versor
    major: Vector
    minor: Vector
    phase: float
    pace: float
    squash: float
    start: float

    # As last found, in inertial axes.
    position: Vector
    point: Vector
    zenith: Vector


def aiming_in(plan: Plan, sunlit: bool) -> Aiming:
    body, scenario = orbit_of(plan).central_body, plan.scenario
    return Aiming(
        orbit=follow(plan, scenario.path),
        planet=follow(plan, PlanetAxes(body, scenario.epoch)),
        sun=[follow(plan, SunPosition(body, scenario.epoch))] if sunlit else [],
        stretch=(1 - body.flattening) ** -2,
    )


def set_aim(own: Aiming, aim: Aim, start: float = 0.0) -> None:
    names = "offset", "major", "minor", "phase", "pace", "squash"
    own.set(start=start, **{name: getattr(aim, name) for name in names})


@formula
def in_inertial(fixed: Matrix, x: Matrix, y: Matrix, z: Matrix) -> Matrix:
    """Return a vector that moves in the planet's axes, given how those move themselves."""
    axes, rates, pushes = Matrix(x.x, y.x, z.x), Matrix(x.y, y.y, z.y), Matrix(x.z, y.z, z.z)
    acceleration = fixed.z @ axes + 2.0 * (fixed.y @ rates) + fixed.x @ pushes
    return Matrix(fixed.x @ axes, fixed.y @ axes + fixed.x @ rates, acceleration)


def along_strip(self: Aiming, time: float) -> tuple[Matrix, Matrix]:
    """Return the aim point and the strip's direction there, in the planet's axes."""
    phase, e = self.phase + self.pace * (time - self.start), self.squash
    angle, rate, push = phase, 1.0, 0.0
    # From distance to angle: Karney, "Algorithms for geodesics" (2013), section 3.
    for order in range(1, 4):
        size = e / 2 - 9 * e**3 / 32 if order == 1 else 5 * e**2 / 16
        size, turns = 29 * e**3 / 96 if order == 3 else size, 2.0 * order
        angle += size * math.sin(turns * phase)
        rate += size * turns * math.cos(turns * phase)
        push -= size * turns**2 * math.sin(turns * phase)
    rate, push = rate * self.pace, push * self.pace**2
    point = math.cos(angle) * self.major + math.sin(angle) * self.minor
    onward = math.cos(angle) * self.minor - math.sin(angle) * self.major
    return (
        Matrix(point, rate * onward, push * onward - rate * rate * point),
        Matrix(onward, -rate * point, -push * point - rate * rate * onward),
    )


def aimed(self: Aiming, bus: Bus) -> tuple[Versor, Vector, Vector]:
    """Return the reference at the bus's time, with its rate and acceleration in inertial axes."""
    seek(self.orbit, bus)
    seek(self.planet, bus)
    position = moving(self.orbit, 0)
    x, y, z = moving(self.planet, 0), moving(self.planet, 1), moving(self.planet, 2)
    if self.pace == 0.0:
        fixed = Matrix(self.major, ZERO, ZERO)
        ahead = cross_moving(cross_moving(position, moving(self.orbit, 1)), position)
    else:
        fixed, onward = along_strip(self, bus.time)
        ahead = in_inertial(onward, x, y, z)
    point = in_inertial(fixed, x, y, z)
    self.position, self.point = position.x, point.x
    self.zenith = point.x + (self.stretch - 1.0) * fixed.x.z * z.x
    line = Matrix(point.x - position.x, point.y - position.y, point.z - position.z)
    attitude, rate, acceleration = frame_along(line, ahead)
    return attitude @ self.offset, rate, acceleration


@kernel
def follow_aim(self: Aiming, bus: Bus) -> None:
    attitude, rate, acceleration = aimed(self, bus)
    set_reference(attitude, rate, acceleration, bus)


def view_angles(self: Aiming, bus: Bus) -> Vector:
    """After `aimed`: return the angle off nadir, and the spacecraft's and the Sun's elevations."""
    back, sun = self.position - self.point, math.pi / 2
    for track in self.sun:
        seek(track, bus)
        sun -= angle_between(value(track, 0) - self.point, self.zenith)
    elevation = math.pi / 2 - angle_between(back, self.zenith)
    return Vector(angle_between(back, self.position), elevation, sun)


def ground_error(self: Aiming, sight: Vector) -> float:
    """Return how far from the aim point a line of sight meets the level ground there."""
    up, line = unit(self.zenith), self.point - self.position
    if dot(sight, up) >= 0.0:
        return math.inf
    return norm(cross(up, dot(line, up) / dot(sight, up) * sight - line))


class AimSamples(Record):
    aiming: Aiming
    times: Span[float]
    starts: Span[float]
    attitudes: Span[Versor]
    rates: Span[Vector]  # in body axes, like the next
    pushes: Span[Vector]
    places: Span[Vector]  # of the spacecraft, in the planet's axes
    angles: Span[Vector]


@kernel
def sample_aim(self: AimSamples, bus: Bus) -> None:
    now = bus.time
    for at in range(len(self.times)):
        bus.time, self.aiming.start = self.times[at], self.starts[at]
        attitude, rate, push = aimed(self.aiming, bus)
        self.attitudes[at], self.angles[at] = attitude, view_angles(self.aiming, bus)
        self.rates[at], self.pushes[at] = unrotate(attitude, rate), unrotate(attitude, push)
        planet = self.aiming.planet
        axes = Matrix(value(planet, 0), value(planet, 1), value(planet, 2))
        self.places[at] = axes @ self.aiming.position
    bus.time = now


@dataclass(frozen=True)
class Views:
    """The reference at some times, and how the aim point looks from there."""

    times: Array
    attitudes: Array
    rates: Array
    pushes: Array
    places: Array
    off_nadir: Array
    elevation: Array
    sun_elevation: Array


class AimForecast:
    """Runs the guidance's own equations at other times, on a record of its own."""

    def __init__(self, plan: Plan, flown: Aiming) -> None:
        tracks = {name: getattr(flown, name) for name in ("orbit", "planet", "stretch")}
        self.run, self.own = plan, Aiming(sun=list(flown.sun), **tracks)
        self.aim: Aim | None = None

    def select(self, aim: Aim) -> None:
        if aim is not self.aim:
            set_aim(self.own, aim)
            self.aim = aim

    def call(self, function: Any, record: Record) -> None:
        function(record, self.run.bus)
        if self.run.raised is not None:
            raise self.run.raised

    def __call__(self, aim: Aim, times: Any, starts: Any = 0.0) -> Views:
        self.select(aim)
        times = np.array(times, float).ravel()
        found = {"attitudes": np.empty((len(times), 4))}
        found |= {x: np.empty((len(times), 3)) for x in ("rates", "pushes", "places", "angles")}
        starts = np.ravel(starts) + np.zeros(len(times))
        self.call(sample_aim, AimSamples(aiming=self.own, times=times, starts=starts, **found))
        *motion, angles = found.values()
        return Views(times, *motion, *angles.T)

    def facing_forward(self, aim: Aim, time: float, start: float) -> Aim:
        """Return a strip's aim, turned half round if that is nearer to the attitude at nadir."""
        own, nadir = (
            self(one, time, start).attitudes[0] for one in (aim, Aim.at_nadir(aim.offset))
        )
        other = aim.twisted(math.pi)
        return (
            other if abs(self(other, time, start).attitudes[0] @ nadir) > abs(own @ nadir) else aim
        )
