"""The entries for hinged bodies, slosh and thrust."""

import numpy as np

from attitude import Spacecraft
from tests.differential.generator import entry, nothing, orbits, three_axes

nothing("parts", 20)


def with_mass(draw, **tables):
    """Give the hub, as it is and as it is known, the mass that goes with its inertia and box."""
    mass = {"mass": draw.size / (0.3 * draw.tables["spacecraft"]["box"][0] ** 2)}
    hubs = {key: draw.tables[key] | mass for key in ("spacecraft", "nominal") if key in draw.tables}
    if "nominal" in hubs and "appendages" in tables:
        hubs["nominal"] |= {"appendages": tables["appendages"]}
    return tables | hubs


def sprung(draw, inertia):
    frequency = draw.between(0.1, 3) / draw.tables["step"]
    damping = 2 * draw.between(0.005, 0.1) * frequency
    return {"stiffness": inertia * frequency**2, "viscosity": inertia * damping}


def hinged(draw, name, side=1, reach=1, **keys):
    """Return a plate beside the hub along y, and its moment of inertia about an edge."""
    edge, moment = draw.tables["spacecraft"]["box"][0], draw.size * draw.between(0.02, 0.2)
    plate = {"mass": moment / edge**2, "inertia": moment * np.array([0.33, 0.1, 0.42])}
    hinge = edge * np.array([0, side * reach, 0])
    place = {"hinge": hinge, "center_of_mass": hinge * (1 + 0.5 / reach)}
    return {"type": "hinged_body", "name": name, "axis": "x"} | plate | place | keys, 0.58 * moment


@entry("parts", 1, three_axes)
def sprung_panels(draw):
    parts = []
    for name, keys in draw.pick(
        [("left", {})],
        [("left", {}), ("right", {"side": -1})],
        [("root", {}), ("tip", {"parent": "root", "reach": 2, "axis": draw.vector()})],
    ):
        part, inertia = hinged(draw, name, **keys)
        angle = draw.pick(0, draw.rng.uniform(-1, 1))
        parts.append(part | sprung(draw, inertia) | {"rest_angle": angle, "initial_angle": angle})
    return with_mass(draw, appendages=parts)


@entry("parts", 1, three_axes)
def turning_wing(draw):
    """A drive on a yoke, and perhaps a panel that flexes on it."""
    drive = {"rate": draw.between(1e-4, 1e-3) / draw.tables["step"]}
    if orbits(draw) and draw.chance(0.7):
        drive = {"toward": "sun", "normal": "z", "max_rate": 0.02 / draw.tables["step"]}
    parts = [hinged(draw, "wing", axis="y", drive=drive, initial_angle=draw.rng.uniform(-3, 3))[0]]
    if draw.chance():
        part, inertia = hinged(draw, "panel", reach=2, parent="wing")
        parts.append(part | sprung(draw, inertia))
    return with_mass(draw, appendages=parts)


@entry("parts", 0.5, three_axes)
def deployment(draw):
    part, inertia = hinged(draw, "array", initial_angle=1.5, rest_angle=-0.5, latch=0)
    frequency = draw.between(0.03, 0.1) / draw.tables["step"]
    spring = {"stiffness": inertia * frequency**2, "viscosity": inertia * frequency}
    return with_mass(draw, appendages=[part | spring | {"release": draw.steps(0, 10)}])


@entry("parts", 2, three_axes)
def slosh(draw):
    edge = draw.tables["spacecraft"]["box"][0]
    mass, parts = draw.size / edge**2 * draw.between(0.1, 1), []
    if draw.chance(0.4):
        for axis in draw.pick("x", "xy"):
            spring = {"type": "spring_slosh", "name": f"fuel {axis}", "axis": axis, "mass": mass}
            parts.append(spring | {"position": draw.vector(0.3 * edge)} | sprung(draw, mass))
    else:
        rod = {"length": 0.2 * edge, "pivot": draw.vector(0.3 * edge), "direction": "-z"}
        drag = mass * rod["length"] ** 2 * draw.between(0.003, 0.1) / draw.tables["step"]
        parts.append({"type": "pendulum_slosh", "mass": mass, "viscosity": drag} | rod)
    return with_mass(draw, appendages=parts)


nothing("thrust", 1)


def may_thrust(draw):
    """A panel that sags moves the centre of mass, and that steady torque would fill any wheel."""
    return draw.has("slosh") or (
        draw.has("sprung_panels") and draw.has("ideal_torque", "thrusters")
    )


@entry("thrust", 2, may_thrust)
def thrust(draw):
    """Through the centre of mass, and enough to swing a pendulum near the law's own frequency."""
    craft = Spacecraft(**draw.tables["spacecraft"], appendages=draw.tables["appendages"]).locked
    force = craft.mass * 0.2 * craft.box[0] * (draw.pace * draw.between(0.2, 2)) ** 2
    force /= 10 if draw.has("sprung_panels") else 1
    if draw.chance():
        push = {"type": "constant_force", "force": [0, 0, force], "position": craft.center_of_mass}
        return {"disturbances": [push]}
    duration = draw.steps(10_000)
    impulse = force * duration / (9.80665 * craft.mass * draw.between(0.01, 0.1))
    burn = {"thrust": force, "direction": "z", "duration": duration, "specific_impulse": impulse}
    return {"burns": [burn | {"position": craft.center_of_mass, "tank": craft.center_of_mass}]}
