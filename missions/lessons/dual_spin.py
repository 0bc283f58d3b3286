"""Dual spin: a momentum wheel steadies the intermediate axis.

A wheel with momentum h on the spin axis adds h to both of k = (I - I_other) w. The spin is
unstable only while the two differ in sign, so enough momentum either way cures it.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.actuators import ReactionWheels
from attitude.stability import steady_spin
from missions.lessons import compare, exercises, section

moments, speed, rotor, nudge = [10, 12, 8], 0.5, 0.01, 1e-5
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")

for stored in (0.0, 2.0, -1.5):
    spin = steady_spin(moments, "x", speed, wheel_momentum=stored)
    wheel = ReactionWheels(axes=[[1, 0, 0]], rotor_inertia=rotor, initial_speed=stored / rotor)
    craft = Spacecraft(inertia=moments, actuators=[wheel])
    result = simulate(craft, rate=[speed, nudge, 0], duration=200, step=0.1)

    section(
        f"h = {stored:g} N m s: {spin.energy_verdict}; with dissipation, {spin.dissipative_verdict}"
    )
    if spin.verdict == "unstable":
        theory = np.cosh(spin.growth_rate * 30)
    else:
        theory = np.cos(spin.nutation_frequency * 30)
    compare("rate about y at 30 s, over the nudge", theory, result.rate[300, 1] / nudge, 1e-5)
    off_axis = np.degrees(np.linalg.norm(result.rate[:, 1:], axis=1))
    right.semilogy(result.time, off_axis, label=f"h = {stored:g} N m s")

momenta = np.linspace(-3, 3, 301)
spins = [steady_spin(moments, "x", speed, wheel_momentum=stored) for stored in momenta]
left.plot(momenta, [spin.nutation_frequency for spin in spins], label="nutation (rad/s)")
left.plot(momenta, [spin.growth_rate for spin in spins], label="growth (1/s)")
lasting = [spin.dissipative_verdict == "stable" for spin in spins]
left.fill_between(momenta, 0, 0.3, where=lasting, color="0.9", label="stable with dissipation")
left.set(xlabel="wheel momentum h (N m s)", ylabel="eigenvalue (1/s)", title="Theory")
left.legend(loc="upper center")
right.set(xlabel="time (s)", ylabel="rate off the axis (deg/s)", title="Simulation")
right.legend()
figure.savefig("dual_spin.png")

exercises("dual_spin")
