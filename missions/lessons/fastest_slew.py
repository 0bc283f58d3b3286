"""Why the turn about the eigenaxis is not the fastest.

The eigenaxis turn is the shortest path between two attitudes, but time depends on torque too. A
spacecraft with a limit on each axis has its greatest torque toward the corners of a cube, and a
turn about one axis leaves the other two actuators idle. A body that wobbles on its way can use all
three. Bilimoria and Wie (1993) found that this makes a half turn of a sphere 8.5 % quicker.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fsolve

from attitude import Spacecraft, simulate
from attitude.actuators import IdealTorque
from attitude.results.result import Result
from controllers import PD
from controllers.guidance import Slew
from missions.lessons import compare, exercises, section

sphere = Spacecraft([1, 1, 1], actuators=[IdealTorque(max_torque=1)])
law = PD(natural_frequency=5, damping=1)


def eigenaxis(axis: list[float]) -> Result:
    """Make a half turn with all the torque that there is about its axis."""
    turn = Slew(attitude={"axis": axis, "angle": "180 deg"}, margin=0)
    return simulate(sphere, law, guidance=turn, duration=4, step=0.01)


# Full torque one way and then the other takes 2 sqrt(angle / acceleration). Along the cube's
# diagonal all three actuators push, and the acceleration is sqrt(3) times as great.
section("A half turn about a fixed axis (s)")
about_z, diagonal = eigenaxis([0, 0, 1]), eigenaxis([1, 1, 1])
plain_time = about_z.summary["slews"][0]["duration"]
compare("about z", 2 * np.sqrt(np.pi), plain_time)
compare("about the diagonal", 2 * np.sqrt(np.pi / 3**0.5), diagonal.summary["slews"][0]["duration"])


# Pontryagin's principle says that the fastest control here is bang-bang: each torque is always at
# one limit or the other. For this turn x and y switch twice and z once. To end at rest each must
# spend half the time on either side, which leaves three unknowns for the three angles.
def wobble(time: float, first_x: float, first_y: float) -> Result:
    steps = 400
    edges = np.linspace(0, time, steps + 2)[:, None] * (steps + 1) / steps
    # Each torque is the mean over its step, so that a switch may fall between two steps.
    reversed_for = np.clip(edges - [first_x, first_y, time / 2], 0, time / 2)
    torques = np.diff(edges - 2 * reversed_for, axis=0) * steps / time * [-1, 1, 1]
    return simulate(
        sphere,
        lambda now: torques[round(now.time * steps / time)],
        duration=time,
        step=time / steps,
    )


def miss(unknowns: NDArray) -> NDArray:
    return wobble(*unknowns).quaternion[-1, :3]  # a half turn about z is (0, 0, 0, 1)


section("The same half turn about z, with all three actuators")
solution = fsolve(miss, [3.3, 1.2, 0.4], xtol=1e-7)
fastest = wobble(*solution)
compare("time, against Bilimoria and Wie (s)", 3.2431, solution[0], within=1e-4)
compare("rate at the end (rad/s)", 0, np.linalg.norm(fastest.rate[-1]))
path = np.trapezoid(np.linalg.norm(fastest.rate, axis=1), fastest.time)
print(
    f"\nIts path is {np.degrees(path):.0f} deg long, and yet it takes "
    f"{1 - solution[0] / plain_time:.1%} less time."
)

# The wobble about x and y ends where it began, but turns do not commute: as z goes round a loop on
# the sky, the body gains a turn about z equal to the area within the loop. That pays for the part
# of the half turn which the z actuator, in its shorter time, has not made.
section("Where the half turn comes from (deg)")
x, y, z = fastest.attitude.apply([0, 0, 1]).T
area = np.trapezoid((x * np.gradient(y) - y * np.gradient(x)) / (1 + z))
by_z = np.trapezoid(fastest.rate[:, 2], fastest.time)
compare("by the z actuator, time^2 / 4", np.degrees(solution[0] ** 2 / 4), np.degrees(by_z))
compare("by the loop: the rest, against its area", np.degrees(np.pi - by_z), np.degrees(area), 1e-3)

# For any spacecraft, Slew(method="time_optimal") finds such plans. It needs the extra `optimal`.
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for index, name in enumerate("xyz"):
    left.plot(fastest.time[:-1], fastest.torque[:-1, index] * (1 - 0.04 * index), label=name)
left.set(xlabel="time (s)", ylabel="torque (N m), drawn apart", title="No actuator is ever idle")
left.legend(loc="center left")
for name, run in {"eigenaxis": about_z, "fastest": fastest}.items():
    to_go = 2 * np.arccos(np.minimum(np.abs(run.quaternion[:, 3]), 1))
    middle.plot(run.time, np.degrees(to_go), label=name)
middle.set(
    xlabel="time (s)", ylabel="angle to the goal (deg)", title="The longer way arrives first"
)
middle.legend()
right.fill(x, y, color="C1", alpha=0.25)
right.plot(x, y, color="C1")
right.plot(0, 0, "o", color="C0")
right.set(xlabel="inertial x", ylabel="inertial y", aspect="equal", title="The loop of the z axis")
figure.savefig("fastest_slew.png")

exercises("fastest_slew")
