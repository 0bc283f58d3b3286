"""Reaction wheels store momentum, and only an outside torque can dump it.

A wheel holds the attitude by taking up the momentum that a disturbance brings in. Under a steady
torque its speed rises steadily, and at its top speed control is lost. Thrusters or magnetorquers
must then apply an outside torque, which the wheels oppose by slowing down.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from attitude import AttitudeWarning, Spacecraft, simulate
from attitude.actuators import Magnetorquers, ReactionWheels, Thrusters
from attitude.disturbances import ConstantTorque
from controllers import PD, Dumping
from missions.lessons import compare, exercises, section

moments, capacity, push, arm, impulse = [10, 12, 8], 1.0, 1e-3, 0.5, 60.0
wheels = ReactionWheels(name="wheels", axes=np.eye(3), max_momentum=capacity, max_speed="6000 rpm")
law = PD(natural_frequency=0.3, damping=1)
disturbed = Spacecraft(
    moments, actuators=[wheels], disturbances=[ConstantTorque(torque=[0, 0, push])]
)

section("A steady torque of 1 mN m, and no dumping")
with warnings.catch_warnings(action="ignore", category=AttitudeWarning):  # it saturates on purpose
    filling = simulate(disturbed, law, duration=1100, step=0.25)
compare("total momentum, d t (N m s)", push * filling.time, filling.angular_momentum[:, 2])
full = filling.time[filling.wheel_momentum[:, 2] > capacity * (1 - 1e-9)][0]
compare("the wheel is full at h / d (s)", capacity / push, full, within=1e-3)

# Thrusters dump from 0.7 N m s down to 0.1. Whatever the thresholds, they must remove all the
# momentum that the wheels do not keep, so only the arm and the specific impulse set the propellant.
jets = Thrusters(
    positions=np.repeat(arm * np.eye(3), 2, axis=0),
    directions=["y", "-y", "z", "-z", "x", "-x"],
    thrust=0.1,
    specific_impulse=impulse,
)
dumped = simulate(
    disturbed.replace(actuators=[wheels, jets]),
    law,
    actuator="wheels",
    dumping=Dumping(start=0.7, stop=0.1),
    duration=2500,
    step=0.25,
)
section("Dumping with thrusters")
removed = push * dumped.time[-1] - dumped.angular_momentum[-1, 2]
grams = 1e3 * removed / (arm * impulse * 9.80665)
compare("propellant (g)", grams, 1e3 * dumped.propellant_used[-1], within=1e-3)

# Magnetorquers need no propellant, but the torque m x B has no part along the field. Over the
# equator of an upright dipole the field is always along z, so the momentum about z stays for ever.
# On an inclined orbit the field turns, and every axis has its turn.
gain, charged = 1e-3, wheels.replace(initial_speed="[1800, 0, 1200] rpm")
coiled = Spacecraft(moments, actuators=[charged, Magnetorquers(max_dipole=50)])
magnetic = {
    tilt: simulate(
        coiled,
        law,
        dumping=Dumping(gain=gain),
        orbit={"type": "kepler", "altitude": "500 km", "inclination": f"{tilt} deg"},
        environment={"magnetic_field": "dipole", "dipole_coefficients": "[-30000, 0, 0] nT"},
        duration=9000,
        step=1,
    )
    for tilt in (0, 60)
}
section("Dumping with magnetorquers over the equator")
run = magnetic[0]
theory = np.c_[0.3 * np.exp(-gain * run.time), 0 * run.time, 0.2 + 0 * run.time]
compare("momentum (N m s)", theory, run.angular_momentum, within=5e-3, components="xyz")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for name, run in {"no dumping": filling, "thrusters": dumped}.items():
    left.plot(run.time, run.wheel_momentum[:, 2], label=name)
    middle.semilogy(run.time[4:], np.degrees(run.pointing_error[4:]), label=name)
left.set(xlabel="time (s)", ylabel="wheel momentum (N m s)", title="The wheel fills")
middle.set(xlabel="time (s)", ylabel="pointing error (deg)", title="A full wheel loses control")
middle.set_ylim(1e-2, 100)
for (tilt, run), style in zip(magnetic.items(), ["-", "--"], strict=True):
    for axis, color in ((0, "C2"), (2, "C3")):
        label = f"{'xyz'[axis]}, inclination {tilt} deg"
        right.plot(run.time / 60, run.wheel_momentum[:, axis], style, color=color, label=label)
right.set(xlabel="time (min)", ylabel="wheel momentum (N m s)", title="Magnetorquers")
right.set_ylim(top=0.36)
for ax in (left, middle, right):
    ax.legend(loc="upper right")
figure.savefig("momentum_dumping.png")

exercises("momentum_dumping")
