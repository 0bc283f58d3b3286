"""Sun pointing on coils alone: a spin about the axis, whose momentum holds it through eclipse.

Coils give no torque about the field. The gain is that of a regulator with torque about every axis,
of which they give the part across the field (Psiaki, J. Guidance 24(2), 2001). It also steadies a
spin about the intermediate axis.
"""

import math

import numpy as np

from attitude.engine import Matrix, Record, Vector
from attitude.inputs.quantities import Array
from attitude.onboard.linear_estimator import skew

SPIN_UP = 1000.0  # s at full torque
FASTEST_SPIN = math.radians(4)  # rad/s
UNSTEADY = 3.0  # the gyroscopic torque for each radian off an unstable spin, over the coils'
# The design is this much slower, and its gain is then scaled up. Its cost is thus nearly constant
# in free motion, and still falls when the coils give only part of the torque.
LOW_GAIN = 2.5
SPIN_WEIGHT = 0.5  # a spin that is wrong by all of itself costs as much as this angle, in rad


class SunSpin(Record):
    """torque = steady - rate_gain (rate - spin) - sun_gain Sun."""

    steady: Vector
    rate_gain: Matrix
    sun_gain: Matrix
    dark_gain: Matrix  # on the rate, while the Sun's direction is not known


def _euler_slope(inertia: Array, spin: Array) -> Array:
    return np.linalg.solve(inertia, skew(inertia @ spin) - skew(spin) @ inertia)


def default_spin(inertia: Array, axis: Array, torque: float, lag: float) -> float:
    """Return as fast a spin as the coils can soon build and keep steady, and sensors follow."""
    moment = axis @ inertia @ axis
    growth = np.linalg.eigvals(_euler_slope(inertia, axis)).real.max()
    # An axis that is not principal needs a steady torque, which may take a fifth of the coils'.
    upset = growth * moment / UNSTEADY + 5 * np.linalg.norm(np.cross(axis, inertia @ axis))
    steady = math.sqrt(torque / upset) if upset > 0 else math.inf
    return float(min(FASTEST_SPIN, 0.2 / lag, SPIN_UP * torque / moment, steady))


def design_spin(inertia: Array, axis: Array, spin: float, frequency: float) -> SunSpin:
    """Return the law that turns the spin's momentum to the Sun at this rate, in 1/s."""
    from scipy.linalg import null_space, solve_continuous_are

    # Time is in radians of spin, the rate in units of the spin, and torque in J spin^2.
    moment, sense = axis @ inertia @ axis, math.copysign(1, spin)
    pace = frequency / abs(LOW_GAIN * spin)
    across, along = null_space(axis[None]), np.outer(axis, axis)
    a = np.zeros((5, 5))
    a[:3, :3] = _euler_slope(inertia, sense * axis)
    a[3:] = across.T @ skew(axis) @ np.hstack([np.eye(3), -sense * across])
    b = np.vstack([moment * np.linalg.inv(inertia), np.zeros((2, 3))])
    q = np.eye(5)
    q[:3, :3] = SPIN_WEIGHT**2 * along + np.eye(3) - along

    def regulator(states: int) -> Array:
        part = slice(states)
        cost = solve_continuous_are(a[part, part], b[part], pace**2 * q[part, part], np.eye(3))
        return LOW_GAIN * b[part].T @ cost

    gain, dark = regulator(5), regulator(3)
    return SunSpin(
        steady=spin**2 * np.cross(axis, inertia @ axis),
        rate_gain=moment * abs(spin) * gain[:, :3],
        sun_gain=moment * spin**2 * gain[:, 3:] @ across.T,
        dark_gain=moment * abs(spin) * dark,
    )
