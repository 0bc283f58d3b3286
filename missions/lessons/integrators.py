"""Integrators, their order and their drift.

A method of order p gains a factor 2^p when its step is halved. None of these keeps a quaternion
of unit length or a matrix orthogonal, and normalizing hides that drift but not the error in angle.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from attitude.kinematics import integrate_attitude
from attitude.mechanics import FreeMotion
from missions.lessons import compare, exercises, section

motion = FreeMotion([2, 4, 5.5], [0.2, 0.2, 1.0])  # gives the rate, and the exact attitude


def error(times: NDArray, form: str, method: str) -> NDArray:
    history = integrate_attitude(motion.rate, times, form, method=method)
    return (history.attitude * motion.attitude(times).inv()).magnitude()


figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
counts, times = np.array([10, 20, 40, 80, 160]), np.linspace(0, 20, 201)

section("The order of each method, from halving its step")
for method, order in [("euler", 1), ("heun", 2), ("rk4", 4)]:
    errors = [error(np.linspace(0, 4, count + 1), "quaternion", method)[-1] for count in counts]
    compare(method, order, np.log2(errors[-2] / errors[-1]), within=0.05)
    left.loglog(4 / counts, errors, "o-", label=method)
left.set(xlabel="step (s)", ylabel="attitude error after 4 s (rad)", title="Order")
left.set_xticks(4 / counts, [f"{step:g}" for step in 4 / counts])
left.set_xticks([], minor=True)

section("The length of q after 200 steps of a steady spin, where x = rate step / 2")
x = 1.0 * 0.1 / 2
growth = {"euler": 1 + x**2, "heun": 1 + x**4 / 4, "rk4": 1 - x**6 / 72 + x**8 / 576}
for method, square in growth.items():
    drift = integrate_attitude([0, 0, 1.0], times, method=method).drift
    compare(f"{method}: | |q| - 1 |", abs(square**100 - 1), drift[-1], within=1e-5)
    middle.semilogy(times[1:], drift[1:], label=method)
middle.set(xlabel="time (s)", ylabel="| |q| − 1 |", title="Drift at a step of 0.1 s")

forms = {"quaternion": "quaternion", "matrix": "matrix", "euler": "3-2-1 angles", "mrp": "MRP"}
for form, name in forms.items():
    right.semilogy(times[1:], error(times, form, "rk4")[1:], label=name)
right.set(xlabel="time (s)", ylabel="attitude error (rad)", title="RK4 on four sets of coordinates")
for ax in (left, middle, right):
    ax.legend()
figure.savefig("integrators.png")

exercises("integrators")
