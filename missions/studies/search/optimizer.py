"""Looks for the greatest value of each of several functions over a box, within a number of runs.

All the functions share one survey. For each in turn, SciPy's differential evolution then searches
the whole box, between cheaper searches of its corners and around the best points.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from attitude.inputs.quantities import Array

Evaluate = Callable[[Array], Array]  # points by coordinates, to points by functions
STARTS = 12  # the most points from which a local search begins
SCAN = 32  # points in a round of the last stage


class _Stop(Exception):
    """A stage has used its runs, or has found a value that nothing can pass."""


class Archive:
    """Every point tried, from -1 to 1 on each axis. NaN marks one that is impossible."""

    def __init__(self, evaluate: Evaluate, dimension: int, functions: int) -> None:
        self._evaluate, self.limit = evaluate, 0
        self.points, self.values = np.zeros((0, dimension)), np.zeros((0, functions))
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.points)

    def rows(self, points: Array) -> list[int]:
        """Return the points' places, having tried those that are new as far as `limit` allows."""
        points = np.clip(np.atleast_2d(points), -1, 1) + 0.0
        new = {one.tobytes(): one for one in points if one.tobytes() not in self._rows}
        if names := list(new)[: max(self.limit - len(self), 0)]:
            tried = np.array([new[name] for name in names])
            self.values = np.vstack([self.values, self._evaluate(tried)])
            self._rows |= {name: row for row, name in enumerate(names, len(self))}
            self.points = np.vstack([self.points, tried])
        if len(names) < len(new):
            raise _Stop
        return [self._rows[one.tobytes()] for one in points]

    def ranking(self, function: int) -> np.ndarray:
        """Return the rows from the greatest value down, the earlier first among equals."""
        return np.argsort(-self.values[:, function], kind="stable")


def maximize(archive: Archive, runs: int, seed: int) -> None:
    """Fill the archive with up to so many points."""
    archive.limit, (_, functions) = runs, archive.values.shape
    with contextlib.suppress(_Stop):
        _survey(archive, np.random.default_rng([seed, 0]))
    surveyed = len(archive)
    for function in range(functions):
        end = len(archive) + (runs - len(archive)) // (functions - function)
        search = _Search(archive, function, surveyed, np.random.default_rng([seed, 1 + function]))
        stages = [
            (search.corners, 0.3),
            (search.polish_best, 0.45),
            (search.evolve, 0.6),
            (search.polish_several, 0.6),
            (search.scan, 0.7),
            (search.polish_best, 1.0),
            (search.scan, 1.0),
        ]
        for stage, share in stages:  # of what is left
            archive.limit = len(archive) + int(share * (end - len(archive)))
            with contextlib.suppress(_Stop):
                search.stop_at_infinity()
                stage()


def _survey(archive: Archive, rng: np.random.Generator) -> None:
    """Try the centre, both ends of each axis, and Sobol points, which leave no gap on any axis."""
    from scipy.stats import qmc

    runs, dimension = archive.limit, archive.points.shape[1]
    axes = np.eye(dimension)
    left = max(runs - 2 * dimension - 1, 4)
    power = round(math.log2(left * (0.5 if dimension <= 2 else 0.25 if dimension <= 50 else 0.12)))
    sobol = qmc.Sobol(dimension, rng=rng).random_base2(max(power, 0))
    spread = (2 * np.floor(sobol * len(sobol)) + 1) / len(sobol) - 1  # evenly spaced on each axis
    corners = rng.choice([-1.0, 1.0], (left // 25, dimension))
    archive.rows(np.vstack([np.zeros(dimension), axes, -axes, spread, corners]))


class _Search:
    def __init__(
        self, archive: Archive, function: int, surveyed: int, rng: np.random.Generator
    ) -> None:
        self.archive, self.function, self.surveyed, self.rng = archive, function, surveyed, rng
        self.dimension = archive.points.shape[1]
        values = archive.values[:, function]
        finite = values[np.isfinite(values)]
        self.middle = float(np.median(finite)) if len(finite) else 0.0
        # The spread of the upper half, which a long lower tail must not hide.
        self.scale = (float(finite.max()) - self.middle if len(finite) else 0.0) or 1.0
        self.floor = (float(finite.min(initial=0)) - self.middle) / self.scale - 1

    def stop_at_infinity(self) -> None:
        if (self.archive.values[:, self.function] == np.inf).any():
            raise _Stop

    def __call__(self, points: Array) -> Array:
        """Return values of the order of one, with the least for an impossible point."""
        rows = self.archive.rows(points)
        self.stop_at_infinity()
        values = (self.archive.values[rows, self.function] - self.middle) / self.scale
        return np.where(np.isfinite(values), values, self.floor)

    @property
    def best(self) -> Array:
        return self.archive.points[self.archive.ranking(self.function)[0]]

    def _starts(self, count: int) -> list[Array]:
        """Return the best points that lie apart from one another."""
        found: list[Array] = []
        for point in self.archive.points[self.archive.ranking(self.function)]:
            if all(np.sqrt(np.mean((point - other) ** 2)) > 0.25 for other in found):
                found.append(point)
            if len(found) == count:
                break
        return found

    def _peaks(self, count: int) -> list[Array]:
        """Return the survey's points that are farthest from any better one, and so stand on hills
        of their own (nearest-better clustering; Preuss, 2010).
        """
        from scipy.spatial.distance import cdist

        ranking = self.archive.ranking(self.function)
        rows = ranking[ranking < self.surveyed][: min(self.surveyed // 2 + 1, 2000)]
        points = self.archive.points[rows]
        distances = np.where(np.tri(len(rows), k=-1, dtype=bool), cdist(points, points), np.inf)
        merits = distances.min(axis=1) * (1 - np.arange(len(rows)) / len(rows) / 2)
        return list(points[np.argsort(-merits, kind="stable")[:count]])

    def corners(self) -> None:
        axes = np.eye(self.dimension)
        downhill = np.sign(self(axes) - self(-axes))  # the survey has tried them
        self(np.array([downhill, -downhill]))
        for point in self._starts(STARTS):
            while (better := self._step_to_ends(point)) is not None:
                point = better

    def _step_to_ends(self, point: Array) -> Array | None:
        """Try each coordinate at its ends, and then the best of those moves together."""
        here, is_axis = self(point)[0], np.eye(self.dimension, dtype=bool)
        singles = np.vstack([np.where(is_axis, end, point) for end in (-1.0, 1.0)])
        gains = self(singles).reshape(2, -1) - here
        order = np.argsort(-gains.max(axis=0), kind="stable")
        ends, count = 2.0 * gains.argmax(axis=0) - 1, int((gains.max(axis=0) > 0).sum())
        if not count:
            return None
        sizes = sorted({-(-count // 2**halvings) for halvings in range(4)} | {1})
        moves = np.array(
            [np.where(is_axis[order[:size]].any(axis=0), ends, point) for size in sizes]
        )
        return moves[self(moves).argmax()]

    def _polish(self, point: Array, step: float) -> None:
        from scipy.optimize import minimize

        def cost(x: Array) -> tuple[float, Array]:
            steps = np.where(x > 0, -step, step)
            values = self(np.vstack([x, x + np.diag(steps)]))
            slopes = np.where(values[1:] == self.floor, 0, values[1:] - values[0]) / steps
            return -values[0], -slopes

        options = {"ftol": 1e-6, "gtol": 1e-4, "maxls": 6, "maxiter": 60}
        bounds = [(-1, 1)] * self.dimension
        minimize(cost, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options)

    def polish_best(self) -> None:
        self._polish(self.best, 1e-4)

    def polish_several(self) -> None:
        """Longer differences see past the steps of a value that is sampled, such as a time."""
        for point in [self.best, *self._peaks(STARTS)]:
            self._polish(point, 3e-3)

    def evolve(self) -> None:
        from scipy.optimize import differential_evolution

        size = min(max((self.archive.limit - len(self.archive)) // 16, 8), 60)
        ranked = self.archive.points[self.archive.ranking(self.function)]
        differential_evolution(
            lambda members: -self(members.T),
            [(-1, 1)] * self.dimension,
            strategy="randtobest1bin",
            init=np.vstack([*self._starts(size), self.rng.permutation(ranked[: 8 * size])])[:size],
            maxiter=200,
            tol=0,
            atol=1e-6,
            rng=self.rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def scan(self) -> None:
        """From the best point, move one coordinate anywhere, or all of them a little."""
        rng, shape = self.rng, (SCAN, self.dimension)
        for _ in range(self.archive.limit):
            is_moved = np.eye(self.dimension, dtype=bool)[rng.integers(self.dimension, size=SCAN)]
            far = np.where(is_moved, rng.uniform(-1, 1, shape), self.best)
            near = self.best + 10 ** rng.uniform(-3, -0.3, (SCAN, 1)) * rng.normal(size=shape)
            self(np.where(rng.random((SCAN, 1)) < 0.6, far, near))
