"""Notch and low-pass filters on the command of any law."""

import math
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.onboard.controller import Controller
from attitude.onboard.filters import Filter

LOWEST = 1e-5  # radians in a period; below it the coefficients lose the frequency in rounding


class Notch(signatures.Notch, Filter):
    """Removes one frequency: (s^2 + depth width w s + w^2) / (s^2 + width w s + w^2).

    It is sampled by Tustin's rule, warped so that the gain at `frequency` is exactly `depth`.
    """

    frequency = keys.frequency("The centre, w. Aim it at a free mode, not at the clamped one.")
    width = keys.number(
        "",
        "Of the band where a full notch halves the power, over the centre.",
        above=0,
        at_most=100,
    ).default(1)
    depth = keys.number("", "The gain left at the centre.", at_least=0, at_most=1).default(0)

    def tustin_constant(self, period: float) -> float:
        return float(self.frequency) / _warp(float(self.frequency), period)

    def sections(self, period: float) -> Array:
        warp = _warp(float(self.frequency), period)
        return np.array([_tustin((1, self.depth * self.width, 1), self.width, warp)])


class LowPass(signatures.LowPass, Filter):
    """A Butterworth filter, sampled by Tustin's rule and warped to keep its corner."""

    frequency = keys.frequency("The corner, where it halves the power.")
    order = keys.whole("Each adds 20 dB a decade, and 45 deg of lag at the corner.", 1, 8).default(
        2
    )

    def tustin_constant(self, period: float) -> float:
        return float(self.frequency) / _warp(float(self.frequency), period)

    def sections(self, period: float) -> Array:
        warp = _warp(float(self.frequency), period)
        angles = (math.pi * (2 * pair + 1) / (2 * self.order) for pair in range(self.order // 2))
        rows = [_tustin((0, 0, 1), 2 * math.sin(angle), warp) for angle in angles]
        if self.order % 2:
            rows.append(np.array([warp, warp, 0, warp - 1, 0]) / (warp + 1))
        return np.array(rows)


def filtered(law: Any, /, *filters: Any, **settings: Any) -> Controller:
    """Return a law with filters behind those that it has.

    `law` is a block, a function of `now`, an object with memory or a python-control system.
    `settings` are a controller's other keys, such as `period` and `delay`.
    """
    block = Controller.read(law)
    return block.replace(filters=[*block.filters, *filters], **settings)


def _warp(frequency: float, period: float) -> float:
    """Return t in s / w = (z - 1) / (t (z + 1)), which is exact at the frequency w."""
    hertz, nyquist = frequency / math.tau, 0.5 / period
    if hertz >= nyquist * (1 - 1e-9):
        alias = abs(math.remainder(hertz, 2 * nyquist))
        raise InputError(
            f"{hertz:.6g} Hz is not below {nyquist:.6g} Hz, half the law's rate; shorten the "
            f"law's period, or filter the {alias:.6g} Hz that its samples show",
            "frequency",
        )
    if frequency * period < LOWEST:
        raise InputError(
            f"{hertz:.6g} Hz is too low to filter every {period:g} s; raise it to "
            f"{LOWEST / period / math.tau:.3g} Hz or more, or lengthen the law's period",
            "frequency",
        )
    return math.tan(frequency * period / 2)


def _tustin(numerator: tuple[float, float, float], width: float, warp: float) -> Array:
    """Sample (n2 p^2 + n1 p + n0) / (p^2 + width p + 1), where p = s / w."""
    powers = np.array([[1, -2, 1], [warp, 0, -warp], [warp**2, 2 * warp**2, warp**2]])
    above, below = np.array([numerator, (1, width, 1)]) @ powers
    return np.concatenate([above, below[1:]]) / below[0]
