"""On-off valves. The loop splits its step where one shuts, so every pulse has its exact impulse."""

from attitude.actuators.thruster_sharing import Jet, ThrustAllocation
from attitude.engine import Bus, Flag, Record, Span, State, Vector, kernel, mark
from attitude.engine.bus import switch_at
from attitude.engine.values import ZERO

ROUNDING = 1e-9


class Thruster(Jet):
    # At the rated thrust.
    thrust: float
    torque: Vector
    flow: float

    min_pulse: float
    owed: float  # seconds that were asked for and not yet fired
    committed: float  # what is left of the minimum pulse under way
    on_time: float  # in this step
    open: bool  # at the end of it


class Valves(Record):
    sharing: ThrustAllocation
    thrusters: Span[Thruster]
    carry: bool
    tank: float
    propellant: State  # used
    impulse: State
    empty: bool
    empty_time: float
    pulses: int
    earlier_pulses: int  # before this step; those of the last row never act
    saturated: Flag
    skipped: Flag


@kernel
def time_pulses(self: Valves, bus: Bus) -> None:
    step, expected = bus.step, ZERO
    self.earlier_pulses = self.pulses
    if self.sharing.saturated:
        mark(self.saturated, bus)
    for one in self.thrusters:
        asked = one.duty * step
        wanted = min(asked + one.owed, step)
        enough = one.min_pulse if self.carry else min(one.min_pulse, step)
        if not one.open and asked > 0.0:
            if asked + one.owed >= enough * (1.0 - ROUNDING):
                one.committed = one.min_pulse
                self.pulses += one.gain > 0.0 and not self.empty
            else:
                wanted = 0.0
                if not self.carry:
                    mark(self.skipped, bus)
        elif asked == 0.0:
            wanted = 0.0
        one.on_time = min(max(wanted, one.committed), step)
        one.open = one.on_time >= step * (1.0 - ROUNDING)
        one.committed = one.committed - step if one.committed > step * (1.0 + ROUNDING) else 0.0
        if self.carry:
            one.owed = max(one.owed + asked - one.on_time, 0.0)
        expected += one.on_time / step * one.fuel * one.leverage
    self.sharing.port.expected = expected


@kernel
def fire_thrusters(self: Valves, bus: Bus) -> None:
    torque, thrust, flow = ZERO, 0.0, 0.0
    if not self.empty:
        for one in self.thrusters:
            if not switch_at(one.on_time, bus):
                torque += one.gain * one.torque
                thrust += one.gain * one.thrust
                flow += one.gain * one.flow
    if flow > 0.0 and switch_at(bus.elapsed + (self.tank - self.propellant.value) / flow, bus):
        self.empty, self.empty_time = True, bus.time
        torque, thrust, flow = ZERO, 0.0, 0.0
    self.propellant.slope, self.impulse.slope = flow, thrust
    bus.held_torque += torque


@kernel
def report_thrusters(self: Valves, bus: Bus) -> None:
    if not self.empty:
        for one in self.thrusters:
            bus.delivered += one.gain * one.on_time / bus.step * one.torque


@kernel
def mean_thruster_torque(self: Valves, bus: Bus) -> None:
    """Give the mean torque of a step throughout, for a linear model."""
    for one in self.thrusters:
        bus.held_torque += one.gain * one.duty * one.torque
