"""What a sample of runs shows: pass rates, percentiles, and which draws drive a figure."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array

TAIL = 0.025  # each side of a 95 % interval
MAX_NEEDED = 10**9
MAX_BINS, MAX_DRIVERS = 20, 5
BEYOND_CHANCE = 3.5  # standard deviations; a draw without effect passes once in some 2,000 times


def clopper_pearson(passes: int, runs: int) -> tuple[float, float]:
    """Return the exact 95 % interval of a rate (Clopper and Pearson, 1934)."""
    return _lower_end(passes, runs), 1 - _lower_end(runs - passes, runs)


def _lower_end(passes: float, runs: float) -> float:
    if passes in (0, runs):
        return TAIL ** (1 / runs) if passes else 0.0
    from scipy.special import betaincinv

    return float(betaincinv(passes, runs - passes + 1, TAIL))


def runs_to_show(rate: float, runs: int, failures: Callable[[int], float]) -> int | None:
    """Return the fewest runs whose interval starts at `rate`, given how many of so many fail."""
    if rate >= 1 or _lower_end(MAX_NEEDED - failures(MAX_NEEDED), MAX_NEEDED) < rate:
        return None
    too_few, enough = runs, MAX_NEEDED
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if _lower_end(middle - failures(middle), middle) >= rate:
            enough = middle
        else:
            too_few = middle
    return enough


def percentiles(values: Array, levels: Sequence[float]) -> Array:
    """Return percentiles down the first axis, leaving out NaN, as `numpy.nanpercentile` does.

    It is many times faster, and an infinite value makes only the levels beside it infinite.
    """
    ordered = np.sort(values.T, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    places = last * np.asarray(levels, dtype=float) / 100
    low, high = (
        np.take_along_axis(ordered, nearest(places).astype(int), axis=-1).astype(float)
        for nearest in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, low + (high - low) * (places % 1)).T


def ranks(values: np.ndarray) -> Array:
    """Return each value's place in order, from 0 to 1. Equal values share their mean place."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((counts.cumsum() - counts / 2) / len(values))[which]


class Parameter:
    """One drawn column, ranked and cut into bins of equal counts, or into its few values."""

    def __init__(self, values: np.ndarray) -> None:
        self.ranks = ranks(values)
        distinct, self.bins = np.unique(self.ranks, return_inverse=True)
        self.ordered = values.dtype.kind == "f" or len(distinct) > MAX_BINS
        count = min(max(round(len(values) ** 0.5 / 2), 3), MAX_BINS)
        if self.ordered and len(distinct) > count:
            self.bins = (self.ranks * count).astype(int)


def drivers(figure: Array, parameters: Mapping[str, Parameter]) -> list[dict[str, Any]]:
    """Return the parameters that explain more of a figure than chance would, the strongest first.

    `share` is the part of the variance of the figure's rank that the parameter explains alone: the
    correlation ratio over its bins, less its bias, or the squared rank correlation if that is
    more. The bins see an effect that rises to both sides, which a correlation misses.
    """
    known = ~np.isnan(figure)
    if (count := int(known.sum())) < 10 or figure[known].min() == figure[known].max():
        return []
    spread = ranks(figure[known]) - 0.5
    total = float(spread @ spread)
    found: list[dict[str, Any]] = []
    for name, parameter in parameters.items():
        bins, order = parameter.bins[known], parameter.ranks[known]
        sizes = np.bincount(bins)
        if not 0 < (freedom := np.count_nonzero(sizes) - 1) < count - 1:
            continue
        ratio = float((np.bincount(bins, spread) ** 2 / np.maximum(sizes, 1)).sum()) / total
        order = order - order.mean()
        correlation = float(order @ spread) / math.sqrt(float(order @ order) * total)
        trend = correlation**2 if parameter.ordered else 0.0
        # By chance (count - 1) ratio is chi-squared, whose cube root is nearly normal.
        variance = 2 / (9 * freedom)
        chance = freedom * (1 - variance + BEYOND_CHANCE * variance**0.5) ** 3
        if (count - 1) * ratio > chance or (count - 1) * trend > BEYOND_CHANCE**2:
            share = max(1 - (1 - ratio) * (count - 1) / (count - 1 - freedom), trend)
            found.append(
                {
                    "parameter": name,
                    "share": round(float(share), 4),
                    "rank_correlation": round(correlation, 4) if parameter.ordered else None,
                }
            )
    return sorted(found, key=lambda entry: -entry["share"])[:MAX_DRIVERS]
