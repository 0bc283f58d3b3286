"""What all guidance provides; holding a target, and following one given as a function of time."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.adapters.functions import Adapter, UsersCode
from attitude.block import Typed
from attitude.engine import Bus, Phase, Plan, Record, Vector, Versor, kernel
from attitude.engine.bus import Call
from attitude.engine.values import ZERO, conjugate, norm, overlap, to_rotation_vector
from attitude.errors import located
from attitude.inputs.orientation import read_attitude
from attitude.inputs.quantities import Array

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

LEAST_JUMP = 1e-6  # rad; a change of target that its rate does not explain


class SlewPlan(NamedTuple):
    """Turns about the eigenaxis, from rest to rest."""

    targets: list[tuple[float, Array]]  # when each begins, and the attitude at which it ends
    max_acceleration: float | None  # None where the reference jumps
    max_rate: float | None


class Guidance(signatures.Guidance, UsersCode, Typed, family=True):
    """The reference to follow. A subclass defines `__call__(time)`, or `install` with a kernel."""

    moving: ClassVar[bool] = True
    plans_slews: ClassVar[bool] = False  # so it takes no approach

    def install(self, plan: Plan) -> None:
        """Add a CONTROL kernel that calls `set_reference`. This version differentiates calls."""
        function, own, bus = self.fresh_callable(), Reference(), plan.bus
        stride, end = min(plan.step / 4, 0.05), plan.steps * plan.step

        def attitude_at(time: float) -> Versor:
            value = function(time)
            with located("target"):
                return Versor.of(read_attitude(value))

        def follow() -> None:
            attitude, rate, acceleration = differentiate(attitude_at, bus.time, stride, end)
            if bus.index > 0 and omit_response not in plan.reporters:
                turn = norm(to_rotation_vector(attitude @ conjugate(own.attitude)))
                if turn > 2 * plan.step * (norm(own.rate) + math.hypot(*rate)) + LEAST_JUMP:
                    plan.reporters.append(omit_response)
            own.set(attitude=attitude, rate=rate, acceleration=acceleration)

        plan.tables[Phase.CONTROL].append(plan.python(follow))
        plan.uses_python = True
        plan.add(Phase.CONTROL, hold_reference, own)

    def watch_demand(self, plan: Plan, stage: "Scenario") -> None:
        """After `install`: record what following the reference asks of a mode's actuator."""

    def piloted(self, plan: Plan, stage: "Scenario", entries: list[Call]) -> list[Call]:
        """After `install`: return the kernels to run in place of its own, if it plans its slews."""
        return entries

    def reads(self) -> int:
        """Return the known quantities that the reference depends on, as bits of `Bus.unknown`."""
        return 0

    def fixed_attitude(self) -> Array | None:
        """Return the reference if it never moves."""
        return None

    def steady_motion(self, scenario: "Scenario") -> tuple[Array, Array] | None:
        """Return the first attitude and the rate in its own axes, if it turns with the orbit."""
        return None

    def at_rest(self) -> "Guidance":
        """Return what a budget holds the body on, if it fits its own motion to the actuator."""
        return self

    def slew_plan(self) -> SlewPlan | None:
        """Return its turns, if the reference moves in no other way."""
        return None

    def first_date(self) -> datetime | None:
        """Return the date at which it begins, if it is tied to the calendar."""
        return None

    def steady_spin(self) -> Array:
        """Return the rate in its own axes, if it spins steadily."""
        return np.zeros(3)

    def free_axis(self) -> Array:
        """Return the body axis about which a twist is no error, or zero if there is none."""
        return np.zeros(3)

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Any:
        if callable(value):
            return MovingTarget(function=value, **settings)
        return Inertial(attitude=read_attitude(value), **settings)


class Inertial(signatures.Inertial, Guidance):
    """Holds one attitude."""

    moving = False

    attitude = keys.attitude("The target. The default is the inertial axes.").default([1, 0, 0, 0])

    def fixed_attitude(self) -> Array:
        return self.attitude

    def install(self, plan: Plan) -> None:
        plan.add(Phase.CONTROL, hold_reference, Reference(attitude=self.attitude))


class MovingTarget(signatures.MovingTarget, Adapter, Guidance, listed=False, type_name="target"):
    """A function of time that returns a Rotation."""

    function = keys.python_object("Returns the attitude to have at a time.")


def set_reference(attitude: Versor, rate: Vector, acceleration: Vector, bus: Bus) -> None:
    """Set the reference, with its rate and acceleration in inertial axes."""
    turned_over = bus.index > 0 and overlap(attitude, bus.reference) < 0.0
    bus.reference = -attitude if turned_over else attitude
    bus.reference_rate, bus.reference_acceleration = rate, acceleration
    bus.pointed_axis = ZERO


class FeedforwardAids(dict[str, Call]):
    """By a mode's name, a kernel that adds to the feedforward of its law."""


class Reference(Record):
    attitude: Versor
    rate: Vector
    acceleration: Vector


@kernel
def hold_reference(self: Reference, bus: Bus) -> None:
    set_reference(self.attitude, self.rate, self.acceleration, bus)


def differentiate(
    attitude_at: Callable[[float], Versor], time: float, stride: float, end: float
) -> tuple[Versor, Array, Array]:
    """Return an attitude with its rate and acceleration in inertial axes, from five samples.

    The samples stay within [0, end], and to one side of a jump or a corner, so that a target that
    steps gives no spike.
    """
    centre = attitude_at(time)
    turns = {0: np.asarray(ZERO)}

    def stencil(first: int) -> Array:
        for offset in range(first, first + 5):
            if offset not in turns:
                there = attitude_at(min(max(time + offset * stride, 0.0), end))
                turns[offset] = np.asarray(to_rotation_vector(there @ conjugate(centre)))
        return np.array([turns[offset] for offset in range(first, first + 5)])

    def roughness(first: int) -> float:
        samples = stencil(first)
        return float(np.abs(_FOURTH @ samples).max() + np.abs(_THIRD @ samples).max())

    slack = 1e-6 * stride
    fitting = [
        first
        for first in (-2, 0, -4)
        if time + first * stride >= -slack and time + (first + 4) * stride <= end + slack
    ]
    best = fitting[0]
    if roughness(best) > 1e-5 * np.abs(stencil(best)).max() + 1e-14:
        # Where both sides are smooth, a switch has just acted, and the later side counts.
        best = min(
            fitting, key=lambda first: (roughness(first) + 1e-14) * (1 if first == 0 else 10)
        )
    rate, acceleration = _WEIGHTS[best] @ stencil(best)
    return centre, rate / stride, acceleration / stride**2


_THIRD, _FOURTH = np.array([-0.5, 1, 0, -1, 0.5]), np.array([1, -4, 6, -4, 1])
# The first and second derivatives at zero of the quartic through five samples.
_WEIGHTS = {
    first: np.linalg.inv(np.vander(np.arange(first, first + 5.0), increasing=True))[1:3]
    * [[1], [2]]
    for first in (-4, -2, 0)
}


def omit_response(summary: dict[str, Any]) -> None:
    """For a reporter whose run is not the response to its initial error."""
    summary["settling_time"] = summary["overshoot"] = None
