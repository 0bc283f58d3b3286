"""Attitude histories in CSV: telemetry as people save it, and the plain table that we write."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, islice, pairwise
from operator import methodcaller
from typing import Any, TextIO

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats import clocks, csv_header, csv_times, motion
from attitude.formats.csv_header import Column
from attitude.formats.csv_rows import (
    Record,
    TextTable,
    data_records,
    is_filled,
    numbered_records,
    read_any_table,
    read_clean_table,
)
from attitude.formats.hints import Hints
from attitude.formats.history import BODY, INERTIAL, AttitudeHistory, offsets
from attitude.formats.rows import (
    MAX_SEGMENTS,
    at_lines,
    check_count,
    line_error,
    lines_of,
    one_line,
    read_number,
    row_error,
    write_rows,
)
from attitude.inputs.quantities import Array

QUATERNION = ("quaternion_w", "quaternion_x", "quaternion_y", "quaternion_z")
RATE = ("rate_x", "rate_y", "rate_z")
# What a column, or a title row such as "Frame: LVLH", may state.
_LABELS = {
    **dict.fromkeys(("reference_frame", "ref_frame", "frame", "attitude_frame"), "frame"),
    **dict.fromkeys(("coordinate_frame", "coordinate_system", "coordinate_axes"), "frame"),
    **dict.fromkeys(("time_system", "time_scale", "timescale", "time_standard"), "time_system"),
    **dict.fromkeys(("time_zone", "timezone"), "zone"),
    "body_frame": "body",
    "segment": "segment",
}
_UTC = re.compile(r"z|zulu|(etc/)?(utc|gmt)?([-+]?0+(:00)?)?", re.IGNORECASE)
_TITLE = re.compile(r"[#%\"\s]*([A-Za-z][\w ]{2,20}?)\"?\s*[:=,;\t][\s,;\"]*([^,;\"\t]+)[,;\"\s]*")


@dataclass(frozen=True)
class _Layout:
    attitude: list[Column]
    rates: list[Column]
    times: csv_times.TimeColumns
    labels: dict[str, Column]
    titles: dict[str, str]


def read(text: str, hints: Hints) -> list[AttitudeHistory]:
    """Return the segments of a table."""
    lines = lines_of(text)
    top = list(islice(lines, csv_header.MAX_TITLE_LINES + 40))
    start, delimiter = csv_header.find_header(top, hints)
    reader = csv_header.records(chain(top[start:], lines), delimiter)
    header = next(reader)
    names = header[1:] if delimiter == " " and header[0] in ("#", "%") else header
    is_plain = not (delimiter == " " or '"' in text or f"{delimiter} " in text[: 2**20])
    if not is_plain:
        records = numbered_records(reader, start)
    else:  # splitting is three times as fast
        rest = chain(top[start + 1 :], lines)
        records = enumerate(map(methodcaller("split", delimiter), rest), start + 2)
    try:
        layout, records = _layout(names, filter(is_filled, records), top[:start], hints)
    except InputError as error:
        raise (error if error.key else line_error(start + 1, error.problem)) from None
    times = layout.times
    numeric = [*layout.rates, *filter(None, [times.count])]
    textual = [*filter(None, [times.day, times.clock]), *layout.labels.values()]
    needed = 1 + max(column.index for column in (*layout.attitude, *numeric, *textual))
    records = data_records(records, names, times.given()[0].index, needed, hints.tidy)
    first = next(records, None)
    if first is None:
        raise line_error(start + 1, "no rows of data follow this header; get the file again")
    table = None
    if is_plain and not hints.tidy and hints.decimal != "comma":
        wanted = [*layout.attitude, *numeric]
        table = read_clean_table(text, first[0], delimiter, len(names), wanted, textual)
    table = table or read_any_table(
        chain([first], records), layout.attitude, numeric, textual, hints
    )
    if ambiguity := table.ambiguity():
        raise ambiguity
    changes = np.zeros(len(table.lines) - 1, bool)
    for column in layout.labels.values():
        cells = np.array(table.texts[column], object)
        changes |= cells[1:] != cells[:-1]
    bounds = [0, *(np.flatnonzero(changes) + 1), len(table.lines)]
    check_count(len(bounds) - 1, MAX_SEGMENTS, "segments")
    return [_segment(table, np.arange(*rows), layout, hints) for rows in pairwise(bounds)]


def _layout(
    names: list[str], records: Iterator[Record], title_lines: Sequence[str], hints: Hints
) -> tuple[_Layout, Iterator[Record]]:
    columns = csv_header.columns_of(names)
    first = list(islice(records, 100))
    if len(first) > 1 and all(
        cell == "1" or not csv_times.looks_like_time(cell) for cell in first[0][1]
    ):
        units = [cell.strip(" []()\xa0") for cell in first.pop(0)[1]] + [""] * len(columns)
        columns = [replace(c, unit=c.unit or units[c.index].strip("-–")) for c in columns]
    if not first:
        raise InputError("no rows of data follow this header; get the file again")
    line, cells = first[0]
    labels = {
        _LABELS[c.key]: c
        for c in columns[: len(cells)]
        # In telemetry a frame may be a numbered packet.
        if c.key in _LABELS and (c.key == "segment" or np.isnan(read_number(cells[c.index])))
    }
    titles = {}
    for title in filter(
        None, (_TITLE.fullmatch(re.sub(r"([ \t])\s+", r"\1", text[:200])) for text in title_lines)
    ):
        key = "_".join(title[1].lower().replace("_", " ").split())
        titles[_LABELS.get(key, key)] = title[2].strip()
    has_frame = bool(hints.frame) or "frame" in labels or "frame" in titles
    attitude = csv_header.attitude_columns(columns, hints, has_frame)
    candidates = csv_times.time_candidates(columns, hints)
    choices = (csv_times.choose_times(candidates, row) for _, row in first)
    times = max(choices, key=lambda choice: len(choice.given()))  # a row may lack its time
    if not times.given():
        raise line_error(
            line,
            f"{shown(candidates[0].name)} holds no times; name another with --time-column",
        )
    if times.count and not times.count.unit:
        unit = titles.get("time_unit") or titles.get("time_units", "")
        times = replace(times, count=replace(times.count, unit=unit))
    rates = csv_header.rate_columns(columns, hints)
    return _Layout(attitude, rates, times, labels, titles), chain(first, records)


def _segment(table: TextTable, rows: Any, layout: _Layout, hints: Hints) -> AttitudeHistory:
    rates = layout.rates
    if all(np.isnan(table.numbers[column][rows]).all() for column in rates):
        rates = _without_rates(table, rates)
    rows = _whole_rows(table, rows, [*layout.attitude, *rates, layout.times.count], hints.tidy)
    stated = layout.titles | {
        key: text
        for key, column in layout.labels.items()
        if (text := table.texts[column][rows[0]].strip().removeprefix("'"))
    }
    system = hints.time_system or stated.get("time_system") or csv_times.system_of(layout.times)
    system = (system or "UTC").upper()
    with at_lines(table.lines[rows]):
        epoch, time = csv_times.read_times(
            layout.times,
            lambda column: list(map(table.texts[column].__getitem__, rows.tolist())),
            table.numbers[layout.times.count][rows] if layout.times.count else None,
            system,
            hints,
        )
        order = _in_order(time, hints.tidy)
    rows, time = rows[order], time[order]
    zone = stated.get("zone", "UTC")
    if (epoch or "epoch" in stated) and not hints.time_system and not _UTC.fullmatch(zone):
        raise InputError(
            f"the time zone is {shown(zone)}, so the dates may not be in UTC; if they are, or if "
            "each has its offset, as in 12:00:00+01:00, add --time-system UTC"
        )
    if epoch is None and "epoch" in stated:
        epoch, time = _from_title(stated["epoch"], time, system, hints)
    elif epoch is not None and order[0] != 0:
        epoch, rest = clocks.read_dates(clocks.write_dates(epoch, time[:1], system), system)
        time = np.round(time - time[0] + rest[0], 9)
    numbers = np.column_stack([table.numbers[column][rows] for column in layout.attitude])
    if len(layout.attitude) == 3:
        to_radians = [
            csv_header.factor(column, hints.angle_unit or column.unit, "rad", "--angle-unit")
            for column in layout.attitude
        ]
        numbers = motion.from_euler(hints.sequence or "", numbers * to_radians)
    rate = [table.numbers[column][rows] * _to_si(column, hints) for column in rates]
    with at_lines(table.lines[rows]):
        history = AttitudeHistory(
            time,
            numbers * motion.CONJUGATE if hints.conjugate else numbers,
            np.column_stack(rate) if rate else None,
            epoch,
            frame=hints.frame or stated.get("frame", INERTIAL),
            body=stated.get("body", BODY),
            time_system=system,
        )
    if rates and not hints.rate_unit and not rates[0].unit:
        _check_radians(history)
    return history


def _without_rates(table: TextTable, rates: list[Column]) -> list[Column]:
    """Return no columns for rates that are left blank, and the same for those that are wrong."""
    return rates if any(table.first_faults[column][1].strip() for column in rates) else []


def _whole_rows(table: TextTable, rows: Any, columns: Sequence[Column | None], tidy: bool) -> Any:
    given = [column for column in columns if column]
    faults = np.column_stack([np.isnan(table.numbers[column][rows]) for column in given])
    whole = rows[~faults.any(axis=1)]
    if len(whole) < len(rows):
        row, index = np.argwhere(faults)[0]
        if not tidy or not len(whole):
            raise table.fault(rows[row], given[index])
        warn(
            f"{len(rows) - len(whole)} of {len(rows)} rows lack a number and are left out, the "
            f"first on line {table.lines[rows[row]]}"
        )
    return whole


def _in_order(time: Array, tidy: bool) -> Any:
    steps = np.diff(time)
    if (steps > 0).all() or (steps < 0).all():  # a log may put the newest first
        return np.argsort(time)
    if not tidy:
        row = int(np.argmax(steps <= 0)) + 1
        raise row_error(
            row,
            f"its time {'is earlier than' if steps[row - 1] else 'repeats'} that of the row "
            "before; mend it, or sort the rows and leave out repeats with --tidy",
        )
    order = np.unique(time, return_index=True)[1]
    text = f"the rows are sorted, and {len(time) - len(order)} that repeat a time are left out"
    warn(text)
    return order


def _from_title(text: str, time: Array, system: str, hints: Hints) -> tuple[datetime | None, Array]:
    if re.fullmatch(r"[JB]?\d{4}(\.\d+)?", text):  # the epoch of a frame, such as J2000
        return None, time
    try:
        epoch, rest = clocks.read_dates([text], system, hints.day_first)
    except InputError as error:
        raise InputError(error.problem, "the epoch above the header") from None
    return epoch, time + rest[0]


def _to_si(column: Column, hints: Hints) -> float:
    unit = hints.rate_unit or column.unit
    return csv_header.factor(column, unit, "rad/s", "--rate-unit") if unit else 1.0


def _check_radians(history: AttitudeHistory) -> None:
    if history.rate is not None and len(history) > 1:
        rows, mean = motion.mean_rates(history)
        stated, turned = np.linalg.norm(history.rate[rows], axis=1), np.linalg.norm(mean, axis=1)
        if 45 * np.median(turned) < np.median(stated) < 70 * np.median(turned):
            warn(
                "the rates have no unit and are taken as rad/s, but the attitudes turn as if they "
                "were deg/s; if so, add --rate-unit deg/s"
            )


def write(stream: TextIO, segments: Sequence[AttitudeHistory]) -> None:
    """Write one table. Columns of text are added only for what departs from a run's own."""
    labels = {
        column: key
        for column, key, usual in (
            ("time_system", "time_system", "UTC"),
            ("reference_frame", "frame", INERTIAL),
            ("body_frame", "body", BODY),
        )
        if any(getattr(segment, key) != usual for segment in segments)
    }
    has_rate = any(segment.rate is not None for segment in segments)
    first, several = segments[0], len(segments) > 1
    names = ["time", *QUATERNION, *RATE * has_rate, *["date"] * bool(first.epoch), *labels]
    stream.write(",".join(names + ["segment"] * several) + "\n")
    for number, (segment, offset) in enumerate(zip(segments, offsets(segments), strict=True), 1):
        time = segment.time + (offset - first.time[0]) if first.epoch else segment.time
        columns: list[Any] = [time, *segment.quaternion.T]
        if segment.rate is not None:
            columns += list(segment.rate.T)
        cells = ["%r"] * len(columns) + [""] * (3 * (has_rate and segment.rate is None))
        if segment.epoch:
            columns.append(clocks.write_dates(segment.epoch, segment.time, segment.time_system))
            cells.append("%sZ" if segment.time_system == "UTC" else "%s")
        cells += [_cell(getattr(segment, key)).replace("%", "%%") for key in labels.values()]
        write_rows(stream, ",".join(cells + [str(number)] * several) + "\n", columns)


def _cell(text: str) -> str:
    """Return a name as a cell that no spreadsheet takes for a formula or a number."""
    text = one_line(text)
    if not text[:1].isalpha():
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if re.search('[,;"]', text) else text
