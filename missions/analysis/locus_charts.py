"""The Nyquist chart and the root locus of a sampled loop."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from attitude.plots.chart import Chart, ChartAxis, Rule
from attitude.plots.style import COLORS, DASHES, FAIL, MUTED
from controllers.design.closed_loop import ClosedLoop
from controllers.design.textbook import root_locus
from missions.analysis.charts import margin_dots, open_loop_curve

LEAST_FACTOR, GREATEST_FACTOR = 1e-3, 10.0


def nyquist_chart(loop: ClosedLoop) -> Chart:
    """Return the open loop in the complex plane, near the critical point."""
    chart = Chart(
        "Nyquist chart of the loop broken at each torque command, with the others closed",
        ChartAxis("Real", range=(-4, 2)),
        ChartAxis("Imaginary", range=(-2, 2)),
        equal_scales=True,
    )
    rim = np.exp(1j * np.linspace(0, math.tau, 361))
    chart.add(Rule("x", 0), Rule("y", 0))
    chart.line(rim.real, rim.imag, "unit circle", color=MUTED, dash="dot", guide=True)
    for axis, name in enumerate("xyz"):
        frequency, decibels, degrees = open_loop_curve(loop, axis)
        gain = 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))
        looks: dict[str, Any] = {
            "color": COLORS[axis],
            "dash": DASHES[axis],
            "guide": True,
            "group": name,
        }
        chart.line(gain.real, gain.imag, name, width=1.6, **looks)
        chart.line(gain.real, -gain.imag, width=0.5, **looks)  # negative frequencies
        at = gain[[index for index, _ in margin_dots(loop, axis, frequency).values()]]
        chart.points(at.real, at.imag, color=COLORS[axis], size=7, guide=True, group=name)
    chart.points([-1], [0], "critical point", marker="plus", color=FAIL, size=11, guide=True)
    return chart


def root_locus_charts(loop: ClosedLoop) -> list[Chart]:
    """Return the poles as the whole command is scaled: from afar, and close to the slowest."""
    chart = Chart(
        f"Root locus, for 0 to {GREATEST_FACTOR:g} times the command",
        ChartAxis("Real", "1/s"),
        ChartAxis("Imaginary", "rad/s"),
    )
    chart.add(Rule("x", 0), Rule("y", 0))
    crossing = np.zeros(1)  # the sizes of the poles that some gain makes unstable
    for name, color, factors in (
        ("lower gain", COLORS[0], np.linspace(LEAST_FACTOR**0.5, 1, 150) ** 2),
        ("higher gain", COLORS[1], np.geomspace(1, GREATEST_FACTOR, 200)),
    ):
        poles = np.concatenate(root_locus(loop, factors))
        crossing = np.append(crossing, np.abs(poles[poles.real > 0]))
        chart.points(poles.real, poles.imag, name, color=color, size=2)
    (free,), own = root_locus(loop, np.zeros(1)), loop.poles
    chart.points(free.real, free.imag, "open loop", marker="cross", color=MUTED, size=9)
    chart.points(own.real, own.imag, "as designed", marker="ring", color=FAIL, size=9)
    # Delays add poles far to the left, which would shrink the rest to a dot.
    count, sizes = len(loop.sampled.plant.A) + len(loop.sampled.law.A), np.abs(own)
    far = max(sizes[:count].max(initial=0), crossing.max()) or 1.0
    near = sizes[sizes > 1e-6 * far][:6].max(initial=0) or far
    return [_within(chart, far), _within(replace(chart, title="Close to the slowest poles"), near)]


def _within(chart: Chart, reach: float) -> Chart:
    x, y = (-2.2 * reach, 0.5 * reach), (-1.4 * reach, 1.4 * reach)
    return replace(chart, x=replace(chart.x, range=x), y=replace(chart.y, range=y))
