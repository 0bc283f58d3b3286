"""Jacobi's elliptic functions, given 1 - m, so that they keep their digits as m nears 1.

SciPy's `ellipj` takes m, in which a small 1 - m is already lost.
"""

import math

import numpy as np
from scipy.special import ellipkm1, elliprf, elliprj

from attitude.inputs.quantities import Array


class Jacobi:
    """sn, cn, dn and their integrals for the parameter m = 1 - `complement`."""

    def __init__(self, complement: float) -> None:
        self.complement = complement
        self.quarter = float(ellipkm1(complement))  # K; infinite when m is 1

    def functions(self, u: Array) -> tuple[Array, Array, Array]:
        """Return sn, cn and dn."""
        if self.complement == 0:
            decay = np.exp(-np.abs(u))
            sech = 2 * decay / (1 + decay**2)
            return np.tanh(u), sech, sech
        halves, sn, cn, dn = self._reduced(u)
        sign = 1 - 2 * (halves % 2)
        return sign * sn, sign * cn, dn

    def argument(self, sn: float, cn: float, dn: float) -> float:
        """Return the u within a quarter period of zero that has these values; cn >= 0."""
        if self.complement == 0:
            return math.asinh(sn / cn)
        return float(sn * elliprf(cn**2, dn**2, 1))

    def third_kind(self, u: Array, n: float) -> Array:
        """Return the integral from 0 to u of n sn^2 / (1 + n sn^2), for n >= 0."""
        if self.complement == 0:
            return _third_kind_of_tanh(u, n)
        halves, sn, cn, dn = self._reduced(u)
        if self.complement < 1e-20:  # sn is tanh to the last digit; SciPy's RJ fails further on
            rest = u - 2 * self.quarter * halves
            return 2 * halves * _third_kind_of_tanh(self.quarter, n) + _third_kind_of_tanh(rest, n)
        whole = elliprj(0, self.complement, 1, 1 + n)
        return n / 3 * (2 * halves * whole + sn**3 * elliprj(cn**2, dn**2, 1, 1 + n * sn**2))

    def _reduced(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """Return the count of half periods in u, and the functions of the rest, within +-K."""
        halves = np.rint(u / (2 * self.quarter))
        angle = (u - 2 * self.quarter * halves) * (math.pi / 2 / self.quarter)
        # Landen's transformation takes the modulus to zero, where the functions are circular.
        complements = [math.sqrt(self.complement)]
        while complements[-1] < 1 - 1e-9:
            complements.append(2 * math.sqrt(complements[-1]) / (1 + complements[-1]))
        sn, cn, dn = np.sin(angle), np.cos(angle), np.ones_like(angle)
        # The way back is written without a subtraction, so small values keep their digits.
        for prime in reversed(complements):
            modulus, rest = (1 - prime) / (1 + prime), 2 * prime / (1 + prime)
            square = sn**2
            divisor = 1 + modulus * square
            sn, cn, dn = (
                (1 + modulus) * sn / divisor,
                cn * dn / divisor,
                (cn**2 + rest * square) / divisor,
            )
        return halves, sn, cn, dn


def _third_kind_of_tanh(u: Array | float, n: float) -> Array:
    root = math.sqrt(n)
    return (n * u - root * np.arctan(root * np.tanh(u))) / (1 + n)
