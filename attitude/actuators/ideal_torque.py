"""An actuator that gives the torque asked of it."""

from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators.actuator import Actuator
from attitude.actuators.device_inputs import DeviceInputs
from attitude.actuators.faults import Device
from attitude.actuators.ratings import AxisCapacity, Ratings
from attitude.engine import Bus, Flag, Phase, Plan, Port, Record, Span, Vector, dot, kernel, mark
from attitude.engine.values import ZERO, clipped, is_within


class IdealTorque(signatures.IdealTorque, Actuator):
    """An external torque equal to the command, clipped axis by axis. Devices 1 to 3 are x, y, z."""

    device_name = "axis"

    max_torque = (
        keys.per_axis("N m", "The limit on each body axis.", above=0)
        .optional()
        .plausible(20, "mNm", per_inertia=True)
    )

    def check(self) -> None:
        self.check_faults(3)

    def ratings(self, craft: Any) -> Ratings:
        return Ratings(torque=AxisCapacity("orthogonal", self.max_torque))

    def device_inputs(self, craft: Any) -> DeviceInputs:
        return super().device_inputs(craft)._replace(limits=self.max_torque)

    def modelled_effects(self) -> dict[str, bool]:
        ideal = {"any real device: the torque is given as commanded": False}
        return ideal | super().modelled_effects()

    def install(self, plan: Plan, port: Port, nominal: Self) -> None:
        unlimited = plan.linear or self.max_torque is None
        own = TorqueSource(
            port=port,
            limit=np.full(3, np.inf) if unlimited else self.max_torque,
            saturated=plan.flag(f"{self.name} saturated at max_torque"),
        )
        if not (self.failures or self.misalignment.any() or self.scale_error.any()):
            plan.add(Phase.HOLD, apply_torque, own)
            plan.add(Phase.OBSERVE, report_torque, own)
            return
        axes = [
            TorqueAxis(gain=1 + error, share=share, direction=direction)
            for error, share, direction in zip(
                self.scale_error, np.eye(3), self.mounted(np.eye(3)), strict=True
            )
        ]
        own.set(axes=axes)
        self.add_failures(plan, axes, np.diag)
        plan.add(Phase.HOLD, apply_faulty_torque, own)
        plan.add(Phase.OBSERVE, report_faulty_torque, own)


class TorqueAxis(Device):
    direction: Vector


class TorqueSource(Record):
    port: Port
    limit: Vector
    torque: Vector
    saturated: Flag
    axes: Span[TorqueAxis]


def within_limits(self: TorqueSource) -> Vector:
    demand, limit = self.port.demand, self.limit
    if is_within(demand, limit):
        return demand
    return Vector(
        clipped(demand.x, limit.x), clipped(demand.y, limit.y), clipped(demand.z, limit.z)
    )


def report(self: TorqueSource, believed: Vector, bus: Bus) -> None:
    bus.delivered += self.torque
    shortfall = self.port.shortfall = self.port.demand - believed
    if dot(shortfall, shortfall) > 0.0:
        mark(self.saturated, bus)


@kernel
def apply_torque(self: TorqueSource, bus: Bus) -> None:
    self.torque = within_limits(self)
    bus.held_torque += self.torque


@kernel
def report_torque(self: TorqueSource, bus: Bus) -> None:
    report(self, self.torque, bus)


@kernel
def apply_faulty_torque(self: TorqueSource, bus: Bus) -> None:
    command, torque = within_limits(self), ZERO
    for axis in self.axes:
        torque += axis.gain * dot(axis.share, command) * axis.direction
    self.torque = torque
    bus.held_torque += torque


@kernel
def report_faulty_torque(self: TorqueSource, bus: Bus) -> None:
    report(self, within_limits(self), bus)
