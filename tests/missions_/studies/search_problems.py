"""Problems whose worst cases and failure probabilities have closed forms.

`python -m tests.missions_.studies.search_problems worst 40` tries each with 40 seeds; so does
`rare 40`.
"""

import functools
import sys
from collections import Counter

import numpy as np
from scipy.stats import chi, norm

import missions
from missions.studies.search.estimator import estimate
from missions.studies.search.optimizer import Archive, maximize
from missions.studies.search.subset import NEW, Trials


def _fixed(*shape):
    return np.random.default_rng(7).normal(size=shape)


def _linear(count):
    weights = _fixed(count) * 10 ** (_fixed(2, count)[1] / 2)
    return count, lambda x: np.abs(x @ weights + 0.05), np.abs(weights).sum() + 0.05


def _length(count):
    """The length of a vector that is linear in x is greatest at one of the corners."""
    matrix = _fixed(count, 3)
    corners = 2.0 * (np.arange(2**count)[:, None] >> np.arange(count) & 1) - 1

    def length(x):
        return np.linalg.norm(x @ matrix + [0.3, 0, 0], axis=1)

    return count, length, length(corners).max()


def _hill(count):
    top, skew = np.tanh(_fixed(count)) * 0.8, np.eye(count) + _fixed(count, count) / 2 / count**0.5
    return count, lambda x: 1 / (1 + (((x - top) @ skew) ** 2).sum(axis=1)), 1.0


def _resonance():
    """A peak of 2 % damping within one range, which five others scale."""

    def gain(x):
        ratio = 1.1 + 0.5 * x[:, 0]
        return (1 + 0.1 * x[:, 1:]).prod(axis=1) / np.hypot(1 - ratio**2, 0.04 * ratio)

    return 6, gain, 1.1**5 / (0.04 * np.sqrt(1 - 0.02**2))


def _two_hills():
    """The higher is the narrower, and the other draws a local search away."""

    def height(x):
        wide, narrow = ((x - 0.4) ** 2).sum(axis=1), ((x + 0.6) ** 2).sum(axis=1)
        return np.maximum(0.8 * np.exp(-wide), np.exp(-8 * narrow))

    return 4, height, 1.0


def _ripples():
    return 3, lambda x: 3 + (np.cos(9 * (x - 0.3)) / 3 - (x - 0.3) ** 2).sum(axis=1), 4.0


def _cut_corner():
    """The worst lies on the edge of what is possible, as with the triangle inequality."""
    return 3, lambda x: np.where(x.sum(axis=1) > 2, np.nan, 4 + x @ [1, 2, 3]), 9.0


def _band(count, width):
    """Nothing hints at a band of one value in which the run diverges."""
    return count, lambda x: np.where(abs(x[:, 0] - 0.377) < width, np.inf, x.sum(axis=1)), np.inf


WORST = {
    "a corner of 10": _linear(10),
    "a corner of 100": _linear(100),
    "the longest of 65,536 corners": _length(16),
    "inside 5": _hill(5),
    "inside 30": _hill(30),
    "a resonance": _resonance(),
    "two hills": _two_hills(),
    "ripples": _ripples(),
    "an impossible corner": _cut_corner(),
    "a band of 0.1 % of 1": _band(1, 0.001),
    "a band of 0.3 % of 1 in 20": _band(20, 0.003),
}


def unstable_band(runs):
    """A mode that the law's delay drives unstable only from 0.98 Hz to a little past 1 Hz."""
    mode = {"frequency": "1 Hz", "damping": 0.00813, "coupling": [4.2, 0, 0]}
    mission = missions.Mission(
        {"inertia": [120, 90, 150], "appendages": [{"type": "flexible_modes", **mode}]},
        {"type": "pd", "natural_frequency": 0.5, "damping": 0.8, "delay": 0.3},
        duration=1,
        step=0.1,
        requirements=[{"margin": "gain", "above": 1.0001}],
    )
    spread = {"appendages.0.frequency": {"uniform": ["0.3 Hz", "4 Hz"]}}
    return missions.worstcase(mission, spread, runs=runs, jobs=1)


def share_of_worst(name, seed, runs=2000):
    dimension, function, worst = WORST[name]
    archive = Archive(lambda x: function(x)[:, None], dimension, 1)
    maximize(archive, runs - dimension - 1, seed)  # the rest find the drivers, and fly the file
    assert len(archive) <= runs and np.abs(archive.points).max() <= 1
    found = np.nanmax(archive.values)
    return float(found == worst) if worst == np.inf else found / worst


@functools.cache
def _unit(*shape):
    return np.linalg.qr(_fixed(*shape))[0]


def _lobes(u):
    """Three regions, in other directions and of other sizes and slopes."""
    x = u @ _unit(u.shape[1], 3)
    return np.max([x[:, 0] - 4.9, 2 * (x[:, 1] - 5), np.expm1(x[:, 2] - 5.1)], axis=0)


def _parabola():
    across = np.linspace(-12, 12, 4801)
    return np.trapezoid(norm.pdf(across) * norm.sf(5.3 - 0.12 * across**2), across)


def _either(*distances):
    return 1 - np.prod(norm.cdf(distances))


# Each has its dimension, the excess as a function of standard normal values and of one of noise,
# and the probability that this is zero or more.
RARE = {
    "one value": (1, lambda u, _: u[:, 0] - 4.75, norm.sf(4.75)),
    "two regions of 2": (2, lambda u, _: abs(u[:, 0] + 0.1) - 4.9, _either(4.8, 5.0)),
    "a sum of 100": (100, lambda u, _: u.sum(axis=1) / 10 - 4.75, norm.sf(4.75)),
    "two regions of 100": (100, lambda u, _: abs(u @ _unit(100, 1))[:, 0] - 4.9, 2 * norm.sf(4.9)),
    "three regions of 100": (100, lambda u, _: _lobes(u), _either(4.9, 5, 5.1)),
    "a vector's length, of 3": (3, lambda u, _: np.linalg.norm(u, axis=1) - 5.5, chi.sf(5.5, 3)),
    "a vector's length, of 100": (
        100,
        lambda u, _: np.linalg.norm(u @ _unit(100, 3), axis=1) - 5.5,
        chi.sf(5.5, 3),
    ),
    "the sum of 100 squares": (100, lambda u, _: (u**2).sum(axis=1) - 182, chi.sf(182**0.5, 100)),
    "a curved edge, of 20": (20, lambda u, _: u[:, 0] + 0.12 * u[:, 1] ** 2 - 5.3, _parabola()),
    "the largest of 4 in 30": (
        30,
        lambda u, _: abs(u[:, :4]).max(axis=1) - 5.15,
        _either(*[5.15] * 8),
    ),
    "the largest of 50": (50, lambda u, _: u.max(axis=1) - 5.5, _either(*[5.5] * 50)),
    "a corner of 6 uniform values": (6, lambda u, _: 0.3 - norm.sf(u).sum(axis=1), 0.3**6 / 720),
    "an edge with no warning, of 10": (
        10,
        lambda u, _: np.where(u[:, 3] < -4.8, np.inf, u[:, 0] - 5.2),
        _either(4.8, 5.2),
    ),
    "a third impossible": (
        5,
        lambda u, _: np.where(u[:, 1] > 0.43, np.nan, u[:, 0] - 4.75),
        norm.sf(4.75),
    ),
    "a sum of 400": (400, lambda u, _: u.sum(axis=1) / 20 - 4.75, norm.sf(4.75)),
    "a tenth from noise": (
        10,
        lambda u, n: 0.9**0.5 * u[:, 0] + 0.1**0.5 * n - 4.75,
        norm.sf(4.75),
    ),
    "half from noise": (10, lambda u, n: (u[:, 0] + n) / 2**0.5 - 4.75, norm.sf(4.75)),
    "all from noise": (10, lambda u, n: n - 4.75, norm.sf(4.75)),
    "all from noise, at 0.1 %": (10, lambda u, n: n - 3.09, norm.sf(3.09)),
    "a sum of 10, at 1 %": (10, lambda u, _: u.sum(axis=1) / 10**0.5 - 2.326, norm.sf(2.326)),
}


def estimated(dimension, function, seed, runs=20_000):
    noises, flown = np.random.default_rng([seed, 1]).normal(size=runs), 0

    def evaluate(points, cases):
        nonlocal flown
        cases = np.where(cases == NEW, flown + np.arange(len(points)), cases)
        flown += len(points)
        return function(points, noises[cases]), cases

    found = estimate(Trials(evaluate, dimension, runs), np.random.default_rng(seed))
    assert flown <= runs
    return found


def _rare_line(name, seeds, runs):
    dimension, function, truth = RARE[name]
    found = [estimated(dimension, function, seed, runs) for seed in seeds]
    ratios = np.array([one.probability / truth for one in found])
    held = sum(one.interval[0] <= truth <= one.interval[1] for one in found)
    width = np.median([one.interval[1] / (one.interval[0] or np.nan) for one in found]) ** 0.5
    return (
        f"{name} ({truth:.2g}): {(abs(np.log(ratios)) < np.log(1.5)).sum()} within 1.5 "
        f"({ratios.min():.2f} to {ratios.max():.2f}, mean {ratios.mean():.2f}), {held} held, "
        f"interval x{width:.2f}, {dict(Counter(one.method for one in found))}"
    )


if __name__ == "__main__":
    kind, count, *more = sys.argv[1:]
    seeds = range(int(count))
    for name in WORST if kind == "worst" else ():
        shares = np.array([share_of_worst(name, seed) for seed in seeds])
        print(f"{name}: {(shares > 0.99).sum()} within 1 %, least {shares.min():.4f}", flush=True)
    if kind == "worst":
        print(unstable_band(runs=100))
    for name in RARE if kind == "rare" else ():
        print(_rare_line(name, seeds, int(more[0]) if more else 20_000), flush=True)
