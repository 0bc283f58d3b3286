"""Modes: each with its own guidance, law and actuator, and exits that lead to the others."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

from attitude import keys, signatures
from attitude.block import PLUGGED_IN, Block, Slip, table, tables
from attitude.engine import Plan, Port
from attitude.errors import InputError, located, shown, suggestion
from attitude.keys import Key
from attitude.linear.operating_points import Arrivals
from attitude.onboard.axis_split import AxisSplit, actuator_key
from attitude.onboard.controller import Controller
from attitude.onboard.estimator import Estimator
from attitude.onboard.guidance import Guidance
from attitude.results.measures import Condition
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.guidance.angles import Angle
from controllers.guidance.planning.settings import SlewSettings
from controllers.modes.arrivals import ModeArrivals
from controllers.modes.dumping import Dumping, install_dumping
from controllers.modes.sensing import connect_sensing, install_mode_sensing
from controllers.modes.sequencer import install_modes
from controllers.modes.slips import mode_slips


def _function(meaning: str) -> Key[Any]:
    """Declare a function of `now`, which a file gives by its name in a plug-in."""
    plain = keys.python_object(meaning)

    def read(value: Any) -> Any:
        if not isinstance(value, str):
            return plain.read(value)
        if value not in PLUGGED_IN:
            raise InputError(
                f"{shown(value)} is not a function; give one, or in a file the name of one from "
                f"--plugin: {suggestion(value, PLUGGED_IN)}"
            )
        found = PLUGGED_IN[value]
        return found() if isinstance(found, type) else found

    return Key(read, meaning, "a function, or its name in a plug-in", "text").optional()


class Exit(signatures.Exit, Condition):
    """A way out of a mode: a time, a condition on what the spacecraft knows, or both.

    Of a list such as wheel_speed the largest magnitude counts, so `above` means any wheel. In
    Python the condition may be a function of `now`.
    """

    signal = keys.text("A column, or a stem, that the spacecraft can know.").derived()
    dwell = keys.number("s", "How long the condition must hold on end.", at_least=0).default(0)
    after = keys.number("s", "Not before this long in the mode.", at_least=0).optional()
    next = keys.text("The mode that it leads to. The default is the following one.").optional()

    when = _function("In place of signal: returns true when the mode should end.")
    choose = _function("In place of signal and next: returns the name of the mode to be in.")

    @property
    def function(self) -> Any:
        return self.choose if self.when is None else self.when

    def check(self) -> None:
        if self.function is not None:
            key = "choose" if self.when is None else "when"
            others = {"signal", "below", "above", "choose" if key == "when" else "next"}
            for other in sorted(self.given.keys() & others):
                raise InputError(f"cannot go with {key}; remove one of them", other)
        elif self.signal is not None:
            super().check()
        elif self.after is None or self.given.keys() & {"below", "above", "dwell"}:
            raise InputError(
                "is missing; give signal with below or above, or when, or after alone", "signal"
            )


_EXITS = tables(Exit, "")


def _read_exits(value: Any) -> tuple[Exit, ...]:
    if callable(value):
        value = {"when": value}
    if isinstance(value, list | tuple):
        value = [{"when": one} if callable(one) else one for one in value]
    if isinstance(value, str | int | float):
        raise InputError(
            f'{shown(value)} is not an exit; give a table such as {{ after = "10 min" }} or '
            '{ signal = "rate", below = "0.5 deg/s" }'
        )
    return (Exit.read(value),) if isinstance(value, Mapping | Exit) else _EXITS.read(value)


def _read_names(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f'{shown(value)} is not a list of names; write it like ["gyro"]')
    return tuple(names)


def _read_estimator(value: Any) -> Any:
    return "none" if isinstance(value, str) and value.lower() == "none" else Estimator.read(value)


class Mode(signatures.Mode, Block):
    """One phase of a mission. The first in the list is active at the start."""

    name = keys.text("For exits, requirements and the mode column.")
    controller = table(Controller, "The default is the mission's; with none it coasts.").optional()
    guidance = table(Guidance, "The default is the mission's.").optional()
    actuator = actuator_key(
        "The one that takes the command, where several could, or one for each axis. The default "
        "is the mission's, if the law can use it."
    )
    sensors = Key(
        _read_names, "Those that are switched on. The default is all.", "a list of sensors' names"
    ).optional()
    estimator = Key(
        _read_estimator,
        "The default is the mission's.",
        'a table, or "none"',
        "table",
        choices=("none",),
        family=Estimator,
    ).optional()
    approach = table(
        SlewSettings,
        "A planned slew onto its reference, from wherever it begins. Without one the reference "
        "jumps there.",
    ).optional()
    dumping = table(Dumping, "Empties the wheels while they hold the attitude.").optional()
    power = (
        keys.number("W", "Drawn in this mode, beside all other loads.", at_least=0)
        .default(0)
        .plausible(3e4, "mW")
    )
    until = Key(
        _read_exits,
        "Its exits, of which the first that is true wins. In Python, also functions of `now`.",
        "a table, or a list of them",
        "tables",
        family=Exit,
        other_families=(Exit,),
    ).default(())
    next = keys.text("Where its exits lead unless they say otherwise.").optional()


class ModalScenario(signatures.ModalScenario, Scenario):
    """A scenario whose flight software may switch between modes."""

    modes = tables(Mode, "Without any, the mission's own controller flies throughout.")
    angles = tables(Angle, "Signals of the geometry, for requirements and exits.")
    dumping = table(Dumping, "For a mission without modes; a mode has its own.").optional()

    def check(self) -> None:
        super().check()
        if self.modes and self.dumping is not None:
            raise InputError("cannot go with modes; move it into those that dump", "dumping")
        for index, mode in enumerate(self.modes):
            with located(f"modes.{index}"):
                if self._places[mode.name] != index:
                    raise InputError(f"{shown(mode.name)} is used twice; rename one", "name")
                fitted = [one.name for one in self.spacecraft.sensors]
                for name in mode.sensors or ():
                    if name not in fitted:
                        cure = suggestion(name, fitted) if fitted else "none is fitted"
                        raise InputError(f"{shown(name)} is not a sensor; {cure}", "sensors")
                if mode.approach and (mode.guidance or self.guidance).plans_slews:
                    raise InputError(
                        "cannot go with guidance that makes its own slews; move its keys there",
                        "approach",
                    )
                if mode.controller or mode.actuator:
                    self._stage(index, later=False)
                elif self.controller is not None:
                    self.actuator_index(self._inherited_actuator(self.controller))
                for number, way in enumerate(mode.until):
                    with located("until" if len(mode.until) == 1 else f"until.{number}"):
                        self.destination(index, way)

    def _check_actuator(self) -> None:
        """With modes, the mission's law and actuator are defaults, paired in each mode."""
        names = [one.name for one in fitted_actuators(self.spacecraft)]
        if not self.modes:
            super()._check_actuator()
        elif isinstance(self.actuator, AxisSplit):
            self.actuator.shares(fitted_actuators(self.spacecraft))
        elif self.actuator is not None and self.actuator not in names:
            cure = suggestion(self.actuator, names)
            raise InputError(f"{shown(self.actuator)} is not fitted; {cure}", "actuator")

    def _inherited_actuator(self, law: Controller | None) -> Any:
        """Return the mission's actuator, unless the law needs magnetorquers and it is another."""
        coils = [one.name for one in fitted_actuators(self.spacecraft) if one.magnetic]
        return None if law and law.magnetic and self.actuator not in coils else self.actuator

    def all_guidance(self) -> list[Guidance]:
        return [mode.guidance or self.guidance for mode in self.modes] or [self.guidance]

    def destination(self, index: int, way: Exit) -> int:
        """Return the place of the mode that an exit leads to."""
        mode, places = self.modes[index], self._places
        if way.choose is not None:  # it is known only in flight
            return index
        name = way.next or mode.next
        if name is None and index + 1 == len(self.modes):
            raise InputError(
                f"is missing, and no mode follows {shown(mode.name)}; name one, or drop until",
                "next",
            )
        if name is not None and name not in places:
            raise InputError(f"{shown(name)} is not a mode; {suggestion(name, places)}", "next")
        return index + 1 if name is None else places[name]

    @functools.cached_property
    def _places(self) -> dict[str, int]:
        """The place of the first mode with each name."""
        places: dict[str, int] = {}
        for index, mode in enumerate(self.modes):
            places.setdefault(mode.name, index)
        return places

    def _stage(self, index: int, later: bool) -> Scenario:
        """Return the scenario that a mode would be if it were flown alone."""
        mode, stage = self.modes[index], object.__new__(Scenario)
        kept = {name: value for name, value in self.given.items() if name in Scenario.arguments}
        own = {name: value for name, value in mode.given.items() if name in Scenario.arguments}
        own.pop("power", None)  # a mode's is one load, and the scenario's the whole budget
        kept["actuator"] = self._inherited_actuator(mode.controller or self.controller)
        if kept["actuator"] is None:
            del kept["actuator"]
        if mode.guidance is None and mode.controller and mode.controller.implied_guidance():
            kept.pop("guidance", None)
        if mode.estimator == "none":
            del own["estimator"]
            kept.pop("estimator", None)
        if mode.sensors is not None:
            on = [one for one in self.spacecraft.sensors if one.name in mode.sensors]
            kept["spacecraft"] = self.spacecraft.replace(sensors=on)
        if mode.approach is not None:  # its reference moves at first, even onto a fixed one
            own["guidance"] = (mode.guidance or self.guidance).replace()
            own["guidance"].derive(moving=True)
        stage._fill(kept | own | {"epoch": self.epoch}, {})
        stage.derive(later=later, cones=tuple(x for x in self.cones if x.applies_in(mode.name)))
        return stage

    @functools.cached_property
    def stages(self) -> tuple[Scenario, ...]:
        if not self.modes:
            return (self,)
        led_to = {
            self.destination(i, way) for i, mode in enumerate(self.modes) for way in mode.until
        }
        if any(way.choose is not None for mode in self.modes for way in mode.until):
            led_to.add(0)
        return tuple(self._stage(i, later=i > 0 or i in led_to) for i in range(len(self.modes)))

    def arrivals(self, plan: Plan) -> Arrivals:
        return ModeArrivals(plan, self) if self.modes else super().arrivals(plan)

    def install_sensing(self, plan: Plan) -> None:
        if any(mode.given.keys() & {"sensors", "estimator"} for mode in self.modes):
            install_mode_sensing(plan, [mode.name for mode in self.modes], self.stages)
        else:
            super().install_sensing(plan)

    def steady_loads(self) -> list[tuple[str, float]]:
        whole = super().steady_loads()

        def saved(mode: Mode) -> float:
            on, fitted = mode.sensors, self.spacecraft.sensors
            return sum(
                one.steady_power() for one in fitted if on is not None and one.name not in on
            )

        return [(one.name, whole[0][1] + one.power - saved(one)) for one in self.modes] or whole

    def install_gauges(self, plan: Plan) -> None:
        super().install_gauges(plan)
        for index, angle in enumerate(self.angles):
            with located(f"angles.{index}"):
                angle.install(plan)

    def install_control(self, plan: Plan, ports: list[Port]) -> None:
        if self.modes:
            install_modes(plan, self, ports)
            connect_sensing(plan)
        else:
            super().install_control(plan, ports)
            install_dumping(plan, self, self.dumping, ports)

    def slips(self, plan: Plan) -> Iterator[Slip]:
        yield from super().slips(plan)
        yield from mode_slips(self)
        for index, mode in enumerate(self.modes):
            if mode.power and self.power is None:
                yield f"modes.{index}.power", "has no effect without a [power] table; add one"
