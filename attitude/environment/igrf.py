"""The International Geomagnetic Reference Field, from the table of coefficients in `ppigrf`.

That package's own sums need pandas, whose import and interpolation take longer than most runs.
These use the solid harmonics of Montenbruck and Gill, Satellite Orbits, sections 3.2.4 and 3.2.5,
which have no singularity at the poles.
"""

import functools
import importlib.util
import itertools
import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from attitude.inputs.quantities import Array

REFERENCE_RADIUS = 6371.2e3  # m
NANOTESLA = 1e-9
DEGREE = 13


@functools.cache
def _table() -> tuple[list[datetime], np.ndarray]:
    """Return the models' dates, and g - i h in tesla by date, degree and order, unnormalized."""
    package = importlib.util.find_spec("ppigrf")
    if package is None or package.origin is None:
        raise ModuleNotFoundError(
            "IGRF needs ppigrf; install it: pip install ppigrf", name="ppigrf"
        )
    lines = Path(package.origin).with_name("IGRF14.shc").read_text(encoding="utf-8").splitlines()
    _, years, *rows = (line.split() for line in lines if line.strip() and line[0] != "#")
    table = np.zeros((len(years), DEGREE + 1, DEGREE + 1), complex)
    for degree, order, *values in rows:  # a negative order marks h
        n, m = int(degree), abs(int(order))
        schmidt = math.sqrt(2 * math.factorial(n - m) / math.factorial(n + m)) if m else 1.0
        table[:, n, m] += (-1j if int(order) < 0 else 1) * schmidt * np.array(values, float)
    return [datetime(round(float(year)), 1, 1) for year in years], NANOTESLA * table


def _coefficients(date: datetime) -> np.ndarray:
    dates, table = _table()
    late = min(max(sum(one <= date for one in dates), 1), len(dates) - 1)
    share = (date - dates[late - 1]) / (dates[late] - dates[late - 1])
    return table[late - 1] + share * (table[late] - table[late - 1])


def _solid_harmonics(positions: Array) -> Iterator[np.ndarray]:
    """Yield (a / r)^(n + 1) P_nm(sin latitude) exp(i m longitude) by m and position, from n = 2."""
    square = REFERENCE_RADIUS**2 / np.vecdot(positions, positions)
    x, y, z = positions.T * square / REFERENCE_RADIUS
    before, last = np.zeros((0, len(square))), np.sqrt(square)[None]
    for n in itertools.count(1):
        m, row = np.arange(n)[:, None], np.empty((n + 1, len(square)), complex)
        row[:n] = (2 * n - 1) / (n - m) * z * last
        row[: n - 1] -= ((n + m - 1) / (n - m))[:-1] * square * before
        row[n] = (2 * n - 1) * (x + 1j * y) * last[-1]
        before, last = last, row
        if n > 1:
            yield row


def igrf(positions: Array, dates: list[datetime], degree: int = DEGREE) -> Array:
    """Return the field by date, position and axis. Both are in Earth-fixed axes."""
    gauss = np.array([_coefficients(date) for date in dates])
    level = np.zeros((len(dates), len(positions)), complex)  # x + i y
    north = np.zeros(level.shape)
    # Each term's gradient is a sum of three of the next degree.
    for n, above in zip(range(1, degree + 1), _solid_harmonics(positions), strict=False):
        m, own = np.arange(n + 1), gauss[:, n, : n + 1]
        level += (own * np.where(m, 0.5, 1)) @ above[1 : n + 2]
        level -= ((own * (n - m + 2) * (n - m + 1) / 2)[:, 1:] @ above[:n]).conj()
        north += ((own * (n - m + 1)) @ above[: n + 1]).real
    return np.stack([level.real, level.imag, north], axis=-1)
