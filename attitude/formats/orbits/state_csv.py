"""Positions and velocities in a table of text: which columns hold them, and in what units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.formats import csv_header
from attitude.formats.csv_header import Column
from attitude.formats.hints import Hints
from attitude.formats.orbits.states import StateTable, center_name, is_frame, split
from attitude.formats.table import TableFile

_PART = re.compile(r"(?P<kind>[rpv]?|pos|position|vel|velocity|d)(?P<axis>[xyz])(?P<dot>dot)?")
_KINDS = {"r": 0, "p": 0, "pos": 0, "position": 0, "v": 3, "vel": 3, "velocity": 3, "dot": 3}
_UNIT = re.compile(r"(?:^|_)(km|m|au|ft)(?:_?(?:p|per_)?(s|sec|d|day))?$")
_FILLERS = {"sc", "sat", "spacecraft", "satellite", "state", "true", "truth", "eci", "n", "i"}
_BODIES = ("earth", "moon", "luna", "mars", "sun")
_OWN = ("columns", "unit", "velocity_unit")  # the other options are those of any table
_UNKNOWN = (
    "is not an OEM, an STK ephemeris or a table from Horizons, and no row near its top names a "
    "position; give a CSV a header such as date,x [km],y [km],z [km], or name its columns"
)


def read(text: str, options: Mapping[str, Any]) -> list[StateTable]:
    """Return a table's segments. The options are the keys of an ephemeris orbit."""
    hints = Hints(**{key: value for key, value in options.items() if key not in _OWN})
    names = options.get("columns", ())
    file = TableFile(text, hints, names, _has_position, _UNKNOWN)
    with file.at_header():
        parts = list(map(_with_unit, map(file.column, names) if names else _find(file.columns)))
        factors = _factors(parts, options, file.titles)
    table = file.read(parts)
    rows = table.whole_rows(np.arange(len(table.lines)), [file.times.count, *parts], hints.tidy)
    for key, column in file.labels.items():
        if key != "segment" and len(values := {x.strip() for x in table.texts[column]} - {""}) > 1:
            raise InputError(f"its {key} changes, {shown(sorted(values))}; export it with one")
    epoch, time, system = file.read_times(table, rows)
    if hints.tidy:
        order = np.argsort(time, kind="stable")
        rows, time = rows[order], time[order]
    states = np.column_stack([table.numbers[column][rows] for column in parts]) * factors
    stated = file.stated(table, rows[0])
    body, frame = _body_and_frame(_meaning(parts[0])[1])
    if not is_frame(frame):  # a name that the user chose may hold any word
        frame = stated.get("frame") or ("" if names else frame) or "ICRF"
    center, frame = center_name(stated.get("center", body)), hints.frame or frame.upper()
    return split(StateTable(epoch, time, states, table.lines[rows], center, frame, system))


def _has_position(columns: Sequence[Column]) -> bool:
    return {0, 1, 2} <= {_meaning(column)[0] for column in columns}


def _meaning(column: Column) -> tuple[int | None, str]:
    """Return a column's place in the state, and the words in its name that say something else."""
    key = re.sub(r"(?<=[a-z])_(?=\d)|(?<=\d)_(?=e[qc])", "", _UNIT.sub("", column.key))  # J2000
    words = [word for word in key.split("_") if word]
    found = [(word, part) for word in words if (part := _PART.fullmatch(word))]
    if len(found) != 1:
        return None, ""
    word, part = found[0]
    is_rate = part["dot"] or part["kind"] == "d" or _KINDS.get(part["kind"])
    offset = 3 if is_rate else max(_KINDS.get(one, 0) for one in words)
    rest = "".join(one for one in words if one != word and one not in (*_KINDS, *_FILLERS))
    is_named = part["kind"] not in ("", "d") or any(one in _KINDS for one in words)
    if rest and not is_named and not is_frame(_body_and_frame(rest)[1] or "ICRF"):
        return None, ""  # rate_x, or sun_x
    return offset + "xyz".index(part["axis"]), rest


def _body_and_frame(words: str) -> tuple[str, str]:
    """Part a name such as GMAT's EarthMJ2000Eq. A body alone is a direction, as in sun_x."""
    body = next((one for one in _BODIES if one in words and not words.endswith(one)), "")
    return body, words.partition(body)[2] if body else words


def _with_unit(column: Column) -> Column:
    """Take the unit from a name such as x_km or vx_km/s."""
    found = _UNIT.search(column.key)
    named = "/".join(filter(None, found.groups())) if found else ""
    if named and column.unit in ("s", "sec", "d", "day"):
        return replace(column, unit=f"{named}/{column.unit}")
    return replace(column, unit=column.unit or named)


def _find(columns: Sequence[Column]) -> list[Column]:
    """Return those of position, and of velocity if there is one."""
    groups: dict[str, dict[int, Column]] = {}
    for column in columns:
        place, rest = _meaning(column)
        if place is not None:
            if place in (group := groups.setdefault(rest, {})):
                both = shown([group[place].name, column.name])
                raise InputError(f"the columns {both} say the same; choose with --columns")
            group[place] = column
    whole = {rest: group for rest, group in groups.items() if {0, 1, 2} <= group.keys()}
    if len(whole) != 1 and "" not in whole:
        listed = shown([column.name for group in groups.values() for column in group.values()])
        raise InputError(f"does not have just one position in {listed}; choose with --columns")
    rest = min(whole)
    group = whole[rest] if len(whole[rest]) > 3 else groups.get("", {}) | whole[rest]
    if len(group) not in (3, 6):
        raise InputError("has only part of a velocity; give all three columns, or none")
    return [group[place] for place in range(len(group))]


def _factors(
    parts: Sequence[Column], options: Mapping[str, Any], titles: Mapping[str, str]
) -> list[float]:
    """A column with no unit takes that of x, and a velocity that unit each second."""
    stated = re.split(r"[\s,;]", titles.get("units") or titles.get("unit", ""))[0]
    length = options.get("unit") or parts[0].unit or stated or "m"
    speed = options.get("velocity_unit") or f"{length}/s"
    factors = []
    for at, column in enumerate(parts):
        key, default, si = ("unit", length, "m") if at < 3 else ("velocity_unit", speed, "m/s")
        unit = options.get(key) or column.unit or default
        unit = re.sub(r"(?i)^(k?m)_?(?:ps|[ *]?s\^?[-−]1)$", r"\1/s", unit)
        factors.append(csv_header.factor(column, unit, si, f"--{key.replace('_', '-')}"))
    return factors
