"""Bode, Nichols, pole and step plots of a sampled loop."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, NullFormatter

from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.plots.style import COLORS, FAIL, MUTED, PASS, time_unit
from controllers.design.closed_loop import ClosedLoop
from missions.analysis.text import verdict

DASHES = ("-", "--", ":")  # so that equal axes do not hide one another
FLOOR = -100.0  # dB
MAX_POINTS = 10_000


def draw(kind: str, title: str, loop: ClosedLoop) -> Figure:
    kinds = {"bode": _bode, "nichols": _nichols, "poles": _poles, "step": _step}
    if kind not in kinds:
        raise InputError(f"{shown(kind)} is not a plot; {suggestion(kind, kinds)}", "kind")
    figure = plt.figure(figsize=(9, 6), dpi=110, layout="constrained")
    figure.suptitle(
        f"{title[:90]}\n{verdict(loop.verdict, loop.growth)}",
        color=PASS if loop.verdict == "stable" else FAIL,
        fontsize=11,
        parse_math=False,
    )
    if loop.wild:
        figure.text(0.5, 0.5, "Errors grow too fast to draw.", ha="center")
    else:
        kinds[kind](figure, loop)
    for ax in figure.axes:
        ax.grid(alpha=0.3)
    return figure


def open_loop_curve(loop: ClosedLoop, axis: int) -> tuple[Array, Array, Array]:
    """Return frequencies, and L in dB and degrees, with -180 near the first crossover."""
    broken = loop.broken[axis]
    slowest = np.abs(broken.lively_poles).min(initial=broken.grid[-1])
    frequency = broken.grid[broken.grid >= slowest / 10]
    # The grid resolves the closed loop's poles. Those of L, and its zeros, need points too.
    with np.errstate(all="ignore"):
        for _ in range(10):
            closed = broken.response(frequency, neutral=True)
            gain, drawn = closed / (1 - closed), frequency
            coarse = np.abs(np.log(gain[1:] / gain[:-1])) > 0.1
            if not coarse.any() or len(frequency) > MAX_POINTS:
                break
            frequency = np.union1d(frequency, ((frequency[1:] + frequency[:-1]) / 2)[coarse])
        decibels = 20 * np.log10(np.abs(gain))
    kept = np.isfinite(decibels) & (decibels > 2 * FLOOR)
    phase = np.degrees(np.unwrap(np.angle(gain[kept])))
    if kept.any():
        phase -= 360 * np.round((phase[np.argmax(decibels[kept] < 0)] + 180) / 360)
    return drawn[kept], decibels[kept], phase


def _style(loop: ClosedLoop, axis: int) -> dict[str, Any]:
    label = "xyz"[axis]
    if loop.margins:
        found = loop.margins[axis]
        if found.gain_margin is not None:
            label += f"   {20 * math.log10(found.gain_margin):+.1f} dB"
        if found.gain_margin_down is not None:
            label += f"   {20 * math.log10(found.gain_margin_down):+.1f} dB"
        if found.phase_margin is not None:
            label += f"   {math.degrees(found.phase_margin):.1f} deg"
    return {"color": COLORS[axis], "linestyle": DASHES[axis], "label": label}


def margin_points(loop: ClosedLoop, axis: int, frequency: Array) -> list[int]:
    """Return the points of a curve at which its margins are taken."""
    if not loop.margins or not len(frequency):
        return []
    found = loop.margins[axis]
    places = (
        found.gain_margin_frequency,
        found.gain_margin_down_frequency,
        found.phase_margin_frequency,
    )
    return [int(np.abs(frequency - w).argmin()) for w in places if w and w >= frequency[0]]


def critical_phases(low: float, high: float) -> Array:
    return np.arange(math.ceil((low + 180) / 360), math.floor((high + 180) / 360) + 1) * 360.0 - 180


def _phase_ticks(low: float, high: float) -> MultipleLocator:
    return MultipleLocator(next((step for step in (15, 45, 90) if high - low < 9 * step), 180))


def _bode(figure: Figure, loop: ClosedLoop) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    for axis in range(3):
        frequency, decibels, phase = open_loop_curve(loop, axis)
        marks = {"marker": "o", "markersize": 4, "markevery": margin_points(loop, axis, frequency)}
        upper.semilogx(frequency, decibels, **_style(loop, axis), **marks)
        lower.semilogx(frequency, phase, **_style(loop, axis), **marks)
    upper.axhline(0, color=MUTED, linewidth=0.8)
    upper.set_ylim(bottom=max(upper.get_ylim()[0], FLOOR))
    upper.set_title("The loop broken at each torque command, with the others closed", fontsize=10)
    upper.set_ylabel("Gain [dB]")
    upper.legend(title="Margins" if loop.margins else None, fontsize=9)
    low, high = lower.get_ylim()
    lower.set_ylim(max(low, -900), high)
    for level in critical_phases(*lower.get_ylim()):
        lower.axhline(level, color=MUTED, linewidth=0.8)
    lower.yaxis.set_major_locator(_phase_ticks(*lower.get_ylim()))
    lower.set(ylabel="Phase [deg]", xlabel="Frequency [rad/s], up to half the law's rate")


def _nichols(figure: Figure, loop: ClosedLoop) -> None:
    ax, span = figure.subplots(), [-270.0, -90.0]
    for axis in range(3):
        frequency, decibels, phase = open_loop_curve(loop, axis)
        marks = margin_points(loop, axis, frequency)
        ax.plot(phase, decibels, marker="o", markersize=4, markevery=marks, **_style(loop, axis))
        span += phase[np.abs(decibels) < 50].tolist()
    low, high = max(min(span) - 20, -920), max(span) + 20
    for level in critical_phases(low, high):
        ax.plot(level, 0, "+", color=FAIL, markersize=12)
        ax.fill(level + np.array([-30, 0, 30, 0]), [0, 6, 0, -6], color=FAIL, alpha=0.12)
    ax.set(xlim=(low, high), ylim=(-50, 50), xlabel="Phase [deg]", ylabel="Gain [dB]")
    ax.xaxis.set_major_locator(_phase_ticks(low, high))
    ax.set_title("The open loop; the diamond spans 6 dB and 30 deg", fontsize=10)
    ax.legend(title="Margins" if loop.margins else None, fontsize=9)


def _poles(figure: Figure, loop: ClosedLoop) -> None:
    circle, chart = figure.subplots(1, 2)
    poles, own = loop.poles, np.linalg.eigvals(loop.sampled.plant.A)
    rim = np.exp(1j * np.linspace(0, math.tau, 361))
    circle.plot(rim.real, rim.imag, color=MUTED, linewidth=0.8)
    growing = loop.trends(poles) > 0
    for values, looks in (
        (own, {"marker": "o", "color": MUTED, "fillstyle": "none", "label": "plant alone"}),
        (poles[~growing], {"marker": "x", "color": COLORS[0], "label": "closed loop"}),
        (poles[growing], {"marker": "X", "color": FAIL, "label": "unstable"}),
    ):
        if len(values):
            _mark_poles(circle, chart, values, loop, looks)
    circle.set(aspect="equal", xlabel="Real", ylabel="Imaginary")
    circle.set_title("z plane, over one period of the law", fontsize=10)
    circle.legend(fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3)
    low, high = np.log10(chart.get_xlim())
    chart.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    chart.xaxis.set_minor_formatter(NullFormatter())
    chart.axhline(0, color=MUTED, linewidth=0.8)
    chart.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    chart.set(xlabel="Frequency [rad/s]", ylabel="Damping")
    chart.set_ylim(-1.5 if growing.any() else -3e-4, 1.5)
    chart.set_title("Damping of each pole that moves", fontsize=10)


def _mark_poles(circle: Axes, chart: Axes, poles: Any, loop: ClosedLoop, looks: Any) -> None:
    sampled = np.exp(poles * loop.period)
    circle.plot(sampled.real, sampled.imag, linestyle="", **looks)
    moving = poles[np.abs(poles) > 1e-6]
    chart.semilogx(np.abs(moving), -moving.real / np.abs(moving), linestyle="", **looks)


def _step(figure: Figure, loop: ClosedLoop) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    unit, seconds = time_unit(loop.horizon)
    for axis, turn in enumerate(np.eye(3)):
        times, commands, attitudes = loop.respond(loop.horizon, reference=turn * math.radians(1))
        looks = _style(loop, axis) | {"label": "xyz"[axis]}
        upper.plot(times / seconds, np.degrees(attitudes[:, axis]), **looks)
        lower.plot(times / seconds, commands[:, axis], drawstyle="steps-post", **looks)
    upper.axhline(1, color=MUTED, linewidth=0.8)
    upper.set_title("A step of 1 deg in the reference, about each axis in turn", fontsize=10)
    upper.set_ylabel("Attitude about that axis [deg]")
    upper.legend(fontsize=9)
    lower.set(ylabel="Command [N m]", xlabel=f"Time [{unit}]")
