"""The CCSDS Attitude Ephemeris Message in XML."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import TextIO
from xml.parsers import expat

from attitude.errors import InputError, shown
from attitude.formats import aem, aem_forms
from attitude.formats.history import AttitudeHistory
from attitude.formats.rows import MAX_SEGMENTS, check_count, line_error, one_line, write_rows

MAX_DEPTH = 20
_STATE = re.compile(r"<(?:\w{1,40}:)?attitudeState>")
_STATE_END = re.compile(r"</(?:\w{1,40}:)?attitudeState>")
_VALUE = re.compile(r"(?<=>)(\s*[^<\s][^<]*)(?=</)")
_UNITS = {"Q": "1/s", "NUTATION_PER": "s"}
# By version and type: the element of a state, and any around its attitude and around its rates.
_MARKUP = {
    1: {
        "QUATERNION": ("quaternionState", "quaternion"),
        "QUATERNION/DERIVATIVE": ("quaternionDerivative", "quaternion", "quaternionRate"),
        "EULER_ANGLE": ("eulerAngle", "rotationAngles"),
        "EULER_ANGLE/RATE": ("eulerAngleRate", "rotationAngles", "rotationRates"),
        "SPIN": ("spin", ""),
    },
    2: {
        "QUATERNION": ("quaternionEphemeris", "quaternion"),
        "QUATERNION/DERIVATIVE": ("quaternionDerivative", "quaternion", "quaternionDot"),
        "QUATERNION/ANGVEL": ("quaternionAngVel", "quaternion", "angVel"),
        "EULER_ANGLE": ("eulerAngle", ""),
        "EULER_ANGLE/DERIVATIVE": ("eulerAngleDerivative", "", ""),
        "EULER_ANGLE/ANGVEL": ("eulerAngleAngVel", "", ""),
        "SPIN": ("spin", ""),
    },
}


class _Reader:
    """Follows the parser's events, and gathers the segments."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.StartDoctypeDeclHandler = self.refuse_entities
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append
        self.skipped_lines = 0
        self.path: list[str] = []
        self.attributes: dict[str, str] = {}
        self.is_leaf = False
        self.version = 0
        self.header = self.keywords = aem.Keywords(aem.HEADER, 1)
        self.segment: aem.Segment | None = None
        self.state: dict[str, str] = {}
        self.state_line = 0
        self.segments: list[AttitudeHistory] = []

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def refuse_entities(self, *_: object) -> None:
        raise line_error(
            self.line, "a DOCTYPE is not read, since its entities are never expanded; delete it"
        )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self.path and tag not in ("aem", "ndm"):
            raise line_error(
                self.line, f"the root is {shown(tag)}; give a CCSDS AEM, which has 'aem'"
            )
        if len(self.path) >= MAX_DEPTH:
            raise line_error(self.line, f"is nested past the limit of {MAX_DEPTH}; mend the XML")
        if "".join(self.text).strip():
            raise line_error(self.line, f"there is stray text before {shown(tag)}; delete it")
        self.text.clear()
        self.path.append(tag)
        self.attributes, self.is_leaf = attributes, True
        if tag == "aem":
            self.version = aem.read_version(self.line, attributes.get("version", ""))
            self.header = self.keywords = aem.Keywords(aem.HEADER, self.line)
        elif "aem" not in self.path:
            return
        elif tag == "metadata":
            self.close_segment()
            self.keywords = aem.Keywords(aem.METADATA, self.line)
        elif tag == "attitudeState":
            if self.segment is None or self.path[-2] != "data" or tag in self.path[:-1]:
                raise line_error(self.line, "an attitudeState belongs in data, after the metadata")
            self.state, self.state_line = {}, self.line
        elif self.path[-2] == "data" and tag != "COMMENT":
            raise line_error(self.line, f"found {shown(tag)} where an attitudeState belongs")

    def end(self, _: str) -> None:
        tag, value = self.path.pop(), "".join(self.text).strip()
        was_leaf, self.is_leaf = self.is_leaf, False
        self.text.clear()
        if "aem" not in self.path or tag == "COMMENT":
            return
        if tag == "metadata":
            self.segment = aem.Segment(self.keywords, self.version, named_numbers=True)
        elif tag == "segment":
            self.close_segment()
        elif tag == "attitudeState":
            self.add_state()
        elif was_leaf and "attitudeState" in self.path:
            self.add_number(tag, value)
        elif self.path[-1] in ("header", "metadata"):
            self.keywords.add(self.line, tag, value)

    def add_number(self, tag: str, value: str) -> None:
        name = tag
        if re.fullmatch("rotation[123]", tag) and self.segment:  # version 1
            is_rate = self.path[-1] == "rotationRates"
            name = f"ANGLE_{tag[-1]}{'_DOT' * is_rate}"
            label = self.attributes.get("angle", "")
            if label and label[0] != self.segment.sequence[int(tag[-1]) - 1 :][:1]:
                raise line_error(
                    self.line, f"{tag} is {shown(label)}, against EULER_ROT_SEQ; mend one"
                )
        unit = "deg/s" if re.search("DOT|VEL", name) else "deg"
        unit = _UNITS.get(name) or _UNITS.get(name[0]) or unit
        if (given := self.attributes.get("units", unit)).lower() != unit:
            raise line_error(
                self.line, f"{shown(tag)} is in {shown(given)}; an AEM gives it in {unit}"
            )
        if name in self.state:
            raise line_error(self.line, f"{shown(tag)} is given twice; delete one")
        self.state[name] = value

    def add_state(self) -> None:
        assert self.segment is not None
        names = ("EPOCH", *aem.COLUMNS[self.segment.type])
        if set(names) != set(self.state):
            odd = min(set(names) - set(self.state) or set(self.state) - set(names))
            raise line_error(
                self.state_line,
                f"this attitudeState {'lacks' if odd in names else 'has'} {shown(odd)}; "
                f"{self.segment.type} takes {', '.join(names)}",
            )
        time, *cells = (self.state[name] for name in names)
        self.segment.rows.add(self.state_line, time, cells)

    def close_segment(self) -> None:
        if self.segment:
            if "attitudeState" in self.path:
                raise line_error(self.line, "a segment cannot start or end in an attitudeState")
            check_count(len(self.segments) + 1, MAX_SEGMENTS, "segments")
            self.segments.append(self.segment.history(self.header))
        self.segment = None

    def read_alike(self, text: str, start: int, stop: int) -> int:
        """Read on from `stop` while states have the very markup of the one just parsed.

        The parser's events cost five times as much. Return where the like states end.
        """
        model = text[start:stop]
        if self.segment is None or len(model) > 4000 or re.search("<[!?]|&", model):
            return stop
        parts = _VALUE.split(model)
        if [value.strip() for value in parts[1::2]] != list(self.state.values()):
            return stop
        value = r"([-+.:0-9A-Za-z \t]*+)"
        pattern = re.compile(r"([ \t\n]*+)" + value.join(map(re.escape, parts[::2])))
        order = list(self.state)
        time, *numbers = (2 + order.index(n) for n in ("EPOCH", *aem.COLUMNS[self.segment.type]))
        add, height = self.segment.rows.add, "".join(parts[::2]).count("\n")
        line = first_line = self.state_line + model.count("\n")
        while state := pattern.match(text, stop):
            line += state[1].count("\n")
            add(line, state[time].strip(), state.group(*numbers))
            line, stop = line + height, state.end()
        self.skipped_lines += line - first_line
        return stop


def read(text: str) -> list[AttitudeHistory]:
    """Return the segments of a message. No entity is expanded and nothing is fetched."""
    check_count(text.count("<segment>"), MAX_SEGMENTS, "segments")  # before any is parsed
    reader = _Reader()
    position = len(text) - len(text.lstrip()) if text[:1].isspace() else 0
    reader.skipped_lines = text.count("\n", 0, position)
    misses = 0
    try:
        while (start := _STATE.search(text, position)) and misses < 100:
            end = _STATE_END.search(text, start.end())
            if not end:
                break
            reader.parser.Parse(text[position : start.start()])
            before, reader.state_line = reader.state_line, 0
            was_outside = "attitudeState" not in reader.path
            reader.parser.Parse(text[start.start() : end.end()])
            position = end.end()
            # Both tags were real ones, not text in a comment, if a state began and ended.
            if was_outside and reader.state_line and reader.path[-1:] == ["data"]:
                position = reader.read_alike(text, start.start(), position)
            reader.state_line = reader.state_line or before
            misses = misses + 1 if position == end.end() else 0
        for start_at in range(position, len(text), 2**24):
            reader.parser.Parse(text[start_at : start_at + 2**24])
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        raise line_error(
            error.lineno + reader.skipped_lines,
            f"the XML is damaged or cut short ({expat.ErrorString(error.code)}); "
            "mend it or get it again",
        ) from None
    reader.close_segment()
    if not reader.segments:
        raise InputError("holds no AEM segment; give a CCSDS Attitude Ephemeris Message")
    return reader.segments


def write(stream: TextIO, segments: Sequence[AttitudeHistory], form: aem_forms.Form) -> None:
    """Write dated segments as one message."""
    version = form.version
    stream.write(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<aem '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'id="CCSDS_AEM_VERS" version="{version}.0">\n'
        f"{_block('header', aem_forms.header_of(segments[0], version), '  ')}  <body>\n"
    )
    for segment in segments:
        keywords, columns = aem_forms.segment_of(segment, form)
        kind = keywords["ATTITUDE_TYPE"]
        names = ["EPOCH", *aem.COLUMNS[kind]]
        if version == 1 and form.type == "quaternion":  # its schema has QC first, in either type
            names, columns = map(aem_forms.with_scalar_first, (names, columns))
        stream.write(f"    <segment>\n{_block('metadata', keywords, '      ')}      <data>\n")
        write_rows(stream, _state_template(kind, names[1:], form), columns)
        stream.write("      </data>\n    </segment>\n")
    stream.write("  </body>\n</aem>\n")


def _element(tag: str, content: str) -> str:
    return f"<{tag}>{content}</{tag}>"


def _block(tag: str, keywords: Mapping[str, str], indent: str) -> str:
    lines = (
        f"{indent}  {_element(key, escape(one_line(value) or 'UNKNOWN', quote=False))}\n"
        for key, value in keywords.items()
    )
    return f"{indent}<{tag}>\n{''.join(lines)}{indent}</{tag}>\n"


def _state_template(kind: str, names: Sequence[str], form: aem_forms.Form) -> str:
    outer, *groups = _MARKUP[form.version][kind]
    numbers = [_element(name, "%.15e") for name in names]
    if form.version == 1 and form.type == "euler":
        numbers = [
            f'<rotation{n} {what}="{axis}_{what.upper()}">%.15e</rotation{n}>'
            for what in ("angle", "rate")
            for n, axis in enumerate(form.sequence, start=1)
        ]
    size = 3 if form.type == "euler" else 4
    state = _element("EPOCH", "%s")
    for group, part in zip(groups, (numbers[:size], numbers[size:]), strict=False):
        state += _element(group, "".join(part)) if group else "".join(part)
    return f"        {_element('attitudeState', _element(outer, state))}\n"
