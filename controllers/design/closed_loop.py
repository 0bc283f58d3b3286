"""What a sampled attitude loop does: its poles, its verdict, its margins and its responses."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from attitude.inputs.quantities import Array
from attitude.linear.error_model import MOMENTUM_STATES
from attitude.linear.sampled_loop import Lifted, SampledLoop
from controllers.design.channel import Channel, Complex
from controllers.design.margins import NO_LOOP, AxisMargins, Margins, find_margins, least_of

DEAD = 1e-9  # a pole that leaves less than this after one cycle is only a delay
SAMPLES = 4096  # of a response in time


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A sampled loop, and all that follows from it."""

    sampled: SampledLoop

    @property
    def period(self) -> float:
        """The law's."""
        return self.sampled.step * self.sampled.command.period

    @functools.cached_property
    def lifted(self) -> Lifted:
        with np.errstate(all="ignore"):
            return self.sampled.lifted()

    @property
    def wild(self) -> bool:
        """Whether errors grow past all measure within one cycle."""
        return self.lifted.scaling > 0 or not np.isfinite(self.lifted.A).all()

    def _channel(self, port: int, sign: int) -> Channel:
        a, b, c, d, _ = self.lifted
        ports = slice(port, None, 6)
        drift, turn = self.sampled.drift, float(np.linalg.norm(self.sampled.turn))
        matrices = a, b[:, ports], sign * c[ports], sign * d[ports, ports]
        return Channel(*matrices, self.period, drift, turn)

    @functools.cached_property
    def broken(self) -> list[Channel]:
        """For each axis, T = L / (1 + L) at its torque command, with the other axes closed."""
        return [self._channel(axis, -1) for axis in range(3)]

    @functools.cached_property
    def _modes(self) -> tuple[Complex, Complex]:
        """The poles in the s plane, and their eigenvectors' parts in the plant."""
        values, vectors = np.linalg.eig(self.broken[0].shifted)
        alive = np.abs(1 + values) > DEAD
        return self.broken[0].rates(values[alive]), vectors[: len(self.sampled.plant.A), alive]

    @functools.cached_property
    def growth(self) -> float:
        """The rate at which the worst small error grows, in 1/s; negative if all fade."""
        if self.wild:
            with np.errstate(all="ignore"):
                return math.log(min(self.sampled.growth_per_step(), 1e300)) / self.sampled.step
        return float(self.broken[0].poles.real.max())

    @functools.cached_property
    def poles(self) -> Complex:
        """In the s plane, slowest first, each at the frequency with which the plant moves.

        Samples tell a frequency only up to multiples of the cycle's. The plant's own equations,
        taken where no command enters, estimate the true one, and the nearest multiple is chosen.
        """
        if self.wild:
            return np.zeros(0, complex)
        plant, (poles, shapes) = self.sampled.plant, self._modes
        unforced = np.eye(len(plant.A)) - plant.B @ np.linalg.pinv(plant.B)
        own, spacing = np.linalg.eigvals(plant.A).imag, math.tau / self.broken[0].cycle
        top, found = math.pi / self.period * (1 + 1e-9), []
        for pole, shape in zip(poles, shapes.T, strict=True):
            free = unforced @ shape
            guess = np.vdot(free, plant.A @ shape).imag / (np.vdot(free, free).real or 1)
            choices = pole.imag + spacing * np.round((np.append(own, guess) - pole.imag) / spacing)
            plausible = np.append(np.abs(choices[:-1] - own) < 0.1 * np.abs(own), False)
            choices = np.append(choices[plausible | (np.abs(choices) <= top)], pole.imag)
            found.append(complex(pole.real, choices[np.abs(choices - guess).argmin()]))
        return np.array(sorted(found, key=lambda pole: (abs(pole), -pole.imag)))

    def trends(self, poles: Complex) -> Array:
        """Return 1 for each pole that grows, -1 for one that fades and 0 for a neutral one."""
        return self.broken[0].trends(poles)

    @functools.cached_property
    def verdict(self) -> str:
        """One of stable, marginal and unstable.

        A stable loop may have neutral poles that leave the attitude held: those of the wheels'
        momentum, which no inner torque can change, of a twist that guidance leaves free, and of
        modes that do not touch the body.
        """
        if self.wild or self.trends(self.broken[0].poles).max() > 0:
            return "unstable"
        (poles, shapes), momentum = self._modes, np.isin(self.sampled.plant.states, MOMENTUM_STATES)
        neutral = shapes[:, self.trends(poles) == 0]
        moved = np.vstack([self.sampled.seen @ neutral[:3], neutral[3:6], neutral[momentum]])
        felt = np.abs(moved).max(axis=0) > 1e-6 * np.abs(neutral).max(axis=0) + 1e-12
        # Poles that coincide share their shapes, so a free twist may be mixed into the others.
        count, sizes = felt.sum(), np.abs(neutral[:, felt]).max(axis=0, initial=0)
        if count > momentum.sum() > 0:
            whole, shown = (
                np.linalg.matrix_rank(x[:, felt] / sizes, 1e-6) for x in (neutral, moved)
            )
            count -= whole - shown
        return "marginal" if count > momentum.sum() else "stable"

    @functools.cached_property
    def looped(self) -> dict[int, Channel]:
        """The axes that have a loop, if every pole that those loops act on fades."""
        if self.verdict != "marginal":
            return dict(enumerate(self.broken)) if self.verdict == "stable" else {}
        # The neutral poles count, or a loop that is all on the edge would seem to be no loop.
        probes = np.array([0.013, 0.11, 0.77]) / self.period
        axes = {
            axis: one
            for axis, one in enumerate(self.broken)
            if max(np.abs(one.sweep).max(), np.abs(one.response(probes, True)).max()) > 1e-6
        }
        return axes if all(one.hides_neutral_poles() for one in axes.values()) else {}

    @functools.cached_property
    def margins(self) -> list[Margins]:
        """One for each axis, or none at all unless some axis is `looped`."""
        looped = self.looped
        return AxisMargins(
            [find_margins(looped[i]) if i in looped else NO_LOOP for i in range(3) if looped]
        )

    def bandwidth(self, axis: int) -> float | None:
        """Return the first frequency at which an axis follows its reference with half the power."""
        following = self._channel(3 + axis, 1)
        steady = abs(following.sweep[0]) ** 2
        if steady < 1e-12:
            return None
        return next(iter(following.crossings(lambda gain: np.abs(gain) ** 2 - steady / 2)), None)

    @property
    def horizon(self) -> float:
        """A time by which the loop has done what it will do."""
        if self.verdict == "unstable":
            return max(4 / self.growth, 10 * self.period)
        # A lightly damped mode rings for long, but the largest swings come within a few turns.
        poles = self.broken[0].lively_poles
        if self.sampled.sensing.estimator.size:  # its slow poles hardly show in the response
            poles = self._poles_in_response()
        spans = np.minimum(6 / -poles.real, 40 / np.abs(poles))
        return float(spans.max(initial=20 * self.period))

    def _poles_in_response(self) -> Complex:
        """Return the lively poles that make a thousandth or more of a step response."""
        values, shapes = np.linalg.eig(self.broken[0].shifted)
        steps = self.lifted.B.reshape(len(values), -1, 6)[:, :, 3:].sum(axis=1)
        excited = np.abs(np.linalg.pinv(shapes) @ steps).max(axis=1)
        poles = self.broken[0].rates(values)
        shows = np.abs(shapes[:3]).max(axis=0) * excited > 1e-3 * np.abs(values)
        return poles[shows & (self.trends(poles) != 0)]

    def respond(
        self, duration: float, errors: Array | None = None, reference: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return times, commands and attitudes, from six initial errors or a turn of the reference.

        Every command of the first cycles is there; later ones are thinned out by doubling strides.
        """
        a, b, c, d, _ = self.lifted
        count, order = len(d) // 6, len(a)
        held = np.tile(
            np.append(np.zeros(3), np.zeros(3) if reference is None else reference), count
        )
        advance = np.block([[a, (b @ held)[:, None]], [np.zeros(order), 1]])
        states, cycles = np.zeros((order + 1, 1)), np.zeros(1)
        states[:6, 0], states[-1] = 0 if errors is None else errors, 1
        reach = 1  # the cycles that `advance` spans
        while reach * count * self.period < duration:
            # The later half repeats the earlier, at even strides no shorter than the longest there.
            stride = max(1, reach * count // SAMPLES)
            stride = min(1 << (stride.bit_length() - 1), reach)
            chosen = cycles % stride == 0
            states = np.hstack([states, advance @ states[:, chosen]])
            cycles = np.append(cycles, cycles[chosen] + reach)
            advance, reach = advance @ advance, 2 * reach
        outputs = (np.column_stack([c, d @ held]) @ states).T.reshape(-1, 6)
        times = (cycles[:, None] * count + np.arange(count)).ravel() * self.period
        kept = times <= duration
        return times[kept], outputs[kept, :3], outputs[kept, 3:]


def least_margins(loops: Sequence[ClosedLoop]) -> list[Margins]:
    """Return each axis's least margins over some loops, or none if one of those has none."""
    return AxisMargins(map(least_of, zip(*(loop.margins for loop in loops), strict=False)))
