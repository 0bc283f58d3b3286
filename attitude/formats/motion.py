"""Attitudes and rates in the forms that files give them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude.errors import warn
from attitude.formats.history import AttitudeHistory
from attitude.inputs.quantities import Array

CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])
SCALAR_TO_FRONT = [3, 0, 1, 2]
SCALAR_TO_BACK = [1, 2, 3, 0]


def rotations(quaternion: Array) -> Any:
    """Return the SciPy Rotations of scalar-first quaternions."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.array(quaternion), scalar_first=True)


def from_euler(letters: str, angles: Array) -> Array:
    """Return the quaternions of Euler angles, with SciPy's letters for the sequence."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_euler(letters, angles).as_quat(scalar_first=True))


def mean_rates(history: AttitudeHistory) -> tuple[Any, Array]:
    """Return up to a thousand rows, spread evenly, and the mean rate from each to the next."""
    rows = np.unique(np.linspace(0, len(history) - 2, 1000).astype(int))
    turns = rotations(history.quaternion[rows]).inv() * rotations(history.quaternion[rows + 1])
    steps = np.maximum(history.time[rows + 1] - history.time[rows], 1e-12)
    return rows, turns.as_rotvec() / steps[:, None]


def fitting_rate(history: AttitudeHistory, readings: Sequence[Array], what: str) -> Array | None:
    """Return the reading of a file's rate columns that its attitudes bear out, if one does.

    Some rate columns mean different things to different writers, and no keyword says which. Of
    readings that fit about equally well, as at small angles, the first is taken.
    """
    if len(history) > 1:
        rows, mean = mean_rates(history)
        misfits = [
            np.linalg.norm((rate[rows] + rate[rows + 1]) / 2 - mean, axis=1).mean()
            for rate in readings
        ]
        if min(misfits) <= 0.02 * np.linalg.norm(mean, axis=1).mean() + 1e-15:
            return readings[int(np.argmax(np.array(misfits) <= 1.1 * min(misfits)))]
    warn(
        f"the rates of {what} are left out: writers differ on their meaning, and this file's "
        "attitudes bear out none"
    )
    return None
