"""The inertia of a spacecraft that is to be flown: reading it, and refusing an impossible one."""

import functools
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.inertia import Inertia
from attitude.inputs.products import as_tensor
from attitude.inputs.quantities import Array, read_numbers
from attitude.keys import as_matrix

SLENDEREST = 1e-12  # least moment over greatest; below it the inverse has no digits left


def read_inertia(value: Any) -> Array:
    """Return a symmetric, positive definite matrix from three moments, a matrix or an Inertia."""
    if isinstance(value, Inertia):  # its matrix is about its origin, and a spacecraft has no pivot
        value = value.centered()
    value = as_tensor(getattr(value, "matrix", value))
    matrix = as_matrix(read_numbers(value, "kg m^2", shapes=[(3,), (3, 3)]))
    if matrix.tobytes() != matrix.T.tobytes():
        matrix = _symmetric(matrix, value)
    moments = principal_moments(matrix)
    if moments[0] <= max(SLENDEREST * moments[2], 1e-30):
        raise InputError(
            f"{shown(value)} is not positive definite: its principal moments are "
            f"{_listed(moments)}; every one must be above zero"
        )
    return matrix


def _symmetric(matrix: Array, value: Any) -> Array:
    gap = np.abs(matrix - matrix.T)
    if gap.max() > 1e-9 * np.abs(matrix).max():
        row, column = divmod(int(gap.argmax()), 3)
        raise InputError(
            f"{shown(value)} is not symmetric: row {row + 1}, column {column + 1} is "
            f"{matrix[row, column]:g} but its mirror is {matrix[column, row]:g}; make them equal"
        )
    return (matrix + matrix.T) / 2


def principal_moments(inertia: Array) -> tuple[float, ...]:
    """Return them in rising order. Setting up a run asks for those of one matrix several times."""
    return _moments(inertia.tobytes())


@functools.lru_cache(maxsize=128)  # a study sets up dozens of runs at a time
def _moments(inertia: bytes) -> tuple[float, ...]:
    return tuple(np.linalg.eigvalsh(np.frombuffer(inertia).reshape(3, 3)).tolist())


def check_triangle_inequality(inertia: Array) -> None:
    """No real body has one principal moment above the sum of the other two."""
    moments = principal_moments(inertia)
    if moments[2] > (moments[0] + moments[1]) * (1 + 1e-9):
        raise InputError(
            f"the principal moments {_listed(moments)} break the triangle inequality: no real "
            "body has one above the sum of the others; correct them, or for a textbook exercise "
            "set allow_unphysical_inertia = true",
            "inertia",
        )


def _listed(moments: tuple[float, ...]) -> str:
    return ", ".join(f"{moment:.6g}" for moment in moments)
