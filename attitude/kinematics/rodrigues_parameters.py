"""Modified and classical Rodrigues parameters: their sums, shadow sets and kinematics.

Modified ones (MRPs) are axis tan(angle / 4), and classical ones (CRPs) axis tan(angle / 2).
`Quaternion` converts both. Wherever a set is wanted, a Rotation or a Quaternion serves too.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, located
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import in_body_axes, length, place, read_stack, read_vectors
from attitude.quaternion import Quaternion, is_attitude, read_quaternion


def add_mrp(first: Any, second: Any) -> Array:
    """Return the MRPs of one turn followed by another about the moved axes: [FN] = [FB] [BN].

    The result is the short way round. Unlike the direct formula, this holds at 360 deg too.
    """
    return (_from_mrp(first, "first") * _from_mrp(second, "second")).as_mrp()


def subtract_mrp(total: Any, first: Any) -> Array:
    """Return the second turn, [FB] = [FN] [BN]'. For a body and its reference, it is the error."""
    return (_from_mrp(first, "first").conjugate() * _from_mrp(total, "total")).as_mrp()


def add_crp(first: Any, second: Any) -> Array:
    """Return the CRPs of one turn followed by another about the moved axes: [FN] = [FB] [BN]."""
    return (_from_crp(first, "first") * _from_crp(second, "second")).as_crp()


def subtract_crp(total: Any, first: Any) -> Array:
    """Return the CRPs of the second turn, [FB] = [FN] [BN]'."""
    return (_from_crp(first, "first").conjugate() * _from_crp(total, "total")).as_crp()


def mrp_shadow(mrp: Any) -> Array:
    """Return the shadow set, -s / s.s: the same attitude, reached the other way round."""
    sigma = read_stack(_as_mrp(mrp), "mrp")
    size = length(sigma)[..., None]
    if (aligned := size[..., 0] < 1e-300).any():
        raise InputError(
            f"is zero{place(aligned)}, whose shadow is a whole turn and infinite; keep this set",
            "mrp",
        )
    return -sigma / size / size + 0.0


def mrp_rate(mrp: Any, rate: ArrayLike, *, frame: str = "body") -> Array:
    """Return s' = ((1 - s.s) rate + 2 s x rate + 2 (s.rate) s) / 4, for s = axis tan(angle / 4).

    With the rate in "fixed" axes the cross product changes sign.
    """
    sigma, omega = read_vectors(mrp=(_as_mrp(mrp), ""), rate=(rate, "rad/s"))
    return _mrp_product(sigma, omega, 1 if in_body_axes(frame) else -1) / 4


def rate_from_mrp(mrp: Any, derivative: ArrayLike, *, frame: str = "body") -> Array:
    """Return the angular velocity from MRPs and their derivative: the inverse of `mrp_rate`."""
    sigma, change = read_vectors(mrp=(_as_mrp(mrp), ""), derivative=(derivative, "1/s"))
    scale = 4 / (1 + np.vecdot(sigma, sigma)[..., None]) ** 2
    return scale * _mrp_product(sigma, change, -1 if in_body_axes(frame) else 1)


def crp_rate(crp: Any, rate: ArrayLike, *, frame: str = "body") -> Array:
    """Return g' = (rate + g x rate + (g.rate) g) / 2, for g = axis tan(angle / 2).

    With the rate in "fixed" axes the cross product changes sign.
    """
    gibbs, omega = read_vectors(crp=(_as_crp(crp), ""), rate=(rate, "rad/s"))
    cross = np.cross(gibbs, omega) * (1 if in_body_axes(frame) else -1)
    return (omega + cross + np.vecdot(gibbs, omega)[..., None] * gibbs) / 2


def rate_from_crp(crp: Any, derivative: ArrayLike, *, frame: str = "body") -> Array:
    """Return the angular velocity from CRPs and their derivative: the inverse of `crp_rate`."""
    gibbs, change = read_vectors(crp=(_as_crp(crp), ""), derivative=(derivative, "1/s"))
    cross = np.cross(gibbs, change) * (1 if in_body_axes(frame) else -1)
    return 2 * (change - cross) / (1 + np.vecdot(gibbs, gibbs)[..., None])


def _mrp_product(sigma: Array, vector: Array, sign: int) -> Array:
    """Return B(s) times a vector, or with a sign of -1, its transpose times the vector."""
    square, along = np.vecdot(sigma, sigma)[..., None], np.vecdot(sigma, vector)[..., None]
    return (1 - square) * vector + 2 * (np.cross(sigma, vector) * sign) + 2 * along * sigma


def _as_mrp(value: Any) -> Any:
    return read_quaternion(value).as_mrp() if is_attitude(value) else value


def _as_crp(value: Any) -> Any:
    return read_quaternion(value).as_crp() if is_attitude(value) else value


def _from_mrp(value: Any, key: str) -> Quaternion:
    if not is_attitude(value):
        return Quaternion.from_mrp(read_stack(value, key))
    with located(key):
        return read_quaternion(value)


def _from_crp(value: Any, key: str) -> Quaternion:
    if not is_attitude(value):
        return Quaternion.from_crp(read_stack(value, key))
    with located(key):
        return read_quaternion(value)
