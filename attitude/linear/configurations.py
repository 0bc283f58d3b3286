"""The plants that one law meets in a run: as wings turn, arrays deploy and engines burn."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from attitude.inputs.quantities import Array
from attitude.multibody.poses import Pose, Push, combined
from attitude.spacecraft.spacecraft import Spacecraft

NOTICED = 0.005  # of the mass; less propellant than this makes no new configuration
MOST_FILLS = 8


class Configuration(NamedTuple):
    """The spacecraft frozen at one moment."""

    label: str  # empty if it has no other
    craft: Spacecraft
    pushes: Sequence[Push] = ()  # those that act

    @property
    def force(self) -> Array:
        return sum((one.force for one in self.pushes), np.zeros(3))


def configurations(
    craft: Spacecraft, start: float, stop: float, brief: bool
) -> list[Configuration]:
    """Return those between two times, with the one under the strongest force first."""
    pushes = craft.pushes()
    if not (craft.moving_parts or any(one.flow or one.late_axes for one in pushes)):
        return [Configuration("", craft)]
    switches = [time for one in pushes for time in (one.start, one.stop)]
    switches += [time for part in craft.moving_parts for time in part.switch_times()]
    edges = sorted({start, stop, *(time for time in switches if start < time < stop)})
    total = sum(one.spent(stop) for one in pushes)
    fills = min(int(total / (NOTICED * craft.mass)), MOST_FILLS) if total else 0
    found: dict[Any, Configuration] = {}
    for first, last in itertools.pairwise(edges):
        acting = [one for one in pushes if one.start <= first < one.stop]
        forces = tuple((*one.force, *one.late_axes) for one in acting)
        for time in first, last:
            spent = sum(one.spent(time) for one in pushes)
            fill = fills and int(fills * spent / total + 1e-9)
            for words, parts in _snapshots(craft, first, last, brief, weightless=not acting):
                if (key := (forces, fill, *words)) not in found:
                    one = Configuration(
                        "", _drained(craft, parts, pushes, time * bool(fill)), acting
                    )
                    if pushes:
                        thrust = math.hypot(*one.force)
                        words.append(f"under {thrust:.4g} N" if acting else "coasting")
                    words += [f"{spent:.4g} kg spent"] * bool(fill)
                    found[key] = one._replace(label=", ".join(words))
    ordered = sorted(found.values(), key=lambda one: -math.hypot(*one.force))
    return ordered if ordered[1:] else [ordered[0]._replace(label="")]


def _snapshots(
    craft: Spacecraft, start: float, stop: float, brief: bool, weightless: bool
) -> Iterator[tuple[list[str], list]]:
    """The parts go through their poses together, each from its first to its last."""
    each = [part.snapshots(start, stop, brief) for part in craft.moving_parts]
    if weightless and not brief:
        each = [[*one, *part.drifted()] for one, part in zip(each, craft.moving_parts, strict=True)]
    count = max(map(len, each), default=1)
    for index in range(count):
        chosen = [poses[index * len(poses) // count] for poses in each]
        names: dict[str, list[str]] = {}
        for words, part in chosen:
            names.setdefault(words, []).append(part.name)
        label = [f"{' and '.join(alike)} {words}" for words, alike in names.items() if words]
        yield label, [part for _, part in chosen]


def _drained(craft: Spacecraft, parts: list, pushes: Sequence[Push], time: float) -> Spacecraft:
    posed = {part.name: part for part in parts}
    changes: dict[str, Any] = {"appendages": [posed.get(x.name, x) for x in craft.appendages]}
    if time:
        tanks = [
            (x.spent(time), craft.center_of_mass if x.tank is None else x.tank) for x in pushes
        ]
        hub = combined([craft.hub, *(Pose(-spent, place) for spent, place in tanks)])
        changes |= {"mass": hub.mass, "center_of_mass": hub.center, "inertia": hub.inertia}
        changes |= {"allow_unphysical_inertia": True}
    return craft.replace(burns=None, propellant=None, **changes)
