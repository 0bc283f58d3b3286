"""The times of a CSV file: seconds, dates, times of day, or counts of days."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats import clocks
from attitude.formats.csv_header import Column, columns_of, factor, looks_like_time, named
from attitude.formats.hints import Hints
from attitude.formats.rows import row_error
from attitude.inputs.quantities import Array

_NOUNS = {
    *("time", "t", "timestamp", "stamp", "epoch", "date", "datetime", "elapsed", "seconds", "secs"),
    *("sec", "met", "utc", "utcg", "gmt", "tai", "gps", "tt", "tdb", "jd", "mjd", "unix", "posix"),
    *("gregorian", "julian", "gpst"),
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
    *("eest", "aedt", "nzst", "nzdt", "hst", "akst", "sgt", "hkt", "beijing", "moscow", "eastern"),
    *("central", "mountain", "pacific", "ephemeris", "glonass", "galileo", "gst", "beidou", "bdt"),
}
_WORDS = {*_NOUNS, *_DURATIONS, "sim", "simulation", "mission", "iso", "sample", "obc", "sc", "rel"}
_WORDS |= {"mod", "modified", "a", "1", "2000", "1950"}
# Counts from a calendar's zero: that zero's day, and the default unit.
_CALENDARS = {
    "unix": (clocks.UNIX_DAY, "s"),
    "posix": (clocks.UNIX_DAY, "s"),
    "jd": (clocks.JULIAN_DAY, "d"),
    "mjd": (clocks.MODIFIED_JULIAN_DAY, "d"),
    "mjd2000": (date(2000, 1, 1).toordinal(), "d"),  # ESA's
    "mjd1950": (date(1950, 1, 1).toordinal(), "d"),
    "gmat": (clocks.JULIAN_DAY + 2430000, "d"),  # its ModJulian, from noon on 5 January 1941
    "excel": (date(1899, 12, 30).toordinal(), "d"),
}
_CLOCK = re.compile(
    r"\s*(\d{1,6}):([0-5]?\d):([0-5]?\d(?:[.,]\d{1,20})?)\s*(?:([ap])\.?m\.?|z|utc)?\s*",
    re.I | re.A,
)
_FORMAT_WORD = re.compile(r"utcg?|gmt|z|taig?|gpsg?|tt|tdb|iso.*|.*(yy|hh:mm).*|-|", re.I)
_UTC = re.compile(r"z|zulu|(etc/)?(utc|gmt)?([-+]?0+(:00)?)?", re.IGNORECASE)
_CALENDAR_NAMES = (
    (r"mjd_(2000|1950)", r"mjd\1"),
    (r"(utc|tai|tt|tdb|a_1)_mod_julian", r"\1_gmat"),
    (r"modified_julian(_date|_day)?", "mjd"),
    (r"(?<!mod_)julian_date", "jd"),
)
_LONGEST_RUN = 1e8  # seconds; a file that starts later than this counts from some calendar's zero


@dataclass(frozen=True)
class TimeColumns:
    count: Column | None = None
    day: Column | None = None  # a date, with or without the time of day
    clock: Column | None = None

    def given(self) -> list[Column]:
        return [column for column in (self.count, self.day, self.clock) if column]


def speaks_of_time(column: Column) -> bool:
    """Tell whether a name is that of a time. GMAT puts the spacecraft's name and a dot first."""
    words = column.key.split("_")
    if owner := re.match(r"\w+\.(?=[A-Z])", column.name):
        words = words[len(columns_of([owner[0]])[0].key.split("_")) :]
    return set(words) <= _WORDS and bool(_NOUNS.intersection(words))


def time_candidates(columns: Sequence[Column], hints: Hints) -> list[Column]:
    """Return the columns whose names speak of time."""
    if hints.time_column:
        return [named(columns, hints.time_column)]
    found = list(filter(speaks_of_time, columns))
    if not any(column.key for column in columns) and "1" not in (hints.columns or "1"):
        warn("column 1 is taken as the time; if it is another, give it with --time-column")
        return [columns[0]]
    if not found:
        raise InputError("no column is called time, date or the like; name it with --time-column")
    return found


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
            kind = "clock" if re.match(r"\d{1,3}:(\d\d(?!\d)|\d:)", cell) else "day"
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


def _system_of(columns: Sequence[Column]) -> str:
    """Return the time system that the columns' names or units give."""
    found = set()
    for column in columns:
        name = f"{column.key} {column.unit}".upper().replace("A_1", "A1")
        for word in re.findall("A1|[A-Z]+", name):
            found.add("GPS" if word == "GPST" else word.removesuffix("G"))  # STK's TAIG
    systems = sorted(found.intersection(clocks.CONVERTIBLE))
    if len(systems) > 1:
        raise InputError(
            f"the name {shown(columns[0].name)} speaks of {' and '.join(systems)}; say which is "
            "its clock with --time-system"
        )
    return systems[0] if systems else "UTC"


def read_times(
    times: TimeColumns,
    cells: Callable[[Column], list[str]],
    counts: Array | None,
    stated: Mapping[str, str],
    hints: Hints,
) -> tuple[datetime | None, Array, str]:
    """Return the epoch, if there is one, the seconds from it, and the time system.

    `stated` is what the file's titles and labels say.
    """
    dating = (
        [column for column in (times.day, times.clock) if column] if times.day else times.given()
    )
    system = (hints.time_system or stated.get("time_system") or _system_of(dating)).upper()
    epoch, time = _from_columns(times, cells, counts, system, hints)
    title = stated.get("epoch", "")
    if re.fullmatch(r"[JB]?\d{4}(\.\d+)?", title):  # the epoch of a frame, such as J2000
        title = ""
    if (epoch or title) and not hints.time_system:
        _require_known_clock(dating if epoch else [], times, stated.get("zone", "UTC"))
    if (epoch or title) and hints.epoch:
        warn("the file has dates of its own, so the epoch given is not used")
    if epoch or not (title or hints.epoch):
        return epoch, time, system
    rest = 0.0
    if title:
        try:
            epoch, (rest,) = clocks.read_dates([title], system, hints.day_first)
        except InputError as error:
            raise InputError(error.problem, "the epoch above the header") from None
    else:
        epoch = hints.epoch if system == "UTC" else hints.epoch.replace(tzinfo=None)
    assert epoch
    if times.count and counts is not None and _seconds(times.count, hints) == clocks.DAY:
        # A count of days leaves the leap seconds out.
        past = (epoch - epoch.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        days = counts + (past + rest) / clocks.DAY
        return *clocks.read_day_counts(days, 1, epoch.toordinal(), system), system
    return epoch, time + rest, system


def _require_known_clock(columns: Sequence[Column], times: TimeColumns, zone: str) -> None:
    cure = "if they are, or if each has its offset, as in 12:00:00+01:00, add --time-system UTC"
    for column in columns:
        words = {*column.key.split("_"), *re.findall("[a-z]+", column.unit.lower())}
        odd_unit = column == times.day and not _FORMAT_WORD.fullmatch(column.unit)
        has_offset = re.search(r"(?i)(utc|gmt) ?[-+] ?0?[1-9]", column.name)
        if _OTHER_CLOCKS & words or odd_unit or has_offset:
            raise InputError(f"the dates of {shown(column.name)} may not be in UTC; {cure}")
    if not _UTC.fullmatch(zone):
        raise InputError(f"the time zone is {shown(zone)}, so the dates may not be in UTC; {cure}")


def _from_columns(
    times: TimeColumns,
    cells: Callable[[Column], list[str]],
    counts: Array | None,
    system: str,
    hints: Hints,
) -> tuple[datetime | None, Array]:
    if times.day:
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
    key = column.key
    for name, calendar in _CALENDAR_NAMES:
        key = re.sub(name, calendar, key)
    if "." in column.name and speaks_of_time(column):  # without the spacecraft's name
        key = "_".join(word for word in key.split("_") if word in _WORDS or word in _CALENDARS)
    return [*key.split("_"), *re.findall(r"[^\s,]+", column.unit.lower())]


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
    calendar = _calendar(column, hints)
    is_vague = re.search(r"jd_(19|20)?[05]0($|_)|julian", "_".join(_words(column, hints)))
    # GMAT's and ESA's day counts are also called MJD, and would be read as dates before 1957.
    too_early = calendar == _CALENDARS["mjd"] and counts.min() < 36000 and not hints.time_unit
    if is_vague or too_early:
        raise InputError(
            f"the column {shown(column.name)} counts days from a zero of its own; give "
            "--time-unit mjd, mjd2000 or gmat, or --time-unit d and that zero with --epoch"
        )
    if calendar:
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
            "unix, 'unix ms', jd, mjd, mjd2000, gmat or excel), "
            "and for seconds give their zero with --epoch",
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
