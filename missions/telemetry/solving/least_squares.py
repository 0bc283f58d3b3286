"""Robust least squares for shared values and each arc's own state, with their uncertainty.

It is Levenberg and Marquardt's method on a soft L1 loss. The arcs' states are eliminated by Schur's
complement, so the cost is linear in the rows; SciPy's solvers neither use that structure nor
estimate each channel's noise as they go.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from missions.telemetry.solving.free_values import SIZE, FreeValues

SOFT = 2.0  # sigmas, from which on a residual counts by its size and not by its square
OUTLIER = 8.0  # sigmas, from which on it does not count
PRIOR_WIDTH = 10.0  # in large changes: it only keeps what is undetermined from wandering
STEP = 1e-6  # of the differences, in large changes
COLLINEAR = 2e4  # by which other values may widen one's sigma, before rounding decides it
LENGTHS = (1.0, 1.6, 3.0, 6.0)  # of a step, which are tried for as long as they gain
SHIFTS = 2.0  # noise that is added again shifts a value less than it did at first
FAR = 0.5  # in large changes: the weak prior keeps a value that nothing pulls on nearer than this
STRAIGHT = 4  # steps, after which the rest follow the bend of the valley that holds them up
PROBE = 0.1  # of a step, at which that bend is measured
STATE_SCALE = np.array([1, 1, 1, 0.01, 0.01, 0.01])  # rad and rad/s
NOISY_WHEELS = (
    "the wheels' speeds change too little, beside their noise and rounding, to give the inertia. "
    "Fit a larger slew, or take spacecraft.inertia out of this list. If the wheels were at rest, "
    "leave out their telemetry"
)


@dataclass
class Misfit:
    """`residuals(x, states)` has an entry for each of `channel` and `arc`, in order of time."""

    residuals: Callable[[Array, Array], Array]
    channel: Any  # those of one channel, such as a sensor's axis, share a noise level
    arc: Any
    floor: Array  # each channel's least noise
    tick: Callable[[], None] = lambda: None
    shaken: "Callable[[Estimate], Misfit] | None" = (
        None  # with more noise in what it takes as exact
    )


@dataclass
class Estimate:
    x: Array
    states: Array = field(default_factory=lambda: np.zeros((0, 6)))
    residuals: Array = field(default_factory=lambda: np.zeros(0))
    noise: Array = field(default_factory=lambda: np.zeros(0))  # of each residual
    converged: bool = False

    @property
    def outliers(self) -> Any:
        return np.abs(self.residuals) > OUTLIER * self.noise


def loss(z: Array, cap: float = np.inf) -> Array:
    """Return what is the square of a small residual, in sigmas."""
    return 2 * SOFT**2 * (np.sqrt(1 + (np.minimum(np.abs(z), cap) / SOFT) ** 2) - 1)


def _weights(z: Array, cap: float) -> Array:
    return (np.abs(z) <= cap) / np.sqrt(1 + (z / SOFT) ** 2)


def _noise(misfit: Misfit, residuals: Array, unknowns: int) -> Array:
    levels = misfit.floor.copy()
    for channel in np.unique(misfit.channel):
        sizes = np.abs(residuals[misfit.channel == channel])
        usual = sizes[sizes <= 5 * np.quantile(sizes, 0.683)]
        levels[channel] = max(levels[channel], np.sqrt(np.mean(usual**2)))
    return levels[misfit.channel] / np.sqrt(max(1 - unknowns / len(residuals), 0.1))


def _jacobians(
    misfit: Misfit, values: FreeValues, at: Estimate, free: Any, central: bool = False
) -> tuple[Array, Array]:
    """Return the slopes by the values and by each row's own state, each for a large change."""

    def slope(dx: Any, ds: Any) -> Array:
        def moved(sign: int) -> Array | None:
            x = at.x + sign * step * dx
            if (x < values.low).any() or (x > values.high).any():
                return None
            return _tried(misfit, x, at.states + sign * step * ds)

        ahead = moved(1)
        behind = moved(-1) if central or ahead is None else None
        ends = [at.residuals if one is None else one for one in (ahead, behind)]
        return (ends[0] - ends[1]) / (step * (1 + (ahead is not None and behind is not None)))

    step, rows = STEP * (10 if central else 1), len(at.residuals)
    shared = [slope(dx, 0.0) for dx in np.diag(values.scale)[free]]
    own = [slope(0.0, ds) for ds in np.diag(STATE_SCALE)] if len(at.states) else []
    return np.reshape(shared, (-1, rows)).T, np.reshape(own, (-1, rows)).T


def _tried(misfit: Misfit, x: Array, states: Array) -> Array | None:
    """Return the residuals, or None for values that make no spacecraft or no finite flight."""
    try:
        residuals = misfit.residuals(x, states)
    except (InputError, np.linalg.LinAlgError):
        return None
    return residuals if np.isfinite(residuals).all() else None


class _Normal:
    """The normal equations of weighted rows."""

    def __init__(self, shared: Array, own: Array, r: Array, arc: Any, arcs: int) -> None:
        self.shared, self.own, self.arc = shared, own, arc
        self.matrix, self.gradient = shared.T @ shared, shared.T @ r
        self.blocks, self.cross = np.zeros((arcs, 6, 6)), np.zeros((arcs, 6, shared.shape[1]))
        self.own_gradient = np.zeros((arcs, 6))
        order = np.argsort(arc, kind="stable")
        edges = np.searchsorted(arc[order], np.arange(arcs + 1))
        for index in range(arcs):
            rows = order[edges[index] : edges[index + 1]]
            self.blocks[index], self.cross[index] = (
                own[rows].T @ own[rows],
                own[rows].T @ shared[rows],
            )
            self.own_gradient[index] = own[rows].T @ r[rows]

    def reduced(self, damping: float = 0.0) -> tuple[Array, Array, Array]:
        """Return the shared values' matrix and gradient, and the inverses of the arcs' blocks."""
        ridge = (damping + 1e-13) * self.blocks * np.eye(6) + np.eye(6) / PRIOR_WIDTH**2
        inverse = np.linalg.inv(self.blocks + ridge)
        eye, taken = np.eye(len(self.matrix)), inverse @ self.cross
        matrix = self.matrix * (1 + (damping + 1e-13) * eye) + eye / PRIOR_WIDTH**2
        matrix -= np.einsum("aip,aiq->pq", self.cross, taken)
        return matrix, self.gradient - np.einsum("aip,ai->p", taken, self.own_gradient), inverse

    def change(self, dx: Array, ds: Array) -> Array:
        """Return what a step does to the rows, to first order."""
        return self.shared @ dx + ((self.own * ds[self.arc]).sum(axis=1) if len(ds) else 0)

    def cancelling(self, r: Array, matrix: Array, inverse: Array) -> tuple[Array, Array]:
        """Return the step that removes other rows than its own, given what `reduced` returns."""
        own = np.zeros_like(self.own_gradient)
        if len(own):
            np.add.at(own, self.arc, self.own * r[:, None])
        taken = np.einsum("aip,ai->p", inverse @ self.cross, own)
        dx = -np.linalg.solve(matrix, self.shared.T @ r - taken)
        return dx, -np.einsum("aij,aj->ai", inverse, own + self.cross @ dx)


def solve(
    misfit: Misfit,
    values: FreeValues,
    start: Estimate,
    free: Any,
    iterations: int = 100,
    rough: bool = False,
) -> Estimate:
    """Adjust the `free` values and every state. A `rough` search rejects no outlier."""
    at = replace(start, residuals=misfit.residuals(start.x, start.states), converged=False)
    unknowns, damping = int(free.sum()) + at.states.size, 1e-4
    cap, tolerance = (np.inf, 1.0) if rough else (OUTLIER, 0.05)

    def cost(x: Array, residuals: Array) -> float:
        offset = ((x - values.prior) / values.scale / PRIOR_WIDTH)[free]
        return float(loss(residuals / at.noise, cap).sum() + offset @ offset)

    def moved(origin: Estimate, dx: Array, ds: Array) -> tuple[Array, Array]:
        x = origin.x.copy()
        x[free] = np.clip(x[free] + dx * values.scale[free], values.low[free], values.high[free])
        return x, origin.states + ds * STATE_SCALE

    for count in range(iterations):
        misfit.tick()
        at.noise = _noise(misfit, at.residuals, unknowns)
        root = np.sqrt(_weights(at.residuals / at.noise, cap)) / at.noise
        shared, own = (root[:, None] * one for one in _jacobians(misfit, values, at, free))
        pull = shared.T @ (root * at.residuals)
        stuck = ((at.x <= values.low)[free] & (pull > 0)) | (
            (at.x >= values.high)[free] & (pull < 0)
        )
        normal = _Normal(shared * ~stuck, own, root * at.residuals, misfit.arc, len(at.states))
        normal.gradient += ((at.x - values.prior) / values.scale)[free] * ~stuck / PRIOR_WIDTH**2
        before, gain = cost(at.x, at.residuals), 0.0
        while damping < 1e6 and not gain:
            matrix, gradient, inverse = normal.reduced(damping)
            dx = -np.linalg.solve(matrix, gradient)
            ds = -np.einsum("aij,aj->ai", inverse, normal.own_gradient + normal.cross @ dx)
            origin, bend = replace(at), (0 * dx, 0 * ds)
            if count >= STRAIGHT:  # geodesic acceleration, as where torques scale with the inertia
                near = _tried(misfit, *moved(origin, PROBE * dx, PROBE * ds))
                if near is not None:
                    curve = root * (near - at.residuals) - PROBE * normal.change(dx, ds)
                    bend = normal.cancelling(curve / PROBE**2, matrix, inverse)
            # Reweighting takes steps that are too short, and a longer one costs little to try.
            for length in LENGTHS:
                x, states = moved(
                    origin, length * (dx + length * bend[0]), length * (ds + length * bend[1])
                )
                residuals = _tried(misfit, x, states)
                if residuals is None or (after := cost(x, residuals)) >= before - gain:
                    break
                at.x, at.states, at.residuals, gain = x, states, residuals, before - after
            damping = max(damping / 10, 1e-12) if gain else max(damping * 5, 1e-9)
        if gain < tolerance and (damping < 1e-5 or gain < 0.01 * tolerance):
            at.converged = True
            break
    at.noise = _noise(misfit, at.residuals, unknowns)
    return at


def correlation_time(z: Array) -> float:
    """Return how many successive residuals count as one: 1 for white noise."""
    count = len(z)
    if count < 8 or not z.any():
        return 1.0
    lags = np.fft.irfft(np.abs(np.fft.rfft(z, 2 * count)) ** 2)[: count // 4]
    lags = lags[1:] / lags[0]
    chance = np.append(lags, 0) < np.append(2, np.ones(len(lags))) / np.sqrt(count)
    return float(1 + 2 * lags[: chance.argmax()].sum())


@dataclass
class Uncertainty:
    covariance: Array  # of all the values, with zeros for those that are held
    found: Any
    tied: dict[int, list[int]]  # for each held value, the found ones that would move with it
    correlation_times: Array  # by channel


def determine(
    misfit: Misfit, values: FreeValues, start: Estimate, free: Any = None
) -> tuple[Estimate, Uncertainty]:
    """Solve, hold at its prior each value that the data do not determine, and solve again."""
    found = np.ones(len(values.prior), bool) if free is None else free.copy()
    at, tied = solve(misfit, values, start, found), dict[int, list[int]]()
    while True:
        matrix, spurious, alone, times = _information(misfit, values, at, found)
        places, kept = np.flatnonzero(found), np.ones(found.sum(), bool)
        x = at.x.copy()
        while True:
            plain = np.linalg.inv(matrix[np.ix_(kept, kept)])
            covariance = plain + plain @ spurious[np.ix_(kept, kept)] @ plain
            sigma, index = np.sqrt(np.abs(covariance.diagonal())), places[kept]
            doubt = np.maximum(sigma, sigma * alone[kept] / COLLINEAR)
            if not (doubt > 1).any():
                break
            sizes = [k for k in np.flatnonzero(doubt > 1) if values.parts[index[k]] == SIZE]
            worst = sizes[0] if sizes else int(doubt.argmax())
            along = covariance[worst] / covariance[worst, worst]
            back = (values.prior - x)[index[worst]] / values.scale[index[worst]]
            # Holding a size that the wheels pulled on would give wrong ratios with small sigmas.
            is_pulled = abs(back) > FAR or plain[worst, worst] <= 1 < sigma[worst]
            if sizes and len(at.states) and spurious.any() and is_pulled:
                raise InputError(NOISY_WHEELS, "fit.free")
            x[index] += along * back * values.scale[index]
            x[index[worst]], found[index[worst]] = values.prior[index[worst]], False
            rest = np.sqrt(np.abs(sigma**2 - along * covariance[worst]))
            tied[int(index[worst])] = index[np.abs(along) > 2 * rest].tolist()
            kept = found[places]
        if kept.all():
            whole = np.zeros((len(found), len(found)))
            whole[np.ix_(found, found)] = covariance
            tied = {held: [k for k in others if found[k]] for held, others in tied.items()}
            return at, Uncertainty(whole * np.outer(values.scale, values.scale), found, tied, times)
        x = np.clip(x, values.low, values.high)
        if _tried(misfit, x, at.states) is None:
            x = np.where(found, at.x, values.prior)
        at = solve(misfit, values, replace(at, x=x), found)


def _information(
    misfit: Misfit, values: FreeValues, at: Estimate, free: Any
) -> tuple[Array, Array, Array, Array]:
    """Return the inverse covariance, its spurious part, each value's root alone, and the times.

    A channel's variance is Huber's for the loss, times the correlation time of its residuals.
    Noise in the slopes passes for information, and biases a value by up to sqrt(rows x its share)
    sigmas. That part comes multiplied by the rows, so that it can widen the covariance as much.
    In a flight, noise in the wheels' speeds makes the body seem heavier, since it did not respond.
    There the spurious part is the shift in the inertia's size when that noise is added once more.
    """
    z = at.residuals / at.noise
    weight, variance, times = _weights(z, OUTLIER), np.ones(len(z)), np.ones(len(misfit.floor))
    share_left = max(1 - (free.sum() + at.states.size) / len(z), 0.1)
    for channel in np.unique(misfit.channel):
        rows = (misfit.channel == channel) & (weight > 0)
        pull = (weight * z)[rows]
        times[channel] = correlation_time(pull)
        huber = np.mean(pull**2) / share_left / np.mean(weight[rows] ** 3) ** 2
        variance[rows] = max(huber, 0.5) * times[channel]
    root = (weight > 0) / (at.noise * np.sqrt(variance))
    shared, own = (root[:, None] * one for one in _jacobians(misfit, values, at, free, True))
    normal = _Normal(shared, own, z, misfit.arc, len(at.states))
    matrix = normal.reduced()[0]
    spurious = np.zeros_like(matrix)
    is_size = (np.array(values.parts) == SIZE)[free]
    if misfit.shaken is not None and (is_size.any() or not len(at.states)):
        other = misfit.shaken(at)
        moved = replace(at, residuals=other.residuals(at.x, at.states))
        slopes, own = (root[:, None] * one for one in _jacobians(other, values, moved, free, True))
        if len(at.states):
            change = root * (moved.residuals - at.residuals)
            shaken, gradient, _ = _Normal(slopes, own, change, misfit.arc, len(at.states)).reduced()
            shift = SHIFTS * np.linalg.solve(shaken, gradient)
            pull = is_size * shift / np.linalg.inv(matrix).diagonal()
            spurious = np.outer(pull, pull)
        else:
            spurious = len(z) / len(misfit.floor) * (slopes - shared).T @ (slopes - shared)
    return matrix, spurious, np.sqrt(normal.matrix.diagonal()), times
