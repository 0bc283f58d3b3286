"""Flight software's own models of its orbit, the date and the field, where they are not the truth.

From the estimator to the law, the bus holds these in place of the true surroundings, so every block
of flight software gets them, and a mission without them pays nothing.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from attitude import keys, signatures
from attitude.block import Block, table
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, Versor, kernel, norm
from attitude.engine.bus import Call, call_all
from attitude.engine.signals import Signal
from attitude.engine.values import ALIGNED, to_rotation_vector, turn_between
from attitude.environment import Orbit
from attitude.environment.surroundings import Surroundings, updaters
from attitude.errors import InputError, located
from attitude.onboard.guidance import Guidance

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

MAX_CLOCK_ERROR = 86400.0  # s


class Onboard(signatures.Onboard, Block):
    """What flight software believes of its surroundings. The default is the truth."""

    orbit = table(Orbit, "Such as older elements, or the same ones without J2.").optional()
    clock_error = (
        keys.number(
            "s",
            "How far its clock is ahead. It looks up the orbit, the Sun and the field for that "
            "date.",
            at_least=-MAX_CLOCK_ERROR,
            at_most=MAX_CLOCK_ERROR,
        )
        .default(0)
        .plausible(90, "ms")
    )
    igrf_degree = keys.whole("Where its model of the field is cut off.", 1, 13).default(13)

    @property
    def differs(self) -> bool:
        return self.orbit is not None or self.clock_error != 0 or self.igrf_degree != 13

    def modelled_effects(self) -> dict[str, bool]:
        return {
            "error in the orbit": self.orbit is not None,
            "clock error": self.clock_error != 0,
            "error in the field's model": self.igrf_degree != 13,
        }

    def error_sources(self) -> dict[str, str]:
        found = self.sources_among({"clock_error": "bias", "orbit": "drift"})
        return found | ({"igrf_degree": "drift"} if self.igrf_degree != 13 else {})

    def without_errors(self, names: Collection[str]) -> "Onboard":
        return self.replace(**dict.fromkeys(names))

    def check_against(self, scenario: "Scenario") -> None:
        if scenario.orbit is None:
            if self.orbit is not None or self.igrf_degree != 13:
                key = "igrf_degree" if self.orbit is None else "orbit"
                raise InputError("needs a true orbit to differ from; add an [orbit]", key)
        elif self.orbit and self.orbit.central_body != (body := scenario.orbit.central_body):
            raise InputError(
                f"goes round {self.orbit.central_body.name.title()}, and the spacecraft round "
                f'{body.name.title()}; give it body = "{body.name}"',
                "orbit",
            )
        if self.igrf_degree != 13 and str(scenario.environment.magnetic_field) != "igrf":
            raise InputError(
                f"{self.igrf_degree} has no effect unless the true field is IGRF; remove it, or "
                "environment.magnetic_field",
                "igrf_degree",
            )

    def view_of(self, scenario: "Scenario") -> "Scenario":
        """Return the scenario with the believed orbit, date and field."""
        view, orbit = object.__new__(type(scenario)), self.orbit or scenario.orbit
        vars(view).update(vars(scenario), orbit=orbit, igrf_degree=self.igrf_degree)
        view.derive(epoch=scenario.epoch + timedelta(seconds=self.clock_error))
        if orbit is not None:
            path = self.orbit.path(scenario.epoch) if self.orbit else scenario.path
            view.derive(path=path.shifted(self.clock_error) if self.clock_error else path)
        return view


class World(Record):
    """The part of the bus that has a true and a believed version."""

    position: Vector
    velocity: Vector
    magnetic_field: Vector
    sun: Vector
    sunlight: float
    reference: Versor
    reference_rate: Vector
    reference_acceleration: Vector


class TwoWorlds(Record):
    true: World
    believed: World
    updaters: Span[Call]  # of the believed surroundings
    guided_twice: bool  # the active guidance has set a reference in each
    position_error: float
    field_error: float
    reference_error: float


class OnboardModels:
    """Those of one run."""

    def __init__(self) -> None:
        self.worlds = TwoWorlds(true=World(reference=ALIGNED), believed=World(reference=ALIGNED))
        self.view: Any = None
        # What guidance works out from them, such as whether a site is visible. Exits read these.
        self.signals: dict[str, Signal] = {}
        self.sources: dict[str, list[int]] = {}


@contextmanager
def believing(plan: Plan) -> Iterator[None]:
    """Set blocks up on the believed surroundings. What they would record or report is set aside."""
    models = plan.shared(OnboardModels)
    if models.view is None:
        with located("onboard"):
            models.view = plan.scenario.onboard.view_of(plan.scenario)
    aside = {"scenario": models.view, "signals": models.signals, "sources": models.sources}
    aside |= {"reporters": [], "signal_fillers": []}
    kept = {name: getattr(plan, name) for name in aside}
    vars(plan).update(aside)
    try:
        yield
    finally:
        vars(plan).update(kept)


def install_guidance_twice(plan: Plan, guidance: Guidance, true: list[Call]) -> None:
    """The law follows the believed reference, but the errors are judged against the true one.

    `true` holds the guidance's entries as they were set up on the truth.
    """
    own = TrueGuidance(worlds=plan.shared(OnboardModels).worlds)
    if guidance.moving and type(guidance).install is not Guidance.install:
        with believing(plan):
            guidance.install(plan)
        own.set(entries=true)
    else:  # it does not depend on the surroundings
        plan.tables[Phase.CONTROL].extend(true)
    plan.add(Phase.CONTROL, guide_by_truth, own)


def install_onboard_models(plan: Plan) -> None:
    """Add the models of whatever surroundings the run uses, once all blocks have asked for them."""
    if not (onboard := plan.scenario.onboard).differs:
        return
    worlds = plan.shared(OnboardModels).worlds
    worlds.true.reference = worlds.believed.reference = plan.bus.reference
    with believing(plan), located("onboard.orbit"):
        if onboard.orbit is not None:
            onboard.orbit.check_run(plan)
        worlds.set(updaters=updaters(plan))
    plan.tables[Phase.ESTIMATE].insert(0, show_models.on(worlds))
    plan.tables[Phase.DRIVE].insert(0, show_truth.on(worlds))


def record_model_errors(plan: Plan) -> None:
    if not plan.scenario.onboard.differs:
        return
    worlds, used = plan.shared(OnboardModels).worlds, plan.shared(Surroundings)
    onboard: Any = plan.scenario.onboard
    for name, unit, present in (
        ("position", "m", "orbit" in used),
        ("field", "T", "magnetic_field" in used),
        ("reference", "rad", any(one.moving for one in plan.belief.all_guidance())),
    ):
        if present:
            looks: dict[str, Any] = {"onboard": False, "title": f"Error of the onboard {name}"}
            if name == "position" and not (onboard.orbit or onboard.clock_error):
                del looks["title"]  # there is only rounding to draw
            plan.signal(f"onboard_{name}_error", worlds, f"{name}_error", unit, **looks)


def exchange_surroundings(kept: World, shown: World, bus: Bus) -> None:
    kept.position, kept.velocity = bus.position, bus.velocity
    kept.magnetic_field, kept.sun, kept.sunlight = bus.magnetic_field, bus.sun, bus.sunlight
    bus.position, bus.velocity = shown.position, shown.velocity
    bus.magnetic_field, bus.sun, bus.sunlight = shown.magnetic_field, shown.sun, shown.sunlight


def exchange_reference(kept: World, shown: World, bus: Bus) -> None:
    kept.reference, kept.reference_rate = bus.reference, bus.reference_rate
    kept.reference_acceleration = bus.reference_acceleration
    bus.reference, bus.reference_rate = shown.reference, shown.reference_rate
    bus.reference_acceleration = shown.reference_acceleration


@kernel
def show_models(self: TwoWorlds, bus: Bus) -> None:
    exchange_surroundings(self.true, self.believed, bus)
    call_all(self.updaters, bus)
    if self.guided_twice:
        exchange_reference(self.true, self.believed, bus)


@kernel
def show_truth(self: TwoWorlds, bus: Bus) -> None:
    true, believed = self.true, self.believed
    exchange_surroundings(believed, true, bus)
    self.position_error = norm(believed.position - true.position)
    self.field_error = norm(believed.magnetic_field - true.magnetic_field)
    self.reference_error = 0.0
    if self.guided_twice:
        exchange_reference(believed, true, bus)
        turn = turn_between(true.reference, believed.reference)
        self.reference_error = norm(to_rotation_vector(turn))


class TrueGuidance(Record):
    worlds: TwoWorlds
    entries: Span[Call]


@kernel
def guide_by_truth(self: TrueGuidance, bus: Bus) -> None:
    worlds = self.worlds
    worlds.guided_twice = len(self.entries) > 0
    if not worlds.guided_twice:
        worlds.true.reference = bus.reference
        return
    exchange_surroundings(worlds.believed, worlds.true, bus)
    exchange_reference(worlds.believed, worlds.true, bus)
    call_all(self.entries, bus)
    exchange_surroundings(worlds.true, worlds.believed, bus)
    exchange_reference(worlds.true, worlds.believed, bus)
