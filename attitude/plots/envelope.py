"""The bounds of three sigma about an error's curves."""

import numpy as np
from matplotlib.axes import Axes

from attitude.inputs.quantities import Array
from attitude.plots.style import COLORS, peak_rows

SIGMAS = 3


def draw_envelope(ax: Axes, time: Array, errors: Array, sigmas: Array) -> None:
    """Draw each column's bounds in its colour, on a scale that the start does not swamp."""
    bounds = SIGMAS * sigmas.reshape(len(time), -1)
    for index, bound in enumerate(bounds.T):
        rows, color = peak_rows(bound), COLORS[index % len(COLORS)]
        for side in (1, -1):
            label = f"{SIGMAS} sigma" if (index, side) == (0, 1) else None
            ax.plot(time[rows], side * bound[rows], "-.", color=color, linewidth=0.8, label=label)
    widest = np.maximum(bounds, np.abs(errors.reshape(bounds.shape))).max(axis=1)
    if len(widest := widest[np.isfinite(widest)]):
        reach = min(1.1 * widest.max(), 1.5 * np.percentile(widest, 90))
        if reach > 30 * np.median(widest):
            ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(np.median(widest))))
        ax.set_ylim(-reach, reach)
