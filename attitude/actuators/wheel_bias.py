"""Holds redundant wheels at chosen speeds, by torques that cancel on the body."""

import math

import numpy as np

from attitude.actuators.device_inputs import DevicePlan
from attitude.actuators.wheel_kernels import Wheel
from attitude.engine import Bus, Port, Record, Span, dot, kernel
from attitude.engine.values import ZERO
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array


def bias_speeds(bias: Array, axes: Array, shares: Array, inertia: Array) -> Array:
    """Return each wheel's speed to aim for. One number gets the signs that best cancel."""
    null = np.eye(len(axes)) - shares @ axes.T
    if np.trace(null) < 0.5:
        raise InputError(
            f"{len(axes)} wheels on these axes cannot change speed without turning the body; "
            "add a wheel or remove it",
            "bias_speed",
        )
    if bias.ndim == 0:
        # Any mix of the null space serves, so long as it leaves no wheel at rest by chance.
        pattern = null @ 0.37 ** np.arange(len(axes))
        for _ in axes:
            pattern = null @ np.sign(pattern.round(12))
        return bias * np.sign(pattern.round(12))
    if np.linalg.norm(null @ (inertia * bias)) < 1e-3 * np.linalg.norm(inertia * bias):
        raise InputError(
            f"no part of {shown(bias)} rad/s cancels among the wheels; change some signs, or give "
            "one speed and they are chosen",
            "bias_speed",
        )
    return bias


class BiasedWheel(Record):
    wheel: Wheel
    speed: float
    gain: float  # the known rotor inertia over the time constant
    torque: float


class NullSpaceBias(Record):
    port: Port
    wheels: Span[BiasedWheel]
    planned: Span[DevicePlan]  # a slew's own sharing comes first


@kernel
def bias_wheels(self: NullSpaceBias, bus: Bus) -> None:
    """Add the part of the wanted torques that lies in the null space, within what room is left."""
    if self.port.direct:
        return
    for planned in self.planned:
        if planned.index == bus.index:
            return
    net = ZERO
    for one in self.wheels:
        one.torque = 0.0 if one.wheel.retired else one.gain * (one.speed - one.wheel.speed)
        net += one.torque * one.wheel.known_axis
    scale = 1.0
    for one in self.wheels:
        one.torque += dot(one.wheel.share, net)
        room = one.wheel.max_torque - math.copysign(1.0, one.torque) * one.wheel.motor
        if abs(one.torque) > room:
            scale = min(scale, max(room, 0.0) / abs(one.torque))
    for one in self.wheels:
        one.wheel.motor += scale * one.torque
