"""Lyapunov control: a law that is stable from any attitude, and the function that proves it.

Poles describe only small errors. For large ones, find a function V that is zero at the target,
positive elsewhere, and never rises. With the MRPs s, take V = w . J w / 2 + 2 K ln(1 + s . s).
Its rate is w . (torque + K s), so the law torque = -K s - P w leaves V' = -P w . w. The body can
stay at rest only where s = 0, so by LaSalle's principle it ends there.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import cumulative_trapezoid

from attitude import Spacecraft, simulate
from controllers import PD
from missions.lessons import compare, exercises, section

# `PD` acts on four times the MRPs, which is the angle when that is small, so its kp is K / 4.
# The gyroscopic torque does no work, so the proof holds without any feedforward to cancel it.
moments, K, P = np.array([100.0, 75, 80]), 20.0, 15.0
law = PD(kp=K / 4, kd=P, error="mrp", feedforward=False)
tumble: dict = {"attitude": {"mrp": [0.3, -0.4, 0.5]}, "rate": "[10, -5, 5] deg/s"}
run = simulate(Spacecraft(moments), law, duration=50, step=0.002, record=0.02, **tumble)

potential = 2 * K * np.log(1 + np.sum(run.mrp_error**2, axis=1))
V = run.kinetic_energy + potential
lost = cumulative_trapezoid(P * np.sum(run.rate**2, axis=1), run.time, initial=0)
section("A tumble, 141 deg from the target")
compare("V(0), against V plus what was damped (J)", np.full_like(V, V[0]), V + lost, within=1e-3)
compare("V never rises", 1, int(np.diff(V).max() < 1e-6 * V[0]))

# The proof does not use the value of J, so the same gains work on any rigid spacecraft.
section("The same law with another inertia")
for scale in (0.2, 3):
    other = simulate(Spacecraft(scale * moments), law, duration=900, step=0.05, **tumble)
    compare(f"{scale} J: final error (rad)", 0, other.pointing_error[-1], within=1e-6)

# About one axis V can be drawn as a landscape over the angle and the rate. Every motion crosses
# its contours downhill. A fast one passes 180 deg, and then settles at the next whole turn.
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
left.plot(run.time, V, "k", linewidth=2, label="V")
left.plot(run.time, run.kinetic_energy, label="kinetic energy")
left.plot(run.time, potential, label="2 K ln(1 + s · s)")
left.set(xlabel="time (s)", ylabel="energy (J)", title="V falls, although its two parts swing")
left.legend()

angle, rate = np.meshgrid(np.linspace(-200, 520, 361), np.linspace(-50, 90, 141))
short_way = np.radians((angle + 180) % 360 - 180)
height = moments[2] * np.radians(rate) ** 2 / 2 + 2 * K * np.log(1 + np.tan(short_way / 4) ** 2)
levels = right.contour(angle, rate, height, [2, 10, 20, 30, 50, 80], colors="0.6", linewidths=0.8)
right.clabel(levels, fmt="%g J", fontsize=8)
for first, speed in [(-150, 0), (0, 60), (0, 85)]:
    start: dict = {
        "attitude": {"axis": "z", "angle": f"{first} deg"},
        "rate": f"[0, 0, {speed}] deg/s",
    }
    path = simulate(Spacecraft(moments), law, duration=80, step=0.02, **start)
    right.plot(np.degrees(path.euler()[:, 0]), np.degrees(path.rate[:, 2]), "o-", markevery=[0])
right.set(xlabel="angle about z (deg)", ylabel="rate (deg/s)", xticks=range(-180, 521, 180))
right.set_title("Contours of V, and three motions from the dots")
figure.savefig("lyapunov.png")

exercises("lyapunov")
