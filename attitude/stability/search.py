"""The zero of a function that lies nearest a guess, even where zeros form a family.

Newton's method slides along a family: on Euler's equations it halves the rate at each step and
ends at rest. Here a spring ties the search to the guess, and is then let go by stages.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.linear.differences import jacobian

Field = Callable[[Array], Array]

SPRINGS = (1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-6)
NEWTON_STEPS = 200  # a multiple zero is approached only linearly


def nearest_zero(f: Field, guess: Array, scale: Array) -> Array:
    """Return a zero of `f` that is locally nearest to `guess`, in units of `scale`."""
    if (np.abs(f(guess)) <= _change(f, guess, 1e-15 * (np.abs(guess) + scale))).all():
        return guess
    state = guess
    with suppress(np.linalg.LinAlgError):  # f is not finite beside the path
        state = _let_go(f, guess, scale)
        # At a zero of high order the differences' own error hides the slope, until they shrink.
        for finer in (1.0, 1e-3, 1e-6):
            state = _polish(f, state, guess, scale, finer)
            if _is_zero(f, state, scale):
                return _slide(f, state, guess, scale)
    if _is_zero(f, state, scale):
        return state
    raise InputError(
        f"the search from {shown(guess)} did not converge: it stopped at {shown(state)}, "
        f"where f is {shown(f(state))}; try another guess, or check that a fixed point exists",
        "guess",
    )


def _is_zero(f: Field, state: Array, scale: Array) -> bool:
    """Tell whether what is left of f is rounding, or would go with a tiny shift of the state."""
    shifted = _change(f, state, 1e-10 * (np.abs(state) + scale))
    return bool((np.abs(f(state)) <= shifted + 1e-15 * _change(f, state, scale / 10)).all())


def _change(f: Field, state: Array, shifts: Array) -> Array:
    value, steps = f(state), np.diag(shifts)
    changes = np.array([np.abs(f(state + step) - value) for step in (*steps, *-steps)])
    return np.nan_to_num(changes, posinf=0).sum(axis=0)


def _slopes(f: Field, state: Array, scale: Array, finer: float = 1.0) -> Array:
    slopes = jacobian(f, state, finer * scale) * scale
    if not np.isfinite(slopes).all():
        raise np.linalg.LinAlgError
    return slopes


def _row_sizes(slopes: Array) -> Array:
    """Return what turns each equation's residual into a distance."""
    sizes = np.linalg.norm(slopes, axis=1)
    # An equation that is zero but for rounding must not be magnified into one that counts.
    return np.maximum(sizes, 1e-7 * sizes.max()) if sizes.any() else np.ones(len(sizes))


def _let_go(f: Field, guess: Array, scale: Array) -> Array:
    from scipy.optimize import least_squares

    sizes = _row_sizes(_slopes(f, guess, scale))

    # The unknown is counted in Newton steps, whatever the size of the states, and from 1,
    # because SciPy sizes its first step by the starting point.
    reach = min(1.0, float(np.linalg.norm(f(guess) / sizes))) or 1.0

    def point(unknown: Array) -> Array:
        return guess + reach * scale * (unknown - 1)

    def residual(unknown: Array, spring: float) -> Array:
        return np.concatenate([f(point(unknown)) / (sizes * reach * spring), unknown - 1])

    def slopes(unknown: Array, spring: float) -> Array:
        upper = _slopes(f, point(unknown), scale) / sizes[:, None] / spring
        return np.vstack([upper, np.eye(len(guess))])

    unknown = np.ones(len(guess))
    limits = {"ftol": 1e-15, "xtol": 1e-14, "gtol": None, "max_nfev": 60}
    for spring in SPRINGS:
        unknown = least_squares(residual, unknown, slopes, args=(spring,), **limits).x
    return point(unknown)


def _polish(f: Field, state: Array, guess: Array, scale: Array, finer: float = 1.0) -> Array:
    """Take Newton steps, damped by the residual itself so that they cross a family squarely."""
    size = min(1.0, np.abs([guess / scale, state / scale]).max()) or 1.0  # for small states
    for _ in range(NEWTON_STEPS):
        slopes = _slopes(f, state, scale, finer)
        sizes = _row_sizes(slopes)
        left, singular, right = np.linalg.svd(slopes / sizes[:, None])
        residual = f(state) / sizes
        parts = left.T @ residual
        rounding = 2e-16 * np.abs(left.T) @ (np.abs(slopes) @ np.abs(state / scale) / sizes)
        parts[np.abs(parts) <= rounding] = 0
        if not parts.any():
            break
        step = -scale * (right.T @ (singular * parts / (singular**2 + parts @ parts / size**2)))
        for share in 0.5 ** np.arange(12):
            if np.linalg.norm(f(state + share * step) / sizes) < np.linalg.norm(residual):
                state = state + share * step
                break
        else:
            break
        if np.abs(step / scale).max() < 1e-17:
            break
    return state


def _slide(f: Field, state: Array, guess: Array, scale: Array) -> Array:
    """Mend the last digits along a family, to which a sum of squares is blind."""

    def along(point: Array) -> Array:
        slopes = _slopes(f, point, scale)
        _, singular, right = np.linalg.svd(slopes / _row_sizes(slopes)[:, None])
        family = right[singular < 1e-8]
        return family.T @ family @ ((guess - point) / scale)

    for _ in range(3):
        shift = along(state)
        size = np.linalg.norm(shift)
        if not 0 < size < 0.5 * np.linalg.norm((guess - state) / scale):
            break
        moved = _polish(f, state + scale * shift, guess, scale)
        if not (_is_zero(f, moved, scale) and np.linalg.norm(along(moved)) < size):
            break
        state = moved
    return state
