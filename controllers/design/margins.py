"""Stability margins of one loop, continuous or sampled, confirmed by the closed loop's poles.

Everything is found from the closed loop T = L / (1 + L), which stays finite at integrators and
undamped modes. |L| = 1 where Re T = 1/2, and a gain k puts a pole on the boundary where
k = 1 - 1/T is real.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude import keys
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from controllers.design.channel import Channel, Complex
from controllers.design.tables import margins_card

LEAST_GAIN, GREATEST_GAIN = 1e-6, 1e9  # a margin beyond these counts as unbounded
NEAR = 1e-4  # the poles are checked this far to each side of a gain margin
MAX_DELAYS = 100  # the periods up to which a periodic loop's delay margin is confirmed
MAX_LOCI = 20  # the samples in a cycle up to which a periodic loop's every locus is followed
FACTOR = keys.number("", "A factor or decibels, up and down.", at_least=1)


def read_factor(value: Any) -> float:
    if isinstance(value, str) and value.strip().lower().endswith("db"):
        decibels = keys.number("", "", at_least=0, at_most=180).read(value.strip()[:-2])
        return 10 ** (decibels / 20)
    return FACTOR.read(value)


@dataclass(frozen=True)
class Margins:
    """How far a stable loop is from instability. None means unbounded; frequencies are in rad/s."""

    gain_margin: float | None  # the factor above 1 at which it turns unstable
    gain_margin_down: float | None  # and the factor below 1
    phase_margin: float | None  # rad: the least lag or lead, over every crossover
    delay_margin: float | None  # s: the least lag over its frequency
    disk_margin: float | None  # 1 / max |S - 1/2|, with S = 1 / (1 + L)
    disk_gain_margin: float | None  # the disk reaches this factor and its inverse
    disk_phase_margin: float | None  # and this angle
    gain_margin_frequency: float | None
    gain_margin_down_frequency: float | None
    phase_margin_frequency: float | None
    crossover_frequencies: tuple[float, ...]  # all at which |L| = 1
    has_loop: bool = True  # an axis that no feedback acts on has no margins, not unbounded ones

    def _repr_html_(self) -> str:
        return margins_card([self])


class AxisMargins(list[Margins]):
    """The margins of x, y and z: a list that a notebook displays as one table."""

    def _repr_html_(self) -> str:
        return margins_card(self)


NO_LOOP = Margins(None, None, None, None, None, None, None, None, None, None, (), has_loop=False)


def loop_margins(loop: Any) -> Margins:
    """Return the margins of a python-control system L, under negative feedback.

    L has one input and one output, and is continuous or has its `dt`. A loop that is not stable
    has no margins, and raises InputError.
    """
    import control

    if not isinstance(loop, control.StateSpace | control.TransferFunction) or not loop.issiso():
        raise InputError("give a StateSpace or a TransferFunction with one input and one output")
    if loop.dt is True:
        raise InputError("the loop is sampled but has no period; give its dt in seconds")
    try:
        is_transfer = isinstance(loop, control.TransferFunction)
        system = control.tf2ss(loop, method="scipy") if is_transfer else loop
    except ValueError:
        raise InputError("the loop has more zeros than poles; add its roll-off") from None
    a, b, c, d = (np.array(m, dtype=float) for m in (system.A, system.B, system.C, system.D))
    if not len(a) or not all(np.isfinite(m).all() for m in (a, b, c, d)) or d.item() == -1:
        raise InputError("the loop needs a pole, finite coefficients, and a direct gain not -1")
    part = 1 / (1 + d.item())
    closed = Channel(a - part * b @ c, part * b, part * c, part * d, float(loop.dt or 0))
    if (growth := closed.poles.real.max()) > closed.rounding:
        raise InputError(
            f"the closed loop is unstable, with a pole that grows at {growth:.4g} 1/s, so it has "
            "no margins; check the sign and the gain"
        )
    if not closed.rounding or not closed.hides_neutral_poles():
        raise InputError("the closed loop is on the edge of stability, so it has no margins")
    return find_margins(closed)


def find_margins(closed: Channel) -> Margins:
    """Return the margins of the loop whose stable T is given."""
    crossovers, lags = _lags(closed)
    angles = np.minimum(lags, math.tau - lags)
    up, down = _gain_limits(closed)
    peak = _disk_peak(closed)
    return Margins(
        gain_margin=up[0],
        gain_margin_down=down[0],
        phase_margin=float(angles.min()) if crossovers else None,
        delay_margin=_delay_limit(closed, float((lags / crossovers).min())) if crossovers else None,
        disk_margin=1 / peak if peak else None,
        disk_gain_margin=(peak + 0.5) / (peak - 0.5) if peak > 0.5 + 1e-9 else None,
        disk_phase_margin=2 * math.atan2(0.5, peak),
        gain_margin_frequency=up[1],
        gain_margin_down_frequency=down[1],
        phase_margin_frequency=crossovers[angles.argmin()] if crossovers else None,
        crossover_frequencies=tuple(crossovers),
    )


def least_of(cases: Sequence[Margins]) -> Margins:
    """Return the least of each margin of one axis over several loops, each with its frequency."""

    def least(key: str, *more: str, sign: int = 1) -> dict[str, Any]:
        values = [getattr(one, key) for one in cases]
        # Rounding must not choose between loops that are alike.
        sizes = [math.inf if value is None else sign * float(f"{value:.9g}") for value in values]
        worst = cases[sizes.index(min(sizes))]
        return {name: getattr(worst, name) for name in (key, *more)}

    return Margins(
        **least("gain_margin", "gain_margin_frequency"),
        **least("gain_margin_down", "gain_margin_down_frequency", sign=-1),
        **least("phase_margin", "phase_margin_frequency", "crossover_frequencies"),
        **least("delay_margin"),
        **least("disk_margin", "disk_gain_margin", "disk_phase_margin"),
        has_loop=any(one.has_loop for one in cases),
    )


def margin_of(closed: Channel, kind: str) -> float:
    """Return the phase, delay or disk margin, or the lesser gain margin as a factor above 1."""
    if kind == "disk":
        return 1 / peak if (peak := _disk_peak(closed)) else math.inf
    if kind == "gain":
        (up, _), (down, _) = _gain_limits(closed)
        return min(up or math.inf, 1 / down if down else math.inf)
    crossovers, lags = _lags(closed)
    if kind == "delay" and crossovers:
        return _delay_limit(closed, float((lags / crossovers).min()))
    return float(np.minimum(lags, math.tau - lags).min(initial=math.inf))


def _delay_limit(closed: Channel, estimate: float) -> float:
    """Cut a periodic loop's delay margin to the whole periods of delay that its poles allow."""
    if (count := len(closed.D)) == 1 or (periods := int(estimate / closed.period)) > MAX_DELAYS:
        return estimate
    order = len(closed.A)
    for late in range(periods, 0, -1):
        # The commands on their way are more states, which the cycle's own commands follow.
        waiting, own = np.split(np.eye(late + count), [late], axis=1)
        change = own[:count] - np.eye(count)
        given = np.hstack([-change @ closed.C, waiting[:count]])
        added = np.linalg.solve(np.eye(count) + change @ closed.D, given)
        asked = -np.pad(closed.C, ((0, 0), (0, late))) - closed.D @ added
        plant = np.pad(closed.A, ((0, 0), (0, late))) + closed.B @ added
        queue = np.pad(waiting[count:], ((0, 0), (order, 0))) + own[count:] @ asked
        poles = closed.rates(np.linalg.eigvals(np.vstack([plant, queue])) - 1)
        if closed.trends(poles).max() <= 0:
            return estimate if late == periods else late * closed.period
    return 0.0 if periods else estimate


def _lags(closed: Channel) -> tuple[list[float], Array]:
    """Return the crossovers, and the lag that turns L to -1 at each."""
    crossovers = closed.crossings(lambda t: t.real - 0.5)
    gains = closed.response(np.array(crossovers))
    return crossovers, np.angle(gains / (gains - 1)) % math.tau


def _disk_peak(closed: Channel) -> float:
    return closed.peak(lambda t: np.abs(0.5 - t))


def _gain_limits(closed: Channel) -> list[tuple[float | None, float | None]]:
    critical = _critical_gains(closed)
    suspects = [*critical, *_resonant_gains(closed)]
    return [_gain_limit(closed, critical, suspects, end) for end in (GREATEST_GAIN, LEAST_GAIN)]


def _critical_gains(closed: Channel) -> dict[float, float]:
    """Return each gain that takes L through -1, with the frequency."""
    sweep, ends = closed.sweep, [0.0, float(closed.grid[-1])][: 2 if closed.period else 1]
    among = _in_range(sweep)
    found = {w: closed.response(w).real for w in [*closed.crossings(np.imag, among), *ends]}
    if not closed.period:
        found[math.inf] = closed.D.item()
    return {float(1 - 1 / gain): frequency for frequency, gain in found.items() if gain}


def _resonant_gains(closed: Channel) -> list[float]:
    """Return the gains at which a periodic loop has a pole on the boundary.

    They are where an eigenvalue of the lifted T is real. A mode that meets its own alias, or
    another's, can be unstable in a narrow band of gains that no single sine reveals.
    """
    if len(closed.D) == 1:
        return []
    top = math.pi / closed.cycle
    ends = closed.loci(np.array([0, top])).ravel()
    found = ends[np.abs(ends.imag) <= 1e-6 * np.abs(ends)].real.tolist()
    if len(closed.D) <= MAX_LOCI:
        grid = np.append(closed.grid[closed.grid < top * (1 - 1e-6)], top * (1 - 1e-6))
        loci = np.vstack([closed.loci(part) for part in np.array_split(grid, len(grid) // 256 + 1)])
        nearest = np.abs(loci[:-1, :, None] - loci[1:, None]).argmin(axis=2)
        following = np.take_along_axis(loci[1:], nearest, axis=1)
        passing = (loci[:-1].imag * following.imag < 0) & _in_range(following)
        for row, column in np.argwhere(passing):
            pair = loci[row, column], following[row, column]
            found.append(_real_locus(closed, grid[row : row + 2].copy(), np.array(pair)))
    return [1 - 1 / value for value in found if value]


def _real_locus(closed: Channel, frequencies: Array, values: Complex) -> float:
    """Close in, by false position, on where a locus passes the real axis between two values."""
    for _ in range(4):
        weights = np.array([values[1].imag, -values[0].imag]) / (values[1] - values[0]).imag
        frequency = weights @ frequencies
        row = closed.loci(np.array([frequency]))[0]
        value = row[np.abs(row - weights @ values).argmin()]
        side = int(value.imag * values[0].imag <= 0)
        frequencies[side], values[side] = frequency, value
    return float(value.real)


def _in_range(closed_gain: Complex) -> Any:
    """Where L is beyond the range of interest, its phase is mostly rounding."""
    return (np.abs(1 - closed_gain) > LEAST_GAIN / 10) & (np.abs(closed_gain) > 0.1 / GREATEST_GAIN)


def _gain_limit(
    closed: Channel, critical: dict[float, float], suspects: list[float], end: float
) -> tuple[float | None, float | None]:
    """Return the first gain from 1 toward `end` at which the loop is unstable, and the frequency.

    Stability can change only at a suspect gain, so the poles are taken beside and between those.
    Where the suspects may not be all, as with neutral poles, a ladder of gains is tried too.
    """
    low, high = sorted((1, end))
    ahead = sorted((k for k in suspects if low < k < high), reverse=end < 1)
    periodic = len(closed.D) > 1
    trials = {k * (1 + side) for k in ahead for side in (-NEAR, NEAR)} | {end}
    trials |= {math.sqrt(one * other) for one, other in itertools.pairwise([*ahead, end])}
    if periodic or len(closed.lively_poles) < len(closed.poles):
        trials |= set(np.geomspace(1, end, 400 if len(closed.D) > MAX_LOCI else 30).tolist())
    stable = 1.0
    for unstable in sorted((k for k in trials if low <= k <= high), reverse=end < 1):
        if len(_growing_poles(closed, unstable)):
            break
        stable = unstable
    else:
        return None, None

    def nearest() -> tuple[float, float]:
        distances = ((abs(math.log(k / unstable)), k) for k in critical if low < k < high)
        return min(distances, default=(math.inf, 0))

    confirmed = not periodic and nearest()[0] < 2 * NEAR and abs(stable / unstable - 1) < 3 * NEAR
    while not confirmed and abs(stable / unstable - 1) > 1e-11:
        middle = math.sqrt(stable * unstable)
        if len(_growing_poles(closed, middle)):
            unstable = middle
        else:
            stable = middle
    distance, gain = nearest()
    # A pole counts as growing only a little past the boundary, so a gain just before is that.
    if not periodic and distance < 0.01 and (gain - unstable) * (end - 1) <= 0:
        return gain, critical[gain]
    if distance < 0.2:
        return stable, critical[gain]
    return stable, float(abs(_growing_poles(closed, unstable)[0].imag))


def _growing_poles(closed: Channel, gain: float) -> Complex:
    """Return the poles that grow once the loop is multiplied by a gain."""
    extra = gain - 1
    try:
        with np.errstate(all="ignore"):
            feedback = np.linalg.solve(np.eye(len(closed.D)) + extra * closed.D, extra * closed.C)
            poles = closed.rates(np.linalg.eigvals(closed.shifted - closed.B @ feedback))
    except np.linalg.LinAlgError:  # it overflows within one cycle
        return np.array([complex(math.inf)])
    return poles[closed.trends(poles) > 0]
