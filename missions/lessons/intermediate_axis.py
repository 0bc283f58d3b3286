"""The flip of a body spun about its intermediate axis.

A disturbance circles the minor or the major axis, but grows along the intermediate one until the
body turns over. It does so again and again, and a tenfold smaller disturbance only delays it.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Inertia, Spacecraft, simulate
from attitude.mechanics import FreeMotion
from attitude.plots.mechanics import animate_tumbling, plot_rates
from attitude.stability import principal_spins
from missions.lessons import compare, exercises, section

book, speed, nudge = Inertia.box(mass=1, size=[0.30, 0.18, 0.04]), 2.0, 1e-3
spins = principal_spins(book, speed)
print(f"{'axis':14}{'growth (1/s)':14}{'nutation (rad/s)':18}{'rigid':10}with dissipation")
for spin in spins:
    rates = f"{spin.growth_rate:<14.4f}{spin.nutation_frequency:<18.4f}"
    print(f"{spin.name:14}{rates}{spin.energy_verdict:10}{spin.dissipative_verdict}")

growth = spins[1].growth_rate
motion = FreeMotion(book, [nudge, speed, 0])
result = simulate(Spacecraft(inertia=book), rate=motion.initial_rate, duration=40, step=0.01)
about_y = result.rate[:, 1]
before = np.flatnonzero(about_y[:-1] * about_y[1:] < 0)
flips = result.time[before] + 0.01 * about_y[before] / (about_y[before] - about_y[before + 1])

section("A spin about the intermediate axis")
compare("growth, cosh(s t) at 1 s", np.cosh(growth), result.rate[100, 0] / nudge, within=1e-5)
compare("time between flips (s)", motion.period / 2, np.diff(flips), within=1e-6)
compare("rate (rad/s)", motion.rate(result.time), result.rate, within=1e-6, components="xyz")
gentler = FreeMotion(book, [nudge / 10, speed, 0])
delay = (gentler.period - motion.period) / 4
compare("a tenth of the nudge: ln 10 / s later", np.log(10) / growth, delay, within=1e-5)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot_rates(motion, left, times=result.time)
left.plot(result.time[::50], np.degrees(result.rate[::50]), "k.", markersize=3)
left.set_title("Closed form (lines) and simulation (dots)")
for index, spin in enumerate(spins):
    start = speed * spin.axis + nudge * spins[index - 1].axis
    off_axis = np.cross(FreeMotion(book, start).rate(result.time), spin.axis)
    right.semilogy(result.time, np.degrees(np.linalg.norm(off_axis, axis=1)), label=spin.name)
right.set(xlabel="time (s)", ylabel="rate off the axis (deg/s)", title="One nudge on each axis")
right.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig("intermediate_axis.png")

animate_tumbling(motion, np.linspace(0, motion.period / 2, 80)).save("intermediate_axis.gif")

exercises("intermediate_axis")
