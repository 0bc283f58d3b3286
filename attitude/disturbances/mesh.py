"""The spacecraft's outer surface, from a CAD file."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block, Slip
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.inputs.units import conversion

SMALLEST, LARGEST = 1e-4, 1e5  # m, across


def _read_unit(value: Any) -> str:
    if not (unit := keys.text("").read(value).strip()) or conversion(unit, "m") is None:
        raise InputError(f'{shown(value)} is not a unit of length; give one such as "mm" or "m"')
    return unit


class Mesh(signatures.Mesh, Block):
    """A surface for air and light that shades itself. It needs the extra `mesh`."""

    positional = ("file",)

    file = keys.path("STL or OBJ, in body axes and from the same origin as center_of_mass.")
    unit = keys.Key(
        _read_unit,
        'Neither format records one, and CAD tools often use "mm".',
        "a unit of length",
        "text",
    )

    triangles: Array  # in metres, by triangle, corner and axis
    notes: tuple[str, ...]  # the reader's warnings

    def check(self) -> None:
        from attitude.formats.meshes import MAX_BYTES, read_mesh
        from attitude.formats.once import read_once

        how = "mesh", self.file.suffix.lower()
        triangles, notes = read_once(self.file, how, lambda: read_mesh(self.file), (), MAX_BYTES)
        self.derive(triangles=triangles * conversion(self.unit, "m"), notes=notes)
        if not SMALLEST <= (size := np.ptp(self.bounds, axis=0).max()) <= LARGEST:
            raise InputError(
                f"{shown(self.unit)} makes the mesh {size:.4g} m across, outside the limits of "
                f"{SMALLEST:g} m to {LARGEST:g} m; check it",
                "unit",
            )

    @property
    def bounds(self) -> Array:
        """The least and the greatest of each coordinate."""
        return np.array([self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))])

    def misfits(self, inertia: Array, center_of_mass: Array) -> Iterator[Slip]:
        """Yield the reader's warnings, and any about a mesh that cannot be this spacecraft's."""
        yield from (("mesh.file", f"{shown(self.file.name)} {note}") for note in self.notes)
        low, high = self.bounds
        size = math.dist(low, high)
        edges = " x ".join(f"{edge:.4g}" for edge in high - low)
        # That of a solid cube with this diagonal and this inertia. A sail's is about 1e-3 kg/m^3.
        density = 6 * np.trace(inertia) / size**2 / (size**2 / 3) ** 1.5
        if not 1e-5 < density < 1e7:
            yield (
                "mesh.unit",
                f"{shown(self.unit)} makes the mesh {edges} m, which with the inertia implies a "
                f"density of {density:.2g} kg/m^3; check the units of both",
            )
        elif math.dist(center_of_mass, np.clip(center_of_mass, low, high)) > size or (
            not center_of_mass.any() and (low < high).all() and (low * high >= 0).all()
        ):
            yield (
                "center_of_mass",
                f"{shown(center_of_mass)} m is not inside the mesh, which spans "
                f"{shown(low.round(4))} to {shown(high.round(4))} m; give it from its origin",
            )
