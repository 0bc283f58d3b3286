"""Quaternions, from complex numbers on.

Multiplying by exp(i a) turns the plane. Three units with i j = k do the same for space, at two
prices: the order of a product matters, and the turn needs half its angle on each side, q v q*.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Quaternion
from attitude.kinematics import compose, integrate_attitude, rodrigues
from missions.lessons import compare, exercises, section

section("With one unit, quaternions are complex numbers")
z, angle = 2 + 1j, np.radians(50)
turned = np.exp(1j * angle) * z
product = Quaternion(0, angle, 0, 0).exp() * Quaternion(z.real, z.imag, 0, 0)
compare("exp(i a) z, real part", turned.real, product.scalar)
compare("exp(i a) z, imaginary part", turned.imag, product.vector[0])

section("With three, half the angle on each side turns a vector")
axis, vector = np.array([1, 2, 2]) / 3, np.array([1.0, 0.0, 0.0])
q = Quaternion.from_parts(0, axis * angle / 2).exp()
sandwich = q * Quaternion.from_parts(0, vector) * q.conjugate()
compare(
    "Rodrigues' formula against q v q*",
    rodrigues(axis, angle) @ vector,
    sandwich.vector,
    components="xyz",
)
compare("-q makes the same turn", q.rotate(vector), (-q).rotate(vector), components="xyz")

section("Quarter turns about x and then y make a third of a turn")
about_x, about_y = (Quaternion.from_axis_angle(one, np.pi / 2) for one in np.eye(3)[:2])
for axes, sign in [("moving", 1), ("fixed", -1)]:
    both = compose(about_x, about_y, axes=axes).axis_angle()
    compare(f"{axes} axes: angle (deg)", 120, np.degrees(both.angle))
    compare(f"{axes} axes: z of the axis", sign / np.sqrt(3), both.axis[2])

section("Poisson's equation q' = q (0, rate) / 2, at one turn a second")
times = np.linspace(0, 2, 101)
path = integrate_attitude(2 * np.pi * axis, times).coordinates
compare(
    "q = exp(rate t / 2)",
    Quaternion.from_parts(0, np.outer(np.pi * times, axis)).exp(),
    path,
    components="wxyz",
)
compare("w after one turn", -1, path[50, 0])
compare("w after two", 1, path[100, 0])

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 4), layout="constrained", width_ratios=[2, 3]
)
arc = z * np.exp(1j * np.linspace(0, angle))
left.plot(arc.real, arc.imag, ":", color="0.4")
for tip, name in [(z, "z"), (turned, "exp(i 50°) z")]:
    left.plot([0, tip.real], [0, tip.imag], marker="o", markevery=[1], label=name)
left.set(xlabel="real", ylabel="imaginary", aspect="equal", title="A product turns the plane")
left.legend(loc="lower right")
right.plot(360 * times, path[:, 0], label="scalar part of q")
right.plot(360 * times, path[:, 1:] @ axis, label="vector part of q, along the axis")
right.plot(360 * times, Quaternion(path).rotate(vector)[:, 0], "k--", label="x of a turned vector")
right.set(
    xlabel="angle turned (deg)", ylabel="component", xticks=range(0, 721, 180), ylim=(-1.1, 1.6)
)
right.set_title("A vector is back after one turn, q after two")
right.legend(ncols=2, loc="upper center")
figure.savefig("quaternions.png")

exercises("quaternions")
