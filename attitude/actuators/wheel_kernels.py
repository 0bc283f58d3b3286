"""The motion of reaction wheels, with dry friction and speed limits that act within a step.

A free wheel's state is its absolute momentum, inertia (speed + axis . rate), which only the motor
and friction change. A held wheel, stuck or at its limit, is part of the body: its inertia joins the
body's, and its state is the constant inertia times speed.
"""

import math

from attitude.actuators.faults import Device
from attitude.engine import Bus, Flag, Port, Record, Span, State, Vector, dot, kernel, mark, norm
from attitude.engine.bus import Call, call_all
from attitude.engine.values import ZERO, clipped, inverse, outer

# Relative gaps that keep rounding from switching a wheel straight back.
SPEED_SLACK, TORQUE_SLACK = 1e-12, 1e-9


class Wheel(Device):
    axis: Vector
    inertia: float
    mobility: float  # 1 / inertia
    max_torque: float
    max_speed: float
    coulomb: float
    viscous: float

    known_axis: Vector
    known_momentum: Vector  # for each rad/s

    momentum: State
    motor: float
    direction: float  # the sign of the speed, as dry friction sees it
    held: bool
    held_speed: float

    speed: float
    peak_speed: float
    at_limit: Flag


class Wheels(Record):
    port: Port
    wheels: Span[Wheel]
    keep_direction: bool
    saturated: Flag
    resharers: Span[Call]  # change how the pseudo-inverse has shared the demand


def speed_of(wheel: Wheel, rate: Vector) -> float:
    if wheel.held:
        return wheel.held_speed
    return wheel.momentum.value * wheel.mobility - dot(wheel.axis, rate)


@kernel
def publish_wheels(self: Wheels, bus: Bus) -> None:
    true, known = bus.wheel_momentum, bus.known_wheel_momentum
    for wheel in self.wheels:
        speed = wheel.speed = speed_of(wheel, bus.rate)
        true += wheel.inertia * speed * wheel.axis
        known += speed * wheel.known_momentum
    bus.wheel_momentum, bus.known_wheel_momentum = true, known


@kernel
def drive_wheels(self: Wheels, bus: Bus) -> None:
    demand, saturated = self.port.demand, False
    if self.port.direct:
        saturated = take_motor_torques(self)
    else:
        for wheel in self.wheels:
            wheel.motor = dot(wheel.share, demand)
            saturated |= abs(wheel.motor) > wheel.max_torque
        if len(self.resharers) > 0:
            call_all(self.resharers, bus)
            saturated = False
            for wheel in self.wheels:
                saturated |= abs(wheel.motor) > wheel.max_torque
    self.port.shortfall = limit_motors(self) if saturated or bus.held_rotors > 0 else ZERO
    if saturated:
        mark(self.saturated, bus)


def take_motor_torques(self: Wheels) -> bool:
    """Give each motor its own command, and tell whether any is past its limit."""
    demand, saturated = ZERO, False
    for index in range(len(self.wheels)):
        wheel = self.wheels[index]
        wheel.motor = self.port.commands[index]
        demand -= wheel.motor * wheel.known_axis
        saturated |= abs(wheel.motor) > wheel.max_torque
    self.port.demand = demand
    return saturated


def limit_motors(self: Wheels) -> Vector:
    """Cut the motors' torques to their limits, and return what the body will not get."""
    scale, shortfall = 1.0, ZERO
    for wheel in self.wheels:
        if self.keep_direction and not self.port.direct and abs(wheel.motor) > wheel.max_torque:
            scale = min(scale, wheel.max_torque / abs(wheel.motor))
    for wheel in self.wheels:
        asked, wheel.motor = wheel.motor, clipped(scale * wheel.motor, wheel.max_torque)
        blocked = wheel.held and wheel.motor * wheel.held_speed > 0.0
        shortfall -= (asked if blocked else asked - wheel.motor) * wheel.known_axis
    return shortfall


def free_torque(wheel: Wheel, rate: Vector) -> float:
    """Return the torque on a rotor that turns freely."""
    torque = wheel.motor - wheel.coulomb * wheel.direction
    if wheel.viscous != 0.0:
        torque -= wheel.viscous * speed_of(wheel, rate)
    return torque


@kernel
def wheel_torque(self: Wheels, bus: Bus) -> None:
    stored, exchange = bus.stored, bus.exchange
    for wheel in self.wheels:
        torque = 0.0 if wheel.held else free_torque(wheel, bus.rate)
        wheel.momentum.slope = torque
        stored += wheel.momentum.value * wheel.axis
        exchange += torque * wheel.axis
    bus.stored, bus.exchange = stored, exchange


def carrying_torque(wheel: Wheel, bus: Bus) -> float:
    """Return the torque that keeps a rotor's speed against the body the same."""
    return wheel.inertia * dot(wheel.axis, bus.acceleration)


@kernel
def refresh_wheels(self: Wheels, bus: Bus) -> None:
    for wheel in self.wheels:
        speed = clipped(speed_of(wheel, bus.rate), wheel.max_speed)  # a substep ends just past it
        bus.wheel_momentum += wheel.inertia * (speed - wheel.speed) * wheel.axis
        wheel.speed, wheel.peak_speed = speed, max(wheel.peak_speed, abs(speed))


@kernel
def report_wheels(self: Wheels, bus: Bus) -> None:
    delivered, size = bus.delivered, bus.stored_size
    for wheel in self.wheels:
        delivered -= (
            carrying_torque(wheel, bus) if wheel.held else wheel.momentum.slope
        ) * wheel.axis
        size += abs(wheel.momentum.value)
        wheel.peak_speed = max(wheel.peak_speed, abs(wheel.speed))
        if wheel.held and wheel.held_speed != 0.0:
            mark(wheel.at_limit, bus)
    bus.delivered, bus.stored_size = delivered, size


def breakaway_margin(wheel: Wheel, bus: Bus) -> float:
    """Return how much more torque it would take to free a held wheel."""
    needed = carrying_torque(wheel, bus)
    scale = abs(wheel.motor) + wheel.coulomb + wheel.inertia * norm(bus.acceleration)
    if wheel.held_speed == 0.0:
        return wheel.coulomb - abs(wheel.motor - needed) + TORQUE_SLACK * scale
    return wheel.direction * (free_torque(wheel, bus.rate) - needed) + TORQUE_SLACK * scale


def room_to_limit(wheel: Wheel, speed: float) -> float:
    return wheel.max_speed - abs(speed)


def room_to_rest(wheel: Wheel, speed: float) -> float:
    return wheel.direction * speed if wheel.coulomb > 0.0 else math.inf


def switch_margin(speed: float, rate: Vector) -> float:
    return SPEED_SLACK * (abs(speed) + abs(rate.x) + abs(rate.y) + abs(rate.z))


@kernel
def guard_wheels(self: Wheels, bus: Bus) -> None:
    for wheel in self.wheels:
        if wheel.held:
            margin = breakaway_margin(wheel, bus) * wheel.mobility * bus.step
        else:
            speed = speed_of(wheel, bus.rate)
            room = min(room_to_limit(wheel, speed), room_to_rest(wheel, speed))
            margin = room + switch_margin(speed, bus.rate)
        bus.margin = min(bus.margin, margin)


@kernel
def settle_wheels(self: Wheels, bus: Bus) -> None:
    """Change the first wheel whose state is wrong. Murty's least-index rule: this always ends."""
    for wheel in self.wheels:
        if bus.changed:
            return
        if wheel.held:
            if breakaway_margin(wheel, bus) < 0.0:
                unlock_wheel(wheel, bus)
            continue
        speed = speed_of(wheel, bus.rate)
        slack, side = switch_margin(speed, bus.rate), math.copysign(1.0, speed)
        if min(room_to_limit(wheel, speed), room_to_rest(wheel, speed)) > slack:
            continue
        gain = wheel.momentum.slope - carrying_torque(wheel, bus)
        at_limit = is_blocked(room_to_limit(wheel, speed), slack, side * gain)
        if at_limit or is_blocked(room_to_rest(wheel, speed), slack, -wheel.direction * gain):
            lock_wheel(wheel, side * wheel.max_speed if at_limit else 0.0, bus)


def is_blocked(room: float, slack: float, push: float) -> bool:
    return room + slack < 0.0 or (room <= slack and push > 0.0)


def lock_wheel(wheel: Wheel, speed: float, bus: Bus) -> None:
    """Lock a wheel at a speed. The body takes what little it was past that, so H stays exact."""
    excess = wheel.inertia * (speed_of(wheel, bus.rate) - speed)
    add_rotor(wheel, 1, bus)
    bus.rate += bus.inverse @ (excess * wheel.axis)
    wheel.held, wheel.held_speed, wheel.speed = True, speed, speed
    wheel.momentum.value = wheel.inertia * speed
    if speed != 0.0:
        wheel.direction = math.copysign(1.0, speed)
        wheel.peak_speed = max(wheel.peak_speed, abs(speed))
        mark(wheel.at_limit, bus)


def unlock_wheel(wheel: Wheel, bus: Bus) -> None:
    if wheel.held_speed == 0.0:
        wheel.direction = math.copysign(1.0, wheel.motor - carrying_torque(wheel, bus))
    add_rotor(wheel, -1, bus)
    wheel.held = False
    wheel.momentum.value = wheel.inertia * (wheel.held_speed + dot(wheel.axis, bus.rate))


def add_rotor(wheel: Wheel, count: int, bus: Bus) -> None:
    bus.inertia += count * wheel.inertia * outer(wheel.axis, wheel.axis)
    bus.inverse = inverse(bus.inertia)
    bus.held_rotors += count
    bus.changed = True


class AllWheels(list[Wheel]):
    """The wheels of all the sets in a run, as they are numbered."""

    def __init__(self) -> None:
        self.owners: list[str] = []  # the name of each one's set
