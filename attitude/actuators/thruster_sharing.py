"""The sharing of a torque among thrusters that can only push, for the least propellant.

It is a linear programme with three constraints, solved by the simplex method with Bland's rule.
Six costly stand-ins, one for each direction of each axis, take what no thruster can give. When a
thruster is on for the whole step, the rest of the torque is shared again among the others.
"""

import math

from attitude.actuators.faults import Device
from attitude.engine import Bus, Matrix, Port, Record, Span, Vector, dot, kernel, norm
from attitude.engine.values import ZERO, inverse, transpose

STAND_IN_COST = 1e5
ROUNDING = 1e-10
MAX_PIVOTS = 500


class Jet(Device):
    """One thruster. Fuel is in units that make the greatest `leverage` one."""

    leverage: Vector  # the known torque for each unit of fuel
    fuel: float  # when on throughout
    family: int  # thrusters of one family have the same leverage, and fire together
    available: bool
    pace: float
    duty: float  # the part of the step for which it should be on


class ThrustAllocation(Record):
    port: Port
    jets: Span[Jet]
    max_duty: float
    saturated: bool
    # The simplex method's basis: three jets by index, or stand-ins, which count on after them.
    members: Span[int]
    columns: Span[Vector]
    amounts: Vector


def artificial_variable(direction: int) -> Vector:
    sign = 1.0 if direction < 3 else -1.0
    axis = direction % 3
    return Vector(sign * (axis == 0), sign * (axis == 1), sign * (axis == 2))


def part(a: Vector, axis: int) -> float:
    return a.x if axis == 0 else a.y if axis == 1 else a.z


def entering(self: ThrustAllocation, prices: Vector) -> int:
    """Return the first jet, or after them stand-in, that would lower the cost; else -1."""
    count, slack = len(self.jets), ROUNDING * (1.0 + norm(prices))
    for index in range(count):
        jet = self.jets[index]
        if jet.available and dot(prices, jet.leverage) > 1.0 + slack:
            return index
    for direction in range(6):
        if dot(prices, artificial_variable(direction)) > STAND_IN_COST + slack:
            return count + direction
    return -1


def solve(self: ThrustAllocation, torque: Vector) -> None:
    """Leave in the basis the least fuel that gives a torque of about unit size."""
    count = len(self.jets)
    for row in range(3):
        direction = row if part(torque, row) >= 0.0 else row + 3
        self.members[row], self.columns[row] = count + direction, artificial_variable(direction)
    for _ in range(MAX_PIVOTS):
        into_basis = inverse(transpose(Matrix(self.columns[0], self.columns[1], self.columns[2])))
        self.amounts = into_basis @ torque
        costs = Vector(cost_of(self, 0), cost_of(self, 1), cost_of(self, 2))
        newcomer = entering(self, transpose(into_basis) @ costs)
        if newcomer < 0:
            return
        column = (
            self.jets[newcomer].leverage
            if newcomer < count
            else artificial_variable(newcomer - count)
        )
        row = leaving(self, into_basis @ column)
        if row < 0:
            return
        self.members[row], self.columns[row] = newcomer, column


def cost_of(self: ThrustAllocation, row: int) -> float:
    return 1.0 if self.members[row] < len(self.jets) else STAND_IN_COST


def leaving(self: ThrustAllocation, falls: Vector) -> int:
    """Return the row whose amount first falls to zero; of equals, that of the first member."""
    chosen, least = -1, math.inf
    for row in range(3):
        fall = part(falls, row)
        if fall > 100.0 * ROUNDING:
            room = max(part(self.amounts, row), 0.0) / fall
            tied = chosen >= 0 and room <= least + ROUNDING
            if room < least - ROUNDING or (tied and self.members[row] < self.members[chosen]):
                chosen, least = row, room
    return chosen


def spread_over_families(self: ThrustAllocation) -> bool:
    """Set each jet's `pace`, its duty for the solved torque. Tell whether all of that is met."""
    met = True
    for jet in self.jets:
        jet.pace = 0.0
    for row in range(3):
        amount = part(self.amounts, row)
        if amount <= ROUNDING:
            continue
        if self.members[row] >= len(self.jets):
            met = False
            continue
        family, fuel = self.jets[self.members[row]].family, 0.0
        for jet in self.jets:
            if jet.available and jet.family == family:
                fuel += jet.fuel
        for jet in self.jets:
            if jet.available and jet.family == family:
                jet.pace += amount / fuel
    return met


def take_on_times(self: ThrustAllocation, step: float) -> None:
    """Give each valve its own time, as far as it lies within this step."""
    demand, self.saturated = ZERO, False
    for index in range(len(self.jets)):
        jet, duty = self.jets[index], self.port.commands[index] / step
        self.saturated |= duty > 1.0 + ROUNDING
        jet.duty = min(duty, 1.0) if duty > 0.0 else 0.0
        demand += jet.duty * jet.fuel * jet.leverage
    self.port.demand, self.port.shortfall = demand, ZERO


@kernel
def allocate_thrust(self: ThrustAllocation, bus: Bus) -> None:
    if self.port.direct:
        take_on_times(self, bus.step)
        return
    demand = self.port.demand
    for jet in self.jets:
        jet.duty, jet.available = 0.0, not jet.retired
    self.port.shortfall, self.saturated = ZERO, False
    remaining = size = norm(demand)
    if not 0.0 < size < math.inf:
        return
    direction, complete = demand / size, True
    for _ in range(len(self.jets) + 1):
        solve(self, direction)
        met = spread_over_families(self)
        if self.saturated and not met:
            break
        complete = complete and met
        reach, given = remaining, ZERO
        for jet in self.jets:
            if jet.pace > 0.0:
                reach = min(reach, (self.max_duty - jet.duty) / jet.pace)
                given += jet.pace * jet.fuel * jet.leverage
        for jet in self.jets:
            jet.duty = min(jet.duty + reach * jet.pace, self.max_duty)
            jet.available = jet.available and jet.duty < self.max_duty * (1.0 - ROUNDING)
        direction, remaining = given, remaining - reach
        self.saturated = remaining > ROUNDING * size
        if not self.saturated:
            break
    if self.saturated or not complete:
        self.port.shortfall = demand - (size - remaining) * direction
