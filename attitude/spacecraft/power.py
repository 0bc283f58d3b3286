"""The power budget: solar arrays, loads and a battery."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.appendages.moving_part import check_carrier
from attitude.block import Block, Slip, table, tables
from attitude.engine import Bus, Flag, Phase, Plan, Record, Span, State, Vector, kernel, mark
from attitude.engine.records import peek
from attitude.engine.values import dot, unrotate
from attitude.environment.loads import VaryingLoad, VaryingLoads
from attitude.environment.sun import Sunshine
from attitude.environment.surroundings import use
from attitude.errors import located
from attitude.multibody.structure import limb_of
from attitude.multibody.tree import Limb

HOUR = 3600.0
MAX_ORBITS = 1000  # listed in the summary


class SolarArray(signatures.SolarArray, Block):
    """A flat array, lit from one side: flux * area * efficiency * the cosine of incidence."""

    area = keys.number("m^2", "Of the cells.", above=0).plausible(150, "cm^2")
    normal = keys.direction("Where the cells face, in body axes.")
    efficiency = keys.number("", "From sunlight to the bus, with all losses.", above=0, at_most=1)
    mounted_on = keys.text(
        "The hinged body that carries it. Give its normal with every angle zero."
    ).optional()


class Battery(signatures.Battery, Block):
    """It takes what the arrays have to spare, and gives what they lack."""

    capacity = keys.number("J", 'The energy when full, as in "40 Wh".', above=0)
    initial = keys.number(
        "", "The state of charge at the start. The default is max_charge.", at_least=0, at_most=1
    ).derived()
    max_charge = keys.number(
        "", "The state of charge at which charging stops.", above=0, at_most=1
    ).default(1)
    max_charge_power = keys.number("W", "The most that it takes.", above=0).optional()
    charge_efficiency = keys.number(
        "", "The share of what it takes that is stored.", above=0, at_most=1
    ).default(1)
    discharge_efficiency = keys.number(
        "", "The share of what it loses that reaches the loads.", above=0, at_most=1
    ).default(1)

    def check(self) -> None:
        self.derive(initial=self.given.get("initial", self.max_charge))

    def slips(self, plan: Plan) -> Iterator[Slip]:
        if self.capacity < 0.1 * HOUR:
            size = f"{self.capacity:g}"
            yield "capacity", f'{size} J is a tiny battery; did you mean "{size} Wh"?'


class Power(signatures.Power, Block):
    """Arrays, a battery and the loads. Devices and modes add their own `power` to `load`."""

    arrays = tables(SolarArray, "Nothing shades them but the central body.")
    battery = table(Battery, "Without one, only the powers and energies are recorded.").optional()
    load = keys.number("W", "What is always on.", at_least=0).default(0).plausible(3e4, "mW")

    def modelled_effects(self) -> dict[str, bool]:
        cell = self.battery
        return {
            "solar arrays": bool(self.arrays),
            "battery": cell is not None,
            "battery losses": bool(cell and cell.charge_efficiency * cell.discharge_efficiency < 1),
            "limit on the charging power": bool(cell and cell.max_charge_power),
            "shading of arrays by the spacecraft": False,
            "temperature and ageing": False,
            "shutdown on an empty battery": False,
        }

    def install(self, plan: Plan, loads: Sequence[tuple[str, float]]) -> "PowerBus":
        """Add the budget. `loads` has each mode's name, and what it and its devices draw."""
        own = PowerBus(
            energy=State(),
            loads=[self.load + watts for _, watts in loads],
            varying=plan.shared(VaryingLoads),
            by_mode=np.zeros((len(loads), 3)),
            period=plan.scenario.orbit.period if plan.scenario.orbit else math.inf,
            empty=plan.flag("the battery ran empty", warn=True),
        )
        orbits = min(int(plan.steps * plan.step / own.period) + 1, MAX_ORBITS)
        own.set(by_orbit=np.zeros((orbits, 3)), lowest_by_orbit=np.ones(orbits))
        if self.arrays:
            with located("arrays"):
                sunshine = use(plan, "sun")
            flux = plan.scenario.environment.solar_flux
            faces = [flux * one.area * one.efficiency * one.normal for one in self.arrays]
            own.energy = plan.state(0)
            lit = LitArrays(sun=sunshine, energy=own.energy)
            fixed, riding = [], []
            for index, (one, face) in enumerate(zip(self.arrays, faces, strict=True)):
                check_carrier(one.mounted_on, plan.craft.appendages, f"arrays.{index}.mounted_on")
                if one.mounted_on is None:
                    fixed.append(face)
                else:
                    riding.append(RidingArray(limb=limb_of(plan, one.mounted_on), face=face))
            lit.set(faces=fixed, riding=riding)
            plan.add(Phase.FORCE, light_arrays, lit)
            plan.resolve(plan.scenario.path.pace)
            plan.assumptions.append("no part of the spacecraft shades its solar arrays")
        plan.add(Phase.SENSE, balance_energy, own)
        plan.add(Phase.OBSERVE, meter_power, own)
        plan.signal("power_generated", own, "generated", "W", title="Power generated", onboard=True)
        plan.signal("power_used", own, "used", "W", title="Power used", onboard=True)
        if (cell := self.battery) is not None:
            own.set(capacity=cell.capacity, charge=cell.initial, lowest=cell.initial)
            own.set(max_charge=cell.max_charge, max_intake=cell.max_charge_power or math.inf)
            own.set(stored_share=cell.charge_efficiency, given_share=cell.discharge_efficiency)
            looks: dict[str, Any] = {"title": "State of charge", "shown_in": "%", "onboard": True}
            plan.signal("state_of_charge", own, "charge", "", **looks)
        plan.reporters.append(lambda summary: _report(own, [name for name, _ in loads], summary))
        return own


def unbudgeted_devices(scenario: Any) -> Iterator[Slip]:
    """Yield a warning for each device that states its power in a mission with no budget."""
    for kind in ("actuators", "sensors") if scenario.power is None else ():
        for index, device in enumerate(getattr(scenario.spacecraft, kind)):
            if device.steady_power():
                yield f"{kind}.{index}.power", "has no effect without a [power] table; add one"


def _report(own: "PowerBus", modes: list[str], summary: dict[str, Any]) -> None:
    def entry(row: Any) -> dict[str, float]:
        return dict(zip(("duration", "generated", "used"), map(float, row), strict=True))

    by_mode = np.asarray(own.by_mode)
    summary["energy_generated"], summary["energy_used"] = by_mode.sum(axis=0)[1:].tolist()
    if "modes" in summary or len(modes) > 1:
        summary["energy_by_mode"] = dict(zip(modes, map(entry, by_mode), strict=True))
    if own.period < math.inf:
        rows = zip(np.asarray(own.by_orbit), own.lowest_by_orbit, strict=True)
        summary["energy_by_orbit"] = [
            entry(row) | ({"depth_of_discharge": 1 - float(lowest)} if own.capacity else {})
            for row, lowest in rows
            if row[0] > 1e-9 * own.period
        ]
    if own.capacity:
        summary["depth_of_discharge"] = 1 - own.lowest
    if own.empty.spells:
        summary["battery_empty_at"] = own.empty.first_time
        summary["assumptions"].append("the spacecraft goes on working with an empty battery")


class RidingArray(Record):
    limb: Limb
    face: Vector


class LitArrays(Record):
    sun: Sunshine
    faces: Span[Vector]  # each normal, times the power in full sunlight at 1 au
    riding: Span[RidingArray]
    energy: State  # generated in this step


@kernel
def light_arrays(self: LitArrays, bus: Bus) -> None:
    sun, power = unrotate(bus.attitude, bus.sun), 0.0
    for face in self.faces:
        power += max(dot(face, sun), 0.0)
    for one in self.riding:
        power += max(dot(one.face @ one.limb.turn, sun), 0.0)
    self.energy.slope = self.sun.intensity * power


class PowerBus(Record):
    energy: State
    loads: Span[float]  # in each mode
    varying: Span[VaryingLoad]
    mode_source: Span[int]  # the address of the active mode's number, if there are modes
    mode: int
    generated: float
    used: float  # through this step

    capacity: float  # zero with no battery
    charge: float
    max_charge: float
    max_intake: float
    stored_share: float
    given_share: float
    lowest: float
    empty: Flag

    period: float
    by_mode: Span[Vector]  # the time, and the energies generated and used
    by_orbit: Span[Vector]
    lowest_by_orbit: Span[float]


class PowerBuses(list[PowerBus]):
    """Holds the run's one, if it has a budget."""


@kernel
def meter_power(self: PowerBus, bus: Bus) -> None:
    for source in self.mode_source:
        self.mode = int(peek(source))
    self.generated, self.used = self.energy.slope, self.loads[self.mode]
    for load in self.varying:
        self.used += load.watts * min(abs(peek(load.source)) / load.full, 1.0) ** load.exponent


def charge_battery(self: PowerBus, spare: float, bus: Bus) -> None:
    if spare > 0.0:
        stored = self.stored_share * min(spare, self.max_intake * bus.step) / self.capacity
        self.charge = max(self.charge, min(self.charge + stored, self.max_charge))
    elif spare < 0.0:
        self.charge = max(self.charge + spare / (self.given_share * self.capacity), 0.0)
        if self.charge == 0.0:
            mark(self.empty, bus)
    self.lowest = min(self.lowest, self.charge)


@kernel
def balance_energy(self: PowerBus, bus: Bus) -> None:
    """Book the step that has just ended."""
    if bus.index == 0:
        return
    step = Vector(bus.step, self.energy.value, self.used * bus.step)
    self.energy.value, before = 0.0, self.charge
    if self.capacity > 0.0:
        charge_battery(self, step.y - step.z, bus)
    self.by_mode[self.mode] += step
    orbit = int((bus.time - 0.5 * bus.step) / self.period)
    if orbit < len(self.by_orbit):
        self.by_orbit[orbit] += step
        self.lowest_by_orbit[orbit] = min(self.lowest_by_orbit[orbit], before, self.charge)
