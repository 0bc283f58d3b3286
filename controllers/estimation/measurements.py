"""Readings of attitude and direction, each with what was true of its moment; TRIAD on them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.engine import (
    Bus,
    Matrix,
    Phase,
    Plan,
    Record,
    Span,
    Vector,
    Versor,
    cross,
    dot,
    kernel,
    norm,
    rotate,
)
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.engine.directions import match_pairs, perpendicular, trace
from attitude.engine.values import ZERO, conjugate, from_rotation_vector
from attitude.onboard.estimator import Readings, Restarts
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import as_believed
from controllers.estimation.covariance import BIAS, ExtraState, corrected
from controllers.estimation.figures import LEAST_ANGLE, principal_noise
from controllers.estimation.gyro_integration import GyroIntegration

UNKNOWN_VARIANCE = math.pi**2 / 3  # the variance of an angle of which nothing is known
SOLUTION_VARIANCE = 0.3**2  # so wide that the first measurements alone set the covariance


class Measurement(Record):
    reading: Reading
    is_attitude: bool
    axes: Matrix  # rows along which an attitude's errors are independent
    noise: Vector  # the variance on each, in the sensor's own unit
    told: bool  # the user gave that, so it stands in place of a reading's own
    period: int
    delay: int
    frames: Span[Versor]  # rings, for samples on their way
    references: Span[Vector]
    errors: Span[ExtraState]  # those of the sensor's that a filter estimates
    with_length: bool  # and which show in the field's strength

    usable: bool  # the latest sample was valid
    fresh: bool  # and arrived in this step
    frame: Versor  # the integrated one when it was taken
    direction: Vector  # a unit vector, in the body's axes at that time
    reference: Vector  # the same from the models, in inertial axes
    variance: Vector  # rad^2
    systematic: float  # the square of a direction's lasting error, as far as that has shown
    stated_systematic: float
    size: float  # the reference's, before it was made a unit vector
    length_error: float  # a field's, as a share, where no state accounts for it


class MeasurementSet(Record):
    """All measurements, and the attitude that `solve_by_triad` last found in them."""

    measurements: Span[Measurement]
    integration: GyroIntegration
    least_sine: float  # of the angle between two directions that give a solution
    tolerance: float  # by which that angle may differ from the models'
    earliest: float  # a sample from before then was taken while nothing kept track of the turns
    found: bool
    attitude: Versor


def install_measurements(
    plan: Plan,
    readings: Readings,
    integration: GyroIntegration,
    min_separation: float,
    told: Mapping[str, Any],
) -> tuple[MeasurementSet, dict[str, Measurement]]:
    """Return the set, and its measurements by sensor. `told` overrides their noise."""
    measurements = {}
    for sensor, reading in readings:
        if reading.quantity != RATE:
            believed = as_believed(plan, sensor)
            axes, noise = principal_noise(believed, told.get(sensor.name))
            period, delay = sensor.timing(plan)
            measurements[sensor.name] = Measurement(
                reading=reading,
                is_attitude=reading.quantity == ATTITUDE,
                axes=axes,
                noise=noise,
                variance=noise,
                told=sensor.name in told,
                stated_systematic=0
                if sensor.name in told
                else believed.noise_figures().lasting_error ** 2,
                period=period,
                delay=delay,
                frames=np.zeros((delay // period + 1, 4)),
                references=np.zeros((delay // period + 1, 3)),
            )
    measured = MeasurementSet(
        measurements=measurements.values(),
        integration=integration,
        least_sine=math.sin(min_separation),
        tolerance=math.inf,
        earliest=-math.inf,
    )
    plan.add(Phase.ESTIMATE, collect_measurements, measured)
    plan.shared(Restarts).add(restart_measurements, measured)
    return measured, measurements


@kernel
def restart_measurements(self: MeasurementSet, bus: Bus) -> None:
    self.found, self.earliest = False, bus.time - 0.5 * bus.step
    for one in self.measurements:
        one.usable = False


def take_direction(one: Measurement, reference: Vector) -> None:
    reading = one.reading
    vector = corrected(one.errors, reading.vector)
    size, length = norm(reference), norm(vector)
    one.usable = size > 0.0 and 0.0 < length < math.inf
    one.direction, one.reference, one.size = vector / length, reference / size, size
    if reading.quantity == MAGNETIC_FIELD:
        variance = max(one.noise.x / (size * size), LEAST_ANGLE * LEAST_ANGLE)
        one.variance = Vector(variance, variance, variance)
        if one.usable and not one.with_length:
            one.length_error = length / size - 1.0
    elif len(reading.channels) > 0 and not one.told:
        total = 0.5 * trace(reading.covariance)
        variance = max(total - reading.lasting_variance, LEAST_ANGLE * LEAST_ANGLE)
        one.variance = Vector(variance, variance, variance)
        one.systematic += reading.lasting_variance - one.stated_systematic  # any excess stays
        one.stated_systematic = reading.lasting_variance


@kernel
def collect_measurements(self: MeasurementSet, bus: Bus) -> None:
    for one in self.measurements:
        reading, frame = one.reading, self.integration.frame
        reference = -bus.position
        if reading.quantity == MAGNETIC_FIELD:
            reference = bus.magnetic_field
        elif reading.quantity == SUN:
            reference = bus.sun
        if one.delay > 0:
            if bus.index % one.period == 0:
                slot = bus.index // one.period % len(one.frames)
                one.frames[slot], one.references[slot] = frame, reference
            slot = reading.taken_index // one.period % len(one.frames)
            frame, reference = one.frames[slot], one.references[slot]
        if reading.fresh and reading.time >= self.earliest:
            early = reading.age - one.delay * bus.step
            if early > 1e-9 * bus.step:  # a recorded reading, from between two steps
                frame = frame @ from_rotation_vector(-early * self.integration.rate)
            one.frame, one.usable = frame, True
            if not one.is_attitude:
                take_direction(one, reference)
        one.usable = one.usable and reading.valid
        one.fresh = one.usable and reading.fresh


def attitude_of(one: Measurement) -> Versor:
    """Return a star tracker's reading, less any misalignment that has been estimated."""
    attitude = one.reading.attitude
    for error in one.errors:
        attitude = attitude @ from_rotation_vector(-error.value)
    return attitude


def uncalibrated_variance(one: Measurement) -> float:
    """Return the variance, over all three axes, of the angle that its estimated errors leave."""
    variance = 0.0
    for error in one.errors:
        scale = one.size if error.kind == BIAS else 1.0
        variance += trace(error.with_extras[error.place]) / (scale * scale)
    return variance


def turn_since(one: Measurement, integration: GyroIntegration) -> Versor:
    """Return what turns the body's coordinates at a measurement into those of now."""
    return conjugate(integration.frame) @ one.frame


def direction_innovation(seen: Vector, reference: Vector) -> tuple[Vector, Matrix]:
    """Return the turn from one unit vector to another, and two axes across the latter as rows."""
    across, bisector = perpendicular(reference), norm(seen + reference)
    turn = 2.0 * across if bisector < 1e-6 else 2.0 / bisector * cross(seen, reference)
    return turn, Matrix(across, cross(reference, across), ZERO)


@kernel
def solve_by_triad(self: MeasurementSet, bus: Bus) -> None:
    """Take the best star tracker, or else the best direction and the best one apart from it."""
    self.found, least = False, math.inf
    for one in self.measurements:
        if one.usable and one.is_attitude and norm(one.variance) < least:
            self.found, least = True, norm(one.variance)
            self.attitude = attitude_of(one) @ conjugate(turn_since(one, self.integration))
    if self.found:
        return
    twist = math.inf
    for first in self.measurements:
        for second in self.measurements:
            sine = norm(cross(first.reference, second.reference))
            if not (first.usable and second.usable and sine > self.least_sine):
                continue
            spread = second.variance.x / (sine * sine)
            if first.variance.x > least or (first.variance.x == least and spread >= twist):
                continue
            a = rotate(turn_since(first, self.integration), first.direction)
            b = rotate(turn_since(second, self.integration), second.direction)
            seen = norm(cross(a, b))
            modelled = math.atan2(sine, dot(first.reference, second.reference))
            mismatch = abs(math.atan2(seen, dot(a, b)) - modelled)
            if seen > self.least_sine and mismatch <= self.tolerance:
                self.found, least, twist = True, first.variance.x, spread
                self.attitude = match_pairs(a, first.reference, b, second.reference)
