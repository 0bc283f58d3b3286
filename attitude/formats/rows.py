"""Rows of numbers in text: their limits, their line numbers, and reading and writing in bulk."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

import numpy as np

from attitude.errors import InputError, shown
from attitude.formats import digits
from attitude.inputs.quantities import LARGEST, Array

MAX_BYTES = 1_000_000_000
MAX_ROWS = 5_000_000
MAX_SEGMENTS = 10_000
MAX_LINE = 100_000
BLOCK = 10_000  # rows held as text at one time

_PLAIN = str.maketrans(dict.fromkeys("−–‐‑", "-") | {"D": "e", "d": "e"})  # Fortran writes 1.0D-3
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


class RowError(InputError):
    """A fault in one row of a history, which a reader can trace to a line of its file."""

    row = 0


def row_error(row: Any, problem: str) -> RowError:
    """Return the error for a row, counted from 0."""
    error = RowError(problem, f"row {row + 1}")
    error.row = int(row)
    return error


def line_error(line: int, problem: str) -> InputError:
    """Return the error for a line, counted from 1."""
    return InputError(problem, f"line {line}")


@contextmanager
def at_lines(lines: Any) -> Iterator[None]:
    """Name the line, in place of the row, in any RowError raised inside."""
    try:
        yield
    except RowError as error:
        raise line_error(lines[error.row], error.problem) from None


def check_count(count: int, limit: int, things: str) -> None:
    """Refuse more rows or segments than the limit."""
    if count > limit:
        raise InputError(f"has more than the limit of {limit:,} {things}; thin it or split it")


def lines_of(text: str) -> Iterator[str]:
    """Yield a text's lines without holding them all."""
    start = count = 0
    while start < len(text):
        stop = start + MAX_LINE + 1
        stop = (
            len(text) - text.endswith("\n") if stop > len(text) else text.rfind("\n", start, stop)
        )
        if stop < 0:
            raise line_error(
                count + 1,
                f"is longer than the limit of {MAX_LINE:,} characters; check the file's line ends",
            )
        lines = text[start:stop].split("\n")
        yield from lines
        start, count = stop + 1, count + len(lines)


def read_number(cell: str) -> float:
    """Return the finite number in a cell, or NaN."""
    plain = cell.strip().translate(_PLAIN)
    number = float(plain) if _NUMBER.fullmatch(plain) else math.nan
    return number if abs(number) <= LARGEST else math.nan


def read_cells(cells: Sequence[str], slowly: Callable[[str], float] = read_number) -> Array:
    """Return the numbers in many cells, with NaN where there is none."""
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined:  # float() takes "1_5" for 15
        with suppress(ValueError):
            numbers = np.fromiter(map(float, cells), float, len(cells))
            return np.where(np.abs(numbers) <= LARGEST, numbers, np.nan)
    return np.fromiter(map(slowly, cells), float, len(cells))


class Rows:
    """Gathers rows of a time and `width` numbers, and remembers the line of each."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.lines: list[int] = []
        self.times: list[str] = []
        self._cells: list[str] = []
        self._blocks: list[Array] = []

    def add(self, line: int, time: str, cells: Sequence[str]) -> None:
        self.lines.append(line)
        self.times.append(time)
        self._cells += cells
        if len(self.lines) % BLOCK == 0:
            check_count(len(self.lines), MAX_ROWS, "rows")
            self._convert()

    def numbers(self) -> Array:
        self._convert()
        return np.concatenate(self._blocks).reshape(-1, self.width)

    def _convert(self) -> None:
        numbers = read_cells(self._cells)
        for index in np.flatnonzero(np.isnan(numbers))[:1]:
            raise line_error(
                self.lines[(index - len(numbers)) // self.width],
                f"{shown(self._cells[index].strip())} is not a finite number; mend the row",
            )
        self._blocks.append(numbers)
        self._cells = []


def write_rows(stream: TextIO, template: str, columns: Sequence[Any]) -> None:
    """Write a %-template for each row. Its %r gives the shortest text of the same double."""
    for start in range(0, len(columns[0]), BLOCK):
        block = [column[start : start + BLOCK] for column in columns]
        if text := digits.filled(template, block):
            stream.write(text)
            continue
        cells = [part if isinstance(part, list) else part.tolist() for part in block]
        stream.write("".join(map(template.__mod__, zip(*cells, strict=True))))


def one_line(text: str, *, ascii_only: bool = False) -> str:
    """Return a user's text as it may stand in a header: one short line of printable characters."""
    text = text[:1000]
    if ascii_only:
        letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = "".join(letters).encode("ascii", "replace").decode()
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:200]
