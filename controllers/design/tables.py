"""Margins and tuned gains as a notebook displays them."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.results.cards import card, verdict_block
from attitude.results.markup import Html, table, tag

if TYPE_CHECKING:
    from controllers.design.margins import Margins
    from controllers.design.tuning import Tuning


def _decibels(factor: float) -> str:
    return f"{20 * math.log10(factor):+.1f} dB"


_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "gain_margin": ("Gain margin, up", _decibels),
    "gain_margin_down": ("Gain margin, down", _decibels),
    "phase_margin": ("Phase margin", lambda angle: f"{math.degrees(angle):.4g} deg"),
    "delay_margin": ("Delay margin", "{:.4g} s".format),
    "disk_margin": ("Disk margin", "{:.4g}".format),
}


def _cell(margins: "Margins", key: str) -> Any:
    if (value := getattr(margins, key)) is None:
        return "no limit" if margins.has_loop else "no loop"
    place = getattr(margins, f"{key}_frequency", None)
    return [_COLUMNS[key][1](value), tag("div.note", f"at {place:.4g} rad/s") if place else None]


def margins_table(margins: Sequence["Margins"]) -> Html:
    """Return the margins of one loop, or of the three axes."""
    if not margins:
        return tag("p", "A loop that is not stable has no margins.")
    rows = [[_cell(one, key) for key in _COLUMNS] for one in margins]
    headings = [heading for heading, _ in _COLUMNS.values()]
    if len(margins) != 3:
        return table(headings, rows, "r")
    return table(["Axis", *headings], [[x, *row] for x, row in zip("xyz", rows, strict=True)], "lr")


def margins_card(margins: Sequence["Margins"]) -> str:
    return card("Stability margins", margins_table(margins))


def tuning_card(tuning: "Tuning") -> str:
    rows = []
    for key, value in tuning.changes.items():
        lines = [", ".join(f"{x:.7g}" for x in row) for row in np.atleast_2d(value)]
        rows.append([key, [tag("div", x) for x in lines], tuning.controller.arguments[key].unit])
    words = f"It is {tuning.speed:.4g} times as fast as before, limited by {tuning.limited_by}. "
    if (used := tuning.torque_used) is None:
        words += "The torque was not limited."
    else:
        words += f"The command peaks at {100 * used:.4g} % of its limit."
    return card(
        f"Tuned {tuning.controller.name} controller" + f" in {tuning.mode}" * bool(tuning.mode),
        verdict_block(words, None, vars(tuning)),
        table(["Key", "New value", "Unit"], rows, "lrl"),
        margins_table(tuning.margins),
    )
