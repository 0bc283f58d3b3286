"""Fixed points of x' = f(x): found, linearized and classified."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from attitude.errors import InputError, shown, warn
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_derivative, read_scale, read_stack, read_state
from attitude.linear.differences import jacobian
from attitude.stability.search import Field, nearest_zero

Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A state where f is zero, and what the linearization there shows.

    `verdict` is "stable" if every eigenvalue is surely in the left half plane, and "unstable" if
    one is surely in the right. Otherwise it is "marginal": the nonlinear terms decide.
    """

    state: Array
    verdict: str
    kind: str  # "node", "focus", "saddle", "center" or "degenerate"
    eigenvalues: Complex  # the fastest growing first
    eigenvectors: Complex = field(repr=False)  # as columns, in the same order
    jacobian: Array = field(repr=False)

    def motion(self, disturbance: ArrayLike, times: ArrayLike) -> Array:
        """Return the offset from the fixed point at each time, exp(A t) disturbance."""
        from scipy.linalg import expm

        offset, clock = self._read(disturbance, times)
        if self._has_basis(1e4):
            return self.modes(offset, clock).sum(axis=0).real
        return expm(clock[..., None, None] * self.jacobian) @ offset

    def modes(self, disturbance: ArrayLike, times: ArrayLike) -> Complex:
        """Return that motion in parts, c exp(eigenvalue t) eigenvector, one for each first index.

        The parts of a conjugate pair sum to a real oscillation.
        """
        offset, clock = self._read(disturbance, times)
        if not self._has_basis(1e6):
            raise InputError(
                "the eigenvectors do not span the state, so the motion has terms like t exp(s t); "
                "use .motion(disturbance, times)"
            )
        shares = np.linalg.solve(self.eigenvectors, offset)
        growth = np.exp(clock[..., None] * self.eigenvalues) * shares
        return np.einsum("...k,ik->k...i", growth, self.eigenvectors)

    def _has_basis(self, condition: float) -> bool:
        singular = np.linalg.svd(self.eigenvectors, compute_uv=False)
        return bool(singular[0] < condition * singular[-1])

    def _read(self, disturbance: ArrayLike, times: ArrayLike) -> tuple[Array, Array]:
        offset = read_state(disturbance, "disturbance", len(self.state))
        return offset, read_stack(times, "times", (), "s")


def fixed_point(
    f: Callable[..., ArrayLike], guess: ArrayLike, args: Any = (), *, scale: ArrayLike = 1.0
) -> FixedPoint:
    """Find and classify a fixed point of x' = f(x, *args) near `guess`.

    Where fixed points form a family, it is the member nearest the guess. `scale` is the change in
    each state over which f bends; it sets the differences and the meaning of nearest.
    """
    if not callable(f):
        raise InputError(f"{shown(f)} is not a function; give f(x, *args), which returns x'", "f")
    start = read_state(guess, "guess")
    sizes = read_scale(scale, len(start))
    extra = args if isinstance(args, tuple | list) else (args,)

    with np.errstate(all="ignore"):
        slope = _field(f, extra, start, is_number=not np.ndim(guess))
        if not np.isfinite(slope(start)).all():
            raise InputError(f"f is {shown(slope(start))} there; give another guess", "guess")
        state = nearest_zero(slope, start, sizes)
        matrix = jacobian(slope, state, sizes)
        doubt = _doubt(slope, state, sizes, matrix)
    if not np.isfinite(doubt).all():
        raise InputError(
            f"is not finite close to the fixed point {shown(state)}, so it has no linearization "
            "there; if the states are small, give their size as scale",
            "f",
        )
    if doubt.max() > 1e-2 * np.abs(matrix).max() > 1e-6:
        warn(
            "f has a kink at the fixed point, or bends sharply, so its Jacobian is uncertain; "
            "if the states are small, give their size as scale"
        )
    values, vectors = (part.astype(complex) for part in np.linalg.eig(matrix))
    order = np.lexsort((-values.imag, -values.real))
    values, vectors = values[order], vectors[:, order]
    return FixedPoint(state, *_classify(matrix, doubt, values), values, vectors, matrix)


def _field(f: Callable[..., ArrayLike], args: Any, start: Array, *, is_number: bool) -> Field:
    """Return f as a function of an array, which is NaN wherever `math` would raise an error."""
    try:
        inspect.signature(f).bind(start, *args)
    except ValueError:  # some built-in functions have no signature
        pass
    except TypeError as error:
        raise InputError(
            f"cannot be called with the state and {len(args)} more ({error}); write f(x, *args) "
            "with no time, and one list of parameters as args=(parameters,)",
            "f",
        ) from None
    takes_number = False
    try:  # at the guess itself, an error is the user's to see
        f(start.copy(), *args)
    except TypeError:
        if not is_number:
            raise
        f(start[0], *args)
        takes_number = True

    def slope(state: Array) -> Array:
        try:
            value = f(state[0] if takes_number else state.copy(), *args)
        except (ValueError, ArithmeticError):
            return np.full(len(start), np.nan)
        return read_derivative(value, len(start))

    return slope


def _doubt(f: Field, state: Array, scale: Array, matrix: Array) -> Array:
    """Return a bound on each entry's error, from rounding, kinks and the state's own error."""
    nudges = 1e-7 * scale + 1e-12 * np.abs(state)
    errors = []
    for sign in (1, -1):
        nudged = state + sign * np.diag(nudges)
        one_sided = np.array([f(point) - f(state) for point in nudged]).T
        errors.append(one_sided / (nudged.diagonal() - state) - matrix)
    # Unequal shares, so that no symmetry of f hides the change.
    shift = nudges * (0.5 + np.arange(1, len(state) + 1) * 0.618 % 1)
    errors.append(jacobian(f, state + shift, scale) - matrix)
    return 4 * np.abs(errors).max(axis=0) + 1e-15 * np.abs(matrix).max()


def _classify(matrix: Array, doubt: Array, values: Complex) -> tuple[str, str]:
    def is_apart(value: complex, target: complex) -> bool:
        """Tell whether no matrix within the doubt could carry `value` straight to `target`."""
        for share in (0.13, 0.37, 0.59, 0.83, 1.0):
            shifted = matrix - (value + share * (target - value)) * np.eye(len(matrix))
            try:  # no such matrix has this eigenvalue if the spectral radius is below 1
                reach = np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(shifted)) @ doubt)).max()
            except np.linalg.LinAlgError:
                continue
            if reach < 1:
                return True
        return False

    signs = {np.sign(value.real) if is_apart(value, 1j * value.imag) else 0 for value in values}
    turning = [is_apart(value, value.real) for value in values]
    verdict = "unstable" if 1 in signs else "marginal" if 0 in signs else "stable"
    if {1, -1} <= signs:
        return verdict, "saddle"
    if 0 in signs:
        return verdict, "center" if signs == {0} and any(turning) else "degenerate"
    return verdict, "focus" if any(turning) else "node"
