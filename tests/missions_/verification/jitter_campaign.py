"""`jitter` against the flights of random missions. Give the number of them as the argument."""

import math
import sys
import warnings

import numpy as np

import missions

STEP, SETTLED = 0.01, 40


def draw(seed):
    """Return a mission with one vibrating wheel, and whether that turns at a resonance."""
    rng = np.random.default_rng(seed)

    def some(**optional):
        return {key: value for key, value in optional.items() if rng.random() < 0.5}

    def one_wheel(size):
        return [size * rng.uniform(0.2, 1), 0, 0, 0]

    harmonic = {"order": rng.uniform(0.4, 2.5), "torque": one_wheel(1e-6)}
    harmonic |= some(force=one_wheel(3e-6), axial_force=one_wheel(3e-6))
    isolator = {"frequency": f"{rng.uniform(10, 40)} rad/s", "damping": rng.uniform(0.02, 0.3)}
    isolator |= some(rocking_frequency=f"{rng.uniform(10, 40)} rad/s", rocking_inertia=0.03)
    wheels = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01, "max_speed": 60}
    wheels |= {"positions": rng.normal(0, 0.3, 3), "dynamic_imbalance": one_wheel(2e-6)}
    wheels |= some(static_imbalance=one_wheel(5e-6), harmonics=[harmonic], isolator=isolator)
    wheels |= some(torque_lag=0.03)
    mode = {"type": "flexible_modes", "frequency": f"{rng.uniform(8, 35)} rad/s"}
    mode |= {"damping": rng.uniform(0.015, 0.05), "coupling": rng.uniform(-1, 1, 3)}
    gyro = {"type": "gyro", "angle_random_walk": 1e-13} | some(averaging=True, period=0.05)
    tracker = {"type": "star_tracker", "noise": 1e-13} | some(period=0.2, delay=0.05)
    law = {"type": "pd", "natural_frequency": rng.uniform(0.5, 1), "damping": 0.8}
    settings = {"controller": law | some(period=0.1, delay=0.03, feedforward=False)}
    settings |= some(appendages=[mode], estimator={"type": "mekf"})
    settings |= {"sensors": [gyro | some(bandwidth="5 Hz"), tracker], "step": STEP}
    inertia, sign = rng.uniform(8, 14, 3), rng.choice([-1, 1])

    def turning(speed):
        own = wheels | {"initial_speed": [sign * speed, 0, 0, 0]}
        return missions.Mission({"inertia": inertia}, actuators=[own], duration=160, **settings)

    peaks = missions.jitter(turning(1), speeds=60).summary["resonances"]
    if peaks and rng.random() < 0.7:
        return turning(min(peaks[rng.integers(len(peaks))]["wheel_speed"], 59)), True
    return turning(rng.uniform(2, 55)), False


def error(mission):
    """Return the largest error of the three axes' RMS, as a share of the largest RMS."""
    found, result = missions.jitter(mission), mission.run()
    if found.summary["warnings"] and "unstable" in found.summary["warnings"][0]:
        return math.nan
    speed = abs(mission.spacecraft.actuators[0].initial_speed[0])
    predicted = np.array([np.interp(speed, found.wheel_speed, one) for one in found.rms.T])
    late = result["attitude_error"][result["time"] > SETTLED]
    flown = np.sqrt(np.average(late**2, axis=0, weights=np.hanning(len(late))))
    return abs(predicted - flown).max() / flown.max()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for seed in range(int(sys.argv[1])):
        mission, resonant = draw(seed)
        print(seed, "at a resonance" * resonant, f"{100 * error(mission):.2f} %", flush=True)
