"""Gravity gradient: the map of the shapes that hang stably towards the Earth.

With k_roll = (J_pitch - J_yaw) / J_roll and k_yaw = (J_pitch - J_roll) / J_yaw, pitch is stable
if k_roll > k_yaw, and roll and yaw if both roots s^2 / n^2 of
x^2 + (1 + 3 k_roll + k_roll k_yaw) x + 4 k_roll k_yaw are real and negative.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from attitude import Spacecraft, linearize, simulate
from attitude.disturbances import GravityGradient
from attitude.environment import Kepler
from missions.lessons import compare, exercises, section

orbit = Kepler(altitude="600 km")
flight: dict = {"orbit": orbit, "guidance": {"type": "nadir"}}
nudged = {"frame": "orbit", "attitude": {"euler": "[0.5, 0.5, 0.5] deg", "sequence": "321"}}
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")

k_roll, k_yaw = np.meshgrid(*[np.linspace(-1, 1, 600)] * 2)
middle, product = 1 + 3 * k_roll + k_roll * k_yaw, 4 * k_roll * k_yaw
roll_yaw_stable = (product > 0) & (middle > 2 * np.sqrt(np.abs(product)))
regions = {
    "unstable in all axes": "#BBBBBB",
    "unstable in roll and yaw": "#DDDDDD",
    "unstable in pitch": "#F3E3CF",
    "stable": "#BFE3D0",
}
left.imshow(
    (k_roll > k_yaw) + 2 * roll_yaw_stable,
    cmap=ListedColormap(list(regions.values())),
    extent=(-1, 1, -1, 1),
    origin="lower",
    interpolation="nearest",
)
left.legend(handles=[Patch(color=c, label=name) for name, c in regions.items()], loc="upper left")
left.set(xlabel="k_roll", ylabel="k_yaw", title="Theory")

shapes = {
    "Lagrange region": (0.8, 0.3),
    "DeBra-Delp region": (-0.06, -0.6),
    "falls in pitch": (0.3, 0.4),
    "falls in roll and yaw": (0.5, -0.2),
}
for name, (roll, yaw) in shapes.items():
    moments = [1 - yaw, 1 - roll * yaw, 1 - roll]
    craft = Spacecraft(inertia=moments, disturbances=[GravityGradient()])
    roll_yaw = np.roots([1, 1 + 3 * roll + roll * yaw, 4 * roll * yaw])
    squares = np.sort([*roll_yaw, -3 * (roll - yaw) / (1 - roll * yaw)])
    poles = linearize(craft, **flight).poles() / orbit.mean_motion
    result = simulate(craft, initial=nudged, duration="8 orbits", step=20, **flight)

    section(f"{name}: k_roll = {roll:g}, k_yaw = {yaw:g}")
    for theory, found in zip(squares, np.sort((poles**2).real)[::2], strict=True):
        compare("(pole / n)^2; a positive one grows", theory, found, 1e-6)
    compare("stays within 20 deg", int(squares.max() < 0), int(result.pointing_error.max() < 0.35))
    error = np.degrees(result.pointing_error)
    (line,) = right.semilogy(result.time / orbit.period, error, label=name)
    left.plot(roll, yaw, "o", color=line.get_color(), markeredgecolor="black")

right.set(xlabel="time (orbits)", ylabel="angle from the orbit frame (deg)", title="Simulation")
right.set_ylim(0.05, 200)
right.legend(loc="lower center", ncols=2)
figure.savefig("gravity_gradient.png")

exercises("gravity_gradient")
