"""The steering and the motion of control-moment gyros.

A rotor holds spin cos(angle) + side sin(angle). The columns of A are the derivatives of these by
the angles, over the mean rotor momentum h, so the torque on the body is -h A (gimbal rates).
"""

import math

from attitude.actuators.faults import Device
from attitude.actuators.pacing import follow
from attitude.engine import Bus, Flag, Matrix, Port, Record, Span, State, Vector, kernel, mark
from attitude.engine.values import IDENTITY, ZERO, clipped, cross, dot, formula, inverse, outer

NEAR_SINGULAR = 0.25  # the margin below which the inverse is damped
DITHER_FREQUENCY = 0.5 * math.pi  # rad/s


class CMG(Device):
    spin: Vector
    side: Vector
    known_spin: Vector
    known_side: Vector
    max_rate: float
    gimbal: State
    column: Vector  # of A, as flight software has it
    command: float
    angle: float
    rate: float


class CMGCluster(Record):
    port: Port
    gyros: Span[CMG]
    unit_momentum: float
    total_momentum: float
    damping: float
    dither: float
    paced: bool
    momentum: Vector
    torque: Vector
    margin: float
    least_margin: float
    peak_rate: float
    saturated: Flag
    singular: Flag


@kernel
def publish_cmgs(self: CMGCluster, bus: Bus) -> None:
    for gyro in self.gyros:
        cosine, sine = math.cos(gyro.gimbal.value), math.sin(gyro.gimbal.value)
        bus.known_wheel_momentum += cosine * gyro.known_spin + sine * gyro.known_side
        gyro.column = (cosine * gyro.known_side - sine * gyro.known_spin) / self.unit_momentum


@formula
def least_eigenvalue(m: Matrix) -> float:
    """Return 1 / trace(inverse), which is between a third of the least eigenvalue and all of it."""
    minors = cross(m.y, m.z).x + cross(m.z, m.x).y + cross(m.x, m.y).z
    return dot(m.x, cross(m.y, m.z)) / (minors + 1e-9)


def dithered_identity(size: float, time: float) -> Matrix:
    a = size * math.sin(DITHER_FREQUENCY * time)
    b = size * math.cos(DITHER_FREQUENCY * time)
    return Matrix(Vector(1.0, -a, b), Vector(-a, 1.0, a), Vector(b, a, 1.0))


def take_gimbal_rates(self: CMGCluster, bus: Bus) -> None:
    """Give each gimbal its own command, within its own limit."""
    demand = shortfall = ZERO
    for index in range(len(self.gyros)):
        gyro, asked = self.gyros[index], self.port.commands[index]
        gyro.command = clipped(asked, gyro.max_rate)
        demand -= self.unit_momentum * asked * gyro.column
        shortfall -= self.unit_momentum * (asked - gyro.command) * gyro.column
        if abs(asked) > gyro.max_rate:
            mark(self.saturated, bus)
    self.port.demand, self.port.shortfall = demand, shortfall


@kernel
def steer_gimbals(self: CMGCluster, bus: Bus) -> None:
    """Command the rates -A' (A A' + damping E)^-1 demand / h, undamped far from a singularity."""
    gram = 0.0 * IDENTITY
    for gyro in self.gyros:
        if gyro.retired:
            gyro.column = ZERO
        gram += outer(gyro.column, gyro.column)
    self.margin = math.sqrt(max(least_eigenvalue(gram), 0.0))
    if self.margin < NEAR_SINGULAR:
        mark(self.singular, bus)
        nearness = 1.0 - self.margin / NEAR_SINGULAR
        gram += self.damping * nearness * dithered_identity(self.dither, bus.time)
    if self.port.direct:
        take_gimbal_rates(self, bus)
        return
    weights = inverse(gram) @ self.port.demand / -self.unit_momentum
    scale = 1.0
    for gyro in self.gyros:
        gyro.command = dot(gyro.column, weights)
        if abs(gyro.command) > gyro.max_rate:
            scale = min(scale, gyro.max_rate / abs(gyro.command))
    shortfall = self.port.demand
    for gyro in self.gyros:
        gyro.command *= scale
        shortfall += self.unit_momentum * gyro.command * gyro.column
    self.port.shortfall = shortfall if scale < 1.0 or self.margin < NEAR_SINGULAR else ZERO
    if scale < 1.0:
        mark(self.saturated, bus)


@kernel
def turn_gimbals(self: CMGCluster, bus: Bus) -> None:
    fastest = 0.0
    for gyro in self.gyros:
        gyro.rate = gyro.gimbal.slope = gyro.gain * gyro.command
        fastest = max(fastest, abs(gyro.rate))
    self.peak_rate = max(self.peak_rate, fastest)
    if self.paced:
        follow(fastest, bus)


@kernel
def cmg_torque(self: CMGCluster, bus: Bus) -> None:
    momentum = change = ZERO
    for gyro in self.gyros:
        cosine, sine = math.cos(gyro.gimbal.value), math.sin(gyro.gimbal.value)
        momentum += cosine * gyro.spin + sine * gyro.side
        change += gyro.rate * (cosine * gyro.side - sine * gyro.spin)
    self.momentum, self.torque = momentum, -change
    bus.stored += momentum
    bus.exchange += change


@kernel
def report_cmgs(self: CMGCluster, bus: Bus) -> None:
    for gyro in self.gyros:
        gyro.angle = gyro.gimbal.value
    self.least_margin = min(self.least_margin, self.margin)
    bus.delivered += self.torque
    bus.stored_size += self.total_momentum
