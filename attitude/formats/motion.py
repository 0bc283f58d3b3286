"""Attitudes and rates in the forms that files give them."""

from collections.abc import Sequence
from dataclasses import replace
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


def inverse(history: AttitudeHistory) -> AttitudeHistory:
    """Return the history of the frame against the body."""
    return replace(
        history,
        quaternion=history.quaternion * CONJUGATE,
        rate=None if history.rate is None else -history.attitude.apply(history.rate.copy()),
        frame=history.body,
        body=history.frame,
    )


def check_rates(history: AttitudeHistory, has_unit: bool, conjugated: bool) -> None:
    """Warn of rates that the attitudes would bear out in deg/s, or if they turned the other way."""
    if history.rate is None or len(history) < 2:
        return
    rows, mean = mean_rates(history)
    stated = (history.rate[rows] + history.rate[rows + 1]) / 2
    backward = -rotations(history.quaternion[rows]).apply(mean)  # the conjugate's mean rate
    size, turned, misfit, backward_misfit = (
        np.median(np.linalg.norm(rate, axis=1))
        for rate in (stated, mean, stated - mean, stated - backward)
    )
    if not has_unit and 45 * turned < size < 70 * turned:
        warn(
            "the rates have no unit and are taken as rad/s, but the attitudes turn as if they "
            "were deg/s; if so, add --rate-unit deg/s"
        )
    elif backward_misfit < min(misfit, size) / 3 and misfit > size / 10:
        warn(
            "the rates disagree with the attitudes, but agree with their conjugates; the file may "
            f"turn the other way, so {'leave out' if conjugated else 'add'} --conjugate"
        )


def fill_rows(quaternion: Array) -> Any:
    """Tell which unit quaternions are a fill value: runs of exactly 1, 0, 0, 0, met by jumps.

    A spacecraft that really holds that attitude comes to it and leaves it gradually.
    """
    exact = np.count_nonzero(quaternion, axis=1) == 1
    edges, moving = exact[1:] != exact[:-1], ~(exact[1:] | exact[:-1])
    if (exact[1:] & exact[:-1]).any() and moving.any():
        cosine = np.abs(np.vecdot(quaternion[1:], quaternion[:-1]))
        steps = 2 * np.arccos(np.minimum(cosine, 1))
        usual = np.median(steps[moving])
        if usual > 1e-7 and np.median(steps[edges]) > max(5 * usual, np.radians(5)):
            return exact
    return np.zeros_like(exact)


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
