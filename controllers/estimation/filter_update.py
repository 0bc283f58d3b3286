"""The filter's state, and how one measurement is weighed, rejected or taken in."""

from attitude.engine import (
    Bus,
    Flag,
    Matrix,
    Record,
    Vector,
    Versor,
    dot,
    kernel,
    norm,
    rotate,
)
from attitude.engine.directions import matrix_of
from attitude.engine.values import (
    IDENTITY,
    ZERO,
    conjugate,
    from_rotation_vector,
    outer,
    transpose,
)
from attitude.sensors.sampling import mark_sample
from controllers.estimation.covariance import FilterState, update, variance_along
from controllers.estimation.measurements import (
    MEMORY,
    Measurement,
    MeasurementSet,
    direction_innovation,
    turn_since,
)

# A sensor's `nis` is the running mean of its normalized innovation squared, which is 1 if its noise
# figures are right. Chance takes it past the threshold about once in a billion samples.
NIS_THRESHOLD, MAX_NIS = 2.5, 25.0
MAX_SYSTEMATIC_VARIANCE = 0.06**2  # rad^2; a direction's innovations past it blame the estimate
CROSS_BLAME = 0.05  # the share of one direction's systematic variance that is added to the others'
AGING = 0.1  # a systematic error counts as alike for no more than this share of the samples so far
BIAS_SLOWNESS = 15.0  # a misfit moves the bias over this many times as long as it does the attitude


class Estimate(Record):
    measured: MeasurementSet
    state: FilterState
    gate_squared: float
    accepted_time: float  # of the last measurement taken in
    tracked_time: float  # of the last from a star tracker
    doubted: bool  # innovations have shown that the sensors' figures are not the whole truth


class SensorChannel(Record):
    """One sensor's way into the filter."""

    estimate: Estimate
    measurement: Measurement
    leads: bool  # no better kind of sensor is fitted, so its misfit may be the filter's fault
    tolerance: float  # no smaller innovation is an outlier
    response: float  # the samples over which the estimate follows a misfit
    persistence: float  # the samples for which a systematic error stays alike
    delay_variance: float  # of the turn that the gyro gives over the delay
    rejecting: Flag
    misfitting: Flag

    taken: int  # samples since the filter began
    nis: float
    misfit: float  # the running mean of its squared innovations, on one axis
    innovation_size: float  # the last one's size
    rejections: int  # in a row
    first_rejection: float


def innovation_of(one: Measurement, then: Versor) -> tuple[Vector, Matrix]:
    """Return the turn from the estimate to a measurement, and the axes that it tells of as rows."""
    if one.is_attitude:
        turn = one.reading.attitude @ conjugate(then)
        return (2.0 if turn.w > 0.0 else -2.0) * turn.v, one.axes @ matrix_of(conjugate(then))
    return direction_innovation(rotate(then, one.direction), one.reference)


def excess_variance(channel: SensorChannel) -> float:
    """Return the variance of a sensor's innovations that its figures do not account for."""
    excess = (
        channel.misfit * (1.0 - NIS_THRESHOLD / channel.nis) if channel.nis > NIS_THRESHOLD else 0.0
    )
    return excess if channel.measurement.is_attitude else min(excess, MAX_SYSTEMATIC_VARIANCE)


def sensors_share(channel: SensorChannel, innovation: Vector, axes: Matrix) -> float:
    """Return the square of the part of a direction's innovation that is likely the sensor's own.

    What the estimate's uncertainty explains must not count. Otherwise a drifting estimate would
    discredit the one sensor that can put it right, and so drift on.
    """
    spread, one = channel.estimate.state.attitude_covariance, channel.measurement
    own = one.variance.x + max(one.systematic, channel.misfit)
    xx, yy = dot(axes.x, spread @ axes.x) + own, dot(axes.y, spread @ axes.y) + own
    xy, x, y = dot(axes.x, spread @ axes.y), dot(axes.x, innovation), dot(axes.y, innovation)
    scale = own / (xx * yy - xy * xy)
    x, y = scale * (yy * x - xy * y), scale * (xx * y - xy * x)
    return x * x + y * y


def suspected_systematic(channel: SensorChannel) -> float:
    """Where two directions disagree, it shows in the weaker one, whichever is at fault."""
    systematic = channel.measurement.systematic
    if not channel.measurement.is_attitude:
        for other in channel.estimate.measured.measurements:
            if other.usable and not other.is_attitude:
                systematic = max(
                    systematic, CROSS_BLAME * (other.systematic - other.stated_systematic)
                )
    return systematic


def row(m: Matrix, index: int) -> Vector:
    return m.x if index == 0 else m.y if index == 1 else m.z


def entry(a: Vector, index: int) -> float:
    return a.x if index == 0 else a.y if index == 1 else a.z


@kernel
def measurement_update(self: SensorChannel, bus: Bus) -> None:
    estimate, one = self.estimate, self.measurement
    state, integration = estimate.state, estimate.measured.integration
    # A late measurement tells of the error then, which is the error now plus `sweep` bias error.
    then, sweep = state.attitude, 0.0 * IDENTITY
    if one.delay > 0:
        then = then @ turn_since(one, integration)
        sweep = 0.5 * one.delay * bus.step * (matrix_of(state.attitude) + matrix_of(then))
        then = from_rotation_vector(sweep @ state.bias) @ then
    innovation, axes = innovation_of(one, then)
    count, gyro_variance = 3 if one.is_attitude else 2, self.delay_variance + integration.lag

    sample_nis, allowed = 0.0, 0.0
    for index in range(count):
        axis = row(axes, index)
        variance = variance_along(state, axis, transpose(sweep) @ axis)
        variance += entry(one.variance, index) + gyro_variance
        square = dot(axis, innovation) * dot(axis, innovation)
        sample_nis += square / variance
        allowed += square / (variance + max(one.systematic, excess_variance(self)))
    self.innovation_size = norm(innovation)
    if allowed > estimate.gate_squared and self.innovation_size > self.tolerance:
        if self.rejections == 0:
            self.first_rejection = bus.time
        self.rejections += 1
        mark_sample(self.rejecting, one.period, bus)
        return
    self.rejections, estimate.accepted_time = 0, bus.time
    if one.is_attitude:
        estimate.tracked_time = bus.time
    self.nis += (min(sample_nis / count, MAX_NIS) - self.nis) / MEMORY
    blamed = dot(innovation, innovation)
    if self.nis > NIS_THRESHOLD and not one.is_attitude:
        blamed = sensors_share(self, innovation, axes)
    self.misfit += (blamed / count - self.misfit) / MEMORY

    # Either the sensor or the estimate is worse than was thought, so trust both less.
    excess = excess_variance(self)
    if excess > 0.0:
        mark_sample(self.misfitting, one.period, bus)
        if self.leads:
            estimate.doubted = True
            unseen = outer(one.reference, one.reference)  # zero for a star tracker
            state.attitude_covariance += excess / self.response * (IDENTITY - unseen)
            period = one.period * bus.step
            slow = BIAS_SLOWNESS * self.response * period
            state.bias_covariance += excess * period / (slow * slow * slow) * IDENTITY
    one.systematic = excess if one.is_attitude else max(one.systematic, excess)

    # At first the gyro's bias is unknown, and would run away if the sensors were ignored.
    self.taken += 1
    lasting = suspected_systematic(self) * min(self.persistence, max(1.0, AGING * self.taken))
    turn, bias = ZERO, ZERO
    for index in range(count):
        axis = row(axes, index)
        lever = transpose(sweep) @ axis
        noise = entry(one.variance, index) + gyro_variance + lasting
        remaining = dot(axis, innovation - turn) - dot(lever, bias)
        turn_gain, bias_gain, _ = update(state, axis, lever, noise)
        turn += remaining * turn_gain
        bias += remaining * bias_gain
    state.attitude = from_rotation_vector(turn) @ state.attitude
    state.bias += bias
