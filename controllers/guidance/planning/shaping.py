"""Input shapers: a few impulses, timed so that the vibrations which they start cancel.

Singer and Seering (1990). Each mode has its own shaper, and they are convolved.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from attitude.inputs.quantities import Array
from attitude.linear.error_model import OperatingPoint, linear_plant
from attitude.onboard.axis_split import Share
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import Spacecraft

MAX_MODES = 4
QUIET = 0.02  # a mode that the shapers of lower ones cut to this share needs none of its own
FAINT = 1e-5  # of the rigid body's response; a torque on the hub does not move such a mode
MAX_DAMPING = 0.5

Shaper = tuple[tuple[float, float], ...]


def flexible_poles(craft: Spacecraft) -> list[complex]:
    """Return the poles of the free spacecraft's modes that a torque excites, the lowest first."""
    if not craft.appendages:
        return []
    still = craft.replace(actuators=None, sensors=None, disturbances=None)
    rest = OperatingPoint(np.array([1.0, 0, 0, 0]), np.zeros(3))
    model = linear_plant(Scenario(spacecraft=still, duration=1, step=1), rest, [Share(0)])
    # Without the attitude, whose double poles at zero have no eigenvectors of their own.
    poles, shapes = np.linalg.eig(model.A[3:, 3:])
    driven: Array = np.linalg.pinv(shapes) @ model.B[3:]
    residues = np.linalg.norm(shapes[:3], axis=0) * np.linalg.norm(driven, axis=1)
    rings = (poles.imag > 1e-6) & (-poles.real < MAX_DAMPING * np.abs(poles))
    felt = residues > FAINT / np.trace(craft.locked.inertia)
    return sorted(poles[rings & felt].tolist(), key=abs)


def residual(shaper: Shaper, pole: complex) -> float:
    """Return the vibration that a shaper leaves, as a share of that of one impulse at its end."""
    return abs(sum(size * cmath.exp(pole * (shaper[-1][0] - time)) for time, size in shaper))


def shaper_for(poles: Sequence[complex], kind: str) -> Shaper:
    shaper: Shaper = ((0.0, 1.0),)
    shaped = 0
    for pole in poles:
        if shaped == MAX_MODES or residual(shaper, pole) < QUIET:
            continue
        shaped += 1
        half = math.pi / pole.imag
        decay = math.exp(pole.real * half)
        for _ in range(1 if kind == "zv" else 2):
            impulses: dict[float, float] = {}
            for time, size in shaper:
                for delay, share in ((0, 1), (half, decay)):
                    at = round(time + delay, 9)
                    impulses[at] = impulses.get(at, 0) + size * share / (1 + decay)
            shaper = tuple(sorted(impulses.items()))
    return shaper
