"""The CCSDS Orbit Ephemeris Message (502.0-B), in text and in XML."""

import math
from collections.abc import Iterator

from attitude.errors import InputError, shown, warn
from attitude.formats import clocks
from attitude.formats.aem import Keywords
from attitude.formats.orbits import messages
from attitude.formats.orbits.states import StateTable, center_name, is_inertial, split
from attitude.formats.rows import MAX_SEGMENTS, Rows, at_lines, check_count, line_error

METADATA = (
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
    *("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"),
    *("INTERPOLATION", "INTERPOLATION_DEGREE"),
)
_UNITS = dict.fromkeys("XYZ", "km") | {f"{axis}_DOT": "km/s" for axis in "XYZ"}

Segments = Iterator[tuple[Keywords, Rows]]


def read(text: str) -> list[StateTable]:
    """Return the segments of a message. Accelerations and covariances are passed over."""
    check_count(text.count("META_START") + text.count("<segment>"), MAX_SEGMENTS, "segments")
    tables: list[StateTable] = []
    objects = set()
    for keywords, rows in (_xml_segments if messages.is_xml(text) else _text_segments)(text):
        tables += split(_table(keywords, rows))
        check_count(len(tables), MAX_SEGMENTS, "segments")
        objects.add(keywords.values.get("OBJECT_ID") or keywords.values.get("OBJECT_NAME", ""))
    if len(objects) > 1:
        raise InputError(f"holds several objects, {shown(sorted(objects))}; keep the one to fly")
    if not tables:
        raise InputError("has no segment of states; it may be cut short, so get it again")
    return tables


def _text_segments(text: str) -> Segments:
    keywords, rows, part, line = None, Rows(6), "header", 1
    for line, key, value, _ in messages.text_fields(text):
        marker = "" if key or value[0].isdigit() else "_".join(value.upper().split())
        if marker == "META_START" and part in ("header", "data"):
            if keywords:
                yield keywords, rows
            keywords, rows, part = Keywords(METADATA, line), Rows(6), "metadata"
        elif (part, marker) in (("metadata", "META_STOP"), ("covariance", "COVARIANCE_STOP")):
            part = "data"
        elif (part, marker) == ("data", "COVARIANCE_START"):
            part = "covariance"
        elif part == "metadata" and key and keywords:
            keywords.add(line, key, value)
        elif part == "data":
            time, *cells = value.split() or [""]
            if key or len(cells) not in (6, 9):
                raise line_error(
                    line, f"{shown(key or value)} is not a date and 6 or 9 numbers; mend the row"
                )
            rows.add(line, time, cells[:6])
        elif part != "covariance" and not key:
            wanted = "META_START" if part == "header" else "META_STOP"
            raise line_error(line, f"found {shown(value)} where {wanted} belongs; add it")
    if part in ("metadata", "covariance"):
        raise line_error(line, f"the file ends inside its {part}; it is cut short, so get it again")
    if keywords:
        yield keywords, rows


def _xml_segments(text: str) -> Segments:
    keywords, rows = None, Rows(6)
    state: dict[str, messages.MessageField] = {}
    for field in messages.xml_fields(text):
        if field.key in METADATA:
            keywords = keywords or Keywords(METADATA, field.line)
            keywords.add(field.line, field.key, field.value)
        elif field.key == "STATEVECTOR":
            for key, unit in {"EPOCH": "", **_UNITS}.items():
                if key not in state:
                    raise line_error(field.line, f"the state that ends here has no {key}; add it")
                state[key].require_unit(unit)
            rows.add(field.line, state["EPOCH"].value, [state[key].value for key in _UNITS])
            state = {}
        elif field.key == "SEGMENT":
            yield keywords or Keywords(METADATA, field.line), rows
            keywords, rows, state = None, Rows(6), {}
        elif field.key == "EPOCH" or field.key in _UNITS:
            state[field.key] = field


def _table(keywords: Keywords, rows: Rows) -> StateTable:
    center, frame, system = map(keywords.required, ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"))
    system = system.upper()
    if not rows.lines:
        raise line_error(keywords.line, "the segment that starts here has no states; delete it")
    if "REF_FRAME_EPOCH" in keywords.values and not is_inertial(frame):
        raise line_error(
            keywords.lines["REF_FRAME_EPOCH"],
            f"the frame {shown(frame)} at a REF_FRAME_EPOCH is not read; export the orbit in ICRF",
        )
    if system not in clocks.CONVERTIBLE:  # its dates may be counts, which would be refused first
        raise line_error(
            keywords.lines["TIME_SYSTEM"],
            f"the time system {shown(system)} cannot be turned into UTC from the file alone; "
            f"export it in one of {', '.join(clocks.CONVERTIBLE)}",
        )
    states = 1e3 * rows.numbers()
    with at_lines(rows.lines):
        epoch, time = clocks.read_dates(rows.times, system)

    def seconds(key: str, default: float) -> float:
        if key not in keywords.values:
            return default
        with at_lines([keywords.lines[key]]):
            date, rest = clocks.read_dates([keywords.values[key]], system)
        return clocks.seconds_between(epoch, date, system) + float(rest[0])

    if seconds("STOP_TIME", -math.inf) > time.max() + 1:
        warn(f"the rows end on line {rows.lines[-1]}, before STOP_TIME; the file may be cut short")
    useable = seconds("USEABLE_START_TIME", -math.inf), seconds("USEABLE_STOP_TIME", math.inf)
    return StateTable(epoch, time, states, rows.lines, center_name(center), frame, system, useable)
