"""The rows under a CSV file's header: which of them hold data, and the numbers in their cells."""

import csv
import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats.csv_header import Column, looks_like_time
from attitude.formats.hints import Hints
from attitude.formats.rows import (
    BLOCK,
    MAX_ROWS,
    check_count,
    line_error,
    lines_of,
    read_cells,
    read_number,
)
from attitude.inputs.quantities import LARGEST, Array

Record = tuple[int, list[str]]  # with its line
_GROUPED = r"[-+−]?[1-9]\d{{0,2}}(?:[{}]\d{{3}})+(?:[{}]\d*)?"


def numbered_records(reader: Any, offset: int) -> Iterator[Record]:
    """Yield the records of a csv reader before whose first line `offset` others came."""
    start = offset + reader.line_num + 1
    try:
        for cells in reader:
            yield start, cells or [""]
            start = offset + reader.line_num + 1
    except csv.Error:
        raise line_error(start, "a quotation mark opens here and is not closed; close it") from None


def is_filled(record: Record) -> bool:
    """Tell whether a record is neither blank nor a comment."""
    first = record[1][0]
    if first[:1].isdigit():
        return True
    # A spreadsheet's #N/A or #VALUE! is a damaged cell, not a comment.
    is_comment = re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+$)|%|//)", first)
    return not is_comment and bool("".join(record[1]).strip())


def data_records(
    records: Iterator[Record], header: Sequence[str], time: int, needed: int, tidy: bool
) -> Iterator[Record]:
    """Yield the records that hold data, which is in their first `needed` cells."""
    width = len(header)
    notes: list[Record] = []
    for line, cells in records:
        if len(cells) != width or not cells[time][:1].isdigit() or notes:
            if cells == header:
                continue
            is_note = not looks_like_time("".join(cells[time : time + 1]))
            if is_note or (len(cells) == 1 and re.search("[a-z]{3}", cells[0])):
                notes.append((line, cells))
                check_count(len(notes), BLOCK, "rows without a time")
                continue
            if notes and not tidy:
                raise _no_time(notes[0], time)
            _left_out(notes)
            notes.clear()
            if "".join(cells[width:]).strip() or (len(cells) < needed and not tidy):
                raise line_error(
                    line,
                    f"has {len(cells)} cells and the header has {width}; mend or delete the row"
                    + ("; decimal commas need semicolons between the cells" * (len(cells) > width)),
                )
            cells += [""] * (width - len(cells))
        yield line, cells
    for note in notes:  # a footer starts with a word
        if not tidy and not re.search(r"[^\W\deE]{2}|[-=_*]{3}", next(filter(None, note[1]))):
            raise _no_time(note, time)
    _left_out(notes)


def _no_time(record: Record, time: int) -> InputError:
    cell = shown("".join(record[1][time : time + 1]))
    return line_error(record[0], f"{cell} is not a time; mend the row, or leave it out with --tidy")


def _left_out(notes: Sequence[Record]) -> None:
    if notes:
        more = f", with {len(notes) - 1} more," if len(notes) > 1 else ""
        text = f"line {notes[0][0]}{more} has no time and is left out"
        warn(text)


@dataclass(frozen=True)
class TextTable:
    """The wanted columns of the data rows: numbers, with NaN for any fault, and texts."""

    lines: Any
    numbers: dict[Column, Array]
    texts: dict[Column, list[str]]
    first_faults: dict[Column, tuple[int, str]]  # the row, and its cell

    def fault(self, row: int, column: Column) -> InputError:
        """Return the error for a cell that holds no number."""
        first, cell = self.first_faults[column]
        what = f"{shown(cell)} in {shown(column.name)}" if first == row else shown(column.name)
        if first == row and _is_ambiguous(cell.strip()):
            problem = "is ambiguous; give the decimal mark with --decimal point or --decimal comma"
        else:
            problem = "is not a finite number; mend it, or leave such rows out with --tidy"
        return line_error(self.lines[row], f"{what} {problem}")

    def whole_rows(self, rows: Any, columns: Sequence[Column | None], tidy: bool) -> Any:
        """Return the rows that have a number in each column. Without `tidy`, all must."""
        given = [column for column in columns if column]
        faults = np.isnan([self.numbers[column][rows] for column in given]).reshape(-1, len(rows)).T
        whole = rows[~faults.any(axis=1)]
        if len(whole) < len(rows):
            row, index = np.argwhere(faults)[0]
            if not tidy or not len(whole):
                raise self.fault(rows[row], given[index])
            warn(
                f"{len(rows) - len(whole)} of {len(rows)} rows lack a number and are left out, the "
                f"first on line {self.lines[rows[row]]}"
            )
        return whole

    def ambiguity(self) -> InputError | None:
        """Return the error for a number such as 1,234, which must not pass for a gap."""
        faults = [(row, c) for c, (row, cell) in self.first_faults.items() if _is_ambiguous(cell)]
        return self.fault(*faults[0]) if faults else None


def read_any_table(
    records: Iterator[Record],
    small: Sequence[Column],
    numeric: Sequence[Column],
    textual: Sequence[Column],
    hints: Hints,
) -> TextTable:
    """Return the table of one or more records, however their numbers are written."""
    lines: list[int] = []
    texts: dict[Column, list[str]] = {column: [] for column in textual}
    faults: dict[Column, tuple[int, str]] = {}
    blocks: dict[Column, list[Array]] = {column: [] for column in (*small, *numeric)}
    sure = hints.decimal is not None
    comma = hints.decimal == "comma" if sure else None
    while block := list(islice(records, BLOCK // 10)):
        numbers_of_lines, rows = zip(*block, strict=True)
        cells = {c: list(map(itemgetter(c.index), rows)) for c in (*blocks, *textual)}
        if comma is None:
            marks = set("".join(cell for column in small for cell in cells[column]))
            if not small:
                marks = {_decimal_mark(cell) for column in numeric for cell in cells[column]}
            comma = "," in marks if marks & {",", "."} else None
        for column, numbers in blocks.items():
            numbers.append(_numbers(cells[column], comma, sure, column not in small))
            for row in np.flatnonzero(np.isnan(numbers[-1]))[:1].tolist():
                faults.setdefault(column, (len(lines) + row, cells[column][row]))
        for column, gathered in texts.items():
            gathered += cells[column]
        lines += numbers_of_lines
        check_count(len(lines), MAX_ROWS, "rows")
    whole = {column: np.concatenate(parts) for column, parts in blocks.items()}
    return TextTable(np.array(lines), whole, texts, faults)


def read_clean_table(
    text: str,
    first_line: int,
    delimiter: str,
    width: int,
    numeric: Sequence[Column],
    textual: Sequence[Column],
) -> TextTable | None:
    """Return the table at NumPy's speed if every line from `first_line` on is a sound row."""
    lines = islice(lines_of(text), first_line - 1, None)
    columns = [*numeric, *textual]
    kinds = [(f"c{n}", float if n < len(numeric) else object) for n in range(len(columns))]
    blocks = []
    while block := list(islice(lines, BLOCK // 10)):
        if not all(line.count(delimiter) == width - 1 and line[:1].isdigit() for line in block):
            return None
        try:
            blocks.append(
                np.loadtxt(
                    block, kinds, None, delimiter, usecols=[c.index for c in columns], ndmin=1
                )
            )
        except ValueError:
            return None
    fields = [np.concatenate([part[name] for part in blocks]) for name, _ in kinds]
    numbers = dict(zip(numeric, fields, strict=False))
    if not all((np.abs(values) <= LARGEST).all() for values in numbers.values()):
        return None
    texts = {c: cells.tolist() for c, cells in zip(textual, fields[len(numeric) :], strict=True)}
    return TextTable(first_line + np.arange(len(fields[0])), numbers, texts, {})


def _is_ambiguous(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell.strip()))


def _decimal_mark(cell: str) -> str:
    """Return the mark in a number, if it cannot be one that groups thousands."""
    mark = cell.strip().rstrip("0123456789")[-1:]
    return mark if cell.count(mark) == 1 and not _is_ambiguous(cell) else ""


def _numbers(cells: list[str], comma: bool | None, sure: bool, large: bool) -> Array:
    slowly = functools.partial(_number, comma=comma, sure=sure, large=large)
    if not comma:
        return read_cells(cells, slowly)
    if "." in "".join(cells):
        return np.fromiter(map(slowly, cells), float, len(cells))
    pointed = [cell.replace(",", ".") for cell in cells]
    return read_cells(pointed, functools.partial(slowly, comma=False))


def _number(cell: str, *, comma: bool | None, sure: bool, large: bool) -> float:
    """Return the number in a cell that may have a decimal comma or groups of thousands."""
    cell = cell.strip().removeprefix("'")
    if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
        cell = f"-{cell[1:-1]}"
    mark, other = (",", ".") if comma else (".", ",")
    if large and other in cell and _is_ambiguous(cell) and not sure:
        return math.nan
    if large and re.fullmatch(_GROUPED.format(other + r"\s'’", mark), cell):
        cell = re.sub(rf"[{other}\s'’]", "", cell)
    return read_number(cell.replace(",", "."))
