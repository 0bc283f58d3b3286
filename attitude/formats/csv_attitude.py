"""Which columns of a table hold an attitude and its rate."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from attitude.errors import InputError, shown, warn
from attitude.formats.csv_header import Column, named
from attitude.formats.hints import Hints

_STEM = r"(?:.*_)?(?:q|quat|quaternion|orientation|attitude|att)"
_PART = r"(?P<part>[wxyzijkscr0-4]|scalar|real)"
_QUATERNION = (rf"{_STEM}(?:(?:_.*)?_)?{_PART}", rf"{_STEM}_?{_PART}_.*", "(?P<part>[wxyz])")
_NOT_ATTITUDE = {"dot", "err", "error", "rate", "sigma", "std", "cov"}
_OTHER_FRAMES = re.compile(  # the short ones only as whole words
    r"lvlh|vvlh|ecef|itr[fs]|wgs|orbit(?!er)|fixed|local|nadir|of_?date|ecliptic|b_1950"
    r"|(?<![a-z])q?(?:ecf|orb|orf|ned|enu|teme|tod|mod|rtn|ric|rsw|qsw|tnw|ntw|vnc|vnb|lof|hill"
    r"|ecr|efg|pef|gtod|tir[fs]|cir[fs]|gse|gsm|bo|ob)(?![a-z])|(?<![a-z])(?:o_2_b|b_2_o)(?![a-z])"
)
_EULER = r"(?P<part>roll|pitch|yaw)(?:_angle)?(?:_(?P<unit>deg|degrees|rad|radians))?"
_RATE = (
    r"(?:body_)?(?P<stem>rate|w|ω|omega|angular_(?:velocity|rate)|ang_?vel|gyro)(?:_?(?:body|b))?"
    r"_?(?P<part>[xyz123])(?:_(?P<unit>dps|rpm|(?:deg|rad)_?(?:p|per_)?s(?:ec)?))?"
)

_PREFIXED_RATE = rf".+_{_RATE.replace('|w|', '|')}"
_ANY_RATE = r".*(?:rate|omega|ang(?:ular)?_?vel).*?_(?P<part>[xyz])(?:_.*)?"
_NOT_BODY_RATE = {
    *("ref", "reference", "target", "cmd", "command", "commanded", "desired", "err", "error"),
    *("wheel", "rw", "bias", "sigma", "std", "orbit", "lvlh", "inertial", "eci", "euler", "max"),
}


def holds_attitude(columns: Sequence[Column]) -> bool:
    """Tell whether a header names a quaternion, or roll, pitch and yaw."""
    return bool(_quaternions(columns) or _complete(_groups(columns, _EULER), 3))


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
        _require_frame(list(parts.values()), has_frame)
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
    word = _OTHER_FRAMES.search(" ".join(f"{c.key} {c.unit.lower()}" for c in columns))
    if word and not has_frame:
        name = word[0].replace("_", "").upper()
        raise InputError(
            f"the columns {_listed(columns)} seem to be against {name}, not the "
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


def _prefixed_rates(columns: Sequence[Column]) -> dict[str, list]:
    """Return the one set such as spacecraft_angular_velocity_b_x, or warn of those left out."""
    groups = _complete(_groups(columns, _PREFIXED_RATE), 3)
    groups = {stem: g for stem, g in groups.items() if not _NOT_BODY_RATE & set(stem.split("_"))}
    if len(groups) == 1:
        return groups
    for group in list((groups or _complete(_groups(columns, _ANY_RATE), 3)).values())[:1]:
        warn(
            f"the columns {_listed(column for _, column in group)} are left out; if they are the "
            "body's rate in its own axes, name them with --rate-columns"
        )
    return {}


def rate_columns(columns: Sequence[Column], hints: Hints) -> list[Column]:
    """Return the columns of the body rate about x, y and z, or none."""
    stem = ""
    if hints.rate_columns:
        chosen = [named(columns, name) for name in hints.rate_columns]
        if not hints.rate_unit and not any(column.unit for column in chosen):
            raise InputError(f"the columns {_listed(chosen)} have no unit; give --rate-unit")
    elif groups := _complete(_groups(columns, _RATE), 3) or _prefixed_rates(columns):
        stem = min(groups, key=lambda stem: (stem != "rate", "gyro" in stem))
        chosen = [column for _, column in sorted(_by_part(groups[stem], 3).items())]
    else:
        return []
    unit = max(column.unit for column in chosen)  # one column's may stand for all three
    if stem == "rate" or hints.rate_unit or unit:
        return [replace(column, unit=column.unit or unit) for column in chosen]
    warn(
        f"the columns {_listed(chosen)} are left out, since they have no unit; keep them with "
        "--rate-unit deg/s or --rate-unit rad/s"
    )
    return []
