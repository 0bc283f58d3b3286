"""The torque of sunlight on flat panels."""

import functools
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.disturbances.shading import ShadedSurface, load
from attitude.disturbances.surface_forces import FacesInLight, riding_faces, sunlight_forces
from attitude.disturbances.surfaces import faces, shaded_surfaces, surface_moment, warn_if_balanced
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, cross, dot, kernel, unrotate
from attitude.engine.loop import MAX_PHASE
from attitude.engine.values import ZERO
from attitude.environment.sun import Sunshine
from attitude.environment.surroundings import orbit_of, use
from attitude.errors import InputError
from attitude.multibody.structure import tree_of

SPEED_OF_LIGHT = 299792458.0
PENUMBRA = 0.009  # rad of the orbit, at the least: the Sun's width from the Earth


class SolarPressure(signatures.SolarPressure, Disturbance):
    """Each lit panel feels -P area cos ((1 - specular) sun + 2 (specular cos + diffuse / 3) n)."""

    specular = keys.number(
        "", "The share of the light that a surface mirrors.", at_least=0, at_most=1
    ).default(0)
    diffuse = keys.number(
        "", "The share that it scatters. The rest is absorbed.", at_least=0, at_most=1
    ).default(0)

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        face = faces(craft, specular=self.specular, diffuse=self.diffuse)
        shaded = shaded_surfaces(craft, _shares, specular=self.specular, diffuse=self.diffuse)
        shares = _shares(face["specular"], face["diffuse"])
        return extremes.solar_pressure * surface_moment(face, shaded, **shares)

    def modelled_effects(self) -> dict[str, bool]:
        return {"solar pressure": True}

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        light = use(plan, "sun")
        tree = tree_of(plan)
        face = faces(plan.craft, tree is None, specular=self.specular, diffuse=self.diffuse)
        shares = _shares(face["specular"], face["diffuse"])
        pressure = plan.scenario.environment.solar_flux / SPEED_OF_LIGHT
        weights = functools.partial(_shares, scale=pressure)
        shaded = shaded_surfaces(
            plan.craft, weights, plan, specular=self.specular, diffuse=self.diffuse
        )
        if not orbit_of(plan).coupled:
            warn_if_balanced(plan, self.name)
        # Two substeps in the penumbra.
        plan.resolve(MAX_PHASE * orbit_of(plan).periapsis_rate / (PENUMBRA / 2))
        force = face["area"][:, None] * pressure
        specular, diffuse = face["specular"][:, None], face["diffuse"][:, None]
        if tree is not None:
            pushes = {name: force[:, 0] * share for name, share in shares.items()}
            riding = FacesInLight(
                tree=tree, faces=riding_faces(plan, face, **pushes), shaded=shaded, light=light
            )
            plan.add(Phase.FORCE, sunlight_forces, riding)
            self.record(plan, riding)
            return
        twist = force * np.cross(face["normal"], face["arm"])
        own = SunlitPanels(
            light=light,
            normals=face["normal"],
            moments=force * (1 - specular) * face["arm"],
            mirrored=2 * specular * twist,
            scattered=2 / 3 * diffuse * twist,
            shaded=shaded,
        )
        plan.add(Phase.FORCE, solar_pressure_torque, own)
        self.record(plan, own)


def _shares(specular: Any, diffuse: Any, scale: float = 1.0) -> dict[str, Any]:
    if (reflected := np.max(specular + diffuse, initial=0)) > 1 + 1e-12:
        raise InputError(
            f"with specular it comes to {reflected:g} on a surface, more light than arrives; "
            "lower one, here or on the panel",
            "diffuse",
        )
    shares = {"stopped": 1 - specular, "mirrored": 2 * specular, "scattered": 2 / 3 * diffuse}
    return {name: scale * share for name, share in shares.items()}


class SunlitPanels(Record):
    light: Sunshine
    normals: Span[Vector]
    moments: Span[Vector]  # of the force along the light
    mirrored: Span[Vector]  # the torques of the forces along the normal, facing the Sun at 1 au
    scattered: Span[Vector]
    shaded: Span[ShadedSurface]
    torque: Vector


@kernel
def solar_pressure_torque(self: SunlitPanels, bus: Bus) -> None:
    if self.light.intensity == 0.0:
        self.torque = ZERO
        return
    sun, moment, torque = unrotate(bus.attitude, bus.sun), ZERO, ZERO
    for face in range(len(self.normals)):
        cosine = dot(self.normals[face], sun)
        if cosine > 0.0:
            moment += cosine * self.moments[face]
            torque += cosine * (cosine * self.mirrored[face] + self.scattered[face])
    self.torque = self.light.intensity * (torque + cross(sun, moment))
    for surface in self.shaded:
        self.torque += load(surface, sun, self.light.intensity)
    bus.torque += self.torque
