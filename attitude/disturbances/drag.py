"""The torque of the air on flat panels."""

from typing import Any

from attitude import keys, signatures
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.disturbances.shading import ShadedSurface, load
from attitude.disturbances.surface_forces import FacesInAir, drag_forces, riding_faces
from attitude.disturbances.surfaces import faces, shaded_surfaces, surface_moment, warn_if_balanced
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, cross, dot, kernel, unrotate
from attitude.engine.values import ZERO
from attitude.environment.surroundings import Airflow, orbit_of, use
from attitude.multibody.structure import tree_of


class Drag(signatures.Drag, Disturbance):
    """Each panel that faces the flow feels -1/2 density Cd area (normal . v) v, with no lift."""

    drag_coefficient = (
        keys.number("", "Cd, on the projected area.", at_least=0).default(2.2).plausible(10)
    )

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        face = faces(craft, drag_coefficient=self.drag_coefficient)
        shaded = shaded_surfaces(craft, _weights, drag_coefficient=self.drag_coefficient)
        return (
            2
            * extremes.dynamic_pressure
            * surface_moment(face, shaded, face["drag_coefficient"] / 2)
        )

    def modelled_effects(self) -> dict[str, bool]:
        return {"aerodynamic drag": True}

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        air = use(plan, "air_density")
        tree = tree_of(plan)
        face = faces(plan.craft, tree is None, drag_coefficient=self.drag_coefficient)
        shaded = shaded_surfaces(plan.craft, _weights, plan, drag_coefficient=self.drag_coefficient)
        if not orbit_of(plan).coupled:
            warn_if_balanced(plan, self.name)
        plan.resolve(2 * orbit_of(plan).periapsis_rate)
        weights = 0.5 * face["drag_coefficient"] * face["area"]
        if tree is not None:
            riding = FacesInAir(tree=tree, faces=riding_faces(plan, face, stopped=weights), air=air)
            riding.shaded = shaded
            plan.add(Phase.FORCE, drag_forces, riding)
            self.record(plan, riding)
            return
        own = DragPanels(air=air, normals=face["normal"], moments=weights[:, None] * face["arm"])
        own.shaded = shaded
        plan.add(Phase.FORCE, drag_torque, own)
        self.record(plan, own)


def _weights(drag_coefficient: float) -> dict[str, float]:
    return {"stopped": 0.5 * drag_coefficient}


class DragPanels(Record):
    air: Airflow
    normals: Span[Vector]
    moments: Span[Vector]  # 1/2 Cd area arm
    shaded: Span[ShadedSurface]
    torque: Vector


@kernel
def drag_torque(self: DragPanels, bus: Bus) -> None:
    velocity, moment = unrotate(bus.attitude, self.air.velocity), ZERO
    for face in range(len(self.normals)):
        facing = dot(self.normals[face], velocity)
        if facing > 0.0:
            moment += facing * self.moments[face]
    self.torque = self.air.density * cross(velocity, moment)
    for surface in self.shaded:
        self.torque += load(surface, velocity, self.air.density)
    bus.torque += self.torque
