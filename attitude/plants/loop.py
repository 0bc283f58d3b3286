"""The sampled closed loop of any plant, with a limit on its input."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, warn
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_scale, read_size, read_stack, read_state
from attitude.plants.plant import Names, Plant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STEPS = 1_000_000
MAX_SUBSTEPS = 2000  # in one period; a motion that needs more has run away, or is stiff
RUNAWAY = 1e9  # times the size of the initial state


@dataclass(frozen=True, eq=False)
class PlantResult:
    """Row k holds the state at step k, and the command computed from it."""

    states: dict[str, str]  # each column's name, with its unit
    inputs: dict[str, str]
    diverged: bool  # if so, the rows end early
    time: Array = field(repr=False)
    state: Array = field(repr=False)
    command: Array = field(repr=False)  # as asked for
    input: Array = field(repr=False)  # as applied, within the limit

    def plot(self, ax: Any = None) -> Figure:
        """Draw each state and input against time. `ax` is a list with one axes for each."""
        from attitude.plots.mechanics import plot_plant

        return plot_plant(self, ax)


def simulate_plant(
    plant: Any,
    controller: Any,
    initial: ArrayLike,
    *,
    duration: float | str,
    step: float | str,
    limit: ArrayLike | None = None,
    state: ArrayLike | None = None,
    input: ArrayLike | None = None,
    states: Names | None = None,
    inputs: Names | None = None,
) -> PlantResult:
    """Run x' = f(x, u) from `initial`, with u computed every `step`, clipped to +-`limit`, held.

    `controller` is a gain K, or a design with a `.gain`, for u = input - K (x - state); or a
    function law(time, x); or None. The last four arguments are those of `linearize`.
    """
    first = read_state(initial, "initial")
    if state is None and not (states or hasattr(plant, "states")):
        state = np.zeros(len(first))
    model = Plant(plant, state, input, states, inputs)
    first = read_state(first, "initial", len(model.state))
    times = _sample_times(duration, step)
    law = _law(controller, model, times[1])
    bound = np.inf if limit is None else _read_limit(limit, model)
    largest = RUNAWAY * max(1.0, np.abs(first).max())
    path, commands = [first], []
    for index, time in enumerate(times):
        commands.append(read_state(law(time, path[-1].copy()), "controller", len(model.input)))
        if index == len(times) - 1:
            break
        after = _advance(model, path[-1], np.clip(commands[-1], -bound, bound), times[1], largest)
        if after is None:
            warn(
                f"the run diverged after {time:.6g} s; check the sign and size of the gain, "
                "or shorten the step if the plant is stiff"
            )
            break
        path.append(after)
    asked = np.array(commands)
    return PlantResult(
        states=model.states,
        inputs=model.inputs,
        diverged=len(path) < len(times),
        time=times[: len(path)],
        state=np.array(path),
        command=asked,
        input=np.clip(asked, -bound, bound),
    )


def _sample_times(duration: float | str, step: float | str) -> Array:
    span, period = read_size(duration, "duration", "s"), read_size(step, "step", "s")
    if span / period > MAX_STEPS:
        raise InputError(
            f"{span:g} s takes over {MAX_STEPS:,} steps of {period:g} s; shorten it", "duration"
        )
    count = math.ceil(span / period * (1 - 1e-12))
    if count * period > span * (1 + 1e-9):
        warn(f"the duration is rounded up to a whole number of steps, {count * period:g} s")
    return np.arange(count + 1.0, dtype=float) * period


def _read_limit(limit: Any, model: Plant) -> Array:
    unit = next(iter(model.inputs.values())) if len(model.input) == 1 else ""
    return read_scale(read_stack(limit, "limit", (), unit), len(model.input), "limit")


def _law(controller: Any, model: Plant, step: float) -> Callable[[float, Array], Any]:
    if controller is None:
        return lambda time, x: model.input
    if callable(controller):
        return copy.deepcopy(controller)  # one with memory starts every run afresh
    designed = getattr(getattr(controller, "model", None), "dt", None)
    if designed and not math.isclose(designed, step):
        warn(f"the gain was designed for a step of {designed:g} s, and is run at {step:g} s")
    gain = np.atleast_2d(read_stack(getattr(controller, "gain", controller), "controller", ()))
    if gain.shape != (wanted := (len(model.input), len(model.state))):
        raise InputError(
            f"the gain has shape {gain.shape}, not {wanted}; give one row for each input and one "
            "column for each state, and for several inputs give input=[0, 0, ...]",
            "controller",
        )
    return lambda time, x: model.input - gain @ (x - model.state)


def _advance(model: Plant, state: Array, held: Array, step: float, largest: float) -> Array | None:
    """Return the state one step later, or None if it runs away."""
    from scipy.integrate import DOP853

    def slope(_: float, x: Array) -> Array:
        return model.slope(x, held) if np.isfinite(x).all() else x

    with np.errstate(all="ignore"):
        solver = DOP853(slope, 0.0, state, step, rtol=1e-11, atol=1e-14, first_step=step)
        for _ in range(MAX_SUBSTEPS):
            solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < largest:
                break
            if solver.status == "finished":
                return solver.y
    return None
