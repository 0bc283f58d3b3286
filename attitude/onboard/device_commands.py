"""The path from commands for each device, through the computer's delay, to the actuators' ports.

Stepping from outside and flight software in C both write one row of numbers. It has a part for a
body torque and a part for each actuator, and each part begins with a flag that says it is given.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from attitude.actuators.device_inputs import DeviceInputs
from attitude.engine import Bus, Phase, Plan, Port, Record, Span, Vector, cross, kernel
from attitude.engine.bus import is_entry
from attitude.engine.values import ZERO
from attitude.errors import InputError, shown
from attitude.onboard.controller import Design
from attitude.spacecraft.spacecraft import fitted_actuators

TORQUE_WORDS = 4  # the row's first part


class CommandChannel(Record):
    """One actuator's part of the row."""

    port: Port
    start: int  # the place of its flag
    as_demand: bool
    magnetic: bool
    on_times: bool


class CommandRow(Record):
    channels: Span[CommandChannel]
    asked: Span[float]
    arrived: Span[float]  # what was asked a delay ago
    dispatched: bool  # in this step


class CommandLink(Record):
    """One computer's way to the devices."""

    row: CommandRow
    period: float  # for which its commands hold
    delayed: Span[float]  # a ring of rows on their way
    oldest: int
    needs: int


class DeviceBoard:
    """A run's row of commands, and where each actuator's numbers lie in it."""

    def __init__(self) -> None:
        self.inputs: dict[str, DeviceInputs] = {}
        self.places: dict[str, slice] = {}  # the flag is just before
        self.refusals: dict[str, str] = {}

    def connect(self, plan: Plan, ports: Sequence[Port]) -> "DeviceBoard":
        if self.inputs:
            return self
        channels, start = [], TORQUE_WORDS
        actuators = fitted_actuators(plan.craft), fitted_actuators(plan.nominal)
        for true, nominal, port in zip(*actuators, ports, strict=True):
            inputs = self.inputs[true.name] = nominal.device_inputs(plan.nominal)
            place = self.places[true.name] = slice(start + 1, start + 1 + len(inputs.axes))
            if not (inputs.as_demand or true.device_name) and true.misalignment.any():
                self.refusals[true.name] = (
                    f"the misalignment of {shown(true.name)} turns its demand, so it cannot act "
                    "on commands by device; remove it, or model it in the actuator's own kernels"
                )
            port.set(commands=np.zeros(len(inputs.axes)))
            kinds = {"as_demand": inputs.as_demand, "on_times": inputs.on_times}
            channels.append(CommandChannel(port=port, start=start, magnetic=true.magnetic, **kinds))
            start = place.stop
        self.asked = np.zeros(start)
        self.row = CommandRow(channels=channels, asked=self.asked, arrived=np.zeros(start))
        plan.add(Phase.OBSERVE, add_device_torques, self.row)
        return self

    def link(self, plan: Plan, period: float, delay: float) -> CommandLink:
        ring = np.zeros(plan.whole_steps(delay, "delay") * len(self.asked))
        return CommandLink(row=self.row, period=period, delayed=ring)


@contextmanager
def commanding_devices(plan: Plan, ports: Sequence[Port], design: Design) -> Iterator[Port]:
    """Give a spare port for a control loop whose law writes to the `DeviceBoard`."""
    board = plan.shared(DeviceBoard).connect(plan, ports)
    for problem in board.refusals.values():
        raise InputError(problem)
    link = board.link(plan, design.step, design.controller.delay)
    link.needs = design.controller.needs
    plan.add(Phase.CONTROL, prepare_commands, link)
    yield Port()
    plan.add(Phase.CONTROL, pass_commands, link)


def clear(numbers: Span[float]) -> None:
    for index in range(len(numbers)):
        numbers[index] = 0.0


def release_ports(row: CommandRow) -> None:
    for channel in row.channels:
        channel.port.demand = channel.port.dipole = ZERO
        channel.port.direct = False


def delay_row(link: CommandLink, step: float) -> None:
    """Find the commands that take effect now, and count the valves' times down for the next."""
    row, width = link.row, len(link.row.asked)
    for index in range(width):
        value = row.asked[index]
        if len(link.delayed) > 0:
            value, link.delayed[link.oldest + index] = link.delayed[link.oldest + index], value
        row.arrived[index] = value
    link.oldest = link.oldest + width if link.oldest + width < len(link.delayed) else 0
    for channel in row.channels:
        if channel.on_times:
            for index in range(channel.start + 1, channel.start + 1 + len(channel.port.commands)):
                left = row.asked[index] - step
                row.asked[index] = left if left > 1e-9 * step else 0.0


def vector_behind(numbers: Span[float], flag: int) -> Vector:
    return Vector(numbers[flag + 1], numbers[flag + 2], numbers[flag + 3])


def dispatch(link: CommandLink, step: float) -> None:
    """Put the commands that have arrived on the ports."""
    row = link.row
    row.dispatched = True
    for channel in row.channels:
        if row.arrived[channel.start] == 0.0:
            continue
        port = channel.port
        port.demand = port.dipole = ZERO
        port.direct = not channel.as_demand
        if channel.as_demand and channel.magnetic:
            port.dipole = vector_behind(row.arrived, channel.start)
        elif channel.as_demand:
            port.demand = vector_behind(row.arrived, channel.start)
        for index in range(len(port.commands)):
            value = row.arrived[channel.start + 1 + index]
            if channel.on_times and value <= link.period:  # it runs on, which is no saturation
                value = min(value, step)
            port.commands[index] = value


@kernel
def prepare_commands(self: CommandLink, bus: Bus) -> None:
    if is_entry(bus):
        clear(self.delayed)
    if is_entry(bus) or bus.unknown & self.needs:
        clear(self.row.asked)


@kernel
def pass_commands(self: CommandLink, bus: Bus) -> None:
    bus.command = ZERO
    release_ports(self.row)
    delay_row(self, bus.step)
    dispatch(self, bus.step)


@kernel
def add_device_torques(self: CommandRow, bus: Bus) -> None:
    """Make `command` the body torque that the devices' commands ask for, by the nominal model."""
    if self.dispatched:
        self.dispatched = False
        for channel in self.channels:
            if self.arrived[channel.start] != 0.0:
                port = channel.port
                bus.command += port.demand + cross(port.dipole, bus.known_magnetic_field)
