"""The forces of air and sunlight on each face, where forces matter or faces ride on joints."""

from attitude.disturbances.shading import ShadedSurface, load
from attitude.engine import Bus, Plan, Record, Span, Vector, cross, dot, kernel, unrotate
from attitude.engine.values import ZERO
from attitude.environment.sun import Sunshine
from attitude.environment.surroundings import Airflow
from attitude.inputs.quantities import Array
from attitude.multibody.structure import limb_of
from attitude.multibody.tree import Limb, Tree


class RidingFace(Record):
    """From the direction u it feels -cos (stopped u + (mirrored cos + scattered) normal)."""

    limb: Limb
    normal: Vector
    center: Vector
    stopped: float
    mirrored: float
    scattered: float


def riding_faces(plan: Plan, face: dict[str, Array], **weights: Array) -> list[RidingFace]:
    """Return the records of `faces(..., posed=False)`."""
    return [
        RidingFace(
            limb=limb_of(plan, mount),
            normal=face["normal"][index],
            center=face["arm"][index],
            **{name: weight[index] for name, weight in weights.items()},
        )
        for index, mount in enumerate(face["mount"])
    ]


def press(faces: Span[RidingFace], source: Vector, pressure: float, center: Vector) -> Vector:
    """Add each face's force to its body, and return their torque about `center`."""
    total = ZERO
    for face in faces:
        limb = face.limb
        normal = face.normal @ limb.turn
        cosine = dot(normal, source)
        if cosine > 0.0:
            along = face.stopped * source + (face.mirrored * cosine + face.scattered) * normal
            force, point = -pressure * cosine * along, limb.shift + face.center @ limb.turn
            limb.force += force
            limb.torque += cross(point, force)
            total += cross(point - center, force)
    return total


def press_hub(shaded: Span[ShadedSurface], source: Vector, pressure: float, tree: Tree) -> Vector:
    """Add shaded surfaces' force to the hub, and return its torque about the centre of mass."""
    total = ZERO
    for surface in shaded:
        tree.hub.torque += load(surface, source, pressure)
        tree.hub.force += surface.force
        total += surface.torque - cross(tree.center, surface.force)
    return total


class FacesInAir(Record):
    tree: Tree
    faces: Span[RidingFace]
    shaded: Span[ShadedSurface]
    air: Airflow
    torque: Vector


@kernel
def drag_forces(self: FacesInAir, bus: Bus) -> None:
    velocity = unrotate(bus.attitude, self.air.velocity)
    self.torque = press(self.faces, velocity, self.air.density, self.tree.center)
    self.torque += press_hub(self.shaded, velocity, self.air.density, self.tree)


class FacesInLight(Record):
    tree: Tree
    faces: Span[RidingFace]
    shaded: Span[ShadedSurface]
    light: Sunshine
    torque: Vector


@kernel
def sunlight_forces(self: FacesInLight, bus: Bus) -> None:
    sun = unrotate(bus.attitude, bus.sun)
    self.torque = press(self.faces, sun, self.light.intensity, self.tree.center)
    self.torque += press_hub(self.shaded, sun, self.light.intensity, self.tree)
