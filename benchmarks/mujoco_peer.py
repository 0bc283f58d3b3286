"""Times MuJoCo on a mission file with hinged bodies, spring masses and one set of wheels.

Its run is passive: one call of `mj_step`, with no controller, contact or recorder. That is less
work than the mission asks for, so it bounds what MuJoCo could do. The file must be in bare SI
numbers, with every part on the hub. It prints the speed and the last attitude as JSON.
"""

import json
import sys
import time
import tomllib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np

POINT, ROTOR = 1e-14, 1e-3  # kg m^2 and kg, since MuJoCo refuses zero


def add(parent: Element, tag: str, **keys: Any) -> Element:
    text = {key: " ".join(map(str, np.ravel(value).tolist())) for key, value in keys.items()}
    return SubElement(parent, tag, text)


def add_body(parent: Element, mass: float, center: Any, inertia: Any) -> Element:
    body, tensor = add(parent, "body"), inertia * (1 if np.ndim(inertia) == 2 else np.eye(3))
    entries = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    add(body, "inertial", mass=mass, pos=center, fullinertia=entries)
    return body


def build(mission: dict[str, Any]) -> tuple[Any, Any]:
    """With every joint at zero, each body's frame is the hub's."""
    root, craft, (wheels,) = Element("mujoco"), mission["spacecraft"], mission["actuators"]
    add(root, "compiler", angle="radian")
    option = add(root, "option", timestep=mission["step"], integrator="RK4", gravity=[0, 0, 0])
    add(option, "flag", contact="disable", constraint="disable")
    # Each wheel is a light sphere at the hub's centre, and is taken out of the hub.
    count, center, rotor = len(wheels["axes"]), craft["center_of_mass"], wheels["rotor_inertia"]
    inertia = craft["inertia"] - count * rotor * np.eye(3)
    hub = add_body(add(root, "worldbody"), craft["mass"] - count * ROTOR, center, inertia)
    add(hub, "freejoint", align="false")
    for axis in wheels["axes"]:
        add(add_body(hub, ROTOR, center, rotor), "joint", axis=axis, pos=center)
    starts = [0.0] * count
    for part in mission["appendages"]:
        law = {"axis": part["axis"], "stiffness": part["stiffness"], "damping": part["viscosity"]}
        if part["type"] == "hinged_body":
            body = add_body(hub, part["mass"], part["center_of_mass"], part["inertia"])
            add(body, "joint", pos=part["hinge"], **law)
        else:
            add(add_body(hub, part["mass"], part["position"], POINT), "joint", type="slide", **law)
        starts.append(part.get("initial_angle", part.get("initial_offset")))
    model = mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))
    data, initial = mujoco.MjData(model), mission["initial"]
    data.qpos[3:] = [*initial["attitude"]["quaternion"], *starts]
    data.qvel[3 : 6 + count] = [*initial["rate"], *wheels["initial_speed"]]
    return model, data


def main() -> None:
    mission = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    steps = int(sys.argv[2]) if sys.argv[2:] else round(mission["duration"] / mission["step"])
    model, data = build(mission)
    begun = time.perf_counter()
    mujoco.mj_step(model, data, nstep=steps)
    speed = steps / (time.perf_counter() - begun)
    if any(warning.number for warning in data.warning):
        sys.exit("MuJoCo warned, and may have reset its state")
    print(json.dumps({"steps_per_second_wall": speed, "attitude": data.qpos[3:7].tolist()}))


if __name__ == "__main__":
    main()
