"""Rates and states against time, and flows in the plane."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from attitude.errors import InputError, shown
from attitude.inputs.stacks import read_derivative, read_one, read_times
from attitude.inputs.units import for_people
from attitude.mechanics import FreeMotion
from attitude.plots.mechanics import scene
from attitude.plots.showing import new_figure
from attitude.stability import FixedPoint

if TYPE_CHECKING:
    from attitude.plants import PlantResult

_MARKS = {
    "stable": ("o", scene.GREEN),
    "unstable": ("X", scene.ORANGE),
    "marginal": ("s", scene.BLUE),
}


def plot_rates(motion: FreeMotion, ax: Any = None, *, times: ArrayLike | None = None) -> Figure:
    """Draw the three body rates, by default over two periods."""
    scene.require_motion(motion, moving=False)
    clock = motion.times(periods=2, points=801) if times is None else read_times(times)
    ax = scene.flat_axes(ax)
    for rate, name, color in zip(motion.rate(clock).T, "xyz", scene.AXIS_COLORS, strict=True):
        ax.plot(clock, np.degrees(rate), color=color, label=name)
    ax.set(xlabel="time (s)", ylabel="body rate (deg/s)", title=f"Free motion: {motion.regime}")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return scene.figure_of(ax)


def plot_plant(result: "PlantResult", ax: Any = None) -> Figure:
    """Draw each state and applied input against time. `ax` is a list with one axes for each."""
    columns = [*result.states.items(), *result.inputs.items()]
    if ax is None:
        ax = new_figure(6.5, 0.6 + 1.3 * len(columns)).subplots(len(columns), sharex=True)
    panels = [scene.flat_axes(panel) for panel in np.ravel(ax)]
    if len(panels) != len(columns):
        raise InputError(f"has {len(panels)} axes; give {len(columns)}, one for each column", "ax")
    for index, values in enumerate(np.hstack([result.state, result.input]).T):
        (name, si_unit), held = columns[index], index >= len(result.states)
        unit, factor = for_people(si_unit)
        panels[index].plot(result.time, factor * values, drawstyle="steps-post" if held else None)
        panels[index].set_ylabel(f"{name}\n({unit})" if unit else name, parse_math=False)
    panels[-1].set_xlabel("time (s)")
    return scene.figure_of(panels[0])


def plot_phase_portrait(
    f: Callable[..., ArrayLike],
    limits: ArrayLike,
    ax: Any = None,
    *,
    args: Sequence[Any] = (),
    points: Sequence[FixedPoint] = (),
    labels: Sequence[str] = ("x_1", "x_2"),
) -> Figure:
    """Draw the flow of x' = f(x, *args) for two states, and mark fixed points by their verdict.

    `limits` is [[least, greatest], [least, greatest]].
    """
    spans = read_one(limits, "limits", (2, 2))
    if (spans[:, 0] >= spans[:, 1]).any():
        raise InputError(f"{shown(limits)} is empty; give the least value first", "limits")
    xs, ys = (np.linspace(low, high, 40) for low, high in spans)
    flow = np.array([[read_derivative(f(np.array([x, y]), *args), 2) for x in xs] for y in ys])
    ax = scene.flat_axes(ax)
    ax.streamplot(xs, ys, flow[..., 0], flow[..., 1], color="0.5", linewidth=0.7, arrowsize=0.8)
    for verdict, (marker, color) in _MARKS.items():
        if states := [point.state for point in points if point.verdict == verdict]:
            ax.plot(*np.transpose(states), marker, color=color, markersize=9, label=verdict)
    if points:
        ax.legend(loc="upper right")
    ax.set(xlim=spans[0], ylim=spans[1])
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    return scene.figure_of(ax)
