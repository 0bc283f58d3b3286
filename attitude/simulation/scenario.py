"""A scenario: everything that one run needs."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attitude.onboard.nadir  # noqa: F401  (makes its type known)
from attitude import keys, signatures
from attitude.block import Block, Slip, table
from attitude.engine import Phase, Plan, Port
from attitude.environment import Environment, Orbit
from attitude.environment.paths import Path, from_orbit_frame
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.dates import DEFAULT_EPOCH, read_epoch
from attitude.inputs.plausible import bare_numbers, is_round, slip_text
from attitude.inputs.quantities import Array, in_orbits_of
from attitude.linear.operating_points import Arrivals
from attitude.onboard.axis_split import AxisSplit, Share, actuator_key, check_share, taking_port
from attitude.onboard.control_loop import check_reach, install_control_loop
from attitude.onboard.controller import Controller, Design
from attitude.onboard.device_commands import commanding_devices
from attitude.onboard.estimator import Estimator
from attitude.onboard.guidance import Guidance
from attitude.onboard.knowledge import IDEAL_KEY, watching_kernels
from attitude.onboard.models import Onboard, install_guidance_twice
from attitude.simulation import assembly
from attitude.simulation.flight import Flight
from attitude.simulation.slips import idle_software
from attitude.spacecraft.power import Power, PowerBuses, unbudgeted_devices
from attitude.spacecraft.spacecraft import Spacecraft, fitted_actuators

MAX_STEPS = 10**12
MAX_INITIAL_RATE = 1e4  # rad/s
FASTEST_SPIN = 25.0  # rad/s, or 240 rpm


class Initial(signatures.Initial, Block):
    """The state at time zero."""

    attitude = keys.attitude("The default is aligned with the frame.").default([1, 0, 0, 0])
    rate = (
        keys.vector("rad/s", "In body axes.", at_least=-MAX_INITIAL_RATE, at_most=MAX_INITIAL_RATE)
        .default([0, 0, 0])
        .plausible(FASTEST_SPIN, "deg/s")
    )
    frame = keys.choice("What the attitude and rate are against.", "inertial", "orbit").default(
        "inertial"
    )

    def slips(self, plan: Plan) -> Iterator[Slip]:
        """A spinner or a textbook's free body may be fast, but no controlled tumble is."""
        fast = [x for x in bare_numbers(self.as_written.get("rate")) if abs(x) >= 1]
        worst = max(fast, key=abs, default=0)
        is_tumble = len(fast) > 1 and 1 < abs(worst) <= FASTEST_SPIN and is_round(worst, 2)
        if is_tumble and plan.belief.designs and plan.scenario.orbit is not None:
            yield "rate", slip_text(worst, "rad/s", "deg/s")


class Scenario(signatures.Scenario, Block):
    """A spacecraft, its flight software, its start and its clock."""

    name = keys.text("For titles. The default is the file's name.").default("simulation")
    duration = keys.number("s", "Rounded up to whole steps.", above=0)
    step = keys.number("s", "The control period.", at_least=1e-9)
    record = keys.number("s", "Between rows. The default is every step.", above=0).optional()
    substeps = keys.whole(
        "RK4 steps in one period. By default they follow the fastest motion.", 1, 10**6
    ).optional()
    seed = keys.whole("All noise follows from it.").default(0)
    divergence_rate = keys.number(
        "rad/s",
        "A run that passes it has diverged. The default is 50, or ten times the initial rate.",
        above=0,
    ).optional()
    epoch = keys.Key(
        read_epoch,
        "The date of time zero, in UTC. The default is a TLE's own or the first in the orbit's "
        "file, else the first in the file of ephemeris guidance, else 2026-03-20T12:00:00Z.",
        "a date and time",
        "date",
    ).derived()
    actuator = actuator_key("The one that takes the command, or one for each axis.")
    ideal = IDEAL_KEY

    spacecraft = table(Spacecraft, "The true spacecraft.")
    nominal = table(
        Spacecraft, "The spacecraft that flight software assumes, if it differs."
    ).optional()
    orbit = table(Orbit, "Needed for nadir, the Sun, the field and the air.").optional()
    environment = table(Environment, "The models of the surroundings.").default({})
    onboard = table(Onboard, "Flight software's own models, if they are not the truth.").default({})
    power = table(Power, "Solar arrays, the battery and the loads.").optional()
    initial = table(Initial, "The default is at rest and aligned.").default({})
    estimator = table(Estimator, "Without one, each reading is taken as it is.").optional()
    guidance = table(Guidance, "The default holds the inertial axes.").default({"type": "inertial"})
    controller = table(Controller, "Without one the body moves freely.").optional()

    steps: int
    igrf_degree = 13  # less only in flight software's view of it
    open_ended: bool = False  # it is stepped with no duration, and `duration` is only a bound
    cones: tuple[Any, ...] = ()  # that its slews keep to
    later: bool = False  # it is a mode that may begin during the run

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        """Read the orbit first, so that any time in the other tables may be given in orbits."""
        orbit = values.get("orbit", kept.get("orbit"))
        if orbit is not None:
            with located("orbit"):
                orbit = Orbit.read(orbit)
            if (epoch := values.get("epoch", kept.get("epoch"))) is not None:
                with located("epoch"):
                    epoch = read_epoch(epoch)
            with located("orbit"):
                orbit = orbit.near(epoch or orbit.default_epoch or DEFAULT_EPOCH)
        with in_orbits_of(orbit.period if orbit else None):
            super()._fill(kept, {**values, "orbit": orbit})
        if isinstance(duration := values.get("duration"), str) and "orbit" in duration:
            # Orbits are never whole steps, so the rounding is no news.
            self.given["duration"] = self.steps * self.step
            self.derive(duration=self.steps * self.step)

    def check(self) -> None:
        implied = self.controller and self.controller.implied_guidance()
        if implied and self.orbit and "guidance" not in self.given:
            self.derive(guidance=Guidance.read(implied))
        if self.epoch is None:
            dates = [date for one in self.all_guidance() if (date := one.first_date())]
            own = self.orbit.default_epoch if self.orbit else None
            self.derive(epoch=own or min(dates, default=DEFAULT_EPOCH))
        if self.initial.frame == "orbit" and self.orbit is None:
            raise InputError('"orbit" needs one, and the mission has none; add it', "initial.frame")
        ratio = self.duration / self.step
        if ratio > MAX_STEPS:
            raise InputError(
                f"{self.duration:g} s is {ratio:.3g} steps of {self.step:g} s, past the limit of "
                f"{MAX_STEPS:.0e}; shorten it or lengthen the step",
                "duration",
            )
        self.derive(steps=max(1, math.ceil(ratio * (1 - 1e-13) - 1e-9)))
        if self.nominal is not None:
            self._check_nominal(self.nominal)
        if "onboard" in self.given:
            with located("onboard"):
                self.onboard.check_against(self)
        self._check_actuator()
        self._check_coupling()

    def _check_coupling(self) -> None:
        if self.onboard.orbit is not None and self.onboard.orbit.coupled:
            raise InputError("is for the true orbit alone; remove it", "onboard.orbit.coupled")
        if self.orbit is None or not self.orbit.coupled:
            return
        with located("spacecraft"):
            self.spacecraft.need_mass("a coupled orbit")
        if self.onboard.differs:
            raise InputError(
                "cannot go with errors in [onboard], whose models would not follow the orbit; "
                "remove one of the two",
                "orbit.coupled",
            )

    def _check_actuator(self) -> None:
        if self.actuator is not None or self.controller is not None:
            self.actuator_index(self.actuator)

    def all_guidance(self) -> list[Guidance]:
        return [self.guidance]

    def _check_nominal(self, nominal: Spacecraft) -> None:
        def outline(craft: Spacecraft) -> list[str]:
            counts = (len(getattr(one, "axes", ())) for one in craft.actuators)
            pairs = zip(craft.actuators, counts, strict=True)
            return [one.type_name + (f" x {count}" if count else "") for one, count in pairs]

        if nominal.actuators and outline(nominal) != outline(self.spacecraft):
            raise InputError(
                f"{outline(nominal)} does not match the spacecraft's {outline(self.spacecraft)}; "
                "list the same actuators in the same order, or none to take the true ones",
                "nominal.actuators",
            )
        if not nominal.actuators and self.spacecraft.actuators:
            self.derive(nominal=nominal.replace(actuators=self.spacecraft.actuators))

    def initial_state(self) -> tuple[Array, Array]:
        """Return the quaternion and rate at time zero, against inertial space."""
        if self.initial.frame == "orbit":
            return from_orbit_frame(self.path, self.initial.attitude, self.initial.rate)
        return self.initial.attitude, self.initial.rate

    @functools.cached_property
    def path(self) -> Path:
        """The orbit's motion from the epoch on."""
        if self.orbit is None:
            raise InputError("is missing; add one", "orbit")
        return self.orbit.path(self.epoch)

    def command_shares(self, name: Any, controller: Controller | None = None) -> list[Share]:
        """Return each actuator's share of a law's command, for a value of the key `actuator`."""
        if not isinstance(name, AxisSplit):
            return [Share(self.actuator_index(name, controller))]
        law = controller or self.controller
        if law is not None and (law.magnetic or law.commands_devices):
            raise InputError(
                f"splits a torque by axis, but {shown(law.type_name)} commands its devices itself; "
                "name one actuator, or choose another law",
                "actuator",
            )
        return name.shares(fitted_actuators(self.spacecraft))

    def actuator_index(self, name: Any, controller: Controller | None = None) -> int:
        """Return the place of the actuator that takes a law's command, by default this one's.

        Unless one is named, magnetorquers take a magnetic law's, and any other only if alone.
        Of a split command, it is the first share's.
        """
        if isinstance(name, AxisSplit):
            return self.command_shares(name, controller)[0].place
        fitted, law = fitted_actuators(self.spacecraft), controller or self.controller
        names, magnetic = [one.name for one in fitted], law is not None and law.magnetic
        suited = [one.name for one in fitted if one.magnetic == magnetic]
        if name is not None and name not in names:
            raise InputError(f"{shown(name)} is not fitted; {suggestion(name, names)}", "actuator")
        if law is not None and magnetic and not (name in suited if name else suited):
            cure = f"choose {shown(suited[0])}" if suited else 'add type = "magnetorquers"'
            raise InputError(
                f"{shown(law.type_name)} needs magnetorquers, and cannot use "
                f"{shown(name or names[0])}; {cure}",
                "actuator" if suited else "controller.type",
            )
        choices = suited or names
        if name is None and len(choices) > 1 and not (law is not None and law.commands_devices):
            raise InputError(
                f"is missing, and {' or '.join(map(shown, choices))} could each take the command; "
                f'choose, as in actuator = "{choices[0]}"',
                "actuator",
            )
        return names.index(name or choices[0])

    @functools.cached_property
    def design(self) -> Design:
        """The controller's job. Runs that share this scenario as their belief share it."""
        actuators = fitted_actuators(self.nominal or self.spacecraft)
        period = self.controller.period if self.controller else None
        actuator = actuators[self.actuator_index(self.actuator)]
        return Design(self, self.guidance, actuator, period or self.step, self.later)

    @functools.cached_property
    def stages(self) -> tuple["Scenario", ...]:
        """One scenario for each mode, named after it; without modes, this one alone."""
        return (self,)

    @property
    def designs(self) -> tuple[Design, ...]:
        """The job of each stage that has a controller."""
        return tuple(stage.design for stage in self.stages if stage.controller is not None)

    def arrivals(self, plan: Plan) -> Arrivals:
        """Return what tells the momentum with which each law begins, in a run of this belief."""
        return Arrivals(plan)

    def flight(self, *, kind: type[Flight] = Flight) -> Flight:
        """Set up one run, which checks everything that can be checked beforehand."""
        return kind(self)

    def install_sensing(self, plan: Plan) -> None:
        """Add what turns the readings into knowledge."""
        assembly.install_sensing(plan)

    def steady_loads(self) -> list[tuple[str, float]]:
        """Return each mode's name, and the watts that it and the devices that are on draw."""
        devices: tuple[Any, ...] = (*self.spacecraft.actuators, *self.spacecraft.sensors)
        return [(self.name, sum(one.steady_power() for one in devices))]

    def install_gauges(self, plan: Plan) -> None:
        """Add the signals of the truth that requirements and exits may use: the power budget."""
        if self.power is not None:
            with located("power"):
                plan.shared(PowerBuses).append(self.power.install(plan, self.steady_loads()))

    def install_control(self, plan: Plan, ports: list[Port]) -> None:
        """Add guidance and control. A run takes them from its belief, never from the truth."""
        self.install_guidance(plan)
        plan.begin_law()
        self.install_law(plan, ports)

    def install_guidance(self, plan: Plan) -> None:
        with located("guidance"):
            with (
                plan.gathering(Phase.CONTROL) as entries,
                watching_kernels(plan, Phase.CONTROL, self.guidance, "the guidance"),
            ):
                self.guidance.install(plan)
            if plan.scenario.onboard.differs and not plan.linear:
                with plan.gathering(Phase.CONTROL) as both:
                    install_guidance_twice(plan, self.guidance, entries)
                entries = both
            plan.tables[Phase.CONTROL].extend(self.guidance.piloted(plan, self, entries))
            self.guidance.watch_demand(plan, self)

    def install_law(self, plan: Plan, ports: list[Port]) -> None:
        if self.controller is None:
            return
        if self.controller.commands_devices:
            with located("controller"), commanding_devices(plan, ports, self.design) as spare:
                install_control_loop(plan, self.controller, self.design, spare)
            return
        design = self.design
        port, splitting = taking_port(design.shares, ports)
        for share, actuator in zip(design.shares, design.actuators, strict=True):
            if splitting:
                check_share(actuator, design.craft, share, self.controller.feedback_torques(design))
            else:
                with located(f"actuators.{share.place}"):
                    check_reach(plan, design, self.controller.three_axis)
        with located("controller"):
            install_control_loop(plan, self.controller, design, port)
        plan.tables[Phase.CONTROL].extend(splitting)

    def slips(self, plan: Plan) -> Iterator[Slip]:
        yield from unbudgeted_devices(self)
        if not plan.stepped:
            yield from idle_software(self)
