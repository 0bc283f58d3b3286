"""What the reference needs of the actuator at each step of a run, as signals and figures.

The equations are those of `inverse_dynamics`. This judges the plan, and is no flight software, so
it takes the true spacecraft, with the momentum that it has when the mode begins.
"""

import math
from typing import Any

import numpy as np

from attitude.actuators import Actuator
from attitude.actuators.layout import shares
from attitude.actuators.ratings import Capacity
from attitude.actuators.wheel_kernels import AllWheels, Wheel
from attitude.engine import (
    Bus,
    Matrix,
    Phase,
    Plan,
    Record,
    Span,
    Vector,
    cross,
    dot,
    kernel,
    norm,
    rotate,
    unrotate,
)
from attitude.engine.bus import is_entry
from attitude.engine.values import ZERO
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import Spacecraft, fitted_actuators


class Peak(Record):
    """The greatest share of a limit."""

    share: float
    time: float
    device: int


class Load(Record):
    """One wheel."""

    wheel: Wheel
    start: float  # its momentum against inertial space when the mode began
    torque: float
    speed: float


class Demand(Record):
    """Shared by all the modes that follow a file, and zero in the others."""

    torque: Vector
    momentum: Vector
    loads: Span[Load]
    peak_torque: float
    peak_momentum: float
    torque_use: Peak
    speed_use: Peak


class InverseDynamics(Record):
    demand: Demand
    inertia: Matrix
    inertia_less_rotors: Matrix
    stores: bool  # the actuator trades momentum with the body, and adds none
    shares: Span[Vector]  # of each wheel; zero for one that coasts
    per_limit: Span[Vector]  # with the next, the limits of an actuator that has no wheels
    per_length: float
    total: Vector  # the momentum, in inertial axes
    rotors: Vector  # their part of it when the mode began, in body axes


def usual_actuator(craft: Spacecraft) -> Actuator:
    """Return the actuator to judge where none is named: the first that stores momentum."""
    fitted = fitted_actuators(craft)
    return next((one for one in fitted if one.stores_momentum), fitted[0])


class SharedDemand:
    """The one record of a run's demand, which every mode fills in turn."""

    record: Demand | None = None


def watch_needs(plan: Plan, stage: Scenario) -> None:
    """Add the kernel that follows a guidance's own."""
    craft, demand = plan.craft.locked, plan.shared(SharedDemand)
    actuator = usual_actuator(craft)
    if stage.controller or stage.actuator:
        actuator = fitted_actuators(craft)[stage.actuator_index(stage.actuator)]
    if demand.record is None:
        demand.record = _record_demand(plan)
    ratings = actuator.ratings(craft)
    owned = np.array([name == actuator.name for name in plan.shared(AllWheels).owners])
    wheel_shares, capacity = np.zeros((len(owned), 3)), ratings.torque
    if ratings.rotors and owned.any():
        wheel_shares[owned], capacity = shares(ratings.rotors.axes), None
    per_limit, per_length = (capacity or Capacity()).per_limit()
    own = InverseDynamics(
        demand=demand.record,
        inertia=craft.inertia,
        inertia_less_rotors=craft.inertia_less_rotors,
        stores=actuator.stores_momentum,
        shares=wheel_shares,
        per_limit=per_limit,
        per_length=per_length,
    )
    plan.add(Phase.CONTROL, find_needs, own)


def _record_demand(plan: Plan) -> Demand:
    wheels = plan.shared(AllWheels)
    loads = [Load(wheel=wheel) for wheel in wheels]
    demand = Demand(loads=loads, torque_use=Peak(), speed_use=Peak())
    stores = usual_actuator(plan.craft).stores_momentum
    title = "Needed torque"
    plan.signal("needed_torque", demand, "torque", "N m", onboard=False, title=title)
    if stores:
        plan.signal("needed_momentum", demand, "momentum", "N m s", onboard=False)
    if wheels:
        limits = tuple({wheel.max_speed for wheel in wheels} - {math.inf})
        looks = {"title": "Needed wheel speed", "shown_in": "rpm", "limits": limits}
        plan.signal("needed_wheel_torque", loads, "torque", "N m", onboard=False)
        plan.signal("needed_wheel_speed", loads, "speed", "rad/s", onboard=False, **looks)
    if len(plan.belief.stages) > 1:
        plan.add(Phase.SENSE, clear_needs, demand)

    def report(summary: dict[str, Any]) -> None:
        summary["peak_needed_torque"] = demand.peak_torque
        if stores:
            summary["peak_needed_momentum"] = demand.peak_momentum
        for name, peak in (("torque", demand.torque_use), ("speed", demand.speed_use)):
            if peak.share > 0:
                summary[f"needed_{name}_share"] = peak.share
            if peak.share > 1:
                where = f"wheel {peak.device}" if peak.device else "an axis"
                plan.warn(
                    f"the profile needs {100 * peak.share:.4g} % of max_{name} on {where}, at "
                    f"{peak.time:.6g} s; slow it down, or fit a larger actuator"
                )

    plan.reporters.append(report)
    return demand


def raise_peak(peak: Peak, share: float, device: int, bus: Bus) -> None:
    if share > peak.share:
        peak.share, peak.time, peak.device = share, bus.time, device


@kernel
def clear_needs(self: Demand, bus: Bus) -> None:
    self.torque, self.momentum = ZERO, ZERO
    for load in self.loads:
        load.torque, load.speed = 0.0, 0.0


@kernel
def find_needs(self: InverseDynamics, bus: Bus) -> None:
    demand = self.demand
    if is_entry(bus):
        momentum = self.inertia @ bus.rate + bus.wheel_momentum
        self.total = rotate(bus.attitude, momentum)
        self.rotors = momentum - self.inertia_less_rotors @ bus.rate
        for load in demand.loads:
            load.start = load.wheel.inertia * (load.wheel.speed + dot(load.wheel.axis, bus.rate))
    rate = unrotate(bus.reference, bus.reference_rate)
    coasting = self.inertia_less_rotors @ rate + self.rotors
    momentum = unrotate(bus.reference, self.total) if self.stores else coasting
    acceleration = unrotate(bus.reference, bus.reference_acceleration)
    demand.torque = self.inertia_less_rotors @ acceleration + cross(rate, momentum)
    demand.momentum = momentum - self.inertia @ rate
    demand.peak_torque = max(demand.peak_torque, norm(demand.torque))
    demand.peak_momentum = max(demand.peak_momentum, norm(demand.momentum))
    raise_peak(demand.torque_use, self.per_length * norm(demand.torque), 0, bus)
    for row in self.per_limit:
        raise_peak(demand.torque_use, abs(dot(row, demand.torque)), 0, bus)
    for index in range(len(demand.loads)):
        load, share = demand.loads[index], self.shares[index]
        wheel = load.wheel
        load.torque = -dot(share, demand.torque)
        held = load.start + dot(share, momentum - coasting)
        load.speed = held / wheel.inertia - dot(wheel.axis, rate)
        raise_peak(demand.torque_use, abs(load.torque) / wheel.max_torque, index + 1, bus)
        raise_peak(demand.speed_use, abs(load.speed) / wheel.max_speed, index + 1, bus)
