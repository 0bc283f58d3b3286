"""Subset simulation (Au and Beck, 2001): a rare failure as a chain of likelier events.

The chains move by adaptive conditional sampling (Papaioannou, Betz, Zwirglmaier and Straub, 2015).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from attitude.inputs.quantities import Array

# Of points and their cases of noise, with NEW for a run's own: each excess, and the cases flown.
Evaluate = Callable[[Array, np.ndarray], tuple[Array, np.ndarray]]
NEW = -2
SURVIVING, ENOUGH = 0.1, 0.06  # the share of a level that begins the next, and that must fail
DEEPEST = 1e-12
ACCEPTANCE = 0.4
FEWEST_NOISES = 12  # different ones in a level; with fewer, no more can be learnt from it


class Trials:
    """The runs for one requirement. An excess of zero or more fails, and NaN is impossible."""

    def __init__(self, evaluate: Evaluate, dimension: int, runs: int) -> None:
        self._evaluate, self.dimension, self.left = evaluate, dimension, runs
        self._points: list[Array] = []
        self._excess: list[Array] = []

    def fly(self, points: Array, cases: np.ndarray | None = None) -> tuple[Array, np.ndarray]:
        self.left -= len(points)
        assert self.left >= 0
        excess, cases = self._evaluate(
            points, np.full(len(points), NEW) if cases is None else cases
        )
        self._points.append(points.copy())
        self._excess.append(excess.copy())
        return excess, cases

    def all(self) -> tuple[Array, Array]:
        return np.vstack(self._points), np.concatenate(self._excess)


@dataclass
class Level:
    """Samples that each stand for the probability `mass`, and the first runs they descend from."""

    points: Array
    excess: Array
    cases: np.ndarray
    ancestors: np.ndarray
    mass: float
    minds_noise: bool = False  # its chains refused new noise far more often than the old

    @property
    def failing(self) -> np.ndarray:
        return self.excess >= 0

    def only(self, rows: np.ndarray) -> "Level":
        names = ("points", "excess", "cases", "ancestors")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def has_few_noises(self, rows: np.ndarray) -> bool:
        """Tell whether these rows owe their place to a few unlucky histories of noise."""
        count = effective_count(np.unique(self.cases[rows], return_counts=True)[1])
        return self.minds_noise and bool(count < min(FEWEST_NOISES, rows.sum() / 4))

    def shares(self, counts: np.ndarray) -> Array:
        """Return what each ancestor adds to a sum over the rows. They are independent."""
        sums = np.bincount(self.ancestors, counts.astype(float))
        return self.mass * sums[sums > 0]


@dataclass
class Descent:
    """One subset simulation. Its first level is a plain Monte Carlo."""

    levels: list[Level]
    tails: list[Array] = field(default_factory=list)  # `shares` of events that contain failure
    stalled_on_noise: bool = False

    @property
    def size(self) -> int:
        return len(self.levels[0].excess)

    @property
    def failures(self) -> Level:
        return self.levels[-1].only(self.levels[-1].failing)

    @property
    def probability(self) -> float:
        return len(self.failures.excess) * self.levels[-1].mass

    @property
    def is_deepest(self) -> bool:
        return self.levels[-1].mass * len(self.levels[-1].excess) * SURVIVING < 2 * DEEPEST

    def curve(self) -> tuple[Array, Array]:
        """Return finite excesses in rising order, with the probability of at least each."""
        found, start = [], -np.inf
        starts = [one.excess.min() for one in self.levels[1:]]
        for level, stop in zip(self.levels, [*starts, np.inf], strict=True):
            values = np.sort(level.excess[~np.isnan(level.excess)])
            pairs = np.column_stack([values, level.mass * np.arange(len(values), 0, -1)])
            found.append(pairs[np.isfinite(values) & (values >= start) & (values < stop)])
            start = stop
        excess, probability = np.vstack(found).T
        return excess, probability


def descend(trials: Trials, size: int, most: int, rng: np.random.Generator) -> Descent:
    """Go down by levels of `size` runs, until enough fail or `most` runs would not do for more."""
    reserve = trials.left - most
    points = rng.normal(size=(size, trials.dimension))
    level = Level(points, *trials.fly(points), np.arange(size), 1 / size)
    descent, stride = Descent([level]), 0.6
    while level.failing.mean() < ENOUGH and (rows := _survivors(level)).any():
        if level.has_few_noises(rows):
            descent.stalled_on_noise = True
            break
        descent.tails.append(level.shares(rows))
        count = int(rows.sum())
        steps = min(max(round(size / count) - 1, 1), 30, (trials.left - reserve) // count)
        if steps < min(3, size // count - 1) or steps < 1 or descent.is_deepest:
            break
        level, stride = _spread(trials, level.only(rows), steps, stride, rng)
        descent.levels.append(level)
    descent.stalled_on_noise |= level.has_few_noises(level.failing)
    return descent


def _survivors(level: Level) -> np.ndarray:
    """Return the worst tenth. Where many are equal, as at a saturation, it may be more or less."""
    excess = np.where(np.isnan(level.excess), -np.inf, level.excess)
    edge = np.sort(excess)[-max(round(SURVIVING * len(excess)), 1)]
    if (rows := (excess >= edge) & np.isfinite(edge)).mean() < 0.5 and rows.any():
        return rows
    return excess > edge


def _spread(
    trials: Trials, seeds: Level, steps: int, stride: float, rng: np.random.Generator
) -> tuple[Level, float]:
    """Run a Markov chain from each seed, which refuses any step out of their level.

    Half of the steps also draw new noise. Both moves leave the distribution of a run as it is.
    """
    edge, spread = min(seeds.excess.min(), 0.0), np.clip(seeds.points.std(axis=0), 0.05, 1)
    states = [(seeds.points, seeds.excess, seeds.cases)]
    with_old = with_new = 0  # the moves made with each kind of noise
    for step in range(steps):
        points, excess, cases = states[-1]
        sigma = np.minimum(stride * spread, 1)
        tried = np.sqrt(1 - sigma**2) * points + sigma * rng.normal(size=points.shape)
        keeps_noise = (np.arange(len(points)) + step) % 2 == 0
        found, flown = trials.fly(tried, np.where(keeps_noise, cases, NEW))
        moves = found >= edge
        with_old += int(moves[keeps_noise].sum())
        with_new += int(moves[~keeps_noise].sum())
        points = np.where(moves[:, None], tried, points)
        states.append((points, np.where(moves, found, excess), np.where(moves, flown, cases)))
        stride = min(
            stride
            * math.exp(
                (moves[keeps_noise if keeps_noise.any() else ~keeps_noise].mean() - ACCEPTANCE)
                / (step + 1) ** 0.5
            ),
            20,
        )
    points, excess, cases = map(np.concatenate, zip(*states, strict=True))
    ancestors = np.tile(seeds.ancestors, len(states))
    minds_noise = with_new < 0.5 * with_old - math.sqrt(with_old)
    return Level(points, excess, cases, ancestors, seeds.mass / len(states), minds_noise), stride


def effective_count(weights: np.ndarray) -> float:
    """Return how many equal weights would be as even (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def pooled(
    descents: Sequence[Descent], counts: Callable[[Array], np.ndarray] | None = None
) -> Array:
    """Return independent terms that add up to the probability of failure, each by its `counts`."""
    total, terms = sum(one.size for one in descents), []
    for one in descents:
        failures = one.failures
        rows = counts(failures.points) if counts else failures.failing
        terms.append(failures.shares(rows) * one.size / total)
    return np.concatenate(terms)
