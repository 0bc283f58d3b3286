"""Numbers to text and back by array arithmetic, which is several times faster than one by one.

Text is held as a matrix of bytes with a row for each line. A zero byte stands for nothing.
"""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array

Bytes = Any

_ZERO = ord("0")
_FOURS = np.frombuffer("".join(f"{n:04}" for n in range(10_000)).encode(), np.uint32)
_EXPONENTS = np.frombuffer("".join(f"e{n:+03}" for n in range(-99, 100)).encode(), np.uint32)
_NEAR_TIE = 1e-5  # of the last digit; the product below errs by less than 3e-7 of it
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
            return _scientific(np.asarray(column, float))
    if form != "%s":
        column = list(map(form.__mod__, column.tolist()))
    return _matrix(column)


def _matrix(texts: Sequence[str]) -> Bytes:
    return np.array(texts, "S").view(np.uint8).reshape(len(texts), -1)


def _upper_bits(numbers: Array) -> Array:
    """Keep 26 bits, so that a product with these or with the other 27 is exact (Dekker, 1971)."""
    return (numbers.view(np.int64) & -(2**27)).view(float)


@cache
def _decades() -> tuple[Any, Array, Array, Array]:
    """Return tables of the decades from 1e-99, made in exact arithmetic.

    They are the decade in which each binary exponent starts, the least double of each decade, and
    the upper bits and the rest of the power of ten that scales it to sixteen digits.
    """
    tens = [Fraction(10) ** power for power in range(-99, 100)]
    starts = np.array([math.nextafter(x, math.inf) if (x := float(t)) < t else x for t in tens])
    by_exponent = np.searchsorted(starts, np.ldexp(1.0, np.arange(-1023, 1024)), "right") - 1
    by_exponent[0] = 99  # zero is written with e+00
    scales = [10**15 / ten for ten in tens]
    upper = _upper_bits(np.array(scales, float))
    rest = [scale - Fraction(part) for scale, part in zip(scales, upper.tolist(), strict=True)]
    return by_exponent, starts, upper, np.array(rest, float)


def _rounded(size: Array) -> tuple[Any, Any]:
    """Return each number's decade and its sixteen digits as an integer, correctly rounded.

    Doubles alone are used, since Windows and Apple silicon have no longer type.
    """
    by_exponent, starts, upper_scales, rest_scales = _decades()
    place = by_exponent[size.view(np.int64) >> 52]
    place += size >= starts[place + 1]
    upper, scale = _upper_bits(size), upper_scales[place]
    product = upper * scale
    whole = np.floor(product)
    rest = (product - whole) + (size - upper) * scale + size * rest_scales[place]
    nearest = np.rint(rest)
    digits = whole.astype(np.int64) + nearest.astype(np.int64)
    for row in np.flatnonzero(np.abs(rest - nearest) > 0.5 - _NEAR_TIE).tolist():
        text, exponent = f"{size[row]:.15e}".split("e")
        place[row], digits[row] = int(exponent) + 99, int(text.replace(".", ""))
    return place, digits


def _scientific(numbers: Array) -> Bytes:
    """Return sixteen digits and an exponent, exactly as %.15e does, but zero without a sign."""
    place, whole = _rounded(np.abs(numbers))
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
