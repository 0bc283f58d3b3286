"""Which effects a mission has, and which it leaves out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from attitude.block import Typed, is_shipped
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import fitted_actuators
from missions.report.markup import table, tag
from missions.report.page import Page

Row = tuple[str, list[str], list[str]]  # a part, what it has, and what it lacks

_TORQUES = {
    "gravity_gradient": "gravity gradient",
    "drag": "aerodynamic drag",
    "solar_pressure": "solar pressure",
    "residual_dipole": "residual magnetic dipole",
}
_APPENDAGES = {"flexible_modes": "flexible modes", "damper": "slosh or other internal damping"}
# An effect is there if any of its keys is set, and left out if the block has them and none is.
_ACTUATOR = {
    "torque limit": ("max_torque",),
    "speed limit": ("max_speed", "max_momentum"),
    "dipole limit": ("max_dipole",),
    "gimbal rate limit": ("max_gimbal_rate",),
    "friction": ("coulomb_friction", "viscous_friction"),
    "motor lag": ("torque_lag",),
    "quantization": ("torque_resolution",),
    "imbalance": ("static_imbalance", "dynamic_imbalance"),
    "minimum pulse": ("min_pulse",),
    "propellant limit": ("propellant",),
    "misalignment": ("misalignment",),
    "scale error": ("scale_error",),
    "failures": ("failures",),
}
_SENSOR = {
    "noise": ("noise", "angle_random_walk"),
    "bias": ("bias",),
    "bias drift": ("rate_random_walk", "bias_instability"),
    "scale error": ("scale_error",),
    "range limit": ("range",),
    "quantization": ("resolution",),
    "field of view": ("half_angle",),
    "Sun exclusion": ("sun_exclusion",),
    "Earth exclusion": ("earth_exclusion",),
    "rate limit": ("max_rate",),
    "albedo": ("albedo",),
    "stray field": ("stray_field",),
    "misalignment": ("misalignment",),
    "delay": ("delay",),
}
NEVER = (
    "No mission has these: changes of mass and inertia in flight, thermal distortion, the shadow "
    "of one surface on another, torque from the Earth's own light, and any effect of thrust or "
    "attitude on the orbit."
)


def effects_section(page: Page, mission: Scenario | None, dispersed: bool = False) -> None:
    if mission is None:
        page.section("What it leaves out", tag("p", "This is not known without the mission."))
        return
    rows = [
        (tag("strong", part), _sentence(has), _sentence(lacks))
        for part, has, lacks in effects(mission, dispersed)
    ]
    page.section(
        "What it leaves out",
        table(["Part", "Modelled", "Left out"], rows, where="the mission"),
        tag("p.note", NEVER),
    )


def _sentence(words: Sequence[str]) -> str:
    text = ", ".join(words) or "–"
    return text[0].upper() + text[1:]


def effects(mission: Scenario, dispersed: bool) -> Iterator[Row]:
    craft = mission.spacecraft
    laws = [stage.controller for stage in mission.stages if stage.controller is not None]
    has, lacks = _by_type(craft.appendages, _APPENDAGES)
    yield "Structure", ["rigid body", *has], lacks
    yield "Orbit", *_orbit(mission)
    yield "Disturbances", *_by_type(craft.disturbances, _TORQUES)
    for actuator in fitted_actuators(craft) if laws else craft.actuators:
        has, lacks = _by_key(actuator, _ACTUATOR)
        ideal = ["any real device: the torque is given as commanded"]
        yield (
            f"Actuator {actuator.name}",
            has,
            ideal * (actuator.type_name == "ideal_torque") + lacks,
        )
    for sensor in craft.sensors:
        yield f"Sensor {sensor.name}", *_by_key(sensor, _SENSOR)
    if not laws:
        yield "Flight software", [], ["all control: the body moves freely"]
    else:
        yield "Knowledge", *_knowledge(mission)
        drawn = dispersed or getattr(mission, "drawn_from", None)
        yield (
            "Flight software",
            *_split(
                {
                    "sampling and hold": True,
                    "computing delay": any(law.delay for law in laws),
                    "error in its model of the spacecraft": mission.nominal or drawn,
                }
            ),
        )
    paths = list(getattr(mission, "dispersions", ())) if dispersed else []
    yield "Scatter", paths, ["of any other value" if paths else "of any value from run to run"]


def _split(present: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    return [name for name in present if present[name]], [x for x in present if not present[x]]


def _by_type(blocks: Sequence[Typed], known: Mapping[str, str]) -> tuple[list[str], list[str]]:
    types = {block.type_name for block in blocks if is_shipped(type(block))}
    has, lacks = _split({words: name in types for name, words in known.items()})
    others = [x.name for x in blocks if x.type_name not in known or not is_shipped(type(x))]
    return has + [name.replace("_", " ") for name in others], lacks


def _by_key(block: Typed, known: Mapping[str, Sequence[str]]) -> tuple[list[str], list[str]]:
    def is_set(name: str) -> bool:
        value = block.given.get(name, block.arguments[name].default_value if name in unset else 0)
        return bool(value) if isinstance(value, tuple) else bool(np.any(value))

    unset = block.arguments.keys() - block.given.keys()
    has, lacks = _split(
        {
            words: any(map(is_set, names))
            for words, names in known.items()
            if block.arguments.keys() & names
        }
    )
    if "function" in block.given or not is_shipped(type(block)):
        return ["whatever its Python code does", *has], []
    return has, lacks


def _orbit(mission: Scenario) -> tuple[list[str], list[str]]:
    if (orbit := mission.orbit) is None:
        return [], ["the orbit, and with it the Sun, the magnetic field and the air"]
    if orbit.type_name == "tle":
        return ["SGP4"], ["manoeuvres"]
    if not is_shipped(type(orbit)):
        return ["whatever its Python code does"], []
    oblate = getattr(orbit, "j2", orbit.type_name == "sun_synchronous")
    has, lacks = _split({"central gravity": True, "J2": oblate})
    return has, [*lacks, "higher harmonics", "decay", "third bodies"]


def _knowledge(mission: Scenario) -> tuple[list[str], list[str]]:
    measured = {sensor.measures for sensor in mission.spacecraft.sensors}
    estimator = mission.estimator
    has, lacks = _split(
        {
            "error in the attitude": "attitude" in measured or estimator,
            "error in the rate": "rate" in measured,
            **({"error in the orbit": False} if mission.orbit else {}),
        }
    )
    if estimator is not None:  # it may derive the rate, so no claim is made about that
        lacks = [words for words in lacks if words != "error in the rate"]
    return has + ([f"the estimator {estimator.name}"] if estimator else []), lacks
