"""Control-moment gyros, and the singularities inside their momentum envelope.

A gyro makes torque by tilting a rotor, so its torque is at right angles to the rotor and to the
gimbal. When the torque directions of all the gyros fall into one plane, the cluster can give no
torque across that plane. This can happen long before the cluster is full.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.actuators import CMGs
from controllers import Constant
from missions.lessons import compare, exercises, section

# Four gyros with the momentum h stand on a pyramid with the cant angle b. To build up momentum
# along x, the least gimbal motion turns gyros 1 and 3 by -a and +a, which gives 2 h cos b sin a.
# At a = 90 deg that ends, although gyros 2 and 4 could still add 2 h.
h, cant, torque = 1.0, np.arccos(3**-0.5), 0.05
trap, envelope = 2 * h * np.cos(cant), 2 * h * (1 + np.cos(cant))
runs = {}
for name, dither in {"damped inverse": 0.0, "with dither": 0.3}.items():
    gyros = CMGs(momentum=h, max_gimbal_rate="60 deg/s", dither=dither)
    craft = Spacecraft([5000, 5000, 5000], actuators=[gyros])
    runs[name] = simulate(craft, Constant(torque=[-torque, 0, 0]), duration=90, step=0.01)

section("A steady demand for momentum along x")
run = runs["damped inverse"]
early = run.time <= 20
angle = np.arcsin(torque * run.time[early] / trap)
theory = np.outer(angle, [-1, 0, 1, 0])
compare("gimbal (rad)", theory, run.gimbal_angle[early], within=1e-3, components="1234")
rate = torque / (trap * np.cos(angle))
compare("gimbal rate, as 1 / cos a (rad/s)", rate, run.gimbal_rate[early, 2], within=2e-3)

# A plain inverse would ask for an infinite gimbal rate at the singularity. A damped inverse keeps
# the rates finite, but it stays there. A small dither shakes the gimbals loose, at the price of a
# torque error while they rearrange, and the cluster can then fill up to its envelope.
section("Where each steering law ends (N m s)")
compare("damped inverse: 2 h cos b", trap, run.cmg_momentum[-1, 0], within=1e-3)
compare("with dither: 2 h (1 + cos b)", envelope, runs["with dither"].cmg_momentum[-1, 0], 0.01)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
left.plot(run.time, torque * run.time, "k--", linewidth=1, label="asked for")
for name, one in runs.items():
    left.plot(one.time, one.cmg_momentum[:, 0], label=name)
    middle.plot(one.time, one.singularity_margin, label=name)
for level, words in ((trap, "inner singularity"), (envelope, "envelope")):
    left.axhline(level, color="0.6", linewidth=0.8)
    left.text(89, level + 0.05, words, ha="right", color="0.3")
left.set(xlabel="time (s)", ylabel="momentum along x (N m s)", ylim=(0, 3.6), title="Momentum")
left.legend(loc="lower right")
middle.set(xlabel="time (s)", ylabel="singularity margin", title="Distance from a singularity")
middle.set_ylim(top=0.8)
middle.legend()
escaping = runs["with dither"]
right.plot(escaping.time, np.degrees(escaping.gimbal_angle), label=[f"gyro {n}" for n in "1234"])
right.set(xlabel="time (s)", ylabel="gimbal angle (deg)", title="The escape, with dither")
right.legend()
figure.savefig("cmg_singularities.png")

exercises("cmg_singularities")
