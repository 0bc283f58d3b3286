"""The heavy top: precession, nutation, and the speed at which it sleeps.

Gravity's torque about the pivot has no part along the vertical or along the top's own axis, so the
momentum about each stays constant, as does the energy. With u the cosine of the tilt, these three
give u'^2 = (alpha - beta u) (1 - u^2) - (b - a u)^2. The axis nods between two roots of that cubic
while it precesses. The same mechanics governs a spinning spacecraft under a steady torque.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Result, Spacecraft, simulate
from attitude.adapters.now import Now
from missions.lessons import compare, exercises, section

# The moments are taken about the pivot, which then plays the part of the centre of mass. A
# function in `disturbances` gives the torque of the weight, in body axes.
A, C, weight_arm = 1.0, 0.5, 1.0  # kg m^2, kg m^2, and m g l in N m


def gravity(now: Now) -> list[float]:
    w, x, y, z = now.quaternion.tolist()
    up_x, up_y = 2 * (x * z - w * y), 2 * (y * z + w * x)
    return [weight_arm * up_y, -weight_arm * up_x, 0]


def release(tilt: float, precession: float, spin: float, duration: float) -> Result:
    """Let the top go with these rates about the vertical and about its own axis."""
    top = Spacecraft([A, A, C], disturbances=[gravity])
    start: dict = {
        "attitude": {"axis": "x", "angle": tilt},
        "rate": [0, precession * np.sin(tilt), spin],
    }
    return simulate(top, duration=duration, step=0.01, **start)


# The tilt stays constant only at the two precession rates p that solve
# A cos(tilt) p^2 - C spin p + m g l = 0. For a fast top the slow one is near m g l / (C spin).
tilt, spin = np.radians(40), 7.0
section("Steady precession (rad/s)")
slow, fast = np.sort(np.roots([A * np.cos(tilt), -C * spin, weight_arm]))
for name, steady in {"slow": slow, "fast": fast}.items():
    angles = release(tilt, steady, spin, 2).euler("313")
    compare(name, steady, (angles[-1, 0] - angles[0, 0]) / 2, within=1e-6)

# From any other start it nods. Let go at rest it falls at first, and its path has cusps.
section("The farthest tilt, from the cubic's other root (deg)")
paths = {}
for name, precession in {"pushed back": -0.5, "let go": 0.0, "pushed on": 0.2}.items():
    run = release(tilt, precession, spin, 10)
    paths[name] = np.degrees(run.euler("313"))
    u, a, beta = np.cos(tilt), C * spin / A, 2 * weight_arm / A
    b, alpha = a * u + precession * (1 - u**2), precession**2 * (1 - u**2) + beta * u
    roots = np.roots([beta, -alpha - a**2, 2 * a * b - beta, alpha - b**2])
    compare(name, np.degrees(np.arccos(roots.real.min())), paths[name][:, 1].max(), within=1e-5)
energy = run.kinetic_energy + weight_arm * np.cos(np.radians(paths[name][:, 1]))
section("Constants of the last motion")
compare("energy (J)", energy[0], energy, within=1e-7)
compare("momentum about the vertical (N m s)", A * b, run.angular_momentum[:, 2], within=1e-7)

# An upright top sleeps if (C spin)^2 > 4 A m g l. A slower one falls as far as
# cos(tilt) = 2 (spin / critical)^2 - 1, and rises again.
critical = 2 * np.sqrt(A * weight_arm) / C
upright = {share: release(1e-3, 0, share * critical, 20) for share in (0.6, 0.85, 1.2)}
section("The greatest tilt of a top that starts upright (deg)")
for share, run in upright.items():
    # Above the critical spin, the first tilt of 0.001 rad only grows by a fixed factor.
    theory = np.arccos(2 * share**2 - 1) if share < 1 else 1e-3 / np.sqrt(1 - share**-2)
    found = np.degrees(run.euler("313")[:, 1].max())
    compare(f"{share} of the critical spin", np.degrees(theory), found, within=1e-3)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for name, path in paths.items():
    left.plot(path[:, 0], path[:, 1], label=name)
left.set(xlabel="precession angle (deg)", ylabel="tilt (deg)", ylim=(66, 38))
left.set_title("The path of the axis: loops, cusps and waves")
left.legend(loc="lower center", ncols=3)
for share, run in upright.items():
    right.plot(run.time, np.degrees(run.euler("313")[:, 1]), label=f"{share} of the critical spin")
right.set(xlabel="time (s)", ylabel="tilt (deg)", title="A fast top sleeps", ylim=(-5, 140))
right.legend(loc="upper right")
figure.savefig("heavy_top.png")

exercises("heavy_top")
