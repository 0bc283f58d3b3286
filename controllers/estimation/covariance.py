"""The Kalman equations in 3 x 3 blocks: an attitude, a gyro bias, and any number of extra states.

The attitude's error is a small turn in inertial axes: truth = exp(error) estimate. The covariance
then needs no turning with the body, and what a direction tells does not depend on the estimate,
so the filter cannot come to believe that it knows the turn about a lone direction. Every other
error is the truth less the estimate.
"""

from attitude.engine import Bus, Matrix, Record, Span, Vector, Versor, dot, kernel, rotate
from attitude.engine.directions import diagonal, matrix_of, skew, trace
from attitude.engine.values import (
    IDENTITY,
    ZERO,
    clipped,
    formula,
    from_rotation_vector,
    normalized,
    outer,
    transpose,
)
from controllers.estimation.gyro_integration import GyroIntegration

BIAS, SCALE, ALIGNMENT, TORQUE, DIPOLE = range(5)  # ExtraState.kind


class ExtraState(Record):
    """Three more states, such as a magnetometer's bias."""

    kind: int
    place: int  # among the extra states
    initial_variance: Vector
    value: Vector
    with_attitude: Matrix  # the covariance of the attitude, in the rows, with it
    with_bias: Matrix
    with_extras: Span[Matrix]  # of it, in the rows, with each extra state

    drive: Matrix  # of a gyro's: how its error adds to that of the bias
    sensitivity: Vector  # of the measurement in hand to its error
    spread: Vector  # its covariance with that measurement
    correction: Vector  # from the parts of a reading that have been taken in so far
    sigma: Vector


class FilterState(Record):
    integration: GyroIntegration
    white: Vector  # the squares of the gyro's angle and rate random walks
    walk: Vector
    extras: Span[ExtraState]
    gyro_errors: Span[ExtraState]  # those of them that are the gyro's scale, then its alignment
    gyro_noise: Vector  # a smaller change of rate, on an axis, may be the gyro's noise alone
    steady_rate: Vector  # the rate without such changes

    known: bool
    attitude: Versor
    bias: Vector
    attitude_covariance: Matrix
    shared_covariance: Matrix  # attitude by bias
    bias_covariance: Matrix  # in body axes


def reset(state: FilterState, attitude: Versor, variance: float, bias_variance: float) -> None:
    """Set the attitude, and forget how well anything was known."""
    state.attitude, state.attitude_covariance = attitude, variance * IDENTITY
    state.shared_covariance, state.bias_covariance = 0.0 * IDENTITY, bias_variance * IDENTITY
    for one in state.extras:
        one.with_attitude = one.with_bias = 0.0 * IDENTITY
        for index in range(len(state.extras)):
            one.with_extras[index] = 0.0 * IDENTITY
        one.with_extras[one.place] = diagonal(one.initial_variance)


@formula
def with_transpose(half: Matrix) -> Matrix:
    """In this form a covariance stays symmetric to the last bit."""
    return half + transpose(half)


@formula
def unscaled(error: Vector, a: Vector) -> Vector:
    return Vector(a.x / (1.0 + error.x), a.y / (1.0 + error.y), a.z / (1.0 + error.z))


def corrected(errors: Span[ExtraState], reading: Vector) -> Vector:
    """Return a sensor's vector less these errors, which are in the order of their kinds."""
    for one in errors:
        if one.kind == BIAS:
            reading -= one.value
        elif one.kind == SCALE:
            reading = unscaled(one.value, reading)
        else:
            reading = rotate(from_rotation_vector(one.value), reading)
    return reading


def shear(state: FilterState, one: ExtraState, on_attitude: Matrix, on_bias: Matrix) -> None:
    """Add these matrices times an extra state's error to the errors of the attitude and bias."""
    own = one.with_extras[one.place]
    attitude, bias = on_attitude @ own, on_bias @ own
    halfway = transpose(one.with_attitude + 0.5 * attitude)
    state.attitude_covariance += with_transpose(on_attitude @ halfway)
    state.bias_covariance += with_transpose(on_bias @ transpose(one.with_bias + 0.5 * bias))
    state.shared_covariance += on_attitude @ transpose(one.with_bias)
    state.shared_covariance += (one.with_attitude + attitude) @ transpose(on_bias)
    for other in state.extras:
        other.with_attitude += on_attitude @ one.with_extras[other.place]
        other.with_bias += on_bias @ one.with_extras[other.place]


@formula
def _spread(attitude: Matrix, shared: Matrix, rate: Matrix, sweep: Matrix) -> Matrix:
    return attitude - with_transpose(sweep @ transpose(shared - 0.5 * (sweep @ rate)))


def advance(self: FilterState, turn: Vector, step: float) -> Matrix:
    """Carry error' = -R (bias error + noise) over a step. Return the integral of R."""
    before, bias = self.attitude, self.bias_covariance
    self.attitude = normalized(before @ from_rotation_vector(turn))
    sweep = 0.5 * step * (matrix_of(before) + matrix_of(self.attitude))
    rate = bias + diagonal(self.white / step + step / 3.0 * self.walk)
    spread = _spread(self.attitude_covariance, self.shared_covariance, rate, sweep)
    self.attitude_covariance = spread + self.integration.roughness * IDENTITY
    self.shared_covariance -= sweep @ (bias + diagonal(0.5 * step * self.walk))
    self.bias_covariance = bias + diagonal(step * self.walk)
    return sweep


@kernel
def propagate(self: FilterState, bus: Bus) -> None:
    advance(self, self.integration.turn - bus.step * self.bias, bus.step)


def follow_rate(state: FilterState, seen: Vector) -> None:
    """Noise that passed for motion would teach the filter a false scale, so this has backlash."""
    lag, play = state.steady_rate - seen, state.gyro_noise
    lag = Vector(clipped(lag.x, play.x), clipped(lag.y, play.y), clipped(lag.z, play.z))
    rate = state.steady_rate = seen + lag
    for one in state.gyro_errors:
        one.drive = diagonal(rate) if one.kind == SCALE else skew(rate)


@kernel
def propagate_with_extras(self: FilterState, bus: Bus) -> None:
    turn = corrected(self.gyro_errors, self.integration.turn - bus.step * self.bias)
    sweep = advance(self, turn, bus.step)
    for one in self.extras:
        one.with_attitude -= sweep @ one.with_bias
    follow_rate(self, turn / bus.step)
    for one in self.gyro_errors:
        shear(self, one, -(sweep @ one.drive), 0.0 * IDENTITY)


def variance_along(state: FilterState, axis: Vector, lever: Vector) -> float:
    """Return the variance of axis . error + lever . bias error."""
    attitude = state.attitude_covariance @ axis + 2.0 * (state.shared_covariance @ lever)
    return dot(axis, attitude) + dot(lever, state.bias_covariance @ lever)


def spread_over_extras(
    state: FilterState, axis: Vector, lever: Vector
) -> tuple[Vector, Vector, float]:
    """Set each extra state's `spread`, for a measurement that also has their `sensitivity`.

    Return what they add to its covariance with the attitude and the bias, and to its variance.
    """
    attitude, bias, variance = ZERO, ZERO, 0.0
    for one in state.extras:
        spread = axis @ one.with_attitude + lever @ one.with_bias
        for other in state.extras:
            spread += one.with_extras[other.place] @ other.sensitivity
        one.spread = spread
        attitude += one.with_attitude @ one.sensitivity
        bias += one.with_bias @ one.sensitivity
        variance += dot(one.sensitivity, spread)
    return attitude, bias, variance + dot(axis, attitude) + dot(lever, bias)


def update(
    state: FilterState, axis: Vector, lever: Vector, noise: float, extended: bool
) -> tuple[Vector, Vector, float]:
    """Narrow the covariance by one measurement of that sum; if `extended`, of the extras too.

    Return its gains on the attitude and on the bias, and the variance of its innovation.
    """
    attitude = state.attitude_covariance @ axis + state.shared_covariance @ lever
    bias = transpose(state.shared_covariance) @ axis + state.bias_covariance @ lever
    variance = dot(axis, attitude) + dot(lever, bias) + noise
    if extended:
        more_attitude, more_bias, more = spread_over_extras(state, axis, lever)
        attitude, bias, variance = attitude + more_attitude, bias + more_bias, variance + more
        for one in state.extras:
            one.with_attitude -= outer(attitude, one.spread) / variance
            one.with_bias -= outer(bias, one.spread) / variance
            for other in state.extras:
                one.with_extras[other.place] -= outer(one.spread, other.spread) / variance
    state.attitude_covariance -= outer(attitude, attitude) / variance
    state.shared_covariance -= outer(attitude, bias) / variance
    state.bias_covariance -= outer(bias, bias) / variance
    return attitude / variance, bias / variance, variance


def correct_extras(state: FilterState) -> None:
    """Apply their corrections. The products of a gyro's errors, which the linear equations lack,
    change as they do so, and that acts as a change of its bias.
    """
    moved, size = 0.0, 0.0
    for one in state.gyro_errors:
        moved += dot(one.correction, one.correction)
        size += dot(one.value, one.value) + trace(one.with_extras[one.place])
    square = dot(state.steady_rate, state.steady_rate) + trace(state.bias_covariance)
    state.bias_covariance += moved * size * square / 9.0 * IDENTITY
    for one in state.extras:
        one.value, one.correction = one.value + one.correction, ZERO
