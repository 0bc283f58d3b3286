"""The records of a spacecraft that is more than one rigid body.

Everything is in the hub's axes. Points and torques are about the reference point, which is fixed
in the hub at `craft.locked.center_of_mass`. Velocities are against the inertial frame that moves
with that point at this instant, so no translation has to be integrated.
"""

from attitude.engine import Matrix, Record, Span, State, Vector


class LumpedMass(Record):
    """Blocks add the external `force` on it, and `torque` about the reference point."""

    mass: float
    center: Vector
    inertia: Matrix  # about its centre
    velocity: Vector  # of its centre
    spin: Vector
    force: Vector
    torque: Vector


class Limb(LumpedMass):
    """The hub or a hinged body. A point x of the pose with all angles zero is shift + x @ turn."""

    turn: Matrix
    shift: Vector
    drift: Vector  # the velocity of its point that is at the reference point

    # With all that it carries, it needs the torque rotary alpha + mixed a + bias_torque, and the
    # force mixed' alpha + linear a + bias_force.
    rotary: Matrix
    mixed: Matrix
    linear: Matrix
    bias_torque: Vector
    bias_force: Vector
    alpha: Vector
    acceleration: Vector  # spatial: the slope of `drift`


class Hinge(Limb):
    parent: Limb
    angle: State
    rate: State
    stiffness: float
    viscosity: float
    rest_angle: float
    free: bool  # otherwise its acceleration is `driven`
    driven: float
    kept_driven: float  # during an impulse

    home_axis: Vector
    home_hinge: Vector
    home_center: Vector
    home_inertia: Matrix

    axis: Vector
    sweep: Vector  # hinge x axis: the drift for each rad/s
    carried_alpha: Vector  # what its rate adds to the accelerations
    carried_acceleration: Vector
    effort: float  # the joint's torque; then its acceleration if the parent had none
    lever_torque: Vector  # how the parent's accelerations lower that
    lever_force: Vector


class SloshMass(LumpedMass):
    """A point that the hub holds along some directions, and pushes along the others."""

    held: Matrix  # the projection onto the first
    push: Vector
    carried: Vector  # its acceleration if the hub had none and its own rates were steady
    relative: Vector  # its acceleration against the hub, along the others


class Slider(SloshMass):
    home: Vector
    axis: Vector
    stiffness: float
    viscosity: float
    offset: State
    rate: State


class Bob(SloshMass):
    pivot: Vector
    rod: float  # its length
    viscosity: float
    basis: Matrix  # the states are along its rows, the last of which is the first direction
    x: State
    y: State
    z: State
    x_rate: State
    y_rate: State
    z_rate: State
    direction: Vector
    direction_rate: Vector


class Tank(Record):
    position: Vector
    spent: State


class Tree(Record):
    """A block adds a force on the hub to `hub.force` in FORCE, or to `held_force` in HOLD.

    Either way its torque about the reference point goes on the bus, as for a rigid body.
    """

    hub: Limb
    hinges: Span[Hinge]  # each after its parent
    sliders: Span[Slider]
    bobs: Span[Bob]
    slosh: Span[SloshMass]  # both of those
    masses: Span[LumpedMass]  # all but the hub
    tanks: Span[Tank]

    full_mass: float  # the hub's, before any is spent
    full_center: Vector
    full_inertia: Matrix

    held_force: Vector
    held_thrust: Vector  # the part of it that counts toward delta_v
    delta_v: State

    # Of the whole spacecraft.
    mass: float
    center: Vector
    force: Vector
    momentum: Vector  # about `center`, with the rotors locked
    energy: float  # likewise
    spring_energy: float
