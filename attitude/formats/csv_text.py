"""Attitude histories in CSV: telemetry as people save it, and the plain table that we write."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TextIO

import numpy as np

from attitude.errors import warn
from attitude.formats import clocks, csv_attitude, csv_header, motion
from attitude.formats.csv_header import Column
from attitude.formats.csv_rows import TextTable
from attitude.formats.hints import Hints
from attitude.formats.history import BODY, COARSE_ROUNDING, INERTIAL, AttitudeHistory, offsets
from attitude.formats.rows import (
    MAX_SEGMENTS,
    at_lines,
    check_count,
    line_error,
    one_line,
    row_error,
    write_rows,
)
from attitude.formats.table import TableFile
from attitude.inputs.quantities import Array

QUATERNION = ("quaternion_w", "quaternion_x", "quaternion_y", "quaternion_z")
RATE = ("rate_x", "rate_y", "rate_z")
_UNRECOGNISED = (
    "is not an AEM, STK or NetCDF file, and no row near its top names attitude columns; give a "
    "CSV a header such as time,quaternion_w,quaternion_x,quaternion_y,quaternion_z, or give its "
    "columns with --columns, by name or by position from 1"
)


def read(text: str, hints: Hints) -> list[AttitudeHistory]:
    """Return the segments of a table."""
    file = TableFile(text, hints, hints.columns or (), csv_attitude.holds_attitude, _UNRECOGNISED)
    with file.at_header():
        has_frame = bool(hints.frame) or "frame" in file.labels or "frame" in file.titles
        attitude = csv_attitude.attitude_columns(file.columns, hints, has_frame)
        rates = csv_attitude.rate_columns(file.columns, hints)
    table = file.read(rates, small=attitude)
    changes = np.zeros(len(table.lines) - 1, bool)
    for column in file.labels.values():
        cells = np.array(table.texts[column], object)
        changes |= cells[1:] != cells[:-1]
    bounds = [0, *(np.flatnonzero(changes) + 1), len(table.lines)]
    check_count(len(bounds) - 1, MAX_SEGMENTS, "segments")
    return [_segment(file, table, np.arange(*rows), attitude, rates) for rows in pairwise(bounds)]


def _segment(
    file: TableFile, table: TextTable, rows: Any, attitude: list[Column], rates: list[Column]
) -> AttitudeHistory:
    hints = file.hints
    is_blank = all(np.isnan(table.numbers[column][rows]).all() for column in rates)
    if is_blank and not any(table.first_faults[column][1].strip() for column in rates):
        rates = []
    rows = table.whole_rows(rows, [*attitude, *rates, file.times.count], hints.tidy)
    rows = _sound_rows(table, rows, attitude, rates, hints.tidy)
    stated = file.stated(table, rows[0])
    epoch, time, system = file.read_times(table, rows)
    with at_lines(table.lines[rows]):
        order = _in_order(time, hints.tidy)
    if epoch is not None and order[0] != 0 and abs(time[0]) < 1e-6:  # dated by the first row
        epoch, rest = clocks.read_dates(clocks.write_dates(epoch, time[order[:1]], system), system)
        time = np.round(time - time[order[0]] + rest[0], 9)
    rows, time = rows[order], time[order]
    numbers = np.column_stack([table.numbers[column][rows] for column in attitude])
    if len(attitude) == 3:
        to_radians = [
            csv_header.factor(column, hints.angle_unit or column.unit, "rad", "--angle-unit")
            for column in attitude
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
            metadata={"CENTER_NAME": stated["center"]} if "center" in stated else {},
        )
    if rates:
        motion.check_rates(history, bool(hints.rate_unit or rates[0].unit), hints.conjugate)
    return history


def _sound_rows(
    table: TextTable, rows: Any, attitude: list[Column], rates: list[Column], tidy: bool
) -> Any:
    """Return the rows to keep. With `tidy`, fill values and broken quaternions are left out."""
    numbers = np.column_stack([table.numbers[column][rows] for column in (*attitude, *rates)])
    broken, filled = np.zeros((2, len(rows)), bool)
    if len(attitude) == 4:
        length = np.linalg.norm(numbers[:, :4], axis=1)
        broken = np.abs(length - 1) > COARSE_ROUNDING
        filled[~broken] = motion.fill_rows(numbers[~broken, :4] / length[~broken, None])
    for start in range(4 if len(attitude) == 4 else 0, numbers.shape[1], 3):
        three = numbers[:, start : start + 3]  # angles or rates, with a fill such as -999 in all
        filled |= ~broken & (np.ptp(three, axis=1) == 0) & (np.abs(three[:, 0]) >= 999)
    if broken.any() and (not tidy or (broken | filled).all()):
        cure = "check that these columns are a quaternion"
        if not (broken | filled).all():
            cure = "mend the row, or leave such rows out with --tidy"
        raise line_error(
            table.lines[rows[broken][0]],
            f"its quaternion has length {length[broken][0]:.6g}, not 1; {cure}",
        )
    drops = tidy and not filled.all()
    for faulty, what in (
        (broken, "have a quaternion that is not of unit length"),
        (filled, "seem to hold a fill value"),
    ):
        if faulty.any():
            warn(
                f"{faulty.sum()} of {len(rows)} rows {what}{' and are left out' * drops}, "
                f"the first on line {table.lines[rows[faulty][0]]}"
                + "; --tidy leaves them out"
                * (not tidy)
            )
    return rows[~(broken | filled)] if drops else rows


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
    repeats = len(time) - len(order)
    warn("the rows are sorted" + f", and {repeats} that repeat a time are left out" * bool(repeats))
    return order


def _to_si(column: Column, hints: Hints) -> float:
    unit = hints.rate_unit or column.unit
    return csv_header.factor(column, unit, "rad/s", "--rate-unit") if unit else 1.0


def write(stream: TextIO, segments: Sequence[AttitudeHistory]) -> None:
    """Write one table. Columns of text are added only for what departs from a run's own."""
    labels = {
        column: key
        for column, key, usual in (
            ("time_system", "time_system", "UTC"),
            ("reference_frame", "frame", INERTIAL),
            ("body_frame", "body", BODY),
            ("center_name", "center", "EARTH"),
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
