"""The equations of motion, and one Runge-Kutta substep of them."""

import math

from attitude.engine.bus import Bus, Call, State, call_all
from attitude.engine.kernel import kernel
from attitude.engine.records import Record, Span
from attitude.engine.values import (
    ZERO,
    Matrix,
    Vector,
    Versor,
    formula,
    is_zero,
    overlap,
    rotate,
    turning,
)

# A settled loop decays into denormal numbers, which processors handle a hundred times slower.
NEGLIGIBLE = 1e-60


class Motion(Record):
    """The physical blocks' tables, and the substep under way."""

    clocks: Span[Call]
    publishers: Span[Call]
    holders: Span[Call]
    steadies: Span[Call]
    forces: Span[Call]
    guards: Span[Call]
    settlers: Span[Call]
    states: Span[State]
    steady_states: Span[State]  # whose slopes hold through a substep

    extra_momentum: Vector  # stored beside the devices' own, at a linear model's operating point
    impulse: Vector  # the integral of the external torque, in inertial axes
    step_time: float
    latest_time: float  # the last that belongs to this step

    steady_stored: Vector  # the STEADY kernels' part of `stored`, and of `exchange`
    steady_exchange: Vector

    start_elapsed: float
    start_stored: Vector
    start_exchange: Vector
    start_attitude: Versor
    start_rate: Vector
    start_acceleration: Vector
    start_torque: Vector
    start_impulse: Vector
    duration: float
    bend: Vector  # the second difference of the torque over the substep


@formula
def euler(torque: Vector, rate: Vector, momentum: Vector, inverse: Matrix) -> Vector:
    """Return (torque - rate x momentum) @ inverse, in a form whose parts need not wait in turn."""
    x, y, z = inverse.x, inverse.y, inverse.z
    turn = Matrix(rate.y * z - rate.z * y, rate.z * x - rate.x * z, rate.x * y - rate.y * x)
    return torque @ inverse + momentum @ turn


def accelerate(
    motion: Motion, attitude: Versor, rate: Vector, stored: Vector, exchange: Vector, bus: Bus
) -> Vector:
    """Return rate' from J0 rate' = torque - rate x (J0 rate + h) - h', and fill in the slopes."""
    bus.torque = bus.held_torque
    if len(motion.forces) > 0:
        bus.attitude, bus.rate, bus.stored, bus.exchange = attitude, rate, stored, exchange
        call_all(motion.forces, bus)
        stored, exchange = bus.stored, bus.exchange
    return euler(bus.torque - exchange, rate, rate @ bus.inertia + stored, bus.inverse)


def derive(motion: Motion, bus: Bus) -> None:
    bus.stored, bus.exchange = motion.extra_momentum, ZERO
    call_all(motion.steadies, bus)
    motion.steady_stored, motion.steady_exchange = bus.stored, bus.exchange
    bus.acceleration = accelerate(motion, bus.attitude, bus.rate, bus.stored, bus.exchange, bus)


def publish(motion: Motion, bus: Bus) -> None:
    bus.wheel_momentum = bus.known_wheel_momentum = ZERO
    call_all(motion.publishers, bus)


def hold(motion: Motion, bus: Bus) -> None:
    """Sum the torques that stay constant from now on, and find when the first of them ends."""
    bus.held_torque, bus.until = ZERO, bus.step
    call_all(motion.holders, bus)


def begin_substep(motion: Motion, bus: Bus) -> None:
    """Keep the state and its derivative, so that the substep can be tried at several lengths."""
    motion.start_elapsed, motion.start_impulse = bus.elapsed, motion.impulse
    motion.start_attitude, motion.start_rate = bus.attitude, bus.rate
    motion.start_acceleration, motion.start_torque = bus.acceleration, bus.torque
    motion.start_stored, motion.start_exchange = motion.steady_stored, motion.steady_exchange
    for state in motion.states:
        state.start, state.start_slope = state.value, state.slope
    for state in motion.steady_states:
        state.start, state.start_slope = state.value, state.slope


def set_clock(motion: Motion, elapsed: float, bus: Bus) -> None:
    bus.elapsed = elapsed
    bus.time = min(motion.step_time + elapsed, motion.latest_time)
    call_all(motion.clocks, bus)


def move_states(motion: Motion, reach: float) -> None:
    for state in motion.states:
        state.total += 2.0 * state.slope
        state.value = state.start + reach * state.slope


def flushed_number(value: float) -> float:
    return 0.0 if abs(value) < NEGLIGIBLE else value


def flushed(a: Vector) -> Vector:
    if min(abs(a.x), abs(a.y), abs(a.z)) > NEGLIGIBLE:
        return a
    return Vector(flushed_number(a.x), flushed_number(a.y), flushed_number(a.z))


def flush_body(motion: Motion, bus: Bus) -> None:
    """Zero what is negligible in the states that only the closed loop makes decay."""
    bus.attitude, bus.rate = Versor(bus.attitude.w, flushed(bus.attitude.v)), flushed(bus.rate)
    for state in motion.steady_states:
        state.value = flushed_number(state.value)


def runge_kutta(motion: Motion, h: float, bus: Bus) -> Vector:
    """Advance the kept state by `h` with the classical fourth-order rule. Return the mean rate."""
    half, sixth = 0.5 * h, h * (1.0 / 6.0)
    q1, w1 = motion.start_attitude, motion.start_rate
    dq1, dw1, torque1 = turning(q1, w1), motion.start_acceleration, motion.start_torque
    exchange = motion.start_exchange
    midway, at_end = motion.start_stored + half * exchange, motion.start_stored + h * exchange
    for state in motion.steady_states:
        state.value = state.start + h * state.start_slope
    for state in motion.states:
        state.total = state.start_slope
        state.value = state.start + half * state.start_slope

    set_clock(motion, motion.start_elapsed + half, bus)
    bus.stage, q2, w2 = 1, q1 + half * dq1, w1 + half * dw1
    dw2 = accelerate(motion, q2, w2, midway, exchange, bus)
    dq2, torque2 = turning(q2, w2), bus.torque
    move_states(motion, half)

    bus.stage, q3, w3 = 2, q1 + half * dq2, w1 + half * dw2
    dw3 = accelerate(motion, q3, w3, midway, exchange, bus)
    dq3, torque3 = turning(q3, w3), bus.torque
    move_states(motion, h)

    set_clock(motion, motion.start_elapsed + h, bus)
    bus.stage, q4, w4 = 3, q1 + h * dq3, w1 + h * dw3
    dw4 = accelerate(motion, q4, w4, at_end, exchange, bus)
    dq4, torque4 = turning(q4, w4), bus.torque
    for state in motion.states:
        state.value = flushed_number(state.start + sixth * (state.total + state.slope))

    q = q1 + sixth * (dq1 + 2.0 * (dq2 + dq3) + dq4)
    square = overlap(q, q)
    # So near unit length, one Newton step is exact to rounding and saves the root.
    bus.attitude = (1.5 - 0.5 * square) * q if abs(square - 1.0) < 1e-8 else q / math.sqrt(square)
    bus.rate = w1 + sixth * (dw1 + 2.0 * (dw2 + dw3) + dw4)

    motion.bend, motion.impulse = torque1 - torque2 - torque3 + torque4, motion.start_impulse
    if not (is_zero(torque1) and is_zero(torque2) and is_zero(torque3) and is_zero(torque4)):
        middle = rotate(q2, torque2) + rotate(q3, torque3)
        motion.impulse += sixth * (rotate(q1, torque1) + 2.0 * middle + rotate(q4, torque4))
    return w1 + sixth * (dw1 + dw2 + dw3)


class Probe(Record):
    """The plant alone, for taking its Jacobian."""

    motion: Motion
    drivers: Span[Call]


@kernel
def derive_plant(probe: Probe, bus: Bus) -> None:
    """Give the derivative of the state on the bus, under the demands on the actuators' ports."""
    call_all(probe.motion.clocks, bus)
    publish(probe.motion, bus)
    call_all(probe.drivers, bus)
    hold(probe.motion, bus)
    derive(probe.motion, bus)
