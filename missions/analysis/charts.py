"""Bode, Nichols, pole and step charts of a sampled loop, for its figures and its report."""

import math
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.chart import Area, Chart, ChartAxis, Rule, Series
from attitude.plots.style import COLORS, DASHES, FAIL, MUTED, time_unit
from controllers.design.closed_loop import ClosedLoop

FLOOR = -100.0  # dB
MAX_POINTS = 10_000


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


def margin_dots(loop: ClosedLoop, axis: int, frequency: Array) -> dict[str, tuple[int, str]]:
    """Return, for each kind of margin, the point of a curve at which it is taken and its label."""
    if not loop.margins or not len(frequency):
        return {}
    found, dots = loop.margins[axis], {}
    for kind in ("gain_margin", "gain_margin_down", "phase_margin"):
        margin, place = getattr(found, kind), getattr(found, f"{kind}_frequency")
        if margin is not None and place and place >= frequency[0]:
            words = (
                f"PM {math.degrees(margin):.1f} deg"
                if kind == "phase_margin"
                else f"GM {20 * math.log10(margin):+.1f} dB"
            )
            dots[kind] = int(np.abs(frequency - place).argmin()), f"{'xyz'[axis]}: {words}"
    return dots


def _stack_labels(dots: list[Series], upward: bool) -> None:
    """Put the labels of neighbouring dots on lines of their own, in the order of the dots."""
    sign = 1 if upward else -1
    for line, dot in enumerate(sorted(dots, key=lambda dot: sign * dot.y[0]), 1):
        dot.label_line = sign * line


def _looks(axis: int) -> dict[str, Any]:
    return {"color": COLORS[axis], "dash": DASHES[axis], "width": 1.4}  # equal axes all show


def _with_margins(loop: ClosedLoop, axis: int) -> str:
    found = loop.margins[axis]
    gains = (found.gain_margin, found.gain_margin_down)
    words = [f"{20 * math.log10(gain):+.1f} dB" for gain in gains if gain is not None]
    if found.phase_margin is not None:
        words.append(f"{math.degrees(found.phase_margin):.1f} deg")
    return f"{'xyz'[axis]}  {', '.join(words)}"


def _phase_axis(low: float, high: float) -> tuple[ChartAxis, Array]:
    """Return an axis of phase, and the odd multiples of 180 deg on it."""
    step = next(
        (x for x in (15, 45, 90) if high - low < 7 * x), 180 * math.ceil((high - low) / 1500)
    )
    turns = np.arange(math.ceil((low + 180) / 360), math.floor((high + 180) / 360) + 1)
    return ChartAxis("Phase", "deg", range=(low, high), tick_step=step), turns[:20] * 360.0 - 180


def frequency_charts(loop: ClosedLoop, name_margins: bool) -> list[Chart]:
    """Return the open loop's gain, its phase, and its Nichols chart."""
    along = ChartAxis("Frequency [rad/s], up to the Nyquist frequency", log=True)
    gain = Chart(
        "Open-loop gain of each axis, with its gain margins (GM)",
        ChartAxis(log=True),
        group="frequency",
    )
    phase = Chart("Open-loop phase, with the phase margins (PM)", along, group="frequency")
    nichols = Chart("Nichols chart; the shaded area is ±6 dB and ±30 deg")
    near, levels, angles = [-270.0, -90.0], [0.0], [-180.0]
    neighbours: dict[tuple[str, str], list[Series]] = {}
    for axis in loop.looped or range(3):
        frequency, decibels, degrees = open_loop_curve(loop, axis)
        dots = margin_dots(loop, axis, frequency)
        name = _with_margins(loop, axis) if name_margins and loop.margins else "xyz"[axis]
        for chart, x, y in (
            (gain, frequency, decibels),
            (phase, frequency, degrees),
            (nichols, degrees, decibels),
        ):
            chart.line(x, y, name, group=name, **_looks(axis))
            for kind, (at, label) in dots.items():
                if chart is nichols or (chart is phase) == (kind == "phase_margin"):
                    side = "right" if chart is nichols or kind == "gain_margin_down" else "left"
                    looks: dict[str, Any] = {"color": COLORS[axis], "size": 7, "label_side": side}
                    chart.points([x[at]], [y[at]], label=label, guide=True, group=name, **looks)
                    neighbours.setdefault((chart.title, kind), []).append(chart.series[-1])
        near += degrees[np.abs(decibels) < 50].tolist()
        levels += decibels.tolist()
        angles += degrees.tolist()
    for (title, kind), group in neighbours.items():
        near_the_floor = (title, kind) == (gain.title, "gain_margin")
        _stack_labels(group, upward=near_the_floor or kind == "gain_margin_down")
    gain.y = ChartAxis("Gain", "dB", range=(max(min(levels), FLOOR) - 5, max(levels) + 5))
    gain.add(Rule("y", 0))
    phase.y, critical = _phase_axis(max(min(angles), -900) - 15, max(angles) + 15)
    phase.add(*(Rule("y", level) for level in critical))
    nichols.y = ChartAxis("Gain", "dB", range=(-50, 50))
    left = max(min(near) - 20, -920)
    nichols.x, critical = _phase_axis(left, max(near) + 0.3 * (max(near) - left))  # room for labels
    for level in critical:
        x, edge = level + np.array([-30, 0, 30]), np.array([0.0, 6, 0])
        nichols.add(Area(x, -edge, edge, color=FAIL, opacity=0.13, guide=True))
        nichols.points([level], [0], marker="plus", color=FAIL, size=9, guide=True)
    return [gain, phase, nichols]


def pole_charts(loop: ClosedLoop) -> list[Chart]:
    """Return the poles in the s plane, in the z plane, and as damping against frequency."""
    poles, growing = loop.poles, loop.trends(loop.poles) > 0
    s_plane = Chart(
        "Poles in the s plane", ChartAxis("Real", "1/s"), ChartAxis("Imaginary", "rad/s")
    )
    z_plane = Chart(
        "z plane, over one period of the law", ChartAxis("Real"), ChartAxis("Imaginary")
    )
    damping = Chart("Damping of each pole that moves", ChartAxis("Frequency", "rad/s", log=True))
    damping.y = ChartAxis(
        "Damping", range=(-1.5 if growing.any() else -3e-4, 1.5), linear_within=1e-3
    )
    damping.add(Rule("y", 0))
    rim = np.exp(1j * np.linspace(0, math.tau, 361))
    z_plane.line(rim.real, rim.imag, color=MUTED, width=0.8, guide=True)
    z_plane.equal_scales = True
    for name, values, marker, color in (
        ("plant alone", np.linalg.eigvals(loop.sampled.plant.A), "ring", MUTED),
        ("closed loop", poles[~growing], "cross", COLORS[0]),
        ("unstable", poles[growing], "cross", FAIL),
    ):
        if len(values):
            sampled, moving = np.exp(values * loop.period), values[np.abs(values) > 1e-6]
            looks = {"marker": marker, "color": color, "size": 9}
            s_plane.points(values.real, values.imag, name, **looks)
            z_plane.points(sampled.real, sampled.imag, name, **looks)
            damping.points(np.abs(moving), -moving.real / np.abs(moving), name, **looks)
    if len(decades := np.log10(np.concatenate([one.x for one in damping.series]))):
        damping.x.range = 10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05)
    return [s_plane, z_plane, damping]


def step_charts(loop: ClosedLoop) -> list[Chart]:
    """Return the attitude and the command after a step in the reference."""
    unit, seconds = time_unit(loop.horizon)
    time, title = ChartAxis("Time", unit), "Attitude after a step of 1 deg about each axis"
    attitude = Chart(title, time, ChartAxis(unit="deg"), group="step")
    command = Chart("Command for that step", time, ChartAxis(unit="N m"), group="step")
    for axis in loop.looped or range(3):
        turn = np.eye(3)[axis]
        times, commands, attitudes = loop.respond(loop.horizon, reference=turn * math.radians(1))
        attitude.line(times / seconds, np.degrees(attitudes[:, axis]), "xyz"[axis], **_looks(axis))
        command.line(times / seconds, commands[:, axis], "xyz"[axis], held=True, **_looks(axis))
    attitude.add(Rule("y", 1))
    return [attitude, command]
