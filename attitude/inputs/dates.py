"""Dates as people write them."""

import functools
import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from attitude.errors import InputError, shown

DEFAULT_EPOCH = datetime(2026, 3, 20, 12, tzinfo=UTC)
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
MAX_DATE_LENGTH = 80

_CURE = "write it like 2026-03-20T12:00:00Z"
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\xa0\u2009\u202f", " "))
_ZONE = r"(?:z|utcg?|gmt|ut)?\s*(?:(?P<sign>[-+])(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?)?"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_WITH_CLOCK = re.compile(
    r"(?P<day>.+?)(?:,?\s+at\s+|[\s,]+|(?<=\d)[-t_/:])(?P<hour>\d\d?)"
    rf"(?::(?P<minute>\d\d|\d(?=:))(?::(?P<second>\d\d?){_FRACTION})?|(?=\s*[ap]\.?m))"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?\s*{_ZONE}",
    re.ASCII,
)
_COMPACT = re.compile(
    rf"(?P<day>\d{{7,8}})[t_ ](?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?"
    rf"(?P<half>)\s*{_ZONE}",
    re.ASCII,
)
# C's ctime and the `date` command put the year last: Sun Jul 7 05:37:22 2019.
_YEAR_LAST = re.compile(r"^(\D+ \d\d?) +(\d\d?:[\d:.]+(?: [ap]m)?(?: \S+)?) (\d{4})\b", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


class AmbiguousDateError(InputError):
    """A date such as 01/02/2026, whose day and month could be either way round."""


class Stamp(NamedTuple):
    """A reading of a clock. Unlike a datetime it holds a leap second, and any number of digits."""

    day: date
    minute: int  # of the day, the zone's offset taken off
    second: float


def read_epoch(value: object) -> datetime:
    """Return an aware UTC datetime from a datetime, a date or text. No zone means UTC."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # NumPy's datetime64
        value = str(value)
    try:
        if isinstance(value, datetime):
            return value.replace(tzinfo=UTC) if value.tzinfo is None else value.astimezone(UTC)
    except (OverflowError, ValueError):
        raise InputError(f"{shown(value)} is outside the calendar; {_CURE}") from None
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC)
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not a date; {_CURE}")
    stamp = read_stamp(value)
    if stamp.second >= 60:
        raise InputError(f"{shown(value)} is in a leap second; give the second before or after")
    return read_epoch(stamp.day) + timedelta(minutes=stamp.minute, seconds=stamp.second)


def read_stamp(text: str, day_first: bool | None = None) -> Stamp:
    """Return the date and time in a text. `day_first` settles a date such as 01/02/2026."""
    plain = text.translate(_TYPOGRAPHY).strip().lower()
    try:
        if len(plain) > MAX_DATE_LENGTH:
            raise ValueError
        plain = _YEAR_LAST.sub(r"\1 \3 \2", plain)
        clock = _WITH_CLOCK.fullmatch(plain) or _COMPACT.fullmatch(plain)
        if not clock:
            return Stamp(_read_day(re.sub(r"\s*(z|utc|gmt)$", "", plain), day_first), 0, 0.0)
        day = _read_day(clock["day"], day_first)
        hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
        second = float(f"{clock['second'] or 0}.{clock['fraction'] or 0}")
        if clock["half"]:
            if not 1 <= hour <= 12:
                raise ValueError
            hour = hour % 12 + (12 if clock["half"] == "p" else 0)
        east_hours, east_minutes = int(clock["east"] or 0), int(clock["east_minutes"] or 0)
        if (hour > 23 and (hour, minute, second) != (24, 0, 0)) or minute > 59 or second >= 61:
            raise ValueError
        if east_hours > 14 or east_minutes > 59:
            raise ValueError
        east = (60 * east_hours + east_minutes) * (-1 if clock["sign"] == "-" else 1)
        days, minute = divmod(60 * hour + minute - east, 1440)
        return Stamp(day + timedelta(days) if days else day, minute, second)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{shown(text)} is not a date and time in UTC; {_CURE}") from None


@functools.lru_cache(maxsize=64)
def _read_day(text: str, day_first: bool | None) -> date:
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", text))
    if not re.fullmatch(r"[-a-z\d\s.,/:]+", plain, re.ASCII):
        raise ValueError
    parts = re.findall(r"\d+|[a-z]+", plain)
    shape = "".join("M" if part.isalpha() else str(min(len(part), 9)) for part in parts)
    if shape in ("8", "7"):
        whole = parts[0]
        parts = [whole[:4], whole[4:6], whole[6:]] if shape == "8" else [whole[:4], whole[4:]]
        shape = "422" if shape == "8" else "43"
    if shape == "43":  # the day of the year, as CCSDS writes it
        day = date(int(parts[0]), 1, 1) + timedelta(int(parts[1]) - 1)
        if day.year != int(parts[0]):
            raise ValueError
        return day
    if re.fullmatch("4[12M][12]", shape):
        return date(int(parts[0]), _month(parts[1]), int(parts[2]))
    if re.fullmatch("[12][12M]2|M[12]2", shape):
        raise InputError(f"{shown(text)} is ambiguous, since its year has two digits; {_CURE}")
    if not re.fullmatch("[12][12M]4|M[12]4", shape):
        raise ValueError
    if "M" in shape:
        day_first = shape[1] == "M"
    elif day_first is None:
        first, second = int(parts[0]), int(parts[1])
        if first != second and 1 <= first <= 12 and 1 <= second <= 12:
            raise AmbiguousDateError(
                f"{shown(text)} is ambiguous: {first} {MONTHS[second - 1]} or "
                f"{second} {MONTHS[first - 1]}; {_CURE}"
            )
        day_first = first > 12
    number, month = parts[:2] if day_first else parts[1::-1]
    return date(int(parts[2]), _month(month), int(number))


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    for number, name in enumerate(MONTHS, start=1):
        if len(word) >= 3 and name.lower().startswith(word):
            return number
    raise ValueError
