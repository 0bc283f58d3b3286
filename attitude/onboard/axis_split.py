"""A command that is split by axis among actuators, such as a pitch wheel with coils."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.actuators import Actuator
from attitude.block import Block
from attitude.engine import Bus, Matrix, Port, Record, Span, kernel
from attitude.engine.bus import Call
from attitude.engine.values import ZERO
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array


class Share(NamedTuple):
    """An actuator's part of a command."""

    place: int  # among the spacecraft's actuators
    axes: str = "xyz"

    @property
    def projector(self) -> Array:
        return np.diag([float(axis in self.axes) for axis in "xyz"])


class AxisSplit(signatures.AxisSplit, Block):
    """The actuator that takes the command about each body axis, by its name."""

    x = keys.text("Takes the torque about x.")
    y = keys.text("Takes the torque about y.")
    z = keys.text("Takes the torque about z.")

    def shares(self, fitted: Sequence[Actuator]) -> list[Share]:
        """Return each actuator's share. Wheels come first, and coils last."""
        names, taken = [one.name for one in fitted], dict[int, str]()
        for axis in "xyz":
            if (name := getattr(self, axis)) not in names:
                cure = suggestion(name, names)
                raise InputError(f"{shown(name)} is not fitted; {cure}", f"actuator.{axis}")
            taken[names.index(name)] = taken.get(names.index(name), "") + axis
        stores = [shown(names[place]) for place in taken if fitted[place].stores_momentum]
        if len(stores) > 1:
            raise InputError(
                f"splits the command between {' and '.join(stores)}, which each store momentum; "
                "list the wheels as one set",
                "actuator",
            )
        order = sorted(taken, key=lambda i: (not fitted[i].stores_momentum, fitted[i].magnetic))
        return [Share(place, taken[place]) for place in order]


def actuator_key(meaning: str) -> keys.Key[Any]:
    """Declare an actuator's name, or a table with one for each axis."""

    def read(value: Any) -> Any:
        if isinstance(value, Mapping | AxisSplit):
            return AxisSplit.read(value)
        if isinstance(value, list | tuple):
            raise InputError(
                f"{shown(value)} is a list; give one name, or one for each axis as in "
                '{ x = "coils", y = "wheel", z = "coils" }'
            )
        return keys.text("").read(value)

    takes = "text, or a table with a name for each of x, y and z"
    return keys.Key(read, meaning, takes, "text", other_families=(AxisSplit,)).optional()


def check_share(actuator: Actuator, craft: Any, share: Share, feedback: Array | None) -> None:
    """Refuse an actuator that cannot give its part of the torques in the rows of `feedback`."""
    if actuator.magnetic:  # what they can give turns with the field
        return
    try:
        actuator.check_reach(craft)
    except InputError:
        for torque in (np.eye(3) if feedback is None else feedback) @ share.projector:
            with located(f"actuators.{share.place}"):
                able = not torque.any() or all(
                    actuator.can_give(craft, sign * torque) for sign in (1, -1)
                )
            if not able:
                raise InputError(
                    f"{shown(actuator.name)} cannot give a torque about {' and '.join(share.axes)} "
                    "alone; name another actuator there, or change its axes",
                    "actuator",
                ) from None


class SharedPort(Record):
    port: Port
    projector: Matrix


class Splitter(Record):
    source: Port
    parts: Span[SharedPort]


def taking_port(shares: Sequence[Share], ports: Sequence[Port]) -> tuple[Port, list[Call]]:
    """Return the port for a whole command, and any call that must follow to share it out."""
    if len(shares) == 1:
        return ports[shares[0].place], []
    parts = [SharedPort(port=ports[one.place], projector=one.projector) for one in shares]
    own = Splitter(source=Port(), parts=parts)
    return own.source, [split_demand.on(own)]


@kernel
def split_demand(self: Splitter, bus: Bus) -> None:
    self.source.shortfall = ZERO
    for part in self.parts:
        part.port.demand = part.projector @ self.source.demand
        self.source.shortfall += part.projector @ part.port.shortfall
