"""The gyros combined into one rate, and the turn that they have seen."""

from typing import NamedTuple

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, Versor, cross, dot, kernel
from attitude.engine.bus import RATE
from attitude.engine.values import ALIGNED, ZERO, from_rotation_vector, normalized
from attitude.inputs.quantities import Array
from attitude.onboard.estimator import Readings
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import as_believed
from controllers.estimation.figures import gyro_figures

HORIZON, HORIZON_WITH_TRACKER = 1000.0, 30.0  # s; over which the gyro matters
QUIET = 12.0  # noise alone passes this multiple of its mean square once in ten million samples


class RateInput(Record):
    reading: Reading
    weight: float
    delay: float
    staleness: float  # the greatest age at which a reading is in use
    quiet: float  # the square that the difference of two readings stays below at a steady rate
    range: float

    samples: int
    rate: Vector
    change: Vector
    taken_index: int


class GyroIntegration(Record):
    gyros: Span[RateInput]  # without any, the ideal rate serves
    known: bool
    rate: Vector  # with the bias still in it, as are the next two
    turn: Vector  # over the last step
    frame: Versor  # the sum of all turns
    roughness: float  # the variance of `turn` that comes from sampling a changing rate
    lag: float  # the variance of `frame` that the readings still to come will take back


class CombinedGyro(NamedTuple):
    """The one gyro that all of them amount to."""

    integration: GyroIntegration
    shares: dict[str, float]
    white: Array
    walk: Array


def install_gyro_integration(
    plan: Plan, readings: Readings, angle_walk: Array | None = None
) -> CombinedGyro:
    """Weigh each gyro by one over its noise density, or alike if told of one density for all."""
    tracked = any(sensor.measures == "attitude" for sensor, _ in readings)
    horizon = HORIZON_WITH_TRACKER if tracked else HORIZON
    inputs, figures = [], {}
    for sensor, reading in readings:
        if reading.quantity == RATE:
            period = sensor.period or plan.step
            own = gyro_figures(as_believed(plan, sensor), period, horizon)
            if angle_walk is not None:
                own = own._replace(white=angle_walk**2)
            figures[sensor.name], density = own, float(own.white.sum())
            delay = sensor.delay + as_believed(plan, sensor).response_lag(plan.step)
            inputs.append(
                RateInput(
                    reading=reading,
                    weight=1 / density,
                    delay=delay,
                    staleness=period - plan.step + sensor.delay,
                    quiet=QUIET * 2 * density / period,
                    range=own.range,
                )
            )
    integration = GyroIntegration(gyros=inputs, frame=ALIGNED)
    plan.add(Phase.ESTIMATE, integrate_gyros, integration)
    total = sum(one.weight for one in inputs)
    shares = {name: one.weight / total for name, one in zip(figures, inputs, strict=True)}
    white = sum((shares[name] ** 2 * one.white for name, one in figures.items()), np.zeros(3))
    walk = sum((shares[name] ** 2 * one.walk for name, one in figures.items()), np.zeros(3))
    return CombinedGyro(integration, shares, white, walk)


def take_reading(gyro: RateInput, share: float, integration: GyroIntegration, step: float) -> None:
    """Replace the rate that was held since the last reading by a straight line to this one."""
    rate, taken = gyro.reading.vector, gyro.reading.taken_index
    if gyro.samples > 0:
        span, change = (taken - gyro.taken_index) * step, rate - gyro.rate
        coning = span * span / 12.0 * cross(gyro.rate, rate)
        integration.turn += share * ((0.5 * span + gyro.delay) * change + coning)
        bend = change - gyro.change if gyro.samples > 1 else change
        excess = max(dot(bend, bend) - 3.0 * gyro.quiet, 0.0)
        if max(abs(rate.x), abs(rate.y), abs(rate.z)) >= gyro.range:
            excess += 6.0 * gyro.range * gyro.range  # the true rate could be twice as much
        integration.roughness += share * excess * span * span / 6.0
        lever = 0.5 * gyro.staleness * gyro.staleness / span
        excess = max(dot(change, change) - gyro.quiet, 0.0)
        integration.lag = excess * lever * lever
        gyro.change = change
    elif not integration.known:
        integration.turn += share * gyro.delay * rate
    gyro.rate, gyro.taken_index = rate, taken
    gyro.samples += 1


@kernel
def integrate_gyros(self: GyroIntegration, bus: Bus) -> None:
    self.turn, self.roughness = bus.step * self.rate, 0.0
    if len(self.gyros) == 0:
        self.turn = 0.5 * bus.step * (self.rate + bus.known_rate)
        self.rate, self.known = bus.known_rate, True
    total = 0.0
    for gyro in self.gyros:
        if gyro.reading.valid:
            total += gyro.weight
    if total > 0.0:
        rate = ZERO
        for gyro in self.gyros:
            if gyro.reading.fresh:
                take_reading(gyro, gyro.weight / total, self, bus.step)
            if gyro.reading.valid:
                rate += gyro.weight / total * gyro.rate
        self.rate, self.known = rate, True
    self.frame = normalized(self.frame @ from_rotation_vector(self.turn))
    bus.known_rate = self.rate
    if not self.known:
        bus.unknown |= RATE
