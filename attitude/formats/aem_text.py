"""The CCSDS Attitude Ephemeris Message in keyword = value text."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TextIO

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats import aem, aem_forms
from attitude.formats.history import AttitudeHistory
from attitude.formats.rows import (
    MAX_SEGMENTS,
    check_count,
    line_error,
    lines_of,
    one_line,
    read_cells,
    write_rows,
)

Lines = Iterator[tuple[int, str]]


def read(text: str) -> list[AttitudeHistory]:
    """Return the segments of a message."""
    check_count(text.count("META_START"), MAX_SEGMENTS, "segments")  # before any is parsed
    lines = (
        (number, line)
        for number, raw in enumerate(lines_of(text), start=1)
        if (line := raw.strip()) and line[:7].upper() != "COMMENT"
    )
    number, line = next(lines, (1, ""))
    key, _, value = line.partition("=")
    if key.strip().upper() != "CCSDS_AEM_VERS":
        raise line_error(number, f"found {shown(line)}; an AEM starts with CCSDS_AEM_VERS = 2.0")
    version = aem.read_version(number, value.strip())
    header = aem.Keywords(aem.HEADER, number)
    number = _read_keywords(lines, header, "META_START")
    segments: list[AttitudeHistory] = []
    while True:
        check_count(len(segments) + 1, MAX_SEGMENTS, "segments")
        keywords = aem.Keywords(aem.METADATA, number)
        number = _read_keywords(lines, keywords, "META_STOP")
        segment = aem.Segment(keywords, version)
        _read_rows(lines, segment, _expect(next(lines, (number, "")), "DATA_START"))
        segments.append(segment.history(header))
        following = next(lines, None)
        if following is None:
            return segments
        number = _expect(following, "META_START")


def _cut_short(number: int, marker: str) -> InputError:
    return line_error(
        number, f"the file ends with no {marker}; it may be cut short, so get it again"
    )


def _expect(found: tuple[int, str], marker: str) -> int:
    number, line = found
    if not line:
        raise _cut_short(number, marker)
    if line.upper() != marker:
        raise line_error(number, f"found {shown(line)} where {marker} belongs; add it")
    return number


def _read_keywords(lines: Lines, keywords: aem.Keywords, end: str) -> int:
    number = keywords.line
    for number, line in lines:
        key, equals, value = line.partition("=")
        if not equals:
            return _expect((number, line), end)
        keywords.add(number, key.strip().upper(), value.strip())
    raise _cut_short(number, end)


def _read_rows(lines: Lines, segment: aem.Segment, number: int) -> None:
    rows = segment.rows
    if segment.is_extended:
        lines = _without_extras(lines, rows.width)
    for number, line in lines:
        time, *cells = line.split()
        if len(cells) == rows.width and "=" not in line:
            rows.add(number, time, cells)
            continue
        rows.numbers()  # an earlier fault comes first
        if "=" in line:
            keyword = shown(line.partition("=")[0].strip())
            raise line_error(number, f"the keyword {keyword} is among the data rows; delete it")
        if not time[0].isdigit():
            _expect((number, line), "DATA_STOP")
            return
        raise line_error(
            number,
            f"has {len(cells)} numbers after its time, and {segment.type} takes {rows.width}; "
            "mend the row or ATTITUDE_TYPE",
        )
    raise _cut_short(number, "DATA_STOP")


def _without_extras(lines: Lines, width: int) -> Lines:
    """Yield rows cut down to a time and `width` numbers, from the quaternion on.

    No keyword says where an extended type has it, so it is the first four of unit length.
    """
    first = []
    for number, line in islice(lines, 100):
        first.append((number, line))
        if not line[0].isdigit():
            break
    cells = [line.split()[1:100] for _, line in first if line[0].isdigit()]
    start = 0
    if cells:
        numbers = np.array([read_cells(row[: min(map(len, cells))]) for row in cells])
        starts = [
            at
            for at in range(numbers.shape[1] - width + 1)
            if (np.abs(np.linalg.norm(numbers[:, at : at + 4], axis=1) - 1) < 1e-4).all()
        ]
        if not starts:
            raise line_error(first[0][0], "has no quaternion of unit length; mend the rows")
        start = starts[0]
        warn(
            f"ATTITUDE_TYPE is not one of the standard's; columns {start + 2} to "
            f"{start + width + 1} are read, from the quaternion on, and the others are left out"
        )
    for number, line in chain(first, lines):
        time, *rest = line.split()
        yield number, " ".join([time, *rest[start : start + width]]) if time[0].isdigit() else line


def write(stream: TextIO, segments: Sequence[AttitudeHistory], form: aem_forms.Form) -> None:
    """Write dated segments as one message."""
    header = aem_forms.header_of(segments[0], form.version)
    _write_keywords(stream, {"CCSDS_AEM_VERS": f"{form.version}.0"} | header)
    for segment in segments:
        keywords, columns = aem_forms.segment_of(segment, form)
        if form.scalar_first:
            columns = aem_forms.with_scalar_first(columns)
        stream.write("\nMETA_START\n")
        _write_keywords(stream, keywords)
        stream.write("META_STOP\n\nDATA_START\n")
        # Sixteen digits hold a quaternion to 1e-16.
        write_rows(stream, "%s" + " %.15e" * (len(columns) - 1) + "\n", columns)
        stream.write("DATA_STOP\n")


def _write_keywords(stream: TextIO, keywords: Mapping[str, str]) -> None:
    for key, value in keywords.items():
        equals = "" if key == "COMMENT" else " ="
        stream.write(f"{key}{equals} {one_line(value, ascii_only=True) or 'UNKNOWN'}\n")
