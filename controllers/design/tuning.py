"""The fastest gains that keep given margins and stay within the torque that there is."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine import Plan
from attitude.errors import InputError, located, shown
from attitude.linear.sampled_loop import SampledLoop, idealisations
from attitude.onboard.controller import Controller, Design
from attitude.results.summary import assumptions_of
from attitude.simulation.scenario import Scenario
from controllers.design.closed_loop import ClosedLoop, least_margins
from controllers.design.linearizing import (
    check_linear,
    checked_plan,
    design_of,
    has_modes,
    loops_of,
)
from controllers.design.margins import FACTOR, Margins, find_margins, margin_of, read_factor
from controllers.design.tables import tuning_card
from controllers.design.torque_demand import IN_FLIGHT, TorqueDemand, demand_on

# The search runs down from a natural frequency of FASTEST radians in a period, by STRIDE.
FASTEST, SLOWEST, STRIDE, PRECISION = 3.0, 1e-5, 2**0.25, 1e-5
MAX_SLOWING, FLOWN_PRECISION = 100.0, 1e-3  # of the search that flies each speed


class Limits(signatures.Limits, Block):
    """What a tuned loop must keep, on every axis."""

    gain_margin = dataclasses.replace(FACTOR, read=read_factor).default(2)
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
    assumptions: tuple[str, ...] = ()  # the idealisations that it rests on

    def _repr_html_(self) -> str:
        return tuning_card(self)


def tune(mission: Scenario, /, *, mode: str | None = None, **limits: Any) -> Tuning:
    """Return the fastest version of a mission's PD, PID or LQR law that stays within limits.

    The law keeps its shape: its damping, the ratios between its axes, and its filters. Every axis
    must keep `gain_margin` (2, up and down), `phase_margin` ("30 deg"), `delay_margin` and
    `disk_margin` (0). The linear response to the initial error, or to a step of `angle` about each
    axis, must stay within `max_torque`, which by default is the actuator's limit. That response
    is then flown, and the law is slowed until the flight keeps within the limit too. Unless `mode`
    names one, the margins must hold in every mode that shares the law.
    """
    wanted = Limits(**limits)
    with located(file=getattr(mission, "file", "")):
        plan = checked_plan(mission)
        design = _tunable(plan, mission, mode)
        loops = loops_of(plan, design)
        demand = demand_on(loops[0].design, wanted.max_torque, wanted.angle)
        stiffness = np.linalg.solve(design.craft.inertia_less_rotors, loops[0].bare_law.D[:, :3])
        pace = float(np.abs(np.linalg.eigvals(stiffness)).max()) ** 0.5 * design.step
        if pace == 0:
            raise InputError("is zero, so there is no speed to scale; give it a value", "kp")

        unchecked = []
        for other in mission.designs if mode is None else ():
            if other is not design and other.controller is design.controller:
                try:
                    loops += loops_of(plan, other)
                except InputError:
                    unchecked.append(f"mode {other.name} shares the law, and was not checked")
        suspects = loops[:1]  # the others are tried only on what these allow

        def law(speed: float) -> Controller:
            return design.controller.replace(**_faster(design, speed))

        def closed(speed: float, loop: SampledLoop = loops[0]) -> ClosedLoop:
            return _closed(loop, law(speed))

        def broken(speed: float, loop: SampledLoop) -> str | None:
            own = loop.design.name == design.name
            if not (problem := _first_miss(closed(speed, loop), wanted, demand if own else None)):
                return None
            problem += loop.when * (problem != "stability")
            return problem if own else f"{problem} in mode {loop.design.name}"

        def miss(speed: float) -> str | None:
            for loop in suspects:
                if problem := broken(speed, loop):
                    return problem
            return None

        def miss_in_flight(speed: float) -> str | None:
            assert demand is not None
            return demand.fly(law(speed), closed(speed))[1] or miss(speed)

        def fastest(*search: Any) -> tuple[float, str]:
            while True:
                speed, limit = _fastest(*search)
                others = (loop for loop in loops if loop not in suspects)
                missing = (x for x in others if broken(speed, x))
                if (loop := next(missing, None)) is None:
                    return speed, limit
                suspects.insert(0, loop)

        speed, limit = fastest(miss, FASTEST / pace, SLOWEST / pace)
        if demand and demand.fly(law(speed), closed(speed))[1]:
            speed, limit = fastest(miss_in_flight, speed, speed / MAX_SLOWING, FLOWN_PRECISION)
        changes, best, used = _faster(design, speed), closed(speed), None
        if demand:
            used = (
                1.0
                if limit == IN_FLIGHT
                else max(demand.share(best), demand.fly(law(speed), best)[0])
            )
    return Tuning(
        law(speed),
        changes,
        speed,
        limit,
        least_margins([closed(speed, loop) for loop in loops]),
        used,
        design.name if has_modes(mission) else None,
        (*assumptions_of(plan), *idealisations(loops), *unchecked),
    )


def _tunable(plan: Plan, mission: Scenario, mode: str | None) -> Design:
    designs = mission.designs if mode is None else [design_of(mission, mode)]
    for design in designs:
        if _faster(design, 1.0) and not design.coils:
            return design
    if _faster(designs[0], 1.0):
        check_linear(plan, designs[0])  # says why not
    names = ", ".join(shown(design.controller.name) for design in designs)
    raise InputError(f"{names} cannot be tuned; start from a pd, pid or lqr law", "controller")


def _faster(design: Design, speed: float) -> dict[str, Any]:
    return design.controller.faster_keys(speed) or {}


def _closed(loop: SampledLoop, controller: Controller) -> ClosedLoop:
    design = loop.design
    law = controller.linear_law(dataclasses.replace(design, _made={}))
    assert law is not None
    return ClosedLoop(dataclasses.replace(loop, bare_law=law))


def _first_miss(loop: ClosedLoop, limits: Limits, demand: TorqueDemand | None) -> str | None:
    """Return the first limit that a loop breaks, in words."""
    # A law on fewer than three axes leaves the others as they are.
    if not (loop.verdict == "stable" or 0 < len(loop.looped) < 3):
        return "stability"
    if (large := loop.sampled.in_large_motion()) and large[0].unstable_growth():
        return f"stability once {large[1]}"
    if demand and demand.share(loop) > 1:
        return "the torque limit"
    for kind in ("phase", "delay", "disk", "gain"):  # the last takes longest
        for axis, broken in loop.looped.items():
            if (least := getattr(limits, f"{kind}_margin")) and margin_of(broken, kind) < least:
                upward = kind != "gain" or (find_margins(broken).gain_margin or least) < least
                return f"the {'downward ' * (not upward)}{kind} margin about {'xyz'[axis]}"
    return None


def _fastest(
    miss: Callable[[float], str | None], top: float, bottom: float, precision: float = PRECISION
) -> tuple[float, str]:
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
    while too_fast > speed * (1 + precision):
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
