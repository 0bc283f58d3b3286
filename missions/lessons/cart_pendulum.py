"""The inverted pendulum on a cart: linearize, design, balance.

The same steps as for a spacecraft. The linear design is exact for small angles; from a large one
the force limit decides whether the cart can get under the bob in time.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import linearize
from attitude.plants import CartPendulum, simulate_plant
from controllers import design_lqr
from missions.lessons import compare, exercises, section

M, m, length, g, step = 1.0, 0.1, 0.5, 9.81, 0.02
cart = CartPendulum(M, m, length, g)
model = linearize(cart)
design = design_lqr(model, Q=[10, 100, 1, 1], R=0.1, step=step)
print(f"Gain on {model.state_labels}: {design.gain[0].round(3)}")

section("Theory against the nonlinear equations")
compare("rate of falling (1/s)", np.sqrt((M + m) * g / (M * length)), model.poles().real.max())
small = simulate_plant(cart, design, [0, 1e-4, 0, 0], duration=1, step=step)
closed = design.model.A - design.model.B @ design.gain
linear = np.linalg.matrix_power(closed, 50) @ small.state[0]
compare("1 s after a tiny tilt", linear, small.state[-1], 1e-5, model.state_labels)

figure, panels = plt.subplots(2, 2, figsize=(11, 6), layout="constrained", sharex=True)
for limit, duration in [(30, 5), (6, 5), (4, 1.2)]:
    run = simulate_plant(cart, design, [0, 0.3, 0, 0], duration=duration, step=step, limit=limit)
    upright = abs(run.state[-1, 1]) < np.radians(1)
    if limit == 30:
        compare("at rest the rod carries the bob (N)", -m * g, cart.rod_force(run.state[-1]), 1e-4)
    label = f"limit {limit} N: {'balanced' if upright else 'falls'}"
    panels[0, 0].plot(run.time, np.degrees(run.state[:, 1]), label=label)
    panels[0, 1].plot(run.time, run.state[:, 0])
    panels[1, 0].step(run.time, run.input[:, 0], where="post")
    panels[1, 1].plot(run.time, cart.rod_force(run.state, run.input[:, 0]))
panels[0, 0].set(ylabel="angle from upright (deg)")
panels[0, 1].set(ylabel="position of the cart (m)")
panels[1, 0].set(xlabel="time (s)", ylabel="force on the cart (N)")
panels[1, 1].set(xlabel="time (s)", ylabel="tension in the rod (N)")
panels[0, 0].legend()
figure.savefig("cart_pendulum.png")

exercises("cart_pendulum")
