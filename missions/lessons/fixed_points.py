"""Fixed points and small disturbances: a bead on a spinning hoop.

The bead obeys a'' = (w^2 cos a - g / r) sin a - c a'. Past w^2 = g / r the bottom of the hoop
turns from a focus into a saddle, and two new fixed points rise to cos a = g / (r w^2).
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from attitude.plots.mechanics import plot_phase_portrait
from attitude.stability import fixed_point
from missions.lessons import compare, exercises, section

gravity, radius, friction, spin = 9.81, 1.0, 0.8, 4.0


def bead(state: NDArray, spin: float) -> list[float]:
    angle, rate = state
    return [rate, (spin**2 * np.cos(angle) - gravity / radius) * np.sin(angle) - friction * rate]


points = [fixed_point(bead, [guess, 0], args=(spin,)) for guess in (-1, 0.1, 1)]
for point in points:
    print(
        f"a = {point.state[0]:7.4f} rad: {point.verdict} {point.kind}, {point.eigenvalues.round(4)}"
    )
critical = fixed_point(bead, [0, 0], args=(np.sqrt(gravity / radius),))
print(f"At w^2 = g / r the linearization cannot tell: {critical.verdict}")

section("The raised fixed point")
raised, angle = points[2], np.arccos(gravity / radius / spin**2)
compare("angle (rad)", angle, raised.state[0])
frequency = np.sqrt((spin * np.sin(angle)) ** 2 - friction**2 / 4)
compare("frequency (rad/s)", frequency, raised.eigenvalues[0].imag)

times = np.linspace(0, 6, 241)
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
right.plot(times, raised.motion([1, 0], times)[:, 0], "k", label="along the eigenvectors")
for push in (1e-4, 0.4):
    start = raised.state + np.array([push, 0])
    path = solve_ivp(
        lambda t, x: bead(x, spin), (0, 6), start, "DOP853", times, rtol=1e-11, atol=1e-12
    )
    offset = path.y[0] - raised.state[0]
    right.plot(times, offset / push, "--", label=f"integrated from {push:g} rad")
    if push < 0.01:
        compare("a small disturbance (rad)", raised.motion([push, 0], times)[:, 0], offset, 1e-3)
right.set(xlabel="time (s)", ylabel="offset / initial offset", title="Small and large disturbances")
right.legend()
labels = ["angle (rad)", "rate (rad/s)"]
plot_phase_portrait(bead, [[-2, 2], [-4, 4]], left, args=(spin,), points=points, labels=labels)
left.set_title("The flow at w = 4 rad/s")
figure.savefig("fixed_points.png")

exercises("fixed_points")
