"""The least time of a slew as a nonlinear program: direct multiple shooting, solved by IPOPT.

The devices' torques are constant over equal intervals. Times, rates and momenta are scaled to be
near one, since IPOPT's tolerances are absolute.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from attitude.errors import InputError
from attitude.inputs.quantities import Array
from controllers.guidance.planning.agility import Agility

# The cost is the time, plus this much of the mean square torque and of the momentum that spare
# wheels are left with. That picks one of the many plans that are as fast, at no visible cost.
THRIFT = 1e-3
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 250,
    "mu_strategy": "monotone",
    "mu_init": 1e-3,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,
}


def import_casadi() -> Any:
    try:
        import casadi
    except ImportError:
        raise InputError(
            '"time_optimal" needs CasADi; install it with pip install "attitude-control[optimal]"',
            "method",
        ) from None
    return casadi


class Shot(NamedTuple):
    """States, with the quaternion, the rate and any stored momenta, and the torques between."""

    duration: float
    states: Array
    torques: Array


class Boundary(NamedTuple):
    """What one solution must meet, for a duration near the guess's."""

    start: Array
    carried: Array
    goal: Array
    goal_rate: Array
    goal_drift: Array  # how fast the goal's attitude changes with the duration, in its own axes
    goal_push: Array  # and its rate
    cones: Array  # by interval, its middle and end, and cone: the axis, direction and cosine
    max_momentum: Array
    max_rate: float


def _product(ca: Any, a: Any, b: Any) -> Any:
    scalar = a[0] * b[0] - ca.dot(a[1:], b[1:])
    return ca.vertcat(scalar, a[0] * b[1:] + b[0] * a[1:] + ca.cross(a[1:], b[1:]))


class Shooting:
    def __init__(self, agility: Agility, cones: int, intervals: int, substeps: int) -> None:
        self.ca = import_casadi()
        self.agility, self.intervals, self.substeps = agility, intervals, substeps
        self.devices = len(agility.axes)
        self.size = 7 + self.devices * agility.stores
        self.step = self._runge_kutta()
        self.solver, self.equalities = self._solver(cones)

    def _slope(self, state: Any, torque: Any, carried: Any) -> Any:
        ca, agility, rate = self.ca, self.agility, state[4:7]
        total = ca.DM(agility.inertia) @ rate + carried
        if agility.stores:
            total += ca.DM(agility.axes.T) @ state[7:]
        net = ca.DM(agility.axes.T) @ torque - ca.cross(rate, total)
        turning = _product(ca, state[:4], ca.vertcat(0, rate / 2))
        speeding = ca.DM(np.linalg.inv(agility.inertia)) @ net
        return ca.vertcat(turning, speeding, *[-torque] * agility.stores)

    def _runge_kutta(self) -> Any:
        sym = self.ca.SX.sym
        state, torque, carried, span = (
            sym("x", self.size),
            sym("u", self.devices),
            sym("c", 3),
            sym("h"),
        )
        slopes = [self._slope(state, torque, carried)]
        for share in (0.5, 0.5, 1):
            slopes.append(self._slope(state + share * span * slopes[-1], torque, carried))
        after = state + span / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
        return self.ca.Function("step", [state, torque, carried, span], [after])

    def _interval(self, cones: int) -> Any:
        """Return the function that gives an interval's end, and what must not be above one."""
        ca, agility = self.ca, self.agility
        scaled, control = ca.SX.sym("x", self.size), ca.SX.sym("u", self.devices)
        span, scales = ca.SX.sym("h"), ca.SX.sym("s", self.size)
        carried, sights = ca.SX.sym("c", 3), ca.SX.sym("k", 14 * cones)
        inverse_limits = ca.SX.sym("l", self.devices + 1)
        state, torque, bounded = scaled * scales, control * agility.max_torque, []
        if agility.by_length:
            bounded.append(ca.sumsqr(control))
        for half in range(2):
            for _ in range(self.substeps):
                state = self.step(state, torque, carried, span / (2 * self.substeps))
            attitude = state[:4]
            for cone in range(cones):
                own = sights[7 * (half * cones + cone) :][:7]
                axis = _product(ca, attitude, ca.vertcat(0, own[:3]))
                line = _product(ca, ca.vertcat(0, own[3:6]), attitude)
                bounded.append(1 + ca.dot(axis, line) - own[6] * ca.sumsqr(attitude))
        for end in (scaled * scales, state) if agility.max_acceleration < math.inf else ():
            push = self._slope(end, torque, carried)[4:7]
            bounded.append(ca.sumsqr(push / agility.max_acceleration))
        if agility.max_rate < math.inf:
            bounded.append(ca.sumsqr(state[4:7] * inverse_limits[-1]))
        if np.isfinite(agility.max_momentum).all():
            held = state[7:] - agility.rotor_inertia * (ca.DM(agility.axes) @ state[4:7])
            held *= inverse_limits[:-1]
            bounded.append(ca.sumsqr(held) if agility.by_length else held**2)
        inputs = [scaled, control, sights, span, scales, carried, inverse_limits]
        return ca.Function("interval", inputs, [state / scales, ca.vertcat(ca.SX(0, 1), *bounded)])

    def _solver(self, cones: int) -> tuple[Any, int]:
        ca, count, sym = self.ca, self.intervals, self.ca.MX.sym
        time, states, controls = (
            sym("t"),
            sym("x", self.size, count + 1),
            sym("u", self.devices, count),
        )
        guess, scales, carried = sym("guess"), sym("s", self.size), sym("c", 3)
        limits, sights = sym("l", self.devices + 1), sym("k", 14 * cones, count)
        goal, rate, push, about, pace = sym("q", 4), sym("w", 3), sym("a", 3), sym("n", 3), sym("p")
        ends, bounded = self._interval(cones).map(count)(
            states[:, :-1], controls, sights, time * guess / count, scales, carried, limits
        )
        late = (time - 1) * guess
        moved = _product(
            ca, goal, ca.vertcat(ca.cos(pace * late / 2), ca.sin(pace * late / 2) * about)
        )
        miss = _product(ca, ca.vertcat(moved[0], -moved[1:]), states[:4, -1])[1:]
        arrival = ca.vertcat(miss, states[4:7, -1] - (rate + push * late) / scales[4])
        equalities = ca.vertcat(ca.vec(ends - states[:, 1:]), arrival)
        waste = ca.sumsqr(controls) / (count * self.devices)
        if self.agility.stores:
            null = np.eye(self.devices) - self.agility.shares @ self.agility.axes.T
            waste += ca.sumsqr(ca.DM(null.round(12)) @ (states[7:, -1] - states[7:, 0]))
        known = [guess, scales, carried, limits, goal, rate, push, about, pace, ca.vec(sights)]
        program = {
            "x": ca.vertcat(time, ca.vec(states), ca.vec(controls)),
            "p": ca.vertcat(*known),
            "f": count * (time + THRIFT * waste),
            "g": ca.vertcat(equalities, ca.vec(bounded)),
        }
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        options["ipopt"] = _OPTIONS | {"tol": 1e-3 if count < 40 else 1e-5}  # type: ignore[assignment]
        return ca.nlpsol("slew", "ipopt", program, options), equalities.numel()

    def solve(self, guess: Shot, boundary: Boundary) -> Shot | None:
        """Return the local optimum that a guess leads to, if IPOPT finds one."""
        agility, pace = self.agility, math.hypot(*boundary.goal_drift)
        speed = max(np.linalg.norm(guess.states[:, 4:7], axis=1).max(), 1e-9)
        momentum = speed * np.linalg.norm(agility.inertia, 2)
        scales = np.array([1, 1, 1, 1, *[speed] * 3, *[momentum] * (self.size - 7)])
        states, controls = guess.states / scales, guess.torques / agility.max_torque
        start = np.concatenate([[1], states.ravel(), controls.clip(-1, 1).ravel()])
        high = np.concatenate([[4], np.full(states.size, np.inf), np.ones(controls.size)])
        low = np.append(0.05, -high[1:])
        low[1 : 1 + self.size] = high[1 : 1 + self.size] = boundary.start / scales
        known: list[Any] = [
            [guess.duration],
            scales,
            boundary.carried,
            1 / np.append(boundary.max_momentum, boundary.max_rate),
            boundary.goal,
            boundary.goal_rate,
            boundary.goal_push,
            boundary.goal_drift / (pace or 1),
            [pace],
            boundary.cones.ravel(),
        ]
        bounded = np.arange(self.solver.size1_out("g")) >= self.equalities
        limits = {
            "lbx": low,
            "ubx": high,
            "lbg": np.where(bounded, -np.inf, 0),
            "ubg": 1.0 * bounded,
        }
        found = self.solver(x0=start, p=np.concatenate(known), **limits)["x"].full().ravel()
        if not self.solver.stats()["success"]:
            return None
        return Shot(
            found[0] * guess.duration,
            found[1 : 1 + states.size].reshape(states.shape) * scales,
            found[1 + states.size :].reshape(controls.shape) * agility.max_torque,
        )

    def integrate(self, solution: Shot, carried: Array, pieces: int) -> Shot:
        """Return what the torques alone make of the start, in so many pieces to an interval."""
        torques = solution.torques.repeat(pieces, axis=0)
        first, span = solution.states[0], solution.duration / len(torques)
        states = self.step.mapaccum(len(torques))(first, torques.T, carried, span).full().T
        return Shot(solution.duration, np.vstack([first, states]), torques)


@functools.lru_cache(maxsize=8)
def shooting(agility: Agility, cones: int, intervals: int, substeps: int) -> Shooting:
    return Shooting(agility, cones, intervals, substeps)
