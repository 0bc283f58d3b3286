"""The parts of which a mission file builds a spacecraft's inertia."""

from attitude import keys, signatures
from attitude.block import Typed
from attitude.inertia import Inertia, read_inertia


class Part(signatures.Part, Typed, family=True):
    """A rigid part. The spacecraft has the inertia of all its parts, about their common centre."""

    mass = keys.number("kg", "The part's mass.", at_least=0)
    position = keys.vector(
        "m", "Of the part's centre of mass, in body axes, from the origin of box and panels."
    ).default((0, 0, 0))
    attitude = keys.attitude("Of the part's own axes against the body's.").default((1, 0, 0, 0))

    placed: Inertia

    def check(self) -> None:
        self.derive(placed=self.solid().turned(self.attitude).moved(self.position))

    def solid(self) -> Inertia:
        """Return the part in its own axes, with its centre of mass at the origin."""
        raise NotImplementedError


class PointMass(signatures.PointMass, Part):
    """A mass with no size."""

    def solid(self) -> Inertia:
        return Inertia([0, 0, 0], self.mass)


class Box(signatures.Box, Part):
    """A solid box."""

    size = keys.vector("m", "The edges along its x, y and z.", at_least=0)

    def solid(self) -> Inertia:
        return Inertia.box(self.mass, self.size)


class Plate(signatures.Plate, Part):
    """A thin rectangle."""

    size = keys.numbers("m", "The edges along its x and y.", shapes=[(2,)], at_least=0)

    def solid(self) -> Inertia:
        return Inertia.plate(self.mass, self.size)


class Rod(signatures.Rod, Part):
    """A thin rod."""

    length = keys.number("m", "Along its z.", at_least=0)

    def solid(self) -> Inertia:
        return Inertia.rod(self.mass, self.length)


class Sphere(signatures.Sphere, Part):
    """A ball or a shell."""

    radius = keys.number("m", "The outer radius.", at_least=0)
    inner_radius = keys.number("m", "Of the hollow, up to the radius.", at_least=0).default(0)

    def solid(self) -> Inertia:
        return Inertia.sphere(self.mass, self.radius, inner_radius=self.inner_radius)


class Cylinder(signatures.Cylinder, Part):
    """A cylinder or a tube."""

    radius, inner_radius, length = Sphere.radius, Sphere.inner_radius, Rod.length

    def solid(self) -> Inertia:
        return Inertia.cylinder(self.mass, self.radius, self.length, inner_radius=self.inner_radius)


class RigidBody(signatures.RigidBody, Part):
    """A part whose inertia is known, as from a drawing or a data sheet."""

    inertia = keys.inertia("About its own centre of mass, in its own axes.")

    def solid(self) -> Inertia:
        return Inertia(read_inertia(self.inertia), self.mass)
