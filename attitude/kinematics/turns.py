"""Single turns as matrices, and turns made one after another."""

import functools
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import common_shape, read_axes, read_choice, read_stack
from attitude.quaternion import read_quaternion


def cross_matrix(vector: ArrayLike) -> Array:
    """Return the antisymmetric matrix [a x], for which `cross_matrix(a) @ b` is a x b."""
    vectors = read_stack(vector, "vector")
    matrix = np.zeros((*vectors.shape, 3))
    matrix[..., [2, 0, 1], [1, 2, 0]] = vectors
    return matrix - matrix.mT


def rodrigues(axis: ArrayLike, angle: ArrayLike) -> Array:
    """Return the matrix that turns vectors about an axis: 1 + sin a [n x] + (1 - cos a) [n x]^2."""
    cross = cross_matrix(read_axes(axis, "axis"))
    turn = read_stack(angle, "angle", (), "rad")[..., None, None]
    common_shape(axis=cross.shape[:-2], angle=turn.shape[:-2])
    return np.eye(3) + np.sin(turn) * cross + 2 * np.sin(turn / 2) ** 2 * (cross @ cross)


def compose(*turns: Any, axes: str) -> Any:
    """Return the one turn that equals `turns` made in order, about "moving" or "fixed" axes.

    About moving axes it is q1 q2 ..., about fixed axes ... q2 q1. The result is a Rotation if
    every turn is one, and a Quaternion otherwise.
    """
    moving = read_choice(axes, "axes", ("moving", "fixed")) == "moving"
    if not turns:
        raise InputError("there are none; give one or more Quaternions or Rotations", "turns")
    factors = [read_quaternion(turn) for turn in (turns if moving else turns[::-1])]
    product = functools.reduce(operator.mul, factors)
    return product.as_rotation() if all(hasattr(turn, "as_quat") for turn in turns) else product
