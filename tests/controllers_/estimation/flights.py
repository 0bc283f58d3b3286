"""A CubeSat in a random tumble, for the tests of the filter."""

import math

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from attitude import Spacecraft, simulate
from attitude.sensors import Gyro, Magnetometer, StarTracker, SunSensor
from controllers import MEKF

DEGREE = math.radians(1)
ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "51 deg"}
INERTIA = [0.035, 0.04, 0.01]
GYRO = Gyro(angle_random_walk=4e-5, rate_random_walk=1e-7, bias="[0.1, -0.2, 0.05] deg/s")
TRACKER = StarTracker(noise=5e-5)
SUN, FIELD = SunSensor(noise="0.3 deg"), Magnetometer(noise="100 nT")
WHEELS = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 1e-5, "max_torque": 1e-3}


def fly(*sensors, seed=0, speed=2.0, craft=None, **settings):
    """`speed` is in deg/s."""
    random = np.random.default_rng(seed)
    start, axis = Rotation.random(rng=random), Rotation.random(rng=random).apply([1, 0, 0])
    usual = {"duration": 600, "step": 1, "estimator": MEKF(), "orbit": ORBIT, "seed": seed}
    usual |= {"attitude": start, "rate": speed * DEGREE * axis}
    return simulate(Spacecraft(INERTIA, sensors=sensors, **craft or {}), **usual | settings)


def said(result, words):
    return any(words in event["text"] for event in result.summary["events"])


def assert_within_chi_squared(runs):
    """Each axis of each state, summed over independent runs, at the first and last rows but zero.

    The bounds are those of 99.99 %, since some 150 sums are judged in all.
    """
    low, high = chi2.ppf([5e-5, 1 - 5e-5], len(runs))
    scored = [one for one in runs[0].signals.values() if one.sigma]
    for signal in scored:
        ratios = np.array([(run[signal.name] / run[signal.sigma])[[1, -1]] for run in runs])
        sums = np.square(ratios).sum(axis=0)
        assert ((low < sums) & (sums < high)).all(), (signal.name, sums)
    return {signal.name for signal in scored}
