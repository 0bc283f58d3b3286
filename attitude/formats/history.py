"""An attitude history, with the frames and the time system in which it is given."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown, warn
from attitude.formats import clocks, frames
from attitude.formats.rows import one_line, row_error
from attitude.inputs.dates import read_epoch
from attitude.inputs.orientation import ROUNDING
from attitude.inputs.quantities import LARGEST, Array

INERTIAL = "ICRF"  # the name that both CCSDS and STK give to the axes of GCRS
BODY = "SC_BODY_1"
MAX_RATE = 1e6  # rad/s
_USEABLE = ("USEABLE_START_TIME", "USEABLE_STOP_TIME")
SAME_TIME = 1e-9  # s
COARSE_ROUNDING = 1e-2  # two decimals leave a quaternion's length within this of 1


@dataclass(frozen=True, eq=False, repr=False)
class AttitudeHistory:
    """Attitudes at rising times.

    `time` holds the seconds elapsed since `epoch`, shape (n,). `quaternion`, shape (n, 4), is
    scalar first and turns `body` coordinates into `frame` ones; a SciPy Rotation serves too.
    `rate`, shape (n, 3), is that of `body` against `frame`, in body axes, in rad/s.
    `epoch` is a reading of the clock `time_system`: aware for UTC, naive for any other, and None
    for a history without dates. `metadata` holds a file's other keywords, such as OBJECT_ID.
    """

    time: Array
    quaternion: Array
    rate: Array | None = None
    epoch: datetime | None = None
    name: str = ""
    _: KW_ONLY
    frame: str = INERTIAL
    body: str = BODY
    time_system: str = "UTC"
    metadata: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        time = _finite(self.time, "time", None)
        for row in np.flatnonzero(np.diff(time) <= 0)[:1]:
            raise row_error(
                row + 1, "its time is not later than that of the row before; put the rows in order"
            )
        given: Any = self.quaternion
        if hasattr(given, "as_quat"):
            given = given.as_quat(scalar_first=True).reshape(-1, 4)
        read: dict[str, Any] = {
            "time": time,
            "quaternion": _continuous(_unit(_finite(given, "quaternion", (len(time), 4)))),
            "time_system": str(self.time_system).strip().upper(),
            "metadata": dict(self.metadata),
        }
        if self.rate is not None:
            read["rate"] = _finite(self.rate, "rate", (len(time), 3), MAX_RATE)
        if self.epoch is not None:
            with located("epoch"):
                epoch = read_epoch(self.epoch)
            read["epoch"] = epoch if read["time_system"] == "UTC" else epoch.replace(tzinfo=None)
        for key, value in read.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, key, value)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        start = f"{self.epoch:%Y-%m-%dT%H:%M:%S} {self.time_system}" if self.epoch else "no date"
        return (
            f"<AttitudeHistory {shown(self.name)}: {len(self)} rows over "
            f"{self.time[-1] - self.time[0]:g} s, {shown(self.body)} to {shown(self.frame)}, "
            f"{start}>"
        )

    @property
    def attitude(self) -> Any:
        """The stack of SciPy Rotations from `body` to `frame`."""
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(self.quaternion.copy(), scalar_first=True)

    @property
    def center(self) -> str:
        """The body to which a frame such as TOD belongs."""
        return self.metadata.get("CENTER_NAME", "EARTH").upper()

    def to_inertial(self, epoch: Any = None) -> "AttitudeHistory":
        """Return the spacecraft's attitude against GCRS, at seconds from a UTC `epoch`.

        The default epoch is the history's own. A history without dates keeps its times. A frame or
        time system that the file alone does not settle raises an InputError that names it.
        """
        frames.require_convertible(self.frame, self.center)
        if not frames.is_body(self.body):
            raise InputError(
                f"holds the attitude of {shown(self.body)}, whose mounting on the spacecraft is "
                f"not given; if its axes are the body's, add --body-frame {one_line(self.body)}"
            )
        start, time = None if epoch is None else read_epoch(epoch), self.time
        if self.epoch is not None:
            own, time = clocks.to_utc(self.epoch, time, self.time_system)
            start = start or own
            time = time + clocks.seconds_between(start, own, "UTC")
        quaternion, rate = self.quaternion, self.rate
        if not frames.is_inertial(self.frame):
            if start is None:
                raise InputError(
                    f"the frame {shown(self.frame)} moves, and there are no dates; give an epoch"
                )
            turn, frame_rate = frames.inertial_from_frame(self.frame, start, time)
            attitude = self.attitude
            quaternion = (turn * attitude).as_quat(scalar_first=True)
            rate = None if rate is None else rate + attitude.apply(frame_rate, inverse=True)
        stale = ("Coordinate", "Central")
        kept = {key: value for key, value in self.metadata.items() if not key.startswith(stale)}
        for key, bound in zip(_USEABLE, useable_times(self), strict=True):
            if start and math.isfinite(bound) and self.time_system != "UTC":
                moved = np.array([bound + time[0] - self.time[0]])
                kept[key] = clocks.write_dates(start, moved, "UTC")[0]
        return AttitudeHistory(
            time, quaternion, rate, start, self.name, body=self.body, metadata=kept
        )

    def write(self, path: str | os.PathLike[str], *, force: bool = False, **options: Any) -> None:
        """Write the history in the format that the suffix names: .csv, .aem, .xml, .a or .nc.

        The options, such as `aem_version=1`, are those of `write_segments`.
        """
        from attitude.formats.files import write_segments

        write_segments([self], path, force=force, **options)


def _finite(value: Any, key: str, shape: tuple[int, int] | None, most: float = LARGEST) -> Array:
    try:
        array = np.array(value, dtype=float, order="C")
    except (ValueError, TypeError):
        raise InputError(f"{shown(value)} is not an array of numbers; give one", key) from None
    if (array.shape != shape) if shape else (array.ndim != 1 or not array.size):
        wanted = f"shape {shape}, a row for each time" if shape else "a list of one or more times"
        raise InputError(f"has shape {array.shape}; give {wanted}", key)
    for row, *_ in np.argwhere(~(np.abs(array) <= most))[:1]:
        raise row_error(row, f"its {key} is NaN or past {most:g} in SI; mend or delete the row")
    return array


def _unit(quaternion: Array) -> Array:
    length = np.sqrt(np.einsum("ij,ij->i", quaternion, quaternion))
    error = np.abs(length - 1)
    for row in np.flatnonzero(error > COARSE_ROUNDING)[:1]:
        raise row_error(
            row, f"its quaternion has length {length[row]:.6g}, not 1; mend or delete the row"
        )
    if error.max() > ROUNDING:
        warn(
            f"the quaternion of row {error.argmax() + 1} has length {length[error.argmax()]:.6g}; "
            "all are scaled to length 1"
        )
    # Rows that are of unit length to rounding keep their very doubles.
    return quaternion / np.where(error > 1e-14, length, 1.0)[:, None]


def _continuous(quaternion: Array) -> Array:
    flips = np.einsum("ij,ij->i", quaternion[1:], quaternion[:-1]) < 0
    quaternion[1:][np.cumsum(flips) % 2 == 1] *= -1
    return quaternion + 0.0  # no negative zeros


def offsets(segments: Sequence[AttitudeHistory]) -> list[float]:
    """Return the seconds from the first segment's epoch to that of each."""
    first = segments[0]
    if len({(part.time_system, part.epoch is None) for part in segments}) > 1:
        raise InputError(
            "has segments in different time systems; bring them to UTC with --inertial, or choose "
            "one with --segment"
        )
    return [
        clocks.seconds_between(first.epoch, part.epoch, first.time_system)
        if first.epoch and part.epoch
        else 0.0
        for part in segments
    ]


def useable_times(history: AttitudeHistory) -> tuple[float, float]:
    """Return the first and last time that an AEM vouches for, or infinities."""
    bounds = [-math.inf, math.inf]
    for end, key in enumerate(_USEABLE):
        if history.epoch and key in history.metadata:
            with suppress(InputError):
                date, rest = clocks.read_dates([history.metadata[key]], history.time_system)
                bounds[end] = (
                    clocks.seconds_between(history.epoch, date, history.time_system) + rest[0]
                )
    return bounds[0], bounds[1]


def handovers(segments: Sequence[AttitudeHistory]) -> Array:
    """Return the times of its own from which and up to which each segment counts, shape (n, 2).

    Where rows overlap, to help interpolation, the useable times say which segment holds.
    """
    starts = offsets(segments)
    useable = np.array([useable_times(part) for part in segments]) + np.c_[starts]
    spans = np.array([part.time[[0, -1]] for part in segments]) + np.c_[starts]
    bounds = np.tile([-math.inf, math.inf], (len(segments), 1))
    for index in np.flatnonzero(spans[1:, 0] < spans[:-1, 1] - SAME_TIME):
        stated = [
            time for time in (useable[index, 1], useable[index + 1, 0]) if math.isfinite(time)
        ]
        if stated and stated[0] <= stated[-1] + SAME_TIME:
            bounds[index, 1] = bounds[index + 1, 0] = stated[0]
    return bounds - np.c_[starts]


def _cut(history: AttitudeHistory, start: float, stop: float) -> AttitudeHistory:
    rows = (history.time >= start - SAME_TIME) & (history.time <= stop + SAME_TIME)
    if rows.all() or not rows.any():
        return history
    rate = None if history.rate is None else history.rate[rows]
    return replace(history, time=history.time[rows], quaternion=history.quaternion[rows], rate=rate)


def _warn_unuseable(segments: Sequence[AttitudeHistory]) -> None:
    starts = np.c_[offsets(segments)]
    useable = np.array([useable_times(part) for part in segments]) + starts
    spans = np.array([part.time[[0, -1]] for part in segments]) + starts
    first, last = np.maximum(useable, spans)[1:, 0], np.minimum(useable, spans)[:-1, 1]
    # A gap in the rows themselves has a warning of its own.
    beyond = first - last - np.maximum(spans[1:, 0] - spans[:-1, 1], 0)
    if beyond[index := int(beyond.argmax())] > 1e-6:
        warn(
            f"segments {index + 1} and {index + 2} are joined across a gap of "
            f"{first[index] - last[index]:g} s in their useable times"
        )


def joined(segments: Sequence[AttitudeHistory]) -> AttitudeHistory:
    """Return segments that follow one another as one history."""
    if len(segments) == 1:
        return segments[0]
    choose = f"choose one of the {len(segments)} with --segment"
    _warn_unuseable(segments)
    segments = [_cut(part, *own) for part, own in zip(segments, handovers(segments), strict=True)]
    times = [part.time + start for part, start in zip(segments, offsets(segments), strict=True)]
    starts, gaps = [0], []
    for index, (before, after) in enumerate(pairwise(segments), start=1):
        pair = f"segments {index} and {index + 1}"
        for key in ("frame", "body", "name", *["center"] * (not frames.is_inertial(before.frame))):
            if (one := getattr(before, key)) != (other := getattr(after, key)):
                raise InputError(f"{pair} differ in {key}: {shown(one)}, {shown(other)}; {choose}")
        gap = times[index][0] - times[index - 1][-1]
        if gap < -1e-9:
            raise InputError(f"{pair} overlap in time or are out of order; {choose}")
        shared_row = gap <= 1e-9
        if shared_row and abs(before.quaternion[-1] @ after.quaternion[0]) < 1 - 1e-9:
            raise InputError(f"{pair} give two attitudes for the time at which they meet; {choose}")
        starts.append(int(shared_row))
        if gap > 1.5 * np.diff(before.time).max(initial=0) + 1e-9:
            gaps.append((gap, pair))
    if gaps:
        warn(f"{max(gaps)[1]} are joined across {max(gaps)[0]:g} s that the file does not cover")

    def stacked(parts: Sequence[Any]) -> Array:
        return np.concatenate([part[start:] for part, start in zip(parts, starts, strict=True)])

    rates = [part.rate for part in segments]
    return replace(
        segments[0],
        time=stacked(times),
        quaternion=stacked([part.quaternion for part in segments]),
        rate=None if any(rate is None for rate in rates) else stacked(rates),
        metadata={k: v for k, v in segments[0].metadata.items() if not k.startswith("USEABLE")},
    )
