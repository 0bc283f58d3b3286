"""Integral action removes a steady error, and winds up when the actuator saturates.

A PD law resists a steady torque d only by keeping the error d / kp. An integral term grows until
it supplies d itself, so the error goes to zero. But while the actuator is at its limit, the
integral keeps growing to no effect, and the only way to empty it is an error of the other sign.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.actuators import IdealTorque
from attitude.adapters.now import Now
from attitude.disturbances import ConstantTorque
from controllers import PD, PID
from missions.lessons import compare, exercises, section

moments, kp, kd, ki, push = [10, 12, 8], 2.0, 8.0, 0.1, 0.01
pushed = Spacecraft(moments, disturbances=[ConstantTorque(torque=[0, 0, push])])
holding = {
    "PD": simulate(pushed, PD(kp=kp, kd=kd), duration=300, step=0.1),
    "PID": simulate(pushed, PID(kp=kp, kd=kd, ki=ki), duration=300, step=0.1),
}
section("A steady torque of 0.01 N m about z")
compare("PD: final error, d / kp (rad)", push / kp, holding["PD"].attitude_error[-1, 2])
compare("PID: final error (rad)", 0, holding["PID"].attitude_error[-1, 2])
area = holding["PID"].attitude_error[:, 2].sum() * 0.1
compare("PID: area under it, d / ki (rad s)", push / ki, area, within=1e-5)


# Here is the integral as a term of our own, with no protection. An object keeps its memory from
# step to step, and `+` adds its torque to that of a shipped law.
class Integral:
    def __init__(self) -> None:
        self.torque = np.zeros(3)

    def __call__(self, now: Now) -> np.ndarray:
        self.torque = self.torque - ki * now.attitude_error * now.step
        return self.torque


# Now slew by 60 deg with a weak actuator. With no disturbance the integral must end at zero, so
# the area of the overshoot equals the area of the approach. The shipped `PID` cuts the overshoot by
# not integrating while that would ask the actuator for more than it can give.
weak = Spacecraft(moments, actuators=[IdealTorque(max_torque=0.1)])
slew: dict = {"attitude": {"axis": "z", "angle": "60 deg"}, "duration": 400, "step": 0.1}
slewing = {
    "plain integral": simulate(weak, PD(kp=kp, kd=2 * kd) + Integral(), **slew),
    "with anti-windup": simulate(weak, PID(kp=kp, kd=2 * kd, ki=ki), **slew),
}
section("A slew of 60 deg with at most 0.1 N m")
error = slewing["plain integral"].attitude_error[:, 2] * 0.1
compare(
    "area before and past the target (rad s)", error[error > 0].sum(), -error[error < 0].sum(), 1e-4
)
print()
for name, run in slewing.items():
    print(f"  Overshoot, {name}: {100 * run.summary['overshoot']:.0f} %")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for name, run in holding.items():
    left.plot(run.time, np.degrees(run.attitude_error[:, 2]), label=name)
left.set(xlabel="time (s)", ylabel="error (deg)", title="A steady torque", xlim=(0, 100))
for name, run in slewing.items():
    middle.plot(run.time, np.degrees(run.euler()[:, 0]), label=name)
    right.plot(run.time, run.torque[:, 2], label=name)
middle.axhline(0, color="0.6", linewidth=0.8)
middle.set(xlabel="time (s)", ylabel="angle (deg)", title="A saturated slew", xlim=(0, 100))
right.set(xlabel="time (s)", ylabel="torque (N m)", title="The torque in that slew", xlim=(0, 100))
for ax in (left, middle, right):
    ax.legend()
figure.savefig("windup.png")

exercises("windup")
