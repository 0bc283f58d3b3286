"""The share of an actuator's torque that a loop takes: in its linear response, and in flight."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.actuators import AxisCapacity
from attitude.block import is_shipped
from attitude.engine import Vector, Versor, unrotate
from attitude.engine.values import from_rotation_vector, turn_between
from attitude.errors import AttitudeWarning, InputError, shown
from attitude.inputs.quantities import Array
from attitude.linear.error_model import operating_point
from attitude.onboard.controller import Controller, Design
from attitude.simulation.flight import Flight
from controllers.design.closed_loop import ClosedLoop

IN_FLIGHT = "the torque limit in flight"
MAX_STEPS = 20_000  # of each flight


@dataclass(frozen=True, eq=False)
class TorqueDemand:
    design: Design
    load: Callable[[Array], float | None]  # of rows of commands
    own_limit: bool  # it is the actuator's, so a flight tells whether that saturates
    starts: Array  # rows of six errors
    stepped: bool  # they are steps of an angle, and not the mission's own start

    def share(self, loop: ClosedLoop) -> float:
        """Return the peak of the linear response, over the limit."""
        # An initial angle is a step of the reference, since the sensors see it from the first.
        responses = (
            loop.respond(loop.horizon, np.append(np.zeros(3), start[3:]), -start[:3])
            for start in self.starts
        )
        return max(self.load(commands) or 0.0 for _, commands, _ in responses)

    def fly(self, law: Controller, loop: ClosedLoop) -> tuple[float, str | None]:
        """Return the peak share in flight, with noise and disturbances, and any limit broken."""
        stage, peak = self.design.belief, 0.0
        limits_met = tuple(f"{one.name} saturated" for one in self.design.actuators)
        duration = loop.horizon if self.stepped else max(loop.horizon, stage.duration)
        duration = min(math.ceil(duration / stage.step), MAX_STEPS) * stage.step
        for start in self.starts:
            changes = self._step(start[:3]) if self.stepped else {}
            flown = stage.replace(controller=law, duration=duration, record=None, **changes)
            with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
                result = Flight(flown).run(progress=False)  # with the noise that a run will have
            peak = max(peak, self.load(result.command) or 0.0)
            events = (event["text"] for event in result.summary["events"])
            saturated = any(text.startswith(limits_met) for text in events)
            if result.summary["status"] != "finished":
                return peak, "stability"
            if saturated if self.own_limit and self._tells else peak > 1:
                return peak, IN_FLIGHT
        return min(peak, 1.0), None

    @property
    def _tells(self) -> bool:
        """Whether the actuator reports its own saturation, as a user's need not."""
        return all(is_shipped(type(one)) for one in self.design.actuators)

    def _step(self, angle: Array) -> dict[str, Any]:
        point = operating_point(self.design, turning=True)
        error = from_rotation_vector(Vector.of(angle))
        attitude, rate = Versor.of(point.attitude) @ error, unrotate(error, Vector.of(point.rate))
        changes: dict[str, Any] = {
            "initial": {"attitude": np.asarray(attitude), "rate": np.asarray(rate)}
        }
        if not point.rate.any():
            changes["guidance"] = {"type": "inertial", "attitude": point.attitude}
        return changes


def demand_on(design: Design, max_torque: Array | None, angle: float | None) -> TorqueDemand | None:
    """Return the demand of a law, if there are both a limit and an error that needs torque."""
    actuator = design.actuator

    def load(commands: Array) -> float | None:
        if max_torque is None:
            pairs = zip(design.actuators, design.shares, strict=True)
            loads = [one.torque_share(design.craft, commands @ to.projector) for one, to in pairs]
            return max((one for one in loads if one is not None), default=None)
        return AxisCapacity("orthogonal", max_torque).load(commands)

    unlimited = load(np.zeros((1, 3))) is None
    starts = _initial_errors(design)[None] if angle is None else angle * np.eye(3, 6)
    if unlimited and angle is not None:
        raise InputError(
            f"is missing, and {shown(actuator.name)} has no limit to take; give it with the angle",
            "max_torque",
        )
    if not np.any(np.abs(starts) > 1e-12) and max_torque is not None:
        raise InputError(
            "is missing, and no initial error is known to need torque; give the step to allow for",
            "angle",
        )
    if unlimited or not np.any(np.abs(starts) > 1e-12):
        return None
    return TorqueDemand(design, load, max_torque is None, starts, angle is not None)


def _initial_errors(design: Design) -> Array:
    """Return the errors at time zero, or none where the law or its reference starts elsewhere."""
    guidance = design.guidance
    if design.later or (guidance.moving and guidance.steady_motion(design.belief) is None):
        return np.zeros(6)
    point, (attitude, rate) = operating_point(design, turning=True), design.belief.initial_state()
    error = turn_between(Versor.of(point.attitude), Versor.of(attitude))
    carried = np.asarray(unrotate(error, Vector.of(point.rate)))
    return np.append(2 * np.asarray(error.v), rate - carried)
