"""The Kalman equations for an attitude and a gyro bias, in 3 x 3 blocks.

The attitude's error is a small turn in inertial axes: truth = exp(error) estimate. The covariance
then needs no turning with the body, and what a direction tells does not depend on the estimate,
so the filter cannot come to believe that it knows the turn about a lone direction.
"""

from attitude.engine import Bus, Matrix, Record, Vector, Versor, dot, kernel
from attitude.engine.directions import diagonal, matrix_of
from attitude.engine.values import (
    IDENTITY,
    formula,
    from_rotation_vector,
    normalized,
    outer,
    transpose,
)
from controllers.estimation.gyro_integration import GyroIntegration


class FilterState(Record):
    integration: GyroIntegration
    white: Vector  # the squares of the gyro's angle and rate random walks
    walk: Vector

    attitude: Versor
    bias: Vector
    attitude_covariance: Matrix
    shared_covariance: Matrix  # attitude by bias
    bias_covariance: Matrix  # in body axes


def reset(state: FilterState, attitude: Versor, variance: float, bias_variance: float) -> None:
    state.attitude, state.attitude_covariance = attitude, variance * IDENTITY
    state.shared_covariance, state.bias_covariance = 0.0 * IDENTITY, bias_variance * IDENTITY


@formula
def _spread(attitude: Matrix, shared: Matrix, rate: Matrix, sweep: Matrix) -> Matrix:
    half = sweep @ transpose(shared - 0.5 * (sweep @ rate))
    return attitude - (half + transpose(half))  # in this form it stays symmetric to the last bit


@kernel
def propagate(self: FilterState, bus: Bus) -> None:
    """Carry error' = -R (bias error + noise) over a step, in which R integrates to `sweep`."""
    step, before, bias = bus.step, self.attitude, self.bias_covariance
    turn = from_rotation_vector(self.integration.turn - step * self.bias)
    self.attitude = normalized(before @ turn)
    sweep = 0.5 * step * (matrix_of(before) + matrix_of(self.attitude))
    rate = bias + diagonal(self.white / step + step / 3.0 * self.walk)
    spread = _spread(self.attitude_covariance, self.shared_covariance, rate, sweep)
    self.attitude_covariance = spread + self.integration.roughness * IDENTITY
    self.shared_covariance -= sweep @ (bias + diagonal(0.5 * step * self.walk))
    self.bias_covariance = bias + diagonal(step * self.walk)


def variance_along(state: FilterState, axis: Vector, lever: Vector) -> float:
    """Return the variance of axis . error + lever . bias error."""
    attitude = state.attitude_covariance @ axis + 2.0 * (state.shared_covariance @ lever)
    return dot(axis, attitude) + dot(lever, state.bias_covariance @ lever)


def update(
    state: FilterState, axis: Vector, lever: Vector, noise: float
) -> tuple[Vector, Vector, float]:
    """Narrow the covariance by one measurement of that sum.

    Return its gains on the attitude and on the bias, and the variance of its innovation.
    """
    attitude = state.attitude_covariance @ axis + state.shared_covariance @ lever
    bias = transpose(state.shared_covariance) @ axis + state.bias_covariance @ lever
    variance = dot(axis, attitude) + dot(lever, bias) + noise
    state.attitude_covariance -= outer(attitude, attitude) / variance
    state.shared_covariance -= outer(attitude, bias) / variance
    state.bias_covariance -= outer(bias, bias) / variance
    return attitude / variance, bias / variance, variance
