"""Routes among cones: waypoints that turns about fixed axes can join.

A cone forbids the quaternions with q' K q > 0, for a symmetric K. Along the turn from a to b that
form is a quadratic, which stays negative just if it is at both ends and a' K b is below the root
of their product. Whole sets of turns are therefore tested exactly by products of matrices.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from attitude.inputs.quantities import Array
from controllers.guidance.planning.obstacles import Obstacle
from controllers.guidance.planning.turns import (
    angles_between,
    crossed,
    inverted,
    product,
    rotated,
    turned,
    turns_between,
)

NEIGHBOURS = 14
CORNER_COST = 0.3  # rad of path that one more waypoint must save
_GOLDEN = (math.sqrt(5) - 1) / 2


@functools.cache
def spiral(count: int) -> Array:
    """Return evenly spread quaternions: Alexa's super-Fibonacci spiral (CVPR 2022)."""
    place = np.arange(count) + 0.5
    inner, outer = np.sqrt(place / count), np.sqrt(1 - place / count)
    a, b = math.tau * place / math.sqrt(2), math.tau * place / 1.533751168755204
    return np.column_stack(
        [inner * np.sin(a), inner * np.cos(a), outer * np.sin(b), outer * np.cos(b)]
    )


def distances(a: Array, b: Array) -> Array:
    return 2 * np.arccos(np.minimum(np.abs(np.vecdot(a, b)), 1))


class Nodes(NamedTuple):
    """Attitudes q, with K q and the depth sqrt(-q' K q) for each cone."""

    attitudes: Array
    images: Array
    depths: Array

    def pick(self, rows: object) -> "Nodes":
        return Nodes(*(one[rows] for one in self))  # type: ignore[call-overload]

    def sees(self, other: "Nodes") -> Array:
        """Tell, pair by pair, whether the short turn between them is clear."""
        side = np.copysign(0.5, np.vecdot(self.attitudes, other.attitudes))[..., None]
        mixed = np.vecdot(self.images, other.attitudes[..., None, :])
        mixed += np.vecdot(other.images, self.attitudes[..., None, :])
        return (side * mixed <= self.depths * other.depths).all(axis=-1)

    def sees_each(self, other: "Nodes") -> Array:
        """Tell the same for every one of these with every one of the others."""
        side = np.copysign(0.5, self.attitudes @ other.attitudes.T)
        clear = np.ones(side.shape, bool)
        for cone in range(self.depths.shape[1]):
            mixed = self.images[:, cone] @ other.attitudes.T
            mixed += self.attitudes @ other.images[:, cone].T
            clear &= side * mixed <= np.outer(self.depths[:, cone], other.depths[:, cone])
        return clear


class RouteSearch:
    """A moving cone is taken where it will be when the body is that far along.

    `clearances` has one angle for each cone. Waypoints stay `padding` farther away.
    """

    def __init__(
        self,
        obstacles: Sequence[Obstacle],
        clearances: Array,
        ends: Array,
        times: tuple[float, float],
        padding: float = 0.0,
    ) -> None:
        self.obstacles, self.clearances, self.padding = obstacles, clearances, padding
        self.ends, self.times = ends, times
        both = self._nodes(ends, 0.0, keep=True)
        self.start, self.goal = both.pick([0]), both.pick([1])
        self.is_direct = bool(self.start.sees(self.goal)[0])

    def _cones(self, attitudes: Array, padding: float) -> list[tuple[Array, Array, Array]]:
        gone, left = (distances(attitudes, end) for end in self.ends)
        share = gone / np.maximum(gone + left, 1e-300)
        times = self.times[0] + share * (self.times[1] - self.times[0])
        cones = []
        for obstacle, clearance in zip(self.obstacles, self.clearances, strict=True):
            directions, angles = obstacle.at(times)
            angles = np.clip(angles + clearance + padding, 0, np.pi)
            cones.append((np.array(obstacle.axis), directions, angles))
        return cones

    def _nodes(self, attitudes: Array, padding: float, keep: bool = False) -> Nodes:
        """Return those of some attitudes that no cone forbids."""
        images = []
        for axis, directions, angles in self._cones(attitudes, padding):
            image = product(np.insert(directions, 0, 0, axis=1), attitudes)
            image = product(image, np.append(0, axis))
            images.append(-image - np.cos(angles)[:, None] * attitudes)
        stacked = np.stack(images, axis=1)
        forms = np.vecdot(stacked, attitudes[:, None])
        nodes = Nodes(attitudes, stacked, np.sqrt(np.maximum(-forms, 0)))
        return nodes if keep else nodes.pick((forms < 0).all(axis=1))

    def _freed(self, attitudes: Array, rounds: int) -> Nodes:
        """Push forbidden attitudes just out of the cones, which crowds them into narrow gaps."""
        attitudes = attitudes.copy()
        beyond = math.radians(6) * 0.003 ** (np.arange(len(attitudes)) * _GOLDEN % 1)
        cones = self._cones(attitudes, self.padding)
        for _ in range(rounds):
            for axis, directions, angles in cones:
                seen = rotated(inverted(attitudes), directions)
                short = angles - angles_between(seen, axis)
                rows = short > 0
                about = crossed(seen[rows], axis)
                about /= np.maximum(np.linalg.norm(about, axis=1, keepdims=True), 1e-300)
                attitudes[rows] = turned(attitudes[rows], about * (short + beyond)[rows, None])
        return self._nodes(attitudes, self.padding)

    @functools.cached_property
    def _candidates(self) -> Nodes:
        """Attitudes at all distances from the direct turn, and some from everywhere."""
        count = 400
        share = 0.15 + 0.7 * (np.arange(count) * math.sqrt(2) % 1)
        turn = turns_between(*self.ends)
        ways = spiral(count)[np.arange(count) * 157 % count]
        size = np.geomspace(0.02, 1.0, count) * max(min(2 * math.hypot(*turn), 1.5), 0.3)
        aside = rotated(ways, np.array([0, 0, 1.0])) * size[:, None]
        near = turned(turned(self.ends[0], share[:, None] * turn), aside)
        return self._freed(np.vstack([near, spiral(200)]), rounds=1)

    def single_waypoints(self) -> Array:
        """Return those that both ends can see, the one with the shortest path first."""
        nodes = self._candidates
        seen = nodes.attitudes[self.start.sees(nodes) & self.goal.sees(nodes)]
        return seen[np.argsort(sum(distances(seen, end) for end in self.ends))]

    def short_route(self) -> Array | None:
        """Return one waypoint or two, if that is enough."""
        nodes, best, route = self._candidates, math.inf, None
        if len(singles := self.single_waypoints()):
            best, route = distances(singles[0], self.ends).sum(), singles[:1]
        if best < distances(*self.ends) + 2 * CORNER_COST:
            return route
        first, second = (nodes.pick(end.sees(nodes)) for end in (self.start, self.goal))
        costs = 2 * np.arccos(np.minimum(np.abs(first.attitudes @ second.attitudes.T), 1))
        costs += distances(first.attitudes, self.ends[0])[:, None] + CORNER_COST
        costs += distances(second.attitudes, self.ends[1])
        costs[~first.sees_each(second)] = math.inf
        if costs.min(initial=math.inf) < best:
            one, other = np.unravel_index(costs.argmin(), costs.shape)
            return np.array([first.attitudes[one], second.attitudes[other]])
        return route

    def roadmap_route(self, count: int) -> Array | None:
        """Join each of `count` attitudes to its neighbours, and find the shortest way through."""
        from scipy.spatial import KDTree

        free = self._freed(spiral(count), rounds=4)
        nodes = Nodes(*map(np.concatenate, zip(self.start, self.goal, free, strict=True)))
        size, attitudes = len(nodes.attitudes), nodes.attitudes
        near = KDTree(np.vstack([attitudes, -attitudes])).query(attitudes, min(NEIGHBOURS, size))[1]
        # The ends may be joined to any, and so may a few more that bridge the crowded gaps.
        everyone, far = np.arange(size), np.arange(size) * 7919 % size
        ones = np.concatenate([everyone.repeat(near.shape[1]), np.repeat([0, 1], size), everyone])
        others = np.concatenate([near.ravel() % size, everyone, everyone, far])
        path = _shortest(nodes, ones, others, 1e-9)
        if path is None:
            return None
        nodes = nodes.pick([0, 1, *path])
        ones, others = np.triu_indices(len(path) + 2, 1)
        path = _shortest(nodes, ones, others, CORNER_COST)
        return None if path is None else nodes.attitudes[path]


def _shortest(nodes: Nodes, ones: Array, others: Array, toll: float) -> list[int] | None:
    """Return the nodes between the first two on the shortest path, by the clear ones of some turns.

    The direct turn is left out, since it has been tried.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = len(nodes.attitudes)
    pairs = np.unique(np.minimum(ones, others) * size + np.maximum(ones, others))
    ones, others = np.divmod(pairs[pairs != 1], size)
    a, b = nodes.pick(ones), nodes.pick(others)
    clear = a.sees(b)
    lengths = distances(a.attitudes, b.attitudes)[clear] + toll
    graph = csr_array((lengths, (ones[clear], others[clear])), shape=(size, size))
    before = dijkstra(graph, directed=False, indices=1, return_predecessors=True)[1]
    path = [int(before[0])]
    while path[-1] > 1:
        path.append(int(before[path[-1]]))
    return path[:-1] if path[-1] == 1 else None
