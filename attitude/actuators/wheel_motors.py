"""Wheels that are less than ideal: their motors' steps, lag and faults, and their imbalance.

These kernels run beside those of `wheel_kernels`, and only for wheels that need them.
"""

import math

from attitude.actuators.pacing import follow
from attitude.actuators.wheel_kernels import Wheel, speed_of
from attitude.engine import Bus, Record, Span, State, Vector, kernel
from attitude.engine.values import ZERO


class Motor(Record):
    wheel: Wheel
    quantum: float
    command: float


class Motors(Record):
    motors: Span[Motor]


@kernel
def quantize_commands(self: Motors, bus: Bus) -> None:
    for motor in self.motors:
        command = motor.wheel.motor
        if motor.quantum > 0.0:
            most = (motor.wheel.max_torque / motor.quantum) * (1.0 + 1e-12)
            steps = min(abs(command) / motor.quantum + 0.5, most) // 1.0
            command = math.copysign(steps * motor.quantum, command)
        motor.command = command


@kernel
def power_motors(self: Motors, bus: Bus) -> None:
    for motor in self.motors:
        motor.wheel.motor = motor.wheel.gain * motor.command


class Lag(Record):
    motor: Motor
    pace: float  # 1 / the time constant
    torque: State


class Lags(Record):
    lags: Span[Lag]


@kernel
def lag_motors(self: Lags, bus: Bus) -> None:
    for lag in self.lags:
        wheel = lag.motor.wheel
        lag.torque.slope = lag.pace * (lag.motor.command - lag.torque.value)
        wheel.motor = wheel.gain * lag.torque.value


class Imbalance(Record):
    wheel: Wheel
    angle: State
    # The torque on the body for each (rad/s)^2, at the angles 0 and 90 deg.
    in_phase: Vector
    quadrature: Vector


class Imbalances(Record):
    rotors: Span[Imbalance]
    torque: Vector


@kernel
def imbalance_torque(self: Imbalances, bus: Bus) -> None:
    torque = ZERO
    for rotor in self.rotors:
        speed = rotor.angle.slope = speed_of(rotor.wheel, bus.rate)
        cosine, sine = math.cos(rotor.angle.value), math.sin(rotor.angle.value)
        torque += speed * speed * (cosine * rotor.in_phase + sine * rotor.quadrature)
    self.torque = torque
    bus.torque += torque


@kernel
def follow_rotors(self: Imbalances, bus: Bus) -> None:
    fastest = 0.0
    for rotor in self.rotors:
        wheel = rotor.wheel
        rotor.angle.value %= math.tau  # so that a long run keeps its digits
        gain = 2.0 * math.sqrt(abs(wheel.motor) * wheel.mobility)
        fastest = max(fastest, abs(speed_of(wheel, bus.rate)) + gain)
    follow(fastest, bus)
