"""Tables of the force and torque on surfaces that shade one another, by direction.

The directions are a grid on each face of a cube. Until a triangle turns away or meets a shadow,
its projected area is linear on that grid, so interpolation errs only in the cells where one does.
"""

import contextlib
import hashlib
import math
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from attitude.disturbances import shadows
from attitude.disturbances.shadows import SUMS, exposed_sums
from attitude.engine import Bus, Record, Span, Vector, Versor, cross, kernel
from attitude.engine.directions import sphere_lattice
from attitude.engine.values import ZERO
from attitude.errors import InputError
from attitude.inputs.files import cache_folder, replacing
from attitude.inputs.quantities import Array

# Along a face, by the most triangles; even, so that the body's planes run between cells.
CELLS = {5000: 48, 30_000: 32, math.inf: 24}
PIXELS = 192
KEPT_IN_MEMORY, KEPT_ON_DISK = 4, 32
_KEPT: dict[str, "ShadeTable"] = {}


@dataclass(frozen=True)
class ShadeTable:
    sums: Array  # by finish, node and sum, about the origin
    cells: int
    area_error: float  # the worst that was found, over the largest projected area
    arm_error: float  # likewise for the area's moment about the middle, in metres


class ShadedSurface(Record):
    """Those of one finish. Each bit feels what a `RidingFace` does."""

    sums: Span[Versor]
    cells: int
    center: Vector  # about which the torque is taken
    stopped: float
    mirrored: float
    scattered: float
    force: Vector
    torque: Vector


def between_nodes(self: ShadedSurface, at: int, x: float, y: float) -> Versor:
    sums, row = self.sums, SUMS * (self.cells + 1)
    near = (1.0 - y) * sums[at] + y * sums[at + SUMS]
    return (1.0 - x) * near + x * ((1.0 - y) * sums[at + row] + y * sums[at + row + SUMS])


def load(self: ShadedSurface, source: Vector, pressure: float) -> Vector:
    """Set the force and the torque, and return the torque. `source` need not be of unit length."""
    face, out, x, y = 0, source.x, source.y, source.z
    if abs(source.y) > abs(out):
        face, out, x, y = 2, source.y, source.z, source.x
    if abs(source.z) > abs(out):
        face, out, x, y = 4, source.z, source.x, source.y
    if out < 0.0:
        face, out = face + 1, -out
    cells = self.cells
    x, y = 0.5 * cells * (x / (out + 1e-300) + 1.0), 0.5 * cells * (y / (out + 1e-300) + 1.0)
    if not (x + y < 3.0 * cells):  # a run that has diverged must not read outside the table
        self.force = self.torque = ZERO
        return ZERO
    row, column = min(int(x), cells - 1), min(int(y), cells - 1)
    at, x, y = SUMS * ((face * (cells + 1) + row) * (cells + 1) + column), x - row, y - column
    area = self.stopped * between_nodes(self, at, x, y)
    force, torque = area.w * source, cross(area.v, source)
    if self.scattered > 0.0:
        force += self.scattered * between_nodes(self, at + 1, x, y).v
        torque += self.scattered * between_nodes(self, at + 2, x, y).v
    if self.mirrored > 0.0:
        force += self.mirrored * out * between_nodes(self, at + 3, x, y).v
        torque += self.mirrored * out * between_nodes(self, at + 4, x, y).v
    self.force = -pressure * out * force
    self.torque = -pressure * out * torque - cross(self.center, self.force)
    return self.torque


class ShadeProbe(Record):
    surfaces: Span[ShadedSurface]
    directions: Span[Vector]
    forces: Span[Vector]
    torques: Span[Vector]


@kernel
def probe_surfaces(self: ShadeProbe, bus: Bus) -> None:
    for at in range(len(self.directions)):
        for surface in self.surfaces:
            self.torques[at] += load(surface, self.directions[at], 1.0)
            self.forces[at] += surface.force


def loads(surfaces: list[ShadedSurface], directions: Array) -> tuple[Array, Array]:
    """Return the force and the torque of a unit pressure from each direction, as a run has them."""
    forces, torques = np.zeros(directions.shape), np.zeros(directions.shape)
    if surfaces:
        own = ShadeProbe(surfaces=surfaces, directions=directions, forces=forces, torques=torques)
        probe_surfaces(own, Bus())
    return forces, torques


def shade_table(triangles: Array, finishes: Array) -> ShadeTable:
    """Return the table of some triangles. It is made once, and kept in the cache folder."""
    key = hashlib.sha256(triangles.tobytes() + finishes.tobytes() + b"%d" % PIXELS).hexdigest()
    if key not in _KEPT:
        if len(_KEPT) >= KEPT_IN_MEMORY:
            _KEPT.pop(next(iter(_KEPT)), None)
        _KEPT[key] = _stored(key, triangles, finishes)
    return _KEPT[key]


def _stored(key: str, triangles: Array, finishes: Array) -> ShadeTable:
    code = b"".join(Path(file).read_bytes() for file in (__file__, shadows.__file__))
    path = cache_folder() / "shading" / f"{hashlib.sha256(key.encode() + code).hexdigest()}.npz"
    cells = next(cells for most, cells in CELLS.items() if len(triangles) <= most)
    damage = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with contextlib.suppress(*damage), path.open("rb") as stream, np.load(stream) as kept:
        return ShadeTable(kept["sums"], cells, *kept["errors"].tolist())
    if len(triangles) > 1000:
        print("Making the tables of shading; later runs load them from disk.", file=sys.stderr)
    table = _made(triangles, finishes, cells)
    with contextlib.suppress(OSError, InputError):
        with replacing(path) as draft:
            np.savez(draft, sums=table.sums, errors=[table.area_error, table.arm_error])
        for old in sorted(path.parent.iterdir(), key=lambda x: x.stat().st_mtime)[:-KEPT_ON_DISK]:
            old.unlink()
    return table


def _made(triangles: Array, finishes: Array, cells: int) -> ShadeTable:
    x, y = np.meshgrid(*[np.linspace(-1, 1, cells + 1)] * 2, indexing="ij")
    faces = [np.stack([np.full_like(x, out), x, y], axis=-1) for out in (1, -1)]
    nodes = np.reshape([np.roll(face, axis, -1) for axis in range(3) for face in faces], (-1, 3))
    lengths = np.linalg.norm(nodes, axis=1, keepdims=True)
    sums = exposed_sums(triangles, finishes, nodes / lengths, PIXELS)
    sums *= (lengths ** np.array([1, 1, 1, 2, 2]))[:, None, :, None]
    sums = np.ascontiguousarray(sums.swapaxes(0, 1))

    # Its error is measured between the nodes, against shadows that are cast with finer pixels.
    checks = sphere_lattice()[::4]
    exact = exposed_sums(triangles, finishes, checks, 2 * PIXELS)[:, :, 0].sum(axis=1)
    middle = (triangles.min(axis=(0, 1)) + triangles.max(axis=(0, 1))) / 2
    force, torque = loads(
        [ShadedSurface(sums=x, cells=cells, center=middle, stopped=1) for x in sums], checks
    )
    force += exact[:, :1] * checks
    torque += np.cross(exact[:, 1:] - exact[:, :1] * middle, checks)
    worst = np.linalg.norm([force, torque], axis=2).max(axis=1) / max(exact[:, 0].max(), 1e-300)
    return ShadeTable(sums, cells, *worst.tolist())
