"""Vectors, matrices and quaternions as plain values, for kernels that allocate nothing.

Everything here is ordinary Python. The compiler runs the same operators and `@formula` functions
on symbols to get their machine code, which is why they hold only arithmetic and no branch.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self, TypeVar, overload

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def formula(function: Function) -> Function:
    """Mark a function of + - * / and `** 0.5` alone, which compiles in almost no time."""
    function.is_formula = True  # type: ignore[attr-defined]
    return function


def primitive(function: Function) -> Function:
    """Mark a function whose instructions `lowering` writes itself."""
    function.is_primitive = True  # type: ignore[attr-defined]
    return function


class Value:
    """A fixed group of numbers."""

    __slots__: tuple[str, ...] = ()
    shape: ClassVar[tuple[int, ...]]
    size: ClassVar[int]

    def flat(self) -> list[Any]:
        raise NotImplementedError

    @classmethod
    def from_flat(cls, numbers: Sequence[Any]) -> Self:
        raise NotImplementedError

    @classmethod
    def of(cls, array: Any) -> Self:
        """Return the value with an array's numbers. Not for use in kernels."""
        return cls.from_flat(np.ravel(array).tolist())

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self.flat(), dtype=dtype or float).reshape(self.shape)

    def __repr__(self) -> str:
        return f"{type(self).__name__}{tuple(self.flat())}"

    def __add__(self, other: Self) -> Self:
        return self.from_flat([a + b for a, b in zip(self.flat(), other.flat(), strict=True)])

    def __sub__(self, other: Self) -> Self:
        return self.from_flat([a - b for a, b in zip(self.flat(), other.flat(), strict=True)])

    def __neg__(self) -> Self:
        return self.from_flat([-a for a in self.flat()])

    def __mul__(self, factor: float) -> Self:
        return self.from_flat([a * factor for a in self.flat()])

    def __rmul__(self, factor: float) -> Self:
        return self * factor

    def __truediv__(self, divisor: float) -> Self:
        return self * (1.0 / divisor)


class Vector(Value):
    """Three numbers."""

    __slots__ = ("x", "y", "z")
    shape, size = (3,), 3

    def __init__(self, x: float, y: float, z: float) -> None:
        self.x, self.y, self.z = x, y, z

    def flat(self) -> list[Any]:
        return [self.x, self.y, self.z]

    @classmethod
    def from_flat(cls, numbers: Sequence[Any]) -> Self:
        return cls(*numbers)

    def __matmul__(self, other: "Matrix") -> "Vector":
        """As a row. It is quicker than `other @ self`, and the same for a symmetric matrix."""
        return self.x * other.x + self.y * other.y + self.z * other.z


class Versor(Value):
    """A quaternion: scalar part `w`, vector part `v`. `p @ q` is Hamilton's product."""

    __slots__ = ("v", "w")
    shape, size = (4,), 4

    def __init__(self, w: float, v: Vector) -> None:
        self.w, self.v = w, v

    def flat(self) -> list[Any]:
        return [self.w, *self.v.flat()]

    @classmethod
    def from_flat(cls, numbers: Sequence[Any]) -> Self:
        return cls(numbers[0], Vector(*numbers[1:]))

    def __matmul__(self, other: "Versor") -> "Versor":
        # With the signs on the factors, each column below is one instruction on four lanes.
        (w, x, y, z), (a, b, c, d) = self.flat(), other.flat()
        return Versor.from_flat(
            [
                w * a + -x * b + -y * c + -z * d,
                x * a + w * b + -z * c + y * d,
                y * a + z * b + w * c + -x * d,
                z * a + -y * b + x * c + w * d,
            ]
        )


class Matrix(Value):
    """Three rows `x`, `y`, `z`."""

    __slots__ = ("x", "y", "z")
    shape, size = (3, 3), 9

    def __init__(self, x: Vector, y: Vector, z: Vector) -> None:
        self.x, self.y, self.z = x, y, z

    def flat(self) -> list[Any]:
        return [*self.x.flat(), *self.y.flat(), *self.z.flat()]

    @classmethod
    def from_flat(cls, numbers: Sequence[Any]) -> Self:
        return cls(Vector(*numbers[:3]), Vector(*numbers[3:6]), Vector(*numbers[6:]))

    @overload
    def __matmul__(self, other: Vector) -> Vector: ...
    @overload
    def __matmul__(self, other: "Matrix") -> "Matrix": ...
    def __matmul__(self, other: "Vector | Matrix") -> "Vector | Matrix":
        if isinstance(other, Vector):
            return Vector(dot(self.x, other), dot(self.y, other), dot(self.z, other))
        return Matrix(self.x @ other, self.y @ other, self.z @ other)


ZERO = Vector(0.0, 0.0, 0.0)
ALIGNED = Versor(1.0, ZERO)
IDENTITY = Matrix(Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), Vector(0.0, 0.0, 1.0))


@formula
def dot(a: Vector, b: Vector) -> float:
    """Return a . b."""
    return a.x * b.x + a.y * b.y + a.z * b.z


@formula
def cross(a: Vector, b: Vector) -> Vector:
    """Return a x b."""
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@formula
def norm(a: Vector) -> float:
    """Return a vector's length."""
    return dot(a, a) ** 0.5


@formula
def unit(a: Vector) -> Vector:
    """Return a vector over its length, which must not be zero."""
    return a / norm(a)


@formula
def scaled_by(factors: Vector, a: Vector) -> Vector:
    """Multiply axis by axis."""
    return Vector(factors.x * a.x, factors.y * a.y, factors.z * a.z)


@formula
def outer(a: Vector, b: Vector) -> Matrix:
    return Matrix(a.x * b, a.y * b, a.z * b)


@formula
def transpose(m: Matrix) -> Matrix:
    return Matrix(
        Vector(m.x.x, m.y.x, m.z.x), Vector(m.x.y, m.y.y, m.z.y), Vector(m.x.z, m.y.z, m.z.z)
    )


@formula
def inverse(m: Matrix) -> Matrix:
    cofactors = Matrix(cross(m.y, m.z), cross(m.z, m.x), cross(m.x, m.y))
    return transpose(cofactors) / dot(m.x, cofactors.x)


@formula
def conjugate(q: Versor) -> Versor:
    return Versor(q.w, -q.v)


@formula
def overlap(p: Versor, q: Versor) -> float:
    """Return the dot product of two quaternions."""
    return p.w * q.w + p.v.x * q.v.x + p.v.y * q.v.y + p.v.z * q.v.z


@formula
def normalized(q: Versor) -> Versor:
    return q / overlap(q, q) ** 0.5


@formula
def rotate(q: Versor, a: Vector) -> Vector:
    """Turn body coordinates into inertial ones, if `q` is the attitude."""
    twice = cross(q.v + q.v, a)
    return a + q.w * twice + cross(q.v, twice)


@formula
def unrotate(q: Versor, a: Vector) -> Vector:
    """Turn inertial coordinates into body ones, if `q` is the attitude."""
    return rotate(conjugate(q), a)


@formula
def turning(q: Versor, rate: Vector) -> Versor:
    """Return q' = q (0, rate) / 2, for a rate in body axes."""
    w, x, y, z = (0.5 * q).flat()
    return (
        rate.x * Versor(-x, Vector(w, z, -y))
        + rate.y * Versor(-y, Vector(-z, w, x))
        + rate.z * Versor(-z, Vector(y, -x, w))
    )


@primitive
def is_within(a: Vector, limit: Vector) -> bool:
    """Tell whether no axis is larger in magnitude than its limit, or is NaN."""
    return abs(a.x) <= limit.x and abs(a.y) <= limit.y and abs(a.z) <= limit.z


def is_zero(a: Vector) -> bool:
    return is_within(a, ZERO)


def turn_between(reference: Versor, attitude: Versor) -> Versor:
    """Return the turn from the reference to the attitude, by the short way."""
    turn = conjugate(reference) @ attitude
    if turn.w < 0.0:
        return -turn
    return turn


def from_rotation_vector(angles: Vector) -> Versor:
    square = dot(angles, angles)
    if square < 1e-5:  # the series is exact to rounding here, and quicker
        cosine = 1.0 - square * (1.0 / 8.0 - square * (1.0 / 384.0))
        return Versor(cosine, (0.5 - square * (1.0 / 48.0 - square * (1.0 / 3840.0))) * angles)
    half = 0.5 * math.sqrt(square)
    return Versor(math.cos(half), 0.5 * math.sin(half) / half * angles)


def to_rotation_vector(q: Versor) -> Vector:
    """Return axis times angle, by the short way."""
    sine = norm(q.v)
    if sine == 0.0:
        return ZERO
    return math.copysign(2.0 * math.atan2(sine, abs(q.w)) / sine, q.w) * q.v


def clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
