"""The constructions of Poinsot and Binet, in 3-D.

Energy holds the rate on an ellipsoid fixed in the body, and momentum holds it on a plane fixed in
space: the one rolls on the other. The momentum itself stays where an ellipsoid cuts a sphere.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.mechanics import FreeMotion
from attitude.plots import mechanics as plots
from missions.lessons import compare, exercises, section

moments, rate = np.array([2.0, 4.0, 5.5]), [0.8, 0.4, 0.62]
motion = FreeMotion(moments, rate)
result = simulate(Spacecraft(inertia=moments), rate=rate, duration=60, step=0.1)
print(motion)

section("Poinsot: the ellipsoid rolls on the invariable plane")
plane, in_space = motion.invariable_plane(), result.attitude.apply(np.array(result.rate))
compare("w . J w = 2 T (J)", 2 * motion.energy, result.rate**2 @ moments)
compare("w . L / L = 2 T / L (rad/s)", plane.distance, in_space @ plane.normal)
compare("polhode (rad/s)", motion.polhode(result.time), result.rate, components="xyz")
compare("herpolhode (rad/s)", motion.herpolhode(result.time), in_space, components="xyz")

section("Binet: the momentum lies on an ellipsoid and on a sphere")
(semi_axes, axes), radius = motion.binet()
momentum = result.rate * moments
compare("on the energy ellipsoid", 1, np.sum((momentum @ axes / semi_axes) ** 2, axis=1))
compare("on the sphere (N m s)", radius, np.linalg.norm(momentum, axis=1))

figure = plt.figure(figsize=(11, 5.2), layout="constrained")
plots.plot_poinsot(motion, figure.add_subplot(121, projection="3d"))
plots.plot_herpolhode(motion, figure.add_subplot(122))
figure.savefig("poinsot.png")

figure = plt.figure(figsize=(11, 5.2), layout="constrained")
plots.plot_polhodes(motion, figure.add_subplot(121, projection="3d"))
plots.plot_binet(motion, figure.add_subplot(122, projection="3d"))
figure.savefig("binet.png")

plots.animate_poinsot(motion, motion.times(points=48)).save("poinsot.gif")

exercises("poinsot")
