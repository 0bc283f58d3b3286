"""Attitude from a given rate history, in four sets of coordinates and by four methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, located
from attitude.inputs.orientation import euler_axes, read_attitude
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import in_body_axes, length, read_choice, read_stack, read_times
from attitude.kinematics import euler
from attitude.kinematics.poisson import matrix_rate
from attitude.kinematics.rodrigues_parameters import crp_rate, mrp_rate
from attitude.quaternion import Quaternion, hamilton_product

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

Slope = Callable[[float, Array], Array]

# Each stage starts from the slope before it: (share of the step, weight).
_STAGES = {
    "euler": ((0.0, 1.0),),
    "heun": ((0.0, 1 / 2), (1.0, 1 / 2)),
    "rk4": ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)),
}
TOLERANCE = 1e-12
LONGEST_CRP = 1e6  # about 0.0001 deg short of a half turn


@dataclass(frozen=True, eq=False)
class IntegratedAttitude:
    """An attitude history, and the coordinates in which it was integrated."""

    form: str
    time: Array = field(repr=False)
    coordinates: Array = field(repr=False)  # as integrated, never normalized
    attitude: Rotation = field(repr=False)  # the nearest true rotations
    drift: Array = field(repr=False)  # | |q| - 1 |, or the largest entry of |R'R - 1|, or 0


def integrate_attitude(
    rate: Callable[[float], ArrayLike] | ArrayLike,
    times: ArrayLike,
    form: str = "quaternion",
    *,
    start: Any = None,
    sequence: str = "321",
    method: str = "adaptive",
    frame: str = "body",
) -> IntegratedAttitude:
    """Integrate the attitude as a "quaternion", a "matrix", "euler" angles, "mrp" or "crp".

    `rate` is a function of time, a constant, or one row for each time, joined by a cubic spline;
    it is in "body" or "fixed" axes. `start` is the attitude at the first time (default: aligned).
    "adaptive" is an eighth-order method held to 1e-12 a step; "euler", "heun" and "rk4" take one
    step from each time to the next, to show their drift.
    """
    clock = read_times(times)
    kind = _FORMS[read_choice(form, "form", _FORMS)](sequence, in_body_axes(frame))
    read_choice(method, "method", ["adaptive", *_STAGES])
    rate_at = _rate_function(rate, clock)
    with located("start"):
        first = kind.begin(Quaternion(read_attitude([1, 0, 0, 0] if start is None else start)))
    kind.guard(clock[0], first, first)

    def slope(time: float, state: Array) -> Array:
        return kind.slope(state, rate_at(time))

    if method == "adaptive":
        states = _adaptive(slope, first, clock, kind)
    else:
        states = _fixed_steps(slope, first, clock, kind, method)
    return IntegratedAttitude(form, clock.copy(), *kind.finish(states))


def _rate_function(rate: Any, times: Array) -> Callable[[float], Array]:
    if callable(rate):

        def checked(time: float) -> Array:
            value = read_stack(rate(time), "rate", (3,), "rad/s")
            if value.ndim != 1:
                raise InputError(f"returned shape {value.shape}; return 3 numbers", "rate")
            return value

        return checked
    samples = read_stack(rate, "rate", (3,), "rad/s")
    if samples.ndim == 1:
        return lambda _: samples
    if samples.shape != (len(times), 3):
        raise InputError(
            f"has shape {samples.shape}; give one row for each of the {len(times)} times", "rate"
        )
    from scipy.interpolate import CubicSpline

    return CubicSpline(times, samples)


def _adaptive(slope: Slope, first: Array, times: Array, kind: _Form) -> Array:
    from scipy.integrate import DOP853

    # No longer than the user's own spacing, so that a pulse which the times resolve is seen.
    options = {"rtol": TOLERANCE, "atol": TOLERANCE / 10, "max_step": np.diff(times).max()}
    solver = DOP853(slope, times[0], first, times[-1], **options)
    states, done = np.tile(first, (len(times), 1)), 1
    while done < len(times):
        before = solver.y
        solver.step()
        if solver.status == "failed":
            raise InputError(
                f"cannot be integrated past {solver.t:.6g} s; check that it stays bounded", "rate"
            )
        kind.guard(solver.t, before, solver.y)
        reached = int(np.searchsorted(times, solver.t, side="right"))
        if reached > done:
            states[done:reached] = kind.switch(solver.dense_output()(times[done:reached]).T)
            done = reached
        if not np.array_equal(switched := kind.switch(solver.y), solver.y):
            solver = DOP853(slope, solver.t, switched, times[-1], **options)
    return states


def _fixed_steps(slope: Slope, first: Array, times: Array, kind: _Form, method: str) -> Array:
    states = np.tile(first, (len(times), 1))
    for index, step in enumerate(np.diff(times)):
        state, stage, change = states[index], np.zeros_like(first), np.zeros_like(first)
        for share, weight in _STAGES[method]:
            stage = slope(times[index] + share * step, state + share * step * stage)
            change += weight * step * stage
        if not np.abs(state + change).max() < 1e15:
            raise InputError(
                f"{method!r} diverged at {times[index + 1]:.6g} s; give times closer together",
                "method",
            )
        kind.guard(times[index + 1], state, state + change)
        states[index + 1] = kind.switch(state + change)
    return states


class _Form:
    """Coordinates for an attitude; these are the quaternion's."""

    def __init__(self, sequence: str, body: bool) -> None:
        self.sequence, self.axes, self.body = sequence, euler.read_sequence(sequence), body
        self.frame = "body" if body else "fixed"

    def begin(self, start: Quaternion) -> Array:
        return np.asarray(start)

    def slope(self, state: Array, rate: Array) -> Array:
        half = np.array([0.0, *rate]) / 2
        return hamilton_product(state, half) if self.body else hamilton_product(half, state)

    def guard(self, time: float, before: Array, after: Array) -> None:
        """Raise if a step has met a singularity."""

    def switch(self, states: Array) -> Array:
        """Return the same attitudes in the coordinates with which it is best to go on."""
        return states

    def finish(self, states: Array) -> tuple[Array, Rotation, Array]:
        """Return the coordinates, their attitudes and their drift."""
        return states, Quaternion(states).as_rotation(), np.abs(length(states) - 1)


class _Matrix(_Form):
    def begin(self, start: Quaternion) -> Array:
        return start.as_matrix().ravel()

    def slope(self, state: Array, rate: Array) -> Array:
        return matrix_rate(state.reshape(3, 3), rate, frame=self.frame).ravel()

    def finish(self, states: Array) -> tuple[Array, Rotation, Array]:
        matrices = states.reshape(-1, 3, 3)
        left, _, right = np.linalg.svd(matrices)
        left[..., 2] *= np.linalg.det(left @ right)[:, None]
        drift = np.abs(matrices.mT @ matrices - np.eye(3)).max(axis=(1, 2))
        return matrices, Quaternion.from_matrix(left @ right).as_rotation(), drift


class _Euler(_Form):
    def begin(self, start: Quaternion) -> Array:
        return euler.angles_of_quaternion(np.asarray(start)[None], self.axes)[0]

    def slope(self, state: Array, rate: Array) -> Array:
        if self.body:
            return euler.solve_angle_rates(state, rate, self.axes)
        return euler.solve_angle_rates(-state[::-1], rate, self.axes[::-1])[::-1]

    def guard(self, time: float, before: Array, after: Array) -> None:
        # Within 1e-7 of lock SciPy no longer tells the outer angles apart.
        side = np.sign(euler.lock_margin(before, self.axes))
        if side * euler.lock_margin(after, self.axes) <= 1e-7:
            raise InputError(
                f"{euler.singularity(self.axes)}, which this motion meets by {time:.6g} s; "
                "use another sequence, start or form",
                "sequence",
            )

    def finish(self, states: Array) -> tuple[Array, Rotation, Array]:
        from scipy.spatial.transform import Rotation

        return states, Rotation.from_euler(euler_axes(self.sequence), states), np.zeros(len(states))


class _Mrp(_Form):
    def begin(self, start: Quaternion) -> Array:
        return start.as_rotation().as_mrp()

    def slope(self, state: Array, rate: Array) -> Array:
        return mrp_rate(state, rate, frame=self.frame)

    def switch(self, states: Array) -> Array:
        """Past half a turn take the shadow set, -s / s.s, which stays clear of the singularity."""
        square = np.vecdot(states, states)[..., None]
        return states / np.where(square > 1, -square, 1.0)

    def finish(self, states: Array) -> tuple[Array, Rotation, Array]:
        from scipy.spatial.transform import Rotation

        return states, Rotation.from_mrp(states), np.zeros(len(states))


class _Crp(_Form):
    def begin(self, start: Quaternion) -> Array:
        return start.as_crp()

    def slope(self, state: Array, rate: Array) -> Array:
        return crp_rate(state, rate, frame=self.frame)

    def guard(self, time: float, before: Array, after: Array) -> None:
        if length(after) > LONGEST_CRP:
            raise InputError(
                f"the turn reaches 180 deg near {time:.6g} s, where classical Rodrigues "
                'parameters are infinite; use "mrp" or "quaternion"',
                "form",
            )

    def finish(self, states: Array) -> tuple[Array, Rotation, Array]:
        return states, Quaternion.from_crp(states).as_rotation(), np.zeros(len(states))


_FORMS = {"quaternion": _Form, "matrix": _Matrix, "euler": _Euler, "mrp": _Mrp, "crp": _Crp}
