"""Finding a table's header row, and its columns by name or position."""

import csv
import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from attitude.errors import InputError, shown, suggestion
from attitude.formats.rows import line_error, one_line
from attitude.inputs.units import conversion

MAX_TITLE_LINES = 1000
MAX_COLUMNS = 5000
DELIMITERS = (",", ";", "\t", "|", " ")

_UNIT = re.compile(
    r"(.*?)\s*(?:\[([^\[\]]*)\]|\((.*)\)|(?:/(?!\s*(?i:time))| in )\s*(.*)|(°.*))\s*"
)
# Words that are run together in names such as GPSTime, localtime and UTCModJulian.
_JOINED = (
    "timestamp|datetime|time|date|epoch|seconds|secs|gregorian|julian|mod|mjd|jd"
    "|utc|tai|gps|tdb|tdt|tt|tcb|tcg|sclk|local|week"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_CLOCK = r"\d\d?:\d\d[\d:.,]*(?: [ap]m\b)?"
_SPACED_DATE = re.compile(
    rf"(?<!\S)(?:(?:mon|tue|wed|thu|fri|sat|sun),? )?"
    rf"(?:{_MONTH} \d\d? {_CLOCK}(?: utc| gmt)? \d{{4}}"
    rf"|(?:\d\d? {_MONTH} \d{{4}}|{_MONTH} \d\d?,? \d{{4}}|\d{{1,4}}[-/.]\w{{1,3}}[-/.]\d{{1,4}}"
    rf"|\d{{4}}[-/]\d{{3}}) {_CLOCK})(?: (?:utc|gmt)\b)?",
    re.IGNORECASE,
)
_UNIT_CELL = re.compile(r"[\[(]?(?:s|sec|ms|-+|–|deg|rad|\w+/s)[\])]?")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    key: str  # the name's words in lower case, joined by underscores
    unit: str


def records(lines: Iterable[str], delimiter: str) -> Any:
    """Return a csv reader of lines. A blank delimiter stands for any run of white space."""
    if delimiter == " ":
        lines = map(_single_spaced, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _single_spaced(line: str) -> str:
    # A unit stays with its name, and a time of day with its date.
    line = re.sub(r" (?=[\[(])", "\xa0", " ".join(line.split()))
    return (
        _SPACED_DATE.sub(lambda date: date[0].replace(" ", "\xa0"), line) if ":" in line else line
    )


def looks_like_time(cell: str) -> bool:
    """Tell a number or a date, sound or not, from a word such as "Total"."""
    return bool(re.match(r"\s*[-+−'.,]?[.,]?\d|\s*\w{3,9}\.?,?\s.{0,30}\d:\d\d", cell))


def columns_of(names: Sequence[str]) -> list[Column]:
    """Return the columns that a header row names."""
    columns = []
    for index, written in enumerate(names):
        name = " ".join(written.lstrip("#%\ufeff").split())
        plain, unit = unicodedata.normalize("NFKC", name[:80])[:80], ""
        if (parts := _UNIT.fullmatch(plain)) and not re.fullmatch(r".*\S[\[(]\d[\])]", plain):
            plain, unit = parts[1], "".join(filter(None, parts.groups()[1:])).strip()
        words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
        columns.append(Column(index, name, "_".join(map(_parted, words)), unit))
    return columns


def _parted(word: str) -> str:
    parts = re.findall(_JOINED, word)
    return "_".join(parts) if "".join(parts) == word else word


def position(name: str) -> int:
    """Return the position, counted from 1, that stands for a column's name, or else 0."""
    return int(name) if re.fullmatch(r" *[0-9]{1,6} *", name) else 0


def _called(columns: Sequence[Column], name: str) -> list[Column]:
    key, sign = columns_of([name])[0].key, re.match(r"[-+]?", name.strip())
    columns = [c for c in columns if sign and c.name.startswith(sign[0])]  # +X is not -X
    return (
        [column for column in columns if column.name == name.strip()]
        or [column for column in columns if column.key == key]
        # An archive adds to a parameter's name, as in "ATT0 - AVG [DEMO]".
        or [
            column
            for column in columns
            if column.name.lower().startswith(f"{name.strip().lower()} - ")
        ]
    )


def named(columns: Sequence[Column], name: str) -> Column:
    """Return the column that a user names, with or without its unit, or by its position."""
    found = _called(columns, name)
    if not found and (place := position(name)):
        if place > len(columns):
            raise InputError(f"there is no column {place}; give 1 to {len(columns)}")
        return columns[place - 1]
    if len(found) != 1:
        cure = "give its position, counted from 1" if found else _nearest(columns, name)
        raise InputError(f"{len(found)} columns are called {shown(name)}; {cure}")
    return found[0]


def _nearest(columns: Sequence[Column], name: str) -> str:
    names = [one_line(column.name)[:60] for column in columns]
    return suggestion(name, difflib.get_close_matches(name[:60], names) or names[:20])


def find_header(
    lines: Sequence[str], names: Sequence[str], recognises: Callable[[list[Column]], bool] | None
) -> tuple[int, str, bool] | None:
    """Return the index of a table's first line, its delimiter, and whether that line is a header.

    The header has the columns `names`; without names, it is one that `recognises` passes.
    """
    if not names:
        found = _last_above_data(
            lines, lambda _, __, columns: bool(recognises and recognises(columns))
        )
        return found and (*found, True)
    nearest: list[Column] = []
    words = [name for name in names if not position(name)]

    def has_names(wanted: Sequence[str], columns: list[Column]) -> bool:
        return all(_called(columns, name) for name in wanted)

    def has_some(columns: list[Column]) -> bool:
        return any(_called(columns, name) for name in words)

    def is_header(index: int, delimiter: str, columns: list[Column]) -> bool:
        cells = [column.name for column in columns]
        if has_names(names, columns) and not (
            len(words) < len(names) and looks_like_time(cells[0])
        ):
            nearest.clear()
            return True
        if not _heads_data(lines, index, delimiter, cells):
            return False
        if has_some(columns) or (len(columns) > len(nearest) and not has_some(nearest)):
            nearest[:] = columns
        return has_names(words, columns)

    found = _last_above_data(lines, is_header)
    if words:
        # A list of parameters may have every name, while the header below it lacks one.
        if found and (has_names(words, nearest) or not has_some(nearest)):
            return *found, True
        for name in words if nearest else ():
            if not _called(nearest, name):
                raise InputError(f"no column is called {shown(name)}; {_nearest(nearest, name)}")
        raise InputError(
            f"no row has all the columns {shown(names)}; check their spelling, or give their "
            "positions, counted from 1"
        )
    above = lines[: found[0] if found else MAX_TITLE_LINES]
    least = min(max(map(position, names)), 4)
    rows = [
        (index, delimiter)
        for index, line in enumerate(above)
        for delimiter in _delimiters(line)
        if _is_data(line, delimiter, least)
    ]
    # One row of numbers above a header is part of the titles, unless it opens the file.
    if found and len(dict(rows)) < 2 and 0 not in dict(rows):
        return *found, True
    return (*rows[0], False) if rows else None


def _delimiters(line: str) -> list[str]:
    """Return those in a row of data. Beside any other but spaces, a comma is a decimal mark."""
    return [mark for mark in (";", "\t", "|", ",", " ") if mark in line.strip()]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells: list[str] = next(records([line], delimiter), [])
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _is_data(line: str, delimiter: str, least: int) -> bool:
    cells = [] if line.lstrip().startswith(("#", "%", "//")) else _cells(line, delimiter)
    if len(cells) < least or (delimiter == "," and re.search(r"\d,\d+ +[-+]?\d+,\d", line)):
        return False
    numbers = sum(map(looks_like_time, cells[:100]))
    return 2 * numbers > len(cells[:100]) or (delimiter != " " and looks_like_time(cells[0]))


def _heads_data(lines: Sequence[str], index: int, delimiter: str, names: list[str]) -> bool:
    """Tell whether a line of words is about as wide as a row of data just below it."""
    names = [name for name in names if name]
    units = sum(bool(_UNIT_CELL.fullmatch(name)) for name in names)
    if 2 * units > len(names) or any(re.fullmatch(r"[-+.,:\d\sTZeE]*\d[Z]?", n) for n in names):
        return False
    below = (line for line in lines[index + 1 : index + 40] if line.strip()[:1] not in "#%")
    return any(
        _is_data(line, delimiter, 2) and abs(len(_cells(line, delimiter)) - len(names)) <= 1
        for line in islice(below, 2)
    )


def _last_above_data(
    lines: Sequence[str], is_header: Callable[[int, str, list[Column]], bool]
) -> tuple[int, str] | None:
    """Return the last header above the data, since a list of parameters may come before it."""
    found: tuple[int, str] | None = None
    names: list[str] = []
    rows, cells_left = 0, 8 * MAX_COLUMNS
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        if found and line.count('"') % 2:  # the end of a name that runs over lines
            continue
        if found and _is_data(line, found[1], min(len(names), 4)):
            rows += 1
            if rows > 1 or index == found[0] + 1:
                break
            continue
        for delimiter, cells in _candidates(lines, index):
            cells_left -= len(cells)
            if cells_left < 0 or (len(cells) > MAX_COLUMNS and delimiter != " "):
                raise line_error(
                    index + 1, f"passes the limit of {MAX_COLUMNS} columns; keep those you need"
                )
            if cells and cells != names and is_header(index, delimiter, columns_of(cells)):
                found, names, rows = (index, delimiter), cells, 0
                break
    return found


def _candidates(lines: Sequence[str], index: int) -> Iterator[tuple[str, list[str]]]:
    line = lines[index]
    if not re.search("[A-DF-Za-df-z]", line):
        return
    # A comment or a title may list the columns too, but no number follows it directly.
    following = next((text for text in lines[index + 1 : index + 40] if text.strip(" \t,;")), " ")
    if line[:1] in "#%" and following[:1] in "#%":
        return
    for delimiter in DELIMITERS:
        may_hold = delimiter in line or line.startswith('"')  # a name may run over lines
        if may_hold and not (delimiter == " " and re.search("[,;]", line)):
            with suppress(csv.Error):
                yield delimiter, next(records(lines[index : index + 20], delimiter), [])


def factor(column: Column, unit: str, si_unit: str, option: str) -> float:
    """Return the factor that takes a column in `unit` to `si_unit`."""
    plain = re.sub(r"^(deg|rad)_?(?:p|per_)?s(?:ec)?$", r"\1/s", unit.lower())
    try:
        value = conversion(plain, si_unit) if plain else None
    except InputError:
        value = None
    if value is None:
        found = (
            f"is in {shown(unit)}, which is not a unit like {si_unit}" if unit else "has no unit"
        )
        raise InputError(f"the column {shown(column.name)} {found}; give its unit with {option}")
    return value
