"""What an actuator states of itself, for sizing, tuning and dumping. All of it is in SI."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from attitude.actuators.layout import axes_key, shares, spans, unit_axes
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array

_AXES = axes_key("Of the devices.")


class Radii(NamedTuple):
    """Of the largest spheres about zero that a set of devices can fill, or None if not known."""

    shared: float  # as flight software shares the demand, before any device meets its limit
    envelope: float | None = None  # by the best sharing
    shared_one_failed: float | None = None
    envelope_one_failed: float | None = None


class Capacity:
    """How much torque, momentum or dipole a set of devices has, as a vector in the body."""

    def radius(self) -> float:
        """Return how much there is in every direction."""
        raise NotImplementedError

    def rated_radius(self) -> float:
        """Return the figure that flight software goes by, in the directions that the set has."""
        return self.radius()

    def radii(self) -> Radii:
        return Radii(self.radius())

    def projector(self) -> Array:
        """Return the matrix that keeps the part of a vector that the set can give."""
        return np.eye(3)

    def projected_radius(self) -> float:
        """Return how much there is in every direction that the projector keeps."""
        return self.radius()

    def radius_about(self, projector: Array) -> float:
        """Return how much there is in every direction that it has among those of some body axes."""
        return self.projected_radius()

    def load(self, vectors: Array) -> float | None:
        """Return the greatest share of a limit that any of these rows takes.

        It is None if there is no limit, or if the sharing is not linear.
        """
        return None

    def share_of_envelope(self, vectors: Array) -> float | None:
        """Return the same, also where the sharing is not linear but reaches a known envelope."""
        return self.load(vectors)

    def per_limit(self) -> tuple[Array, float]:
        """For kernels, return rows r and a factor k: v's load is the most of |r . v| and k |v|."""
        return np.empty((0, 3)), 0.0

    def box(self) -> tuple[Array, Any] | None:
        """Return the devices' axes and limits, if each works either way about a fixed axis."""
        return None


class NormCapacity(Capacity):
    """One limit on the vector's length, or None for no limit."""

    def __init__(self, limit: float | None) -> None:
        self.limit = math.inf if limit is None else _read_limits(limit, 1).item()

    def radius(self) -> float:
        return self.limit

    def load(self, vectors: Array) -> float | None:
        longest = float(np.linalg.norm(vectors, axis=-1).max())
        return None if self.limit == math.inf else longest / self.limit

    def per_limit(self) -> tuple[Array, float]:
        return np.empty((0, 3)), 1 / self.limit


class AxisCapacity(Capacity):
    """Devices on fixed axes, each with a limit either way, which share by the pseudo-inverse.

    `limits` is one value, one for each device, or None. `held` is what each holds at rest, of which
    the part that cancels stays in place. `rated` are the data sheet's limits, if it rounds them.
    """

    def __init__(self, axes: Any, limits: Any, *, held: Any = None, rated: Any = None) -> None:
        self.axes = unit_axes(_AXES.read(axes))
        self.limits = None if limits is None else _read_limits(limits, len(self.axes))
        self.rated = self.limits if rated is None else _read_limits(rated, len(self.axes))
        self.held = np.zeros(len(self.axes)) + (0 if held is None else held)

    @functools.cached_property
    def shares(self) -> Array:
        return shares(self.axes)

    @property
    def _cancelling(self) -> Array:
        return self.held - self.shares @ (self.held @ self.axes)

    def _first_limit(self, room: Array) -> float:
        return max(float((room / np.linalg.norm(self.shares, axis=1)).min()), 0.0)

    def radius(self) -> float:
        return self.projected_radius() if spans(self.axes) else 0.0

    def projector(self) -> Array:
        return np.eye(3) if spans(self.axes) else self.axes.T @ self.shares

    def projected_radius(self) -> float:
        if self.limits is None:
            return math.inf
        return self._first_limit(self.limits - abs(self._cancelling))

    def rated_radius(self) -> float:
        return math.inf if self.rated is None else self._first_limit(self.rated)

    def radii(self) -> Radii:
        axes, limits = self.axes, self.limits
        if not spans(axes):
            return Radii(0.0, 0.0, 0.0, 0.0)
        others = ~np.eye(len(axes), dtype=bool)
        survives = all(spans(axes[left]) for left in others)
        if limits is None:
            return Radii(math.inf, math.inf, *[math.inf if survives else 0.0] * 2)
        whole = without_one = math.inf  # the distance to the nearest facet
        for normals in _facet_normals(axes):
            parts = abs(normals @ axes.T) * limits
            distances = parts.sum(axis=1, keepdims=True)
            whole = float(distances.min(initial=whole))
            without_one = float((distances - parts).min(initial=without_one))
        if not survives:
            return Radii(self.radius(), whole, 0.0, 0.0)
        failed = (AxisCapacity(axes[i], limits[i], held=self.held[i]).radius() for i in others)
        return Radii(self.radius(), whole, min(failed), without_one)

    def load(self, vectors: Array) -> float | None:
        if self.limits is None:
            return None
        return float((abs(vectors @ self.shares.T + self._cancelling) / self.limits).max())

    def per_limit(self) -> tuple[Array, float]:
        if self.limits is None:
            return super().per_limit()
        return self.shares / self.limits[:, None], 0.0

    def box(self) -> tuple[Array, Any]:
        return self.axes, math.inf if self.limits is None else self.limits


class PushCapacity(Capacity):
    """Devices that only push, as thrusters do. Each row is what one gives when fully on."""

    def __init__(self, outputs: Any) -> None:
        self.outputs = np.asarray(outputs, float).reshape(-1, 3)

    @functools.cached_property
    def _facets(self) -> tuple[Array, Array]:
        """Their normals and distances. The envelope is a zonotope that is not centred on zero."""
        flat = np.eye(3)[: 0 if spans(self.outputs) else 3]  # these close a flat one's edges
        normals = np.vstack([*_facet_normals(np.vstack([self.outputs, flat]))])
        normals = np.vstack([normals, -normals])
        return normals, np.maximum(normals @ self.outputs.T, 0).sum(axis=1)

    def radius(self) -> float:
        if not spans(self.outputs):
            return 0.0
        radius = self._facets[1].min()
        return float(radius) if radius > 1e-9 * abs(self.outputs).max() else 0.0

    def radius_about(self, projector: Array) -> float:
        normals, distances = self._facets
        has = distances > 1e-9 * distances.max()
        loads = np.linalg.norm(normals[has] @ projector, axis=1) / distances[has]
        return 1 / float(loads.max())

    def share_of_envelope(self, vectors: Array) -> float | None:
        return self.share(vectors) if self.radius() else None

    def share(self, vectors: Array) -> float:
        """Return the same in the directions that it has, even if it lacks some."""
        normals, distances = self._facets
        has = distances > 1e-9 * distances.max()
        return max(float((vectors @ row).max()) for row in normals[has] / distances[has, None])


class WheelRotors(NamedTuple):
    """What turns the momentum of wheels into their speeds, with a row for each."""

    axes: Array
    inertia: Array
    initial_speed: Array
    max_speed: Array | None


class Ratings(NamedTuple):
    """An actuator's limits, with no fault. What is None is not stated."""

    torque: Capacity | None = None
    momentum: Capacity | None = None
    dipole: Capacity | None = None  # while the coils are on
    dumps: bool = False  # dumping may use it
    thrust: float | None = None  # of the strongest thruster
    rotors: WheelRotors | None = None  # if it is a set of wheels
    caveat: str = ""  # for a sizing's notes, after the actuator's name


class StepTiming(NamedTuple):
    """When in a step an actuator acts. By default it holds its command throughout."""

    duty_cycle: float = 1.0  # it acts for this first part of each step, so the mean is less
    pulsed: bool = False  # it is fully on from the step's start, until the mean is the command
    skips_short_pulses: bool = False  # a small command is lost, not saved for a later step


class Authority(NamedTuple):
    """The mean torques over a step that can be had about +x, +y, +z, -x, -y and -z."""

    least: Array  # at which every thruster that takes part fires
    most: Array


def _read_limits(limits: Any, count: int) -> Array:
    values = np.asarray(limits, float)
    if values.shape not in ((), (count,)) or not ((values > 0) & (values < math.inf)).all():
        each = f", or one for each of the {count} axes" * (count > 1)
        raise InputError(
            f"{shown(limits)} cannot be a capacity's limit; give one number above zero{each}, or "
            "None for no limit",
            "ratings",
        )
    return np.full(count, values)


def _facet_normals(generators: Array) -> Iterator[Array]:
    """Each facet of a zonotope is parallel to two of its generators."""
    for index in range(1, len(generators)):
        normals = np.cross(generators[index], generators[:index])
        lengths = np.linalg.norm(normals, axis=1)
        yield normals[lengths > 0] / lengths[lengths > 0, None]
