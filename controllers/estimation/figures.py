"""What flight software believes of its sensors' errors. It never sees a bias or a misalignment."""

import math
from typing import Any, NamedTuple

import numpy as np

from attitude.inputs.quantities import Array
from attitude.sensors import Sensor

# For a sensor that states no noise. A gain of zero or one would leave no room for rounding.
UNSTATED_NOISE = {"attitude": 1e-6, "magnetic_field": 3e-9, "sun": 1e-4, "nadir": 1e-4}
UNSTATED_ANGLE_WALK = 1e-6  # rad/s^0.5
UNSTATED_BIAS_TIME = 1e4  # s; the averaging time at which a bias walk matches the white noise
LEAST_ANGLE = 3e-8  # rad; a smaller variance would be lost in the rounding of the first update


class GyroFigures(NamedTuple):
    white: Array  # the square of the angle random walk on each axis
    walk: Array  # and of the rate random walk
    range: float


def gyro_figures(sensor: Sensor, period: float, horizon: float) -> GyroFigures:
    """`horizon` is about the shortest time for which the attitude must be carried by the gyro."""
    stated, each = sensor.noise_figures(), np.ones(3)
    white = each * np.square(stated.angle_random_walk) + stated.resolution**2 * period / 12
    # Flicker is taken as the walk whose Allan deviation meets its floor at the horizon, or where
    # the white noise falls to that floor, if later.
    floor = np.square(stated.bias_instability)
    flicker = 3 * floor / np.clip(white / np.maximum(floor, 1e-100), horizon, 3e3)
    walk, limit = np.square(stated.rate_random_walk) + flicker, stated.range or math.inf
    white = np.where(white > 0, white, UNSTATED_ANGLE_WALK**2)
    return GyroFigures(white, np.where(walk > 0, walk, 3 * white / UNSTATED_BIAS_TIME**2), limit)


def principal_noise(sensor: Sensor, told: Any = None) -> tuple[Array, Array]:
    """Return axes as rows, in the body, and the variance of a sample on each."""
    axes, sigma = np.eye(3), sensor.noise_figures().noise if told is None else told
    if np.ndim(sigma) == 2:
        sigma, columns = np.linalg.eigh(sigma)
        axes = columns.T
    sigma = np.where(np.greater(sigma, 0), sigma, np.full(3, UNSTATED_NOISE[sensor.measures]))
    if sensor.measures != "magnetic_field":
        sigma = np.maximum(sigma, LEAST_ANGLE)
    return axes, sigma**2 if sensor.measures == "attitude" else np.full(3, sigma @ sigma / 3)
