"""Problems whose worst cases and failure probabilities have closed forms.

`python -m tests.missions_.studies.search_problems worst 40` tries each with 40 seeds; so does
`rare 40`.
"""

import sys

import numpy as np

from missions.studies.search.optimizer import Archive, maximize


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


def share_of_worst(name, seed, runs=2000):
    dimension, function, worst = WORST[name]
    archive = Archive(lambda x: function(x)[:, None], dimension, 1)
    maximize(archive, runs - dimension - 1, seed)  # the rest find the drivers, and fly the file
    assert len(archive) <= runs and np.abs(archive.points).max() <= 1
    found = np.nanmax(archive.values)
    return float(found == worst) if worst == np.inf else found / worst


if __name__ == "__main__":
    seeds = range(int(sys.argv[2]))
    for name in WORST if sys.argv[1] == "worst" else ():
        shares = np.array([share_of_worst(name, seed) for seed in seeds])
        print(f"{name}: {(shares > 0.99).sum()} within 1 %, least {shares.min():.4f}", flush=True)
