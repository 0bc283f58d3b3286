"""python-control's StateSpace and TransferFunction as controllers."""

from typing import Any

import numpy as np

from attitude import signatures
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, kernel
from attitude.engine.bus import is_entry
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.onboard.controller import Controller, Design, LinearLaw

_SHAPES = {(1, 1), (1, 2), (3, 3), (3, 6)}  # outputs, inputs


def is_system(value: Any) -> bool:
    return any(kind.__module__.startswith("control.") for kind in type(value).__mro__)


def _read_system(system: Any) -> Any:
    import control

    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise InputError(
            f"a {type(system).__name__} cannot fly; give a StateSpace or a TransferFunction"
        )
    if (system.noutputs, system.ninputs) not in _SHAPES:
        raise InputError(
            f"the system has {system.ninputs} inputs and {system.noutputs} outputs; give it 3 "
            "inputs (attitude_error) or 6 (with rate_error) and 3 outputs, or for one law on "
            "every axis 1 or 2 inputs and 1 output"
        )
    if isinstance(system, control.TransferFunction):
        system = _realized(system)
    if not all(np.isfinite(matrix).all() for matrix in (system.A, system.B, system.C, system.D)):
        raise InputError("the system holds NaN or infinity; give finite coefficients")
    return system.copy()


def _realized(transfer: Any) -> Any:
    """Realize entry by entry, since python-control needs slycot for a whole matrix."""
    import control

    outputs, inputs = transfer.noutputs, transfer.ninputs
    try:
        entries = [
            control.tf2ss(transfer[row, column], method="scipy")
            for row in range(outputs)
            for column in range(inputs)
        ]
    except ValueError:
        raise InputError(
            "the transfer function has more zeros than poles; add a roll-off such as "
            "1/(0.1 s + 1), or take rate_error as a second input"
        ) from None
    whole = control.append(*entries)
    spread, gather = (
        np.tile(np.eye(inputs), (outputs, 1)),
        np.kron(np.eye(outputs), np.ones(inputs)),
    )
    matrices = whole.A, whole.B @ spread, gather @ whole.C, gather @ whole.D @ spread
    return control.ss(*matrices, transfer.dt)


class SystemController(
    signatures.SystemController, Controller, listed=False, type_name="controller"
):
    """torque = -system(errors): negative feedback, as in `control.feedback`.

    A continuous system is sampled by Tustin's rule. A discrete one runs at its own `dt`.
    """

    three_axis = True

    system = Key(_read_system, "The law.", "a python-control system")

    def check(self) -> None:
        dt = self.system.dt
        if dt and dt is not True:
            if self.period is not None and abs(self.period - dt) > 1e-9 * dt:
                raise InputError(f"{self.period:g} s is not the system's dt, {dt:g} s", "period")
            self.derive(period=float(dt))

    def reads(self, design: Design) -> int:
        inputs = np.abs(np.vstack([self.system.B, self.system.D])).sum(axis=0)
        angles = self.system.noutputs
        return design.error_inputs(bool(inputs[:angles].any()), bool(inputs[angles:].any()))

    def linear_law(self, design: Design) -> LinearLaw:
        system = self.system
        if not system.dt and system.nstates:
            system = system.sample(design.step, method="tustin")
        a, b, c, d = (np.array(m, dtype=float) for m in (system.A, system.B, system.C, system.D))
        if system.noutputs == 1:
            a, b, c, d = (np.kron(matrix, np.eye(3)) for matrix in (a, b, c, d))
        unused = ((0, 0), (0, 6 - d.shape[1]))
        return LinearLaw(a, np.pad(b, unused), -c, -np.pad(d, unused))

    def feedback_torques(self, design: Design) -> Array:
        law = self.linear_law(design)
        return np.hstack([law.C, law.D]).T

    def install(self, plan: Plan, design: Design) -> None:
        law = self.linear_law(design)
        order = len(law.A)
        own = System(
            matrix=np.block([[law.A, law.B], [law.C, law.D]]),
            inputs=np.zeros(order + 6),
            outputs=np.zeros(order + 3),
        )
        plan.add(Phase.CONTROL, run_system, own)


class System(Record):
    matrix: Span[float]  # [[A, B], [C, D]] by rows
    inputs: Span[float]  # state, then errors
    outputs: Span[float]  # next state, then torque


@kernel
def run_system(self: System, bus: Bus) -> None:
    inputs, outputs = self.inputs, self.outputs
    if is_entry(bus):
        for row in range(len(inputs)):
            inputs[row] = 0.0
    order, angle, rate = len(outputs) - 3, bus.attitude_error, bus.rate_error
    inputs[order], inputs[order + 1], inputs[order + 2] = angle.x, angle.y, angle.z
    inputs[order + 3], inputs[order + 4], inputs[order + 5] = rate.x, rate.y, rate.z
    for row in range(len(outputs)):
        total = 0.0
        for column in range(len(inputs)):
            total += self.matrix[row * len(inputs) + column] * inputs[column]
        outputs[row] = total
    for row in range(order):
        inputs[row] = outputs[row]
    bus.command = Vector(outputs[order], outputs[order + 1], outputs[order + 2])
