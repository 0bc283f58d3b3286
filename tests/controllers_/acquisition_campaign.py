"""Counts the random tumbles from which sun acquisition succeeds, on several spacecraft.

Run `python -m tests.controllers_.acquisition_campaign RUNS [CASE ...]`.
"""

import sys
import warnings

import numpy as np

from missions import Mission

LIMIT = np.radians(20)
SETTLING = 300  # s after each eclipse that are not judged
SENSORS = [
    {"type": "photodiodes", "noise": 0.01, "albedo": 0.3, "scale_error": [0.02, -0.02] * 3},
    {"type": "magnetometer", "noise": "100 nT", "bias": "[300, -200, 200] nT"},
]
ARMS = np.repeat(np.roll(np.eye(3), 1, axis=1), 2, axis=0)
PUSHES = np.repeat(np.roll(np.eye(3), 2, axis=1), 2, axis=0) * np.tile([[1], [-1]], (3, 1))


def wheels(torque, momentum):
    ratings = {"max_torque": torque, "max_momentum": momentum, "max_speed": "6000 rpm"}
    return {"type": "reaction_wheels", "axes": "orthogonal"} | ratings


def coils(dipole):
    return {"type": "magnetorquers", "max_dipole": dipole, "duty_cycle": 0.8}


JETS = {"type": "thrusters", "positions": 0.5 * ARMS, "directions": PUSHES, "thrust": 1}
THREE_U, SIX_U = [0.042, 0.043, 0.008], [0.09, 0.13, 0.06]
SKEWED = [[0.09, 0.003, -0.002], [0.003, 0.13, 0.004], [-0.002, 0.004, 0.06]]
# The inertia, the actuator, the axis, the inclination in deg, the tumble in deg/s, and the orbits.
CASES = {
    "3U wheels": (THREE_U, wheels(1e-3, 0.01), "x", 97, 5, 2),
    "6U wheels": (SIX_U, wheels(3e-3, 0.03), "z", 0, 5, 2),
    "150 kg wheels": ([9, 11, 6], wheels(0.03, 1), "-z", 52, 2, 2),
    "500 kg thrusters": ([200, 250, 150], JETS | {"min_pulse": 0.02}, "x", 28, 3, 2),
    "1U coils": ([0.0020, 0.0021, 0.0022], coils(0.1), "z", 52, 5, 4),
    "3U coils side": (THREE_U, coils(0.2), "x", 97, 5, 4),
    "3U coils end": (THREE_U, coils(0.2), "z", 97, 5, 4),
    "6U coils major": (SIX_U, coils(0.5), "y", 97, 5, 4),
    "6U coils intermediate": (SIX_U, coils(0.5), "x", 52, 5, 4),
    "6U coils skewed": (SKEWED, coils(0.4), "-z", 97, 10, 4),
    "3U coils weak": ([0.035, 0.035, 0.007], coils(0.08), "y", 52, 10, 6),
    "50 kg coils": ([2.0, 2.2, 2.8], coils(10), "z", 20, 3, 4),
}


def tumble(case, seed, **changes):
    inertia, actuator, axis, inclination, rate, orbits = CASES[case]
    rng = np.random.default_rng(seed)
    attitude, direction = (x / np.linalg.norm(x) for x in map(rng.standard_normal, (4, 3)))
    orbit = {"type": "kepler", "altitude": 5e5, "inclination": np.radians(inclination)}
    tables = {
        "spacecraft": {"inertia": inertia},
        "duration": f"{orbits} orbits",
        "step": 1,
        "record": 10,
        "seed": seed,
        "ideal": [],
        "orbit": orbit | {"raan": 0.5 * (seed % 4), "true_anomaly": 1.3 * (seed % 5)},
        "initial": {"attitude": attitude, "rate": np.radians(rate) * direction},
        "actuators": [actuator],
        "sensors": SENSORS,
        "disturbances": [
            {"type": "gravity_gradient"},
            {"type": "residual_dipole", "dipole": 0.02 * np.max(inertia) ** 0.6 * direction},
        ],
        "controller": {"type": "sun_acquisition", "axis": axis},
        "angles": [{"name": "sun_angle", "axis": axis, "toward": "sun"}],
    }
    return Mission(**tables | changes)


def worst_angle(result, settling=SETTLING):
    """Return the worst angle in the last orbit's sunlight, once the Sun has been up for a while."""
    time = result["time"]
    last_dark = np.maximum.accumulate(np.where(result["sunlight"] < 0.99, time, -np.inf))
    return result["sun_angle"][(time > time[-1] - 5677) & (time - last_dark > settling)].max()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case in sys.argv[2:] or CASES:
        runs = (tumble(case, seed).run(progress=False) for seed in range(int(sys.argv[1])))
        angles = np.array([(worst_angle(one), worst_angle(one, 0)) for one in runs])
        counts, (median, worst) = (
            (angles < LIMIT).sum(axis=0),
            np.percentile(angles[:, 0], [50, 100]),
        )
        figures = f"median {np.degrees(median):.1f} deg, worst {np.degrees(worst):.1f} deg"
        print(f"{case}: {counts[0]} pass ({counts[1]} from sunrise), {figures}", flush=True)
