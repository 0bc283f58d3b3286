"""What every disturbance provides, and the adapter for one written in Python."""

import math
from typing import Any, ClassVar, NamedTuple

from attitude import keys, signatures
from attitude.adapters.functions import Adapter, UsersCode, install_function
from attitude.block import Typed
from attitude.engine import Bus, Phase, Plan, Record, kernel
from attitude.engine.bus import Call, call
from attitude.engine.signals import stem_of
from attitude.engine.snapshot import Snapshot
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Push


class Extremes(NamedTuple):
    """The worst of the surroundings along the orbit. What the mission does not model is NaN."""

    gravity_gradient: float  # mu / r^3, in 1/s^2
    magnetic_field: float  # T
    dynamic_pressure: float  # of the air, in Pa
    solar_pressure: float  # on a black surface at perihelion, in Pa


class Disturbance(signatures.Disturbance, UsersCode, Typed, family=True):
    """An external torque. A subclass defines `__call__(now)`, or `install` with its own kernels."""

    # Whether the torque follows the state smoothly, so that a check of the poles should see it.
    smooth: ClassVar[bool] = False

    def install(self, plan: Plan) -> None:
        """Add kernels and signals. This version calls the block at every RK4 stage."""
        snapshot, ask = install_function(plan, self, "a torque", truth=True)
        plan.add(Phase.FORCE, add_users_torque, UsersTorque(snapshot=snapshot, ask=ask))
        plan.watches_torque = True
        self.record(plan, snapshot, "answer")

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float | None:
        """Return the size of its greatest torque at any attitude, if that is known."""
        return None

    def error_sources(self) -> dict[str, str]:
        """Most torques change with the orbit. As drifts they are summed in the cautious way."""
        if (timed := self.timed_torque()) is None:
            return {"": "drift"}
        return {"": "bias" if timed[1:] == (0, math.inf) else "transient"}

    def timed_torque(self) -> tuple[Array, float, float] | None:
        """Return the body torque, its start and its stop, if it is constant between the two."""
        return None

    def pushes(self, craft: Any) -> list[Push]:
        """Return each body force that it holds for a time."""
        return []

    def in_linear_model(self, orbiting: bool) -> bool:
        """Whether a linear model has it. `orbiting` says that the reference follows the orbit."""
        return self.smooth

    def record(self, plan: Plan, owner: Record, field: str = "torque") -> None:
        """Record a record's field as this source's torque, in the column NAME_torque."""
        stem = stem_of(self.name).removesuffix("_torque")
        plan.signal(f"{stem}_torque", owner, field, "N m", title="Disturbance torque")

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Any:
        return FunctionTorque(function=value, **settings)


class FunctionTorque(
    signatures.FunctionTorque, Adapter, Disturbance, listed=False, type_name="disturbance"
):
    """A function of `now`, the truth, that returns a body torque."""

    function = keys.python_object("Returns the torque in body axes, in N m.")


class UsersTorque(Record):
    snapshot: Snapshot
    ask: Call


@kernel
def add_users_torque(self: UsersTorque, bus: Bus) -> None:
    call(self.ask, bus)
    bus.torque += self.snapshot.answer
