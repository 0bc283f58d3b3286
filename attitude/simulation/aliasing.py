"""Warns when a law samples a vibration at less than twice its frequency."""

import math
from typing import Any

import numpy as np

from attitude.engine import Plan
from attitude.engine.bus import ATTITUDE, RATE
from attitude.engine.vibration import Vibration
from attitude.onboard.controller import Design


def watch_aliasing(plan: Plan) -> None:
    """Warn now of what is too fast from the start, and after the run of what has become so."""
    waiting = [*plan.vibrations, *_nutation(plan)]
    periods = (_period(plan, one) for one in plan.belief.designs or [None])
    if not waiting or not (period := max(periods)):
        return

    def warnings() -> list[str]:
        found = [one for one in waiting if one.frequency() * period > math.pi]
        waiting[:] = [one for one in waiting if not any(one is other for other in found)]
        return [_text(one, period) for one in found]

    def report(summary: dict[str, Any]) -> None:
        summary["warnings"] += warnings()

    for text in warnings():
        plan.warn(text)
    plan.reporters.append(report)


def _nutation(plan: Plan) -> list[Vibration]:
    """Return that of the wheels' momentum on a body at rest, if it is too fast for the step."""
    if plan.in_study or not (stored := plan.craft.initial_wheel_momentum()).any():
        return []
    inertia = plan.craft.locked.inertia_less_rotors
    frequency = math.sqrt(stored @ inertia @ stored / np.linalg.det(inertia))
    return [Vibration("the nutation that the stored momentum causes", lambda: frequency)]


def _period(plan: Plan, design: Design | None) -> float:
    """Return the time between a law's samples of the motion, or zero if none can alias.

    With no design, the law is the caller's. It and whole flight software may read any sensor.
    """
    reads = ATTITUDE | RATE
    if design is not None and not design.controller.commands_devices:
        reads = design.controller.reads(design)
    if not reads & (ATTITUDE | RATE):
        return 0.0
    gyros = [one for one in plan.craft.sensors if one.measures == "rate" and reads & RATE]
    step = design.step if design else plan.step
    period = max(step, min((one.period or plan.step for one in gyros), default=0.0))
    filtered = gyros and all(
        one.passband(plan.step) * period <= math.pi * (1 + 1e-9) for one in gyros
    )
    return 0.0 if filtered else period


def _text(vibration: Vibration, period: float) -> str:
    hertz, sampling = vibration.frequency() / math.tau, 1 / period
    return (
        f"aliasing: {vibration.source} reaches {hertz:.4g} Hz, and the controller samples at "
        f"{sampling:.4g} Hz, below its Nyquist rate of {2 * hertz:.4g} Hz. It takes that motion "
        "for a slow one, and steers by it; sample faster, or use a gyro with averaging = true or "
        f"a bandwidth below {sampling / 2:.4g} Hz"
    )
