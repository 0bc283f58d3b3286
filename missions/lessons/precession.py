"""Free precession of a disc and of a rod.

With two equal moments A and an axial moment C, the rate circles the symmetry axis at
(C - A) w3 / A, while that axis circles the momentum at L / A. One cone rolls on another.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.mechanics import FreeMotion
from attitude.plots.mechanics import plot_cones
from missions.lessons import compare, exercises, section

rate, duration = [0.5, 0.0, 1.0], 20.0
figure, panels = plt.subplots(
    1, 2, figsize=(11, 5.2), layout="constrained", subplot_kw={"projection": "3d"}
)
bodies = {"Oblate, like a coin": [2, 2, 3.8], "Prolate, like a pencil": [2, 2, 0.9]}
for ax, (name, moments) in zip(panels, bodies.items(), strict=True):
    motion = FreeMotion(moments, rate)
    cones, pole = motion.precession(), motion.invariable_plane().normal
    result = simulate(Spacecraft(inertia=moments), rate=rate, duration=duration, step=0.1)

    # Count the turns of the rate about body z, and of body z about the momentum.
    symmetry_axis = result.attitude.apply([0, 0, 1])
    in_body = np.unwrap(np.arctan2(result.rate[:, 1], result.rate[:, 0]))
    in_space = np.unwrap(np.arctan2(symmetry_axis[:, 1], symmetry_axis @ np.cross([0, 1, 0], pole)))
    section(f"{name}: moments {moments} kg m^2")
    compare("body precession (rad/s)", cones.body_rate, (in_body[-1] - in_body[0]) / duration)
    compare("space precession (rad/s)", cones.space_rate, (in_space[-1] - in_space[0]) / duration)
    compare("nutation angle (rad)", cones.nutation_angle, np.arccos(symmetry_axis @ pole))
    plot_cones(motion, ax)
    ax.set_title(name)
figure.savefig("precession.png")

exercises("precession")
