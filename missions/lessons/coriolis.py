"""Coriolis, centripetal and Euler terms: a puck on a turntable.

The puck slides in a straight line. Seen from the table, which is speeding up, it curves as if
three forces acted: each is minus the mass times one term of the transport theorem.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from attitude.kinematics import PointMotion, point_motion, rodrigues
from missions.lessons import compare, exercises, section

up, spin, spin_up = np.array([0.0, 0.0, 1.0]), 0.8, 0.1
start, throw = np.array([-1.0, 0.2, 0.0]), np.array([0.4, 0.0, 0.0])  # inertial; m and m/s


def terms(time: float | NDArray, state: NDArray) -> PointMotion:
    rate = np.multiply.outer(spin + spin_up * time, up)
    return point_motion(
        state[..., :3], state[..., 3:], rate=rate, angular_acceleration=spin_up * up
    )


def on_the_table(time: float, state: NDArray) -> NDArray:
    """No real force acts, so the relative acceleration cancels the frame's three terms."""
    return np.concatenate([state[3:], -terms(time, state).acceleration])


times = np.linspace(0, 5, 101)
first = [*start, *(throw - np.cross(spin * up, start))]
states = solve_ivp(on_the_table, (0, 5), first, "DOP853", times, rtol=1e-11, atol=1e-12).y.T
motion = terms(times, states)

section("The straight line, seen from the table, against the three forces integrated")
straight = start + np.outer(times, throw)
to_table = rodrigues(up, -(spin * times + spin_up * times**2 / 2))
seen = np.einsum("nij,nj->ni", to_table, straight)
compare("position (m)", seen, states[:, :3], components="xy")
compare("inertial speed (m/s)", np.linalg.norm(throw), np.linalg.norm(motion.velocity, axis=1))

section("A train at 50 m/s, northward at 45 deg north (east, north, up)")
earth = 7.292115e-5 * np.array([0, np.cos(np.pi / 4), np.sin(np.pi / 4)])
train = point_motion([0, 0, 0], [0, 50, 0], rate=earth)
compare("westward, 2 w v sin 45 (m/s^2)", 2 * earth[2] * 50, -train.coriolis[0])

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
left.plot(*straight.T[:2], "--", color="0.4", label="from the room")
left.plot(*seen.T[:2], label="from the table")
left.plot(*states[::5].T[:2], "k.", label="integrated")
left.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", title="The puck's path")
left.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
for name in ("coriolis", "centripetal", "euler"):
    right.plot(times, np.linalg.norm(getattr(motion, name), axis=1), label=name.capitalize())
right.set(xlabel="time (s)", ylabel="acceleration (m/s²)", title="The size of each term")
right.legend()
figure.savefig("coriolis.png")

exercises("coriolis")
