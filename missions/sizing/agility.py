"""How long a slew takes against its angle, about the quickest and the slowest body axis."""

from typing import Any

import numpy as np

from attitude.engine.directions import sphere_lattice
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.plots.chart import Area, Chart, ChartAxis
from attitude.plots.style import COLORS
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.guidance.planning.agility import Agility, agility_of
from controllers.guidance.planning.detours import plan_eigenaxis
from controllers.guidance.planning.maneuver import Departure, FixedGoal, NoPlan, SlewProblem
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.planning.turns import crossed, turn_of
from missions.mission import Mission

ANGLES = np.radians([1, 5, 10, 20, 30, 45, 60, 90, 120, 180])
CANDIDATES = 6  # axes that are refined for each angle


def agility_figures(mission: Mission) -> dict[str, Any] | None:
    """Return the default planner's times, or None unless a limited torque turns every axis."""
    if (found := _slewing(mission)) is None:
        return None
    name, settings, agility = found
    figures: dict[str, Any] = {
        "actuator": name,
        "margin": settings.margin,
        "angle": ANGLES.tolist(),
    }
    figures |= {key: getattr(settings, key) for key in ("max_rate", "max_acceleration")}
    for key, sign in (("best", -1), ("worst", 1)):
        axes = _extreme_axes(agility, sign)
        try:
            times = [_planned_time(agility, turn) for turn in axes * ANGLES[:, None]]
        except NoPlan:
            return None
        figures[key] = {"time": times, "axis": axes.tolist()}
    return figures


def _slewing(mission: Mission) -> tuple[str, SlewSettings, Agility] | None:
    """Return the actuator and limits of the first mode that plans slews, or else that could."""
    approaches = [mode.approach for mode in mission.modes] or [None]
    own = [
        (stage.guidance if stage.guidance.plans_slews else approach, stage)
        for stage, approach in zip(mission.stages, approaches, strict=True)
    ]
    craft = mission.spacecraft
    for given, stage in sorted(own, key=lambda pair: pair[0] is None):
        keys = (
            {k: v for k, v in given.given.items() if k in SlewSettings.arguments} if given else {}
        )
        settings, fitted = SlewSettings(**keys), fitted_actuators(craft)
        actuator = max(fitted, key=lambda one: (one.stores_momentum, not one.magnetic))
        if stage.controller or stage.actuator:
            if len(shares := stage.command_shares(stage.actuator)) > 1:
                continue
            actuator = fitted[shares[0].place]
        try:
            agility = agility_of(craft, actuator, settings)
        except InputError:
            continue
        spans = agility.max_torque.all() and np.linalg.matrix_rank(agility.axes, 1e-6) == 3
        if (
            spans
            and not actuator.magnetic
            and (agility.has_torque_limit or settings.max_acceleration)
        ):
            return actuator.name, settings, agility
    return None


def _planned_time(agility: Agility, turn: Array) -> float:
    rest = np.zeros(3)
    start = Departure(0.0, turn_of(rest), rest, np.zeros(len(agility.axes)), rest)
    goal = FixedGoal(tuple(turn_of(turn * (1 - 1e-14)).tolist()))
    return plan_eigenaxis(SlewProblem(start, goal, agility)).duration


def _times(agility: Agility, axes: Array, angles: Array) -> Array:
    """Return the closed form. Without wheels the body's own gyroscopic torque slows it."""
    times = agility.turn_time(axes, angles)
    if agility.stores:
        return times
    slowness, body = agility.acceleration_load(axes), axes @ agility.inertia
    square = np.minimum(angles / slowness, agility.max_rate**2)[..., None]
    pushing, turning = body / slowness[..., None], square * crossed(axes, body)
    loads = (
        agility.load((turning + x * pushing) @ agility.shares.T, agility.max_torque)
        for x in (1, -1)
    )
    return times * np.sqrt(np.maximum(np.maximum(*loads), 1))


def _extreme_axes(agility: Agility, sign: int) -> Array:
    """Return the slowest axis for each angle, or with -1 the quickest, by ever finer grids."""
    lattice, angles = sphere_lattice(), ANGLES[:, None]
    best = lattice[np.argsort(sign * _times(agility, lattice, angles))[:, -CANDIDATES:]]
    offsets = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    for spacing in 0.05 * 0.7 ** np.arange(24):
        near = best[:, :, None] + spacing * offsets
        near /= np.linalg.norm(near, axis=-1, keepdims=True)
        chosen = (sign * _times(agility, near, angles[..., None])).argmax(axis=-1)
        best = np.take_along_axis(near, chosen[..., None, None], axis=2)[:, :, 0]
    axes = best[np.arange(len(best)), (sign * _times(agility, best, angles)).argmax(axis=1)]
    # With no momentum at the start, an axis and its opposite take the same time.
    return axes * np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], axis=1))


def agility_chart(figures: dict[str, Any]) -> Chart:
    angles = np.degrees(figures["angle"])
    best, worst = (np.array(figures[key]["time"]) for key in ("best", "worst"))
    chart = Chart(
        "Slew time, from rest to rest",
        ChartAxis("Angle", "deg", range=(0, 184), tick_step=30),
        ChartAxis("Time", "s", range=(0, 1.05 * worst.max())),
    )
    chart.add(Area(angles, best, worst, opacity=0.12))
    chart.line(angles, worst, "worst axis", color=COLORS[1], marker="dot")
    chart.line(angles, best, "best axis", color=COLORS[0], marker="dot")
    return chart
