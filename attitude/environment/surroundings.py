"""Puts on the bus those of the surroundings that a run uses."""

import math
import re
from collections.abc import Callable
from typing import Any

from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel, unrotate
from attitude.engine.bus import Call
from attitude.environment.air import air_source
from attitude.environment.coupling import couple_orbit
from attitude.environment.magnetic_field import field_source
from attitude.environment.orbits import Orbit
from attitude.environment.sun import SunPosition, Sunshine, update_sun
from attitude.environment.track import Track, follow, seek, value
from attitude.errors import InputError, located, shown, suggestion
from attitude.multibody.structure import tree_of


class Surroundings(dict[str, Any]):
    """Those that a run uses, by quantity, each as `use` returns it."""

    orbiting = False  # a linear model's operating point keeps its place in the orbit frame


def use(plan: Plan, quantity: str) -> Any:
    """Keep a part of the surroundings up to date at every RK4 stage, and record it.

    "orbit" is `bus.position` and `bus.velocity`; "magnetic_field" is `bus.magnetic_field`; "sun"
    is `bus.sun` and `bus.sunlight`; "air_density" is in the record that is returned. Any number of
    blocks may ask. A mission that lacks the quantity gets an InputError.
    """
    if quantity not in _INSTALLERS:
        raise InputError(f"{shown(quantity)} is not known; {suggestion(quantity, _INSTALLERS)}")
    used = plan.shared(Surroundings)
    if quantity not in used:
        if quantity != "orbit" and not _is_fixed(plan, quantity):
            orbit_of(plan, f"the {quantity.replace('_', ' ').replace('sun', 'Sun')}, and so ")
            use(plan, "orbit")
        used[quantity] = _INSTALLERS[quantity](plan)
    return used[quantity]


def _is_fixed(plan: Plan, quantity: str) -> bool:
    return quantity == "magnetic_field" and plan.scenario.environment.fixed_field is not None


def orbit_of(plan: Plan, reason: str = "") -> Orbit:
    """Return the orbit, or refuse a mission without one."""
    if plan.scenario.orbit is None:
        raise InputError(
            f"needs {reason}an orbit, and the mission has none; add one, such as "
            'orbit = { type = "kepler", altitude = "500 km" }'
        )
    return plan.scenario.orbit


def planet_radius(plan: Plan, unmodelled: str = "") -> float:
    """Return the radius of the planet in a sensor's sky. About the Sun, warn that there is none."""
    radius = orbit_of(plan).central_body.shadow_radius
    if unmodelled and not radius:
        plan.warn(
            f"{unmodelled} has no effect, since no planet is modelled in an orbit about the Sun; "
            'near the Earth, use body = "earth"'
        )
    return radius


def install_surroundings(plan: Plan) -> None:
    """Add the orbit, if there is one, and whatever the mission asks to have recorded."""
    if plan.linear:
        return
    if plan.scenario.orbit is not None:
        with located("orbit"):
            use(plan, "orbit")
    for quantity in plan.scenario.environment.record:
        with located("environment.record"):
            use(plan, quantity)


def provide_signal(plan: Plan, signal: str | None) -> None:
    """Compute the part of the surroundings, if any, that an exit or a requirement names."""
    stem = re.sub(r"_[xyz]$|(?<=^sun)light$", "", signal or "")
    if stem in _INSTALLERS and stem != "orbit" and (plan.scenario.orbit or _is_fixed(plan, stem)):
        use(plan, stem)


def updaters(plan: Plan) -> list[Call]:
    """Return new entries that put the orbit, field and Sun on the bus, as far as they are used."""
    used = plan.shared(Surroundings)
    calls = [update_orbit.on(follow(plan, plan.scenario.path))] if "orbit" in used else []
    calls += [update_magnetic_field.on(_field_track(plan))] if "magnetic_field" in used else []
    return calls + ([update_sun.on(_sunshine(plan))] if "sun" in used else [])


def _install_orbit(plan: Plan) -> Track:
    orbit_of(plan).check_run(plan)
    track = follow(plan, plan.scenario.path)
    if plan.scenario.orbit.coupled and (tree := tree_of(plan)) is not None:
        couple_orbit(plan, track, tree)
    else:
        plan.add(Phase.CLOCK, update_orbit, track)
    plan.signal("position", plan.bus, "position", "m", onboard=True)
    plan.signal("velocity", plan.bus, "velocity", "m/s", onboard=True)
    return track


@kernel
def update_orbit(track: Track, bus: Bus) -> None:
    seek(track, bus)
    bus.position, bus.velocity = value(track, 0), value(track, 1)


def _field_track(plan: Plan) -> Track:
    return follow(plan, field_source(plan))


def _install_field(plan: Plan) -> Track:
    track = _field_track(plan)
    plan.add(Phase.CLOCK, update_magnetic_field, track)
    _know_ideally(plan, track)
    plan.signal("magnetic_field", plan.bus, "magnetic_field", "T", onboard=True)
    if not _is_fixed(plan, "magnetic_field"):
        plan.resolve(2 * plan.scenario.path.pace)  # a dipole's field turns twice in an orbit
    return track


@kernel
def update_magnetic_field(track: Track, bus: Bus) -> None:
    seek(track, bus)
    bus.magnetic_field = value(track, 0)


def _sunshine(plan: Plan) -> Sunshine:
    body = plan.scenario.path.body
    return Sunshine(
        track=follow(plan, SunPosition(body, plan.scenario.epoch)), radius=body.shadow_radius
    )


def _install_sun(plan: Plan) -> Sunshine:
    own = _sunshine(plan)
    plan.add(Phase.CLOCK, update_sun, own)
    _know_ideally(plan, own.track)
    plan.signal("sun", plan.bus, "sun", "", onboard=True)
    plan.signal("sunlight", plan.bus, "sunlight", "", onboard=True)
    return own


def _know_ideally(plan: Plan, any_track: Track) -> None:
    if not plan.shared(Surroundings).keys() & {"magnetic_field", "sun"}:
        plan.add(Phase.PUBLISH, publish_true_vectors, any_track)


@kernel
def publish_true_vectors(unused: Track, bus: Bus) -> None:
    bus.known_magnetic_field = unrotate(bus.attitude, bus.magnetic_field)
    bus.known_sun = unrotate(bus.attitude, bus.sun)


class Airflow(Record):
    track: Track
    velocity: Vector  # of the spacecraft through the air, in inertial axes
    density: float


def _install_air(plan: Plan) -> Airflow:
    own = Airflow(track=follow(plan, air_source(plan, plan.scenario.path)))
    plan.add(Phase.CLOCK, update_airflow, own)
    plan.signal("air_density", own, "density", "kg/m^3", onboard=True)
    return own


@kernel
def update_airflow(self: Airflow, bus: Bus) -> None:
    seek(self.track, bus)
    self.velocity, self.density = value(self.track, 0), math.exp(value(self.track, 1).x)


_INSTALLERS: dict[str, Callable[[Plan], Record]] = {
    "orbit": _install_orbit,
    "magnetic_field": _install_field,
    "sun": _install_sun,
    "air_density": _install_air,
}
