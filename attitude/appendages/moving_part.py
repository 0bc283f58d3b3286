"""What hinged bodies and sloshing masses share: a mass of their own, beside the hub's."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from attitude import keys, signatures
from attitude.appendages.appendage import Appendage
from attitude.engine import Plan, State
from attitude.engine.bus import Call
from attitude.engine.signals import stem_of
from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Pose
from attitude.multibody.structure import Structure

MAX_MOVING_PARTS = 200


class MovingPart(signatures.MovingPart, Appendage, listed=False):
    """A part that the spacecraft's mass and inertia do not include."""

    moves = True
    carries: ClassVar[bool] = False  # other parts and panels may ride on it

    mass = keys.number("kg", "Its own. The spacecraft's mass does not include it.", above=0)

    def rides_on(self) -> str | None:
        """Return the name of its parent, unless that is the hub."""
        return None

    def pose(self, parent: Pose, at_start: bool, thrust: Array | None) -> Pose:
        """Return it at time zero, or else as designs take it, under any steady force."""
        raise NotImplementedError

    def is_driven(self) -> bool:
        """Whether a motor keeps it turning, so that no one pose stands for it."""
        return False

    def posing(self, plan: Plan) -> list[Call]:
        """After `install`: hold it as designs take it, and return the calls that drive it."""
        return []

    def switch_times(self) -> list[float]:
        """Return the times at which it begins to move in another way."""
        return []

    def snapshots(self, start: float, stop: float, brief: bool) -> list[tuple[str, Self]]:
        """Return copies frozen as it may be between two such times, each with a few words.

        `brief` asks for only the most different.
        """
        return [("", self)]

    def drifted(self) -> list[tuple[str, Self]]:
        """Return copies at the other places where it may come to rest while no force acts."""
        return []

    def traced(self, history: Any) -> tuple[Array, Array]:
        """Return a point mass's anchor on the hub, and its position at each row of a result."""
        raise NotImplementedError

    def free_inertia(self) -> Array:
        return np.zeros((3, 3))

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        return 0.0, 0.0  # the structure's own columns count it

    def column(self, quantity: str) -> str:
        return f"{stem_of(self.name)}_{quantity}"

    def coordinate(
        self, plan: Plan, values: Sequence[float], names: Sequence[str], varies: bool = True
    ) -> list[State]:
        """Return the states of a position and of its rate. Linear models need it to vary."""
        if plan.linear and not varies:
            return [State(value=value) for value in values]
        pair = [plan.state(x, self.column(name)) for x, name in zip(values, names, strict=True)]
        plan.shared(Structure).coordinates.append(pair)
        return pair


def parents_first(appendages: Sequence[Any]) -> tuple[Any, ...]:
    """Return the moving parts, each after its parent. Refuse a missing parent, or a loop."""
    parts = {one.name: one for one in appendages if one.moves}
    if len(parts) > MAX_MOVING_PARTS:
        raise InputError(
            f"has {len(parts)} moving parts; the limit is {MAX_MOVING_PARTS}", "appendages"
        )
    for index, part in enumerate(appendages):
        if part.moves:
            check_carrier(part.rides_on(), appendages, f"appendages.{index}.parent")
    depths = {}
    for name, part in parts.items():
        chain = [name]
        while (parent := parts[chain[-1]].rides_on()) is not None:
            if parent in chain:
                raise InputError(
                    f"the parents make a loop, {' on '.join(map(shown, [*chain, parent]))}; "
                    "leave parent out of the body that is hinged to the hub",
                    f"appendages.{appendages.index(part)}.parent",
                )
            chain.append(parent)
        depths[name] = len(chain)
    return tuple(sorted(parts.values(), key=lambda part: depths[part.name]))


def check_carrier(name: str | None, appendages: Sequence[Any], key: str) -> None:
    """Refuse a name that is not a hinged body's."""
    names = [one.name for one in appendages if one.moves and one.carries]
    if name is not None and name not in names:
        cure = suggestion(name, names) if names else "add one of that name, or leave this out"
        raise InputError(f"{shown(name)} is not a hinged_body; {cure}", key)
