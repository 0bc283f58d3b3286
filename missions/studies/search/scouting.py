"""Looks far out for failures that the excess does not lead to, such as a sudden instability."""

import numpy as np

from attitude.inputs.quantities import Array
from missions.studies.search.subset import Trials

BEYOND = 0.8  # standard deviations past the nearest failure, where another would add under 3 %
MAX_RAYS, BISECTIONS = 24, 5
FEW = 20  # dimensions, among which a ray at random may still meet a failure


def scout(
    trials: Trials, known: Array, distance: float, runs: int, rng: np.random.Generator
) -> Array:
    """Return the nearest failure in each new direction. The `known` lie at about `distance`."""
    dimension, radius, reserve = trials.dimension, distance + BEYOND, trials.left - runs
    axes = np.eye(dimension)
    rays = rng.permutation(np.vstack([axes, -axes]))[: runs // 2]
    if 1 < dimension <= FEW:
        ways = rng.normal(size=(max(runs // 3 - len(rays), 0), dimension))
        rays = np.vstack([rays, 1.3 * ways / np.linalg.norm(ways, axis=1, keepdims=True)])
    found = _edges(trials, radius * rays, known, min(MAX_RAYS, runs // 40))
    cost = dimension + BISECTIONS + 2
    if dimension < 3 or trials.left - reserve < runs // 6 + cost:
        return found
    # However many values there are, one in twenty of these is past any flat edge at that distance.
    wide = distance / 1.6 * rng.normal(size=(runs // 6, dimension))
    excess, cases = trials.fly(wide)
    rows = np.flatnonzero(np.isfinite(excess) & (excess >= 0))
    for _ in range(MAX_RAYS // 4):
        rows = rows[~_is_behind(wide[rows], behind := np.vstack([known, found]))]
        if not len(rows) or trials.left - reserve < cost:
            break
        row, rows = rows[0], rows[1:]
        nearby = trials.fly(wide[row] + 0.01 * axes, np.full(dimension, cases[row]))[0]
        slopes = np.where(np.isfinite(nearby), nearby - excess[row], 0)
        if size := np.linalg.norm(slopes):
            found = np.vstack([found, _edges(trials, radius / size * slopes[None], behind, 1)])
    return found


def _edges(trials: Trials, rays: Array, known: Array, most: int) -> Array:
    """Return where failure begins along those rays that end in a new one."""
    rays = rays[~_is_behind(rays, known)]
    for _ in range(2):  # or a failure might be owed to its noise alone
        rays = rays[trials.fly(rays)[0] >= 0][:most] if len(rays) else rays
    shares = np.ones(len(rays))
    for halvings in range(1, 1 + BISECTIONS * bool(len(rays))):
        nearer = shares - 0.5**halvings
        shares = np.where(trials.fly(rays * nearer[:, None])[0] >= 0, nearer, shares)
    found = np.zeros((0, trials.dimension))
    for edge in sorted(rays * shares[:, None], key=lambda point: point @ point):
        if not _is_behind(edge[None], found)[0]:
            found = np.vstack([found, edge])
    return found


def _is_behind(points: Array, failures: Array) -> np.ndarray:
    """Tell which points lie about as far out as some failure, in that failure's direction."""
    squares = (failures**2).sum(axis=1)
    return ((points @ failures.T > 0.85 * squares) & (squares > 1)).any(axis=1)
