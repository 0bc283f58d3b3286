"""The fields of a CCSDS orbit message, which are the same in text and in XML."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from attitude.errors import shown
from attitude.formats.aem_xml import MAX_DEPTH
from attitude.formats.rows import line_error, lines_of

CHUNK = 2**16  # characters given to the XML parser at one time


class MessageField(NamedTuple):
    """A keyword and its value. A line with no keyword has only a value; an XML group, no value."""

    line: int
    key: str
    value: str
    unit: str = ""

    def require_unit(self, unit: str) -> None:
        if self.unit and self.unit.lower() != unit:
            raise line_error(
                self.line, f"{self.key} is in {shown(self.unit)}; the standard gives it in {unit}"
            )


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<", text))


def text_fields(text: str) -> Iterator[MessageField]:
    """Yield each line that is neither blank nor a comment."""
    for number, raw in enumerate(lines_of(text), start=1):
        if not (line := raw.strip()) or line[:7].upper() == "COMMENT":
            continue
        key, equals, value = line.partition("=")
        if not equals:
            yield MessageField(number, "", line)
            continue
        key, unit = "_".join(key.upper().split()), ""
        if value.endswith("]") and not key.startswith("OBJECT"):
            value, _, unit = value[:-1].rpartition("[")
        yield MessageField(number, key, value.strip(), unit.strip())


def xml_fields(text: str) -> Iterator[MessageField]:
    """Yield each element as it closes, under its name in upper case."""
    parser = expat.ParserCreate(namespace_separator=" ")
    found: list[MessageField] = []
    units: list[str] = []
    pieces: list[str] = []
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def refuse(problem: str) -> None:
        raise line_error(parser.CurrentLineNumber + skipped, problem)

    def start(_: str, attributes: dict[str, str]) -> None:
        if len(units) >= MAX_DEPTH:
            refuse(f"is nested past the limit of {MAX_DEPTH}; mend the XML")
        units.append(attributes.get("units", ""))
        pieces.clear()

    def end(name: str) -> None:
        key, unit = name.rpartition(" ")[2].upper(), units.pop()
        if key != "COMMENT":
            line = parser.CurrentLineNumber + skipped
            found.append(MessageField(line, key, "".join(pieces).strip(), unit))
        pieces.clear()

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is not read, since its entities are never expanded; delete it"
    )
    for at in range(0, len(body), CHUNK):
        try:
            parser.Parse(body[at : at + CHUNK], at + CHUNK >= len(body))
        except expat.ExpatError as error:
            problem = f"the XML is damaged ({expat.ErrorString(error.code)}); get the file again"
            raise line_error(error.lineno + skipped, problem) from None
        yield from found
        found.clear()
