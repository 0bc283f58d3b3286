"""Print the errors of the shading tables against closed forms, for docs/validation.md.

python -m tests.reference.shading_errors
"""

import tempfile
from pathlib import Path

import numpy as np
import trimesh

from attitude import Spacecraft
from attitude.disturbances import shading
from tests.attitude_.disturbances import test_shading as cases

U, CENTER = cases.DIRECTIONS, np.array(cases.CENTER)


def turned_box(folder):
    """No face lies along the table's cells. A convex body's faces are wholly lit or dark."""
    box = trimesh.creation.box(cases.EDGES, trimesh.transformations.euler_matrix(0.3, 0.7, 1.1))
    areas = np.maximum(U @ box.face_normals.T, 0) * box.area_faces
    torque = np.cross(U, areas @ (box.triangles_center - CENTER))
    return {"mesh": cases.saved(box, folder)}, -areas.sum(axis=1)[:, None] * U, torque


def spheres(folder, subdivisions):
    """Their discs overlap in a lens, which is two circular segments."""
    large, small = (trimesh.creation.icosphere(subdivisions, radius) for radius in (1, 0.5))
    for sphere, radius in ((large, 1), (small, 0.5)):  # give each its sphere's area
        sphere.apply_scale(radius * np.sqrt(4 * np.pi / sphere.area))
    offset = np.array([2.0, 0, 0])
    seen = offset - (U @ offset)[:, None] * U
    distance = np.linalg.norm(seen, axis=1, keepdims=True)
    apart = np.clip(distance, 0.5, 1.5)
    chord = (apart**2 + 0.75) / (2 * apart)
    near, far = np.arccos(chord), np.arccos(2 * (apart - chord))
    cap, other_cap = near - np.sin(2 * near) / 2, (far - np.sin(2 * far) / 2) / 4
    area = 1.25 * np.pi - cap - other_cap
    moment = (np.pi / 4 - other_cap) * seen  # the two caps' own moments cancel
    mesh = cases.saved(large + small.apply_translation(offset), folder)
    return {"mesh": mesh}, -area * U, np.cross(U, moment - area * CENTER)


def show(name, keys, force, torque, shares=(1, 0, 0)):
    found = cases.loads(Spacecraft(cases.INERTIA, center_of_mass=CENTER, **keys), *shares)
    stated = list(shading._KEPT.values())[-1].area_error
    errors = cases.miss(found[0], force), cases.miss(found[1], torque), stated
    print(f"| {name} | " + " | ".join(f"{100 * error:.2f} %" for error in errors) + " |")


if __name__ == "__main__":
    plates = {"panels": cases.PLATES, "shading": True}
    show("Two plates, in air", plates, *cases.plates_exactly(1, 0, 0))
    shiny = 0.3, 1.4, 0.1
    show("The same in sunlight, 70 % specular", plates, *cases.plates_exactly(*shiny), shiny)
    with tempfile.TemporaryDirectory() as name:
        show("A box, askew to the body's axes", *turned_box(Path(name)))
        for level in (3, 5):
            show(f"Two spheres, {40 * 4**level:,} triangles", *spheres(Path(name), level))
