"""A rigid body left to itself, in closed form, with the constructions of Poinsot and Binet."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, located, shown
from attitude.inertia import Ellipsoid, free_inertia
from attitude.inputs.orientation import read_attitude
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import frozen, length, read_one, read_stack
from attitude.quaternion import Quaternion

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

POINTS = 401  # on a curve for which no times are given


class Plane(NamedTuple):
    """A plane by its unit normal, in inertial axes, and its distance from the centre of mass."""

    normal: Array
    distance: float


class Binet(NamedTuple):
    """The two surfaces, in body axes and N m s, on both of which the angular momentum stays."""

    energy_ellipsoid: Ellipsoid
    momentum_radius: float


@dataclass(frozen=True, eq=False)
class Precession:
    """The free precession of a body with two equal moments, in rad and rad/s."""

    axis: Array  # of symmetry, in body axes, on the side of the angular momentum
    body_rate: float  # of the rate vector about that axis, seen from the body; negative if prolate
    space_rate: float  # of that axis about the angular momentum
    nutation_angle: float  # between that axis and the angular momentum
    body_cone: float  # half angle, between the rate and that axis
    space_cone: float  # half angle, between the rate and the angular momentum


class FreeMotion:
    """Torque-free rotation from `rate` (body axes) at time zero, for any inertia matrix.

    The body starts aligned with the inertial axes, or at `attitude`. An `Inertia` counts about its
    centre of mass; for a body on a pivot at the origin, pass its `.matrix`.
    """

    def __init__(self, inertia: Any, rate: ArrayLike, attitude: Any = None) -> None:
        from attitude.mechanics import solution

        self.inertia = frozen(free_inertia(inertia))
        self.initial_rate = frozen(read_one(rate, "rate", (3,), "rad/s"))
        with located("attitude"):
            start = read_attitude([1, 0, 0, 0] if attitude is None else attitude)
        self._start = Quaternion(start)
        moments, self._axes, components = solution.principal_frame(self.inertia, self.initial_rate)
        self._moments = moments.astype(float)
        self._tumbling = None
        if not solution.is_steady(moments, components):
            self._tumbling = solution.Tumbling(moments, components)
        self._solution = self._tumbling or solution.Steady(components.astype(float))

    @property
    def energy(self) -> float:
        """The kinetic energy T, in J."""
        return float(self.initial_rate @ self.inertia @ self.initial_rate / 2)

    @property
    def momentum(self) -> Array:
        """The angular momentum, in inertial axes and N m s. Its length is L."""
        return self._start.rotate(self.inertia @ self.initial_rate)

    @property
    def period(self) -> float:
        """The period of the body rate in s: infinite if that is steady or on the separatrix."""
        return self._solution.period

    @property
    def parameter(self) -> float:
        """The parameter m of the elliptic functions: 1 on the separatrix, 0 for a steady rate."""
        return 1 - self._tumbling.jacobi.complement if self._tumbling else 0.0

    @property
    def regime(self) -> str:
        """The kind of motion: "rest", "steady spin", "axisymmetric" or "separatrix".

        Otherwise it is "major axis" or "minor axis": the one that the rate circles.
        """
        if self._tumbling is None:
            return "steady spin" if self.initial_rate.any() else "rest"
        if len(set(self._moments)) < 3:
            return "axisymmetric"
        if self._tumbling.jacobi.complement == 0:
            return "separatrix"
        return "major axis" if self._tumbling.circled else "minor axis"

    def rate(self, times: ArrayLike) -> Array:
        """Return the rate in body axes at one time or many, past or future."""
        clock = read_stack(times, "times", (), "s")
        return (self._solution.rate(clock.ravel()) @ self._axes.T).reshape(*clock.shape, 3)

    def attitude(self, times: ArrayLike) -> Rotation:
        """Return the body-to-inertial Rotation at one time or a list of them."""
        clock = read_stack(times, "times", (), "s")
        if clock.ndim > 1:
            raise InputError(f"has shape {clock.shape}; give one time or a list", "times")
        principal = Quaternion.from_matrix(self._axes)
        turns = self._start * principal * self._solution.attitude(clock.ravel()) / principal
        path = np.vstack([self._start, turns])
        signs = np.cumprod(np.where(np.vecdot(path[1:], path[:-1]) < 0, -1, 1))  # for continuity
        return Quaternion((path[1:] * signs[:, None]).reshape(*clock.shape, 4)).as_rotation()

    def precession(self) -> Precession:
        """Return the rates and cones of a body with two equal moments."""
        least, transverse, greatest = self._moments
        if least != transverse != greatest:
            raise InputError(
                f"the moments {shown(self._moments)} all differ, so the precession is not "
                "steady; make two equal, or use .period and .attitude(times)",
                "inertia",
            )
        index = 2 if least == transverse else 0
        axis, axial = self._axes[:, index], self._moments[index]
        if least == greatest and self.initial_rate.any():  # every axis of a sphere will serve
            axis = self.initial_rate / length(self.initial_rate)
        axis = axis * (-1 if axis @ self.initial_rate < 0 else 1) + 0.0
        along, across = axis @ self.initial_rate, length(np.cross(axis, self.initial_rate))
        nutation = math.atan2(transverse * across, axial * along)
        cone = math.atan2(across, along)
        return Precession(
            axis=axis,
            body_rate=float((axial - transverse) / transverse * along),
            space_rate=float(length(self.momentum) / transverse),
            nutation_angle=nutation,
            body_cone=cone,
            space_cone=abs(nutation - cone),
        )

    def times(self, periods: float = 1.0, points: int = POINTS) -> Array:
        """Return evenly spaced times over that many periods of the rate.

        A steady spin counts its turns instead. On the separatrix they span the one flip, which
        may lie in the past.
        """
        periods = float(read_one(periods, "periods"))
        if not isinstance(points, int | np.integer) or points < 2:
            raise InputError(f"{shown(points)} is too few, or not whole; give 2 or more", "points")
        if self._tumbling is None:
            speed = float(length(self.initial_rate))
            return np.linspace(0, periods * (math.tau / speed if speed else 1.0), points)
        if math.isinf(self.period):  # sech 10 is 1e-4
            return (np.linspace(-10, 10, points) - self._tumbling.phase) / self._tumbling.frequency
        return np.linspace(0, periods * self.period, points)

    def polhode(self, times: ArrayLike | None = None, *, scaled: bool = False) -> Array:
        """Return the path of the rate in body axes, by default over one period.

        Poinsot's figures are in rad/s, or if `scaled`, divided by sqrt(2 T).
        """
        return self.rate(self.times() if times is None else times) * self._scale(scaled)

    def herpolhode(self, times: ArrayLike | None = None, *, scaled: bool = False) -> Array:
        """Return the path of the rate in inertial axes, which lies in the invariable plane."""
        clock = self.times() if times is None else times
        return self.attitude(clock).apply(self.polhode(clock, scaled=scaled))

    def inertia_ellipsoid(self, *, scaled: bool = False) -> Ellipsoid:
        """Return the surface rate . J rate = 2 T, or if `scaled`, x . J x = 1, in body axes."""
        size = 1.0 if scaled else math.sqrt(2 * self.energy)
        return Ellipsoid(size / np.sqrt(self._moments), self._axes.copy())

    def invariable_plane(self, *, scaled: bool = False) -> Plane:
        """Return the plane on which that ellipsoid rolls: at 2 T / L, or sqrt(2 T) / L."""
        self._require_motion("invariable plane")
        size = float(length(self.momentum))
        return Plane(self.momentum / size, 2 * self.energy / size * self._scale(scaled))

    def binet(self) -> Binet:
        """Return the ellipsoid H . J^-1 H = 2 T and the radius L of the sphere that cuts it."""
        ellipsoid = Ellipsoid(np.sqrt(2 * self.energy * self._moments), self._axes.copy())
        return Binet(ellipsoid, float(length(self.momentum)))

    def _scale(self, scaled: bool) -> float:
        if not scaled:
            return 1.0
        self._require_motion("scaled figure")
        return 1 / math.sqrt(2 * self.energy)

    def _require_motion(self, wanted: str) -> None:
        if not self.energy:
            raise InputError(f"a body at rest has no {wanted}; give it a rate", "rate")

    def __repr__(self) -> str:
        return (
            f"<FreeMotion: {self.regime}, period {self.period:.6g} s, energy {self.energy:.6g} J, "
            f"momentum {length(self.momentum):.6g} N m s>"
        )
