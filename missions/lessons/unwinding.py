"""Unwinding: a quaternion law that goes the long way round.

The quaternions q and -q are the same attitude, but the law torque = -2 kp v - kd w, where v is the
vector part of q, treats them differently. It rests at q = +1 and is pushed away from q = -1. A
spacecraft that is almost on target with the wrong sign therefore makes a whole turn for nothing.
The cure is to multiply v by the sign of the scalar part.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.adapters.now import Now
from controllers import PD
from missions.lessons import compare, exercises, section

moment, kp, kd = 8.0, 0.5, 4.5
craft = Spacecraft([10, 12, moment])


def naive(now: Now) -> np.ndarray:
    return -2 * kp * now.quaternion[1:] - kd * now.rate


def signed(now: Now) -> np.ndarray:
    return -2 * kp * np.copysign(1, now.quaternion[0]) * now.quaternion[1:] - kd * now.rate


# A turn of 359 deg is 1 deg short of the target, and its quaternion is close to -1. The shipped
# laws use `attitude_error`, which already has the sign that takes the short way.
start = {"axis": "z", "angle": "359 deg"}
laws = {"naive": naive, "with the sign": signed, "shipped PD": PD(kp=kp, kd=kd)}
runs = {
    name: simulate(craft, law, attitude=start, duration=200, step=0.05)
    for name, law in laws.items()
}
section("The angle travelled, to correct an error of 1 deg (deg)")
for (name, run), theory in zip(runs.items(), [359, 1, 1], strict=True):
    travelled = np.trapezoid(np.abs(run.rate[:, 2]), run.time)
    compare(name, theory, np.degrees(travelled), within=1e-4)

# Near q = -1 the spring has the wrong sign: J e'' + kd e' - kp e = 0, which has a positive root.
section("Leaving q = -1")
error = runs["naive"].pointing_error
growth = np.roots([moment, kd, -kp]).max()
compare("rate of growth (1/s)", growth, np.log(error[400] / error[300]) / 5, within=0.01)

# The sign makes the law discontinuous at 180 deg, and that cannot be avoided: no continuous law
# brings every attitude to one target. Noise can make the sign chatter there, so flight software
# often adds hysteresis.
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for name in ("naive", "with the sign"):
    run = runs[name]
    left.plot(run.time, np.degrees(run.pointing_error), label=name)
    middle.plot(run.time, run.quaternion[:, 0])
left.set(xlabel="time (s)", ylabel="pointing error (deg)", title="From 1 deg off target")
left.legend()
middle.set(xlabel="time (s)", ylabel="scalar part of q", title="The naive law insists on +1")
degrees = np.linspace(0, 360, 721)
half = np.radians(degrees) / 2
right.plot(degrees, -2 * kp * np.sin(half), linewidth=3)
right.plot(degrees, -2 * kp * np.sin(half) * np.sign(np.cos(half)))
right.axhline(0, color="0.6", linewidth=0.8)
right.set(xlabel="angle (deg)", ylabel="torque at rest (N m)", xticks=range(0, 361, 90))
right.set_title("The two laws differ past 180 deg")
figure.savefig("unwinding.png")

exercises("unwinding")
