"""Detumbling: B-dot damps the rate across the field, unless it samples too slowly.

With the rate w across a steady field, the dipole -gain B' / |B|^2 gives the torque -gain w. A
difference over the period T, held for another T, is late by T, which leaves -gain w times
sinc^2(w T / 2) cos(w T). Past w T = 90 deg the law spins the body up. The rate along the field is
damped only because the field turns as the spacecraft goes round.
"""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from attitude import AttitudeWarning, Spacecraft, simulate
from attitude.actuators import Magnetorquers
from attitude.sensors import Magnetometer
from controllers import BDot
from missions.lessons import compare, exercises, section

devices = {"actuators": [Magnetorquers(max_dipole=0.2)], "sensors": [Magnetometer()]}
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")

# Over the equator of an upright dipole the field is steady, and along z.
steady: dict[str, Any] = {
    "orbit": {"type": "kepler", "altitude": "500 km"},
    "environment": {"magnetic_field": "dipole", "dipole_coefficients": "[-30000, 0, 0] nT"},
}
moment, gain, period = 0.04, 1e-6, 1.0
ball = Spacecraft(inertia=[moment] * 3, **devices)


def damping(turn: np.ndarray) -> np.ndarray:
    """Return the mean torque over -gain w, for a body that turns this far in one period."""
    return np.sinc(turn / (2 * np.pi)) ** 2 * np.cos(turn)


section("Torque over -gain x rate, in a steady field")
turns, found = np.radians([5, 30, 60, 80, 100, 130, 160]), []
for turn in turns:
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):  # too fast on purpose
        spin = [turn / period, 0, 0]
        result = simulate(ball, BDot(gain=gain), rate=spin, duration=11, step=period, **steady)
    rate = result.rate[1:, 0]  # the first difference comes after one period
    found.append(moment * np.log(rate[0] / rate[-1]) / (10 * period * gain))
    compare(f"{np.degrees(turn):.0f} deg in a period", damping(turn), found[-1], within=2e-3)

sweep = np.linspace(0, np.pi, 200)
left.axhspan(-0.6, 0, color="0.9", label="spins up")
left.plot(np.degrees(sweep), damping(sweep), label="theory")
left.plot(np.degrees(turns), found, "o", label="simulation")
left.set(xlabel="turn in one period (deg)", ylabel="damping / gain", title="Sampling lag")
left.legend()

cubesat = Spacecraft(inertia=[0.04, 0.042, 0.007], **devices)
for inclination in (97, 45, 5):
    orbit = {"type": "kepler", "altitude": "500 km", "inclination": f"{inclination} deg"}
    result = simulate(cubesat, BDot(), orbit=orbit, rate="[6, -5, 6] deg/s", duration="5 h", step=1)
    speed = np.degrees(np.linalg.norm(result.rate, axis=1))
    right.semilogy(result.time / 3600, speed, label=f"inclination {inclination} deg")
right.axhline(2 * 360 / 5677, color="0.4", linestyle="--", label="two turns an orbit")
right.set(xlabel="time (h)", ylabel="rate (deg/s)", title="A 3U CubeSat, with the default gain")
right.legend()
figure.savefig("detumbling.png")

exercises("detumbling")
