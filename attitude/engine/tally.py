"""The true errors, and the figures of the summary, which see every step."""

import math

from attitude.engine.bus import Bus
from attitude.engine.records import Record
from attitude.engine.values import (
    Vector,
    Versor,
    conjugate,
    dot,
    is_zero,
    norm,
    rotate,
    turn_between,
    unrotate,
)

SETTLING_BAND = 0.02  # of the initial pointing error


class Tally(Record):
    """Angles are kept as tan(angle / 4), which is cheap and well conditioned up to a half turn."""

    attitude_error: Vector
    rate_error: Vector
    pointing_error: float  # filled in only for rows that are kept
    error_tangent: float

    initial_tangent: float
    peak_tangent: float
    band_tangent: float
    unsettled_index: int  # the last step outside the band
    approach: Vector  # the direction of the initial error
    overshoot: float  # the farthest attitude_error against that direction

    peak_rate_squared: float
    peak_command_squared: float
    peak_torque: float
    last_torque: float
    torque_sum: float

    initial_momentum: Vector
    imbalance_squared: float
    momentum_size: float


def angle_of(tangent: float) -> float:
    return 4.0 * math.atan(tangent)


def error_of(attitude: Versor, bus: Bus) -> Versor:
    """Return the turn from the reference to an attitude, less any twist about the pointed axis."""
    error, axis = turn_between(bus.reference, attitude), bus.pointed_axis
    if is_zero(axis):
        return error
    along = dot(error.v, axis)
    size = math.sqrt(error.w * error.w + along * along)
    if size < 1e-150:  # the axis points the opposite way, and every twist is as good
        return error
    return conjugate(Versor(error.w, along * axis) / size) @ error


def count_errors(tally: Tally, error: Versor, bus: Bus) -> None:
    attitude_error = 2.0 * error.v
    tangent = norm(error.v) / (1.0 + error.w)
    if bus.index == 0:
        tally.initial_tangent = tangent
        tally.band_tangent = math.tan(SETTLING_BAND * math.atan(tangent))
        tally.approach = error.v / max(norm(error.v), 1e-300)
    elif dot(attitude_error, tally.attitude_error) < -3.0:
        # Past a half turn the short way changes sides, which is no overshoot.
        tally.approach, tally.overshoot = error.v / norm(error.v), 0.0
    tally.attitude_error, tally.error_tangent = attitude_error, tangent
    tally.overshoot = max(tally.overshoot, -dot(attitude_error, tally.approach))


def count_peaks(tally: Tally, bus: Bus) -> None:
    """Count the errors in the tally, at a step or between two."""
    tally.peak_tangent = max(tally.peak_tangent, tally.error_tangent)
    tally.peak_rate_squared = max(tally.peak_rate_squared, dot(bus.rate, bus.rate))
    if tally.error_tangent > tally.band_tangent:
        tally.unsettled_index = bus.index


def count(tally: Tally, impulse: Vector, bus: Bus) -> None:
    count_errors(tally, error_of(bus.attitude, bus), bus)
    count_peaks(tally, bus)
    tally.peak_command_squared = max(tally.peak_command_squared, dot(bus.command, bus.command))
    tally.torque_sum += tally.last_torque  # the last row's torque never acts
    tally.last_torque = norm(bus.delivered)
    tally.peak_torque = max(tally.peak_torque, tally.last_torque)

    rigid = bus.rate @ bus.inertia
    unexplained = rotate(bus.attitude, rigid + bus.stored) - impulse
    if bus.index == 0:
        tally.initial_momentum = unexplained
    imbalance = unexplained - tally.initial_momentum
    tally.imbalance_squared = max(tally.imbalance_squared, dot(imbalance, imbalance))
    tally.momentum_size = max(tally.momentum_size, norm(rigid) + bus.stored_size)


def complete_row(tally: Tally, bus: Bus) -> None:
    tally.pointing_error = angle_of(tally.error_tangent)
    tally.rate_error = bus.rate - unrotate(bus.attitude, bus.reference_rate)
