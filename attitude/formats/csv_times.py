"""The times of a CSV file: seconds, dates, times of day, or counts of days."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats import clocks
from attitude.formats.csv_header import Column, factor, named
from attitude.formats.hints import Hints
from attitude.formats.rows import row_error
from attitude.inputs.quantities import Array

_NOUNS = {
    *("time", "t", "timestamp", "stamp", "epoch", "date", "datetime", "elapsed", "seconds", "secs"),
    *("sec", "met", "utc", "utcg", "gmt", "tai", "gps", "tt", "tdb", "jd", "mjd", "unix", "posix"),
}
# Each spelling of a unit in a column's name, with its symbol.
_DURATIONS = {
    word: words.split()[0]
    for words in (
        "s sec secs second seconds epsec",
        "ms msec msecs milli millis millisec millisecs millisecond milliseconds",
        "us μs usec usecs micro micros microsec microsecs microsecond microseconds",
        "ns nsec nsecs nano nanos nanosec nanosecs nanosecond nanoseconds",
        "min mins minute minutes epmin",
        "h hr hrs hour hours ephr",
        "d day days epday",
    )
    for word in words.split()
}
# Words in a name which say that its dates are on some other clock.
_OTHER_CLOCKS = {
    *("local", "lt", "ut", "sclk", "tcb", "tcg", "cet", "cest", "eet", "bst", "msk", "ist", "jst"),
    *("kst", "aest", "et", "est", "edt", "cst", "cdt", "mst", "mdt", "pst", "pdt"),
}
_WORDS = {*_NOUNS, *_DURATIONS, "sim", "simulation", "mission", "iso", "sample", "obc", "sc", "rel"}
# Counts from a calendar's zero: that zero's day, and the default unit.
_CALENDARS = {
    "unix": (clocks.UNIX_DAY, "s"),
    "posix": (clocks.UNIX_DAY, "s"),
    "jd": (clocks.JULIAN_DAY, "d"),
    "mjd": (clocks.MODIFIED_JULIAN_DAY, "d"),
    "excel": (date(1899, 12, 30).toordinal(), "d"),
}
_CLOCK = re.compile(
    r"\s*(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d{1,20})?)\s*(?:([ap])\.?m\.?|z|utc)?\s*", re.I | re.A
)
_FORMAT_WORD = re.compile(r"utcg?|gmt|z|taig?|gpsg?|tt|tdb|iso.*|.*(yy|hh:mm).*|-|", re.I)
_LONGEST_RUN = 1e8  # seconds; a file that starts later than this counts from some calendar's zero


@dataclass(frozen=True)
class TimeColumns:
    count: Column | None = None
    day: Column | None = None  # a date, with or without the time of day
    clock: Column | None = None

    def given(self) -> list[Column]:
        return [column for column in (self.count, self.day, self.clock) if column]


def time_candidates(columns: Sequence[Column], hints: Hints) -> list[Column]:
    """Return the columns whose names speak of time."""
    if hints.time_column:
        return [named(columns, hints.time_column)]
    found = [c for c in columns if (w := set(c.key.split("_"))) <= _WORDS and w & _NOUNS]
    if not found:
        raise InputError("no column is called time, date or the like; name it with --time-column")
    return found


def looks_like_time(cell: str) -> bool:
    """Tell a number or a date, sound or not, from a word such as "Total"."""
    return bool(re.match(r"\s*[-+−'.,]?[.,]?\d|\s*\w{3,9}\.?,? .{0,30}\d:\d\d", cell))


def choose_times(candidates: Sequence[Column], row: Sequence[str]) -> TimeColumns:
    """Return the candidates by what a row holds in them."""
    kinds: dict[str, list[Column]] = {}
    for column in candidates:
        cell = row[column.index].strip() if column.index < len(row) else ""
        if re.fullmatch(r"[-+−]?[\d\s,'’]*[.\d\s,]*([eEdD][-+]?\d+)?", cell[:60]) and not (
            re.fullmatch(r"\d\d?\.\d\d?\.\d+|\d{4}\.\d\d?\.\d\d?", cell)
        ):
            kind = "count"
        else:
            kind = "clock" if re.match(r"\d{1,3}:\d\d(?!\d)", cell) else "day"
        if looks_like_time(cell):
            kinds.setdefault(kind, []).append(column)
    chosen = {}
    for kind, columns in kinds.items():
        plain = [column for column in columns if column.key == "time"]
        if len(plain or columns) > 1 and (kind != "count" or "day" not in kinds):
            raise InputError(
                f"has several columns of time, {shown([column.name for column in columns])}; "
                "choose one with --time-column"
            )
        chosen[kind] = (plain or columns)[0]
    if "day" in chosen and ":" in row[chosen["day"].index]:
        chosen.pop("clock", None)
    return TimeColumns(**chosen)


def system_of(times: TimeColumns) -> str | None:
    """Return the time system that the columns' names or units give."""
    for column in [times.day] if times.day else times.given():
        for word in (*column.key.split("_"), *re.findall("[a-z]+", column.unit.lower())):
            if (system := word.upper().removesuffix("G")) in clocks.CONVERTIBLE:  # STK's TAIG
                return system
    return None


def read_times(
    times: TimeColumns,
    cells: Callable[[Column], list[str]],
    counts: Array | None,
    system: str,
    hints: Hints,
) -> tuple[datetime | None, Array]:
    """Return the epoch, if the columns give one, and the seconds from it."""
    if times.day:
        is_other = _OTHER_CLOCKS & set(times.day.key.split("_"))
        if (is_other or not _FORMAT_WORD.fullmatch(times.day.unit)) and not hints.time_system:
            raise InputError(
                f"the dates of {shown(times.day.name)} may not be in UTC; if they are, or if "
                "each has its offset, as in 12:00:00+01:00, add --time-system UTC"
            )
        texts = cells(times.day)
        if times.clock:
            texts = [f"{day} {clock}" for day, clock in zip(texts, cells(times.clock), strict=True)]
        elif times.count and counts is not None and counts[0] and ":" not in texts[0]:
            raise InputError(
                f"the column {shown(times.count.name)} may or may not count from the midnight of "
                f"{shown(times.day.name)}; name it with --time-column, and its zero with --epoch"
            )
        day_first = hints.day_first
        if day_first is None and (
            written := re.search("dd.mm.yy|mm.dd.yy", times.day.unit.lower())
        ):
            day_first = written[0].startswith("dd")
        epoch, time = clocks.read_dates(texts, system, day_first)
        if times.count and counts is not None and not _calendar(times.count, hints):
            time = _finer(time, counts * _seconds(times.count, hints), epoch, times.count)
        return epoch, time
    if times.count and counts is not None:
        return _from_counts(times.count, counts, system, hints)
    assert times.clock
    time = np.array([_read_clock(row, text) for row, text in enumerate(cells(times.clock))])
    midnights = (np.diff(time, prepend=time[0]) < -20 * 3600) & (time.max() < clocks.DAY)
    return None, time + clocks.DAY * np.cumsum(midnights)


def _read_clock(row: int, text: str) -> float:
    parts = _CLOCK.fullmatch(text)
    if not parts:
        raise row_error(
            row, f"the time {shown(text)} is not clear; write it as hh:mm:ss or seconds"
        )
    hour = int(parts[1])
    if parts[4]:
        hour = hour % 12 + (12 if parts[4] in "pP" else 0)
    return 3600 * hour + 60 * int(parts[2]) + float(parts[3].replace(",", "."))


def _words(column: Column, hints: Hints) -> list[str]:
    if hints.time_unit:
        return re.split(r"[\s_-]+", hints.time_unit.lower())
    return [*column.key.split("_"), *re.findall(r"[^\s,]+", column.unit.lower())]


def _calendar(column: Column, hints: Hints) -> tuple[float, str] | None:
    return next((_CALENDARS[word] for word in _words(column, hints) if word in _CALENDARS), None)


def _unit(column: Column, hints: Hints) -> str:
    words = [word for word in _words(column, hints) if word not in _CALENDARS]
    if hints.time_unit:
        return " ".join(words)
    return " ".join(
        _DURATIONS.get(word, word)
        for word in dict.fromkeys(words)
        if word in _DURATIONS or word not in (*_WORDS, "-")
        if not hints.time_column or word in _WORDS or word in column.unit.lower()
    )


def _seconds(column: Column, hints: Hints, default: str = "s") -> float:
    unit = " ".join(dict.fromkeys(_unit(column, hints).split())) or default
    return 1.0 if unit == "s" else factor(column, unit, "s", "--time-unit")


def _from_counts(
    column: Column, counts: Array, system: str, hints: Hints
) -> tuple[datetime | None, Array]:
    if calendar := _calendar(column, hints):
        if re.search(r"jd_(19|20)?[05]0$", column.key) and not hints.time_unit:
            raise InputError(
                f"the column {shown(column.name)} counts days from a zero of its own; give "
                "--time-unit d, and that zero with --epoch"
            )
        per_day = clocks.DAY / _seconds(column, hints, calendar[1])
        return clocks.read_day_counts(counts, float(f"{per_day:.12g}"), calendar[0], system)
    scale = _seconds(column, hints)
    first, step = counts.min(), np.ptp(counts) / max(len(counts) - 1, 1)
    like_days = (3e4 < first < 8e4 or 2.4e6 < first < 2.5e6) and 0 < step < 0.05
    like_date = 1900_01_01 <= first < 2100_01_01 and not (counts % 1).any()
    unsure = (like_days or like_date or "date" in column.key) and not _unit(column, hints)
    if unsure or (first * scale > _LONGEST_RUN and not hints.time_unit):
        raise row_error(
            0,
            f"the time {counts[0]:.15g} is ambiguous; say what it counts with --time-unit (s, ms, "
            "unix, 'unix ms', jd, mjd or excel), and for seconds give their zero with --epoch",
        )
    # Dividing keeps 100 ms at the double nearest to 0.1 s.
    return None, counts / round(1 / scale) if math.log10(scale) in (-3, -6, -9) else counts * scale


def _finer(dated: Array, counted: Array, epoch: datetime, column: Column) -> Array:
    """Return the counted seconds if they agree with the dates to the last digit of those."""
    counted = counted - counted[0] + dated[0]
    on_clock = dated + epoch.second + epoch.microsecond / 1e6
    digit = next(
        (
            d
            for d in (60, 1, 1e-3, 1e-6)
            if np.abs(on_clock - d * np.round(on_clock / d)).max() < 1e-8
        ),
        1e-9,
    )
    if np.abs(counted - dated).max() < digit + 4 * np.spacing(np.abs(dated).max()):
        return counted
    warn(
        f"the column {shown(column.name)} disagrees with the dates, which are used; to use it "
        "instead, name it with --time-column"
    )
    return dated
