"""The outer surfaces, on which the air and sunlight press."""

from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine.directions import greatest_on_sphere
from attitude.errors import InputError
from attitude.inputs.quantities import Array


class Panel(signatures.Panel, Block):
    """A flat plate. It casts no shadow on the others."""

    area = keys.number("m^2", "Of one side.", above=0)
    normal = keys.direction("Outward, in body axes.")
    center = keys.vector("m", "Of its area, from the same origin as center_of_mass.").plausible(
        200, "mm"
    )
    two_sided = keys.flag("Its back is exposed too, as a solar array's is.").default(False)
    drag_coefficient = (
        keys.number("", "In place of the drag's own.", at_least=0).optional().plausible(10)
    )
    specular = keys.number("", "In place of the pressure's own.", at_least=0, at_most=1).optional()
    diffuse = keys.number("", "Likewise.", at_least=0, at_most=1).optional()
    mounted_on = keys.text(
        "The hinged body that carries it. Give its normal and center with every angle zero."
    ).optional()


def faces(craft: Any, posed: bool = True, /, **defaults: float) -> dict[str, Array]:
    """Return `area`, `normal`, `arm` and the named coefficients, with a row for each face.

    Unless they are `posed` as on the locked spacecraft, each has all angles zero on its `mount`.
    """
    craft = craft.locked if posed else craft
    if craft.box is None and not craft.panels:
        raise InputError(
            'needs surfaces to act on; give box = "[10, 10, 30] cm" or panels under [spacecraft], '
            "with center_of_mass"
        )
    rows = []
    if craft.box is not None:
        for length, axis in zip(craft.box, np.eye(3), strict=True):
            area = craft.box.prod() / length
            rows += [(area, n, n * length / 2, None, *defaults.values()) for n in (axis, -axis)]
    for panel in craft.panels:
        own = [panel.given.get(name, default) for name, default in defaults.items()]
        for side in (1, -1) if panel.two_sided else (1,):
            rows.append((panel.area, side * panel.normal, panel.center, panel.mounted_on, *own))
    names = "area", "normal", "arm", "mount", *defaults
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    return columns | {"arm": columns["arm"] - craft.locked.center_of_mass}


def warn_if_balanced(plan: Any, name: str) -> None:
    """A box feels no torque about its own centre, which is seldom what was meant."""
    craft = plan.craft.locked
    if not (craft.panels or "center_of_mass" in craft.given or craft.center_of_mass.any()):
        plan.warn(
            f"{name} gives no torque, since the centre of mass is at the middle of the box; "
            "give center_of_mass under [spacecraft]"
        )


def surface_moment(
    face: dict[str, Array], stopped: Array, mirrored: Array | float, scattered: Array | float
) -> float:
    """Return the greatest torque for a unit pressure, over the directions u that it comes from.

    A face feels -area cos (stopped u + (mirrored cos + scattered) normal).
    """
    moments = (face["area"] * stopped)[:, None] * face["arm"]
    twists = face["area"][:, None] * np.cross(face["normal"], face["arm"])

    def torque(directions: Array) -> Array:
        cosines = np.maximum(directions @ face["normal"].T, 0)
        pushed = (cosines * (cosines * mirrored + scattered)) @ twists
        return np.linalg.norm(np.cross(directions, cosines @ moments) + pushed, axis=-1)

    return greatest_on_sphere(torque)
