"""Hamilton's quaternions, of any length, one or a stack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, shown
from attitude.inputs.orientation import read_attitude
from attitude.inputs.quantities import Array, Shape
from attitude.inputs.stacks import (
    common_shape,
    directions,
    frozen,
    length,
    place,
    read_axes,
    read_rotation_matrices,
    read_stack,
)

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

__all__ = ["Quaternion"]

SINGULAR = 1e-14  # nearer than this to a singularity, Rodrigues parameters are all rounding


class AxisAngle(NamedTuple):
    """A unit axis, and the angle turned about it in radians."""

    axis: Array
    angle: Array


def hamilton_product(left: Array, right: Array) -> Array:
    """Return the product of scalar-first quaternions held in plain arrays."""
    a, b, c, d = (left[..., index] for index in range(4))
    w, x, y, z = (right[..., index] for index in range(4))
    parts = (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )
    return np.stack(parts, axis=-1)


class Quaternion:
    """w + x i + y j + z k, with i j = k. Immutable, and never normalized unasked.

    Give four components, each a number or a stack, or one array whose last axis is [w, x, y, z].
    As an attitude, a quaternion turns body coordinates into inertial ones.
    """

    __array_priority__ = 1000  # so that `array * quaternion` comes here

    def __init__(self, *components: ArrayLike) -> None:
        if len(components) == 4:
            parts = {
                key: read_stack(part, key, ()) for key, part in zip("wxyz", components, strict=True)
            }
            common_shape(**{key: part.shape for key, part in parts.items()})
            components = (np.stack(np.broadcast_arrays(*parts.values()), axis=-1),)
        if len(components) != 1:
            raise InputError(
                f"has {len(components)} components; give w, x, y, z, or one array of them",
                "quaternion",
            )
        _refuse_rotation(components[0])
        self._array = frozen(read_stack(components[0], "quaternion", (4,)))

    @classmethod
    def from_parts(cls, scalar: ArrayLike, vector: ArrayLike) -> Quaternion:
        """Join a scalar part and a vector part."""
        w, xyz = read_stack(scalar, "scalar", ()), read_stack(vector, "vector")
        array = np.empty((*common_shape(scalar=w.shape, vector=xyz.shape[:-1]), 4))
        array[..., 0], array[..., 1:] = w, xyz
        return cls(array)

    @classmethod
    def from_axis_angle(cls, axis: ArrayLike, angle: ArrayLike) -> Quaternion:
        """Return the unit quaternion of a right-handed turn about a vector, "z" or "-x"."""
        unit = read_axes(axis, "axis")
        half = read_stack(angle, "angle", (), "rad") / 2
        common_shape(axis=unit.shape[:-1], angle=half.shape)
        return cls.from_parts(np.cos(half), np.sin(half)[..., None] * unit)

    @classmethod
    def from_rotation(cls, rotation: Rotation) -> Quaternion:
        """Return the unit quaternion of a SciPy Rotation."""
        if not hasattr(rotation, "as_quat"):
            raise InputError(f"{shown(rotation)} is not a SciPy Rotation; give one", "rotation")
        return cls(rotation.as_quat(scalar_first=True))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Quaternion:
        """Return the unit quaternion, with w >= 0, of a body-to-inertial matrix.

        A passive matrix, such as that of `euler_matrix`, is the transpose of this one: see
        `from_dcm`.
        """
        from scipy.spatial.transform import Rotation

        if is_attitude(matrix):
            matrix = read_quaternion(matrix).as_matrix()
        matrices = read_rotation_matrices(matrix, "matrix")
        rotation = Rotation.from_matrix(matrices.reshape(-1, 3, 3))
        array = rotation.as_quat(canonical=True, scalar_first=True)
        return cls(array.reshape(*matrices.shape[:-2], 4))

    @classmethod
    def from_dcm(cls, dcm: ArrayLike) -> Quaternion:
        """Return the unit quaternion, with w >= 0, of a passive matrix: [BN], inertial to body."""
        return cls.from_matrix(dcm if is_attitude(dcm) else read_rotation_matrices(dcm, "dcm").mT)

    @classmethod
    def from_mrp(cls, mrp: ArrayLike) -> Quaternion:
        """Return the unit quaternion of modified Rodrigues parameters, axis tan(angle / 4).

        A set longer than 1 describes the long way round, and gives w < 0.
        """
        sigma = read_stack(mrp, "mrp")
        scale = 1 / np.hypot(1, length(sigma))  # no square of a long shadow set may overflow
        return cls.from_parts(2 * scale**2 - 1, 2 * (sigma * scale[..., None]) * scale[..., None])

    @classmethod
    def from_crp(cls, crp: ArrayLike) -> Quaternion:
        """Return the unit quaternion of classical Rodrigues parameters, axis tan(angle / 2)."""
        return cls.from_parts(1, read_stack(crp, "crp")).normalized()

    @property
    def scalar(self) -> Array:
        """The real part, w."""
        return self._array[..., 0][()]

    @property
    def vector(self) -> Array:
        """The imaginary part, [x, y, z]."""
        return self._array[..., 1:]

    @property
    def stack_shape(self) -> Shape:
        """The shape of the stack: () for one quaternion."""
        return self._array.shape[:-1]

    def conjugate(self) -> Quaternion:
        """Return w - x i - y j - z k."""
        return Quaternion(self._array * [1, -1, -1, -1] + 0.0)

    def norm(self) -> Array:
        """Return the length, sqrt(w^2 + x^2 + y^2 + z^2)."""
        return length(self._array)

    def normalized(self) -> Quaternion:
        """Return the quaternion of unit length that makes the same turn."""
        return Quaternion(self._array / self._nonzero_norm("direction")[..., None])

    def inverse(self) -> Quaternion:
        """Return the conjugate over the square of the length."""
        size = self._nonzero_norm("inverse")[..., None]
        return Quaternion(self.conjugate()._array / size / size)

    def axis_angle(self) -> AxisAngle:
        """Return the axis and the angle, from 0 to 2 pi. Without a vector part the axis is x."""
        self._nonzero_norm("axis or angle")
        sine = length(self.vector)
        vector = np.where((sine > 0)[..., None], self.vector, [1.0, 0.0, 0.0])
        return AxisAngle(directions(vector, "axis"), 2 * np.arctan2(sine, self.scalar))

    def exp(self) -> Quaternion:
        """Return e^w (cos |v|, v sin |v| / |v|), where v is the vector part."""
        size, angle = np.exp(self.scalar), length(self.vector)
        ratio = np.divide(np.sin(angle), angle, out=np.ones_like(angle), where=angle > 0)
        return Quaternion.from_parts(size * np.cos(angle), (size * ratio)[..., None] * self.vector)

    def log(self) -> Quaternion:
        """Return the principal logarithm, (ln |q|, axis * angle / 2)."""
        size = self._nonzero_norm("logarithm")
        axis, angle = self.axis_angle()
        return Quaternion.from_parts(np.log(size), axis * angle[..., None] / 2)

    def rotate(self, vector: ArrayLike) -> Array:
        """Return q v q^-1: the vector turned, its length kept whatever the length of q."""
        unit, vectors = self.normalized(), read_stack(vector, "vector")
        common_shape(quaternion=self.stack_shape, vector=vectors.shape[:-1])
        twice = 2 * np.cross(unit.vector, vectors)
        return vectors + unit.scalar[..., None] * twice + np.cross(unit.vector, twice)

    def as_rotation(self) -> Rotation:
        """Return the turn as a SciPy Rotation."""
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(np.array(self.normalized()), scalar_first=True)

    def as_matrix(self) -> Array:
        """Return the body-to-inertial matrix: `q.as_matrix() @ v` is `q.rotate(v)`."""
        rotation = Quaternion(self.normalized()._array.reshape(-1, 4)).as_rotation()
        return rotation.as_matrix().reshape(*self.stack_shape, 3, 3)

    def as_dcm(self) -> Array:
        """Return the passive matrix [BN], from inertial to body coordinates: `as_matrix().T`."""
        return self.as_matrix().mT

    def as_mrp(self, *, short: bool = True) -> Array:
        """Return the modified Rodrigues parameters, v / (1 + w).

        They are those of the short way round, no longer than 1, unless `short` is false.
        """
        unit = self.normalized()
        w, v = unit.scalar[..., None], unit.vector
        if short:
            return np.where(w < 0, -v, v) / (1 + np.abs(w)) + 0.0
        square = np.vecdot(v, v)[..., None]
        gap = np.where(w < 0, square / (1 + np.abs(w)), 1 + w)  # 1 + w, without cancellation
        if (whole := gap[..., 0] < SINGULAR**2).any():
            raise InputError(
                f"the turn{place(whole)} is 360 deg, where modified Rodrigues parameters are "
                "infinite; use the short way round"
            )
        return v / gap

    def as_crp(self) -> Array:
        """Return the classical Rodrigues parameters, or Gibbs vector, v / w."""
        unit = self.normalized()
        if (half := np.abs(unit.scalar) < SINGULAR).any():
            raise InputError(
                f"the turn{place(half)} is 180 deg, where classical Rodrigues parameters are "
                "infinite; use modified ones, or a quaternion"
            )
        return unit.vector / unit.scalar[..., None] + 0.0

    def _nonzero_norm(self, wanted: str) -> Array:
        size = self.norm()
        if (size == 0).any():
            raise InputError(
                f"the zero quaternion{place(size == 0)} has no {wanted}; "
                "for no turn at all, use Quaternion(1, 0, 0, 0)"
            )
        return size

    def _operand(self, other: Any) -> Quaternion:
        if isinstance(other, Quaternion):
            common_shape(left=self.stack_shape, right=other.stack_shape)
            return other
        _refuse_rotation(other)
        real = read_stack(other, "operand", ())
        if real.shape not in ((), self.stack_shape):
            raise InputError(
                f"an array of shape {real.shape} is not one real number for each quaternion; "
                "write Quaternion(array), or Quaternion.from_parts(0, vector)"
            )
        return Quaternion.from_parts(real, np.zeros(3))

    def __add__(self, other: Any) -> Quaternion:
        return Quaternion(self._array + self._operand(other)._array)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Quaternion:
        return self + -self._operand(other)

    def __rsub__(self, other: Any) -> Quaternion:
        return -self + other

    def __neg__(self) -> Quaternion:
        return Quaternion(0.0 - self._array)

    def __mul__(self, other: Any) -> Quaternion:
        return Quaternion(hamilton_product(self._array, self._operand(other)._array))

    def __rmul__(self, other: Any) -> Quaternion:
        return self._operand(other) * self

    def __truediv__(self, other: Any) -> Quaternion:
        """Multiply by the inverse, on the right."""
        return self * self._operand(other).inverse()

    def __rtruediv__(self, other: Any) -> Quaternion:
        return self._operand(other) * self.inverse()

    def __pow__(self, exponent: ArrayLike) -> Quaternion:
        """Return exp(exponent log q): for a unit quaternion, that share of its turn."""
        power = read_stack(exponent, "exponent", ())
        common_shape(quaternion=self.stack_shape, exponent=power.shape)
        vanishes = ((self.norm() == 0) & (power > 0))[..., None]
        logarithm = Quaternion(np.where(vanishes, 1.0, self._array)).log()._array
        raised = Quaternion(power[..., None] * logarithm).exp()
        return Quaternion(np.where(vanishes, 0.0, raised._array))

    __abs__ = norm

    def __eq__(self, other: object) -> bool:
        """Compare components exactly: q and -q make the same turn, and are not equal."""
        return isinstance(other, Quaternion) and np.array_equal(self._array, other._array)

    def __hash__(self) -> int:
        return hash((self._array + 0.0).tobytes())

    def __getitem__(self, index: Any) -> Any:
        """Return members of a stack, or components of a single quaternion."""
        if not self.stack_shape:
            return self._array[index]
        return Quaternion(self._array[(*np.index_exp[index], slice(None))])

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        # A fresh array unless told otherwise: SciPy's compiled code refuses read-only ones.
        return np.array(self._array, dtype=dtype, copy=copy is not False)

    def __repr__(self) -> str:
        if self.stack_shape:
            return f"Quaternion({np.array2string(self._array, separator=', ', prefix=' ' * 11)})"
        return f"Quaternion({', '.join(map(repr, self._array.tolist()))})"

    def _repr_latex_(self) -> str | None:
        if self.stack_shape:
            return None
        terms = (
            rf"{part:+.6g}\,\mathbf{{{unit}}}"
            for part, unit in zip(self.vector, "ijk", strict=True)
        )
        text = f"{self.scalar:.6g} {' '.join(terms)}"
        return "$" + text.replace("e-", r"\text{e-}").replace("e+", r"\text{e+}") + "$"


def _refuse_rotation(value: Any) -> None:
    if hasattr(value, "as_quat"):
        raise InputError("a Rotation is not a Quaternion; write Quaternion.from_rotation(rotation)")


def is_attitude(value: Any) -> bool:
    """Tell whether a value says what it is: a Quaternion, a Rotation or an attitude's table."""
    return isinstance(value, Quaternion | Mapping) or hasattr(value, "as_quat")


def read_quaternion(value: Any) -> Quaternion:
    """Return a Quaternion from one, a SciPy Rotation, a table, or rows of [w, x, y, z]."""
    if isinstance(value, Mapping):
        return Quaternion(read_attitude(value))
    if isinstance(value, Quaternion):
        return value
    return Quaternion.from_rotation(value) if hasattr(value, "as_quat") else Quaternion(value)
