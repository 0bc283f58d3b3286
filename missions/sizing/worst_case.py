"""The greatest torque of each source: at any attitude, at the worst place on the orbit."""

import math
from collections.abc import Callable

import numpy as np

from attitude.disturbances import (
    ConstantTorque,
    Disturbance,
    Drag,
    GravityGradient,
    ResidualDipole,
    SolarPressure,
)
from attitude.disturbances.solar_pressure import SPEED_OF_LIGHT
from attitude.disturbances.surfaces import faces
from attitude.inputs.quantities import Array
from attitude.simulation.scenario import Scenario
from missions.sizing.formulas import gravity_gradient_torque
from missions.sizing.survey import Survey

PERIHELION = {"earth": 0.9833, "moon": 0.9807, "mars": 1.3814}  # au
DIRECTIONS, CANDIDATES = 2000, 24


def largest(vectors: Array) -> float:
    return float(np.linalg.norm(vectors, axis=-1).max())


def worst_torque(source: Disturbance, scenario: Scenario, survey: Survey) -> float | None:
    """Return it for a source that we know the form of."""
    craft, orbit, around = scenario.spacecraft, scenario.orbit, survey.surroundings
    if isinstance(source, ConstantTorque):
        return largest(source.torque)
    if orbit is None:
        return None
    if isinstance(source, GravityGradient):
        periapsis = orbit.semi_major_axis * (1 - orbit.eccentricity)
        lowest = min(periapsis, np.linalg.norm(around["position"], axis=1).min())
        return gravity_gradient_torque(orbit.mu, lowest, np.ptp(np.linalg.eigvalsh(craft.inertia)))
    if isinstance(source, ResidualDipole):
        return largest(source.dipole) * largest(around["magnetic_field"])
    if isinstance(source, Drag):
        face = faces(craft, drag_coefficient=source.drag_coefficient)
        pressure = 0.5 * (around["air_density"] * (around["airflow"] ** 2).sum(axis=1)).max()
        return pressure * surface_moment(face, face["drag_coefficient"], 0.0, 0.0)
    if isinstance(source, SolarPressure):
        face = faces(craft, specular=source.specular, diffuse=source.diffuse)
        flux = scenario.environment.solar_flux / PERIHELION[orbit.central_body.name] ** 2
        shares = 1 - face["specular"], 2 * face["specular"], 2 / 3 * face["diffuse"]
        return flux / SPEED_OF_LIGHT * surface_moment(face, *shares)
    return None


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


def greatest_on_sphere(function: Callable[[Array], Array]) -> float:
    """Search a Fibonacci lattice, and close in on its best points with ever finer grids."""
    index = np.arange(DIRECTIONS)
    height, longitude = 1 - (2 * index + 1) / DIRECTIONS, math.pi * (3 - math.sqrt(5)) * index
    level = np.sqrt(1 - height**2)
    best = np.column_stack([level * np.cos(longitude), level * np.sin(longitude), height])
    best = best[np.argsort(function(best))[-CANDIDATES:]]
    offsets = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    for spacing in 0.06 * 0.7 ** np.arange(36):
        near = best[:, None] + spacing * offsets
        near /= np.linalg.norm(near, axis=-1, keepdims=True)
        best = near[np.arange(len(best)), function(near).argmax(axis=1)]
    return float(function(best).max())
