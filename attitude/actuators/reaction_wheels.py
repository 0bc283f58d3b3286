"""Reaction wheels: their description, and how a run is set up with them."""

import functools
import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators import wheel_kernels as kernels
from attitude.actuators import wheel_motors as motors
from attitude.actuators import wheel_sharing as sharing
from attitude.actuators.actuator import FAULTS, Actuator
from attitude.actuators.device_inputs import DeviceInputs, DevicePlans
from attitude.actuators.layout import FLAT, axes_key, check_span, shares, unit_axes
from attitude.actuators.ratings import AxisCapacity, Ratings, WheelRotors
from attitude.actuators.vibration_kernels import SHAKING, install_vibration
from attitude.actuators.wheel_bias import BiasedWheel, NullSpaceBias, bias_speeds, bias_wheels
from attitude.actuators.wheel_vibration import (
    Harmonic,
    Isolator,
    ShakingRotor,
    check_harmonics,
    rotors_of,
)
from attitude.block import Slip, table, tables
from attitude.engine import Flag, Phase, Plan, Port, State, Vector, dot
from attitude.engine.records import copy_of
from attitude.engine.values import clipped
from attitude.environment import loads
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array

DATA_SHEET_ROUNDING = 0.02
_IDEAL = {"max_torque": math.inf, "max_speed": math.inf, "coulomb": 0, "viscous": 0}  # to linearize
_FLAWS = ("torque_lag", "torque_resolution", "static_imbalance", "dynamic_imbalance")


class ReactionWheels(signatures.ReactionWheels, Actuator):
    """Rotors on fixed axes. The command is shared out by the pseudo-inverse of the axes."""

    stores_momentum = True
    device_name = "wheel"

    axes = axes_key("Spin axes in the body. A pyramid has four about +z, the first toward +x.")
    cant = keys.number(
        "rad", "A pyramid's angle from +z. The default is 54.74 deg.", at_least=0
    ).optional()
    rotor_inertia = keys.per_device(
        "kg m^2", "About the spin axis. Or give max_momentum with max_speed.", above=0
    ).derived()
    max_momentum = (
        keys.per_device("N m s", "Rotor inertia times max_speed.", above=0, also=["N m s rad"])
        .optional()
        .plausible(10, "mNms", per_inertia=True)
    )
    max_speed = (
        keys.per_device("rad/s", "A wheel is held there.", above=0)
        .optional()
        .plausible(1500, "rpm")
    )
    max_torque = (
        keys.per_device("N m", "Of the motor.", above=0)
        .optional()
        .plausible(2, "mNm", per_inertia=True)
    )
    initial_speed = keys.per_device("rad/s", "Against the body.").default(0).plausible(1500, "rpm")
    coulomb_friction = (
        keys.per_device(
            "N m", "Against the speed. It holds a wheel at rest until it is overcome.", at_least=0
        )
        .default(0)
        .plausible(0.1, "mNm", per_inertia=True)
    )
    viscous_friction = keys.per_device(
        "N m s", "Torque for each rad/s of speed.", at_least=0, also=["N m s/rad"]
    ).default(0)
    saturation = keys.choice(
        "At max_torque, keep the torque's direction, or cut each wheel apart.", "scale", "clip"
    ).default("scale")
    allocation = keys.choice(
        'How a torque is shared. "envelope" leaves the pseudo-inverse where a wheel would pass '
        "max_torque or is at max_speed, and so gives all that the wheels have together.",
        "pseudo_inverse",
        "envelope",
    ).default("pseudo_inverse")
    bias_speed = (
        keys.per_device(
            "rad/s",
            "Spare wheels are driven toward it without turning the body, which keeps them off zero "
            "speed. One value takes the signs that cancel.",
        )
        .optional()
        .plausible(1500, "rpm")
    )
    bias_time = keys.number("s", "The time constant of that.", above=0).default(30)
    torque_lag = (
        keys.per_device("s", "The motor's time constant. Its torque starts from zero.", at_least=0)
        .default(0)
        .plausible(5, "ms")
    )
    torque_resolution = keys.per_device(
        "N m", "A motor's command is rounded to a multiple of it.", at_least=0
    ).default(0)
    static_imbalance = (
        keys.per_device(
            "kg m",
            "Times speed^2, a force that turns with the rotor. It needs positions.",
            at_least=0,
        )
        .default(0)
        .plausible(0.01, "g cm")
    )
    dynamic_imbalance = (
        keys.per_device("kg m^2", "Times speed^2, a torque that turns with the rotor.", at_least=0)
        .default(0)
        .plausible(0.01, "g cm^2")
    )
    positions = (
        keys.numbers(
            "m",
            "One for all wheels or a row for each, from the same origin as center_of_mass.",
            shapes=[(3,), (-1, 3)],
        )
        .optional()
        .plausible(100, "mm")
    )
    initial_angle = keys.per_device("rad", "Of each rotor: its imbalance's phase.").default(0)
    harmonics = tables(Harmonic, "Vibration at other multiples of the speed, as of the bearings.")
    isolator = table(Isolator, "A soft mount under each wheel, which filters all that.").optional()
    active_power = loads.active_power("Of each motor at max_torque, and in proportion below it.")
    record_torque = keys.flag(
        "Add wheel_motor_torque to the history: each motor's torque, after limits and lag."
    ).default(False)

    shares: Array

    def check(self) -> None:
        axes = unit_axes(self.axes, self.cant)
        self.derive(axes=axes, shares=shares(axes))
        ratings = "rotor_inertia", "max_momentum", "max_speed", "max_torque"
        others = "initial_speed", "coulomb_friction", "viscous_friction"
        self.spread(len(axes), "wheel", *ratings, *others)
        self.spread(len(axes), "wheel", *_FLAWS, "initial_angle")
        self.check_faults(len(axes))
        self._check_positions()
        self._complete_ratings()
        check_harmonics(self)
        if self.allocation == "envelope" and self.max_torque is None:
            raise InputError('is missing; allocation = "envelope" shares within it', "max_torque")
        if self.bias_speed is not None:
            self._check_bias(self.bias_speed)
        if self.max_speed is not None and any(abs(self.initial_speed) > self.max_speed * 1.000001):
            raise InputError(
                f"{shown(self.initial_speed)} rad/s is past the limit of {shown(self.max_speed)} "
                'rad/s; lower it, or if it is in rpm say so: "1000 rpm"',
                "initial_speed",
            )

    def _check_bias(self, given: Array) -> None:
        self.spread(len(self.axes), "wheel", "bias_speed")
        self.derive(bias_speed=bias_speeds(given, self.axes, self.shares, self.rotor_inertia))
        if self.max_speed is not None and any(abs(given) >= self.max_speed):
            raise InputError(
                f"{shown(given)} rad/s leaves no room below max_speed; lower it, or if it is in "
                'rpm say so: "1000 rpm"',
                "bias_speed",
            )

    def _check_positions(self) -> None:
        if self.positions is None:
            if "static_imbalance" in self.given and self.static_imbalance.any():
                raise InputError(
                    "is missing; static_imbalance is a force, which needs a lever arm, in m",
                    "positions",
                )
        elif self.positions.shape not in ((3,), self.axes.shape):
            raise InputError(
                f"has {len(self.positions)} rows for {len(self.axes)} wheels; give one for each",
                "positions",
            )

    def _complete_ratings(self) -> None:
        momentum, speed = self.max_momentum, self.max_speed
        if "rotor_inertia" not in self.given:
            if momentum is None or speed is None:
                raise InputError(
                    "is missing; give it in kg m^2, or give max_momentum with max_speed",
                    "rotor_inertia",
                )
            self.derive(rotor_inertia=momentum / speed)
        elif speed is None:
            self.derive(max_speed=None if momentum is None else momentum / self.rotor_inertia)
        elif momentum is None:
            self.derive(max_momentum=speed * self.rotor_inertia)
        elif any(abs(self.rotor_inertia * speed / momentum - 1) > DATA_SHEET_ROUNDING):
            raise InputError(
                f"{shown(momentum)} N m s is not rotor_inertia times max_speed, which is "
                f"{shown(self.rotor_inertia * speed)}; give only two of the three",
                "max_momentum",
            )

    @functools.cached_property
    def is_steady(self) -> bool:
        """Whether the rotors' torques hold through a substep, and nothing reads them within one."""
        varying = self.viscous_friction, self.torque_lag, self.static_imbalance
        return not (self.harmonics or np.any([*varying, self.dynamic_imbalance]))

    def ratings(self, craft: Any) -> Ratings:
        axes, inertia = self.axes, self.rotor_inertia
        speed = self.initial_speed if self.bias_speed is None else self.bias_speed
        # A run stops a wheel at max_speed, whatever the data sheet's rounding of max_momentum.
        full = None if self.max_speed is None else inertia * self.max_speed
        return Ratings(
            torque=AxisCapacity(axes, self.max_torque),
            momentum=AxisCapacity(axes, full, held=inertia * speed, rated=self.max_momentum),
            rotors=WheelRotors(axes, inertia, self.initial_speed, self.max_speed),
        )

    def device_inputs(self, craft: Any) -> DeviceInputs:
        return DeviceInputs("motor torque", "N m", self.axes, self.max_torque)

    def free_inertia(self) -> Array:
        return self.axes.T * self.rotor_inertia @ self.axes

    def true_free_inertia(self) -> Array:
        return self._mounted_axes.T * self.rotor_inertia @ self._mounted_axes

    def idealized(self) -> Self:
        return self.without(*FAULTS, *_FLAWS, "harmonics")

    def initial_momentum(self) -> Array:
        return self.rotor_inertia * self.initial_speed @ self.axes

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        sets = [one for one in craft.actuators if isinstance(one, ReactionWheels)]
        first = sum(len(one.axes) for one in sets[: sets.index(self)])
        speed = history["wheel_speed"].reshape(len(history["time"]), -1)
        speed = speed[:, first : first + len(self.axes)]
        return self.rotor_inertia * speed @ self._mounted_axes, speed**2 @ self.rotor_inertia / 2

    def check_three_axes(self) -> None:
        check_span(self.axes, "wheels")

    def can_give(self, craft: Any, torque: Array) -> bool:
        return math.dist(self.shares @ torque @ self.axes, torque) <= FLAT * math.hypot(*torque)

    def install(self, plan: Plan, port: Port, nominal: Self) -> None:
        # Sets of wheels number their wheels on from one another, in one signal.
        fitted = plan.shared(kernels.AllWheels)
        axes = self._mounted_axes
        wheels = [self._wheel(plan, nominal, i, len(fitted) + i + 1) for i in range(len(axes))]
        fitted += wheels
        fitted.owners += [self.name] * len(wheels)
        own = kernels.Wheels(
            port=port,
            wheels=wheels,
            keep_direction=self.saturation == "scale",
            saturated=plan.flag(f"{self.name} saturated at max_torque"),
        )
        self.add_failures(plan, wheels, lambda left: -shares(nominal.axes * left[:, None]))
        self.feed_back(plan, wheels, "speed")
        loads.draw_power(plan, wheels, "motor", self.max_torque, self.active_power)
        plan.add(Phase.PUBLISH, kernels.publish_wheels, own)
        plan.add(Phase.DRIVE, kernels.drive_wheels, own)
        biases = []
        if nominal.bias_speed is not None and not plan.linear:
            gains = nominal.rotor_inertia / max(nominal.bias_time, plan.step)
            biased = [
                BiasedWheel(wheel=wheel, speed=speed, gain=gain)
                for wheel, speed, gain in zip(wheels, nominal.bias_speed, gains, strict=True)
            ]
            biases.append(NullSpaceBias(port=port, wheels=biased))
            plan.add(Phase.DRIVE, bias_wheels, biases[0])
        if nominal.allocation == "envelope" and not plan.linear:
            sharing.use_envelope(own)
        plan.shared(DevicePlans)[self.name] = functools.partial(sharing.follow_plans, own, biases)
        if self.given.keys() & {*FAULTS, *_FLAWS}:
            self._install_motors(plan, wheels, len(fitted) - len(wheels) + 1)
        if self.given.keys() & SHAKING and not plan.linear:
            install_vibration(plan, self, wheels)
        plan.add(Phase.STEADY if self.is_steady else Phase.FORCE, kernels.wheel_torque, own)
        plan.add(Phase.OBSERVE, kernels.report_wheels, own)
        plan.add_between_steps(kernels.refresh_wheels, own)
        if not plan.linear and (self.max_speed is not None or any(self.coulomb_friction)):
            plan.add(Phase.GUARD, kernels.guard_wheels, own)
            plan.add(Phase.SETTLE, kernels.settle_wheels, own)
        if any(self.viscous_friction):
            # Friction turns the body too, which matters when a rotor is most of the inertia.
            mobility = 1 / self.rotor_inertia + np.abs(plan.bus.view("inverse")).max()
            decay = float(max(self.viscous_friction * mobility))
            plan.resolve(decay, decays=True, key="viscous_friction")
        sets = [one for one in plan.craft.actuators if isinstance(one, ReactionWheels)]
        if self is sets[-1]:
            _record(plan, fitted)
            if any(one.record_torque for one in sets):
                plan.signal("wheel_motor_torque", fitted, "motor", "N m", title="Motor torque")

    def _install_motors(self, plan: Plan, wheels: list[kernels.Wheel], first: int) -> None:
        quanta = self.torque_resolution * (not plan.linear)
        if not (self.failures or self.scale_error.any() or quanta.any() or self.torque_lag.any()):
            return
        each = [motors.Motor(wheel=wheel, quantum=quanta[i]) for i, wheel in enumerate(wheels)]
        own = motors.Motors(motors=each)
        plan.add(Phase.DRIVE, motors.quantize_commands, own)
        plan.add(Phase.HOLD, motors.power_motors, own)
        if self.torque_lag.any():
            motors.install_lags(plan, each, self.torque_lag.tolist(), first)

    def shaking_rotors(self, craft: Any) -> list[ShakingRotor]:
        return rotors_of(self, craft)

    @functools.cached_property
    def _mounted_axes(self) -> Array:
        return self.mounted(self.axes)

    @functools.cached_property
    def _patterns(self) -> list[kernels.Wheel]:
        """What each wheel's record holds in every run of a study."""
        unlimited = np.full(len(self.axes), math.inf)
        fields = {
            "gain": 1 + self.scale_error,
            "axis": self._mounted_axes,
            "inertia": self.rotor_inertia,
            "mobility": 1 / self.rotor_inertia,
            "max_torque": unlimited if self.max_torque is None else self.max_torque,
            "max_speed": unlimited if self.max_speed is None else self.max_speed,
            "coulomb": self.coulomb_friction,
            "viscous": self.viscous_friction,
            "direction": np.copysign(1, self.initial_speed),
        }
        return [
            kernels.Wheel(**own, **believed, momentum=State(), at_limit=Flag())
            for own, believed in zip(_by_wheel(fields), self._beliefs, strict=True)
        ]

    @functools.cached_property
    def _beliefs(self) -> list[dict[str, Any]]:
        """The fields that flight software fills in, if these are the wheels it believes in."""
        momenta = self.rotor_inertia[:, None] * self.axes
        return _by_wheel(
            {"known_momentum": momenta, "known_axis": self.axes, "share": -self.shares}
        )

    def _wheel(self, plan: Plan, nominal: Self, index: int, number: int) -> kernels.Wheel:
        wheel = copy_of(self._patterns[index])
        if nominal is not self:
            wheel.set(**nominal._beliefs[index])
        if plan.linear:
            wheel.set(**_IDEAL)
        speed = self.initial_speed.item(index)
        if self.max_speed is not None:
            speed = clipped(speed, wheel.max_speed)
            wheel.at_limit = plan.flag(f"wheel {number} saturated: it reached max_speed", warn=True)
        wheel.speed = speed
        wheel.momentum = (plan.steady_state if self.is_steady else plan.state)(0.0)
        inertia, axis, bus = wheel.inertia, wheel.axis, plan.bus
        plan.fill(wheel.momentum, lambda: {"value": inertia * (speed + dot(axis, bus.rate))})
        return wheel

    def slips(self, plan: Plan) -> Iterator[Slip]:
        for key, needed in (("bias_time", "bias_speed"), ("saturation", "max_torque")):
            if key in self.given and getattr(self, needed) is None:
                yield key, f"has no effect without {needed}; add that, or remove this"
        if self.isolator is not None and not self.shaking_rotors(plan.craft):
            yield "isolator", "has no effect without an imbalance or harmonics; add those"


def _by_wheel(fields: dict[str, Array]) -> list[dict[str, Any]]:
    return [
        {
            name: Vector(*one) if type(one) is list else one
            for name, one in zip(fields, row, strict=True)
        }
        for row in zip(*(values.tolist() for values in fields.values()), strict=True)
    ]


def _record(plan: Plan, wheels: list[kernels.Wheel]) -> None:
    limits = tuple({wheel.max_speed for wheel in wheels} - {math.inf})
    looks = {"title": "Wheel speed", "shown_in": "rpm", "limits": limits}
    plan.signal("wheel_speed", wheels, "speed", "rad/s", onboard=True, **looks)
    plan.signal("wheel_momentum", plan.bus, "wheel_momentum", "N m s")

    def report(summary: dict[str, Any]) -> None:
        summary["peak_wheel_speed"] = max(wheel.peak_speed for wheel in wheels)

    plan.reporters.append(report)
