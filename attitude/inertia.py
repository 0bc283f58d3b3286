"""Mass, centre of mass and inertia matrix: of points, of simple solids, and of their sums."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, located, shown
from attitude.inputs.orientation import read_attitude
from attitude.inputs.products import as_tensor
from attitude.inputs.quantities import Array, read_direction, read_numbers
from attitude.inputs.stacks import frozen, place, read_one, read_size, read_stack
from attitude.quaternion import Quaternion

__all__ = ["Inertia"]

# What rounding may leave of a zero, as a share of the largest entry.
NEGLIGIBLE = 1e-12


class PrincipalAxes(NamedTuple):
    """Moments from the least to the greatest, and their right-handed unit axes as columns."""

    moments: Array
    axes: Array


class Ellipsoid(NamedTuple):
    """Semi-axes, and their directions as columns."""

    semi_axes: Array
    axes: Array


class Inertia:
    """A body's mass, centre of mass and inertia. Immutable; add bodies with `+` or `sum`.

    `Inertia(matrix, mass)` takes three moments or a matrix about the centre of mass, and puts that
    centre at the origin, as do the solids. Without a mass the body can be turned but not moved.
    """

    def __init__(
        self, matrix: ArrayLike | Mapping[str, Any], mass: float | str | None = None
    ) -> None:
        if isinstance(matrix, Inertia):
            raise InputError("is an Inertia already; use it as it is, or its .matrix", "matrix")
        with located("matrix"):
            numbers = read_numbers(as_tensor(matrix), "kg m^2", shapes=[(3,), (3, 3)])
        self._central = frozen(read_inertia(numbers, "matrix"))
        self._mass = None if mass is None else read_size(mass, "mass", "kg", zero=True)
        self._center = frozen(np.zeros(3))

    @classmethod
    def from_points(cls, masses: ArrayLike, positions: ArrayLike) -> Inertia:
        """Return point masses: one mass for all, or one for each row of `positions`."""
        points = read_stack(positions, "positions", (3,), "m")
        if points.ndim > 2 or not points.size:
            raise InputError(f"has shape {points.shape}; give rows of 3 numbers", "positions")
        points = np.atleast_2d(points)
        weights = read_masses(masses, len(points))
        total = float(weights.sum())
        center = weights @ points / total if total else np.zeros(3)
        return cls._at(center, _point_matrix(weights, points - center), total)

    @classmethod
    def box(cls, mass: float | str, size: ArrayLike) -> Inertia:
        """Return a solid box whose edges along x, y and z have these lengths."""
        return cls._solid(mass, _read_lengths(size, 3) ** 2 / 12)

    @classmethod
    def plate(cls, mass: float | str, size: ArrayLike) -> Inertia:
        """Return a thin rectangle whose edges along x and y have these lengths."""
        return cls.box(mass, [*_read_lengths(size, 2), 0.0])

    @classmethod
    def rod(cls, mass: float | str, length: float | str) -> Inertia:
        """Return a thin rod along z."""
        return cls.box(mass, [0.0, 0.0, read_size(length, "length", "m", zero=True)])

    @classmethod
    def cylinder(
        cls,
        mass: float | str,
        radius: float | str,
        length: float | str,
        *,
        inner_radius: float | str = 0.0,
    ) -> Inertia:
        """Return a cylinder or tube along z. With no length it is a disc or a ring."""
        outer, inner = _read_radii(radius, inner_radius)
        across, along = (outer**2 + inner**2) / 4, read_size(length, "length", "m", zero=True)
        return cls._solid(mass, np.array([across, across, along**2 / 12]))

    @classmethod
    def sphere(
        cls, mass: float | str, radius: float | str, *, inner_radius: float | str = 0.0
    ) -> Inertia:
        """Return a ball or a shell, which is thin if the radii are equal."""
        outer, inner = _read_radii(radius, inner_radius)
        ratio = inner / outer if outer else 0.0
        # (1 - ratio^5) / (1 - ratio^3), with the common factor taken out
        hollow = np.polyval(np.ones(5), ratio) / np.polyval(np.ones(3), ratio)
        return cls._solid(mass, np.full(3, outer**2 * hollow / 5))

    @classmethod
    def _solid(cls, mass: float | str, mean_squares: Array) -> Inertia:
        total = read_size(mass, "mass", "kg", zero=True)
        return cls(total * (np.roll(mean_squares, 1) + np.roll(mean_squares, 2)), total)

    @classmethod
    def _at(cls, center: Array, central: Array, mass: float | None) -> Inertia:
        body = cls(central, mass)
        body._center = frozen(center)
        return body

    @property
    def mass(self) -> float | None:
        """The mass in kg, if it is known."""
        return self._mass

    @property
    def center_of_mass(self) -> Array:
        """Where the centre of mass is, in m."""
        return self._center

    @property
    def matrix(self) -> Array:
        """The matrix in H = J rate, about the origin, in kg m^2."""
        return self._central + _point_matrix(np.array([self._mass or 0.0]), self._center[None])

    def moved(self, offset: ArrayLike) -> Inertia:
        """Return the body shifted by `offset`, by the parallel-axis theorem."""
        shift = read_one(offset, "offset", (3,), "m")
        if shift.any():
            self._known_mass("be moved")
        return self._at(self._center + shift, self._central, self._mass)

    def turned(self, rotation: Any) -> Inertia:
        """Return the body turned about the origin: R J R', where R takes its axes to the new."""
        with located("rotation"):
            turn = Quaternion(read_attitude(rotation)).as_matrix()
        return self._at(turn @ self._center, turn @ self._central @ turn.T, self._mass)

    def about(self, point: ArrayLike) -> Inertia:
        """Return the same body with the origin put at `point`."""
        return self.moved(-read_one(point, "point", (3,), "m"))

    def centered(self) -> Inertia:
        """Return the same body with the origin put at its centre of mass."""
        return self._at(np.zeros(3), self._central, self._mass)

    def moment_about(self, axis: ArrayLike) -> float:
        """Return the moment of inertia about a line through the origin."""
        with located("axis"):
            unit = read_direction(axis)
        return float(unit @ self.matrix @ unit)

    def principal(self) -> PrincipalAxes:
        """Return the rising moments about the origin, and their right-handed axes as columns."""
        return principal_axes(self.matrix)

    def equivalent_ellipsoid(self) -> Ellipsoid:
        """Return the uniform solid ellipsoid with this mass and this inertia about its centre."""
        mass = self._known_mass("have an equivalent ellipsoid")
        moments, axes = self.centered().principal()
        excess = moments.sum() - 2 * moments
        if not mass or excess.min() < -NEGLIGIBLE * moments[2]:
            raise InputError(
                f"no real body has mass {mass:g} and the moments {shown(moments)}; the mass must "
                "be positive, and no moment may exceed the sum of the other two"
            )
        return Ellipsoid(np.sqrt(2.5 * excess.clip(min=0) / mass), axes)

    def _known_mass(self, purpose: str) -> float:
        if self._mass is None:
            raise InputError(
                f"a body of unknown mass cannot {purpose}; write Inertia(matrix, mass)", "mass"
            )
        return self._mass

    def __add__(self, other: Inertia) -> Inertia:
        if not isinstance(other, Inertia):
            return NotImplemented
        central = self._central + other._central
        centers = np.array([self._center, other._center])
        if None in (self._mass, other._mass) and not centers.any():
            return Inertia(central)
        masses = [body._known_mass("be joined to one off the origin") for body in (self, other)]
        points = Inertia.from_points(masses, centers)
        return self._at(points._center, central + points._central, points._mass)

    def __radd__(self, other: int) -> Inertia:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # sum's start

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inertia) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def _values(self) -> tuple[float | None, ...]:
        return (self._mass, *self._center, *self._central.ravel())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.matrix, dtype=dtype)

    def __repr__(self) -> str:
        moved = f".moved({self._center.tolist()})" if self._center.any() else ""
        return f"Inertia({self._central.tolist()}, mass={self._mass}){moved}"

    def _repr_markdown_(self) -> str:
        def row(values: Array) -> str:
            return " | ".join(f"{value + 0.0:.6g}" for value in values)

        mass = "unknown" if self._mass is None else f"{self._mass:.6g} kg"
        rows = zip("xyz", self.matrix, strict=True)
        return "\n".join(
            [
                f"| Inertia, mass {mass} | x | y | z |\n| --- | ---: | ---: | ---: |",
                f"| centre of mass (m) | {row(self._center)} |",
                *(f"| {axis}, about the origin (kg m²) | {row(values)} |" for axis, values in rows),
            ]
        )


def read_inertia(value: Any, key: str = "inertia") -> Array:
    """Return symmetric matrices with no negative moment, from an Inertia, moments or matrices."""
    with located(key):
        value = as_tensor(value)
    matrix = read_stack(value, key, (3,), "kg m^2")
    if matrix.ndim == 1:
        matrix = np.diag(matrix)
    matrix = read_stack(matrix, key, (3, 3))
    size = np.abs(matrix).max(axis=(-2, -1))
    if (bad := np.abs(matrix - matrix.mT).max(axis=(-2, -1)) > 1e-9 * size).any():
        raise InputError(
            f"{shown(matrix[bad][0])}{place(bad)} is not symmetric; check the products of inertia",
            key,
        )
    matrix = (matrix + matrix.mT) / 2
    least = np.linalg.eigvalsh(matrix)[..., 0]
    if (bad := least < -NEGLIGIBLE * size).any():
        raise InputError(
            f"has the negative principal moment {least[bad][0]:.6g}{place(bad)}; check the signs",
            key,
        )
    return matrix


def free_inertia(value: Any) -> Array:
    """Return the one matrix that governs a free body: about its centre of mass, with no zero."""
    matrix = read_inertia(value.centered() if isinstance(value, Inertia) else value)
    if matrix.ndim != 2:
        raise InputError("is a stack; give one body's 3 moments or 3 x 3 matrix", "inertia")
    require_invertible(matrix)
    return matrix


def require_invertible(matrix: Array) -> None:
    """Refuse a point or a line, for which Euler's equations do not fix the motion."""
    moments = np.linalg.eigvalsh(matrix)
    if (bad := moments[..., 0] <= NEGLIGIBLE * moments[..., 2]).any():
        raise InputError(
            f"has a zero principal moment{place(bad)}, so the spin about that axis is not "
            "defined; give the body some thickness",
            "inertia",
        )


def principal_axes(matrix: Array) -> PrincipalAxes:
    """Return the eigenvalues and eigenvectors of one checked matrix, with definite signs."""
    moments, axes = np.linalg.eigh(matrix)
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    return PrincipalAxes(moments.clip(min=0), axes + 0.0)


def read_masses(masses: ArrayLike, count: int) -> Array:
    """Return `count` masses, none negative, from that many or from one."""
    weights = read_stack(masses, "masses", (), "kg")
    if weights.shape not in ((), (count,)):
        raise InputError(
            f"has shape {weights.shape}; give one mass, or one for each of the {count} positions",
            "masses",
        )
    if (bad := weights < 0).any():
        raise InputError(
            f"{weights[bad][0]:g}{place(bad)} is negative; give zero or more", "masses"
        )
    return np.broadcast_to(weights, count)


def _point_matrix(masses: Array, positions: Array) -> Array:
    second = (positions.T * masses) @ positions
    squares = np.diag(second)
    matrix = 0.0 - (second + second.T) / 2
    # Not the trace less each square, which would lose a slender body's small moment.
    np.fill_diagonal(matrix, np.roll(squares, 1) + np.roll(squares, 2))
    return matrix


def _read_lengths(size: ArrayLike, count: int) -> Array:
    lengths = read_one(size, "size", (count,), "m")
    if (lengths < 0).any():
        raise InputError(f"{shown(size)} has a negative length; give zero or more", "size")
    return lengths


def _read_radii(radius: float | str, inner_radius: float | str) -> tuple[float, float]:
    outer = read_size(radius, "radius", "m", zero=True)
    inner = read_size(inner_radius, "inner_radius", "m", zero=True)
    if inner > outer:
        raise InputError(
            f"{inner:g} m exceeds the radius; give {outer:g} m or less", "inner_radius"
        )
    return outer, inner
