"""What every controller provides, and what it is told of the job in order to design itself."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from attitude import keys, signatures
from attitude.actuators import Actuator
from attitude.adapters.functions import Adapter, UsersCode, install_function
from attitude.adapters.reads import read_by
from attitude.block import Slip, Typed, tables
from attitude.engine import Bus, Phase, Plan, Record, Vector, Versor, kernel, rotate, unrotate
from attitude.engine.bus import ATTITUDE, RATE, Call, call
from attitude.engine.snapshot import Snapshot
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.onboard.axis_split import Share
from attitude.onboard.filters import Filter, cascade, section_matrices, undo_tustin
from attitude.onboard.guidance import Guidance
from attitude.spacecraft.spacecraft import Spacecraft, fitted_actuators

if TYPE_CHECKING:
    from attitude.linear.error_model import OperatingPoint
    from attitude.simulation.scenario import Scenario

T = TypeVar("T")


class LinearLaw(NamedTuple):
    """A law for small errors: z+ = A z + B y, torque = C z + D y, y = [attitude, rate] errors.

    B and D may have three more columns, for the change in the wheels' momentum.
    """

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def static(cls, feedthrough: Array) -> "LinearLaw":
        return cls(np.zeros((0, 0)), np.zeros((0, 6)), np.zeros((3, 0)), feedthrough)

    @classmethod
    def total(cls, laws: Sequence["LinearLaw"]) -> "LinearLaw":
        """Return the law whose torque is the sum of theirs, with their states in order."""
        from scipy.linalg import block_diag

        a, b, c, d = zip(*(law.widened() for law in laws), strict=True)
        return cls(block_diag(*a), np.vstack(b), np.hstack(c), np.sum(d, axis=0))

    def widened(self) -> "LinearLaw":
        """Return this law with its columns for the wheels' momentum."""
        b, d = (np.hstack([m, np.zeros((len(m), 9 - m.shape[1]))]) for m in (self.B, self.D))
        return LinearLaw(self.A, b, self.C, d)

    def filtered(self, filters: Sequence[Filter], period: float) -> "LinearLaw":
        """Return this law with filters on its torque, whose states follow its own."""
        return self.followed_by(map(section_matrices, cascade(filters, period)))

    def followed_by(self, systems: Iterable[Sequence[Array]]) -> "LinearLaw":
        """Return this law in series with systems on its torque, each given as A, B, C and D."""
        a, b, c, d = self.widened()
        for fa, fb, fc, fd in systems:
            a = np.block([[a, np.zeros((len(a), len(fa)))], [fb @ c, fa]])
            b, c, d = np.vstack([b, fb @ d]), np.hstack([fd @ c, fc]), fd @ d
        return LinearLaw(a, b, c, d)


@dataclass(eq=False)
class Design:
    """A controller's job, as the nominal spacecraft would have it."""

    belief: "Scenario"
    guidance: Guidance
    actuator: Actuator  # of a command that is split by axis, the first share's
    step: float  # the law's own period
    later: bool = False  # it takes over during the run, from a state not known beforehand
    _made: dict[Any, Any] = field(default_factory=dict)
    point: "OperatingPoint | None" = None  # where an analysis asks for its linear law

    @property
    def name(self) -> str:
        """The mode's name, or without modes the mission's."""
        return self.belief.name

    @property
    def controller(self) -> "Controller":
        assert self.belief.controller is not None
        return self.belief.controller

    @property
    def craft(self) -> Spacecraft:
        return (self.belief.nominal or self.belief.spacecraft).locked

    @functools.cached_property
    def shares(self) -> list[Share]:
        return self.belief.command_shares(self.belief.actuator)

    @property
    def actuators(self) -> list[Actuator]:
        """Those that take the shares."""
        fitted = fitted_actuators(self.craft)
        return [self.actuator, *(fitted[share.place] for share in self.shares[1:])]

    @property
    def actuator_names(self) -> str:
        return " and ".join(one.name for one in self.actuators)

    @property
    def coils(self) -> Actuator | None:
        """The magnetorquers that take the command or a share of it, if any do."""
        return next((one for one in self.actuators if one.magnetic), None)

    @property
    def tracks(self) -> bool:
        """Whether the operating point is unknown or moving, so that a law needs feedforward."""
        return self.later or self.guidance.moving

    @functools.cached_property
    def wheel_momentum(self) -> Array:
        """What the wheels hold once the body rests at a fixed reference."""
        held, target = self.craft.initial_wheel_momentum(), self.guidance.fixed_attitude()
        if target is None or self.later or not self.actuator.stores_momentum:
            return held
        attitude, rate = self.belief.initial_state()
        total = rotate(Versor.of(attitude), Vector.of(self.craft.inertia @ rate + held))
        whole, axes = np.asarray(unrotate(Versor.of(target), total)), self.shares[0].projector
        return axes @ whole + (np.eye(3) - axes) @ held

    def features(self) -> list[str]:
        """Return what a report says of the law, beside its timing."""
        found = ["rates from the measured Sun and field"] * self.controller.finds_rate
        if len(self.shares) > 1:
            pairs = zip(self.actuators, self.shares, strict=True)
            found += [f"torque about {' and '.join(to.axes)} from {one.name}" for one, to in pairs]
        return found

    def check_unsplit(self) -> None:
        """For a law that is designed on one actuator, refuse a command that is split by axis."""
        if len(self.shares) > 1:
            raise InputError(
                f"this law needs one actuator, and the command is split between "
                f"{self.actuator_names}; name one in actuator, or use pd, pid or lqr",
                "type",
            )

    def error_inputs(self, angle: bool, rate: bool) -> int:
        """Return what a law reads through its attitude error, its rate error, or both."""
        return ATTITUDE * (angle or (rate and self.guidance.moving)) | RATE * rate

    def once(self, make: Callable[["Design"], T]) -> T:
        """Return `make(design)`, made only once however many runs share this design."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]


class Controller(signatures.Controller, UsersCode, Typed, family=True):
    """A control law. A subclass defines `__call__(now)`, or `install` with its own kernel."""

    needs: ClassVar[int] = ATTITUDE | RATE  # until these are known, the command is zero
    three_axis: ClassVar[bool] = False  # it is sure to need torque about every axis
    nonlinear: ClassVar[str] = ""  # why it has no linear model, if that is so whatever its keys
    magnetic: ClassVar[bool] = False  # it is a law for magnetorquers
    finds_rate: ClassVar[bool] = False  # it sets `bus.rate_error` itself, with no gyro
    commands_dipole: ClassVar[bool] = False  # its command is a dipole, in place of a torque
    commands_devices: ClassVar[bool] = False  # it writes each device's command to the DeviceBoard

    period = keys.number("s", "Between commands. The default is one step.", above=0).optional()
    delay = (
        keys.number("s", "From a command to its effect.", at_least=0).default(0).plausible(30, "ms")
    )
    filters = tables(Filter, "Filters applied to the command, in order, at the law's period.")

    def install(self, plan: Plan, design: Design) -> None:
        """Add CONTROL kernels that set `bus.command`. This version calls the block."""
        snapshot, ask = install_function(
            plan, self, "a torque", truth=False, moving=design.guidance.moving
        )
        snapshot.step = design.step
        plan.add(Phase.CONTROL, run_users_law, UsersLaw(snapshot=snapshot, ask=ask))

    def __add__(self, other: Any) -> "Controller":
        """Return the controller whose command is the sum. `other` may be any kind of law."""
        return Controller.read({"type": "sum_of_laws", "laws": [self, other]})

    def __radd__(self, other: Any) -> "Controller":
        if isinstance(other, int) and other == 0:  # the start of Python's sum()
            return self
        return Controller.read({"type": "sum_of_laws", "laws": [other, self]})

    def terms(self) -> Sequence["Controller"]:
        """Return the laws whose commands it adds up, if it is such a sum."""
        return ()

    def reads(self, design: Design) -> int:
        """Return the known quantities that its command depends on, as bits like `needs`."""
        if self.calls_function:
            return read_by(getattr(self, "function", self), design.guidance.moving)
        return self.needs

    @property
    def calls_function(self) -> bool:
        """Whether it is a function of `now`, whose reads `install_function` notes."""
        return type(self).install is Controller.install

    def implied_guidance(self) -> dict[str, Any] | None:
        """Return the reference that it is judged against by default, if it follows its own."""
        return None

    def fixed_torque(self) -> Array | None:
        """Return the command, if it never changes."""
        return None

    def feedback_torques(self, design: Design) -> Array | None:
        """Return rows that span the torques of its feedback, if it may leave an axis alone."""
        return None

    def linear_law(self, design: Design) -> LinearLaw | None:
        """Return the sampled law for small errors at rest, or None if that is not known."""
        return None

    def unsampled(self, law: LinearLaw, period: float) -> LinearLaw:
        """Return its `linear_law` in continuous time. This version undoes Tustin's rule."""
        return LinearLaw(*undo_tustin(law.widened(), 2 / period))

    def faster_keys(self, speed: float) -> dict[str, Any] | None:
        """Return the keys that run it `speed` times faster on a rigid body, if it can be tuned."""
        return None

    def nonlinear_effects(self) -> list[str]:
        return ["limit on the integral"] if np.any(self.given.get("max_integral", 0)) else []

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Any:
        from attitude.onboard.systems import SystemController, is_system

        if hasattr(value, "as_controller"):  # such as the design from `design_lqr`
            return value.as_controller().replace(**settings)
        if is_system(value):
            return SystemController(system=value, **settings)
        return FunctionController(function=value, **settings)

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("delay", self.delay)


class FunctionController(
    signatures.FunctionController, Adapter, Controller, listed=False, type_name="controller"
):
    """A function of `now`, or an object with memory, that returns the torque to command."""

    function = keys.python_object("Returns the torque in body axes, in N m.")


class UsersLaw(Record):
    snapshot: Snapshot
    ask: Call


@kernel
def run_users_law(self: UsersLaw, bus: Bus) -> None:
    call(self.ask, bus)
    bus.command = self.snapshot.answer
