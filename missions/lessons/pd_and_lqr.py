"""PD against LQR: on one axis, the best law is a PD law.

For J a'' = u and the cost q1 a^2 + q2 a'^2 + r u^2, Riccati's equation gives kp = sqrt(q1 / r)
and kd = sqrt(q2 / r + 2 J kp). So LQR chooses PD's gains, and any other choice costs more.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, linearize, simulate
from controllers import LQR, PD, design_lqr
from missions.lessons import compare, exercises, section

craft, moment, step = Spacecraft(inertia=[10, 12, 8]), 8.0, 0.01  # the turn is about z
q1, q2, r, angle = 1.0, 4.0, 4.0, np.radians(5)
kp = np.sqrt(q1 / r)
kd = np.sqrt(q2 / r + 2 * moment * kp)

section("Riccati's gains by hand, against the sampled design")
weights = [q1] * 3 + [q2] * 3
gain = design_lqr(linearize(craft), Q=weights, R=r, step=step).gain
compare("kp (N m/rad)", kp, gain[2, 2], within=5e-3)  # they differ by about kd step / 2 J
compare("kd (N m s/rad)", kd, gain[2, 5], within=5e-3)

laws = {
    "LQR": (LQR(Q=weights, R=r), kp, kd),
    "PD, half the damping": (PD(kp=kp, kd=kd / 2), kp, kd / 2),
    "PD, three times as stiff": (PD(kp=3 * kp, kd=2 * kd), 3 * kp, 2 * kd),
}
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
section("The cost of a 5 deg turn")
for name, (law, p, d) in laws.items():
    result = simulate(craft, law, attitude={"axis": "z", "angle": angle}, duration=60, step=step)
    error, rate, torque = result.attitude_error[:, 2], result.rate[:, 2], result.torque[:, 2]
    cost = np.cumsum(q1 * error**2 + q2 * rate**2 + r * torque**2) * step
    # The integrals of a damped oscillator's squares, from Lyapunov's equation.
    theory = q1 * (moment / d + d / p) + q2 * p / d + r * moment * p**2 / d
    compare(name, theory * angle**2 / 2, cost[-1], within=0.01)
    left.plot(result.time, np.degrees(error), label=name)
    middle.plot(result.time, torque)
    right.plot(result.time, cost)
left.set(xlabel="time (s)", ylabel="error about z (deg)")
middle.set(xlabel="time (s)", ylabel="torque about z (N m)")
right.set(xlabel="time (s)", ylabel="cost so far (rad² s)")
left.legend()
figure.savefig("pd_and_lqr.png")

exercises("pd_and_lqr")
