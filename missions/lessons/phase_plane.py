"""Thrusters in the phase plane: the fastest slew, and the limit cycle.

A thruster is either on or off, so about one axis the motion is easy to draw as rate against angle.
Firing moves the state along a parabola, and coasting moves it along a level line. A control law
is then a choice of the curves on which to switch.
"""

import matplotlib.pyplot as plt
import numpy as np

from attitude import Spacecraft, simulate
from attitude.actuators import Thrusters
from attitude.adapters.now import Now
from controllers import Deadband
from missions.lessons import compare, exercises, section

moment, thrust, arm, pulse, impulse = 20.0, 0.5, 0.5, 0.02, 65.0
jets = Thrusters(
    positions=np.repeat(arm * np.eye(3), 2, axis=0),
    directions=["y", "-y", "z", "-z", "x", "-x"],
    thrust=thrust,
    min_pulse=pulse,
    specific_impulse=impulse,
)
craft, most = Spacecraft([moment] * 3, actuators=[jets]), thrust * arm / moment  # rad/s^2


# Only one parabola on each side leads to rest at the target: angle = -rate |rate| / (2 a). The
# fastest law fires toward that curve, and reverses on it.
def bang_bang(now: Now) -> list[float]:
    angle, rate = 4 * np.arctan(now.mrp_error[2]), now.rate[2]
    return [0, 0, -thrust * arm * np.sign(angle + rate * abs(rate) / (2 * most))]


section("The fastest slew from rest, 2 sqrt(angle / a) (s)")
slews = []
for degrees in (20, 10, -15):
    theory, start = 2 * np.sqrt(np.radians(abs(degrees)) / most), f"{degrees} deg"
    run = simulate(
        craft, bang_bang, attitude={"axis": "z", "angle": start}, duration=12, step=pulse
    )
    stopped = np.flatnonzero(run.rate[1:, 2] * degrees >= 0)[0] + 1
    compare(f"from {start}", theory, run.time[stopped], within=0.01)
    slews.append(run)

# That law would chatter at the target for ever. To hold an attitude, coast inside a dead band, and
# fire on the lines angle + lead rate = +-band. The shortest pulse changes the rate by a fixed
# amount, so the body never rests. In the even cycle it crosses each way at half of that amount.
band, lead, drift = np.radians(0.5), 10.0, most * pulse / 2
law = Deadband(deadband=band, lead=lead)
cycle = simulate(craft, law, rate=[0, 0, drift], duration=3000, step=0.1)
turns = cycle.time[1:][cycle.rate[1:, 2] * cycle.rate[:-1, 2] < 0]
section("The limit cycle")
reach = band - lead * drift
compare("amplitude (deg)", np.degrees(reach), np.degrees(cycle.pointing_error.max()), 5e-3)
compare("period, 4 amplitude / drift (s)", 4 * reach / drift, 2 * np.diff(turns).mean(), 5e-3)
used = len(turns) * thrust * pulse / (impulse * 9.80665)
compare("propellant, a pulse a turn (g)", 1e3 * used, 1e3 * cycle.propellant_used[-1], 1e-6)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
rates = np.radians(np.linspace(-4.5, 4.5, 101))
curve = -rates * np.abs(rates) / (2 * most)
left.plot(np.degrees(curve), np.degrees(rates), "k--", linewidth=1, label="switching curve")
for run in slews:
    left.plot(np.degrees(run.euler()[:, 0]), np.degrees(run.rate[:, 2]), "o-", markevery=[0])
left.set(xlabel="angle (deg)", ylabel="rate (deg/s)", title="Fastest slews, from the dots")
left.legend()

caught = simulate(craft, law, rate=[0, 0, 7.3 * drift], duration=1500, step=0.1)
rates = np.array([-9, 9]) * drift
for side, label in ((-1, "firing lines"), (1, None)):
    edge = np.degrees(side * band - lead * rates)
    right.plot(edge, np.degrees(rates), "k--", linewidth=1, label=label)
for run, label in ((caught, "catching a drift"), (cycle, "the even cycle")):
    right.plot(np.degrees(run.attitude_error[:, 2]), np.degrees(run.rate[:, 2]), label=label)
right.set(xlabel="angle (deg)", ylabel="rate (deg/s)", title="Holding within 0.5 deg")
right.legend(loc="upper right")
figure.savefig("phase_plane.png")

exercises("phase_plane")
