"""A planned attitude, read once from a file or a history, against GCRS and in UTC."""

import contextlib
import hashlib
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from attitude.errors import AttitudeWarning, InputError, located
from attitude.formats import AttitudeHistory, clocks, read_segments
from attitude.formats.history import joined
from attitude.formats.rows import MAX_BYTES
from attitude.inputs.dates import read_epoch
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
                history = joined([segment.to_inertial() for segment in segments])
                rate = history.rate if use_rates else None
                profile = Profile(history.time, history.quaternion, rate)
        except InputError as error:
            key = error.key if error.key in options else "file"
            error.problem, error.key = (
                _as_keys(error.problem),
                "" if key == error.key else error.key,
            )
            raise InputError(str(error), key) from None
    notes = (_as_keys(str(one.message)) for one in caught if one.category is AttitudeWarning)
    start = _useable(segments[0], "USEABLE_START_TIME", 0, history.time[0])
    stop = _useable(segments[-1], "USEABLE_STOP_TIME", -1, history.time[-1])
    return Planned(profile, history.epoch, (start, stop), tuple(dict.fromkeys(notes)))


def _useable(segment: AttitudeHistory, keyword: str, row: int, time: float) -> float:
    """Return the time that a keyword names, given the `time` of one of its segment's rows."""
    with contextlib.suppress(KeyError, InputError):
        if segment.epoch is not None:
            date = read_epoch(segment.metadata[keyword]).replace(tzinfo=segment.epoch.tzinfo)
            since = clocks.seconds_between(segment.epoch, date, segment.time_system)
            return float(time + since - segment.time[row])
    return math.inf if row else -math.inf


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
