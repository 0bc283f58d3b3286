"""Exits from a mode that are users' functions of `now`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.adapters.functions import Adapter, install_function
from attitude.adapters.reads import read_by
from attitude.engine import Plan
from attitude.errors import InputError, shown, suggestion

if TYPE_CHECKING:
    from controllers.modes.modes import Exit
    from controllers.modes.sequencer import Transition


@dataclass
class ExitFunction(Adapter):
    function: Any
    name: str


def install_exit_function(
    plan: Plan, way: "Exit", own: "Transition", modes: Sequence[str], index: int, number: int
) -> None:
    """Make a transition hold while a function returns true, or the name of another mode."""
    name, bus = f"modes.{modes[index]}.until" + (f".{number}" if number else ""), plan.bus

    def receive_truth(value: Any) -> None:
        if not isinstance(value, bool | np.bool_):
            cure = "return True or False"
            if isinstance(value, str):
                cure += ', or to return the name of a mode write until={"choose": function}'
            elif np.iterable(value):
                cure += ", such as from a comparison of np.linalg.norm(...), or from all(...)"
            raise InputError(f"returned {shown(value)} at {bus.time:g} s; {cure}", name)
        own.answer = float(value)

    def receive_name(value: Any) -> None:
        if not isinstance(value, str) or value not in modes:
            raise InputError(
                f"returned {shown(value)} at {bus.time:g} s; return the name of a mode: "
                f"{suggestion(value, modes)}",
                name,
            )
        if (place := modes.index(value)) != own.destination:
            own.destination, own.held = place, 0  # the dwell is for one choice
        own.answer = float(place != index)

    receive = receive_truth if way.choose is None else receive_name
    moving = plan.belief.stages[index].guidance.moving
    # Before its first reading a quantity is zero, which would pass for "small enough".
    needs = read_by(way.function, moving)
    block = ExitFunction(way.function, name)
    ask = install_function(
        plan,
        block,
        "an exit",
        truth=False,
        receive=receive,
        needs=needs,
        reader="an exit",
        moving=moving,
    )[1]
    own.set(ask=[ask], sources=list(own.addresses("answer")), sign=-1, limit=0.5, needs=needs)


def exit_reason(way: "Exit") -> str:
    name = getattr(way.function, "__name__", type(way.function).__name__)
    words = "its function" if name == "<lambda>" else name
    words += " returned true" if way.choose is None else " chose it"
    return words + (f" for {way.dwell:g} s" if way.dwell else "")
