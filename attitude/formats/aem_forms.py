"""The forms in which an AEM is written, and a history's keywords and columns in each."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown, suggestion, warn
from attitude.formats import aem, clocks, frames, motion
from attitude.formats.history import AttitudeHistory
from attitude.inputs.orientation import euler_axes
from attitude.inputs.quantities import Array
from attitude.kinematics import euler, quaternion_rate

OPTIONS = ("aem_version", "aem_type", "aem_sequence", "aem_scalar", "aem_direction")
# Nearer to gimbal lock, sixteen digits of the angles and their rates hold under ten of the rate.
_NEAR_LOCK = 1e-6

Columns = tuple[dict[str, str], list[Array]]  # with the keywords that say what they are


@dataclass(frozen=True)
class Form:
    """How a message gives its attitudes."""

    version: int = 2
    type: str = "quaternion"
    sequence: str = ""  # of Euler angles, in letters
    scalar_first: bool = False
    backward: bool = False  # from the body to the reference frame


def read_form(options: Mapping[str, Any]) -> Form:
    """Return the form that a writer's options ask for. One that is None is not given."""
    for key in options.keys() - OPTIONS:
        raise InputError(f"unknown option; {suggestion(key, [*OPTIONS, 'force'])}", key)
    given = {key: value for key, value in options.items() if value is not None}

    def choice(key: str, *choices: str) -> str:
        value = given.get(key, choices[0])
        for word in choices:
            if str(value).lower() == word.lower():
                return word
        raise InputError(f"cannot be {shown(value)}; give {' or '.join(sorted(choices))}", key)

    version = given.get("aem_version", 2)
    if version not in (1, 2):
        raise InputError(f"cannot be {shown(version)}; give 1 or 2", "aem_version")
    kind = choice("aem_type", "quaternion", "euler", "spin")
    scalar_first = choice("aem_scalar", "last", "first") == "first"
    backward = choice("aem_direction", "A2B", "B2A") == "B2A"
    for key, is_wrong, problem in (
        (
            "aem_sequence",
            kind == "euler" and "aem_sequence" not in given,
            "is needed for Euler angles; give the order of the turns, such as 321",
        ),
        (
            "aem_sequence",
            kind != "euler" and "aem_sequence" in given,
            "is for Euler angles; add --aem-type euler, or leave it out",
        ),
        (
            "aem_scalar",
            kind != "quaternion" and "aem_scalar" in given,
            f"is for quaternions, and the type is {kind}; leave it out",
        ),
        (
            "aem_scalar",
            scalar_first and version > 1,
            "cannot be first in version 2, which puts it last; add --aem-version 1",
        ),
        (
            "aem_direction",
            backward and kind == "spin",
            "cannot be B2A for a spin, whose axis is given in the reference frame; leave it out",
        ),
    ):
        if is_wrong:
            raise InputError(problem, key)
    with located("aem_sequence"):
        sequence = euler_axes(given["aem_sequence"]) if kind == "euler" else ""
    return Form(int(version), kind, sequence, scalar_first, backward)


def header_of(history: AttitudeHistory, version: int) -> dict[str, str]:
    """Return the header's keywords."""
    marking = history.metadata.get("CLASSIFICATION")
    return ({"CLASSIFICATION" if version > 1 else "COMMENT": marking} if marking else {}) | {
        "CREATION_DATE": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR": _in_one_case(history.metadata.get("ORIGINATOR", "ATTITUDE-CONTROL")),
    }


def segment_of(history: AttitudeHistory, form: Form) -> tuple[Mapping[str, str], list]:
    """Return a dated history's metadata, and its columns: the dates, then `aem.COLUMNS`."""
    assert history.epoch is not None
    dates = clocks.write_dates(history.epoch, history.time, history.time_system)
    a, b = frames.ccsds_name(history.frame), history.body
    if form.backward and form.version > 1:  # which always goes from A to B
        a, b = b, a
    keywords = {"OBJECT_ID": "UNKNOWN"} | {
        key: value for key, value in history.metadata.items() if key in aem.KEPT
    }
    keywords |= {
        "OBJECT_NAME": history.name or "UNKNOWN",
        "REF_FRAME_A": a,
        "REF_FRAME_B": b,
        "TIME_SYSTEM": history.time_system,
        "START_TIME": dates[0],
        "STOP_TIME": dates[-1],
    }
    if form.version == 1:
        keywords["ATTITUDE_DIR"] = "B2A" if form.backward else "A2B"
    quaternion, rate = history.quaternion, history.rate
    if form.backward:
        quaternion = quaternion * motion.CONJUGATE + 0.0
        rate = None if rate is None else 0.0 - history.attitude.apply(rate.copy())
    # Readers differ on whose angular velocity a backward row holds, but not on a derivative.
    as_vector = rate is not None and form.version > 1 and not form.backward and form.type != "spin"
    described, columns = _TYPES[form.type](quaternion, None if as_vector else rate, form)
    keywords |= described
    if as_vector and rate is not None:
        keywords["ATTITUDE_TYPE"] += "/ANGVEL"
        keywords["ANGVEL_FRAME"] = history.body
        columns += list(np.degrees(rate).T)
    ordered = {key: _in_one_case(keywords[key]) for key in aem.METADATA if key in keywords}
    return ordered, [dates, *columns]


def _in_one_case(name: str) -> str:
    """The standard allows no mixed case in a value."""
    return name if name.islower() else name.upper()


def with_scalar_first(columns: list) -> list:
    """Return dates, quaternions and any derivatives, or their names, with each scalar in front."""
    starts = range(1, len(columns), 4)
    return [columns[0], *(columns[at + i] for at in starts for i in motion.SCALAR_TO_FRONT)]


def _quaternions(quaternion: Array, rate: Array | None, form: Form) -> Columns:
    keywords = {"ATTITUDE_TYPE": "QUATERNION" if rate is None else "QUATERNION/DERIVATIVE"}
    if form.version == 1:
        keywords["QUATERNION_TYPE"] = "FIRST" if form.scalar_first else "LAST"
    columns = list(quaternion.T[motion.SCALAR_TO_BACK])
    if rate is not None:
        columns += list(np.asarray(quaternion_rate(quaternion, rate)).T[motion.SCALAR_TO_BACK])
    return keywords, columns


def _euler_angles(quaternion: Array, rate: Array | None, form: Form) -> Columns:
    axes = euler.read_sequence(form.sequence)
    digits = "".join(str(axis + 1) for axis in axes)
    keywords = {
        "ATTITUDE_TYPE": "EULER_ANGLE",
        "EULER_ROT_SEQ": digits if form.version == 1 else form.sequence,
    }
    angles = euler.angles_of_quaternion(quaternion, axes)
    columns = list(np.degrees(angles).T)
    if rate is None:
        return keywords, columns
    for row in np.flatnonzero(np.abs(euler.lock_margin(angles, axes)) < _NEAR_LOCK)[:1]:
        warn(
            f"the rates are left out: {euler.singularity(axes)}, as in row {row + 1}; to keep "
            "them, choose another --aem-sequence"
        )
        return keywords, columns
    keywords["ATTITUDE_TYPE"] += "/RATE" if form.version == 1 else "/DERIVATIVE"
    if form.version == 1:
        keywords["RATE_FRAME"] = "REF_FRAME_B"
    return keywords, columns + list(np.degrees(euler.solve_angle_rates(angles, rate, axes)).T)


def _spin(quaternion: Array, rate: Array | None, _: Form) -> Columns:
    if rate is None:
        raise InputError(
            "a spin needs its rate, and the history has no rates; write quaternions or Euler angles"
        )
    if (across := np.hypot(rate[:, 0], rate[:, 1]).max()) > 1e-12 * np.abs(rate).max():
        warn(
            f"a spin holds only the rate about z, so up to {np.degrees(across):.3g} deg/s about x "
            "and y is left out; to keep it, write quaternions"
        )
    node, tilt, phase = np.degrees(euler.angles_of_quaternion(quaternion, (2, 0, 2))).T
    columns = [_within_turn(node - 90), 90 - tilt, _within_turn(phase), np.degrees(rate[:, 2])]
    return {"ATTITUDE_TYPE": "SPIN"}, columns


def _within_turn(degrees: Array) -> Array:
    """Return angles from 0 to below 360, even when rounded to sixteen digits."""
    wrapped = degrees % 360
    return np.where(wrapped < 360 - 1e-13, wrapped, 0.0)


_TYPES = {"quaternion": _quaternions, "euler": _euler_angles, "spin": _spin}
