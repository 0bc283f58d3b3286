"""A planned attitude, read once from a file or a history, against GCRS and in UTC."""

import contextlib
import hashlib
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from attitude.errors import AttitudeWarning, InputError, located
from attitude.formats import AttitudeHistory, clocks, read_segments
from attitude.formats.history import SAME_TIME, handovers, joined, offsets, useable_times
from attitude.formats.rows import MAX_BYTES
from attitude.inputs.quantities import Array
from controllers.guidance.profile import Profile

MAX_KEPT = 4
_KEPT: dict[tuple[Any, ...], "Planned"] = {}  # by content, for copies of a block and unpickled ones


@dataclass(frozen=True)
class Planned:
    profile: Profile
    epoch: datetime | None  # of the profile's time zero
    useable: tuple[float, float]  # the times that an AEM vouches for
    notes: tuple[str, ...]  # the reader's warnings

    def date(self, time: float) -> datetime | None:
        """Return the UTC date of one of the profile's times, to the microsecond."""
        if self.epoch is None:
            return None
        date = self.epoch + timedelta(seconds=time)
        leaps = clocks.seconds_between(self.epoch, date, "UTC") - time
        return date - timedelta(seconds=round(leaps))

    def time_of(self, date: datetime) -> float:
        """Return the profile's time at the run's epoch. One without dates keeps the run's times."""
        return 0.0 if self.epoch is None else clocks.seconds_between(self.epoch, date, "UTC")


def read_planned(source: Any, options: Mapping[str, Any], use_rates: bool) -> Planned:
    """Return the plan in a file or an AttitudeHistory. `options` are those of the readers."""
    if isinstance(source, AttitudeHistory):
        for name in options:
            raise InputError("is for reading a file; set it on the history instead", name)
        return _read(source, options, use_rates)
    key = (_digest(source), repr(sorted(options.items())), use_rates)
    if key not in _KEPT or key[0] is None:
        _KEPT[key] = _read(source, options, use_rates)
        if len(_KEPT) > MAX_KEPT:
            del _KEPT[next(iter(_KEPT))]
    return _KEPT[key]


def _digest(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):  # the reader says what is wrong
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").digest()
    return None


def _read(source: Any, options: Mapping[str, Any], use_rates: bool) -> Planned:
    is_file = isinstance(source, Path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AttitudeWarning)
        try:
            with located(file=str(source) if is_file else ""):
                segments = read_segments(source, **options) if is_file else [source]
                segments = [segment.to_inertial() for segment in segments]
                profile = _profile(segments, use_rates)
        except InputError as error:
            key = error.key if error.key in options else "file"
            error.problem, error.key = (
                _as_keys(error.problem),
                "" if key == error.key else error.key,
            )
            raise InputError(str(error), key) from None
    notes = (_as_keys(str(one.message)) for one in caught if one.category is AttitudeWarning)
    useable = useable_times(segments[0])[0], useable_times(segments[-1])[1] + offsets(segments)[-1]
    return Planned(profile, segments[0].epoch, useable, tuple(dict.fromkeys(notes)))


def _profile(segments: list[AttitudeHistory], use_rates: bool) -> Profile:
    """Return the profile. No segment's rows shape another's motion (CCSDS 504.0-B-2)."""
    if not use_rates:
        segments = [replace(part, rate=None) for part in segments]
    if len(segments) == 1 or any(len(part) == 1 and part.rate is None for part in segments):
        history = joined(segments)
        return Profile(history.time, history.quaternion, history.rate)
    bounds = handovers(segments)
    parts = [_with_rates(part, own) for part, own in zip(segments, bounds, strict=True)]
    history = joined(parts)
    assert history.rate is not None
    leaving = history.rate.copy()  # at a row that two share, the history has the earlier's rate
    for part, (start, _), offset in zip(parts, bounds, offsets(parts), strict=True):
        assert part.rate is not None
        row = min(int(np.searchsorted(part.time, start - SAME_TIME)), len(part) - 1)
        leaving[np.abs(history.time - part.time[row] - offset).argmin()] = part.rate[row]
    profile = Profile(history.time, history.quaternion, leaving, history.rate)
    profile.has_rates = all(part.rate is not None for part in segments)
    return profile


def _with_rates(segment: AttitudeHistory, bounds: Array) -> AttitudeHistory:
    """Return a segment with rates, and with a row at each handover that falls between its own."""
    if len(segment) == 1:
        return segment
    own = Profile(segment.time, segment.quaternion, segment.rate)
    time, quaternion, rate = own.time, own.quaternion, own.rate
    for bound in bounds:
        if time[0] < bound < time[-1] and np.abs(time - bound).min() > SAME_TIME:
            attitude, turning, _ = own.motion(np.array([bound]))
            row = np.searchsorted(time, bound)
            time, rate = np.insert(time, row, bound), np.insert(rate, row, turning, axis=0)
            quaternion = np.insert(quaternion, row, attitude.as_quat(scalar_first=True), axis=0)
    return replace(segment, time=time, quaternion=quaternion, rate=rate)


def _as_keys(message: str) -> str:
    """Reword the options of `attitude convert` in a reader's message as a mission's keys."""

    def key(option: re.Match[str]) -> str:
        name = option[1].replace("-", "_")
        if name in ("tidy", "conjugate"):
            return f"{name} = true{option[2] or ''}"
        if option[2] and option[3] not in ("and", "or", "if", "to", "with", "for", "is"):
            return f'{name} = "{option[3]}"'
        return f"'{name}'{option[2] or ''}"

    return re.sub(r"(?<![\w'\"-])--([a-z][a-z-]+)( (\w+(?:[/,]\w+)*))?", key, message)
