"""Wheels that are less than ideal: their motors' steps, lag and faults, and their imbalance.

These kernels run beside those of `wheel_kernels`, and only for wheels that need them.
"""

import math

import numpy as np

from attitude.actuators.pacing import follow
from attitude.actuators.wheel_kernels import Wheel, speed_of
from attitude.engine import Bus, Record, Span, State, Vector, kernel
from attitude.engine.values import ZERO
from attitude.engine.vibration import Vibration
from attitude.inputs.quantities import Array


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


def vibration_of(rotors: list[Imbalance], name: str, inertia: Array, stored: Array) -> Vibration:
    """Describe their shaking of a rigid body: the steady answer of J0 w' = h x w + torque."""
    ripple, steady_rate = 0.0, np.zeros(3)
    gyroscopic = np.cross(stored, np.eye(3)).T
    for rotor in rotors:
        if speed := rotor.wheel.speed:
            pattern = np.asarray(rotor.in_phase) - 1j * np.asarray(rotor.quadrature)
            torque = speed**2 * pattern * np.exp(1j * rotor.angle.value)
            rate = np.linalg.lstsq(1j * speed * inertia - gyroscopic, torque, rcond=None)[0]
            steady_rate += rate.real
            ripple += math.sqrt((np.vdot(rate, rate).real + abs(rate @ rate)) / 2) / abs(speed)

    def fastest() -> float:
        return max(max(abs(one.wheel.speed), one.wheel.peak_speed) for one in rotors)

    return Vibration(f"the imbalance of {name}", fastest, True, ripple, Vector.of(-steady_rate))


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
