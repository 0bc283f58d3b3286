"""What every actuator provides."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators.device_inputs import DeviceFeedback, DeviceInputs
from attitude.actuators.faults import (
    Device,
    Distortion,
    Failure,
    distort_demand,
    install_failures,
    turned,
)
from attitude.actuators.layout import spans
from attitude.actuators.ratings import Authority, Ratings, StepTiming
from attitude.block import Typed, tables
from attitude.engine import Phase, Plan, Port, Record
from attitude.engine.signals import stem_of
from attitude.environment import loads
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Push

if TYPE_CHECKING:
    from attitude.actuators.wheel_vibration import ShakingRotor
    from attitude.spacecraft.spacecraft import Spacecraft

FAULTS = ("misalignment", "scale_error", "failures")
# Effects by what people call them, with the usual names of the keys that set them.
EFFECTS = {
    "torque limit": ("max_torque",),
    "speed limit": ("max_speed", "max_momentum"),
    "dipole limit": ("max_dipole",),
    "gimbal rate limit": ("max_gimbal_rate",),
    "friction": ("coulomb_friction", "viscous_friction"),
    "motor lag": ("torque_lag",),
    "quantization": ("torque_resolution",),
    "imbalance": ("static_imbalance", "dynamic_imbalance"),
    "higher harmonics": ("harmonics",),
    "isolator": ("isolator",),
    "minimum pulse": ("min_pulse",),
    "propellant limit": ("propellant",),
    "misalignment": ("misalignment",),
    "scale error": ("scale_error",),
    "failures": ("failures",),
}
NONLINEAR_EFFECTS = {
    "limits": ("max_torque", "max_speed", "max_momentum", "max_gimbal_rate"),
    "friction": ("coulomb_friction", "viscous_friction"),
    "quantization": ("torque_resolution",),
    "imbalance": ("static_imbalance", "dynamic_imbalance", "harmonics"),
    "failures": ("failures",),
}
ERROR_CLASSES = {
    "misalignment": "bias",
    "scale_error": "bias",
    "coulomb_friction": "bias",
    "viscous_friction": "drift",
    "static_imbalance": "periodic",
    "dynamic_imbalance": "periodic",
    "harmonics": "periodic",
    "min_pulse": "periodic",
    "failures": "transient",
    "torque_resolution": "random",
    "noise": "random",
}


class Actuator(signatures.Actuator, Typed, family=True):
    """A device that takes a demand for torque from its port."""

    stores_momentum: ClassVar[bool] = False
    magnetic: ClassVar[bool] = False  # it takes a dipole, and gives no torque about the field
    # What one of the set is called, in a class that gives each its own faults. In any other class
    # the faults act on the demand.
    device_name: ClassVar[str] = ""
    linear_caveat: ClassVar[str] = ""  # a sentence on what else a linear model of it leaves out

    misalignment = (
        keys.numbers(
            "rad",
            "The true mounting is turned by this rotation vector, in body axes: one for the whole "
            "set, or a row for each device. Flight software does not know it.",
            shapes=[(3,), (-1, 3)],
        )
        .default([0, 0, 0])
        .plausible(0.2, "deg")
    )
    scale_error = (
        keys.per_device(
            "",
            'The output is 1 + this times the command, as in "2 %". Nor is this known.',
            at_least=-1,
        )
        .default(0)
        .plausible(0.5, "%")
    )
    failures = tables(Failure, "Devices that stop working during the run.")
    power = loads.POWER

    def install(self, plan: Plan, port: Port, nominal: Self) -> None:
        """Add kernels, states and signals. The demand is shared out by `nominal`, the belief."""
        raise NotImplementedError

    def ratings(self, craft: "Spacecraft") -> Ratings:
        """Return its limits on the spacecraft that carries it. This version states none."""
        return Ratings()

    def device_inputs(self, craft: "Spacecraft") -> DeviceInputs:
        """Return what it takes device by device. This version takes its demand, axis by axis.

        With other inputs, its DRIVE kernel follows `port.commands` while `port.direct` is set, and
        puts the body torque that they ask for in `port.demand`.
        """
        ratings = self.ratings(craft)
        quantity, unit = ("dipole", "A m^2") if self.magnetic else ("torque", "N m")
        capacity = ratings.dipole if self.magnetic else ratings.torque
        limits = None if capacity is None else np.full(3, capacity.rated_radius())
        return DeviceInputs(f"body {quantity}", unit, np.eye(3), limits, as_demand=True)

    def feed_back(self, plan: Plan, devices: Sequence[Record], field: str) -> None:
        """From within `install`: let flight software read a field of each device, as a speed."""
        plan.shared(DeviceFeedback)[self.name] = devices, field

    def torque_share(self, craft: "Spacecraft", commands: Array) -> float | None:
        """Return the greatest share of its torque that any row takes, or None with no limit."""
        capacity = self.ratings(craft).torque
        return None if capacity is None else capacity.load(commands)

    def step_timing(self) -> StepTiming:
        """Return when in a step it acts. This version takes any key named duty_cycle."""
        return StepTiming(duty_cycle=getattr(self, "duty_cycle", 1))

    def authority(self, craft: "Spacecraft", step: float) -> Authority | None:
        """Return the range of its pulses about each direction of each body axis, if it has any."""
        return None

    def steady_power(self) -> float:
        """Return the watts that it draws while it is on."""
        return loads.steady_power(self)

    def modelled_effects(self) -> dict[str, bool]:
        return self.effects_of_keys(EFFECTS)

    def nonlinear_effects(self) -> list[str]:
        return [words for words, has in self.effects_of_keys(NONLINEAR_EFFECTS).items() if has]

    def error_sources(self) -> dict[str, str]:
        return self.sources_among(ERROR_CLASSES)

    def shaking_rotors(self, craft: "Spacecraft") -> "list[ShakingRotor]":
        """Return each of its rotors that vibrates in step with its speed, for `jitter`."""
        return []

    def free_inertia(self) -> Array | None:
        """Return the part of the spacecraft's inertia that spins freely in this device, if any."""
        return None

    def true_free_inertia(self) -> Array | None:
        """Return the same for the device as it is really mounted."""
        return self.free_inertia()

    def initial_momentum(self) -> Array:
        """Return the momentum that it holds against the body at the start."""
        return np.zeros(3)

    def check_three_axes(self) -> None:
        """Raise InputError unless it can give a torque about any axis."""

    def check_reach(self, craft: "Spacecraft") -> None:
        """Do the same, for an actuator whose reach depends on the spacecraft that carries it."""
        self.check_three_axes()

    def can_give(self, craft: "Spacecraft", torque: Array) -> bool:
        """Whether a set that lacks an axis is sure to have this direction. It may refuse it."""
        return False

    def idealized(self) -> "Actuator":
        """Return what a law is designed on: no fault, and no state of its own in a linear model."""
        from attitude.actuators.ideal_torque import IdealTorque

        if self.free_inertia() is not None:  # an ideal torque would lock that part to the body
            return self.without(*FAULTS)
        return IdealTorque(name=self.name)

    def without(self, *names: str) -> Self:
        """Return it with some arguments back at their defaults."""
        return self.replace(**dict.fromkeys(names)) if self.given.keys() & names else self

    def check_faults(self, count: int) -> None:
        """From within `check`: give each of `count` devices its own scale error."""
        device = self.device_name or "device"
        self.spread(count, device, "scale_error")
        if self.misalignment.shape not in ((3,), (count, 3)):
            raise InputError(
                f"{shown(self.misalignment)} has {len(self.misalignment)} rows for {count} "
                f"{device}s; give three angles, or a row of three for each {device}",
                "misalignment",
            )
        for index, failure in enumerate(self.failures):
            if (failure.device or 0) > count:
                raise InputError(
                    f"there is no {device} {failure.device}; give 1 to {count}",
                    f"failures.{index}.device",
                )

    def mounted(self, directions: Array) -> Array:
        """Return the true directions, one row for each device."""
        return turned(directions, self.misalignment)

    def add_failures(
        self,
        plan: Plan,
        devices: Sequence[Device],
        shares: Callable[[Array], Array] | None = None,
    ) -> None:
        """From within `install`, before its own kernels: make the devices fail when they should."""

        def describe(number: int | None) -> str:
            return (
                f"{self.device_name or 'device'} {number} of {self.name}" if number else self.name
            )

        def checked_shares(left: Array) -> Array:
            assert shares is not None
            if not spans(rows := shares(left)) and left.any() and spans(shares(left | True)):
                plan.warn(f"after a failure, what is left of {self.name} does not span three axes")
            return rows

        install_failures(plan, self.failures, devices, describe, shares and checked_shares)

    def fit(self, plan: Plan, port: Port, nominal: Self) -> None:
        """Install it, with its faults."""
        if self.device_name or not self.given.keys() & FAULTS:
            self.install(plan, port, nominal)
            return
        whole = self.replace()
        whole.check_faults(1)
        device, inner = Device(gain=1 + whole.scale_error[0]), Port()
        if not (inputs := self.device_inputs(plan.craft)).as_demand:
            inner.set(commands=np.zeros(len(inputs.axes)))
        self.add_failures(plan, [device])
        own = Distortion(device=device, turn=self.mounted(np.eye(3)).T, outer=port, inner=inner)
        plan.add(Phase.HOLD, distort_demand, own)
        with plan.gathering(Phase.DRIVE) as drivers:
            self.install(plan, inner, nominal)
        own.set(drivers=drivers)

    def pushes(self, craft: "Spacecraft") -> list[Push]:
        """Return the burns that it makes."""
        return []

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        """Return the momentum and the kinetic energy that it has against the body, at each row.

        `history` is a run's result. None means that they are not known.
        """
        return None if self.stores_momentum else (0.0, 0.0)

    def record(
        self,
        plan: Plan,
        name: str,
        owner: Record | Sequence[Record],
        field: str,
        unit: str,
        **looks: Any,
    ) -> None:
        """Record a signal, with this block's name before it if another set has taken the stem."""
        stem = f"{stem_of(self.name)}_{name}" if name in plan.signals else name
        plan.signal(stem, owner, field, unit, **looks)
