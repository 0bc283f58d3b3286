"""Numbers to text and back by array arithmetic, which is several times faster than one by one.

Text is held as a matrix of bytes with a row for each line. A zero byte stands for nothing.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array

Bytes = Any

_ZERO = ord("0")
_FOURS = np.frombuffer("".join(f"{n:04}" for n in range(10_000)).encode(), np.uint32)
_EXPONENTS = np.frombuffer("".join(f"e{n:+03}" for n in range(-99, 100)).encode(), np.uint32)
_SCALES = np.longdouble(10) ** (15 - np.arange(-99, 100))
_ISO = re.compile(r"(\d{4}-(?:\d\d-\d\d|\d{3})[T ]\d\d:\d\d:)\d\d(\.\d{1,12})?(Z?)", re.ASCII)


def filled(template: str, columns: Sequence[Any]) -> str | None:
    """Return a template filled in for each row, or None if it has no %.15e to gain from."""
    parts = re.split(r"(%s|%r|%\.15e)", template)
    if "%.15e" not in parts or re.search("[%\0]", "".join(parts[::2])):
        return None
    pieces = []
    for index, text in enumerate(parts[::2]):
        fixed = np.frombuffer(text.encode(), np.uint8)
        pieces.append(np.broadcast_to(fixed, (len(columns[0]), len(fixed))))
        if index < len(columns):
            pieces.append(_cells(parts[2 * index + 1], columns[index]))
    return np.hstack(pieces).tobytes().replace(b"\0", b"").decode()


def _cells(form: str, column: Any) -> Bytes:
    if form == "%.15e":
        size = np.abs(column)
        if (((size > 1e-98) | (size == 0)) & (size < 1e98)).all():
            return _scientific(column)
    if form != "%s":
        column = list(map(form.__mod__, column.tolist()))
    return _matrix(column)


def _matrix(texts: Sequence[str]) -> Bytes:
    return np.array(texts, "S").view(np.uint8).reshape(len(texts), -1)


def _scientific(numbers: Array) -> Bytes:
    """Return sixteen digits and an exponent, as %.15e does but for the rounding of a near tie."""
    size = np.abs(numbers)
    place = 99 + np.floor(np.log10(np.where(size > 0, size, 1.0))).astype(np.int64)
    place -= (size > 0) & (size * _SCALES[place] < 1e15)  # the logarithm has rounded up
    whole = (size * _SCALES[place] + 0.5).astype(np.int64)
    carried = whole >= 10**16
    whole[carried] //= 10
    words = np.empty((len(numbers), 6), np.uint32)
    for index in (4, 3, 2, 1):
        rest = whole // 10_000
        words[:, index], whole = _FOURS[whole - 10_000 * rest], rest
    words[:, 5] = _EXPONENTS[place + carried]
    text = words.view(np.uint8)
    text[:, 2], text[:, 3], text[:, 4] = ord("-") * (numbers < 0), text[:, 4], ord(".")
    return text[:, 2:]


def iso_seconds(texts: Sequence[str]) -> tuple[Any, list[str], Array] | None:
    """Split ISO dates of one layout, or return None if they are anything else.

    Return the rows at which the minute changes, those minutes as dates, and every row's seconds.
    """
    first = _ISO.fullmatch(texts[0])
    if not first or set(map(len, texts)) != {len(texts[0])}:
        return None
    text = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(
        len(texts), -1
    )
    is_digit = text[0] - np.uint8(_ZERO) < 10
    start = first.end(1)
    digits = text[:, start:][:, is_digit[start:]] - np.uint8(_ZERO)
    if (
        (text[:, ~is_digit] != text[0, ~is_digit]).any()
        or digits.max() > 9
        or digits[:, 0].max() > 5
    ):
        return None  # a fault, or a leap second
    count = np.zeros(len(texts), np.int64)
    for digit in digits.T:
        count = 10 * count + digit
    rows = np.flatnonzero(np.append(True, (text[1:, :start] != text[:-1, :start]).any(axis=1)))
    minutes = [f"{texts[row][:start]}00{first[3]}" for row in rows.tolist()]
    return rows, minutes, count / 10.0 ** (digits.shape[1] - 2)
