"""Inertia of a spacecraft from its parts, and the dumbbell.

Momentum J w is along the rate only on a principal axis. Off one, the momentum swings round with
the body, so even a steady turn needs a torque.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Inertia
from attitude.kinematics import point_motion
from attitude.mechanics import required_torque, torque_of_forces
from attitude.plots.mechanics import plot_inertia
from missions.lessons import compare, exercises, section

bus = Inertia.box(mass=60, size=[0.6, 0.6, 0.9])
panel = Inertia.plate(mass=6, size=[0.6, 1.6]).moved([0, 1.2, 0.45])
tank = Inertia.sphere(mass=15, radius=0.2).moved([0.1, 0, -0.2])
craft = bus + panel + tank
moments, axes = craft.centered().principal()
print(f"Mass {craft.mass:g} kg, centre of mass {craft.center_of_mass.round(4)} m")
print(f"Inertia about that centre (kg m^2):\n{craft.centered().matrix.round(4)}")
print(f"Principal moments {moments.round(4)}, about the columns of\n{axes.round(4)}")

section("The panel by the parallel-axis theorem, against 90,000 point masses (kg m^2)")
across = (np.arange(300) + 0.5) / 300 - 0.5
x, y = np.meshgrid(0.6 * across, 1.2 + 1.6 * across)
grains = Inertia.from_points(6 / x.size, np.c_[x.ravel(), y.ravel(), np.full(x.size, 0.45)])
compare("moment about x", panel.matrix[0, 0], grains.matrix[0, 0], within=1e-5)
compare("product entry y z", panel.matrix[1, 2], grains.matrix[1, 2])

section("A dumbbell along z, turning steadily about an axis at a tilt a (N m)")
masses, arm, speed = np.array([1.0, 2.0]), 0.5, 3.0
ends, tilt = np.array([[0, 0, arm], [0, 0, -arm]]), np.radians(np.linspace(0, 180, 37))
rates = speed * np.c_[0 * tilt, np.sin(tilt), np.cos(tilt)]
theory = -masses.sum() * arm**2 * speed**2 * np.sin(tilt) * np.cos(tilt)
euler = required_torque(Inertia.from_points(masses, ends), rates)
forces = masses[:, None] * point_motion(ends, rate=rates[:, None]).acceleration
compare("Euler's equations, at 45 deg", theory[9], euler[9, 0])
compare("r x m a of each mass, at every tilt", theory, torque_of_forces(ends, forces)[:, 0])

figure = plt.figure(figsize=(11, 5.2), layout="constrained")
plot_inertia(craft, figure.add_subplot(121, projection="3d"))
ax = figure.add_subplot(122, xlabel="tilt a (deg)", ylabel="torque about x (N m)")
ax.plot(np.degrees(tilt), theory, label=r"$-(m_1 + m_2)\, b^2 \omega^2 \sin a\, \cos a$")
ax.plot(np.degrees(tilt), euler[:, 0], "k.", label="Euler's equations")
ax.set(title="The torque that a dumbbell needs", xticks=range(0, 181, 45))
ax.legend()
figure.savefig("inertia.png")

exercises("inertia")
