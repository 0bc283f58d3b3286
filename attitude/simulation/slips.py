"""Finds the slips in a scenario: input that runs, but cannot be what its writer meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from attitude.block import Block, Slip
from attitude.engine import Plan
from attitude.spacecraft.mass import principal_moments

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

_AT_TOP = tuple(
    f"spacecraft.{x}." for x in ("actuators", "sensors", "disturbances", "appendages", "burns")
)


def find_slips(scenario: "Scenario", plan: Plan) -> list[str]:
    """Return a warning for each, which begins with the key's path as a file has it."""
    moment = principal_moments(scenario.spacecraft.locked.inertia)[-1]
    return [
        f"{path.removeprefix('spacecraft.') if path.startswith(_AT_TOP) else path}: {text}"
        for path, text in _slips_within(scenario, "", plan, moment)
    ]


def _slips_within(block: Block, path: str, plan: Plan, moment: float) -> Iterator[Slip]:
    for name, value in block.as_written.items():
        if text := block.arguments[name].doubt(value, moment):
            yield path + name, text
    for name, text in block.slips(plan):
        yield path + name, text
    for name, value in block.given.items():
        if isinstance(value, Block):
            yield from _slips_within(value, f"{path}{name}.", plan, moment)
        elif isinstance(value, tuple):
            for index, entry in enumerate(value):
                if isinstance(entry, Block):
                    yield from _slips_within(entry, f"{path}{name}.{index}.", plan, moment)


def idle_software(scenario: "Scenario") -> Iterator[Slip]:
    """Yield the keys of flight software that nothing uses, since no controller flies."""
    craft = scenario.spacecraft
    if scenario.designs:
        return
    if scenario.actuator is not None:
        yield "actuator", "has no effect, since there is no controller; add one"
    if (
        scenario.nominal is not None
        and not scenario.nominal.sensors
        and not any(one.estimator for one in scenario.stages)
    ):
        yield "nominal", "has no effect, since there is no controller or estimator; add one"
    # A spin, a bias or a torque may hold the attitude, and then guidance measures how well.
    bias = craft.initial_wheel_momentum().any()
    is_passive = bias or (
        not craft.actuators and (craft.disturbances or np.any(scenario.initial_state()[1]))
    )
    moves = scenario.guidance.moving
    is_idle = (moves or craft.actuators) and not is_passive
    if "guidance" in scenario.given and (is_idle or (moves and scenario.guidance.slew_plan())):
        yield "guidance", "has no effect on the motion, since no controller follows it; add one"
