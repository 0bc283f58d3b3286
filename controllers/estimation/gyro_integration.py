"""The gyros combined into one rate, and the turn that they have seen."""

import math
from typing import NamedTuple

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, Versor, cross, dot, kernel
from attitude.engine.bus import RATE
from attitude.engine.values import ALIGNED, ZERO, from_rotation_vector, normalized
from attitude.inputs.quantities import Array
from attitude.onboard.estimator import Readings, Restarts
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import as_believed
from controllers.estimation.figures import gyro_figures

HORIZON, HORIZON_WITH_TRACKER = 1000.0, 30.0  # s; over which the gyro matters
LEAST_RATE = math.radians(0.1)  # that a body may have gained while its gyros are silent
QUIET = 12.0  # noise alone passes this multiple of its mean square once in ten million samples


class RateInput(Record):
    reading: Reading
    weight: float
    response_lag: float
    delay: float  # by which its latest reading trailed the motion, with that lag
    averaging: bool  # its readings miss nothing between samples
    staleness: float  # the greatest age at which a reading is in use
    quiet: float  # the square that the difference of two readings stays below at a steady rate
    range: float

    samples: int
    rate: Vector
    change: Vector
    time: float


class GyroIntegration(Record):
    gyros: Span[RateInput]  # without any, the ideal rate serves
    known: bool
    rate: Vector  # with the bias still in it, as are the next two
    turn: Vector  # over the last step
    frame: Versor  # the sum of all turns
    roughness: float  # the variance of `turn` that comes from sampling a changing rate
    silence: float  # for how long no gyro has been valid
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
            lag = as_believed(plan, sensor).response_lag(plan.step)
            inputs.append(
                RateInput(
                    reading=reading,
                    weight=1 / density,
                    response_lag=lag,
                    delay=sensor.delay + lag,
                    averaging=lag >= period / 2,
                    staleness=period - plan.step + sensor.delay,
                    quiet=QUIET * 2 * density / period,
                    range=own.range,
                )
            )
    integration = GyroIntegration(gyros=inputs, frame=ALIGNED)
    plan.add(Phase.ESTIMATE, integrate_gyros, integration)
    plan.shared(Restarts).add(restart_integration, integration)
    total = sum(one.weight for one in inputs)
    shares = {name: one.weight / total for name, one in zip(figures, inputs, strict=True)}
    white = sum((shares[name] ** 2 * one.white for name, one in figures.items()), np.zeros(3))
    walk = sum((shares[name] ** 2 * one.walk for name, one in figures.items()), np.zeros(3))
    return CombinedGyro(integration, shares, white, walk)


@kernel
def restart_integration(self: GyroIntegration, bus: Bus) -> None:
    self.known, self.rate = False, ZERO
    for gyro in self.gyros:
        gyro.samples, gyro.rate = 0, gyro.reading.vector


def take_reading(gyro: RateInput, share: float, integration: GyroIntegration, step: float) -> None:
    """Replace the rate that was held since the last reading by a straight line to this one."""
    rate, taken = gyro.reading.vector, gyro.reading.time
    gyro.delay = gyro.reading.age + gyro.response_lag
    if gyro.samples > 0 and taken > gyro.time:
        span, change = taken - gyro.time, rate - gyro.rate
        # The steps since then have been turned already, and turns do not commute.
        flown = max(span - step, 0.0)
        coning = (span * span / 12.0 - span * flown / 4.0) * cross(gyro.rate, rate)
        integration.turn += share * ((0.5 * span + gyro.delay) * change + coning)
        bend = change - gyro.change if gyro.samples > 1 else change
        excess = 0.0 if gyro.averaging else max(dot(bend, bend) - 3.0 * gyro.quiet, 0.0)
        if max(abs(rate.x), abs(rate.y), abs(rate.z)) >= gyro.range:
            excess += 6.0 * gyro.range * gyro.range  # the true rate could be twice as much
        integration.roughness += share * excess * span * span / 6.0
        lever = 0.5 * gyro.staleness * gyro.staleness / span
        excess = max(dot(change, change) - gyro.quiet, 0.0)
        integration.lag = excess * lever * lever
        gyro.change = change
    elif not integration.known:
        integration.turn += share * gyro.delay * rate
    gyro.rate, gyro.time = rate, taken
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
        self.rate, self.known, self.silence = rate, True, 0.0
    elif len(self.gyros) > 0 and self.known:  # the rate that is held may be off by its own size
        self.silence += bus.step
        self.roughness = 2.0 * self.silence * bus.step * (dot(self.rate, self.rate) + LEAST_RATE**2)
    self.frame = normalized(self.frame @ from_rotation_vector(self.turn))
    bus.known_rate = self.rate
    if not self.known:
        bus.unknown |= RATE
