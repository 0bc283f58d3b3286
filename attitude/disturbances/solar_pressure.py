"""The torque of sunlight on flat panels."""

from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.disturbances.surface_forces import FacesInLight, riding_faces, sunlight_forces
from attitude.disturbances.surfaces import faces, surface_moment, warn_if_balanced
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
        shares = 1 - face["specular"], 2 * face["specular"], 2 / 3 * face["diffuse"]
        return extremes.solar_pressure * surface_moment(face, *shares)

    def modelled_effects(self) -> dict[str, bool]:
        return {"solar pressure": True}

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        light = use(plan, "sun")
        tree = tree_of(plan)
        face = faces(plan.craft, tree is None, specular=self.specular, diffuse=self.diffuse)
        if (reflected := (face["specular"] + face["diffuse"]).max()) > 1 + 1e-12:
            raise InputError(
                f"with specular it comes to {reflected:g} on a surface, more light than arrives; "
                "lower one, here or on the panel",
                "diffuse",
            )
        if not orbit_of(plan).coupled:
            warn_if_balanced(plan, self.name)
        # Two substeps in the penumbra.
        plan.resolve(MAX_PHASE * orbit_of(plan).periapsis_rate / (PENUMBRA / 2))
        force = face["area"][:, None] * (plan.scenario.environment.solar_flux / SPEED_OF_LIGHT)
        specular, diffuse = face["specular"][:, None], face["diffuse"][:, None]
        if tree is not None:
            shares = np.hstack([1 - specular, 2 * specular, 2 / 3 * diffuse])
            weights = dict(
                zip(("stopped", "mirrored", "scattered"), (force * shares).T, strict=True)
            )
            riding = FacesInLight(tree=tree, faces=riding_faces(plan, face, **weights), light=light)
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
        )
        plan.add(Phase.FORCE, solar_pressure_torque, own)
        self.record(plan, own)


class SunlitPanels(Record):
    light: Sunshine
    normals: Span[Vector]
    moments: Span[Vector]  # of the force along the light
    mirrored: Span[Vector]  # the torques of the forces along the normal, facing the Sun at 1 au
    scattered: Span[Vector]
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
    bus.torque += self.torque
