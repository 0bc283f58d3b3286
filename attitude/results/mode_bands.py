"""The modes of a run, as bands behind its panels and a labelled strip above them."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from attitude.plots.style import COLORS
from attitude.results.text import printable

Visits = Sequence[Mapping[str, Any]]


def mode_colors(visits: Visits) -> dict[str, str]:
    names = dict.fromkeys(visit["name"] for visit in visits)
    return {name: COLORS[(index + 4) % (len(COLORS) - 1)] for index, name in enumerate(names)}


def _spans(visits: Visits, name: str, seconds: float) -> list[tuple[float, float]]:
    own = (visit for visit in visits if visit["name"] == name)
    return [(one["start"] / seconds, (one["stop"] - one["start"]) / seconds) for one in own]


def shade_modes(ax: Axes, visits: Visits, seconds: float) -> None:
    for name, color in mode_colors(visits).items():
        looks: dict[str, Any] = {"color": color, "alpha": 0.09, "linewidth": 0, "zorder": 0}
        ax.broken_barh(
            _spans(visits, name, seconds), (0, 1), transform=ax.get_xaxis_transform(), **looks
        )


def draw_timeline(ax: Axes, visits: Visits, seconds: float) -> None:
    """Draw one row for each mode, in the order of their first entries."""
    colors = mode_colors(visits)
    for row, (name, color) in enumerate(colors.items()):
        ax.broken_barh(_spans(visits, name, seconds), (row - 0.35, 0.7), color=color, linewidth=0.6)
    ax.set_yticks(range(len(colors)), [printable(name)[:18] for name in colors], parse_math=False)
    ax.set_ylim(len(colors) - 0.5, -0.5)
