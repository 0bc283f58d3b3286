"""The two sides of the loop's pause: what the caller is shown, and how its command takes over."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from attitude.engine import Bus, Plan, Port, Record, Span, kernel
from attitude.engine.bus import ATTITUDE, RATE, RUNNING, Call, call, call_all, is_entry
from attitude.engine.records import peek
from attitude.engine.values import ALIGNED, ZERO
from attitude.errors import InputError
from attitude.onboard.axis_split import Share, taking_port
from attitude.onboard.control_loop import BesideLaw, find_errors
from attitude.onboard.controller import Controller
from attitude.onboard.device_commands import (
    CommandLink,
    CommandRow,
    DeviceBoard,
    clear,
    delay_row,
    dispatch,
    release_ports,
    vector_behind,
)

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario


class OutsideRoute(Record):
    """Where a command from outside goes in one mode."""

    link: CommandLink
    port: Port  # that takes a body torque
    beside: Span[Call]  # such as dumping
    moving: bool


class Handover(Record):
    routes: Span[OutsideRoute]
    mode: Span[int]  # the address of the active mode's number, if there are modes
    stage: int  # that number
    row: CommandRow
    own_law: Span[Call]
    show: Call  # fills the snapshot for `now`
    last: int
    ready: bool  # the loop has paused, and another step may follow
    outside: bool  # the caller commands this step
    was_outside: bool
    outside_steps: int


def torque_takers(stage: "Scenario") -> list[Share] | InputError:
    """Return the actuators' shares of a mode's torque, or why none takes it."""
    try:
        if stage.controller is not None and stage.controller.commands_devices:
            return stage.command_shares(stage.actuator, Controller())
        return stage.command_shares(stage.actuator)
    except InputError as error:
        return error


def outside_routes(plan: Plan, ports: Sequence[Port]) -> list[OutsideRoute]:
    board, routes = plan.shared(DeviceBoard).connect(plan, ports), []
    for stage in plan.belief.stages:
        shares = torque_takers(stage)
        port, splitting = taking_port(shares, ports) if isinstance(shares, list) else (Port(), [])
        route = OutsideRoute(
            link=board.link(plan, plan.step, stage.controller.delay if stage.controller else 0),
            port=port,
            beside=[*splitting, *plan.shared(BesideLaw).get(stage.name, [])],
            moving=stage.guidance.moving,
        )
        routes.append(route)
    return routes


@kernel
def show_knowledge(self: Handover, bus: Bus) -> None:
    """Fill in `now`. The bus keeps the errors of the law's last call, which dumping goes by."""
    error, attitude_error, rate_error = bus.error, bus.attitude_error, bus.rate_error
    rate, acceleration = bus.body_reference_rate, bus.body_reference_acceleration
    self.stage = int(peek(self.mode[0])) if len(self.mode) > 0 else 0
    find_errors(self.routes[self.stage].moving, bus)
    if bus.unknown & (ATTITUDE | RATE):  # a law would wait, and feedback on zero errors does too
        bus.error, bus.attitude_error, bus.rate_error = ALIGNED, ZERO, ZERO
        bus.body_reference_rate = bus.body_reference_acceleration = ZERO
    call(self.show, bus)
    bus.error, bus.attitude_error, bus.rate_error = error, attitude_error, rate_error
    bus.body_reference_rate, bus.body_reference_acceleration = rate, acceleration
    self.ready = bus.status == RUNNING and bus.index < self.last


@kernel
def take_command(self: Handover, bus: Bus) -> None:
    """Run the mission's own law, or pass the caller's command on.

    A change between the two is as a change of mode: the law and the delay start clean.
    """
    self.ready, changed = False, self.outside != self.was_outside
    self.was_outside = self.outside
    if self.outside or changed:
        release_ports(self.row)
    if not self.outside:
        entry_index = bus.entry_index
        if changed:
            bus.entry_index, bus.command = bus.index, ZERO
        call_all(self.own_law, bus)
        bus.entry_index = entry_index
        return
    route, row = self.routes[self.stage], self.row
    self.outside_steps += 1
    if changed or is_entry(bus):
        clear(route.link.delayed)
    delay_row(route.link, bus.step)
    bus.command, route.port.demand = vector_behind(row.asked, 0), vector_behind(row.arrived, 0)
    if row.asked[0] != 0.0 and len(route.beside) > 0:
        find_errors(route.moving, bus)
        call_all(route.beside, bus)
    dispatch(route.link, bus.step)


class TruthView(Record):
    show: Call


@kernel
def fill_truth(self: TruthView, bus: Bus) -> None:
    """Fill in a snapshot of the truth, and leave what flight software knows as it is."""
    momentum, field, sun = bus.known_wheel_momentum, bus.known_magnetic_field, bus.known_sun
    call(self.show, bus)
    bus.known_wheel_momentum, bus.known_magnetic_field, bus.known_sun = momentum, field, sun


@kernel
def do_nothing(self: Port, bus: Bus) -> None:
    """Stands where a snapshot's function would be called."""
