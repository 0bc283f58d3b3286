"""A gyro's low-pass filter, and its mean rate between samples.

Over each substep the rate is taken as the parabola with its value and slope at the start and its
value at the end, to which both have an exact response. A fast filter so needs no shorter substeps.
A lagging torque adds an exponential to the rate, and the parabola then has the mean of the rest.
"""

import math

from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, kernel
from attitude.engine.bus import Call, call
from attitude.engine.lags import FittedLags, Lags, phi_functions, transient
from attitude.engine.values import ZERO


class GyroResponse(Record):
    measure: Call
    time_constant: float  # zero without a filter
    averaging: bool
    lags: Span[Lags]  # the run's, if it has any

    time: float  # at the start of the substep, as are the next four
    rate: Vector
    acceleration: Vector
    output: Vector  # of the filter
    angle: Vector  # the integral of the output since the last sample
    sample_time: float


def with_response(plan: Plan, measure: Call, bandwidth: float | None, averaging: bool) -> Call:
    """Return the table entry that shows a gyro the filtered rate as the body's."""
    own = GyroResponse(
        measure=measure,
        time_constant=1 / bandwidth if bandwidth else 0,
        averaging=averaging,
        lags=plan.shared(FittedLags).lags,
    )
    plan.add(Phase.SETTLE, follow_rate, own)
    return measure_filtered_rate.on(own)


def follow_parabola(self: GyroResponse, h: float, slope: Vector, end: Vector, bus: Bus) -> None:
    lag, output = self.time_constant, end
    bend = ZERO  # the second derivative; too short a substep shows only rounding
    if h > 1e-6 * bus.step:
        bend = 2.0 / (h * h) * (end - self.rate - h * slope)
    if lag > 0.0:
        unsettled = self.output - self.rate + lag * (slope - lag * bend)
        output = self.output + (end - self.rate) - lag * h * bend
        output += math.expm1(-h / lag) * unsettled
    self.angle += h * (self.rate + 0.5 * h * (slope + h / 3.0 * bend))
    self.angle -= lag * (output - self.output)
    self.output = output


def transients(self: GyroResponse, lags: Lags, h: float) -> tuple[Vector, Vector, Vector]:
    """Return what the lags added to the rate and the angle, and how far the filter trails that."""
    rate = angle = trail = ZERO
    for group in lags.groups:
        gained, turned = transient(group, h)
        rate, angle = rate + gained, angle + turned
        if self.time_constant > 0.0:  # the convolution of the two exponentials
            x, y = h * group.pace, h / self.time_constant
            trail += h * math.exp(-min(x, y)) * phi_functions(abs(x - y))[0] * group.fading
    return rate, angle, trail


def catch_up(self: GyroResponse, bus: Bus) -> None:
    h = bus.time - self.time
    if bus.time == 0.0:  # it starts settled
        self.output = bus.rate
    elif h > 0.0:
        slope, rate, angle, trail = self.acceleration, ZERO, ZERO, ZERO
        for lags in self.lags:
            rate, angle, trail = transients(self, lags, h)
            mean, end = lags.mean_rate - angle / h - self.rate, bus.rate - rate - self.rate
            slope = (6.0 * mean - 2.0 * end) / h if h > 1e-6 * bus.step else end / h
        follow_parabola(self, h, slope, bus.rate - rate, bus)
        self.output += rate - trail
        self.angle += angle - self.time_constant * (rate - trail)
    self.time, self.rate = bus.time, bus.rate


@kernel
def follow_rate(self: GyroResponse, bus: Bus) -> None:
    catch_up(self, bus)
    self.acceleration = bus.acceleration


@kernel
def measure_filtered_rate(self: GyroResponse, bus: Bus) -> None:
    catch_up(self, bus)
    rate, span = bus.rate, bus.time - self.sample_time
    bus.rate = self.angle / span if self.averaging and span > 0.0 else self.output
    call(self.measure, bus)
    bus.rate, self.angle, self.sample_time = rate, ZERO, bus.time
