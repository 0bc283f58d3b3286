"""A user's own functions and block, which a pickled mission refers to by name."""

import numpy as np
from scipy.spatial.transform import Rotation

from attitude import keys
from attitude.disturbances import Disturbance


def law(now):
    return -0.5 * now.attitude_error - 4.0 * now.rate_error


def slosh(now):
    return [1e-3 * np.sin(2 * now.time), 0, 0]


def gyro(now):
    return now.rate + now.random.normal(0, 1e-5, 3)


def scan(time):
    return Rotation.from_rotvec([0, 0, 0.01 * time])


class Brake(Disturbance):
    """A torque against the rate."""

    viscosity = keys.number("N m s", "Torque for each unit of rate.", above=0)

    def __call__(self, now):
        return -self.viscosity * now.rate
