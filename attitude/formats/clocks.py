"""Time systems: from dates to elapsed seconds and back, with UTC's leap seconds counted."""

import functools
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.formats.digits import iso_seconds
from attitude.formats.rows import BLOCK, row_error
from attitude.inputs.dates import AmbiguousDateError, read_stamp
from attitude.inputs.quantities import Array

DAY = 86400
# Days are counted as date.toordinal() does. These are the counts at each system's zero.
UNIX_DAY = date(1970, 1, 1).toordinal()
MODIFIED_JULIAN_DAY = date(1858, 11, 17).toordinal()
JULIAN_DAY = MODIFIED_JULIAN_DAY - 2400000.5

_AHEAD_OF_TAI = {"TAI": 0.0, "TT": 32.184, "TDT": 32.184, "TDB": 32.184, "GPS": -19.0}
_AHEAD_OF_TAI["A1"] = 0.0343817  # GMAT's own clock
CONVERTIBLE = ("UTC", *_AHEAD_OF_TAI)
_SECONDS = re.compile(r"(.*\D\d\d?:\d\d:)([0-5]?\d(?:\.\d+)?)(\D.*|)", re.ASCII)
_LAST_DAY = date.max.toordinal() - 1


@functools.cache
def _leap_table() -> tuple[Any, Any]:
    """Return the days from which each whole TAI - UTC holds, and its values."""
    import erfa

    steps = [step for step in erfa.leap_seconds.get() if step["year"] >= 1972]
    days = [date(step["year"], step["month"], 1).toordinal() for step in steps]
    return np.array(days), np.array([round(step["tai_utc"]) for step in steps])


def _leaps(day: Any, system: str) -> Any:
    if system != "UTC":
        return np.zeros_like(day)
    days, seconds = _leap_table()
    return seconds[np.maximum(np.searchsorted(days, day, side="right") - 1, 0)]


def _count(epoch: datetime, system: str) -> int:
    """Return the whole seconds that have elapsed on a clock at one of its readings."""
    day = epoch.toordinal()
    return (
        day * DAY + 3600 * epoch.hour + 60 * epoch.minute + epoch.second + int(_leaps(day, system))
    )


def seconds_between(start: datetime, stop: datetime, system: str) -> float:
    """Return the seconds that elapse between two readings of one clock."""
    whole = _count(stop, system) - _count(start, system)
    return (whole * 10**6 + stop.microsecond - start.microsecond) / 10**6


def utc_after(epoch: datetime, seconds: float) -> datetime:
    """Return the date some elapsed seconds after a UTC epoch, to the microsecond."""
    later = epoch + timedelta(seconds=seconds)
    return later - timedelta(seconds=round(seconds_between(epoch, later, "UTC") - seconds))


def read_dates(
    texts: Sequence[str], system: str, day_first: bool | None = None
) -> tuple[datetime, Array]:
    """Return the first of many dates, to the microsecond, and the seconds from it to each."""
    if day_first is None:
        day_first = _day_comes_first(texts)
    minutes, second = _read_alike(texts) or _read_each(texts, day_first)
    day, minute_of_day = np.divmod(minutes, 1440)
    in_leap = (minute_of_day == 1439) & (_leaps(day + 1, system) > _leaps(day, system))
    for row in np.flatnonzero((second >= 60) & ~in_leap)[:1].tolist():
        raise row_error(
            row, f"{shown(texts[row])} is not a leap second of UTC; mend it, or the time system"
        )
    return _elapsed(day, 60 * minute_of_day, second, system)


def _read_alike(texts: Sequence[str]) -> tuple[Any, Array] | None:
    """Return the minutes and seconds of ISO dates that all have one layout."""
    if not (parts := iso_seconds(texts)):
        return None
    rows, keys, seconds = parts
    minutes = [
        _read_minute(row, key, texts[row], None)[0]
        for row, key in zip(rows.tolist(), keys, strict=True)
    ]
    return np.repeat(minutes, np.diff(rows, append=len(texts))), seconds


def _read_each(texts: Sequence[str], day_first: bool | None) -> tuple[Any, Array]:
    minutes, seconds = [], []
    last_key, minute, extra = None, 0, 0.0
    for row, text in enumerate(texts):
        # Rows in the same minute differ only in their seconds, so the rest is read once.
        parts = _SECONDS.fullmatch(text) if len(text) < 80 else None
        key = f"{parts[1]}00{parts[3]}" if parts else text
        if key != last_key:
            minute, extra = _read_minute(row, key, text, day_first)
            last_key = key
        minutes.append(minute)
        seconds.append(float(parts[2]) + extra if parts else extra)
    return np.array(minutes), np.array(seconds)


def _read_minute(row: int, key: str, text: str, day_first: bool | None) -> tuple[int, float]:
    try:
        stamp = read_stamp(key, day_first)
    except AmbiguousDateError as error:
        cure = "say which with --date-order dmy or --date-order mdy"
        raise row_error(row, f"{error.problem.partition(';')[0]}; {cure}") from None
    except InputError as error:
        raise row_error(row, error.problem.replace(shown(key), shown(text))) from None
    return stamp.day.toordinal() * 1440 + stamp.minute, stamp.second


def _day_comes_first(texts: Sequence[str]) -> bool | None:
    """Return the order of day and month, if some date shows it, as 13/02/2026 does."""
    numeric = re.compile(r"\s*(\d\d?)[-./ ]+(\d\d?)[-./ ]+\d{4}", re.ASCII)
    if numeric.match(texts[0]):
        for parts in filter(None, map(numeric.match, texts)):
            if max(int(parts[1]), int(parts[2])) > 12:
                return int(parts[1]) > 12
    return None


def read_day_counts(
    counts: Array, per_day: float, zero: float, system: str
) -> tuple[datetime, Array]:
    """Return the epoch and seconds of Julian dates or Unix times, which leave leap seconds out."""
    days, part = np.divmod(counts + zero % 1 * per_day, per_day)
    days += zero // 1
    for row in np.flatnonzero((days < 1) | (days > _LAST_DAY))[:1]:
        raise row_error(row, f"the time {counts[row]:.15g} is outside the calendar; check its unit")
    # Digits below the spacing of such large doubles are noise.
    resolution = np.spacing(np.abs(counts).max() + 1) * DAY / per_day
    second = np.round(part * (DAY / per_day), min(9, int(-np.log10(resolution))))
    return _elapsed(
        days.astype(np.int64), 60 * (second // 60).astype(np.int64), second % 60, system
    )


def with_leap_seconds(epoch: datetime, time: Array, system: str) -> Array:
    """Return the seconds elapsed since an epoch, from a count that gives every day 86400."""
    days = _readings(epoch, time, "TAI")[0]
    return time + (_leaps(days, system) - _leaps(epoch.toordinal(), system))


def _elapsed(day: Any, minute_start: Any, second: Array, system: str) -> tuple[datetime, Array]:
    nanosecond = np.round(second * 1e9).astype(np.int64)
    microsecond = min(int(nanosecond[0]) // 1000, 59_999_999)  # a datetime has no leap second
    epoch = datetime.fromordinal(day[0]) + timedelta(0, int(minute_start[0]), microsecond)
    whole = day * DAY + minute_start + _leaps(day, system)
    time = ((whole - whole[0]) * 1e9 + (nanosecond - 1000 * microsecond)) / 1e9
    return (epoch.replace(tzinfo=UTC) if system == "UTC" else epoch), time


def _readings(epoch: datetime, time: Array, system: str) -> tuple[Any, Any, Any]:
    """Return the day, the second of that day (86400 in a leap second) and the nanosecond."""
    start = _count(epoch, system)
    if not (start + time.min() >= 2 * DAY and start + time.max() <= _LAST_DAY * DAY):
        raise InputError("has times outside the years 1 to 9999; check their unit and the epoch")
    whole = np.floor(time)
    nanosecond = np.round((time - whole) * 1e9).astype(np.int64) + 1000 * epoch.microsecond
    count = start + whole.astype(np.int64) + nanosecond // 10**9
    day = count // DAY
    day -= count < day * DAY + _leaps(day, system)
    return day, count - day * DAY - _leaps(day, system), nanosecond % 10**9


def write_dates(epoch: datetime, time: Array, system: str) -> list[str]:
    """Return ISO dates, with as many decimals as they need, down to the nanosecond."""
    day, second, nanosecond = _readings(epoch, time, system)
    if ((np.diff(day * (DAY + 1) + second) == 0) & (np.diff(nanosecond) == 0)).any():
        raise InputError("has rows less than a nanosecond apart, which dates cannot tell; thin it")
    digits = next(count for count in (3, 6, 9) if not (nanosecond % 10 ** (9 - count)).any())
    fraction = nanosecond // 10 ** (9 - digits)
    moments = ((day - UNIX_DAY) * DAY + np.minimum(second, DAY - 1)).astype("datetime64[s]")
    dates: list[str] = []
    for start in range(0, len(time), BLOCK):
        part = slice(start, start + BLOCK)
        pairs = zip(
            np.datetime_as_string(moments[part]).tolist(), fraction[part].tolist(), strict=True
        )
        dates += map(f"%s.%0{digits}d".__mod__, pairs)
    for row in np.flatnonzero(second >= DAY):
        dates[row] = f"{dates[row][:17]}60{dates[row][19:]}"
    return dates


def to_utc(epoch: datetime, time: Array, system: str) -> tuple[datetime, Array]:
    """Return the same instants as a UTC epoch and the seconds from it."""
    if system == "UTC":
        return epoch, time
    if system not in CONVERTIBLE:
        raise InputError(
            f"the time system {shown(system)} cannot be turned into UTC from the file alone; "
            f"export it in one of {', '.join(CONVERTIBLE)}"
        )
    if not 1972 <= epoch.year < 9999:
        raise InputError(f"{system} is turned into UTC from 1972 on; export the file in UTC")
    if system == "TDB":
        import erfa

        # TDB - TT is 1.7 ms at most and nearly annual, so a few points a day give it to 10 ns.
        day, fraction = julian_dates(epoch, time, system)
        knots = knots_around(day + fraction, 1 / 4)
        time = time - np.interp(day + fraction, knots, erfa.dtdb(knots, 0.0, 0.0, 0.0, 0.0, 0.0))
    tai = epoch - timedelta(seconds=_AHEAD_OF_TAI[system])
    utc = tai - timedelta(seconds=int(_leaps(tai.toordinal(), "UTC")))
    # Beside a leap second, that date is a second out, and the times make up for it.
    return utc.replace(tzinfo=UTC), time + (_count(tai, "TAI") - _count(utc, "UTC"))


def julian_dates(epoch: datetime, time: Array, system: str) -> tuple[Array, Array]:
    """Return a clock's readings as two-part Julian dates, with 86400 s to every day."""
    day, second, nanosecond = _readings(epoch, time, system)
    return day - JULIAN_DAY, (second + nanosecond / 1e9) / DAY


def terrestrial_julian_dates(epoch: datetime, time: Array) -> Array:
    """Return the Julian dates in TT of seconds from a UTC epoch, to 0.1 ms."""
    return (_count(epoch, "UTC") + epoch.microsecond / 1e6 + 32.184 + time) / DAY - JULIAN_DAY


def knots_around(points: Array, spacing: float) -> Array:
    """Return the multiples of `spacing` on either side of each point, or the points if fewer."""
    below = np.unique(np.floor(points / spacing))
    knots = np.union1d(below, below + 1) * spacing
    return knots if len(knots) < len(points) else points
