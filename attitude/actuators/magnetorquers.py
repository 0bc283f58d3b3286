"""Coils or rods that push against the planet's magnetic field."""

import math
from collections.abc import Iterator
from typing import Any, Self

from attitude import environment, keys, signatures
from attitude.actuators.actuator import Actuator
from attitude.actuators.device_inputs import DeviceInputs
from attitude.actuators.faults import Device
from attitude.actuators.layout import axes_key, check_span, shares, unit_axes
from attitude.actuators.ratings import AxisCapacity, Ratings
from attitude.block import Slip
from attitude.engine import Bus, Flag, Phase, Plan, Port, Record, Span, Vector, kernel, mark
from attitude.engine.bus import switch_at
from attitude.engine.values import ZERO, clipped, cross, dot, unrotate
from attitude.environment import loads
from attitude.inputs.quantities import Array


class Magnetorquers(signatures.Magnetorquers, Actuator):
    """Coils on fixed axes, which give the torque dipole x B.

    A command for torque becomes the least dipole that gives its part across the known field. The
    dipole is shared out by the pseudo-inverse of the axes.
    """

    magnetic = True
    device_name = "coil"

    axes = axes_key("The coils' axes in the body.").default("orthogonal")
    max_dipole = keys.per_device("A m^2", "Of each coil.", above=0).optional()
    duty_cycle = keys.number(
        "",
        "The coils are on for this first part of each step, and then off, so that the "
        "magnetometer can sample. The mean torque falls in proportion.",
        above=0,
        at_most=1,
    ).default(1)
    active_power = loads.active_power("Of each coil at max_dipole. It goes as the dipole squared.")
    saturation = keys.choice(
        "At max_dipole, keep the dipole's direction, or cut each coil apart.", "scale", "clip"
    ).default("scale")

    shares: Array

    def check(self) -> None:
        axes = unit_axes(self.axes)
        self.derive(axes=axes, shares=shares(axes))
        self.spread(len(axes), "coil", "max_dipole")
        self.check_faults(len(axes))

    def ratings(self, craft: Any) -> Ratings:
        return Ratings(dipole=AxisCapacity(self.axes, self.max_dipole), dumps=True)

    def device_inputs(self, craft: Any) -> DeviceInputs:
        return DeviceInputs("dipole", "A m^2", self.axes, self.max_dipole)

    def check_three_axes(self) -> None:
        check_span(self.axes, "coils", "dipole along")

    def install(self, plan: Plan, port: Port, nominal: Self) -> None:
        environment.use(plan, "magnetic_field")
        coils = [
            Coil(
                gain=1 + self.scale_error[i],
                share=nominal.shares[i],
                axis=axis,
                known_axis=nominal.axes[i],
                limit=math.inf if plan.linear or self.max_dipole is None else self.max_dipole[i],
            )
            for i, axis in enumerate(self.mounted(self.axes))
        ]
        # A linear model takes the mean over a step.
        mean = self.duty_cycle if plan.linear else 1.0
        own = Coils(
            port=port,
            coils=coils,
            keep_direction=self.saturation == "scale",
            duty_cycle=self.duty_cycle / mean,
            strength=mean,
            first="dipole" not in plan.signals,
            saturated=plan.flag(f"{self.name} saturated at max_dipole"),
        )
        self.add_failures(plan, coils, lambda left: shares(nominal.axes * left[:, None]))
        loads.draw_power(
            plan, coils, "command", self.max_dipole, self.active_power * self.duty_cycle, 2
        )
        plan.add(Phase.DRIVE, drive_coils, own)
        plan.add(Phase.HOLD, switch_coils, own)
        plan.add(Phase.FORCE, magnetorquer_torque, own)
        plan.add(Phase.OBSERVE, report_coils, own)
        if own.first:
            limits = tuple({coil.limit for coil in coils} - {math.inf})
            plan.signal("dipole", plan.bus, "dipole", "A m^2", title="Dipole", limits=limits)

    def slips(self, plan: Plan) -> Iterator[Slip]:
        if "saturation" in self.given and self.max_dipole is None:
            yield "saturation", "has no effect without max_dipole; add that, or remove this"


class Coil(Device):
    axis: Vector
    known_axis: Vector
    limit: float
    command: float


class Coils(Record):
    port: Port
    coils: Span[Coil]
    keep_direction: bool
    duty_cycle: float
    strength: float
    first: bool  # of the spacecraft's sets, which sum their dipoles on the bus
    dipole: Vector
    torque: Vector
    saturated: Flag


def dipole_for(torque: Vector, field: Vector) -> Vector:
    """Return the least dipole that gives the part of a torque across the field."""
    square = dot(field, field)
    return cross(field, torque) / square if square > 0.0 else ZERO


@kernel
def drive_coils(self: Coils, bus: Bus) -> None:
    field = bus.known_magnetic_field
    wanted = self.port.dipole + dipole_for(self.port.demand, field)
    scale, direct = 1.0, self.port.direct
    for index in range(len(self.coils)):
        coil = self.coils[index]
        coil.command = self.port.commands[index] if direct else dot(coil.share, wanted)
        if abs(coil.command) > coil.limit:
            scale = min(scale, coil.limit / abs(coil.command))
    given = lost = ZERO
    for coil in self.coils:
        asked = coil.command
        coil.command = clipped(
            scale * asked if self.keep_direction and not direct else asked, coil.limit
        )
        given += coil.command * coil.known_axis
        lost += (asked - coil.command) * coil.known_axis
    self.port.expected = self.duty_cycle * cross(given, field)
    self.port.shortfall = cross(lost, field)
    if direct:
        self.port.demand = cross(given + lost, field)
    if scale < 1.0:
        mark(self.saturated, bus)


@kernel
def switch_coils(self: Coils, bus: Bus) -> None:
    dipole = ZERO
    if not switch_at(self.duty_cycle * bus.step, bus):
        for coil in self.coils:
            dipole += self.strength * coil.gain * coil.command * coil.axis
    self.dipole = dipole
    bus.dipole = dipole if self.first else bus.dipole + dipole


@kernel
def magnetorquer_torque(self: Coils, bus: Bus) -> None:
    self.torque = cross(self.dipole, unrotate(bus.attitude, bus.magnetic_field))
    bus.torque += self.torque


@kernel
def report_coils(self: Coils, bus: Bus) -> None:
    bus.delivered += self.duty_cycle * self.torque
