"""The discrete linear-quadratic regulator of any linear model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array, read_numbers


@dataclass(frozen=True, eq=False)
class Regulator:
    """A design: the command is `-gain @ state`, held for one step."""

    gain: Array
    poles: NDArray[np.complex128]  # of the sampled closed loop; stable inside the unit circle
    model: Any  # the zero-order-hold model, a control.StateSpace


def weight_matrix(weights: ArrayLike, size: int, definite: bool) -> Array:
    """Return one weight, a diagonal or a full matrix as a checked symmetric matrix."""
    given = read_numbers(weights, "", shapes=[(), (size,), (size, size)])
    matrix = given if given.ndim == 2 else np.eye(size) * given
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError(f"{shown(weights)} is not symmetric; make it so")
    matrix = (matrix + matrix.T) / 2
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] <= 0 if definite else eigenvalues[0] < -1e-12 * eigenvalues[-1]:
        least = "above zero" if definite else "zero or more"
        raise InputError(
            f"{shown(weights)} has the eigenvalue {eigenvalues[0]:.3g}; make every weight {least}"
        )
    return matrix


def design_lqr(model: Any, Q: ArrayLike, R: ArrayLike, step: float) -> Regulator:
    """Minimise the sum over steps of x' Q x + u' R u, for a `control.StateSpace`.

    A continuous model is held for each step. A discrete one must have that step.
    """
    import control

    with located("Q"):
        state_weights = weight_matrix(Q, model.nstates, definite=False)
    with located("R"):
        input_weights = weight_matrix(R, model.ninputs, definite=True)
    with located("step"):
        step = float(read_numbers(step, "s", shapes=[()]))
        if step <= 0:
            raise InputError(f"{step:g} s is not above zero; give the control period")
        if model.dt and model.dt is not True and abs(model.dt - step) > 1e-9 * step:
            raise InputError(f"{step:g} s is not the model's dt, {model.dt:g} s; make them equal")
    held = model if model.dt else control.c2d(model, step, method="zoh")
    # Inputs in units of their own weight keep the Riccati equation well conditioned at any size.
    scale = 1 / np.sqrt(np.diag(input_weights))
    weights = input_weights * np.outer(scale, scale)
    try:
        gain, _, poles = control.dlqr(
            held.A, held.B * scale, state_weights, (weights + weights.T) / 2, method="scipy"
        )
        stable = np.abs(poles).max() < 1
    except (np.linalg.LinAlgError, ValueError):
        stable = False
    if not stable:
        raise InputError(
            "no gain steadies this plant with these weights; give every angle a weight above "
            "zero, and check that the inputs reach every state",
            "Q",
        )
    return Regulator(scale[:, None] * gain, np.asarray(poles, dtype=complex), held)
