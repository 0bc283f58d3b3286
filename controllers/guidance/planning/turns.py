"""Turns of small stacks of quaternions.

A plan takes hundreds of them, so each is written in as few calls to NumPy as it can be.
"""

import numpy as np

from attitude.inputs.quantities import Array
from attitude.quaternion import hamilton_product

_PRODUCT = hamilton_product(np.eye(4)[:, None], np.eye(4)).reshape(16, 4)
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(9, 3)
_CONJUGATE = np.array([1.0, -1, -1, -1])


def _bilinear(a: Array, b: Array, table: Array) -> Array:
    pairs = a[..., :, None] * b[..., None, :]
    return pairs.reshape(*pairs.shape[:-2], len(table)) @ table


def product(a: Array, b: Array) -> Array:
    return _bilinear(a, b, _PRODUCT)


def crossed(a: Array, b: Array) -> Array:
    return _bilinear(a, b, _CROSS)


def length(vectors: Array) -> Array:
    return np.sqrt(np.vecdot(vectors, vectors))


def angles_between(a: Array, b: Array) -> Array:
    return np.arctan2(length(crossed(a, b)), np.vecdot(a, b))


def rotated(quaternions: Array, vectors: Array) -> Array:
    twice = 2 * crossed(quaternions[..., 1:], vectors)
    return vectors + quaternions[..., :1] * twice + crossed(quaternions[..., 1:], twice)


def inverted(quaternions: Array) -> Array:
    return quaternions * _CONJUGATE


def turn_of(angles: Array) -> Array:
    """Return the quaternions of rotation vectors."""
    half = length(angles)[..., None] / 2 + 1e-300
    return np.concatenate([np.cos(half), np.sin(half) / half / 2 * angles], axis=-1)


def turned(quaternions: Array, angles: Array) -> Array:
    """Return attitudes after turns by rotation vectors in their own axes."""
    return product(quaternions, turn_of(angles))


def turns_between(starts: Array, ends: Array) -> Array:
    """Return the rotation vectors, in body axes and by the short way, that `turned` would need."""
    turn = product(inverted(starts), ends)
    sine, cosine = length(turn[..., 1:])[..., None] + 1e-300, turn[..., :1]
    return np.copysign(2 * np.arctan2(sine, np.abs(cosine)), cosine) / sine * turn[..., 1:]
