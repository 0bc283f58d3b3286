"""STK's attitude file, `.a`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TextIO

import numpy as np

from attitude.errors import InputError, shown, suggestion, warn
from attitude.formats import clocks, frames, motion
from attitude.formats.history import AttitudeHistory, joined
from attitude.formats.rows import (
    Rows,
    at_lines,
    line_error,
    lines_of,
    one_line,
    read_cells,
    read_number,
    row_error,
    write_rows,
)
from attitude.inputs.dates import MONTHS
from attitude.inputs.orientation import ROUNDING, euler_axes
from attitude.inputs.quantities import Array
from attitude.kinematics import rate_from_euler

# The numbers that follow the time in a row.
_WIDTHS = {
    "AttitudeTimeQuaternions": 4,
    "AttitudeTimeQuatScalarFirst": 4,
    "AttitudeTimeQuatAngVels": 7,
    "AttitudeTimeEulerAngles": 3,
    "AttitudeTimeEulerAnglesAndRates": 6,
    "AttitudeTimeYPRAngles": 3,
    "AttitudeTimeYPRAnglesAndRates": 6,
    "AttitudeTimeDCM": 9,
    "AttitudeTimeDCMAngVels": 12,
}
_KEYWORDS = (
    *("NumberOfAttitudePoints", "ScenarioEpoch", "CentralBody", "CoordinateAxes", "Sequence"),
    *("CoordinateAxesEpoch", "TimeFormat", "InterpolationMethod", "InterpolationOrder"),
    *("BlockingFactor", "MessageLevel", "AttitudeDeviations", "RepeatPattern"),
    *("InitialQuaternion", "InitialEulerAngle", "InitialYPRAngle"),
)
_SPELLINGS = {word.lower(): word for word in (*_WIDTHS, *_KEYWORDS)}
_FRAME_KEYWORDS = ("CentralBody", "CoordinateAxes", "CoordinateAxesEpoch")
_SECONDS = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": 3600.0, "EPDAY": 86400.0}
_DAY_COUNTS = {"JDATE": clocks.JULIAN_DAY, "MODJDATE": clocks.MODIFIED_JULIAN_DAY}
# The time system of each form of date, and the words that it takes.
_DATES = {
    "UTCG": ("UTC", 4),
    "TAIG": ("TAI", 4),
    "GPSG": ("GPS", 4),
    "TDTG": ("TT", 4),
    "ISO-YMD": ("UTC", 1),
    "ISO-YD": ("UTC", 1),
}
_NAME = re.compile(r"^# Object: (.*)$", re.MULTILINE)

Lines = Iterator[tuple[int, list[str]]]
Keywords = dict[str, tuple[int, str]]  # each with its line


def read(text: str) -> list[AttitudeHistory]:
    """Return the one segment of a file."""
    lines = worded_lines(text)
    keywords, form, number = _read_keywords(lines)
    time_format, system, time_words = read_time_format(keywords)
    rows = _read_rows(lines, form, time_words, number, keywords)
    numbers = rows.numbers()
    name = _NAME.search(text[:2000])
    sequence = _sequence(form, keywords)
    with at_lines(rows.lines):
        epoch, time = read_times(rows.times, time_format, system, keywords)
        history = AttitudeHistory(
            time,
            _quaternion(form, sequence, numbers),
            epoch=epoch,
            name=name[1].strip() if name else "",
            frame=_frame(keywords),
            time_system=system,
            metadata={key: keywords[key][1] for key in _FRAME_KEYWORDS if key in keywords},
        )
        if "RepeatPattern" in keywords:
            warn("RepeatPattern is not applied: one cycle is read")
        return [replace(history, rate=_rate(form, sequence, numbers, history))]


def worded_lines(text: str) -> Lines:
    """Yield the number and the words of each line that is neither blank nor a comment."""
    for number, line in enumerate(lines_of(text), start=1):
        if words := line.partition("#")[0].split():
            yield number, words


def _read_keywords(lines: Lines) -> tuple[Keywords, str, int]:
    number, words = next(lines, (1, [""]))
    if words[0].lower().startswith("stk.v."):
        number, words = next(lines, (number, [""]))
    if " ".join(words).lower() != "begin attitude":
        raise line_error(
            number, f"found {shown(' '.join(words))} where BEGIN Attitude belongs; give a .a file"
        )
    keywords: Keywords = {}
    for number, (word, *values) in lines:
        key = _SPELLINGS.get(word.lower())
        if key in _WIDTHS and not values:
            return keywords, key, number
        if key not in _KEYWORDS:
            if re.fullmatch("attitudetime(angvels|.*anglerates|ec[if]vector)", word.lower()):
                cure = "it does not hold whole attitudes, so export quaternions"
            elif word[0].isalpha() and key is None:
                cure = suggestion(word, _SPELLINGS.values())
            else:
                cure = (
                    "the rows follow a line that names their form, such as AttitudeTimeQuaternions"
                )
            raise line_error(number, f"{shown(word)} is not read here; {cure}")
        if key in keywords:
            raise line_error(number, f"{key} was given on line {keywords[key][0]}; delete one")
        keywords[key] = number, " ".join(values).strip("\"'").strip()
    raise line_error(number, "the file ends before its rows; it may be cut short, so get it again")


def _read_rows(lines: Lines, form: str, time_words: int, number: int, keywords: Keywords) -> Rows:
    rows = Rows(_WIDTHS[form])
    line, count = keywords.get("NumberOfAttitudePoints", (0, ""))
    most = read_number(count) if line else math.inf  # STK reads no more rows than this
    if line and not (most >= 1 and most.is_integer()):
        raise line_error(line, f"NumberOfAttitudePoints is {shown(count)}; give the count of rows")
    ended, beyond = False, 0
    for number, words in lines:
        if len(words) != time_words + rows.width:
            rows.numbers()  # an earlier fault comes first
            ended = " ".join(words).lower() == "end attitude"
            if ended:
                break
            raise line_error(
                number,
                f"{shown(' '.join(words))} is not a time and the {rows.width} numbers of {form}; "
                "mend or delete the row",
            )
        if len(rows.lines) == most:
            beyond += 1
            continue
        rows.add(number, " ".join(words[:time_words]).strip('"'), words[time_words:])
    if not rows.lines:
        raise line_error(number, "there are no rows; the file may be cut short, so get it again")
    for number, words in lines:
        if " ".join(words).lower() == "begin attitude":
            raise line_error(number, "a second attitude starts here; give each its own file")
    if beyond:
        warn(
            f"line {line}: NumberOfAttitudePoints is {count}, so the last {beyond} of "
            f"{len(rows.lines) + beyond} rows are left out, as in STK"
        )
    elif len(rows.lines) < most and not ended:
        fewer = f"after {len(rows.lines)} of {count} rows, " if line else ""
        raise line_error(
            number, f"the file ends {fewer}with no END Attitude; if it is whole, add that line"
        )
    elif line and len(rows.lines) < most:
        warn(
            f"line {line}: NumberOfAttitudePoints is {count}, but there are {len(rows.lines)} rows"
        )
    return rows


def read_time_format(keywords: Keywords) -> tuple[str, str, int]:
    """Return the format's name, its time system, and the words that one time takes."""
    line, written = keywords.get("TimeFormat", (0, "EpSec"))
    time_format = written.upper()
    if time_format not in (known := [*_SECONDS, *_DAY_COUNTS, *_DATES]):
        raise line_error(
            line, f"TimeFormat {shown(written)} is not read; {suggestion(written, known)}"
        )
    return time_format, *_DATES.get(time_format, ("UTC", 1))


def read_times(
    texts: list[str], time_format: str, system: str, keywords: Keywords
) -> tuple[datetime | None, Array]:
    if time_format in _DATES:
        return clocks.read_dates(texts, system)
    counts = read_cells(texts)
    for row in np.flatnonzero(np.isnan(counts))[:1]:
        raise row_error(row, f"the time {shown(texts[row])} is not a number; mend it or TimeFormat")
    if time_format in _DAY_COUNTS:
        return clocks.read_day_counts(counts, 1, _DAY_COUNTS[time_format], system)
    if "ScenarioEpoch" not in keywords:
        return None, counts * _SECONDS[time_format]
    line, text = keywords["ScenarioEpoch"]
    with at_lines([line]):
        epoch, rest = clocks.read_dates([text], system)
    return epoch, counts * _SECONDS[time_format] + rest[0]


def _frame(keywords: Keywords) -> str:
    """Return the frame's name. That of axes which depend on a body or a date includes them."""
    center, axes, epoch = (keywords.get(key, (0, ""))[1] for key in _FRAME_KEYWORDS)
    axes = axes or "Inertial"
    if axes.upper() in ("ICRF", "J2000"):
        return axes
    center = "" if center.upper() == "EARTH" else center
    return " ".join(filter(None, (center, axes, epoch if "epoch" in axes.lower() else "")))


def _sequence(form: str, keywords: Keywords) -> str:
    if "Angles" not in form:
        return ""
    if "Sequence" not in keywords:
        raise InputError(f"{form} needs the order of its turns; add a line such as Sequence 321")
    line, text = keywords["Sequence"]
    try:
        letters = euler_axes(text)
    except InputError as error:
        raise line_error(line, f"Sequence {error.problem}") from None
    if "YPR" in form and len(set(letters)) < 3:
        raise line_error(
            line, f"Sequence {text} does not turn about all three axes, as {form} does"
        )
    return letters


def _in_turn_order(sequence: str, yaw_pitch_roll: Array) -> Array:
    return yaw_pitch_roll[:, ["ZYX".index(axis) for axis in sequence]]


def _quaternion(form: str, sequence: str, numbers: Array) -> Array:
    if "Quat" in form:
        return numbers if "First" in form else numbers[:, motion.SCALAR_TO_FRONT]
    if "Euler" in form:
        return motion.from_euler(sequence, np.radians(numbers[:, :3]))
    if "YPR" in form:  # STK turns these about the reference axes, not the moving ones
        return motion.from_euler(sequence.lower(), np.radians(_in_turn_order(sequence, numbers)))
    from scipy.spatial.transform import Rotation

    body_from_frame = numbers[:, :9].reshape(-1, 3, 3)
    error = np.abs(body_from_frame @ body_from_frame.mT - np.eye(3)).max(axis=(1, 2))
    x, y, z = body_from_frame.swapaxes(0, 1)
    mirrored = np.vecdot(np.cross(x, y), z) < 0  # np.linalg.det warns of some singular matrices
    for row in np.flatnonzero((error > ROUNDING) | mirrored)[:1]:
        raise row_error(row, "its matrix is not a rotation; mend or delete the row")
    return np.asarray(Rotation.from_matrix(body_from_frame.mT).as_quat(scalar_first=True))


def _rate(form: str, sequence: str, numbers: Array, history: AttitudeHistory) -> Array | None:
    if not form.endswith(("AngVels", "Rates")):
        return None
    angles, rate = np.radians(numbers[:, :3]), np.radians(numbers[:, -3:])
    if form.endswith("AngVels"):
        return rate
    if "Euler" in form:
        return rate_from_euler(angles, rate, sequence)
    moving = sequence[::-1]  # turns about fixed axes are those about moving ones, backward
    readings = [
        rate_from_euler(_in_turn_order(moving, angles), ordered, moving)
        for ordered in (_in_turn_order(moving, rate), rate[:, ::-1])
    ]
    return motion.fitting_rate(history, readings, form)


def write(stream: TextIO, segments: Sequence[AttitudeHistory]) -> None:
    """Write dated segments as one table, in seconds from a UTC epoch."""
    history = joined(segments)
    assert history.epoch is not None
    epoch, time = clocks.to_utc(history.epoch, history.time, history.time_system)
    frame = {key: history.metadata[key] for key in _FRAME_KEYWORDS if key in history.metadata}
    if _frame({key: (0, value) for key, value in frame.items()}) != history.frame:
        axes = frames.stk_name(history.frame)
        if axes is None:
            can_turn = frames.kind_of(history.frame) and frames.is_body(history.body)
            cure = "add --inertial" if can_turn else "write another format"
            raise InputError(f"STK has no name for the frame {shown(history.frame)}; {cure}")
        frames.require_convertible(history.frame, history.center)
        frame = {"CentralBody": "Earth", "CoordinateAxes": axes}
    if not frames.is_body(history.body):
        warn(f"STK will take {shown(history.body)} for the body's axes")
    columns = [time, *history.quaternion.T[motion.SCALAR_TO_BACK]]
    if history.rate is not None:
        columns += list(np.degrees(history.rate).T)
    day = f"{epoch.day} {MONTHS[epoch.month - 1][:3]} {epoch.year:04}"
    keywords = {
        "NumberOfAttitudePoints": str(len(history)),
        "ScenarioEpoch": f"{day} {epoch:%H:%M:%S.%f}",
        **frame,
    }
    stream.write("stk.v.11.0\n\n")
    if history.name:
        stream.write(f"# Object: {one_line(history.name, ascii_only=True)}\n\n")
    stream.write("BEGIN Attitude\n\n")
    for key, value in keywords.items():
        stream.write(f"{key:24}{one_line(value, ascii_only=True)}\n")
    stream.write(f"\nAttitudeTime{'Quaternions' if history.rate is None else 'QuatAngVels'}\n")
    write_rows(stream, "%r" + " %.15e" * (len(columns) - 1) + "\n", columns)
    stream.write("\nEND Attitude\n")
