"""The overlapping Allan deviation, and the noise terms in it (IEEE Std 952, annex C)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array

LEAST_SAMPLES, LEAST_CLUSTERS = 200, 9  # in the record, and of the longest averaging time
PER_DECADE = 4
# The keys of a gyro, each with the power of tau in its variance, and that term's factor.
TERMS = {
    "angle_random_walk": (-1, 1.0),
    "bias_instability": (0, 1.0),
    "rate_random_walk": (1, 1 / 3),
}
_OTHERS = (-2, 2)  # white noise of an angle, and a ramp of the rate
SIGNIFICANT = 3.0  # sigmas
WORST_FIT = 4.0  # the mean square of a curve's misfit, in sigmas, past which it is not such noise


@dataclass
class AllanCurve:
    tau: Array
    variance: Array  # by tau and axis
    clusters: Array  # how many of each length the record holds end to end

    def summary(self) -> dict[str, Any]:
        return {"tau": self.tau.tolist(), "deviation": np.sqrt(self.variance).tolist()}


def allan_curve(time: Array, values: Array) -> AllanCurve | None:
    """Pool the stretches between gaps, whose rows are taken as evenly spaced."""
    steps = np.diff(time)
    if len(steps) < LEAST_SAMPLES:
        return None
    usual = steps <= 2.5 * np.median(steps)
    stretches = np.split(values - values.mean(axis=0), np.flatnonzero(~usual) + 1)
    sums = [
        np.cumsum(np.pad(one, ((1, 0), (0, 0))), axis=0)
        for one in stretches
        if len(one) >= LEAST_SAMPLES
    ]
    if not sums:
        return None
    longest = max(map(len, sums)) / LEAST_CLUSTERS
    sizes = np.unique(np.rint(10 ** np.arange(0, math.log10(longest), 1 / PER_DECADE))).astype(int)
    variance, clusters = [], []
    for m in sizes.tolist():
        long = [one for one in sums if len(one) > 2 * m]
        bends = np.vstack([one[2 * m :] - 2 * one[m:-m] + one[: -2 * m] for one in long])
        variance.append(np.mean(bends**2, axis=0) / (2 * m * m))
        clusters.append(len(bends) / m)
    return AllanCurve(sizes * steps[usual].mean(), np.array(variance), np.array(clusters))


def noise_terms(curves: list[AllanCurve]) -> dict[str, list[float | None]]:
    """Return each key by axis, from the curve that bounds it best, or None if it does not show."""
    terms: dict[str, list[float | None]] = {name: [] for name in TERMS}
    for axis in range(3):
        fits = [one for curve in curves if (one := _fitted(curve, axis))]
        for name, found in terms.items():
            value, sigma = min(
                (one[name] for one in fits), key=lambda x: x[0] + SIGNIFICANT * x[1], default=(0, 1)
            )
            found.append(math.sqrt(value) if value > SIGNIFICANT * sigma else None)
    return terms


def _fitted(curve: AllanCurve, axis: int) -> dict[str, tuple[float, float]] | None:
    """Return each term's square and that one's sigma, if the curve is a sum of such terms.

    Motion spoils the long averaging times first, so those are dropped until the rest fits.
    """
    shapes = [factor * curve.tau**power for power, factor in TERMS.values()]
    design = np.column_stack([*shapes, *(curve.tau**power for power in _OTHERS)])
    if not curve.variance[:, axis].all():
        return None
    for count in range(len(curve.tau), 4, -1):
        data = curve.variance[:count, axis], curve.clusters[:count]
        used, dropped = np.ones(design.shape[1], bool), {}
        squares, sigmas, misfit = _weighted_fit(design[:count], *data)
        if misfit > WORST_FIT * (count - 3):
            continue
        # A term that is only noise takes from the others, so the least sure go one by one.
        while used.sum() > 1 and (squares / sigmas).min() < SIGNIFICANT:
            worst = int((squares / sigmas).argmin())
            dropped[np.flatnonzero(used)[worst]] = 0.0, sigmas[worst]
            used[np.flatnonzero(used)[worst]] = False
            squares, sigmas, _ = _weighted_fit(design[:count, used], *data)
        fit = dropped | dict(
            zip(np.flatnonzero(used), zip(squares, sigmas, strict=True), strict=True)
        )
        sure = len(TERMS) if count == len(curve.tau) else 1
        return {name: fit[k] if k < sure else (0.0, math.inf) for k, name in enumerate(TERMS)}
    return None


def _weighted_fit(design: Array, variance: Array, clusters: Array) -> tuple[Array, Array, float]:
    """Return the terms, which cannot be negative, their sigmas, and the sum of squared misfits."""
    from scipy.optimize import nnls

    model = variance
    for _ in range(4):  # weights from the data themselves would favour the low points
        sigma = model * np.sqrt(2 / clusters + 1e-4)
        sizes = np.linalg.norm(design / sigma[:, None], axis=0)
        rows = design / sigma[:, None] / sizes
        terms, misfit = nnls(rows, variance / sigma, maxiter=1000)
        model = design @ (terms / sizes)
    return terms / sizes, np.linalg.norm(np.linalg.pinv(rows), axis=1) / sizes, misfit**2
