"""Tells when a start-up transient, and not steady jitter, gives an index its value."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.results.text import quantity_text
from missions.indices.windows import sizes

EARLY = 0.25  # of the time that is judged
FADED = 3.0  # the worst value over the last window's


def transient_warning(
    plan: Plan, entry: Mapping[str, Any], reach: float, last_window: Array | None
) -> str | None:
    """Return the warning, if any, for a requirement's entry in the summary.

    A steady drift adds its rate times `reach` to the index. `last_window` has the final errors.
    """
    value, windows = entry["value"], entry["windows"]
    if entry["reason"] or not windows:
        return None
    start, judged = windows[0][0], windows[-1][1] - windows[0][0]
    is_early = entry["time"] <= start + max(EARLY * judged, 2 * reach)

    def amount(size: float) -> str:
        return quantity_text(size, entry["unit"], entry["shown_in"])

    opening = f"{entry['name']}: a start-up transient decides its value of {amount(value)}"
    shaking = [one for one in plan.vibrations if one.ripple] if entry["unit"] == "rad" else []
    ripple = sum(one.ripple for one in shaking)
    if shaking and value > 1.5 * ripple:
        kick = np.sum([np.asarray(one.kick) for one in shaking], axis=0)
        rate = plan.scenario.initial.rate
        drift = min(np.linalg.norm(kick), np.linalg.norm(kick + rate))
        if drift * reach * _left_at(plan, max(entry["time"] - 2 * reach, 0), is_early) > value / 2:
            rates = np.where(np.abs(kick) > 1e-9 * np.abs(kick).max(), rate - kick, rate) + 0.0
            steady = f"initial.rate = [{', '.join(f'{one:.6g}' for one in rates)}]"
            if any(text.startswith("aliasing") for text in plan.warnings):
                steady += ", once the aliasing is cured"  # or the law starts a drift of its own
            return (
                f"{opening}. The run switches on {shaking[0].source} abruptly, which sets the "
                f"body drifting; the steady jitter is about {amount(ripple)}. Judge from a later "
                f"`after`, or start on the steady motion with {steady}"
            )
    if is_early and not entry["passed"] and last_window is not None:
        last = sizes(last_window - last_window.mean(axis=0)).max()
        if last < min(entry["limit"], value / FADED):
            return (
                f"{opening}, at {entry['time']:.6g} s; the last window has about {amount(last)}, "
                "which would pass. To judge steady jitter, give it a later `after`"
            )
    return None


def _left_at(plan: Plan, time: float, is_early: bool) -> float:
    """Return the share of an initial rate error that the first law may have left by then."""
    stage = plan.belief.stages[0]
    if stage.controller is None or stage.controller.fixed_torque() is not None:
        return 1.0
    design = stage.design
    if (law := stage.controller.linear_law(design)) is None:
        return float(is_early)
    step, mobility, eye = design.step, np.linalg.inv(design.craft.inertia), np.eye(3)
    coasting = np.block([[eye, step * eye], [0 * eye, eye]])
    pushed = np.vstack([step**2 / 2 * mobility, step * mobility])
    loop = np.block([[coasting + pushed @ law.D[:, :6], pushed @ law.C], [law.B[:, :6], law.A]])
    decays = -math.log(np.clip(np.abs(np.linalg.eigvals(loop)).max(), 1e-300, 1)) * time / step
    return (1 + decays) * math.exp(-decays)
