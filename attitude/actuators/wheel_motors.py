"""Wheels that are less than ideal: their motors' steps, lag and faults.

These kernels run beside those of `wheel_kernels`, and only for wheels that need them.
"""

import math

from attitude.actuators.wheel_kernels import Wheel
from attitude.engine import Bus, Record, Span, State, kernel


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
