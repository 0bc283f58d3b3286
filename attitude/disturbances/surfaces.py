"""The outer surfaces, on which the air and sunlight press."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.disturbances.shading import ShadedSurface, ShadeTable, loads, shade_table
from attitude.engine.directions import greatest_on_sphere
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array

MAX_FINISHES = 20
_FINISH = ("drag_coefficient", "specular", "diffuse")
_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2
_HALVES = np.array([[0, 1, 2], [0, 2, 3]])


class Panel(signatures.Panel, Block):
    """A flat plate. It casts no shadow on the others unless the spacecraft has `shading`."""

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
    length = keys.number(
        "m", "For shading: one edge of its rectangle. The default makes it square.", above=0
    ).optional()
    along = keys.direction("The direction of that edge, in body axes.").optional()
    shaded = keys.flag("Whether it takes part in shading. A mounted one never does.").default(True)

    def check(self) -> None:
        if self.along is None and self.length is not None:
            raise InputError('is missing; give the direction of length, such as "y"', "along")
        if self.along is not None and abs(self.along @ self.normal) > 0.02:
            raise InputError(
                f"{shown(self.along)} is not in the panel's plane; give a direction at right "
                "angles to normal",
                "along",
            )

    def outline(self) -> Array:
        """Return its rectangle's corners, in turn about its normal."""
        along = np.eye(3)[np.abs(self.normal).argmin()] if self.along is None else self.along
        across = np.cross(self.normal, along)
        across /= np.linalg.norm(across)
        length = self.length or math.sqrt(self.area)
        edges = length * np.cross(across, self.normal), self.area / length * across
        return self.center + _CORNERS @ edges


def _is_tabulated(craft: Any, panel: Panel) -> bool:
    return bool(craft.shading and panel.shaded and panel.mounted_on is None)


def faces(craft: Any, posed: bool = True, /, **defaults: float) -> dict[str, Array]:
    """Return `area`, `normal`, `arm` and the named coefficients, with a row for each unshaded face.

    Unless they are `posed` as on the locked spacecraft, each has all angles zero on its `mount`.
    """
    craft = craft.locked if posed else craft
    if craft.box is None and not craft.panels and craft.mesh is None:
        raise InputError(
            'needs surfaces to act on; give box = "[10, 10, 30] cm", panels or a mesh under '
            "[spacecraft], with center_of_mass"
        )
    rows = []
    if craft.box is not None and not craft.shading:
        for length, axis in zip(craft.box, np.eye(3), strict=True):
            area = craft.box.prod() / length
            rows += [(area, n, n * length / 2, None, *defaults.values()) for n in (axis, -axis)]
    for panel in (one for one in craft.panels if not _is_tabulated(craft, one)):
        own = [panel.given.get(name, default) for name, default in defaults.items()]
        for side in (1, -1) if panel.two_sided else (1,):
            rows.append((panel.area, side * panel.normal, panel.center, panel.mounted_on, *own))
    names = "area", "normal", "arm", "mount", *defaults
    columns = {name: np.array([row[at] for row in rows]) for at, name in enumerate(names)}
    arms = columns["arm"].reshape(-1, 3) - craft.locked.center_of_mass
    return columns | {"normal": columns["normal"].reshape(-1, 3), "arm": arms}


def box_triangles(edges: Array) -> Array:
    """Return the twelve of a box about the origin."""
    top = np.column_stack([_CORNERS, np.full(4, 0.5)])[_HALVES]
    return (
        np.concatenate([np.roll(x, k, -1) for k in range(3) for x in (top, -top[:, ::-1])]) * edges
    )


def shaded_geometry(craft: Any) -> tuple[Array, Array, list[dict[str, float]]] | None:
    """Return the triangles that shade one another, their finishes, and each finish's keys."""
    parts = [] if craft.mesh is None else [(craft.mesh.triangles, 0)]
    if craft.shading and craft.box is not None:
        parts.append((box_triangles(craft.box), 0))
    finishes: list[dict[str, float]] = [{}]
    for panel in (one for one in craft.panels if _is_tabulated(craft, one)):
        own = {name: panel.given[name] for name in _FINISH if name in panel.given}
        finishes += [own] * (own not in finishes)
        # It lies just proud of any face that it is fixed to.
        front, lift = panel.outline()[_HALVES], 1e-6 * math.sqrt(panel.area) * panel.normal
        finish = finishes.index(own)
        parts += [
            (front + lift, finish),
            (front[:, ::-1] - lift, finish if panel.two_sided else -1),
        ]
    if len(finishes) > MAX_FINISHES:
        raise InputError(
            f"the shaded panels have {len(finishes)} sets of coefficients, past the limit of "
            f"{MAX_FINISHES}; let them share some"
        )
    if not parts:
        return None
    numbers = np.concatenate([np.full(len(triangles), finish) for triangles, finish in parts])
    return np.concatenate([triangles for triangles, _ in parts]), numbers, finishes


def shaded_surfaces(
    craft: Any, weights: Callable[..., Mapping[str, Any]], plan: Any = None, /, **defaults: float
) -> list[ShadedSurface]:
    """Return the surfaces that `faces` leaves out. `weights` is given each one's coefficients.

    A run that is given is told what the tables assume.
    """
    if (geometry := shaded_geometry(craft)) is None:
        return []
    table = shade_table(*geometry[:2])
    if plan is not None:
        plan.assumptions += [x for x in _assumptions(craft, table) if x not in plan.assumptions]
    return [
        ShadedSurface(
            sums=sums,
            cells=table.cells,
            center=craft.locked.center_of_mass,
            **weights(**{name: own.get(name, default) for name, default in defaults.items()}),
        )
        for sums, own in zip(table.sums, geometry[2], strict=True)
    ]


def _assumptions(craft: Any, table: ShadeTable) -> Iterator[str]:
    if table.area_error > 1e-6:
        yield (
            f"shading comes from tables, whose error reaches about {100 * table.area_error:.2g} % "
            f"of the greatest force, and in torque that force times {1e3 * table.arm_error:.2g} mm"
        )
    if craft.moving_parts:
        yield "moving parts, and the panels on them, neither cast shadows nor receive them"
    if not craft.shading and (craft.box is not None or any(not x.mounted_on for x in craft.panels)):
        yield "the box and panels beside the mesh are unshaded, since shading is not set"
    if any(_is_tabulated(craft, panel) and panel.length is None for panel in craft.panels):
        yield "a panel with no length casts the shadow of a square"


def warn_if_balanced(plan: Any, name: str) -> None:
    """A box feels no torque about its own centre, which is seldom what was meant."""
    craft = plan.craft.locked
    if not (
        craft.panels or craft.mesh or "center_of_mass" in craft.given or craft.center_of_mass.any()
    ):
        plan.warn(
            f"{name} gives no torque, since the centre of mass is at the middle of the box; "
            "give center_of_mass under [spacecraft]"
        )


def surface_moment(
    face: dict[str, Array],
    shaded: list[ShadedSurface],
    stopped: Array,
    mirrored: Array | float = 0.0,
    scattered: Array | float = 0.0,
) -> float:
    """Return the greatest torque for a unit pressure, over the directions u that it comes from.

    A face feels -area cos (stopped u + (mirrored cos + scattered) normal).
    """
    moments = (face["area"] * stopped)[:, None] * face["arm"]
    twists = face["area"][:, None] * np.cross(face["normal"], face["arm"])

    def torque(directions: Array) -> Array:
        cosines = np.maximum(directions @ face["normal"].T, 0)
        pushed = (cosines * (cosines * mirrored + scattered)) @ twists
        pushed += loads(shaded, directions)[1]
        return np.linalg.norm(np.cross(directions, cosines @ moments) + pushed, axis=-1)

    return greatest_on_sphere(torque)
