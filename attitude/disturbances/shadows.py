"""The exposed part of a set of triangles, from each of many directions, by a depth buffer.

Only a shadow's edge is measured in pixels. A triangle that is wholly lit or hidden is exact.
"""

import math

import numpy as np

from attitude.engine import Bus, Record, Span, Vector, Versor, cross, dot, kernel, norm
from attitude.engine.directions import perpendicular
from attitude.engine.values import ZERO, clipped, unit
from attitude.inputs.quantities import Array

# What is summed for each direction u, with c = normal . u, over the exposed area dA at r:
# (c dA, c r dA); c normal dA and its moment; c^2 normal dA and its moment.
SUMS = 5
SKEW = 0.1137  # of the rows of pixels against the longest axis, so that few edges run along them
FEW_PIXELS = 8.0
# A pixel holds its height in the high bits and its triangle in the low, so the greatest is on top.
OWNERS, LEVELS, EMPTY = 2**20, 2.0**38, -(2**62)
BATCH = 64  # directions between chances to interrupt


class ShadowCaster(Record):
    vertices: Span[Vector]
    corners: Span[int]  # three for each triangle
    normals: Span[Vector]
    centroids: Span[Versor]  # each with its triangle's area
    finishes: Span[int]  # whose sums it adds to; negative if it only casts a shadow
    lengthwise: Vector
    pixels: int  # along each side

    directions: Span[Vector]
    sums: Span[Versor]  # by direction, finish and sum
    stride: int

    across: Vector  # the step to the next pixel in a row
    down: Vector
    levels: float  # of height, in a metre
    projected: Span[Vector]  # each vertex's column, row and height
    buffer: Span[int]
    starts: Span[int]  # of the pixels that are in use, by row
    stops: Span[int]
    covered: Span[Vector]  # by each triangle: the count of pixels, and the sums of column and row
    exposed: Span[Vector]


def project(self: ShadowCaster, toward: Vector) -> None:
    """Fit the pixels round the vertices as they are seen."""
    side = cross(toward, self.lengthwise)
    side = unit(side) if norm(side) > 1e-6 else perpendicular(toward)
    right = unit(side + SKEW * cross(toward, side))
    up = cross(toward, right)
    left = low = math.inf
    far = high = -math.inf
    for vertex in self.vertices:
        x, y = dot(vertex, right), dot(vertex, up)
        left, far, low, high = min(left, x), max(far, x), min(low, y), max(high, y)
    least = 1e-9 * (far - left + high - low) + 1e-30
    width, height = (far - left + least) / self.pixels, (high - low + least) / self.pixels
    self.across, self.down = width * right, height * up
    right, up, first = (
        right / width,
        up / height,
        Vector(left / width + 0.5, low / height + 0.5, 0.0),
    )
    for at in range(len(self.vertices)):
        vertex = self.vertices[at]
        self.projected[at] = (
            Vector(dot(vertex, right), dot(vertex, up), dot(vertex, toward)) - first
        )


def edge_at(low: Vector, high: Vector, row: float) -> float:
    """Two triangles get the same number for the edge they share, so no pixel falls between."""
    return low.x + (high.x - low.x) * ((row - low.y) / (high.y - low.y))


def draw(self: ShadowCaster, index: int, cosine: float) -> Vector:
    """Put a triangle in the depth buffer, and return what it covers."""
    a = self.projected[self.corners[3 * index]]
    b = self.projected[self.corners[3 * index + 1]]
    c = self.projected[self.corners[3 * index + 2]]
    if b.y < a.y:
        a, b = b, a
    if c.y < b.y:
        b, c = c, b
    if b.y < a.y:
        a, b = b, a
    if math.ceil(a.y) >= c.y:  # in a fine mesh, most lie between two rows
        return ZERO
    normal, covered = self.normals[index], ZERO
    rise, climb = -dot(normal, self.across) / cosine, -dot(normal, self.down) / cosine
    buffer, step = self.buffer, OWNERS * int(clipped(self.levels * rise, 4.0 * LEVELS))
    for row in range(max(math.ceil(a.y), 0), min(math.ceil(c.y), self.pixels)):
        y = float(row)
        one, other = edge_at(a, c, y), edge_at(a, b, y) if y < b.y else edge_at(b, c, y)
        start = max(math.ceil(min(one, other)), 0)
        stop = min(math.ceil(max(one, other)), self.pixels)
        if start < stop:
            height = self.levels * (a.z + climb * (y - a.y) + rise * (start - a.x))
            value, first = OWNERS * int(height) + index + 1, row * self.pixels + start
            for at in range(stop - start):
                buffer[first + at] = max(buffer[first + at], value + step * at)
            self.starts[row], self.stops[row] = (
                min(self.starts[row], start),
                max(self.stops[row], stop),
            )
            covered += (stop - start) * Vector(1.0, 0.5 * (start + stop - 1), y)
    return covered


def count_exposed(self: ShadowCaster) -> None:
    """Credit each run of pixels to the triangle on top, and clear the buffer."""
    buffer = self.buffer
    for row in range(self.pixels):
        first, start, end = row * self.pixels, self.starts[row], self.stops[row]
        while start < end:
            owner, stop = buffer[first + start] & (OWNERS - 1), start + 1
            while stop < end and buffer[first + stop] & (OWNERS - 1) == owner:
                stop += 1
            if owner > 0:
                middle = Vector(1.0, 0.5 * (start + stop - 1), float(row))
                self.exposed[owner - 1] += (stop - start) * middle
            start = stop
        for at in range(first + self.starts[row], first + end):
            buffer[at] = EMPTY
        self.starts[row], self.stops[row] = self.pixels, 0


def exposed_part(self: ShadowCaster, index: int, toward: Vector, cosine: float) -> Versor:
    """Return a triangle's exposed area across the direction, and that area's first moment."""
    centroid, covered, exposed = self.centroids[index], self.covered[index], self.exposed[index]
    whole = cosine * centroid.w * Versor(1.0, centroid.v)
    if exposed.x == covered.x:
        return whole
    # Pixels measure the smaller part, since they err at its edges.
    is_dark = covered.x >= FEW_PIXELS and 2.0 * exposed.x < covered.x
    pixels, corner = exposed if is_dark else exposed - covered, self.corners[3 * index]
    flat = (
        pixels.y - pixels.x * self.projected[corner].x,
        pixels.z - pixels.x * self.projected[corner].y,
    )
    shift = flat[0] * self.across + flat[1] * self.down
    moment = (
        pixels.x * self.vertices[corner] + shift - dot(self.normals[index], shift) / cosine * toward
    )
    part = norm(self.across) * norm(self.down) * Versor(pixels.x, moment)
    return part if is_dark else whole + part


@kernel
def cast_shadows(self: ShadowCaster, bus: Bus) -> None:
    for place in range(len(self.directions)):
        toward = self.directions[place]
        project(self, toward)
        for index in range(len(self.normals)):
            cosine = dot(self.normals[index], toward)
            if cosine > 1e-9:
                self.covered[index], self.exposed[index] = draw(self, index, cosine), ZERO
        count_exposed(self)
        for index in range(len(self.normals)):
            normal = self.normals[index]
            cosine = dot(normal, toward)
            if cosine > 1e-9 and self.finishes[index] >= 0:
                part = exposed_part(self, index, toward, cosine)
                push, twist = Versor(0.0, part.w * normal), Versor(0.0, cross(part.v, normal))
                at = place * self.stride + SUMS * self.finishes[index]
                self.sums[at] += part
                self.sums[at + 1] += push
                self.sums[at + 2] += twist
                self.sums[at + 3] += cosine * push
                self.sums[at + 4] += cosine * twist


def exposed_sums(triangles: Array, finishes: Array, directions: Array, pixels: int) -> Array:
    """Return the SUMS by unit direction and finish. Triangles are wound about their normals."""
    vertices, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    doubled = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(doubled, axis=1, keepdims=True) / 2
    sums = np.zeros((len(directions), int(finishes.max()) + 1, SUMS, 4))
    caster = ShadowCaster(
        vertices=vertices,
        corners=corners,
        normals=doubled / np.maximum(2 * areas, 1e-300),
        centroids=np.hstack([areas, triangles.mean(axis=1)]),
        finishes=finishes,
        levels=LEVELS / np.abs(vertices).max(),
        lengthwise=np.eye(3)[np.ptp(vertices, axis=0).argmax()],
        pixels=pixels,
        stride=sums.shape[1] * SUMS,
        projected=np.zeros_like(vertices),
        buffer=np.full(pixels**2, EMPTY),
        starts=np.full(pixels, pixels),
        stops=np.zeros(pixels),
        covered=np.zeros_like(doubled),
        exposed=np.zeros_like(doubled),
    )
    for first in range(0, len(directions), BATCH):
        caster.set(directions=directions[first : first + BATCH], sums=sums[first : first + BATCH])
        cast_shadows(caster, Bus())
    return sums
