"""Modes, and keys of modes, that can have no effect."""

import heapq
from collections.abc import Iterator
from typing import TYPE_CHECKING

from attitude.block import Slip
from attitude.errors import shown

if TYPE_CHECKING:
    from controllers.modes.modes import ModalScenario


def mode_slips(scenario: "ModalScenario") -> Iterator[Slip]:
    modes, earliest = scenario.modes, _earliest_entries(scenario)
    end = scenario.steps * scenario.step * (1 + 1e-12)
    for index, mode in enumerate(modes):
        name = shown(mode.name)
        if index not in earliest:
            yield (
                f"modes.{index}",
                f"{name} is never reached, since no exit leads to it from the first mode; give "
                "the mode before it an until, or name it in a next",
            )
        elif earliest[index] > end:
            yield (
                f"modes.{index}",
                f"{name} is never reached, since its exits lead to it at {earliest[index]:g} s at "
                f"the earliest, after the run's end; shorten their after and dwell, or fly longer",
            )
        if mode.next is not None and not mode.until:
            yield f"modes.{index}.next", "has no effect, since the mode has no exit; add until"
        if scenario.stages[index].controller is None and mode.actuator is not None:
            yield f"modes.{index}.actuator", "has no effect, since the mode has no controller"
        if mode.guidance is not None and not scenario.designs and scenario.spacecraft.actuators:
            yield f"modes.{index}.guidance", "cannot turn the spacecraft; add a controller"
    for key in ("controller", "guidance"):
        if modes and key in scenario.given and all(key in mode.given for mode in modes):
            yield key, "has no effect, since every mode has its own; remove it"


def _earliest_entries(scenario: "ModalScenario") -> dict[int, float]:
    """Return the soonest that each mode can begin, for those that exits lead to (Dijkstra)."""
    earliest: dict[int, float] = {}
    waiting = [(0.0, 0)] if scenario.modes else []
    while waiting:
        time, index = heapq.heappop(waiting)
        if index in earliest:
            continue
        earliest[index] = time
        for way in scenario.modes[index].until:
            leaving = time + max(way.after or 0, way.dwell)
            anywhere = range(len(scenario.modes))
            for other in anywhere if way.choose else [scenario.destination(index, way)]:
                heapq.heappush(waiting, (leaving, other))
    return earliest
