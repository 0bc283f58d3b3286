"""Euler angles, their rates, and gimbal lock.

Three turns about moving axes reach any attitude. But where the first and third axes line up, a
gentle motion of the body needs angle rates without bound.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude.errors import InputError
from attitude.kinematics import euler_matrix, euler_rates, integrate_attitude, rate_from_euler
from attitude.plots.mechanics import plot_euler_angles
from missions.lessons import compare, exercises, section

angles = phi, theta, psi = np.radians([35, 30, 50])
angle_rates = dphi, dtheta, dpsi = np.array([0.3, 0.1, 0.8])
print("The passive 3-1-3 matrix, whose rows are the body's axes:")
print(euler_matrix(angles, "313").round(6))

section("The body rate of 3-1-3 angles, against a small turn (rad/s)")
before, after = (euler_matrix(angles + dt * angle_rates, "313") for dt in (-1e-5, 1e-5))
turn = before @ after.T / 2e-5  # its antisymmetric part is [rate x]
measured = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / 2
compare("x", dphi * np.sin(theta) * np.sin(psi) + dtheta * np.cos(psi), measured[0])
compare("y", dphi * np.sin(theta) * np.cos(psi) - dtheta * np.sin(psi), measured[1])
compare("z", dphi * np.cos(theta) + dpsi, measured[2])
compare("rate_from_euler", rate_from_euler(angles, angle_rates, "313"), measured, components="xyz")

# The nose climbs at a steady rate along a great circle that misses the vertical by a little.
figure = plt.figure(figsize=(11, 5.2), layout="constrained")
panels = figure.subplot_mosaic("AB;AC", per_subplot_kw={"A": {"projection": "3d"}})
plot_euler_angles(angles, "313", panels["A"])
speed, times = np.radians(10), np.linspace(0, 18, 361)
section("Passing close to pitch = 90 deg: the peak yaw rate is speed / sin(miss) (deg/s)")
for miss in (20, 5, 1):
    start = {"euler": np.radians([0, 0, miss]), "sequence": "321"}
    path = integrate_attitude([0, speed, 0], times, "euler", start=start, sequence="321")
    yaw_rate = np.degrees(euler_rates(path.coordinates, [0, speed, 0], "321")[:, 0])
    compare(f"miss by {miss} deg", np.degrees(speed) / np.sin(np.radians(miss)), yaw_rate.max())
    panels["B"].plot(times, np.degrees(path.coordinates[:, 0]), label=f"misses by {miss}°")
    panels["C"].semilogy(times, yaw_rate)
panels["B"].set(ylabel="yaw (deg)", title="3-2-1 angles of a steady 10 deg/s pull-up")
panels["B"].legend()
panels["C"].set(xlabel="time (s)", ylabel="yaw rate (deg/s)")
figure.savefig("euler_angles.png")

try:
    euler_rates(np.radians([0, 90, 0]), [0, 0, speed], "321")
except InputError as error:
    print(f"\nAt the vertical itself there is no answer:\n  {error}")

exercises("euler_angles")
