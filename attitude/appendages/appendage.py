"""What every appendage provides."""

from typing import Any, ClassVar

from attitude import signatures
from attitude.block import Typed
from attitude.engine import Plan
from attitude.engine.signals import stem_of
from attitude.inputs.quantities import Array


class Appendage(signatures.Appendage, Typed, family=True):
    """A passive part that adds its momentum to `bus.stored`, and its slope to `exchange`."""

    inertia_key: ClassVar[str] = ""  # the key to blame if it leaves the body no inertia
    moves: ClassVar[bool] = False  # it is a MovingPart, with a mass of its own

    def free_inertia(self) -> Array:
        """Return the part of the spacecraft's inertia that does not follow the body at once."""
        raise NotImplementedError

    def install(self, plan: Plan) -> None:
        """Add kernels, states and signals."""
        raise NotImplementedError

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        """Return the momentum and the kinetic energy that it has against the body, at each row.

        `history` is a run's result. None means that they are not known.
        """
        return None

    def prefix(self, plan: Plan) -> str:
        """Return what goes before its columns and states: its name, unless it is the first such."""
        return self.prefix_on(plan.craft)

    def prefix_on(self, craft: Any) -> str:
        first = next(one for one in craft.appendages if isinstance(one, type(self)))
        return "" if first is self else f"{stem_of(self.name)}_"
