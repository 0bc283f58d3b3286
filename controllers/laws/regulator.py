"""The linear-quadratic regulator of any linear model, sampled or continuous."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array, read_numbers
from attitude.linear.error_model import ERROR_STATES
from attitude.onboard.controller import Controller
from attitude.results.cards import card
from attitude.results.markup import table, tag
from controllers.laws.pd import PD
from controllers.laws.pid import PID

INTEGRAL_STATES = [*ERROR_STATES, *(f"attitude_error_integral_{axis}" for axis in "xyz")]


@dataclass(frozen=True, eq=False)
class Regulator:
    """A design: the command is `-gain @ state`. One for a spacecraft flies in `simulate`."""

    gain: Array
    poles: NDArray[np.complex128]  # of the closed loop: in the z plane if sampled, else in s
    model: Any  # a control.StateSpace: the zero-order-hold model, or the continuous one

    @property
    def continuous_poles(self) -> NDArray[np.complex128]:
        """The poles in the s plane. Those of a sampled design are log(z) / step."""
        return np.log(self.poles) / self.model.dt if self.model.dt else self.poles

    def __add__(self, other: Any) -> Controller:
        return self.as_controller() + other

    def as_controller(self) -> Controller:
        """Return the law torque = -gain @ state, at the period that it was designed for."""
        labels, gain = list(self.model.state_labels), self.gain
        unnamed = labels == [f"x[{index}]" for index in range(6)]
        if len(gain) != 3 or not (unnamed or labels in (ERROR_STATES, INTEGRAL_STATES)):
            others = [label for label in labels if label not in ERROR_STATES] or labels
            raise InputError(
                f"this design has {len(gain)} inputs and feeds back {shown(others)}, but a "
                "spacecraft's law gives 3 torques from attitude_error and rate_error; design on "
                "the rigid spacecraft, or fly another plant with attitude.plants.simulate_plant"
            )
        period = None if self.model.dt is True else self.model.dt or None
        law = {"kp": gain[:, :3], "kd": gain[:, 3:6], "feedforward": False, "period": period}
        return PID(ki=gain[:, 6:], name="lqr", **law) if labels[6:] else PD(name="lqr", **law)

    def _repr_html_(self) -> str:
        model, rounding = self.model, 1e-10 * np.abs(self.gain).max(axis=1, keepdims=True)
        gain = np.where(np.abs(self.gain) > rounding, self.gain, 0.0)
        pairs = zip(model.state_labels, gain.T, strict=True)
        gains = [[name, *(f"{x:.5g}" for x in column)] for name, column in pairs]
        with np.errstate(all="ignore"):  # a pole at z = 0 is infinitely fast
            poles = [
                [f"{s:.5g}", f"{abs(s):.5g}", f"{-np.cos(np.angle(s)):.4g}"]
                for s in sorted(self.continuous_poles.tolist(), key=abs)
            ]
        return card(
            f"LQR design, {f'sampled every {model.dt:g} s' if model.dt else 'in continuous time'}",
            tag("p", "The command is −K x. Each row gives the gains on one state, in SI."),
            table(["State", *model.input_labels], gains, "lr", "gain"),
            table(
                ["Closed-loop pole, s plane", "Frequency [rad/s]", "Damping"], poles, "r", "poles"
            ),
        )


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


def design_lqr(model: Any, Q: ArrayLike, R: ArrayLike, step: float | None = None) -> Regulator:
    """Minimise the integral of x' Q x + u' R u for a `control.StateSpace`, or its sum over steps.

    With a `step`, a continuous model is held for each step, and a discrete one must have that
    step. Without one, the design is in the model's own time: continuous, or at its `dt`.
    """
    import control

    if not isinstance(model, control.StateSpace):
        raise InputError(
            f"a {type(model).__name__} is not a state-space model; give linearize(spacecraft), or "
            "control.ss(A, B, C, D)",
            "model",
        )
    with located("Q"):
        state_weights = weight_matrix(Q, model.nstates, definite=False)
    with located("R"):
        input_weights = weight_matrix(R, model.ninputs, definite=True)
    if step is not None:
        with located("step"):
            model = _held(model, float(read_numbers(step, "s", shapes=[()])))
    # Inputs in units of their own weight keep the Riccati equation well conditioned at any size.
    scale = 1 / np.sqrt(np.diag(input_weights))
    weights = input_weights * np.outer(scale, scale)
    try:
        gain, _, poles = (control.dlqr if model.dt else control.lqr)(
            model.A, model.B * scale, state_weights, (weights + weights.T) / 2, method="scipy"
        )
        stable = np.abs(poles).max() < 1 if model.dt else _all_fade(poles)
    except (np.linalg.LinAlgError, ValueError):
        stable = False
    if not stable:
        raise InputError(
            "no gain stabilizes this plant with these weights; give every angle a weight above "
            "zero, and check that the inputs reach every state",
            "Q",
        )
    return Regulator(scale[:, None] * gain, np.asarray(poles, dtype=complex), model)


def _all_fade(poles: Any) -> bool:
    return bool(np.real(poles).max() < -1e-12 * np.abs(poles).max())


def _held(model: Any, step: float) -> Any:
    import control

    if step <= 0:
        raise InputError(f"{step:g} s is not above zero; give the control period, or leave it out")
    if model.dt and model.dt is not True and abs(model.dt - step) > 1e-9 * step:
        raise InputError(f"{step:g} s is not the model's dt, {model.dt:g} s; make them equal")
    return model if model.dt else control.c2d(model, step, method="zoh")
