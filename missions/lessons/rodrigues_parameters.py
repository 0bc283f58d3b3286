"""Classical and modified Rodrigues parameters, and the shadow set.

Three numbers cannot describe every attitude without a singularity, but they can move it out of the
way. For a turn by the angle a, classical parameters (CRPs) are axis tan(a / 2), which is infinite
at 180 deg. Modified ones (MRPs) are axis tan(a / 4), which is infinite only at 360 deg. Each
attitude has a second set of MRPs, its shadow, and the shorter of the two is never longer than 1.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Quaternion, Spacecraft, simulate
from attitude.kinematics import add_crp, add_mrp, mrp_rate, mrp_shadow
from missions.lessons import compare, exercises, section

# Both sets are projections of the unit quaternion (w, v): the CRPs are v / w, and the MRPs are
# v / (1 + w). The shadow set belongs to -q, which is the same attitude the other way round.
section("A turn of 120 deg about (1, 2, 2) / 3")
axis, angle = np.array([1, 2, 2]) / 3, np.radians(120)
q = Quaternion.from_axis_angle(axis, angle)
compare("CRPs", axis * np.tan(angle / 2), q.as_crp(), components="xyz")
compare("MRPs", axis * np.tan(angle / 4), q.as_mrp(), components="xyz")
shadow = mrp_shadow(q.as_mrp())
compare("shadow: -240 deg", axis * np.tan((angle - 2 * np.pi) / 4), shadow, components="xyz")
compare("both sets give one matrix", q.as_dcm(), Quaternion.from_mrp(shadow).as_dcm())

# Turns are not added by adding their parameters. For CRPs, the turn a followed by the turn b is
# (a + b + a x b) / (1 - a . b). The cross product is why the order matters.
section("One turn after another")
a, b = np.array([0.1, 0.2, 0.3]), np.array([-0.3, 0.3, 0.1])
compare("CRPs", (a + b + np.cross(a, b)) / (1 - a @ b), add_crp(a, b), components="xyz")
product = Quaternion.from_mrp(b).as_dcm() @ Quaternion.from_mrp(a).as_dcm()
compare("MRPs, against [FB] [BN]", product, Quaternion.from_mrp(add_mrp(a, b)).as_dcm())

# To follow a tumbling body, integrate the MRPs and switch to the shadow set whenever their length
# passes 1. The numbers jump at each switch, and the attitude does not.
step = 0.05
run = simulate(Spacecraft([10, 12, 8]), rate=[0.1, 0.6, 0.2], duration=30, step=step / 2)
path = [np.zeros(3)]
for start, middle, end in zip(run.rate[:-2:2], run.rate[1::2], run.rate[2::2], strict=True):
    k1 = mrp_rate(path[-1], start)
    k2 = mrp_rate(path[-1] + step / 2 * k1, middle)
    k3 = mrp_rate(path[-1] + step / 2 * k2, middle)
    k4 = mrp_rate(path[-1] + step * k3, end)
    sigma = path[-1] + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    path.append(mrp_shadow(sigma) if sigma @ sigma > 1 else sigma)
section("MRPs integrated by RK4, against the simulator's quaternion")
compare("MRPs over 30 s", path, run.mrp[::2], within=1e-6, components="xyz")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
degrees = np.arange(0.5, 360)
turns = Quaternion.from_axis_angle("z", np.radians(degrees))
left.plot(degrees, np.abs(turns.as_crp()[:, 2]), label="CRPs")
left.plot(degrees, turns.as_mrp(short=False)[:, 2], label="MRPs")
left.plot(degrees, np.abs(mrp_shadow(turns.as_mrp(short=False))[:, 2]), label="their shadow")
left.plot(degrees, np.abs(turns.as_mrp()[:, 2]), "k--", label="the shorter set")
left.set(xlabel="angle turned (deg)", ylabel="length", ylim=(0, 4), xticks=range(0, 361, 90))
left.set_title("Where each set is singular")
left.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
right.plot(run.time[::2], np.array(path), label=["x", "y", "z"])
right.plot(run.time[::2], np.linalg.norm(path, axis=1), "k--", label="length")
right.set(xlabel="time (s)", ylabel="MRPs", title="A tumble, switching at length 1")
right.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig("rodrigues_parameters.png")

exercises("rodrigues_parameters")
