"""Which effects a mission has, and which it leaves out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from attitude.block import Typed, is_shipped
from attitude.results.markup import table, tag
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import fitted_actuators
from missions.report.page import Page

Row = tuple[str, list[str], list[str]]  # a part, what it has, and what it lacks

# These are listed as left out unless some block has them.
_TORQUES = ("gravity gradient", "aerodynamic drag", "solar pressure", "residual magnetic dipole")
_APPENDAGES = ("flexible modes", "slosh or other internal damping", "hinged bodies")
NEVER = (
    "These are never modelled: thermal distortion, the "
    "shadow of one surface on another, torque from the Earth's own light, and jet damping."
)


def effects_section(
    page: Page, mission: Scenario | None, dispersed: bool = False, flown: Sequence[Scenario] = ()
) -> None:
    """`flown` are runs of a study. What any of them has is not left out."""
    if mission is None:
        page.section("What it leaves out", tag("p", "This is not known without the mission."))
        return
    rows = [
        (tag("strong", part), _sentence(has), _sentence(lacks))
        for part, has, lacks in _merged([effects(x, dispersed) for x in flown or [mission]])
    ]
    page.section(
        "What it leaves out",
        table(["Part", "Modelled", "Left out"], rows, where="the mission"),
        tag("p.note", NEVER),
    )


def _merged(runs: Sequence[Iterator[Row]]) -> list[Row]:
    parts: dict[str, dict[str, bool]] = {}
    for part, has, lacks in (row for rows in runs for row in rows):
        parts[part] = dict.fromkeys(lacks, False) | parts.get(part, {}) | dict.fromkeys(has, True)
    return [(part, *_split(present)) for part, present in parts.items()]


def _is_misaligned(actuator: Typed, mission: Scenario) -> bool:
    """Tell whether a run's actuator was drawn along other axes than flight software believes."""
    origin = getattr(mission, "drawn_from", None)
    return origin is not None and any(
        not np.array_equal(getattr(actuator, name, ()), getattr(believed, name))
        for believed in origin[0].spacecraft.actuators
        if believed.name == actuator.name
        for name, key in believed.arguments.items()
        if key.kind in ("axes", "direction", "directions")
    )


def _sentence(words: Sequence[str]) -> str:
    text = ", ".join(words) or "–"
    return text if "." in text.partition(" ")[0] else text[0].upper() + text[1:]  # not a path


def effects(mission: Scenario, dispersed: bool) -> Iterator[Row]:
    craft = mission.spacecraft
    laws = [stage.controller for stage in mission.stages if stage.controller is not None]
    has, lacks = _together(craft.appendages, _APPENDAGES)
    (has if craft.burns else lacks).append("burns that change the mass")
    yield "Structure", ["rigid body", *has], lacks
    if mission.orbit is None:
        yield "Orbit", [], ["the orbit, and with it the Sun, the magnetic field and the air"]
    else:
        yield "Orbit", *_of_block(mission.orbit)
    yield "Disturbances", *_together(craft.disturbances, _TORQUES)
    for actuator in fitted_actuators(craft) if laws else craft.actuators:
        has, lacks = _of_block(actuator)
        if "misalignment" in lacks and _is_misaligned(actuator, mission):
            has, lacks = [*has, "misalignment"], [x for x in lacks if x != "misalignment"]
        yield f"Actuator {actuator.name}", has, lacks
    for sensor in craft.sensors:
        yield f"Sensor {sensor.name}", *_of_block(sensor)
    if mission.power is not None:
        yield "Power", *_split(mission.power.modelled_effects())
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
                | {words: True for design in mission.designs for words in design.features()}
            ),
        )
    paths = list(getattr(mission, "dispersions", ())) if dispersed else []
    yield "Dispersions", paths, [f"scatter of any {'other ' * bool(paths)}value between runs"]


def _split(present: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    return [name for name in present if present[name]], [x for x in present if not present[x]]


def _is_described(block: Typed) -> bool:
    """A user's code may do more than the answer that it inherits from us says."""
    is_ours = is_shipped(type(block)) and "function" not in block.given
    return is_ours or not is_shipped(type(block).modelled_effects)


def _of_block(block: Typed) -> tuple[list[str], list[str]]:
    has, lacks = _split(block.modelled_effects())
    return (has, lacks) if _is_described(block) else (["whatever its Python code does", *has], [])


def _together(blocks: Sequence[Typed], usual: Sequence[str]) -> tuple[list[str], list[str]]:
    present = dict.fromkeys(usual, False)
    for block in blocks:
        stated = block.modelled_effects() if _is_described(block) else {}
        for words, has in (stated or {block.name.replace("_", " "): True}).items():
            present[words] = has or present.get(words, False)
    return _split(present)


def _knowledge(mission: Scenario) -> tuple[list[str], list[str]]:
    measured = {sensor.measures for sensor in mission.spacecraft.sensors}
    estimator = next((stage.estimator for stage in mission.stages if stage.estimator), None)
    has, lacks = _split(
        {
            "error in the attitude": "attitude" in measured or estimator,
            "error in the rate": "rate" in measured,
            **(mission.onboard.modelled_effects() if mission.orbit else {}),
        }
    )
    if estimator is not None:  # it may derive the rate, so no claim is made about that
        lacks = [words for words in lacks if words != "error in the rate"]
    return has + ([f"the estimator {estimator.name}"] if estimator else []), lacks
