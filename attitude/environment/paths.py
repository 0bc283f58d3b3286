"""Paths: orbits as positions and velocities in time. They are values, so equal ones share work."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from attitude.engine import Bus, Record, Span, Vector, Versor, dot, kernel, unrotate
from attitude.engine.values import formula, normalized
from attitude.environment.bodies import Body
from attitude.environment.track import derivative, first_quaternion, first_values
from attitude.inputs.quantities import Array

ARC = 0.05  # radians of the orbit in one interval of its track, at periapsis
RK4_STEPS = 40  # in one interval
KEPT_STATES = 16

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Path:
    """The source of a track whose channels are position and velocity."""

    body: Body
    pace: float  # the fastest that the radius turns, in rad/s

    intervals = 256

    @property
    def spacing(self) -> float:
        return ARC / self.pace

    def pieces(self) -> "Sequence[tuple[float, Path]]":
        """Return, if it has corners, the end of each smooth piece and a path that carries it on."""
        return ()

    def sample(self, times: Array) -> list[Array]:
        """Return positions and velocities at rising times, none of them negative."""
        raise NotImplementedError

    def shifted(self, seconds: float) -> "Path":
        """Return the same motion with time zero that much later, or earlier."""
        return ShiftedPath(self.body, self.pace, self, seconds)


@dataclass(frozen=True)
class ShiftedPath(Path):
    original: Path
    seconds: float

    def sample(self, times: Array) -> list[Array]:
        return self.original.sample(times + self.seconds)


@dataclass(frozen=True)
class Ellipse(Path):
    """Motion about a point mass, from Kepler's equation and Lagrange's f and g."""

    mu: float
    position: Triple
    velocity: Triple

    def sample(self, times: Array) -> list[Array]:
        position, velocity = np.array(self.position), np.array(self.velocity)
        start = math.hypot(*position)
        axis = 1 / (2 / start - velocity @ velocity / self.mu)
        motion = math.sqrt(self.mu / axis**3)
        e_cos, e_sin = 1 - start / axis, position @ velocity / (motion * axis**2)
        eccentricity, first = math.hypot(e_cos, e_sin), math.atan2(e_sin, e_cos)
        swept = eccentric_anomaly(first - e_sin + motion * times, eccentricity) - first
        sine, versine = np.sin(swept), 2 * np.sin(swept / 2) ** 2
        radius = start + axis * (e_cos * versine + e_sin * sine)
        f, g = 1 - axis / start * versine, (start / axis * sine + e_sin * versine) / motion
        f_rate, g_rate = -motion * axis**2 * sine / (radius * start), 1 - axis / radius * versine
        return [
            np.outer(f, position) + np.outer(g, velocity),
            np.outer(f_rate, position) + np.outer(g_rate, velocity),
        ]

    def shifted(self, seconds: float) -> Path:
        """An earlier state is found by flying on with the velocity reversed."""
        sign = math.copysign(1, seconds)
        onward = replace(self, velocity=triple(sign * np.array(self.velocity)))
        (position,), (velocity,) = onward.sample(np.array([abs(float(seconds))]))
        return replace(self, position=triple(position), velocity=triple(sign * velocity))


def triple(vector: Array) -> Triple:
    x, y, z = vector.tolist()
    return x, y, z


def eccentric_anomaly(mean: Array, eccentricity: float) -> Array:
    """Solve Kepler's equation by Newton's method, from a start that works for any ellipse."""
    mean = mean - math.tau * np.round(mean / math.tau)
    anomaly = mean + 0.85 * eccentricity * np.sign(mean)
    for _ in range(60):
        change = (anomaly - eccentricity * np.sin(anomaly) - mean) / (
            1 - eccentricity * np.cos(anomaly)
        )
        anomaly = anomaly - change
        if np.abs(change).max() < 1e-11:
            break
    return anomaly


@dataclass(frozen=True)
class OblatePath(Ellipse):
    """Motion under J2 as well, by RK4 on a fixed grid with a part step to each time asked for."""

    def sample(self, times: Array) -> list[Array]:
        step, known = self.spacing / RK4_STEPS, _known_states(self)
        earlier = (state for state in known.copy() if state[0] * step <= times[0])
        index, position, velocity = max(earlier, default=(0, self.position, self.velocity))
        states = np.empty((len(times), 2, 3))
        own = Propagation(
            mu=self.mu,
            bulge=1.5 * self.body.j2 * self.body.radius**2,
            pole=self.body.equator[:, 2],
            step=step,
            index=index,
            position=position,
            velocity=velocity,
            times=times,
            states=states,
        )
        propagate(own, Bus())
        known.append((own.index, own.position.flat(), own.velocity.flat()))
        del known[:-KEPT_STATES]
        return [states[:, 0], states[:, 1]]


@functools.lru_cache(maxsize=16)
def _known_states(path: OblatePath) -> list:
    """Return the points of the grid where recent batches ended, for the next to start from."""
    return []


class Propagation(Record):
    mu: float
    bulge: float  # 3/2 J2 R^2
    pole: Vector
    step: float
    index: int
    position: Vector
    velocity: Vector
    times: Span[float]
    states: Span[Vector]


@formula
def gravity(position: Vector, mu: float, bulge: float, pole: Vector) -> Vector:
    inverse, height = 1.0 / dot(position, position), dot(position, pole)
    oblate = (1.0 - 5.0 * height * height * inverse) * position + (2.0 * height) * pole
    return (-mu * inverse * inverse**0.5) * (position + (bulge * inverse) * oblate)


def gravity_of(body: Body, positions: Array) -> Array:
    """Return `gravity` at one position, or at each of many."""
    bulge, pole = 1.5 * body.j2 * body.radius**2, Vector.of(body.equator[:, 2])
    pulls = [
        gravity(Vector.of(one), body.mu, bulge, pole).flat() for one in positions.reshape(-1, 3)
    ]
    return np.reshape(pulls, positions.shape)


@kernel
def propagate(self: Propagation, bus: Bus) -> None:
    mu, bulge, pole, done = self.mu, self.bulge, self.pole, 0
    while done < len(self.times):
        whole = (self.index + 1) * self.step <= self.times[done]
        h = self.step if whole else self.times[done] - self.index * self.step
        r, v = self.position, self.velocity
        a1 = gravity(r, mu, bulge, pole)
        a2 = gravity(r + 0.5 * h * v, mu, bulge, pole)
        a3 = gravity(r + 0.5 * h * (v + 0.5 * h * a1), mu, bulge, pole)
        a4 = gravity(r + h * (v + 0.5 * h * a2), mu, bulge, pole)
        position = r + h * (v + h / 6.0 * (a1 + a2 + a3))
        velocity = v + h / 6.0 * (a1 + 2.0 * (a2 + a3) + a4)
        if whole:
            self.position, self.velocity, self.index = position, velocity, self.index + 1
        else:
            self.states[2 * done], self.states[2 * done + 1] = position, velocity
            done += 1


@dataclass(frozen=True)
class AlongPath:
    """A source that changes at the pace of its path."""

    path: Path

    intervals = 256

    @property
    def spacing(self) -> float:
        return self.path.spacing


@dataclass(frozen=True)
class OrbitFrame(AlongPath):
    """z to nadir, y against the orbit normal. Channels: its attitude and its rate.

    The rate, in inertial axes, is found from the turning of the axes themselves, so it holds for
    any path, even one whose velocity is not quite the derivative of its position, as in SGP4.
    """

    def sample(self, times: Array) -> list[Array]:
        position, velocity = self.path.sample(times)
        z, y = -unit_rows(position), unit_rows(np.cross(velocity, position))
        axes = [np.cross(y, z), y, z]
        rate = 0.5 * sum(np.cross(axis, derivative(axis, self.spacing)) for axis in axes)
        return [continuous_quaternions(np.stack(axes, axis=-1)), np.asarray(rate)]


def from_orbit_frame(path: Path, attitude: Array, rate: Array) -> tuple[Array, Array]:
    """Return an attitude and a rate against the orbit frame at time zero as inertial ones."""
    frame = OrbitFrame(path)
    turn = normalized(Versor.of(first_quaternion(frame, 0)) @ Versor.of(attitude))
    return np.asarray(turn), rate + np.asarray(unrotate(turn, Vector.of(first_values(frame)[1])))


def unit_rows(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def continuous_quaternions(matrices: Array) -> Array:
    """Return the quaternions of successive rotation matrices, with no jump in sign."""
    trace = np.trace(matrices, axis1=1, axis2=2)
    products = np.empty((len(matrices), 4, 4))  # 4 q q'
    products[:, 0, 0] = 1 + trace
    skew = (matrices - matrices.mT)[:, [2, 0, 1], [1, 2, 0]]
    products[:, 0, 1:] = products[:, 1:, 0] = skew
    products[:, 1:, 1:] = matrices + matrices.mT + (1 - trace)[:, None, None] * np.eye(3)
    largest = np.diagonal(products, axis1=1, axis2=2).argmax(axis=1)
    quaternions = unit_rows(products[np.arange(len(matrices)), largest])
    overlaps = np.append(quaternions[0, 0], (quaternions[1:] * quaternions[:-1]).sum(axis=1))
    return quaternions * np.cumprod(np.where(overlaps < 0, -1.0, 1.0))[:, None]
