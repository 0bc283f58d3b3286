"""The response of a closed loop from one input to one output, at any frequency."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from attitude.inputs.quantities import Array

Complex = NDArray[np.complexfloating[Any, Any]]
ROUNDING = 1e-9  # a pole that grows or fades by less in a cycle counts as neutral
SPLIT = 5e-8  # by which rounding can move a double pole at z = 1, such as a free axis's
# Offsets from a lightly damped pole in units of its decay rate, an eighth of the distance apart.
_AROUND = np.sinh(np.arange(-200, 201) / 8)


@dataclass(frozen=True, eq=False)
class Channel:
    """A system that is continuous, sampled, or periodic and lifted over its cycle of samples.

    Of a periodic system's answer to a sine, `response` is the part at the sine's own frequency.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    period: float  # between samples; zero if continuous
    drift: float = 0.0  # a growth rate that still counts as neutral, in 1/s,
    turn: float = 0.0  # for a pole close to zero or to this frequency

    @property
    def cycle(self) -> float:
        return self.period * len(self.D)

    @functools.cached_property
    def shifted(self) -> Array:
        """A, less the identity if it is sampled: slow poles then keep their digits."""
        return self.A - np.eye(len(self.A)) if self.period else self.A

    def rates(self, eigenvalues: Any) -> Complex:
        """Return eigenvalues of `shifted` as poles in the s plane."""
        values = np.asarray(eigenvalues, dtype=complex)
        return np.log(1 + values + 1e-300) / self.cycle if self.period else values

    @functools.cached_property
    def poles(self) -> Complex:
        return self.rates(np.linalg.eigvals(self.shifted))

    @functools.cached_property
    def rounding(self) -> float:
        """The growth rate that cannot be told from zero."""
        scale = 1 / self.cycle if self.period else float(np.abs(self.poles).max(initial=0))
        return ROUNDING * scale

    def trends(self, poles: Complex) -> Any:
        """Return 1 for each pole that grows, -1 for one that fades and 0 for a neutral one."""
        slack: Any = self.rounding
        if self.period:
            slack = np.where(np.abs(poles) * self.cycle < SPLIT, math.inf, slack)
        if self.drift:
            offsets = np.subtract.outer(np.imag(poles), [-self.turn, 0, self.turn])
            nearest = np.abs(np.angle(np.exp(1j * offsets * self.cycle))).min(axis=-1) / self.cycle
            slack = slack + self.drift * (nearest < 0.05 * self.turn)
        return np.sign(poles.real) * (np.abs(poles.real) > slack)

    @functools.cached_property
    def lively_poles(self) -> Complex:
        return self.poles[self.trends(self.poles) != 0]

    @functools.cached_property
    def _triangular(self) -> tuple[Complex, Complex, Complex, int]:
        """A, B and C in Schur's form with neutral poles last and apart; and the others' count."""
        from scipy import linalg

        balanced, (scale, _) = linalg.matrix_balance(self.shifted, permute=False, separate=True)
        a, basis, count = linalg.schur(
            balanced + 0j, sort=lambda value: self.trends(self.rates(value)) != 0
        )
        b, c = basis.conj().T @ (self.B / scale[:, None]), self.C * scale @ basis
        if 0 < count < len(a):
            mix = linalg.solve_sylvester(a[:count, :count], -a[count:, count:], -a[:count, count:])
            b[:count] -= mix @ b[count:]
            c[:, count:] += c[:, :count] @ mix
            a[:count, count:] = 0
        return a, b, c, count

    def response(self, frequency: ArrayLike, neutral: bool = False) -> Any:
        """Return the gain at frequencies in rad/s; the neutral poles' share only if asked for."""
        from scipy.linalg import solve_triangular

        a, b, c, count = self._triangular
        count = len(a) if neutral else count
        s = 1j * np.atleast_1d(frequency)
        variable = np.expm1(s * self.cycle) if self.period else s
        wave = np.exp(np.outer(np.arange(len(self.D)) * self.period, s))
        state = b[:count] @ wave
        if len(s) == 1 and count:
            matrix = variable * np.eye(count) - a[:count, :count]
            state = solve_triangular(matrix, state, check_finite=False)
        else:
            for row in reversed(range(count)):
                state[row] += a[row, row + 1 : count] @ state[row + 1 :]
                state[row] /= variable - a[row, row]
        gain = (wave.conj() * (c[:, :count] @ state + self.D @ wave)).mean(axis=0)
        return gain if np.ndim(frequency) else gain[0]

    def loci(self, frequencies: Array) -> Complex:
        """Return the eigenvalues of the lifted gain, one row for each frequency."""
        a, b, c, count = self._triangular
        variables = np.expm1(1j * frequencies * self.cycle)
        states = np.repeat(b[:count, None], len(frequencies), axis=1)
        for row in reversed(range(count)):
            states[row] += np.tensordot(a[row, row + 1 : count], states[row + 1 :], 1)
            states[row] /= (variables - a[row, row])[:, None]
        return np.linalg.eigvals(c[:, :count] @ states.swapaxes(0, 1) + self.D)

    def hides_neutral_poles(self) -> bool:
        """Whether every neutral pole is one that this input cannot move or this output not see."""
        neutral = self.poles[self.trends(self.poles) == 0]
        near = np.abs(neutral.imag) + 1e3 * (self.rounding + self.drift)
        return bool((np.abs(self.response(near, True) - self.response(near)) < 1e-3).all())

    @functools.cached_property
    def grid(self) -> Array:
        """Frequencies, closer together than any is to a pole, so that no peak can hide."""
        poles = self.lively_poles
        sizes = np.abs(poles) if len(poles) else np.array([1 / (self.cycle or 1)])
        top = math.pi / self.period if self.period else 1e6 * sizes.max()
        bottom = 1e-4 * min(sizes.min(), top)
        parts = [np.geomspace(bottom, top, int(40 * math.log10(top / bottom)))]
        spacing = math.tau / self.cycle if self.period else 0.0
        if self.period:
            parts.append(np.linspace(0, top, 60 * min(len(self.D), 20)))
        # A periodic loop repeats each pole at every multiple of its cycle's frequency.
        images = spacing * np.arange(-(len(self.D) // 2), len(self.D) // 2 + 1)
        for pole in poles[poles.imag >= 0]:
            for centre in np.abs(pole.imag + images):
                reach = 0.4 * min(centre, spacing or centre)
                offsets = abs(pole.real) * _AROUND
                parts.append(centre + offsets[np.abs(offsets) < reach])
        whole = np.unique(np.concatenate(parts))
        return np.append(whole[(whole >= bottom) & (whole < top * (1 - 1e-12))], top)

    @functools.cached_property
    def sweep(self) -> Complex:
        """The response on the grid."""
        pieces = np.array_split(self.grid, len(self.grid) // 4096 + 1)
        return np.concatenate([self.response(piece) for piece in pieces])

    def crossings(self, measure: Callable[[Any], Any], among: Any = True) -> list[float]:
        """Return the frequencies at which a smooth measure of the response passes zero.

        `among` marks the grid points near which to look.
        """
        from scipy.optimize import brentq

        def value(frequency: float) -> float:
            return float(measure(self.response(frequency)))

        grid, values = self.grid, measure(self.sweep)
        among, above = np.broadcast_to(among, grid.shape), values > 0
        changes = above[1:] != above[:-1]
        brackets = [grid[i : i + 2] for i in np.flatnonzero(changes & (among[1:] | among[:-1]))]
        # A curve that turns back close to zero may pass it twice between two points.
        before, here, after = np.abs(values[:-2]), np.abs(values[1:-1]), np.abs(values[2:])
        turns = (here <= np.minimum(before, after)) & (2 * here < np.maximum(before, after))
        for i in np.flatnonzero(turns & ~changes[1:] & ~changes[:-1] & among[1:-1]):
            turn = self._least(value, 1 if above[i] else -1, int(i) + 1)
            brackets += [np.array([grid[i], turn]), np.array([turn, grid[i + 2]])]
        return sorted(
            brentq(value, low, high, xtol=1e-14 * low)
            for low, high in brackets
            if value(low) * value(high) <= 0
        )

    def peak(self, measure: Callable[[Any], Any]) -> float:
        """Return the greatest value of a positive measure of the response."""

        def value(frequency: float) -> float:
            return float(measure(self.response(frequency)))

        values = measure(self.sweep)
        inner, best = values[1:-1], float(values.max())
        tops = np.flatnonzero((inner > values[:-2]) & (inner >= values[2:]) & (inner > 0.97 * best))
        highest = tops[np.argsort(inner[tops])[-5:]] + 1
        return max([best, *(value(self._least(value, -1, index)) for index in highest)])

    def _least(self, value: Callable[[float], float], sign: int, index: int) -> float:
        from scipy.optimize import minimize_scalar

        low, span = self.grid[index - 1], self.grid[index + 1] - self.grid[index - 1]
        found = minimize_scalar(lambda part: sign * value(low + part * span), bounds=(0, 1))
        return float(low + found.x * span)
