"""Catalogues and histories of mean elements: TLEs, and OMM in text, XML, JSON and CSV."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import chain, islice, pairwise

import numpy as np

from attitude.errors import InputError, shown, suggestion
from attitude.formats import clocks
from attitude.formats.hints import Hints
from attitude.formats.orbits import messages
from attitude.formats.orbits.messages import MessageField
from attitude.formats.rows import check_count, line_error, lines_of, one_line, read_number
from attitude.formats.table import TableFile

MAX_SETS = 200_000
# An OMM's numbers, each with its unit and range.
ELEMENTS = {
    "MEAN_MOTION": ("rev/day", 1e-3, 20),
    "ECCENTRICITY": ("", 0, 1),
    "INCLINATION": ("deg", 0, 180),
    "RA_OF_ASC_NODE": ("deg", -360, 360),
    "ARG_OF_PERICENTER": ("deg", -360, 360),
    "MEAN_ANOMALY": ("deg", -360, 360),
    "BSTAR": ("1/er", -1e3, 1e3),
}
# What SGP4 needs of an OMM. The JSON and CSV forms leave these unsaid.
_FOR_SGP4 = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
}
_KEPT = {*ELEMENTS, *_FOR_SGP4, "EPOCH", "OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID"}
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # a TLE's first digit, from 10 on


@dataclass(frozen=True)
class Entry:
    """One set in a file. It is checked only if it is chosen, so another's damage does no harm."""

    line: int
    name: str
    number: str
    designator: str
    lines: tuple[str, ...] = ()
    fields: dict[str, MessageField] = field(default_factory=dict)

    @property
    def identity(self) -> str:
        return self.number or self.designator or self.name

    @property
    def label(self) -> str:
        return one_line(f"{self.name} ({self.number})" if self.name else self.number)

    def epoch(self) -> datetime:
        if not self.lines:
            if (one := self.fields.get("EPOCH")) is None:
                raise line_error(self.line, "the element set has no EPOCH; get it again")
            try:
                return clocks.read_dates([one.value], "UTC")[0]
            except InputError as error:
                problem = f"{error.problem.partition(';')[0]}; write it as 2026-03-20T12:00:00"
                raise line_error(one.line, f"EPOCH {problem}") from None
        if not (parts := re.match(r"1.{17}(\d\d)([ \d]{2}\d\.\d{8})", self.lines[0], re.ASCII)):
            return datetime.max.replace(tzinfo=UTC)  # it comes first, and is refused as damaged
        year = int(parts[1]) + (2000 if parts[1] < "57" else 1900)
        return datetime(year, 1, 1, tzinfo=UTC) + timedelta(float(parts[2].replace(" ", "0")) - 1)

    def mean_elements(self) -> tuple[float, ...]:
        """Return an OMM's ELEMENTS."""
        for key, allowed in _FOR_SGP4.items():
            if (one := self.fields.get(key)) and one.value.upper().removesuffix(
                ".0"
            ) not in allowed:
                note = " (SGP4-XP)" * (one.value == "4")
                raise line_error(
                    one.line,
                    f"{key} is {shown(one.value)}{note}, and SGP4 needs {allowed[0]}; get a set "
                    "for SGP4, or an ephemeris",
                )
        for key in ELEMENTS:
            if key not in self.fields:
                raise line_error(self.line, f"the element set has no {key}; get it again")
        numbers = []
        for key, (unit, least, most) in ELEMENTS.items():
            (one := self.fields[key]).require_unit(unit or "n/a")
            numbers.append(read_number(one.value.replace(",", ".")))
            if not least <= numbers[-1] <= most:
                raise line_error(
                    one.line,
                    f"{key} is {shown(one.value)}; give a number from {least:g} to {most:g}",
                )
        return tuple(numbers)


def sets_of(text: str, wanted: str | None) -> list[tuple[datetime, Entry]]:
    """Return the sets of the object named, or of the only one, with their epochs, latest first."""
    entries = list(islice(_entries(text), MAX_SETS + 1))
    check_count(len(entries), MAX_SETS, "element sets")
    if not entries:
        raise InputError(
            "holds no TLE and no OMM; give a file of element sets, or for a table of states use "
            'type = "ephemeris"'
        )
    found = entries
    if wanted is not None:
        word, number = " ".join(wanted.upper().split()), _number(wanted)
        found = [one for one in entries if one.number and one.number == number]
        found = found or [one for one in entries if word in (one.name.upper(), one.designator)]
    if not found:
        names = dict.fromkeys(one_line(one.name or one.number) for one in entries)
        near = [name for name in names if str(wanted).upper() in name.upper()]
        cure = suggestion(wanted, (near or list(names))[:20])
        raise InputError(f"has no object {shown(wanted)}; {cure}", "object")
    if len(objects := {one.identity: one.label for one in found}) > 1:
        listed = ", ".join(islice(objects.values(), 4)) + ", ..." * (len(objects) > 4)
        called = f" called {shown(wanted)}" if wanted else ""
        raise InputError(
            f"holds element sets of {len(objects)} objects{called}: {listed}; choose one with "
            f"object, by its {'name or ' * (not wanted)}catalogue number"
        )
    # Its name may have changed. Of two sets with one epoch, the later in the file is a correction.
    dated = [(one.epoch(), one) for one in entries[::-1] if one.identity in objects]
    return sorted(dated, key=lambda pair: pair[0], reverse=True)


def _number(text: str) -> str:
    text = text.strip().upper().removesuffix(".0")
    if re.fullmatch(rf"[{_ALPHA_5}]\d{{4}}", text):
        text = f"{10 + _ALPHA_5.index(text[0])}{text[1:]}"
    return text.lstrip("0") or text


def _entries(text: str) -> Iterator[Entry]:
    if not re.search("(?i)MEAN[_ ]ANOMALY", text[:100_000]):
        return _two_line_entries(text)
    if messages.is_xml(text):
        return _omm_entries(messages.xml_fields(text))
    if re.match(r"\s*[\[{]", text) or re.search(r'(?i)"MEAN_ANOMALY"\s*:', text[:100_000]):
        return _omm_entries(_json_fields(text))
    if re.search(r"(?i)MEAN_ANOMALY\s*=", text[:100_000]):
        return _omm_entries(messages.text_fields(text))
    return _omm_entries(_csv_fields(text))


def _two_line_entries(text: str) -> Iterator[Entry]:
    title, first, start = "", "", 0
    for number, raw in enumerate(chain(lines_of(text), ["end"]), start=1):
        if not (line := raw.replace("\xa0", " ").strip()):
            continue
        digit = line[0] if line[1:2] == " " and len(line) > 40 else ""
        if first or digit == "2":
            lines = tuple(filter(None, (first, line if digit == "2" else "")))
            year, launch = first[9:11], first[11:17].strip()
            designator = f"{19 if year > '56' else 20}{year}-{launch}" if launch else ""
            yield Entry(
                start if first else number, title, _number(lines[0][2:7]), designator, lines
            )
            title, first = "", ""
        if digit == "1":
            first, start = line, number
        elif digit != "2":
            title = " ".join(line.removeprefix("0 ").lstrip("#").split())


def _omm_entries(fields: Iterable[MessageField]) -> Iterator[Entry]:
    """A set ends with its XML segment, at the next header, or where a keyword comes again."""
    kept: dict[str, MessageField] = {}
    for one in chain(fields, [MessageField(0, "SEGMENT", "")]):
        if one.key in ("SEGMENT", "CCSDS_OMM_VERS") or one.key in kept:
            if kept.keys() & ELEMENTS.keys():
                name, number, designator = (
                    " ".join(kept[key].value.split()) if key in kept else ""
                    for key in ("OBJECT_NAME", "NORAD_CAT_ID", "OBJECT_ID")
                )
                line = min(part.line for part in kept.values())
                yield Entry(line, name, _number(number), designator.upper(), fields=kept)
            kept = {}
        if one.key in _KEPT and one.value:
            kept[one.key] = one


def _json_fields(text: str) -> Iterator[MessageField]:
    try:
        records = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise line_error(line, "the JSON is damaged; get the file again") from None
    starts = [found.start() for found in re.finditer('"MEAN_ANOMALY"', text, re.IGNORECASE)]
    lines = iter(1 + np.cumsum([text.count("\n", a, b) for a, b in pairwise([0, *starts])]))
    for record in records if isinstance(records, list) else [records]:
        line = int(next(lines, 1))
        for key, value in record.items() if isinstance(record, dict) else ():
            if isinstance(value, str):
                yield MessageField(line, key.upper(), value.strip())
        yield MessageField(line, "SEGMENT", "")


def _csv_fields(text: str) -> Iterator[MessageField]:
    file = TableFile(text, Hints(), ["MEAN_ANOMALY"])
    width, columns = len(file.header), [c for c in file.columns if c.key.upper() in _KEPT]
    for line, cells in file.records():
        if "".join(cells[width:]).strip():
            raise line_error(line, f"has {len(cells)} cells and the header {width}; mend it")
        if cells != file.header:
            for column in (one for one in columns if one.index < len(cells)):
                cell = cells[column.index]
                yield MessageField(
                    line, column.key.upper(), cell.strip().removeprefix("'"), column.unit
                )
            yield MessageField(line, "SEGMENT", "")
