"""Whether a path stays where its central body rules."""

from typing import TYPE_CHECKING

import numpy as np

from attitude.environment.bodies import EARTH, MARS, MOON, Body, from_sun
from attitude.environment.paths import Path

if TYPE_CHECKING:
    from attitude.engine import Plan

NEAREST_NEIGHBOUR = 2.9e8  # m; how near the Moon's sphere of influence comes to the Earth
SAMPLES = 200
_INSIDE = {"sun": (EARTH, MARS), "earth": (MOON,)}


def outer_body(body: Body) -> str:
    """Return the end of a cure, for a spacecraft that has left a body."""
    return 'Earth, with body = "earth"' if body is MOON else 'Sun, with body = "sun"'


def check_influence(plan: "Plan", path: Path, end: float, allowed: float) -> None:
    """Warn of a path that passes `allowed` radii of its body's sphere, or enters another's."""
    body, epoch, times = path.body, plan.scenario.epoch, np.linspace(0, end, SAMPLES)
    position, texts = path.sample(times)[0], []
    if (farthest := np.linalg.norm(position, axis=1).max()) > allowed * body.influence:
        texts.append(
            f"the orbit reaches {farthest / 1e3:,.0f} km from {body.title}, outside its sphere of "
            f"influence of {body.influence / 1e3:,.0f} km, where another body's gravity rules; "
            f"give the orbit about the {outer_body(body)}"
        )
    if body.name == "sun" or farthest > NEAREST_NEIGHBOUR:
        for other in _INSIDE.get(body.name, ()):
            apart = from_sun(other.name, epoch, times) - from_sun(body.name, epoch, times)
            if (nearest := np.linalg.norm(position - apart[:, 0], axis=1).min()) < other.influence:
                texts.append(
                    f"the orbit comes within {nearest / 1e3:,.0f} km of {other.title}, inside its "
                    "sphere of influence, but its gravity and shadow are not modelled; for that "
                    f'part of the flight use body = "{other.name}"'
                )
    for text in texts:
        if text not in plan.warnings:
            plan.warn(text)
