"""A gyro's low-pass filter, and its mean rate between samples.

Over each substep the rate is taken as the parabola with its value and slope at the start and its
value at the end, to which both have an exact response. A fast filter so needs no shorter substeps.
"""

import math

from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.engine.bus import Call, call
from attitude.engine.values import ZERO


class GyroResponse(Record):
    measure: Call
    time_constant: float  # zero without a filter
    averaging: bool

    time: float  # at the start of the substep, as are the next four
    rate: Vector
    acceleration: Vector
    output: Vector  # of the filter
    angle: Vector  # the integral of the output since the last sample
    sample_time: float


def with_response(plan: Plan, measure: Call, bandwidth: float | None, averaging: bool) -> Call:
    """Return the table entry that shows a gyro the filtered rate as the body's."""
    own = GyroResponse(
        measure=measure, time_constant=1 / bandwidth if bandwidth else 0, averaging=averaging
    )
    plan.add(Phase.SETTLE, follow_rate, own)
    return measure_filtered_rate.on(own)


def catch_up(self: GyroResponse, bus: Bus) -> None:
    h, lag = bus.time - self.time, self.time_constant
    if bus.time == 0.0:  # it starts settled
        self.output = bus.rate
    elif h > 0.0:
        bend = ZERO  # the parabola's second derivative; too short a substep shows only rounding
        if h > 1e-6 * bus.step:
            bend = 2.0 / (h * h) * (bus.rate - self.rate - h * self.acceleration)
        output = bus.rate
        if lag > 0.0:
            transient = self.output - self.rate + lag * (self.acceleration - lag * bend)
            output = self.output + (bus.rate - self.rate) - lag * h * bend
            output += math.expm1(-h / lag) * transient
        self.angle += h * (self.rate + 0.5 * h * (self.acceleration + h / 3.0 * bend))
        self.angle -= lag * (output - self.output)
        self.output = output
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
