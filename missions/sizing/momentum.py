"""The momentum that builds up along a survey, and the dipole that takes it away again."""

import math
from typing import NamedTuple

import numpy as np

from attitude.inputs.quantities import Array
from missions.sizing.survey import Survey, largest

UNREACHED = 1e-6  # the mean square of an angle, within which the field keeps to one line


class Buildup(NamedTuple):
    """Of the worst orbit. Without an orbit, the whole survey counts as one."""

    secular: float  # the net gain, in inertial axes
    cyclic: float  # the amplitude of what is left once the steady gain is taken out


def by_orbit(survey: Survey, rows: Array) -> Array:
    """Return rows by orbit, axis and sample, with both ends of each orbit."""
    steps = survey.period_samples or len(rows) - 1
    return np.lib.stride_tricks.sliding_window_view(rows, steps + 1, axis=0)[::steps]


def buildup(survey: Survey, impulse: Array) -> Buildup:
    orbits = by_orbit(survey, impulse)
    gains = orbits[..., -1] - orbits[..., 0]
    ripple = (orbits - gains[..., None] * np.linspace(0, 1, orbits.shape[-1]))[..., :-1]
    return Buildup(largest(gains), largest((ripple - ripple.mean(axis=-1, keepdims=True)).mT))


def late_growth(sizes: Array) -> float:
    """Return how much a peak that still rises in the last quarter would gain in the whole span."""
    last = 3 * len(sizes) // 4
    return 4 * max(float(sizes[last:].max() - sizes[:last].max(initial=0)), 0.0)


def until(survey: Survey, rows: Array, end: float) -> Array:
    """Return the rows up to a time, with one interpolated there."""
    last = [np.interp(end, survey.time, column) for column in rows.T]
    return np.vstack([rows[survey.time < end], last])


def dumping_dipole(survey: Survey, impulse: Array) -> float:
    """Return the peak dipole with which the cross-product law removes each orbit's gain.

    With m = B x k / |B|^2 the torque is the part of k across the field, so a steady k must
    solve (integral of 1 - b b') k = gain. It is infinite if the field never leaves the gain's line.
    """
    fields, orbits = (
        by_orbit(survey, survey.surroundings["magnetic_field"]),
        by_orbit(survey, impulse),
    )
    peak, step = 0.0, survey.time[1]
    for field, gain in zip(fields.mT, orbits[..., -1] - orbits[..., 0], strict=True):
        square = (field * field).sum(axis=1, keepdims=True)
        if not square.all():
            return math.inf
        along = field[:-1].T @ (field / square)[:-1]
        across = step * ((len(field) - 1) * np.eye(3) - along)
        steady = np.linalg.lstsq(across, gain, rcond=UNREACHED)[0]
        if largest(across @ steady - gain) > 1e-3 * largest(gain) + 1e-9 * largest(impulse):
            return math.inf
        peak = max(peak, largest(np.cross(field, steady) / square))
    return peak
