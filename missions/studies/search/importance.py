"""The distribution for importance sampling: unit normals about known failures, in a few directions.

A weight is a product over the directions in which this differs from the standard normal, so among
hundreds of values it must differ only in those that matter. A ridge function that is fitted to the
runs finds them (Hokanson and Constantine, 2018).
"""

import math
from dataclasses import dataclass

import numpy as np

from attitude.inputs.quantities import Array

MAX_DIRECTIONS, MAX_CENTRES = 8, 256
MAX_FITTED = 5000  # runs
SLIGHT = 0.02  # of the strongest direction's mean square slope
DISPLACED = 3.0  # a value with this mean square among the failures matters, whatever its slope


@dataclass
class Proposal:
    basis: Array  # orthonormal columns
    centres: Array  # in that basis, and equally likely
    spread: float = 1.0  # in all other directions

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        points = rng.normal(size=(count, len(self.basis)))
        along = points @ self.basis
        centres = self.centres[rng.integers(len(self.centres), size=count)]
        return self.spread * points + (centres + (1 - self.spread) * along) @ self.basis.T

    def weights(self, points: Array) -> Array:
        """Return the standard normal's density over this one's."""
        from scipy.special import logsumexp

        along, (dimension, count) = points @ self.basis, self.basis.shape
        ratios = along @ self.centres.T - (self.centres**2).sum(axis=1) / 2
        across = (points**2).sum(axis=1) - (along**2).sum(axis=1)
        wider = across / 2 * (1 - self.spread**-2) - (dimension - count) * math.log(self.spread)
        logs = logsumexp(ratios, axis=1) - math.log(len(self.centres)) + wider
        return np.exp(np.minimum(-logs, 300))


def proposal_about(failures: Array, weights: Array, basis: Array) -> Proposal:
    """Return one whose centres are spread over the failures, in proportion to their weights."""
    weights = weights / weights.sum()
    along = failures @ basis
    places = np.searchsorted(np.cumsum(weights), (np.arange(MAX_CENTRES) + 0.5) / MAX_CENTRES)
    others = basis.shape[0] - basis.shape[1]
    across = weights @ ((failures**2).sum(axis=1) - (along**2).sum(axis=1))
    return Proposal(basis, along[places], math.sqrt(max(across / others, 0.6)) if others else 1.0)


def extended(basis: Array, directions: Array, least: float) -> Array:
    """Return a basis that also spans each direction of which more than `least` lies outside it."""
    for direction in directions:
        rest = direction - basis @ (direction @ basis)
        size = np.linalg.norm(rest)
        if size > least * np.linalg.norm(direction) and basis.shape[1] < 2 * MAX_DIRECTIONS:
            basis = np.column_stack([basis, rest / size])
    return basis


def with_displaced_axes(basis: Array, failures: Array, weights: Array) -> Array:
    squares = weights @ (failures - failures @ basis @ basis.T) ** 2 / weights.sum()
    order = np.argsort(-squares, kind="stable")[:MAX_DIRECTIONS]
    axes = np.eye(len(basis))[order[squares[order] > DISPLACED * max(np.median(squares), 1)]]
    return extended(basis, axes, 0.1)


def active_directions(points: Array, scores: Array) -> Array:
    """Return the directions along which the scores change, as orthonormal columns."""
    every = -(-len(points) // MAX_FITTED)
    points, scores = points[::every], scores[::every]
    count, dimension = points.shape
    worst = points[scores >= np.median(scores)]
    most = min(MAX_DIRECTIONS, dimension, max(count // (2 * dimension), 1), max(count // 100, 1))
    basis = np.linalg.eigh(worst.T @ worst)[1][:, ::-1][:, :most]
    for _ in range(2):  # the second time without those that were only chance
        for _ in range(3 if basis.shape[1] < dimension else 0):
            basis = _turned(basis, points, *_quadratic(points @ basis, scores))
        slopes = _quadratic(points @ basis, scores)[1]
        strengths, turn = np.linalg.eigh(slopes.T @ slopes)
        basis = basis @ turn[:, strengths >= SLIGHT * strengths[-1]]
    return basis


def _quadratic(along: Array, scores: Array) -> tuple[Array, Array]:
    """Fit a quadratic, and return its residuals and its slopes at each point."""
    count = along.shape[1]
    rows, columns = np.triu_indices(count)
    terms = np.column_stack([np.ones(len(along)), along, along[:, rows] * along[:, columns]])
    fit = np.linalg.lstsq(terms, scores, rcond=None)[0]
    curvature = np.zeros((count, count))
    curvature[rows, columns] = fit[1 + count :]
    return scores - terms @ fit, fit[1 : 1 + count] + along @ (curvature + curvature.T)


def _turned(basis: Array, points: Array, residuals: Array, slopes: Array) -> Array:
    """Take one Gauss-Newton step in the directions, with the quadratic held."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    across = points - points @ basis @ basis.T
    jacobian = LinearOperator(
        (len(points), basis.size),
        matvec=lambda change: (across @ change.reshape(basis.shape) * slopes).sum(axis=1),
        rmatvec=lambda errors: (across.T @ (errors[:, None] * slopes)).ravel(),
        dtype=float,
    )
    change = lsqr(jacobian, residuals, iter_lim=8)[0]
    return np.linalg.qr(basis + change.reshape(basis.shape))[0]
