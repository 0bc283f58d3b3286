"""How one reading is weighed, and taken into the filter or rejected."""

from attitude.engine import (
    Bus,
    Flag,
    Matrix,
    Record,
    Vector,
    Versor,
    cross,
    dot,
    kernel,
    norm,
    rotate,
)
from attitude.engine.directions import matrix_of, trace
from attitude.engine.values import (
    IDENTITY,
    ZERO,
    conjugate,
    from_rotation_vector,
    scaled_by,
    transpose,
    unrotate,
)
from attitude.sensors.sampling import mark_sample
from controllers.estimation.adaptation import (
    SensorWatch,
    excess_variance,
    note_fit,
    note_rejection,
    suspected_systematic,
)
from controllers.estimation.covariance import (
    ALIGNMENT,
    BIAS,
    SCALE,
    FilterState,
    correct_extras,
    corrected,
    spread_over_extras,
    unscaled,
    update,
    variance_along,
)
from controllers.estimation.measurements import (
    Measurement,
    attitude_of,
    direction_innovation,
    turn_since,
    uncalibrated_variance,
)

PRODUCT_SAMPLES = 10.0  # for which the product of two errors stays alike
AGING = 0.1  # a systematic error counts as alike for no more than this share of the samples so far


class SensorChannel(Record):
    """One sensor's way into the filter."""

    state: FilterState
    measurement: Measurement
    adaptive: bool
    watch: SensorWatch
    gate_squared: float
    persistence: float  # the samples for which a systematic error stays alike
    delay_variance: float  # of the turn that the gyro gives over the delay
    rejecting: Flag

    taken: int  # samples since the filter began
    innovation: float  # the last one's size
    nis: float  # and its square over its variance, as a mean of its axes


def innovation_of(one: Measurement, then: Versor) -> tuple[Vector, Matrix]:
    """Return the turn from the estimate to a measurement, and the axes that it tells of as rows."""
    if one.is_attitude:
        turn = attitude_of(one) @ conjugate(then)
        return (2.0 if turn.w > 0.0 else -2.0) * turn.v, one.axes @ matrix_of(conjugate(then))
    return direction_innovation(rotate(then, one.direction), one.reference)


def row(m: Matrix, index: int) -> Vector:
    return m.x if index == 0 else m.y if index == 1 else m.z


def entry(a: Vector, index: int) -> float:
    return a.x if index == 0 else a.y if index == 1 else a.z


def set_sensitivities(
    self: SensorChannel, then: Versor, axis: Vector, lever: Vector, of_length: bool
) -> None:
    """Say how each extra state's error shows along an axis, or in the field's strength."""
    one = self.measurement
    for extra in self.state.extras:
        extra.sensitivity = ZERO
    for extra in self.state.gyro_errors:
        extra.sensitivity = lever @ extra.drive
    frame, gain = then, Vector(1.0, 1.0, 1.0)
    for extra in one.errors:
        if extra.kind == ALIGNMENT:
            frame, in_body = then @ from_rotation_vector(extra.value), unrotate(then, axis)
            extra.sensitivity = in_body + 0.5 * cross(in_body, extra.value)
        elif extra.kind == SCALE:
            gain = unscaled(extra.value, gain)
    if one.with_length:  # what is added to the field turns it, and lengthens it
        along = one.reference if of_length else cross(one.reference, axis)
        along = scaled_by(gain, unrotate(frame, along))
        for extra in one.errors:
            if extra.kind == BIAS:
                extra.sensitivity = along / one.size
            elif extra.kind == SCALE:
                extra.sensitivity = scaled_by(unrotate(frame, one.reference), along)


def second_order_variance(self: SensorChannel) -> float:
    """Products of errors that are still large count as noise, lest they pass for information."""
    state, own = self.state, uncalibrated_variance(self.measurement)
    rate, unsure = state.integration.rate, trace(state.bias_covariance)
    late = unsure * (unsure + dot(rate, rate)) * self.measurement.reading.age**4
    return PRODUCT_SAMPLES * own * (own + trace(state.attitude_covariance)) + late


def take_measurement(self: SensorChannel, bus: Bus, extended: bool) -> None:
    """`extended` is a constant of each kernel, so six states pay nothing for the extra ones."""
    state, one, watch = self.state, self.measurement, self.watch
    integration = state.integration
    # A late measurement tells of the error then, which is the error now plus `sweep` bias error.
    then, sweep = state.attitude, 0.0 * IDENTITY
    if one.reading.age > 0.0:
        then = then @ turn_since(one, integration)
        sweep = 0.5 * one.reading.age * (matrix_of(state.attitude) + matrix_of(then))
        surplus = state.bias
        if extended:
            surplus = integration.rate - corrected(state.gyro_errors, integration.rate - surplus)
        then = from_rotation_vector(sweep @ surplus) @ then
    count, shared_noise, length = 3 if one.is_attitude else 2, self.delay_variance, 0.0
    shared_noise += integration.lag
    if extended:
        shared_noise += second_order_variance(self)
        if not one.is_attitude:  # another sensor may have moved its calibration in this step
            vector = corrected(one.errors, one.reading.vector)
            one.direction, length = vector / norm(vector), norm(vector) / one.size - 1.0
    innovation, axes = innovation_of(one, then)
    self.innovation = norm(innovation)
    if extended and one.with_length:  # a third part, which the attitude has no share in
        count, axes = 3, Matrix(axes.x, axes.y, one.reference)
        innovation += length * one.reference

    excess = max(one.systematic, excess_variance(watch)) if self.adaptive else one.systematic
    plain, stated, allowed = 0.0, 0.0, 0.0
    for index in range(count):
        axis = row(axes, index)
        square = dot(axis, innovation) * dot(axis, innovation)
        of_length = extended and index == 2 and one.with_length
        axis = ZERO if of_length else axis
        lever = transpose(sweep) @ axis
        variance = variance_along(state, axis, lever)
        if extended:
            set_sensitivities(self, then, axis, lever, of_length)
            variance += spread_over_extras(state, axis, lever)[2]
        variance += entry(one.variance, index) + shared_noise
        plain += square / variance
        allowed += square / (variance + excess)
        if one.stated_systematic > 0.0:
            stated += square / (variance + one.stated_systematic)
    self.nis = (stated if one.stated_systematic > 0.0 else plain) / count
    if allowed > self.gate_squared and not (self.adaptive and norm(innovation) <= watch.tolerance):
        note_rejection(watch, bus)
        mark_sample(self.rejecting, one.period, bus)
        return
    systematic = one.systematic
    if self.adaptive:
        note_fit(watch, innovation, axes, self.nis, count, bus)
        systematic = suspected_systematic(watch)

    # At first the gyro's bias is unknown, and would run away if the sensors were ignored.
    self.taken += 1
    lasting = systematic * min(self.persistence, max(1.0, AGING * self.taken))
    turn, bias = ZERO, ZERO
    for index in range(count):
        axis = row(axes, index)
        of_length = extended and index == 2 and one.with_length
        remaining = length if of_length else dot(axis, innovation - turn)
        axis = ZERO if of_length else axis
        lever = transpose(sweep) @ axis
        remaining -= dot(lever, bias)
        if extended:
            set_sensitivities(self, then, axis, lever, of_length)
            for extra in state.extras:
                remaining -= dot(extra.sensitivity, extra.correction)
        noise = entry(one.variance, index) + shared_noise + lasting
        turn_gain, bias_gain, variance = update(state, axis, lever, noise, extended)
        turn += remaining * turn_gain
        bias += remaining * bias_gain
        if extended:
            for extra in state.extras:
                extra.correction += remaining / variance * extra.spread
    state.attitude = from_rotation_vector(turn) @ state.attitude
    state.bias += bias
    if extended:
        correct_extras(state)


@kernel
def measurement_update(self: SensorChannel, bus: Bus) -> None:
    take_measurement(self, bus, False)


@kernel
def measurement_update_with_extras(self: SensorChannel, bus: Bus) -> None:
    take_measurement(self, bus, True)
