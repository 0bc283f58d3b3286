"""Jacobians by central differences."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from attitude.inputs.quantities import Array

STRIDE = 2.0**-10  # of an input's scale


def jacobian(f: Callable[[Array], ArrayLike], x: ArrayLike, scale: ArrayLike = 1.0) -> Array:
    """Return df/dx, shape (outputs, inputs), to about 1e-12 for a smooth `f`.

    `scale` is the change in each input over which `f` bends. Richardson's extrapolation of two
    central differences leaves an error of the fourth order, and none for a quartic.
    """
    point = np.asarray(x, dtype=float)
    strides = np.broadcast_to(np.asarray(scale, dtype=float) * STRIDE, point.shape)

    def central(index: int, stride: float) -> Array:
        ahead, behind = point.copy(), point.copy()
        ahead[index] += stride
        behind[index] -= stride
        width = ahead[index] - behind[index]
        return (np.array(f(ahead), dtype=float) - np.array(f(behind), dtype=float)) / width

    columns = [(4 * central(i, h / 2) - central(i, h)) / 3 for i, h in enumerate(strides)]
    return np.stack(columns, axis=-1)
