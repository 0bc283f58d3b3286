"""Finding a CSV file's header row, and what each of its columns holds."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from attitude.errors import InputError, shown, suggestion, warn
from attitude.formats.hints import Hints
from attitude.formats.rows import line_error, one_line
from attitude.inputs.units import conversion

MAX_TITLE_LINES = 200
MAX_COLUMNS = 5000
DELIMITERS = (",", ";", "\t", "|", " ")

_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\((.*)\)|(?:/| in )\s*(.*)|(°.*))\s*")
_STEM = r"(?:.*_)?(?:q|quat|quaternion|orientation|attitude|att)"
_PART = r"(?P<part>[wxyzijkscr0-4]|scalar|real)"
_QUATERNION = (rf"{_STEM}(?:(?:_.*)?_)?{_PART}", rf"{_STEM}_?{_PART}_.*", "(?P<part>[wxyz])")
_NOT_ATTITUDE = {"dot", "err", "error", "rate", "sigma", "std", "cov"}
_OTHER_FRAMES = {"ecef", "ecf", "itrf", "lvlh", "vvlh", "orbit", "orb", "ned", "enu", "teme", "rtn"}
_EULER = r"(?P<part>roll|pitch|yaw)(?:_angle)?(?:_(?P<unit>deg|degrees|rad|radians))?"
_RATE = (
    r"(?:body_)?(?P<stem>rate|w|ω|omega|angular_(?:velocity|rate)|ang_?vel|gyro)(?:_?(?:body|b))?"
    r"_?(?P<part>[xyz123])(?:_(?P<unit>dps|rpm|(?:deg|rad)_?(?:p|per_)?s(?:ec)?))?"
)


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
    return re.sub(r" (?=[\[(])|(?<=\d{4}-\d\d-\d\d) (?=\d\d:)", "\xa0", " ".join(line.split()))


def columns_of(names: Sequence[str]) -> list[Column]:
    """Return the columns that a header row names."""
    columns = []
    for index, written in enumerate(names):
        name = " ".join(written.lstrip("#%\ufeff").split())
        plain, unit = unicodedata.normalize("NFKC", name[:80])[:80], ""
        if (parts := _UNIT.fullmatch(plain)) and not re.fullmatch(r".*\S[\[(]\d[\])]", plain):
            plain, unit = parts[1], "".join(filter(None, parts.groups()[1:])).strip()
        words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
        columns.append(Column(index, name, "_".join(words), unit))
    return columns


def named(columns: Sequence[Column], name: str) -> Column:
    """Return the column that a user names, with or without its unit."""
    key = columns_of([name])[0].key
    found = [column for column in columns if column.name == name.strip()]
    found = found or [column for column in columns if column.key == key]
    if len(found) != 1:
        cure = (
            "rename one"
            if found
            else suggestion(name, [one_line(c.name)[:40] for c in columns[:20]])
        )
        raise InputError(f"{len(found)} columns are called {shown(name)}; {cure}")
    return found[0]


def find_header(lines: Sequence[str], hints: Hints) -> tuple[int, str]:
    """Return the index of the first line that names attitude columns, and its delimiter."""
    wanted = {column.key for column in columns_of(hints.columns or [])}
    for index, delimiter, names in _candidates(lines):
        columns = columns_of(names)
        if wanted:
            if wanted <= {column.key for column in columns}:
                return index, delimiter
        elif _quaternions(columns) or _complete(_groups(columns, _EULER), 3):
            return index, delimiter
    if wanted:
        raise InputError(f"no row has all the columns {shown(hints.columns)}; check their spelling")
    raise InputError(
        "is not an AEM, STK or NetCDF file, and no row near its top names attitude columns; give a "
        "CSV a header such as time,quaternion_w,quaternion_x,quaternion_y,quaternion_z, or name "
        "its columns with --columns"
    )


def _candidates(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    cells_left = 4 * MAX_COLUMNS
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in DELIMITERS:
            may_hold = delimiter in line or line.startswith('"')  # a name may run over lines
            if not may_hold or not re.search("[A-DF-Za-df-z]", line):
                continue
            try:
                names: list[str] = next(records(lines[index : index + 20], delimiter), [])
            except csv.Error:
                continue
            cells_left -= len(names)
            if cells_left < 0 or (len(names) > MAX_COLUMNS and delimiter != " "):
                raise line_error(
                    index + 1, f"passes the limit of {MAX_COLUMNS} columns; keep those of attitude"
                )
            # A comment or a title may list the columns too, but no number follows it directly.
            following = [text for text in lines[index + 1 : index + 40] if text.strip(" \t,;")]
            is_prose = delimiter == " " and re.search("[,;]", line)
            if not is_prose and not (line[:1] in "#%" and following and following[0][:1] in "#%"):
                yield index, delimiter, names


def _groups(columns: Sequence[Column], *patterns: str) -> dict[str, list[tuple[str, Column]]]:
    """Return the columns that match, each with its component, by the rest of their names."""
    groups: dict[str, list[tuple[str, Column]]] = {}
    for column in columns:
        match = next(filter(None, (re.fullmatch(p, column.key) for p in patterns)), None)
        if match:
            unit = match.groupdict().get("unit")
            stop = match.start("unit") if unit else None
            stem = column.key[: match.start("part")] + column.key[match.end("part") : stop]
            column = replace(column, unit=column.unit or unit or "")
            groups.setdefault(stem.strip("_"), []).append((match["part"], column))
    return groups


def _complete(groups: dict[str, list[tuple[str, Column]]], size: int) -> dict[str, list]:
    return {stem: group for stem, group in groups.items() if len(dict(group)) >= size}


def _quaternions(columns: Sequence[Column]) -> dict[str, list[tuple[str, Column]]]:
    groups = _complete(_groups(columns, *_QUATERNION), 4)
    return {
        stem: group for stem, group in groups.items() if not _NOT_ATTITUDE & set(stem.split("_"))
    }


def _listed(columns: Iterable[Column]) -> str:
    return shown(", ".join(column.name for column in columns))


def _by_part(group: list[tuple[str, Column]], size: int) -> dict[str, Column]:
    if len(group) > size:
        raise InputError(
            f"the columns {_listed(column for _, column in group)} are more than {size}; "
            "delete or rename those that are not wanted"
        )
    return dict(group)


def attitude_columns(columns: Sequence[Column], hints: Hints, has_frame: bool) -> list[Column]:
    """Return the columns of w, x, y and z, or those of three Euler angles in order of turn."""
    if hints.columns:
        chosen = [named(columns, name) for name in hints.columns]
        _require_frame(chosen, has_frame)
        if len(chosen) == 3:
            return _with_sequence(chosen, hints)
        groups = _quaternions(chosen) if hints.scalar is None else {}
        parts = dict(*groups.values()) or dict(zip("1234", chosen, strict=True))
        return _scalar_first(parts, hints)
    groups = _quaternions(columns)
    if not groups:
        group = next(iter(_complete(_groups(columns, _EULER), 3).values()))
        parts = _by_part(group, 3)
        _with_sequence(parts.values(), hints)
        if len(set(hints.sequence or "")) < 3:
            raise InputError("roll, pitch and yaw turn about three axes; give such a --sequence")
        return [
            parts[{"X": "roll", "Y": "pitch", "Z": "yaw"}[axis]] for axis in hints.sequence or ""
        ]
    stem = "quaternion" if "quaternion" in groups else next(iter(groups))
    example = shown(",".join(column.name for _, column in groups[stem]))
    if len(groups) > 1 and stem != "quaternion":
        raise InputError(
            f"holds several quaternions, {shown(list(groups))}; choose one, as in "
            f"--columns {example}"
        )
    _require_frame([column for _, column in groups[stem]], has_frame)
    if {"2", "to"} & set(stem.split("_")) and not hints.conjugate:
        warn(
            f"the columns {example} are taken to turn body coordinates into the frame's; if they "
            "do the reverse, add --conjugate"
        )
    return _scalar_first(_by_part(groups[stem], 4), hints)


def _require_frame(columns: Sequence[Column], has_frame: bool) -> None:
    words = _OTHER_FRAMES.intersection(*(column.key.split("_") for column in columns))
    if words and not has_frame:
        raise InputError(
            f"the columns {_listed(columns)} seem to be against {min(words).upper()}, not the "
            "inertial frame; name their frame with --frame"
        )


def _with_sequence(columns: Iterable[Column], hints: Hints) -> list[Column]:
    if hints.sequence is None:
        raise InputError(
            f"the columns {_listed(columns)} do not say in which order they turn; give it with "
            "--sequence, such as 321 for yaw, then pitch, then roll"
        )
    return list(columns)


def _scalar_first(parts: dict[str, Column], hints: Hints) -> list[Column]:
    marked = [part for part, column in parts.items() if column.unit.lower() in ("scalar", "w")]
    if len(marked) == 1 and hints.scalar is None:  # as in "q4 (scalar)"
        return [parts[part] for part in sorted(parts, key=lambda part: (part != marked[0], part))]
    numbered = [parts[part] for part in sorted(parts)]
    # q0 is the scalar by long custom, but q[0] is only the first of an array.
    indexed = "0" in parts and re.search(r"[\[(]0[\])]", parts["0"].name)
    if set(parts) in (set("1234"), set("0123")) and ("4" in parts or hints.scalar or indexed):
        if hints.scalar is None:
            raise InputError(
                f"the columns {_listed(numbered)} are ambiguous: they do not say where the scalar "
                "is; give --scalar first or --scalar last, or name them qw, qx, qy, qz"
            )
        return numbered if hints.scalar == "first" else [numbered[3], *numbered[:3]]
    for vector in ("xyz", "ijk", "123"):
        scalar = set(parts) - set(vector)
        if len(scalar) == 1 and scalar <= {*"wscr04", "scalar", "real"}:
            return [parts[part] for part in (*scalar, *vector)]
    raise InputError(
        f"the columns {_listed(numbered)} are not one quaternion; name them qw, qx, qy, qz"
    )


def rate_columns(columns: Sequence[Column], hints: Hints) -> list[Column]:
    """Return the columns of the body rate about x, y and z, or none."""
    groups = _complete(_groups(columns, _RATE), 3)
    if not groups:
        return []
    stem = min(groups, key=lambda stem: (stem != "rate", "gyro" in stem))
    chosen = [column for _, column in sorted(_by_part(groups[stem], 3).items())]
    unit = max(column.unit for column in chosen)  # one column's may stand for all three
    if stem == "rate" or hints.rate_unit or unit:
        return [replace(column, unit=column.unit or unit) for column in chosen]
    warn(
        f"the columns {_listed(chosen)} are left out, since they have no unit; keep them with "
        "--rate-unit deg/s or --rate-unit rad/s"
    )
    return []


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
