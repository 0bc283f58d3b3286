"""Any x' = f(x, u) with an operating point, and its linear model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, shown, warn
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_derivative, read_scale, read_state
from attitude.linear.differences import jacobian

Names = Sequence[str] | Mapping[str, str]  # names, or each name with its SI unit


class Plant:
    """A function f(x, u), or an object with `.derivative(x, u)`, with names for x and u."""

    def __init__(
        self, source: Any, state: Any, input: Any, states: Names | None, inputs: Names | None
    ) -> None:
        self._f: Any = getattr(source, "derivative", source)
        if not callable(self._f) or isinstance(source, type):
            raise InputError(
                f"{shown(source)} is not a plant; give a Spacecraft, a CartPendulum(...) or a "
                "function f(x, u) that returns x'"
            )
        states = getattr(source, "states", None) if states is None else states
        inputs = getattr(source, "inputs", None) if inputs is None else inputs
        if state is None and not states:
            raise InputError(
                "is needed for a plant of your own; give the operating point, as in state=[0, 0]",
                "state",
            )
        if state is None:
            state = np.zeros(len(states or ()))
        self.state = read_state(state, "state", len(states) if states else None)
        if input is None:
            input = self._zero_input(len(inputs) if inputs else 1)
        self.input = read_state(input, "input", len(inputs) if inputs else None)
        self.states = _units_by_name(states, "states", "x", len(self.state))
        self.inputs = _units_by_name(inputs, "inputs", "u", len(self.input))
        self._plain_input = len(self.input) == 1 and not np.ndim(input)

    def _zero_input(self, count: int) -> Any:
        """Return zero in the form that the function takes: some write u, and some u[0]."""
        with np.errstate(all="ignore"):
            if count == 1:
                with suppress(TypeError, IndexError, ValueError):
                    read_derivative(self._f(self.state.copy(), np.float64(0)), len(self.state))
                    return 0.0
            try:
                self._f(self.state.copy(), np.zeros(count))
            except (IndexError, ValueError) as error:
                raise InputError(
                    f"f failed with {len(self.state)} states and {count} input ({error}); "
                    "give state= and input= their full lengths",
                    "input",
                ) from error
        return np.zeros(count)

    def slope(self, state: Array, command: Array) -> Array:
        """Return x'. The function gets u as a plain number if `input` was given as one."""
        value = self._f(state.copy(), command[0] if self._plain_input else command.copy())
        return read_derivative(value, len(self.state))


def linearize_plant(
    plant: Any,
    *,
    state: ArrayLike | None = None,
    input: ArrayLike | None = None,
    states: Names | None = None,
    inputs: Names | None = None,
    scale: ArrayLike = 1.0,
) -> Any:
    """Return the `control.StateSpace` of x' = f(x, u) about `state` and `input` (default zero).

    `states` and `inputs` name them. `scale` is the change in each state over which f bends.
    """
    import control

    model = Plant(plant, state, input, states, inputs)
    sizes = read_scale(scale, len(model.state))
    strides = np.maximum(1.0, np.abs(model.input))
    with np.errstate(all="ignore"):
        drift = model.slope(model.state, model.input)
        a = jacobian(lambda x: model.slope(x, model.input), model.state, sizes)
        b = jacobian(lambda u: model.slope(model.state, u), model.input, strides)
    if not np.isfinite([*drift, *a.flat, *b.flat]).all():
        raise InputError(
            f"f is not finite at or close to {shown(model.state)}; give another operating point, "
            "or a smaller scale",
            "state",
        )
    if (np.abs(drift) > 1e-6 * (np.abs(a) @ sizes + np.abs(b) @ strides)).any():
        warn(
            f"the operating point is not a fixed point: x' is {shown(drift)} there, which the "
            "linear model leaves out; find one with attitude.stability.fixed_point"
        )
    names = list(model.states)
    return control.ss(
        a, b, np.eye(len(a)), 0 * b, states=names, outputs=names, inputs=list(model.inputs)
    )


def _units_by_name(names: Names | None, key: str, stem: str, count: int) -> dict[str, str]:
    if not names:
        return {f"{stem}_{index + 1}": "" for index in range(count)}
    words = all(isinstance(name, str) and name and "." not in name for name in names)
    if isinstance(names, str) or not words or len(set(names)) != count:
        raise InputError(f"{shown(names)} is not a list of distinct names without dots", key)
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys(names, "")
