"""The planner of one mode: its limits and cones, as flight software believes them to be."""

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.actuators import IdealTorque
from attitude.actuators.device_inputs import DeviceFeedback
from attitude.actuators.layout import spans
from attitude.engine import Plan
from attitude.environment.coupling import Rectifiers
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.onboard.models import believing
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.guidance.angles import sight_of
from controllers.guidance.cones import MissionCone, along
from controllers.guidance.needs import usual_actuator
from controllers.guidance.planning.agility import agility_of
from controllers.guidance.planning.detours import plan_eigenaxis
from controllers.guidance.planning.maneuver import Departure, Goal, Maneuver, NoPlan, SlewProblem
from controllers.guidance.planning.obstacles import Obstacle
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.planning.shooting import import_casadi

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

_UNLIMITED = IdealTorque()


class SlewPlanner:
    """It plans before a run as well as during one, and keeps no state between plans."""

    def __init__(self, plan: Plan, stage: "Scenario", settings: SlewSettings) -> None:
        self.run, self.settings = plan, settings
        self.craft = craft = stage.nominal or stage.spacecraft
        self.actuator = usual_actuator(craft)
        if stage.controller or stage.actuator:
            self.actuator = fitted_actuators(craft)[stage.actuator_index(stage.actuator)]
        if stage.controller and len(stage.design.shares) > 1:
            if settings.method == "time_optimal" or settings.max_acceleration is None:
                raise InputError(
                    "cannot take its limits from actuators that split the command by axis; give "
                    'max_acceleration, with method = "eigenaxis"'
                )
            self.actuator = _UNLIMITED
        self.agility = agility_of(craft, self.actuator, settings)
        self._check_limits()
        flown = (x for x in plan.scenario.spacecraft.actuators if x.name == self.actuator.name)
        self.failures = [(x.time + x.delay, x) for one in flown for x in one.failures if x.told]
        with believing(plan) if plan.scenario.onboard.differs else contextlib.nullcontext():
            self.obstacles = tuple(_obstacle(plan, one) for one in stage.cones)

    def _check_limits(self) -> None:
        name, settings = shown(self.actuator.name), self.settings
        if not self.agility.max_torque.all() or not spans(self.agility.axes):
            raise InputError(
                f"cannot plan slews for {name}, which lacks torque about some axis; add a device"
            )
        if self.agility.has_torque_limit:
            if settings.method == "time_optimal":
                import_casadi()
            return
        if settings.method == "time_optimal":
            raise InputError(
                f'"time_optimal" takes its limits from the actuator, and {name} has no limit on '
                "its torque; fit one with max_torque, or use the default method with "
                "max_acceleration",
                "method",
            )
        if settings.max_acceleration is None:
            raise InputError(
                f"is missing, and {name} has no limit on its torque to take it from; give one in "
                "rad/s^2, or give the actuator its max_torque",
                "max_acceleration",
            )

    @property
    def _devices(self) -> Any:
        """The actuator's records in this run, if it has them."""
        return self.run.shared(DeviceFeedback).get(self.actuator.name, ((), ""))[0]

    def departure(self, time: float, attitude: Array, rate: Array) -> Departure:
        """Return a start with the momentum that the devices are known to hold now."""
        agility, craft, bus = self.agility, self.craft.locked, self.run.bus
        devices = self._devices
        flying = bool(self.run.shared(DeviceFeedback)) and bus.known_attitude.flat() != [0] * 4
        held = np.array(bus.known_wheel_momentum) if flying else craft.initial_wheel_momentum()
        held = held + (craft.inertia - agility.inertia) @ rate
        if rotors := self.actuator.ratings(craft).rotors:
            speed = [one.speed for one in devices] if devices else rotors.initial_speed
            stored = agility.rotor_inertia * (speed + agility.axes @ rate)
        else:
            stored = agility.stores * agility.shares @ held
        return Departure(time, attitude, rate, stored, held - stored @ agility.axes)

    def working(self) -> Array:
        """Tell of each device whether flight software still uses it."""
        working = np.full(len(self.agility.axes), True)
        # The devices' own records learn of a failure later in the step than the guidance runs.
        for told, failure in self.failures if self.agility.rotor_inertia.any() else ():
            if told <= self.run.bus.time + 1e-9 * self.run.step:
                working[failure.places(len(working))] = False
        return working

    def problem(self, start: Departure, goal: Goal, free_axis: Array | None = None) -> SlewProblem:
        agility, working = self.agility, self.working()
        if len(start.stored) == len(working) and not working.all():
            idle = start.carried + start.stored[~working] @ agility.axes[~working]
            start = start._replace(stored=start.stored[working], carried=idle)
        if not working.all() and not spans((agility := agility.without(~working)).axes):
            raise NoPlan(f"what is left of {self.actuator.name} does not span three axes")
        free = free_axis if free_axis is not None and free_axis.any() else None
        obstacles = self.obstacles
        for orbit in self.run.shared(Rectifiers):
            obstacles = tuple(
                replace(one, source=along(one.source, orbit.first, orbit.path)) for one in obstacles
            )
        return SlewProblem(start, goal, agility, obstacles, self.settings.clearance, free)

    def plan(self, start: Departure, goal: Goal, free_axis: Array | None = None) -> Maneuver:
        """Return a checked plan, or raise NoPlan with the reason."""
        made = plan_eigenaxis(self.problem(start, goal, free_axis))
        if self.settings.method == "eigenaxis":
            return made
        from controllers.guidance.planning.optimal import plan_time_optimal

        return plan_time_optimal(made)


def _obstacle(plan: Plan, placed: MissionCone) -> Obstacle:
    cone = placed.cone
    source, radius = sight_of(plan, cone.toward)
    return Obstacle(
        name=shown(placed.name),
        axis=tuple(cone.axis.tolist()),
        source=source,
        angle=cone.angle,
        keep_in=placed.keep_in,
        radius=radius,
        moves=not isinstance(cone.toward, np.ndarray),
        last_time=plan.steps * plan.step,
    )
