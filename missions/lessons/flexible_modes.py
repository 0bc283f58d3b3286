"""Flexible modes: how a slew excites a solar array, and how a control law can feed it.

A hub with one bending mode obeys J a'' + c n'' = torque and n'' + w^2 n + c a'' = 0, where n is the
modal displacement, c the coupling, and w the frequency with the hub clamped. In space the hub
swings against the array, which raises the frequency to w / sqrt(1 - c^2 / J).
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from attitude import AttitudeWarning, Spacecraft, linearize, simulate
from attitude.appendages import FlexibleModes
from attitude.disturbances import ConstantTorque
from controllers import PD, Notch
from missions import Mission, analyze
from missions.lessons import compare, exercises, section

J, c, w = 10.0, 2.0, 3.0
free = w / np.sqrt(1 - c**2 / J)
array = FlexibleModes(frequency=f"{w} rad/s", coupling=[0, 0, c])
craft = Spacecraft([J] * 3, appendages=[array])
plant = linearize(craft)["attitude_error_z", "command_z"]
section("The spacecraft in free flight")
compare("frequency (rad/s)", free, plant.poles().imag.max())

# A slew that pushes for half its time T and brakes for the other half leaves the mode ringing
# with 4 sin^2(free T / 4) times its static deflection. If each half lasts a whole number of
# periods, the steps in the torque cancel each other and the array ends at rest.
torque, period = 0.1, 2 * np.pi / free
static, spans, left_over = c * torque / (J * w**2), np.arange(1, 11) / 2, []
for span in spans * period:
    push = ConstantTorque(torque=[0, 0, torque], stop=span / 2)
    brake = ConstantTorque(torque=[0, 0, -torque], start=span / 2, stop=span)
    run = simulate(craft.replace(disturbances=[push, brake]), duration=10, step=0.5)
    ringing = np.hypot(run["modal_displacement_1"][-1], run["modal_rate_1"][-1] / free)
    left_over.append(ringing / static)
section("Ringing after a slew, over the static deflection")
for span, found in list(zip(spans, left_over, strict=True))[:4]:
    theory = round(4 * np.sin(np.pi * span / 2) ** 2, 12)
    compare(f"a slew of {span:g} periods", theory, found, within=1e-6)

# Rate feedback damps the mode as long as the torque arrives in time. With more than 90 deg of lag
# at the mode's frequency it feeds the mode instead. A notch at that frequency hides the mode from
# the law, and leaves it to the array's own damping.
real = craft.replace(appendages=[array.replace(damping=0.005)])
late = PD(kp=0.4, kd=2.5, delay=0.5)
laws = {
    "no delay": late.replace(delay=0),
    "0.5 s late": late,
    "late, with a notch": late.replace(filters=[Notch(frequency=f"{free} rad/s")]),
}
section("The growth rate of the mode: its pole, against the flight (1/s)")
envelopes = {}
for name, law in laws.items():
    nudged = real.replace(appendages=[real.appendages[0].replace(initial_displacement=1e-5)])
    mission = Mission(spacecraft=nudged, controller=law, duration=100, step=0.05)
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):  # one is unstable
        run = mission.run()
    poles = analyze(mission).poles
    envelopes[name] = np.hypot(run["modal_displacement_1"], run["modal_rate_1"] / free)
    slope = np.polyfit(run.time[400:], np.log(envelopes[name][400:]), 1)[0]
    compare(name, poles[np.abs(poles - 1j * free).argmin()].real, slope, within=0.02)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
frequencies = np.geomspace(0.5, 20, 600)
left.loglog(frequencies, np.abs(plant(1j * frequencies)), label="flexible")
left.loglog(frequencies, 1 / (J * frequencies**2), "k--", linewidth=1, label="rigid")
left.set(xlabel="frequency (rad/s)", ylabel="angle / torque (rad / N m)")
left.set_title("A dip at w, and a peak above it")
fine = np.linspace(0, 5, 300)
middle.plot(fine, 4 * np.sin(np.pi * fine / 2) ** 2, label="theory")
middle.plot(spans, left_over, "o", label="simulation")
middle.set(xlabel="slew time / period", ylabel="ringing / static deflection", ylim=(-0.2, 5))
middle.set_title("Ringing after a slew")
for name, envelope in envelopes.items():
    right.semilogy(run.time, envelope / 1e-5, label=name)
right.set(xlabel="time (s)", ylabel="amplitude / initial amplitude", title="Under PD control")
for ax in (left, middle, right):
    ax.legend()
figure.savefig("flexible_modes.png")

exercises("flexible_modes")
