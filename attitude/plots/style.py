"""What charts share: colours, the choice of scales, and thinning that keeps peaks."""

from typing import Literal

import numpy as np

from attitude.inputs.quantities import Array

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PASS, FAIL, MUTED, GRID = "#1B7F4B", "#C0272D", "#555555", "#E4E4E4"

Dash = Literal["solid", "dash", "dot", "dashdot"]
DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")


def time_unit(duration: float) -> tuple[str, float]:
    """Return the unit that suits a time axis, and its length in seconds."""
    for name, seconds, from_duration in (("d", 86400, 4e5), ("h", 3600, 2e4), ("min", 60, 1500)):
        if duration >= from_duration:
            return name, seconds
    return "s", 1


def spans_decades(values: Array) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 0 and bool(0 < 50 * values.min() < values.max())


def eclipse_edges(time: Array, sunlight: Array) -> Array:
    """Return the times at which eclipses begin and end, in turn."""
    dark = np.concatenate([[False], sunlight < 0.5, [False]])
    return time[np.minimum(np.flatnonzero(np.diff(dark)), len(time) - 1)]


def peak_rows(values: Array, buckets: int = 2000) -> np.ndarray:
    """Return the rows of a curve to draw: its ends, and each bucket's least and greatest."""
    count = len(values)
    if count <= 4 * buckets:
        return np.arange(count)
    width = -(-count // buckets)
    padded = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    gaps, starts = np.isnan(padded), np.arange(len(padded)) * width
    least = np.where(gaps, np.inf, padded).argmin(axis=1)
    greatest = np.where(gaps, -np.inf, padded).argmax(axis=1)
    rows = np.concatenate([[0, count - 1], starts + least, starts + greatest])
    return np.unique(np.minimum(rows, count - 1))
