"""What a CCSDS Attitude Ephemeris Message (504.0-B) means, whether in text or in XML."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from attitude.errors import InputError, shown, suggestion, warn
from attitude.formats import clocks, frames, motion
from attitude.formats.history import AttitudeHistory
from attitude.formats.rows import Rows, at_lines, line_error, one_line
from attitude.inputs.orientation import euler_axes
from attitude.inputs.quantities import Array
from attitude.kinematics import rate_from_euler, rate_from_quaternion

_QUATERNION = ("Q1", "Q2", "Q3", "QC")
_ANGLES = ("ANGLE_1", "ANGLE_2", "ANGLE_3")
_ANGLE_RATES = ("ANGLE_1_DOT", "ANGLE_2_DOT", "ANGLE_3_DOT")
_ANGVEL = ("ANGVEL_X", "ANGVEL_Y", "ANGVEL_Z")
_SPIN = ("SPIN_ALPHA", "SPIN_DELTA", "SPIN_ANGLE", "SPIN_ANGLE_VEL")
# The numbers that follow the epoch in a row of each type, by their names in version 2.
COLUMNS = {
    "QUATERNION": _QUATERNION,
    "QUATERNION/DERIVATIVE": (*_QUATERNION, *(f"{name}_DOT" for name in _QUATERNION)),
    "QUATERNION/RATE": (*_QUATERNION, *_ANGLE_RATES),
    "QUATERNION/ANGVEL": (*_QUATERNION, *_ANGVEL),
    "EULER_ANGLE": _ANGLES,
    "EULER_ANGLE/RATE": (*_ANGLES, *_ANGLE_RATES),
    "EULER_ANGLE/DERIVATIVE": (*_ANGLES, *_ANGLE_RATES),
    "EULER_ANGLE/ANGVEL": (*_ANGLES, *_ANGVEL),
    "SPIN": _SPIN,
    "SPIN/NUTATION": (*_SPIN, "NUTATION", "NUTATION_PER", "NUTATION_PHASE"),
    "SPIN/NUTATION_MOM": (*_SPIN, "MOMENTUM_ALPHA", "MOMENTUM_DELTA", "NUTATION_VEL"),
}
HEADER = ("CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID")
# In the order in which they are written.
METADATA = (
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME_A", "REF_FRAME_B", "ATTITUDE_DIR"),
    *("TIME_SYSTEM", "START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"),
    *("ATTITUDE_TYPE", "QUATERNION_TYPE", "EULER_ROT_SEQ", "RATE_FRAME", "ANGVEL_FRAME"),
    *("INTERPOLATION_METHOD", "INTERPOLATION_DEGREE"),
)
KEPT = (
    *("CLASSIFICATION", "ORIGINATOR", "OBJECT_ID", "CENTER_NAME"),
    *("USEABLE_START_TIME", "USEABLE_STOP_TIME", "INTERPOLATION_METHOD", "INTERPOLATION_DEGREE"),
)


class Keywords:
    """The keywords of a header or of one segment, each with its line."""

    def __init__(self, known: Collection[str], line: int) -> None:
        self.known, self.line = known, line
        self.values: dict[str, str] = {}
        self.lines: dict[str, int] = {}

    def add(self, line: int, key: str, value: str) -> None:
        if len(value) > 1 and value[0] == value[-1] == '"':
            value = value[1:-1].strip()
        if key not in self.known:
            raise line_error(
                line, f"{shown(key)} is not a keyword here; {suggestion(key, self.known)}"
            )
        if key in self.lines:
            raise line_error(line, f"{key} was given on line {self.lines[key]}; delete one")
        self.lines[key] = line
        if value:
            self.values[key] = value

    def required(self, key: str) -> str:
        if key not in self.values:
            raise line_error(self.line, f"the metadata that starts here has no {key}; add it")
        return self.values[key]

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = (self.values.get(key) or default or self.required(key)).upper()
        value = next((one for one in choices if frames.is_same(one, value)), value)
        if value not in choices:
            cure = suggestion(value, map(one_line, choices))  # frames' names are the file's own
            raise line_error(self.lines[key], f"{key} cannot be {shown(value)}; {cure}")
        return value


def read_version(line: int, text: str) -> int:
    """Return 1 or 2."""
    if text not in ("1.0", "2.0", "1", "2"):
        raise line_error(line, f"AEM version {shown(text)} is not known; 1.0 and 2.0 are read")
    return int(text[0])


class Segment:
    """One segment as it is read: its metadata, checked first, and then its rows."""

    def __init__(self, keywords: Keywords, version: int, *, named_numbers: bool = False) -> None:
        self.keywords = keywords
        # A mission may extend a type with columns of its own, as in QUATERNION/RATE/SPIN.
        words = keywords.required("ATTITUDE_TYPE").upper().replace(" ", "").split("/")
        self.is_extended = len(words) > 2 and words[0] == "QUATERNION" and not named_numbers
        if self.is_extended:
            keywords.values["ATTITUDE_TYPE"] = "/".join(words[:2])
        self.type = keywords.choice("ATTITUDE_TYPE", COLUMNS)
        self.frames = keywords.required("REF_FRAME_A"), keywords.required("REF_FRAME_B")
        self.time_system = keywords.required("TIME_SYSTEM").upper()
        # Version 2 fixes the direction and the order; version 1 must state them.
        direction = keywords.choice("ATTITUDE_DIR", ("A2B", "B2A"), "A2B" if version > 1 else None)
        self.backward = direction == "B2A"
        self.scalar_first = False
        if self.type.startswith("QUATERNION") and not named_numbers:
            order = keywords.choice("QUATERNION_TYPE", ("FIRST", "LAST"), "LAST" * (version > 1))
            self.scalar_first = order == "FIRST"
        self.sequence = ""
        if self.type.startswith("EULER") or "EULER_ROT_SEQ" in keywords.values:
            sequence = keywords.required("EULER_ROT_SEQ")
            try:
                self.sequence = euler_axes(sequence.upper())
            except InputError as error:
                line = keywords.lines["EULER_ROT_SEQ"]
                raise line_error(line, f"EULER_ROT_SEQ {error.problem}") from None
        self.rows = Rows(len(COLUMNS[self.type]))

    def history(self, header: Keywords) -> AttitudeHistory:
        if not self.rows.lines:
            raise line_error(self.keywords.line, "the segment that starts here has no rows")
        numbers = self.rows.numbers()
        given = header.values | self.keywords.values
        # The rows turn the coordinates of their target frame into those of their source frame.
        source, target = self.frames[::-1] if self.backward else self.frames
        if frames.is_on_board(source) != frames.is_on_board(target):
            inverted = frames.is_on_board(source)
        elif bool(frames.kind_of(source)) != bool(frames.kind_of(target)):
            inverted = bool(frames.kind_of(target))
        else:
            inverted = self.backward
        with at_lines(self.rows.lines):
            epoch, time = clocks.read_dates(self.rows.times, self.time_system)
            history = AttitudeHistory(
                time,
                self._quaternion(numbers),
                epoch=epoch,
                name=given.get("OBJECT_NAME", ""),
                frame=source,
                body=target,
                time_system=self.time_system,
                metadata={key: given[key] for key in KEPT if key in given},
            )
            self._check_span(history)
            history = replace(history, rate=self._rate(history, numbers))
            return motion.inverse(history) if inverted else history

    def _check_span(self, history: AttitudeHistory) -> None:
        for key in ("START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME"):
            if key not in self.keywords.values or history.epoch is None:
                continue
            line = self.keywords.lines[key]
            with at_lines([line]):
                epoch, time = clocks.read_dates([self.keywords.values[key]], self.time_system)
            bound = clocks.seconds_between(history.epoch, epoch, self.time_system) + time[0]
            past = {"START_TIME": bound - history.time[0], "STOP_TIME": history.time[-1] - bound}
            if past.get(key, 0) > 1:  # writers round the bounds
                warn(f"line {line}: the rows go {past[key]:g} s beyond {key}")

    def _four(self, numbers: Array) -> Array:
        return numbers[:, :4] if self.scalar_first else numbers[:, motion.SCALAR_TO_FRONT]

    def _quaternion(self, numbers: Array) -> Array:
        if self.type.startswith("QUATERNION"):
            return self._four(numbers)
        if self.type.startswith("EULER"):
            return motion.from_euler(self.sequence, np.radians(numbers[:, :3]))
        # The spin axis is z, at a right ascension and a declination.
        return motion.from_euler("ZXZ", np.radians(numbers[:, :3] * [1, -1, 1] + [90, 90, 0]))

    def _rate(self, history: AttitudeHistory, numbers: Array) -> Array | None:
        """Return the rate of the target frame against the source frame, in the target's axes."""
        if self.type.startswith("SPIN"):
            return self._spin_rate(history, numbers)
        last = np.radians(numbers[:, -3:])
        match self.type.partition("/")[2]:
            case "DERIVATIVE" if self.type.startswith("QUATERNION"):
                return rate_from_quaternion(self._four(numbers), self._four(numbers[:, 4:]))
            case "DERIVATIVE":
                return rate_from_euler(np.radians(numbers[:, :3]), last, self.sequence)
            case "ANGVEL":
                return self._in_target_axes(history, last, "ANGVEL_FRAME")
            case "RATE":
                readings = self._version_1_rates(history, numbers, last)
                return motion.fitting_rate(history, readings, self.type)
        return None

    def _in_target_axes(self, history: AttitudeHistory, rate: Array, key: str) -> Array:
        a, b = (name.upper() for name in self.frames)
        axes = self.keywords.choice(key, ("REF_FRAME_A", "REF_FRAME_B", a, b))
        if (axes in ("REF_FRAME_B", b)) != self.backward:
            return rate
        return np.asarray(history.attitude.apply(rate, inverse=True))

    def _version_1_rates(
        self, history: AttitudeHistory, numbers: Array, rate: Array
    ) -> list[Array]:
        """Return the rates read as those of the Euler angles, and as a vector in either order."""
        readings, vectors = [], [rate]
        if self.sequence:
            angles = np.radians(numbers[:, :3])
            if self.type.startswith("QUATERNION"):
                with warnings.catch_warnings(action="ignore"):  # gimbal lock shows as a misfit
                    angles = history.attitude.as_euler(self.sequence)
            readings.append(rate_from_euler(angles, rate, self.sequence))
        if len(set(self.sequence)) == 3:
            vectors.append(rate[:, np.argsort(list(self.sequence))])
        if "RATE_FRAME" in self.keywords.values:
            vectors = [self._in_target_axes(history, vector, "RATE_FRAME") for vector in vectors]
        # From B to A, writers still give the rate of B.
        return readings + vectors + [-vector for vector in vectors if self.backward]

    def _spin_rate(self, history: AttitudeHistory, numbers: Array) -> Array | None:
        """Return the spin about z, plus the coning of z about the angular momentum."""
        radians = np.radians(numbers)
        spin = np.outer(radians[:, 3], [0, 0, 1])
        if self.type == "SPIN":
            return spin
        if self.type == "SPIN/NUTATION_MOM":
            momentum = _direction(radians[:, 4], radians[:, 5])
            return spin + radians[:, 6:] * history.attitude.apply(momentum, inverse=True)
        period = numbers[:, 5:6]
        coning = np.divide(
            2 * np.pi, period, out=np.zeros_like(period), where=np.abs(period) > 1e-9
        )
        momentum = _direction(-radians[:, 6], np.pi / 2 - radians[:, 4])
        return motion.fitting_rate(history, [spin + coning * momentum], self.type)


def _direction(longitude: Array, latitude: Array) -> Array:
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )
