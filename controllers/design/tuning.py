"""The fastest gains that keep given margins and stay within the torque that there is."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.actuators import AxisCapacity, NormCapacity
from attitude.block import Block
from attitude.engine import Vector, Versor, unrotate
from attitude.engine.values import turn_between
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.linear.error_model import operating_point
from attitude.linear.sampled_loop import SampledLoop
from attitude.onboard.controller import Controller, Design
from attitude.simulation.scenario import Scenario
from controllers.design.closed_loop import ClosedLoop
from controllers.design.linearizing import checked_plan, design_of, has_modes, law_of, loop_of
from controllers.design.margins import Margins, find_margins

# The search runs down from a natural frequency of FASTEST radians in a period, by STRIDE.
FASTEST, SLOWEST, STRIDE, PRECISION = 3.0, 1e-5, 2**0.25, 1e-5

_FACTOR = keys.number("", "A factor or decibels, up and down.", at_least=1)


def _read_factor(value: Any) -> float:
    if isinstance(value, str) and value.strip().lower().endswith("db"):
        decibels = keys.number("", "", at_least=0, at_most=180).read(value.strip()[:-2])
        return 10 ** (decibels / 20)
    return _FACTOR.read(value)


class Limits(signatures.Limits, Block):
    """What a tuned loop must keep, on every axis."""

    gain_margin = dataclasses.replace(_FACTOR, read=_read_factor).default(2)
    phase_margin = keys.number("rad", "At every crossover.", at_least=0, at_most=math.pi).default(
        "30 deg"
    )
    delay_margin = keys.number("s", "Beyond the delays modelled.", at_least=0).default(0)
    disk_margin = keys.number("", "The disk's size.", at_least=0, at_most=2).default(0)
    max_torque = keys.per_axis("N m", "The default is the actuator's limit.", above=0).optional()
    angle = keys.number("rad", "A step about each axis in turn.", above=0).optional()


@dataclass(frozen=True, eq=False)
class Tuning:
    """The fastest law that was found."""

    controller: Controller  # ready to fly
    changes: dict[str, Any]  # its keys that differ from the mission's, in SI
    speed: float  # how many times faster than the mission's law it is
    limited_by: str  # what a faster one would break
    margins: list[Margins]  # for x, y and z
    torque_used: float | None  # the peak command over its limit; None if there is no limit
    mode: str | None


def tune(mission: Scenario, /, *, mode: str | None = None, **limits: Any) -> Tuning:
    """Return the fastest version of a mission's PD, PID or LQR law that stays within limits.

    The law keeps its shape: its damping, the ratios between its axes, and its filters. Every axis
    must keep `gain_margin` (2, up and down), `phase_margin` ("30 deg"), `delay_margin` and
    `disk_margin` (0). The linear response to the initial error, or to a step of `angle` about each
    axis, must stay within `max_torque`, which by default is the actuator's limit.
    """
    wanted = Limits(**limits)
    with located(file=getattr(mission, "file", "")):
        plan = checked_plan(mission)
        design = _tunable(mission, mode)
        law = law_of(design)
        loop, demand = loop_of(plan, design, law), _demand(design, wanted)
        stiffness = np.linalg.solve(design.craft.inertia_less_rotors, law.D[:, :3])
        pace = float(np.abs(np.linalg.eigvals(stiffness)).max()) ** 0.5 * design.step
        if pace == 0:
            raise InputError("is zero, so there is no speed to scale; give it a value", "kp")

        def closed(speed: float) -> ClosedLoop:
            return _closed(loop, design, design.controller.replace(**_faster(design, speed)))

        speed, limit = _fastest(
            lambda speed: _first_miss(closed(speed), wanted, demand), FASTEST / pace, SLOWEST / pace
        )
    changes, best = _faster(design, speed), closed(speed)
    return Tuning(
        design.controller.replace(**changes),
        changes,
        speed,
        limit,
        best.margins,
        demand(best) if demand else None,
        design.name if has_modes(mission) else None,
    )


def _tunable(mission: Scenario, mode: str | None) -> Design:
    designs = mission.designs if mode is None else [design_of(mission, mode)]
    for design in designs:
        if _faster(design, 1.0) and not design.actuator.magnetic:
            return design
    if _faster(designs[0], 1.0):
        law_of(designs[0])  # says why not
    names = ", ".join(shown(design.controller.name) for design in designs)
    raise InputError(f"{names} cannot be tuned; start from a pd, pid or lqr law", "controller")


def _faster(design: Design, speed: float) -> dict[str, Any]:
    return design.controller.faster_keys(speed) or {}


def _closed(loop: SampledLoop, design: Design, controller: Controller) -> ClosedLoop:
    law = controller.linear_law(dataclasses.replace(design, _made={}))
    assert law is not None
    return ClosedLoop(dataclasses.replace(loop, law=law.filtered(controller.filters, design.step)))


Demand = Callable[[ClosedLoop], float]


def _demand(design: Design, limits: Limits) -> Demand | None:
    """Return what gives a loop's peak command over its limit, if there are a limit and an error."""
    actuator = design.actuator
    capacity = actuator.ratings(design.craft).torque or NormCapacity(None)
    if limits.max_torque is not None:
        capacity = AxisCapacity("orthogonal", limits.max_torque)
    unlimited = capacity.load(np.zeros(3)) is None
    starts = [_initial_errors(design)] if limits.angle is None else limits.angle * np.eye(3, 6)
    if unlimited and limits.angle is not None:
        raise InputError(
            f"is missing, and {shown(actuator.name)} has no limit to take; give it with the angle",
            "max_torque",
        )
    if not np.any(np.abs(starts) > 1e-12) and limits.max_torque is not None:
        raise InputError(
            "is missing, and no initial error is known to need torque; give the step to allow for",
            "angle",
        )
    if unlimited or not np.any(np.abs(starts) > 1e-12):
        return None
    return lambda loop: max(
        capacity.load(loop.respond(loop.horizon, start)[1]) or 0.0 for start in starts
    )


def _initial_errors(design: Design) -> Array:
    """Return the errors at time zero, or none where the law or its reference starts elsewhere."""
    guidance = design.guidance
    if design.later or (guidance.moving and guidance.steady_motion(design.belief) is None):
        return np.zeros(6)
    point, (attitude, rate) = operating_point(design, turning=True), design.belief.initial_state()
    error = turn_between(Versor.of(point.attitude), Versor.of(attitude))
    carried = np.asarray(unrotate(error, Vector.of(point.rate)))
    return np.append(2 * np.asarray(error.v), rate - carried)


def _first_miss(loop: ClosedLoop, limits: Limits, demand: Demand | None) -> str | None:
    """Return the first limit that a loop breaks, in words."""
    if loop.verdict != "stable":
        return "stability"
    if demand and demand(loop) > 1:
        return "the torque limit"
    for axis, broken in zip("xyz", loop.broken, strict=True):
        found = find_margins(broken)
        for name, value, least in (
            ("gain margin", found.gain_margin, limits.gain_margin),
            ("downward gain margin", 1 / (found.gain_margin_down or 1e-30), limits.gain_margin),
            ("phase margin", found.phase_margin, limits.phase_margin),
            ("delay margin", found.delay_margin, limits.delay_margin),
            ("disk margin", found.disk_margin, limits.disk_margin),
        ):
            if value is not None and value < least:
                return f"the {name} about {axis}"
    return None


def _fastest(miss: Callable[[float], str | None], top: float, bottom: float) -> tuple[float, str]:
    """Return the highest speed that misses nothing, and what the next would miss.

    Flexible modes can leave gaps in the speeds that pass, so the search comes down from above.
    """
    misses: list[str] = []
    speed = top
    while (problem := _tried(miss, speed)) is not None:
        misses.append(problem)
        if (speed := speed / STRIDE) < bottom:
            reasons = [one for one in dict.fromkeys(misses) if one != "stability"] or ["stability"]
            raise InputError(
                f"no speed of this law is within the limits: each breaks {' or '.join(reasons)}; "
                "change its damping or its filters, or ask for less",
                "controller",
            )
    if not misses:
        return speed, "the law's period"
    limit, too_fast = misses[-1], speed * STRIDE
    while too_fast > speed * (1 + PRECISION):
        middle = math.sqrt(speed * too_fast)
        if (problem := _tried(miss, middle)) is None:
            speed = middle
        else:
            limit, too_fast = problem, middle
    return speed, limit


def _tried(miss: Callable[[float], str | None], speed: float) -> str | None:
    try:
        return miss(speed)
    except InputError:  # weights so far apart that the Riccati equation has no solution in doubles
        return "stability"
