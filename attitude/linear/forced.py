"""The steady motion of a sampled loop under a load that is a sine, of any frequency.

The body moves at the load's frequency. The law sees only samples of that, takes them for slower
motions, and so adds others: one for each step of the loop's cycle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, schur

from attitude.inputs.quantities import Array
from attitude.linear.error_model import LATE, LinearPlant
from attitude.linear.sampled_loop import SampledLoop
from attitude.linear.sensing import with_responses

APART = 1e-5  # rad in a cycle; a sine that the samples meet always at one phase is moved by this


class Tones(NamedTuple):
    """The attitude error, by load and by component. The first is at the load's own frequency."""

    frequency: Array  # rad/s
    phasor: Any  # with a last index for the axis


class Resolvent:
    """Solves (s - A) x = b for many s at once, by back substitution in A's Schur form."""

    def __init__(self, matrix: Array) -> None:
        self.upper, self.basis = schur(matrix, output="complex")

    def solve(self, shifts: Any, columns: Any) -> Any:
        upper, x = self.upper, self.basis.conj().T @ columns
        for row in reversed(range(len(upper))):
            x[row] = (x[row] + upper[row, row + 1 :] @ x[row + 1 :]) / (shifts - upper[row, row])
        return self.basis @ x


class ForcedResponse:
    """Of a plant that has its `loads`, in a stable loop or with no control."""

    def __init__(self, plant: LinearPlant, loop: SampledLoop | None) -> None:
        assert plant.loads is not None
        self.loop, loads = loop, plant.loads
        self.plant = plant = with_responses(plant, loop.sensing.paths, loop.turn) if loop else plant
        self.loads = np.pad(loads, ((0, len(plant.A) - len(loads)), (0, 0)))
        flowing = plant.A if loop is None or plant.stepwise is None else plant.A - plant.stepwise
        self.free = Resolvent(flowing)
        if loop is not None:
            self.coasting = expm(flowing * loop.step)
            self.closed = Resolvent(loop.lifted(ports=False).A)

    def tones(self, frequency: Array, loads: Any) -> Tones:
        """`loads` has a row of phasors for each frequency: the force, and then the torque."""
        forcing, loop = self.loads @ loads.T, self.loop
        if loop is None:
            return Tones(
                frequency[:, None], self.free.solve(1j * frequency, forcing)[:3].T[:, None]
            )
        step, cycle = loop.step, loop.cycle
        is_locked = abs(np.sin(frequency * step * cycle / 2)) < APART / 4
        frequency = frequency + is_locked * APART / (step * cycle)
        turn, unheld = frequency * step, self.free.solve(1j * frequency, forcing)
        kick = np.exp(1j * turn) * unheld - self.coasting @ unheld  # what a step of the load adds
        end = self._cycle(np.zeros((sum(loop.sizes), len(turn))), kick, turn)[0]
        start = self.closed.solve(np.exp(1j * turn * cycle), end)
        _, angles, state, torque = self._cycle(start, kick, turn)

        def held(width: float) -> Any:
            """Return the part at the load's frequency, of an input in the first part of a step."""
            if width == LATE:
                return np.exp(-1j * turn)
            return np.exp(-0.5j * turn * width) * np.sinc(turn * width / math.tau)

        forcing = forcing + self.plant.B @ (torque * np.array([held(x) for x in loop.widths]))
        if self.plant.stepwise is not None:
            forcing += self.plant.stepwise @ state * held(1.0)
        direct = self.free.solve(1j * frequency, forcing)[:3]
        aliases = np.fft.fft(angles - direct, axis=0) / cycle
        seen = turn + math.tau * np.arange(cycle)[:, None] / cycle
        folded = ((seen + math.pi) % math.tau - math.pi) / step
        phasors = np.concatenate([direct[None], aliases]).transpose(2, 0, 1)
        return Tones(np.vstack([frequency, folded]).T, phasors)

    def _cycle(self, start: Any, kick: Any, turn: Array) -> tuple[Any, Any, Any, Any]:
        """Return the last state, each step's angles, and the plant's and the torque's means.

        All but the first are against the load's phase. The loop gets real and imaginary parts.
        """
        assert self.loop is not None
        angles, count = [], len(turn)
        sums: list[Any] = [0, 0]

        def joined(parts: Array) -> Any:
            return parts[:, :count] + 1j * parts[:, count:]

        def push(index: int, state: Array, torque: Array) -> Array:
            phase = np.exp(1j * turn * index)
            own = joined(state) / phase
            angles.append(own[:3].copy())
            sums[:] = sums[0] + own, sums[1] + joined(torque) / phase
            return np.hstack([(kick * phase).real, (kick * phase).imag])

        end = self.loop.lifted(ports=False, start=np.hstack([start.real, start.imag]), push=push)
        means = [total / len(angles) for total in sums]
        return joined(np.hstack([end.A, end.B])), np.array(angles), means[0], means[1]
