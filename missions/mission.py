"""A mission: a scenario with requirements, as a mission file describes it."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from attitude import keys, signatures
from attitude.block import Block, Slip, table, tables
from attitude.engine import Plan
from attitude.errors import ComposedFile, InputError, located, shown, suggestion
from attitude.results.result import Result
from attitude.simulation.flight import Flight
from attitude.simulation.running import SHORTHANDS, as_tables
from attitude.simulation.scenario import Scenario
from attitude.simulation.stepped_flight import SteppedFlight
from attitude.simulation.stepping import Simulation
from attitude.spacecraft.mass import principal_moments
from attitude.spacecraft.spacecraft import Spacecraft
from controllers.guidance.cones import MissionCone, PointingCone, check_cones
from controllers.modes.modes import ModalScenario
from missions.dispersions.sampler import DispersionSampler
from missions.dispersions.slips import spread_slips
from missions.dispersions.table import DISPERSIONS
from missions.paths import DEVICES, as_in_file
from missions.requirements import Requirement
from missions.telemetry_tables import FitSettings, Telemetry


class SizingCase(signatures.SizingCase, Block):
    """What `attitude size` allows for besides what the mission flies. A run ignores it."""

    slew_angle = keys.number(
        "rad", "A turn from rest to rest, about the worst axis.", above=0, at_most=math.tau
    ).optional()
    slew_time = keys.number("s", "The time allowed for it.", at_least=1e-6).optional()
    dump_time = keys.number(
        "s", "The burn in which thrusters must empty the wheels.", at_least=1e-6
    ).default(60)

    def check(self) -> None:
        if (self.slew_angle is None) != (self.slew_time is None):
            missing = "slew_time" if self.slew_time is None else "slew_angle"
            raise InputError("is missing; give both slew_angle and slew_time", missing)


class Mission(signatures.Mission, ModalScenario):
    """Takes a mission file's top-level keys, as tables or as objects, and `simulate`'s keywords."""

    positional = ("spacecraft", "controller")
    shorthands = SHORTHANDS | {name: Spacecraft.arguments[name] for name in DEVICES}

    description = keys.text("One line on what it shows.").optional()
    requirements = tables(Requirement, "What must hold for the verdict to be a pass.")
    keep_out = tables(
        PointingCone, "Cones that a body axis must stay out of. Slews go around them."
    )
    keep_in = tables(PointingCone, "Cones that a body axis must stay within.")
    dispersions = DISPERSIONS
    sizing = table(SizingCase, "For `attitude size` alone.").default({})
    telemetry = table(Telemetry, "For `attitude calibrate`, `fit` and `replay`.").optional()
    fit = table(FitSettings, "For `attitude fit` alone.").default({})

    file: str = ""  # where it was read from, for messages
    folder = Path()  # where its relative paths start from
    written: Mapping[str, Any] = {}  # the file's tables that still hold, for paths into them
    drawn_from: "tuple[Mission, int] | None" = None  # if it is the truth of one Monte Carlo run

    if not TYPE_CHECKING:  # or editors would show it, in place of the full list in `signatures`

        def __init__(self, spacecraft: Any = None, controller: Any = None, **settings: Any) -> None:
            self._construct(spacecraft, controller, settings)

    def _construct(self, spacecraft: Any, controller: Any, settings: dict[str, Any]) -> None:
        devices = {name: settings.pop(name) for name in DEVICES if name in settings}
        settings = as_tables(**settings)
        for name in settings.keys() - self.arguments.keys():
            cure = suggestion(name, [*self.arguments, *DEVICES])
            if name in Spacecraft.arguments:
                cure = "move it under [spacecraft]"
            raise InputError(f"unknown key, set to {shown(settings[name])}; {cure}", name)
        try:
            super().__init__(
                spacecraft=_fitted(spacecraft, devices), controller=controller, **settings
            )
        except InputError as error:
            if (key := as_in_file(error.key)) != error.key:
                raise InputError(error.problem, key) from None
            raise

    def check(self) -> None:
        self.derive(
            cones=tuple(
                MissionCone(cone, name, place)
                for name in ("keep_out", "keep_in")
                for place, cone in enumerate(getattr(self, name))
            )
        )
        super().check()
        check_cones(self.cones, [mode.name for mode in self.modes])
        # Whatever judges or lists requirements thereby has the cones too.
        own = [one for one in self.given.get("requirements", ()) if one.cone is None]
        self.derive(requirements=(*own, *map(Requirement.of_cone, self.cones)))

    def install_gauges(self, plan: Plan) -> None:
        super().install_gauges(plan)
        for placed in self.cones:
            with located(placed.key):
                placed.gauge.install(plan)

    def run(self, *, progress: bool | None = None) -> Result:
        """Fly the mission. The verdicts are in the result's summary."""
        if self.drawn_from is not None:
            nominal, case = self.drawn_from
            return DispersionSampler(nominal).replay(case)
        with located(file=self.file):
            return self.flight().run(progress)

    def start(self, *, realtime: bool | float = False) -> Simulation:
        """Set the mission up, and return it paused at time zero for you to step.

        `realtime` paces the steps to the wall clock: True, or how many times faster than the clock.
        """
        if self.drawn_from is not None:
            nominal, case = self.drawn_from
            return DispersionSampler(nominal).start(case, realtime)
        return Simulation(self.flight(kind=SteppedFlight), realtime)

    def as_case(self, nominal: "Mission", case: int) -> Self:
        """Return this drawn truth such that `run` has that case's belief and noise too."""
        copy = self.replace()
        copy.derive(drawn_from=(nominal, case))
        return copy

    def flight(
        self,
        belief: Scenario | None = None,
        case: int | None = None,
        *,
        kind: type[Flight] = Flight,
    ) -> Flight:
        """Set up one run, which checks everything that can be checked beforehand."""
        with located(file=self.file):
            watches = [
                one.watch(f"requirements.{i}", self.step) for i, one in enumerate(self.requirements)
            ]
            return kind(self, watches, belief, case)

    def replace(self, /, **changes: Any) -> Self:
        if devices := {name: changes.pop(name) for name in DEVICES if name in changes}:
            kept = {key: one for key, one in self.spacecraft.given.items() if key not in devices}
            changes["spacecraft"] = _fitted(changes.get("spacecraft", kept), devices)
        copy = super().replace(**changes)
        written = {name: table for name, table in self.written.items() if name not in changes}
        file = self.file
        if isinstance(file, ComposedFile):
            file = file.without({*changes, *DEVICES * ("spacecraft" in changes)})
        copy.derive(file=file, folder=self.folder, written=written)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        origin = {"file": self.file, "folder": self.folder, "written": self.written}
        return super().__getstate__() | {"origin": origin | {"drawn_from": self.drawn_from}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.derive(**state["origin"])

    def slips(self, plan: Plan) -> Iterator[Slip]:
        yield from super().slips(plan)
        yield from spread_slips(self, principal_moments(self.spacecraft.locked.inertia)[-1])


def _fitted(spacecraft: Any, devices: dict[str, Any]) -> Any:
    listed = spacecraft.given if isinstance(spacecraft, Spacecraft) else spacecraft
    if not devices or not isinstance(listed, Mapping):
        return spacecraft
    for name in devices.keys() & listed.keys():
        raise InputError("is given both at the top and in the spacecraft; keep one list", name)
    if isinstance(spacecraft, Spacecraft):
        with located("spacecraft"):
            return spacecraft.replace(**devices)
    return {**spacecraft, **devices}
