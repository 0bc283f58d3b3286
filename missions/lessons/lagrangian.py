"""Euler's equations from the Lagrangian.

Take the 3-1-3 angles q as coordinates. The body rate is S(q) q', so T = q' . M(q) q' / 2 with
M = S' J S. Lagrange's equation for the last angle, psi, is

    d/dt (dT/dpsi') - dT/dpsi = J3 w3' - (J1 - J2) w1 w2 = torque about z,

which is Euler's third. No axis is special, so the other two follow by renaming. Here Lagrange's
equations are integrated knowing nothing of Euler's, and give the same motion.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from attitude.kinematics import euler_rates, rate_from_euler
from attitude.mechanics import FreeMotion, kinetic_energy
from attitude.plots.mechanics import plot_rates
from missions.lessons import compare, exercises, section

inertia = np.diag([3.0, 4.0, 6.0])
start, rate = np.radians([0, 50, 20]), np.array([0.3, 0.2, 0.5])


def mass_matrix(angles: NDArray) -> NDArray:
    columns = rate_from_euler(angles[..., None, :], np.eye(3), "313")
    return columns @ inertia @ columns.mT


def lagrange(time: float, state: NDArray) -> NDArray:
    """With the momenta p = dT/dq' = M q', Lagrange's equations are p' = dT/dq."""
    angles, momenta = state[:3], state[3:]
    speeds = np.linalg.solve(mass_matrix(angles), momenta)
    slopes = (
        mass_matrix(angles + 1e-5 * np.eye(3)) - mass_matrix(angles - 1e-5 * np.eye(3))
    ) / 2e-5
    return np.concatenate([speeds, slopes @ speeds @ speeds / 2])


times = np.linspace(0, 30, 201)
first = [*start, *mass_matrix(start) @ euler_rates(start, rate, "313")]
states = solve_ivp(lagrange, (0, 30), first, "DOP853", times, rtol=1e-10, atol=1e-10).y.T
angles, momenta = states[:, :3], states[:, 3:]
speeds = np.linalg.solve(mass_matrix(angles), momenta[..., None])[..., 0]
rates = rate_from_euler(angles, speeds, "313")
exact = FreeMotion(inertia, rate, attitude={"euler": start, "sequence": "313"})

section("Euler's equations in closed form, against Lagrange's integrated")
compare("body rate (rad/s)", exact.rate(times), rates, components="xyz")
compare("kinetic energy (J)", exact.energy, kinetic_energy(inertia, rates))
compare("p_phi is L about fixed Z (N m s)", exact.momentum[2], momenta[:, 0])
compare("p_psi is J3 w3 (N m s)", inertia[2, 2] * exact.rate(times)[:, 2], momenta[:, 2])

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot_rates(exact, left, times=times)
left.plot(times[::5], np.degrees(rates[::5]), "k.", markersize=4)
left.set_title("Euler's equations (lines) and Lagrange's (dots)")
right.plot(times, momenta, label=[r"$p_\phi$", r"$p_\theta$", r"$p_\psi$"])
right.set(
    xlabel="time (s)",
    ylabel="momentum (N m s)",
    title=r"$\phi$ is absent from T, so $p_\phi$ stays",
)
right.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig("lagrangian.png")

exercises("lagrangian")
