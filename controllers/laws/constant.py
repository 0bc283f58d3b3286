"""An open-loop command."""

from attitude import keys, signatures
from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.inputs.quantities import Array
from attitude.onboard.controller import Controller, Design


class Constant(signatures.Constant, Controller):
    """Commands one torque throughout."""

    needs = 0

    torque = keys.vector("N m", "In body axes.")

    def fixed_torque(self) -> Array:
        return self.torque

    def install(self, plan: Plan, design: Design) -> None:
        plan.add(Phase.CONTROL, command_constant, ConstantCommand(torque=self.torque))


class ConstantCommand(Record):
    torque: Vector


@kernel
def command_constant(self: ConstantCommand, bus: Bus) -> None:
    bus.command = self.torque
