"""The filter without a gyro: Euler's equations of the nominal spacecraft take the gyro's place.

They act as a gyro whose reading changes as the model says that the rate does, and whose bias is the
filter's correction to the rate in this step. So every measurement is taken in as it is with a gyro.
The torque that the model lacks is an extra state, and so is any residual dipole.
"""

import math
from typing import NamedTuple

import numpy as np

from attitude.disturbances.disturbance import Extremes
from attitude.disturbances.solar_pressure import SPEED_OF_LIGHT
from attitude.engine import Bus, Matrix, Plan, Port, Record, Span, Vector, Versor, kernel
from attitude.engine.directions import matrix_of, skew, trace
from attitude.engine.values import (
    IDENTITY,
    ZERO,
    conjugate,
    cross,
    dot,
    from_rotation_vector,
    norm,
    normalized,
    transpose,
    turning,
    unrotate,
)
from attitude.environment.air import air_source
from attitude.environment.bodies import ASTRONOMICAL_UNIT, SUN
from attitude.environment.magnetic_field import field_source
from attitude.environment.surroundings import Surroundings
from attitude.spacecraft.plant import ActuatorPorts
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.estimation.adaptation import Adaptation
from controllers.estimation.covariance import ExtraState, FilterState, shear, with_transpose
from controllers.estimation.measurements import MeasurementSet

MAX_PHASE, MAX_SUBSTEPS = 0.03, 200  # radians of the fastest motion in a substep; those in a step
LEAST_ACCELERATION = 1e-12  # rad/s^2; assumed of the unknown torque, to leave room for rounding
MODEL_PERSISTENCE = 10.0  # s; for which an error of the inertia or of a command acts alike
MAX_PRODUCT = 1e-3  # rad^2/s^2; past it, a variance that fed on its own square would run away
FIELD_ERROR = 0.01  # the share by which the coils' torque is off because the field is measured
WORST_CASE_SIGMAS = 2.0  # a disturbance's greatest torque, in sigmas on each axis


class KnownTorque(Record):
    """What flight software knows of one actuator's external torque."""

    port: Port
    reported: bool  # the port's `expected` has it; else it is the demand less the shortfall
    magnetic: bool
    earliness: float  # of its mean moment against the step's middle, as a share of the step


class RigidBodyModel(Record):
    state: FilterState
    torque: ExtraState
    dipoles: Span[ExtraState]  # one, or none
    adaptation: Adaptation
    actuators: Span[KnownTorque]
    inertia: Matrix
    inverse: Matrix
    least_moment: float
    gravity: float  # 3 mu, or zero without a gravity gradient
    orbit_rate: float
    model_error: float
    wheel_momentum: Vector  # at the step before, as is the next
    last_field: Vector
    position: Vector  # in inertial axes at the middle of the substep, as is the next
    field: Vector


class Disturbances(NamedTuple):
    """What the filter takes from the nominal disturbances."""

    gravity: float  # 3 mu, or zero; the gravity gradient is known well enough to model
    dipole: float  # 1 sigma on each axis, of a residual dipole that it has to find
    torque: float  # and of all the others together


def disturbance_figures(plan: Plan, torque: float | None) -> Disturbances:
    """`torque` is the user's own figure, if there is one."""
    craft = plan.nominal if plan.nominal.disturbances else plan.belief.spacecraft
    gravity, dipole, others = 0.0, 0.0, []
    for one in craft.disturbances:
        effects = one.modelled_effects()
        if effects.get("gravity gradient") and plan.scenario.orbit:
            gravity = 3 * plan.scenario.orbit.mu
        elif effects.get("residual magnetic dipole"):
            dipole += one.worst_case_torque(craft, Extremes(0.0, 1.0, 0.0, 0.0)) or 0.0
        else:
            others.append(one)
    extremes = _extremes(plan) if others else Extremes(0.0, 0.0, 0.0, 0.0)
    sizes = np.nan_to_num([one.worst_case_torque(craft, extremes) or 0.0 for one in others])
    torque = math.hypot(*sizes) / WORST_CASE_SIGMAS if torque is None else torque
    least = LEAST_ACCELERATION * np.linalg.eigvalsh(plan.nominal.inertia)[0]
    return Disturbances(gravity, dipole, max(torque, least))


def _extremes(plan: Plan) -> Extremes:
    scenario, used = plan.scenario, plan.shared(Surroundings)
    if scenario.orbit is None:
        return Extremes(0.0, 0.0, 0.0, 0.0)
    times, field, pressure = np.linspace(0, scenario.orbit.period, 16), 0.0, 0.0
    if "magnetic_field" in used:
        field = np.linalg.norm(field_source(plan, scenario.path).sample(times)[0], axis=1).max()
    if "air_density" in used:
        flow, logarithm = air_source(plan, scenario.path).sample(times)
        pressure = (np.exp(logarithm[:, 0]) * np.square(flow).sum(axis=1)).max() / 2
    light = scenario.environment.solar_flux / SPEED_OF_LIGHT
    if scenario.orbit.central_body is SUN:
        light *= ASTRONOMICAL_UNIT**2 / np.square(scenario.path.sample(times)[0]).sum(axis=1).min()
    return Extremes(scenario.orbit.mean_motion**2, field, pressure, light)


def known_torques(plan: Plan) -> list[KnownTorque]:
    """Wheels and CMGs have none: their momentum is read from their tachometers."""
    known = []
    for actuator, port in zip(
        fitted_actuators(plan.nominal), plan.shared(ActuatorPorts), strict=False
    ):
        if not actuator.stores_momentum:
            timing = actuator.step_timing()
            own = KnownTorque(port=port, magnetic=actuator.magnetic)
            own.reported = actuator.magnetic or timing.pulsed
            own.earliness = 0.5 if timing.pulsed else (1 - timing.duty_cycle) / 2
            known.append(own)
    return known


def modelled_torque(self: RigidBodyModel, attitude: Versor) -> Vector:
    torque = ZERO
    if self.gravity > 0.0:
        up = unrotate(attitude, self.position)
        torque = self.gravity / norm(up) ** 5 * cross(up, self.inertia @ up)
    for dipole in self.dipoles:
        torque += cross(dipole.value, unrotate(attitude, self.field))
    return torque


def torque_slope(self: RigidBodyModel, attitude: Versor) -> Matrix:
    """Return the derivative of that by a turn about the body's axes."""
    slope, inertia = 0.0 * IDENTITY, self.inertia
    if self.gravity > 0.0:
        up = unrotate(attitude, self.position)
        slope = self.gravity / norm(up) ** 5 * (skew(up) @ inertia - skew(inertia @ up)) @ skew(up)
    for dipole in self.dipoles:
        slope += skew(dipole.value) @ skew(unrotate(attitude, self.field))
    return slope


def carry_motion(
    self: RigidBodyModel, rate: Vector, torque: Vector, exchange: Vector, h: float
) -> Vector:
    """Take an RK4 substep of the attitude, and return the rate."""
    q, w, stored = self.state.attitude, rate, self.wheel_momentum
    turn, change = 0.0 * q, ZERO
    for stage in range(4):
        net = torque + modelled_torque(self, normalized(q)) - exchange
        dq, dw = turning(q, w), self.inverse @ (net - cross(w, self.inertia @ w + stored))
        weight = h / 6.0 if stage in (0, 3) else h / 3.0
        turn, change = turn + weight * dq, change + weight * dw
        reach = h if stage == 2 else 0.5 * h
        q, w = self.state.attitude + reach * dq, rate + reach * dw
        stored = self.wheel_momentum + reach * exchange
    self.state.attitude = normalized(self.state.attitude + turn)
    self.wheel_momentum += h * exchange
    return rate + change


def carry_covariance(
    self: RigidBodyModel, attitude: Versor, rate: Vector, stored: Vector, h: float
) -> None:
    """Linearize at the substep's middle. The bias's error is minus that of the rate."""
    state, inertia, turn = self.state, self.inertia, matrix_of(attitude)
    a = h * (self.inverse @ (skew(inertia @ rate + stored) - skew(rate) @ inertia))
    mean = IDENTITY + 0.5 * a + a @ a / 6.0
    bb, ab = IDENTITY + a @ mean, -h * (turn @ mean)
    ba = -h * (self.inverse @ torque_slope(self, attitude) @ transpose(turn))
    bb += 0.5 * (ba @ ab)
    aa = IDENTITY + 0.5 * (ab @ ba)
    p, c, b = state.attitude_covariance, state.shared_covariance, state.bias_covariance
    upper_left, upper_right = aa @ p + ab @ transpose(c), aa @ c + ab @ b
    lower_left, lower_right = ba @ p + bb @ transpose(c), ba @ c + bb @ b
    p = upper_left @ transpose(aa) + upper_right @ transpose(ab)
    b = lower_left @ transpose(ba) + lower_right @ transpose(bb)
    state.shared_covariance = upper_left @ transpose(ba) + upper_right @ transpose(bb)
    state.attitude_covariance, state.bias_covariance = (
        0.5 * with_transpose(p),
        0.5 * with_transpose(b),
    )
    for one in state.extras:
        with_attitude, with_bias = one.with_attitude, one.with_bias
        one.with_attitude = aa @ with_attitude + ab @ with_bias
        one.with_bias = ba @ with_attitude + bb @ with_bias
    on_attitude, on_bias = 0.5 * h * h * (turn @ self.inverse), -h * (mean @ self.inverse)
    shear(state, self.torque, on_attitude, on_bias)
    for dipole in self.dipoles:
        lever = skew(-unrotate(attitude, self.field))
        shear(state, dipole, on_attitude @ lever, on_bias @ lever)


def add_process_noise(self: RigidBodyModel, rate: Vector, change: Vector, bus: Bus) -> None:
    state, step, speed = self.state, bus.step, norm(rate)
    share = self.model_error
    if self.adaptation.doubted:
        share = max(share, self.adaptation.model_error)
    # The square of the torque that the model may have wrong, as if it were noise.
    turning_torque, momentum = self.inertia @ change / step, self.inertia @ rate
    wrong = share**2 * (dot(turning_torque, turning_torque) + speed**2 * dot(momentum, momentum))
    for dipole in self.dipoles:  # its error, in a field whose direction is unsure too
        unsure = trace(dipole.with_extras[dipole.place]) * trace(state.attitude_covariance)
        wrong += unsure * dot(self.field, self.field)
    roughness = 0.0
    for one in self.actuators:
        given = torque_of(one)
        if one.reported:  # the body turns, and the field in it, while such a torque acts
            wrong += dot(given, given) * (one.magnetic * FIELD_ERROR**2 + (0.5 * speed * step) ** 2)
        roughness += (
            one.earliness * step * step * norm(self.inverse @ given)
        ) ** 2  # if it is long
    products = min(trace(state.bias_covariance), MAX_PRODUCT) ** 2  # of the rate's own errors
    walk = wrong * (self.inverse @ self.inverse) + products * IDENTITY
    walk = max(MODEL_PERSISTENCE, step) * step / 6.0 * with_transpose(walk)
    turn = matrix_of(state.attitude)
    spread = step * step / 6.0 * with_transpose(turn @ walk @ transpose(turn))
    state.attitude_covariance += roughness * IDENTITY + spread
    state.shared_covariance -= 0.5 * step * (turn @ walk)
    state.bias_covariance += walk
    # The unknown torque changes by its own size as the body or the orbit turns through a radian.
    torque, pace = self.torque, speed + 2.0 * self.orbit_rate
    torque.with_extras[torque.place] += torque.initial_variance.x * pace * step * IDENTITY


def torque_of(one: KnownTorque) -> Vector:
    return one.port.expected if one.reported else one.port.demand - one.port.shortfall


def correct_past_turns(measured: MeasurementSet, bias: Vector, bus: Bus) -> None:
    """The last step's correction to the rate also holds back to each sample still on its way."""
    last, back = bus.index - 1, conjugate(measured.integration.frame)
    for one in measured.measurements:
        newest = last // one.period
        for sample in range(max(newest - len(one.frames) + 1, 0), newest + 1 if one.delay else 0):
            slot, age = sample % len(one.frames), (last - sample * one.period) * bus.step
            mean = 0.5 * (bias + unrotate(back @ one.frames[slot], bias))
            one.frames[slot] = one.frames[slot] @ from_rotation_vector(age * mean)


@kernel
def propagate_dynamics(self: RigidBodyModel, bus: Bus) -> None:
    """The ports still hold the commands of the step that has just been flown."""
    state, integration, step = self.state, self.state.integration, bus.step
    if state.known:
        torque, exchange = self.torque.value, bus.known_wheel_momentum - self.wheel_momentum
        first, before, kick = integration.rate - state.bias, state.attitude, ZERO
        for one in self.actuators:  # an impulse at the start, and the rest spread over the step
            torque += (1.0 - 2.0 * one.earliness) * torque_of(one)
            kick += 2.0 * one.earliness * step * (self.inverse @ torque_of(one))
        pace = 2.0 * norm(first) + norm(self.wheel_momentum) / self.least_moment
        count, rate = int(min(pace * step / MAX_PHASE + 1.0, MAX_SUBSTEPS)), first + kick
        h = step / count
        for index in range(count):
            left = (count - index - 0.5) / count
            self.position = bus.position - left * step * bus.velocity
            self.field = bus.magnetic_field + left * (self.last_field - bus.magnetic_field)
            attitude, early, stored = state.attitude, rate, self.wheel_momentum
            rate = carry_motion(self, rate, torque, exchange / step, h)
            attitude, stored = normalized(attitude + state.attitude), stored + self.wheel_momentum
            carry_covariance(self, attitude, 0.5 * (early + rate), 0.5 * stored, h)
        add_process_noise(self, rate, rate - first, bus)
        correct_past_turns(self.adaptation.measured, state.bias, bus)
        integration.frame = normalized(integration.frame @ conjugate(before) @ state.attitude)
        integration.rate, state.bias = rate, ZERO
    self.wheel_momentum, integration.known = bus.known_wheel_momentum, True
    self.last_field = bus.magnetic_field
