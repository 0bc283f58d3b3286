"""The one reader of tables in text, for attitude files, telemetry and orbit files.

`read_table` gives the times and the numbers of named columns. A reader that must see the header
before it knows which columns it wants, or whose table has no times, opens a `TableFile`.
"""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, islice
from operator import methodcaller
from typing import Any

import numpy as np

from attitude.errors import InputError, shown
from attitude.formats import csv_header, csv_rows, csv_times
from attitude.formats.csv_header import Column
from attitude.formats.csv_rows import TextTable
from attitude.formats.hints import Hints
from attitude.formats.rows import at_lines, line_error, lines_of, read_number
from attitude.inputs.quantities import Array

# What a column, or a title row such as "Frame: LVLH", may state.
_LABELS = {
    **dict.fromkeys(("reference_frame", "ref_frame", "frame", "attitude_frame"), "frame"),
    **dict.fromkeys(("coordinate_frame", "coordinate_system", "coordinate_axes"), "frame"),
    **dict.fromkeys(("time_system", "time_scale", "timescale", "time_standard"), "time_system"),
    **dict.fromkeys(("time_zone", "timezone"), "zone"),
    **dict.fromkeys(("center_name", "central_body", "center", "centre"), "center"),
    "body_frame": "body",
    "segment": "segment",
}
_TITLE = re.compile(r"[#%\"\s]*([A-Za-z][\w ]{2,20}?)\"?\s*[:=,;\t][\s,;\"]*([^,;\"\t]+)[,;\"\s]*")
_NO_ROWS = "no rows of data follow this header; get the file again"


@dataclass(frozen=True)
class TimedTable:
    """Columns of numbers in the file's own order and units, with NaN where a cell holds none."""

    columns: list[Column]
    values: Array  # shape (rows, columns)
    time: Array  # seconds from the epoch
    epoch: datetime | None  # a reading of the clock `time_system`; see clocks.to_utc
    time_system: str
    lines: Any  # of each row, for messages


def read_table(text: str, names: Sequence[str], hints: Hints) -> TimedTable:
    """Return the times, and the columns with these names or positions counted from 1."""
    file = TableFile(text, hints, names)
    columns = [file.column(name) for name in names]
    cells = file.read(columns)
    rows = cells.whole_rows(np.arange(len(cells.lines)), [file.times.count], hints.tidy)
    epoch, time, system = file.read_times(cells, rows)
    values = np.column_stack([cells.numbers[column][rows] for column in columns])
    return TimedTable(columns, values, time, epoch, system, cells.lines[rows])


class TableFile:
    """A table whose header has been found, and whose rows can be read once.

    The header is the line that has the columns `names`. Without names, `recognises` tells it by
    its columns, and `unrecognised` is the problem if no line passes. `titles` holds what the lines
    above it state, and `labels` the columns that state a frame, a clock or a segment.
    """

    def __init__(
        self,
        text: str,
        hints: Hints,
        names: Sequence[str] = (),
        recognises: Callable[[list[Column]], bool] | None = None,
        unrecognised: str = "no row near its top names its columns; add a header",
    ) -> None:
        self.text, self.hints = text, hints
        lines = lines_of(text)
        top = list(islice(lines, csv_header.MAX_TITLE_LINES + 40))
        found = csv_header.find_header(top, names, recognises)
        if found is None:
            raise InputError(unrecognised)
        start, self.delimiter, has_header = found
        self.line = start + 1
        reader = csv_header.records(chain(top[start:], lines), self.delimiter)
        self.header: list[str] = next(reader) if has_header else []
        if self.delimiter == " " and self.header[:1] in (["#"], ["%"]):
            del self.header[0]
        self.is_plain = not (
            self.delimiter == " " or '"' in text or f"{self.delimiter} " in text[: 2**20]
        )
        if self.is_plain:  # splitting is three times as fast
            rest = map(
                methodcaller("split", self.delimiter), chain(top[start + has_header :], lines)
            )
            records: Iterator[csv_rows.Record] = enumerate(rest, self.line + has_header)
        else:
            records = csv_rows.numbered_records(reader, start)
        self._records = filter(csv_rows.is_filled, records)
        self._first = list(islice(self._records, 100))
        self.titles = _titles(top[:start])
        with self.at_header():
            self.columns = self._columns(names)
        cells = self._first[0][1]
        self.labels = {
            _LABELS[c.key]: c
            for c in self.columns[: len(cells)]
            # In telemetry a frame may be a numbered packet.
            if c.key in _LABELS and (c.key == "segment" or np.isnan(read_number(cells[c.index])))
        }

    @contextmanager
    def at_header(self) -> Iterator[None]:
        """Name the header's line in any error that has no place of its own."""
        try:
            yield
        except InputError as error:
            raise (error if error.key else line_error(self.line, error.problem)) from None

    def _columns(self, names: Sequence[str]) -> list[Column]:
        first, units = self._first, []
        if (
            self.header
            and len(first) > 1
            and all(cell == "1" or not csv_header.looks_like_time(cell) for cell in first[0][1])
            and not any(map(csv_header.looks_like_time, self.header[:1]))
        ):
            units = [cell.strip(" []()\xa0").strip("-–") for cell in first.pop(0)[1]]
        if not first:
            raise InputError(_NO_ROWS)
        cells = first[0][1]
        if self.delimiter == " " and len(self.header) == len(cells) + 1:
            # "Date Time" is over one cell, since a time of day stays with its date.
            for at in [at for at, cell in enumerate(cells) if "\xa0" in cell][:1]:
                if all(map(csv_times.speaks_of_time, csv_header.columns_of(self.header)[at:][:2])):
                    self.header[at : at + 2] = [" ".join(self.header[at : at + 2])]
        columns = csv_header.columns_of(self.header)
        if self._lacks_a_name(columns):
            if not names or not all(map(csv_header.position, names)):
                raise InputError(
                    "the header has one name fewer than the rows have cells, so each name may "
                    "stand beside its column; give the columns by position, counted from 1"
                )
            columns = []
        if not columns:
            width = max(len(cells) for _, cells in first)
            self.header = self.header + [""] * (width - len(self.header))
            return [Column(at, f"column {at + 1}", "", "") for at in range(width)]
        units += [""] * len(columns)
        return [replace(column, unit=column.unit or units[column.index]) for column in columns]

    def _lacks_a_name(self, columns: list[Column]) -> bool:
        """Tell whether every row has a cell past the last name, and no name is that of the time."""
        named = max((column.index + 1 for column in columns if column.name), default=0)
        if not named or not all("".join(cells[named : named + 1]) for _, cells in self._first):
            return False
        if self.hints.time_column and not csv_header.position(self.hints.time_column):
            return False
        return not any(map(csv_times.speaks_of_time, columns))

    def column(self, name: str) -> Column:
        """Return the column with a name, with or without its unit, or at a position from 1."""
        with self.at_header():
            return csv_header.named(self.columns, name)

    @functools.cached_property
    def times(self) -> csv_times.TimeColumns:
        """The columns that hold the time."""
        with self.at_header():
            candidates = csv_times.time_candidates(self.columns, self.hints)
            choices = (csv_times.choose_times(candidates, row) for _, row in self._first)
            times = max(choices, key=lambda choice: len(choice.given()))  # a row may lack its time
        if not times.given():
            raise line_error(
                self._first[0][0],
                f"{shown(candidates[0].name)} holds no times; name another with --time-column",
            )
        if times.count and not times.count.unit:
            unit = self.titles.get("time_unit") or self.titles.get("time_units", "")
            times = replace(times, count=replace(times.count, unit=unit))
        return times

    def records(self) -> Iterator[csv_rows.Record]:
        """Return the line and the cells of each row that is neither blank nor a comment."""
        return chain(self._first, self._records)

    def read(
        self,
        numeric: Sequence[Column],
        textual: Sequence[Column] = (),
        *,
        small: Sequence[Column] = (),
        key: Column | None = None,
    ) -> TextTable:
        """Return the cells of some columns, and those of the times and the labels.

        `small` are further columns of numbers, which never reach a thousand and so show the
        decimal mark. A row holds data if it has a time; in a table without times, `key` is the
        column that holds a number or a date in every row.
        """
        hints, textual = self.hints, [*textual, *self.labels.values()]
        if key is None:
            numeric = [*numeric, *filter(None, [self.times.count])]
            textual += filter(None, [self.times.day, self.times.clock])
            key = self.times.given()[0]
        numeric, textual = list(dict.fromkeys(numeric)), list(dict.fromkeys(textual))
        needed = 1 + max(column.index for column in (*small, *numeric, *textual))
        rows = csv_rows.data_records(self.records(), self.header, key.index, needed, hints.tidy)
        first = next(rows, None)
        if first is None:
            raise line_error(self.line, _NO_ROWS)
        table = None
        if self.is_plain and not hints.tidy and hints.decimal != "comma":
            table = csv_rows.read_clean_table(
                self.text, first[0], self.delimiter, len(self.header), [*small, *numeric], textual
            )
        table = table or csv_rows.read_any_table(
            chain([first], rows), small, numeric, textual, hints
        )
        if ambiguity := table.ambiguity():
            raise ambiguity
        return table

    def stated(self, table: TextTable, row: int) -> dict[str, str]:
        """Return what the titles and a row's labels state: frame, center, time_system, ..."""
        return self.titles | {
            key: text
            for key, column in self.labels.items()
            if (text := table.texts[column][row].strip().removeprefix("'"))
        }

    def read_times(self, table: TextTable, rows: Any) -> tuple[datetime | None, Array, str]:
        """Return the epoch of some rows, if there is one, their seconds from it, and its clock."""
        count = self.times.count
        with at_lines(table.lines[rows]):
            return csv_times.read_times(
                self.times,
                lambda column: list(map(table.texts[column].__getitem__, rows.tolist())),
                table.numbers[count][rows] if count else None,
                self.stated(table, rows[0]),
                self.hints,
            )


def _titles(lines: Sequence[str]) -> dict[str, str]:
    titles = {}
    for line in lines:
        if title := _TITLE.fullmatch(re.sub(r"([ \t])\s+", r"\1", line[:200])):
            key = "_".join(title[1].lower().replace("_", " ").split())
            titles[_LABELS.get(key, key)] = title[2].strip()
    return titles
