"""Lists of imaging targets in CSV, as people save them."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from attitude.errors import InputError, shown, warn
from attitude.formats import csv_header, csv_rows
from attitude.formats.csv_header import Column
from attitude.formats.hints import Hints
from attitude.formats.once import read_once, text_of
from attitude.formats.rows import check_count, line_error, one_line
from attitude.formats.table import TableFile
from attitude.inputs.quantities import read_numbers
from controllers.guidance.imaging.targets import ImagingTarget

MAX_TARGETS, MAX_BYTES = 5000, 5_000_000

# Each key's SI unit, and what else a header may call it.
_KEYS = {
    "name": (None, "target", "site", "place", "label", "city", "location", "id"),
    "latitude": ("rad", "lat", "start_latitude", "start_lat", "latitude_1", "lat_1"),
    "longitude": ("rad", "lon", "start_longitude", "start_lon", "longitude_1", "lon_1"),
    "end_latitude": ("rad", "end_lat", "latitude_end", "lat_end", "latitude_2", "lat_2"),
    "end_longitude": ("rad", "end_lon", "longitude_end", "lon_end", "longitude_2", "lon_2"),
    "altitude": ("m", "alt", "height"),
    "min_elevation": ("rad", "minimum_elevation"),
    "priority": ("", "prio"),
    "dwell": ("s", "dwell_time", "duration"),
    "ground_speed": ("m/s", "speed", "scan_speed"),
}
_MEANINGS = {word: key for key, (_, *words) in _KEYS.items() for word in (key, *words) if word}
_UNIT = re.compile(r"_(deg|degrees|rad|k?m|ft|s|sec|min|k?m_?p?s)$")
_NO_HEADER = "has no row that names a latitude and a longitude; begin with name,latitude,longitude"
_NUMBER = r"\d{1,3}(?:[.,]\d{1,20})?"
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[NSEW])?\s?(?P<sign>[-+−])?(?P<degrees>{_NUMBER})\s?[°º]?"
    rf"(?:(?<=[°º\s])\s?(?P<minutes>{_NUMBER})\s?['′’]?"
    rf"(?:(?<=['′’\s])\s?(?P<seconds>{_NUMBER})\s?(?:[\"″”]|'')?)?)?\s?(?P<after>[NSEW])?"
)


def read_targets(path: Path) -> tuple[tuple[ImagingTarget, ...], tuple[str, ...]]:
    """Return a file's targets, and the warnings about it. Errors are put to the key `targets`."""
    try:
        return read_once(path, "targets", lambda: parse(text_of(path, MAX_BYTES)), (), MAX_BYTES)
    except InputError as error:
        raise InputError(error.problem, "targets") from None


def parse(text: str) -> tuple[ImagingTarget, ...]:
    file = TableFile(text, Hints(), (), _names_a_place, _NO_HEADER)
    with file.at_header():
        columns = _find(file.columns)
        factors = {key: _factor(key, column) for key, column in columns.items() if key != "name"}
    place = [columns["latitude"], columns["longitude"]]
    rows = list(islice(_rows(file, place), MAX_TARGETS + 1))
    check_count(len(rows), MAX_TARGETS, "targets")
    if not rows:
        raise line_error(file.line, "no targets follow this header; add some")
    others = [columns[key] for key in factors if columns[key] not in place]
    table = csv_rows.read_any_table(iter(rows), place, others, [], Hints())
    targets, bare = [], []
    for at, (line, cells) in enumerate(rows):
        given: dict[str, Any] = {}
        for key, column in columns.items():
            if not (cell := one_line(cells[column.index]).strip()):
                continue
            try:
                if key == "name":
                    given[key] = cell
                elif math.isnan(number := float(table.numbers[column][at])):
                    given[key] = _worded(cell, key)
                else:
                    given[key] = number * factors[key]
                    bare += [(key, number)] * (column in place and not _unit_of(column))
            except InputError as error:
                raise line_error(line, f"in {shown(column.name)}, {error.problem}") from None
        targets.append(_target(line, given))
    _refuse_radians(file, bare)
    return tuple(targets)


def _target(line: int, given: dict[str, Any]) -> ImagingTarget:
    for key in ("latitude", "longitude"):
        if key not in given:
            raise line_error(line, f"has no {key}; add it, or delete the row")
    angles = {
        key: f"{math.degrees(x):.17g} deg" for key, x in given.items() if _KEYS[key][0] == "rad"
    }
    try:
        return ImagingTarget(**given | angles)
    except InputError as error:
        problem = re.sub(r"\d+\.\d{10,}", lambda digits: f"{float(digits[0]):.10g}", error.problem)
        raise line_error(line, f"{error.key} {problem}") from None


def _meaning(column: Column) -> str | None:
    key = re.sub(r"(?<![a-z])(long|lng)(?![a-z])", "lon", _UNIT.sub("", column.key))
    return _MEANINGS.get(key) or _MEANINGS.get(re.sub("^(target|site|geodetic)_", "", key))


def _names_a_place(columns: Sequence[Column]) -> bool:
    return {"latitude", "longitude"} <= set(map(_meaning, columns))


def _find(columns: Sequence[Column]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in sorted(columns, key=lambda one: (one.key != "name", one.key == "id")):
        if (key := _meaning(column)) is None:
            for near in difflib.get_close_matches(column.key, [*_KEYS, "elevation"], 1, 0.75):
                near = near.replace("elevation", "altitude") if near == "elevation" else near
                warn(f"the column {shown(column.name)} is not used; if it is {near}, call it that")
        elif key not in found:
            found[key] = column
        elif key != "name":
            both = shown([found[key].name, column.name])
            raise InputError(f"the columns {both} both give the {key}; delete or rename one")
    if not found.keys() >= {"latitude", "longitude"}:
        raise InputError("the header does not fit the rows; give each column a name")
    return found


def _unit_of(column: Column) -> str:
    named = _UNIT.search(column.key)
    unit = column.unit or (named[1] if named else "")
    if named and column.unit in ("s", "h"):  # speed_km/s
        return f"{named[1]}/{unit}"
    unit = re.sub(r"^(k?m)_?p?s$", r"\1/s", unit)
    return re.sub(r"(?i)^(°|º|deg\w*?|decimal degrees|dd)[\s_]?(n|e|north|east)?$", "deg", unit)


def _factor(key: str, column: Column) -> float:
    si, unit = _KEYS[key][0], _unit_of(column)
    if not si or not unit:  # a priority may have its scale in brackets
        return math.pi / 180 if si == "rad" else 1.0
    try:
        return csv_header.factor(column, unit, si, "")
    except InputError:
        raise InputError(
            f"the column {shown(column.name)} is in {shown(unit)}, which is not a unit like "
            f"{'deg' if si == 'rad' else si}; mend the header"
        ) from None


def _rows(file: TableFile, place: Sequence[Column]) -> Iterator[csv_rows.Record]:
    """Yield the rows of targets. Only at the end may a row have no place, as a total has none."""
    width, notes = len(file.header), []
    for line, cells in file.records():
        if cells == file.header:
            continue
        if "".join(cells[width:]).strip():
            raise line_error(
                line,
                f"has {len(cells)} cells and the header has {width}; put a name that has a comma "
                "in quotes, and use semicolons between cells that have decimal commas",
            )
        cells = cells + [""] * (width - len(cells))
        if not any(cells[column.index].strip() for column in place):
            notes.append(line)
        elif notes:
            raise line_error(notes[0], "has no latitude or longitude; add them, or delete the row")
        else:
            yield line, cells
    if notes:
        warn(f"line {notes[0]}{' and those after it' * (len(notes) > 1)}: no place, so no target")


def _worded(cell: str, key: str) -> float:
    """Return in SI a cell that is no plain number: one with a unit, a hemisphere or minutes."""
    unit = _KEYS[key][0] or ""
    if (
        re.fullmatch(r"[-+−]?\d{1,3}[.,]\d{3}(\s*[^\d\s].*)?", cell)
        and unit != "rad"
        and "," in cell
    ):
        raise InputError(f"{shown(cell)} is ambiguous; write it without a mark for thousands")
    if not re.search(r"[^\d\s.,+−'’()-]", cell) and not (unit == "rad" and " " in cell):
        raise InputError(f"{shown(cell)} is not a number with this file's decimal mark; mend it")
    if unit == "rad" and (parts := _SEXAGESIMAL.fullmatch(cell.upper())):
        sizes = [
            float((parts[x] or "0").replace(",", ".")) for x in ("degrees", "minutes", "seconds")
        ]
        side = (parts["before"] or "") + (parts["after"] or "")
        sides = ("", "N", "S") if key.endswith("latitude") else ("", "E", "W")
        if side not in sides or (side and parts["sign"]) or max(sizes[1:]) >= 60:
            raise InputError(
                f"{shown(cell)} is no {key}; write it like -33.9 or 33° 54' {sides[2]}"
            )
        sign = -1 if side == sides[2] or parts["sign"] in ("-", "−") else 1
        return sign * math.radians(sizes[0] + sizes[1] / 60 + sizes[2] / 3600)
    if not re.search(r"[^\W\deE]", cell):
        raise InputError(f"{shown(cell)} is not a finite number; mend it")
    return float(read_numbers(re.sub(r"(?<=\d),(?=\d)", ".", cell), unit, shapes=[()]))


def _refuse_radians(file: TableFile, bare: Sequence[tuple[str, float]]) -> None:
    """A list of places is in degrees. But if all would also do as radians, that is not sure."""
    limits = {"latitude": math.pi / 2, "longitude": math.tau}
    if any(x for _, x in bare) and all(abs(x) <= limits[key] * 1.001 for key, x in bare):
        raise line_error(
            file.line,
            "the coordinates could be degrees or radians; say which in the header, as in "
            "latitude [deg],longitude [deg]",
        )
