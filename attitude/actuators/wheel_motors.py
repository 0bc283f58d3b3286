"""Wheels that are less than ideal: their motors' steps, lag and faults.

These kernels run beside those of `wheel_kernels`, and only for wheels that need them.
"""

import math

from attitude.actuators.wheel_kernels import (
    Wheel,
    carrying_torque,
    room_to_limit,
    room_to_rest,
    speed_of,
)
from attitude.engine import Bus, Phase, Plan, Record, Span, dot, kernel
from attitude.engine.bus import switch_at
from attitude.engine.lags import FittedLags, Lag, LagGroup, lagged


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


class LaggingMotor(Record):
    motor: Motor
    torque: Lag
    group: LagGroup


class LaggingMotors(Record):
    motors: Span[LaggingMotor]


def install_lags(plan: Plan, motors: list[Motor], time_constants: list[float], first: int) -> None:
    """Add the lags of a set whose wheels are numbered from `first`."""
    lags, each = plan.shared(FittedLags), []
    for number, (motor, seconds) in enumerate(zip(motors, time_constants, strict=True), first):
        if seconds > 0:
            torque, group = lags.add(plan, seconds, motor.wheel.gain * motor.wheel.axis)
            if plan.linear:
                torque.state = plan.state(0, f"wheel_torque_{number}")
            each.append(LaggingMotor(motor=motor, torque=torque, group=group))
    own = LaggingMotors(motors=each)
    plan.add(Phase.FORCE, lag_motors, own)
    lags.readers.append(lag_motors.on(own))
    if plan.linear:
        plan.add(Phase.FORCE, lag_slopes, own)
    elif any(motor.wheel.coulomb or motor.wheel.max_speed < math.inf for motor in motors):
        plan.add(Phase.SETTLE, stop_where_wheels_turn, own)


@kernel
def lag_motors(self: LaggingMotors, bus: Bus) -> None:
    for one in self.motors:
        wheel = one.motor.wheel
        wheel.motor = wheel.gain * lagged(one.torque, one.motor.command, bus)


@kernel
def lag_slopes(self: LaggingMotors, bus: Bus) -> None:
    """In a linear model, each torque is a state."""
    for one in self.motors:
        torque = one.torque.state
        torque.slope = one.group.pace * (one.motor.command - torque.value)


@kernel
def stop_where_wheels_turn(self: LaggingMotors, bus: Bus) -> None:
    """Stop where a speed turns back near its limit or zero. The guards see only a substep's end."""
    for one in self.motors:
        wheel, lag = one.motor.wheel, one.torque
        gain = wheel.momentum.slope - carrying_torque(wheel, bus)
        settled = gain + wheel.gain * (lag.command - lag.state.value)
        settled -= wheel.inertia * dot(wheel.axis, one.group.coming)
        if wheel.held or gain * settled >= 0.0:
            continue
        wait = math.log1p(-gain / settled) / one.group.pace
        # It goes no farther than at its present slope; twice that allows for the other torques.
        reach = speed_of(wheel, bus.rate) + 2.0 * wait * gain * wheel.mobility
        is_near = min(room_to_limit(wheel, reach), room_to_rest(wheel, reach)) < 0.0
        if is_near and wait * one.group.pace > 1e-5:
            switch_at(bus.elapsed + wait, bus)
