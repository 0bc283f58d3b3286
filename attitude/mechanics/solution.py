"""The solution of Euler's torque-free equations, in principal axes sorted by their moments.

Its constants are worked out in exact fractions. Near the separatrix the period hangs on
L^2 - 2 T I2, a difference of which floating point would leave no digit.
"""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from attitude.inertia import principal_axes
from attitude.inputs.quantities import Array
from attitude.mechanics.elliptic import Jacobi
from attitude.quaternion import Quaternion

Exact = Any  # an array of Fractions

# Moments closer than this share of the largest differ by the rounding of a turned matrix.
EQUAL = 2e-15
# A smaller share of the rate is dropped, because its square would underflow.
SMALLEST = 1e-100

_exact: Any = np.frompyfunc(Fraction, 1, 1)


def principal_frame(matrix: Array, rate: Array) -> tuple[Exact, Array, Exact]:
    """Return the rising moments, their axes, and the rate in those axes.

    One exact step of eigenvector refinement doubles the digits of moments and rate.
    """
    axes = _exact(principal_axes(matrix).axes)
    defect = np.eye(3, dtype=int) - axes.T @ axes
    turned = axes.T @ _exact(matrix) @ axes
    moments = turned.diagonal() / (1 - defect.diagonal())
    correction = defect * Fraction(1, 2)
    for row, column in itertools.permutations(range(3), 2):
        gap = moments[column] - moments[row]
        if abs(gap) > 1e-7 * moments[2]:  # closer axes are ill defined, and need no refining
            coupling = turned[row, column] + moments[column] * defect[row, column]
            correction[row, column] = coupling / gap
    axes = axes + axes @ correction
    for outer, sign in ((0, -1), (2, 1)):
        if sign * (moments[outer] - moments[1]) <= EQUAL * moments[2]:
            moments[outer] = moments[1]
    components = axes.T @ _exact(rate)
    components[np.abs(components) < SMALLEST * np.abs(rate).max()] = Fraction(0)
    return moments, axes.astype(float), components


def is_steady(moments: Exact, rate: Exact) -> bool:
    """Tell whether the rate lies along a principal axis."""
    return len(set(moments[rate != 0])) <= 1


class Steady:
    """Rest, or a spin about a principal axis."""

    period = math.inf

    def __init__(self, rate: Array) -> None:
        self._rate = rate

    def rate(self, times: Array) -> Array:
        return np.tile(self._rate, (len(times), 1))

    def attitude(self, times: Array) -> Quaternion:
        return Quaternion.from_parts(0, times[:, None] * self._rate / 2).exp()


class Tumbling:
    """rate[a] = A cn u, rate[1] = B sn u, rate[c] = C dn u, where the rate circles axis c."""

    def __init__(self, moments: Exact, rate: Exact) -> None:
        speed = np.abs(rate).max()  # taken out, so that no square leaves the range of a float
        unit, shares = rate / speed, moments / moments[2]
        # L^2 - 2 T I for each moment I
        excess = [np.sum(shares * (shares - share) * unit**2) for share in shares]
        a, c = (0, 2) if excess[1] >= 0 else (2, 0)
        i_a, i_b, i_c = shares[[a, 1, c]]
        squares = np.empty(3, dtype=object)
        squares[a] = excess[c] / (i_a * (i_a - i_c))
        squares[1] = excess[c] / (i_b * (i_b - i_c))
        squares[c] = excess[a] / (i_c * (i_c - i_a))
        signs = np.where(unit < 0, -1, 1)
        signs[1] = signs[0] * signs[2]

        self.circled = c
        self.jacobi = Jacobi(float((i_c - i_a) * excess[1] / ((i_c - i_b) * excess[a])))
        self.frequency = float(speed) * math.sqrt((i_c - i_b) * excess[a] / (i_a * i_b * i_c))
        self.period = 4 * self.jacobi.quarter / self.frequency
        sn, cn, dn = (math.sqrt(unit[axis] ** 2 / squares[axis]) for axis in (1, a, c))
        self.phase = self.jacobi.argument(sn if signs[1] * unit[1] > 0 else -sn, cn, dn)
        self._amplitudes = signs * float(speed) * np.sqrt(squares.astype(float))
        self._shares = shares.astype(float)

        # The 3-1-3 angles may have either outer axis as their pole. The one with the smaller
        # characteristic n keeps the elliptic integral small, and so free of cancellation.
        characteristics = {
            c: i_c * (i_b - i_a) / (i_a * (i_c - i_b)),
            a: i_a**2 * squares[a] / (i_c**2 * squares[c]),
        }
        pole = c if characteristics[c] <= characteristics[a] else a
        momentum = float(speed) * math.sqrt(np.sum((shares * unit) ** 2))
        self._n = float(characteristics[pole])
        self._precession = momentum / float(shares[2 - pole])
        self._swing = momentum * float(1 / shares[pole] - 1 / shares[2 - pole]) / self.frequency
        self._polar_axes = np.roll(np.eye(3), 2 - pole, axis=1)  # columns; the pole is the last

    def rate(self, times: Array) -> Array:
        sn, cn, dn = self.jacobi.functions(self.frequency * times + self.phase)
        return self._amplitudes * np.stack([cn, sn, dn] if self.circled else [dn, sn, cn], axis=-1)

    def attitude(self, times: Array) -> Quaternion:
        return self._against_momentum(np.zeros(1))[0].conjugate() * self._against_momentum(times)

    def _against_momentum(self, times: Array) -> Quaternion:
        """Return the attitude in a fixed frame whose z axis is the angular momentum."""
        x, y, z = (self._shares * self.rate(times) @ self._polar_axes).T
        integral = self.jacobi.third_kind(self.frequency * times + self.phase, self._n)
        precession = self._precession * times + self._swing * integral
        nutation, spin = np.arctan2(np.hypot(x, y), z), np.arctan2(x, y)
        turn = Quaternion.from_axis_angle
        angles = turn([0, 0, 1], precession) * turn([1, 0, 0], nutation) * turn([0, 0, 1], spin)
        return angles * Quaternion.from_matrix(self._polar_axes.T)
