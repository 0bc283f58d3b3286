"""When each mode can be active, as far as the times in its exits tell."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from controllers.modes.modes import ModalScenario


class ModeWindow(NamedTuple):
    """In seconds of the mission."""

    earliest: float  # of its first entry; infinite if nothing leads to it
    latest: float  # of its last exit
    inherits_from: float  # momentum gained since then may still be there when it begins


def mode_windows(mission: "ModalScenario", sheds: Callable[[int], bool]) -> list[ModeWindow]:
    """Return one for each stage. `sheds` tells whether a mode gets rid of what it takes up."""
    count = len(mission.stages)
    exits = [
        (index, mission.destination(index, way), max(way.after or 0.0, way.dwell))
        for index, mode in enumerate(mission.modes)
        for way in mode.until
    ]
    stays = [
        min((way.after or 0.0 for way in mode.until if way.signal is None), default=math.inf)
        for mode in mission.modes
    ] or [math.inf]
    # An exit is taken on a whole step, and a mode lasts one at least.
    stays = [
        max(math.ceil(min(one / mission.step, 1e18) - 1e-9), 1) * mission.step for one in stays
    ]
    earliest, latest = [0.0] + [math.inf] * (count - 1), [stays[0]] + [-math.inf] * (count - 1)
    for lap in range(2 * count):  # Bellman and Ford: what still grows after `count` laps is a cycle
        for source, target, wait in exits:
            earliest[target] = min(earliest[target], earliest[source] + wait)
            if (leaves := latest[source] + stays[target]) > latest[target]:
                latest[target] = leaves if lap < count else math.inf
    inherits = earliest.copy()
    for _ in range(count):
        for source, target, _ in exits:
            if not sheds(source):
                inherits[target] = min(inherits[target], inherits[source])
    return [ModeWindow(*times) for times in zip(earliest, latest, inherits, strict=True)]
