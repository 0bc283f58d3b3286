"""A three-axis rate gyro."""

import math

import numpy as np

from attitude import keys, signatures
from attitude.engine import (
    Bus,
    Flag,
    Noise,
    Plan,
    Record,
    Sample,
    Span,
    Vector,
    draw_vector,
    kernel,
)
from attitude.engine.bus import Call, next_sample
from attitude.engine.values import ZERO, clipped, scaled_by
from attitude.inputs.quantities import Array
from attitude.sensors.gyro_response import with_response
from attitude.sensors.sampling import mark_sample
from attitude.sensors.sensor import NoiseFigures, Sensor
from attitude.sensors.thermal import ThermalDrift

# Flicker noise is a sum of Gauss-Markov processes of equal variance v, a decade apart in time
# constant. Their Allan variance is flat at 2 ln(2) v / ln(10).
FLICKER_TIMES = (1.0, 10.0, 100.0, 1e3, 1e4)  # s
FLICKER_VARIANCE = math.log(10) / (2 * math.log(2))  # of each, for a floor of 1


class Gyro(signatures.Gyro, ThermalDrift, Sensor):
    """Reads (1 + scale_error) rate + bias + white noise, clipped to its range and rounded.

    With the period T, the noise has the deviation angle_random_walk / sqrt(T), and each step of the
    bias rate_random_walk * sqrt(T), so that the angle's error does not depend on T.
    """

    measures = "rate"

    angle_random_walk = (
        keys.per_axis("rad/s^0.5", "The density of the white noise.", at_least=0)
        .default(0)
        .plausible(5e-3, "deg/h^0.5")
    )
    rate_random_walk = (
        keys.per_axis("rad/s^1.5", "The density of the noise that drives the bias.", at_least=0)
        .default(0)
        .plausible(1e-3, "deg/h^1.5")
    )
    bias = keys.per_axis("rad/s", "At the start.").default(0).plausible(0.2, "deg/h")
    bias_per_kelvin = keys.per_axis("rad/s/K", "What the bias gains for each kelvin.").default(0)
    bias_instability = (
        keys.per_axis(
            "rad/s", "The floor of the Allan deviation, as data sheets give it.", at_least=0
        )
        .default(0)
        .plausible(5e-3, "deg/h")
    )
    scale_error = (
        keys.per_axis("", "The share by which it reads too much.", above=-1)
        .default(0)
        .plausible(0.5, "%", "ppm")
    )
    range = (
        keys.number("rad/s", "Each axis reads no more, either way.", above=0)
        .optional()
        .plausible(80, "deg/s")
    )
    resolution = (
        keys.number("rad/s", "Readings are multiples of it.", at_least=0)
        .default(0)
        .plausible(0.02, "deg/s", "deg/h")
    )
    averaging = keys.flag(
        "It reads the mean rate since its last sample, as one that gives angle increments does."
    ).default(False)
    bandwidth = keys.frequency(
        "Of a first-order low-pass filter on the rate and the white noise: its -3 dB point."
    ).optional()

    plain: bool
    warm_scale_error: Array  # at its temperature
    warm_bias: Array

    def check(self) -> None:
        self.check_gain()
        scale_error, bias = (
            (self.scale_error, self.bias) if self.temperature is None else self.errors_at()
        )
        self.derive(warm_scale_error=scale_error, warm_bias=bias)
        extras = self.bias_instability.any(), scale_error.any(), self.range, self.resolution
        plain = not any(extras) and self.bandwidth is None
        self.derive(noise_channels=6 if self.rate_random_walk.any() else 3, plain=plain)

    def gain_and_bias(self, temperature: Array | None = None) -> tuple[Array, Array]:
        scale_error, bias = self.errors_at(temperature)
        return (1 + scale_error)[..., None] * np.eye(3), bias

    def response_lag(self, step: float) -> float:
        filtering = 0.0 if self.bandwidth is None else 1 / float(self.bandwidth)
        return filtering + self.averaging * (self.period or step) / 2

    def mounted(self, plan: Plan, measure: Call) -> Call:
        measure = super().mounted(plan, measure)
        if self.bandwidth is None and not self.averaging:
            return measure
        return with_response(plan, measure, float(self.bandwidth or 0), self.averaging)

    def passband(self, step: float) -> float:
        averaged = math.pi / (self.period or step) if self.averaging else math.inf
        return averaged if self.bandwidth is None else min(averaged, float(self.bandwidth))

    def noise_figures(self) -> NoiseFigures:
        return NoiseFigures(
            angle_random_walk=self.angle_random_walk,
            rate_random_walk=self.rate_random_walk,
            bias_instability=self.bias_instability,
            resolution=self.resolution,
            range=self.range,
        )

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        meter = RateMeter(
            sample=sample,
            noise=self.angle_random_walk / period**0.5,
            walk=self.rate_random_walk * period**0.5,
            bias=self.warm_bias,
        )
        plan.shared(RateMeters)[self.name] = meter  # to score a bias estimate
        if self.plain:
            return measure_rate.on(meter)
        flickers = self._flickers(period)
        steps = self.timing(plan)[0]
        flaws = GyroErrors(
            meter=meter,
            scale_error=self.warm_scale_error,
            range=self.range or math.inf,
            quantum=self.resolution,
            flickers=flickers,
            noise=plan.noise(f"{self.name}\0flicker", 3 * len(flickers), every=None),
            period=steps,
            memory=0 if self.bandwidth is None else math.exp(-period * self.bandwidth),
            saturated=plan.flag(f"{self.name} was past its range", warn=True),
        )
        return measure_rate_with_errors.on(flaws)

    def _flickers(self, period: float) -> list["Flicker"]:
        """Leave out what is faster than the samples, since it would pass for white noise."""
        if not self.bias_instability.any():
            return []
        decays = [math.exp(-period / time) for time in FLICKER_TIMES if time >= period]
        return [
            Flicker(
                decay=one, drive=self.bias_instability * (FLICKER_VARIANCE * (1 - one**2)) ** 0.5
            )
            for one in decays
        ]


class RateMeter(Record):
    sample: Sample
    noise: Vector
    walk: Vector
    bias: Vector


def read_rate(meter: RateMeter, rate: Vector) -> Vector:
    noise = meter.sample.noise
    reading = rate + meter.bias + scaled_by(meter.noise, draw_vector(noise))
    meter.bias += scaled_by(meter.walk, draw_vector(noise))
    return reading


@kernel
def measure_rate(self: RateMeter, bus: Bus) -> None:
    self.sample.vector = read_rate(self, bus.rate)


class Flicker(Record):
    value: Vector
    decay: float
    drive: Vector


class GyroErrors(Record):
    meter: RateMeter
    scale_error: Vector
    range: float
    quantum: float
    flickers: Span[Flicker]
    noise: Noise  # a stream of its own, so that the white noise is the same without it
    memory: float  # the share of the filtered white noise that is left after a period
    white: Vector
    saturated: Flag
    period: int


def digitized(flaws: GyroErrors, rate: float) -> float:
    if flaws.quantum > 0.0:
        rate = flaws.quantum * ((rate / flaws.quantum + 0.5) // 1.0)
    return clipped(rate, flaws.range)


@kernel
def measure_rate_with_errors(self: GyroErrors, bus: Bus) -> None:
    scaled = bus.rate + scaled_by(self.scale_error, bus.rate)
    steady = scaled + self.meter.bias
    rate = read_rate(self.meter, scaled)
    if self.memory > 0.0:
        self.white = self.memory * self.white + (1.0 - self.memory) * (rate - steady)
        rate = steady + self.white
    next_sample(self.noise, bus)
    drift = ZERO
    for flicker in self.flickers:
        before = flicker.value
        flicker.value = flicker.decay * before + scaled_by(flicker.drive, draw_vector(self.noise))
        drift += flicker.value - before
    self.meter.bias += drift
    if max(abs(rate.x), abs(rate.y), abs(rate.z)) > self.range:
        mark_sample(self.saturated, self.period, bus)
    self.meter.sample.vector = Vector(
        digitized(self, rate.x), digitized(self, rate.y), digitized(self, rate.z)
    )


class RateMeters(dict[str, RateMeter]):
    """Those of a run, by the name of the gyro."""
