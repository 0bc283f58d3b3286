"""Jacobians by central differences."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from attitude.inputs.quantities import Array

STRIDE = 2.0**-10  # of an input's scale
AT_ONCE = 64  # inputs, which bounds the memory


def jacobian(f: Callable[[Array], ArrayLike], x: ArrayLike, scale: ArrayLike = 1.0) -> Array:
    """Return df/dx, shape (outputs, inputs), to about 1e-12 for a smooth `f`.

    `scale` is the change in each input over which `f` bends. Richardson's extrapolation of two
    central differences leaves an error of the fourth order, and none for a quartic.
    """
    return jacobian_by_rows(lambda rows: [np.array(f(row), dtype=float) for row in rows], x, scale)


def jacobian_by_rows(
    f: Callable[[Array], ArrayLike], x: ArrayLike, scale: ArrayLike = 1.0
) -> Array:
    """As `jacobian`, for a function that takes a point in each row and answers each in a row."""
    point = np.asarray(x, dtype=float)
    strides = np.broadcast_to(np.asarray(scale, dtype=float) * STRIDE, point.shape)
    columns = []
    for first in range(0, len(point), AT_ONCE):
        inputs = np.arange(first, min(first + AT_ONCE, len(point)))
        moved = point[inputs, None] + strides[inputs, None] * [0.5, -0.5, 1.0, -1.0]
        rows = np.tile(point, (len(inputs), 4, 1))
        rows[inputs - first, :, inputs] = moved
        answers = np.moveaxis(np.asarray(f(rows.reshape(-1, len(point)))), 0, -1)
        fine, coarse = (
            (answers[..., at::4] - answers[..., at + 1 :: 4]) / (moved[:, at] - moved[:, at + 1])
            for at in (0, 2)
        )
        columns.append((4 * fine - coarse) / 3)
    return np.ascontiguousarray(np.concatenate(columns, axis=-1))
