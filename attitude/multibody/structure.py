"""Puts a tree into a plan, and gives blocks the parts on which their forces act."""

import math

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, State, Vector, cross, kernel, norm
from attitude.engine.bus import Call
from attitude.engine.loop import MAX_PHASE
from attitude.engine.paces import name_paces
from attitude.engine.values import IDENTITY
from attitude.engine.vibration import Vibration
from attitude.inputs.quantities import Array
from attitude.multibody import dynamics
from attitude.multibody.joints import SunDrive
from attitude.multibody.poses import combined, fastest_motion
from attitude.multibody.tree import Bob, Hinge, Limb, Slider, Tank, Tree

MAX_PIECES = 1e6  # of one step; a motion that needs more has run away


class Structure:
    """What blocks have added to a run's tree."""

    def __init__(self) -> None:
        self.tree: Tree | None = None
        self.hinges: dict[str, Hinge] = {}
        self.sliders: list[Slider] = []
        self.bobs: list[Bob] = []
        self.tanks: list[Tank] = []
        self.followers: list[Call] = []  # FORCE entries that need the whole `Tree.force`
        self.spare_propellant = math.inf  # what burns leave for thrusters

        # For a linear model.
        self.thrust = np.zeros(3)  # the steady force under which it is taken
        self.steady_push: SteadyPush | None = None
        self.coordinates: list[list[State]] = []  # each a position and its rate
        self.turning: list[tuple[State, float]] = []  # joints held still, with their true rates
        self.drives: list[SunDrive] = []  # which choose an acceleration once a step


def tree_of(plan: Plan) -> Tree | None:
    """Return the run's tree, or None if only torques matter, as for a rigid body on a given orbit.

    A block that makes a force asks here, and adds it as `Tree` says.
    """
    return plan.shared(Structure).tree


def limb_of(plan: Plan, name: str | None) -> Limb:
    """Return the hinged body of that name, or the hub. It is in place in FORCE and OBSERVE."""
    structure = plan.shared(Structure)
    assert structure.tree is not None
    return structure.tree.hub if name is None else structure.hinges[name]


def from_reference(plan: Plan, point: Array) -> Array:
    """Return a point of the body from the tree's reference point."""
    return point - plan.craft.locked.center_of_mass


def add_tank(plan: Plan, position: Array, spent: State) -> None:
    """Take the mass that a state counts out of a point of the hub."""
    plan.shared(Structure).tanks.append(Tank(position=from_reference(plan, position), spent=spent))


def begin_tree(plan: Plan, spare_propellant: float) -> None:
    """Add the hub, before any block that pushes it."""
    craft, structure = plan.craft, plan.shared(Structure)
    center = from_reference(plan, craft.center_of_mass)
    structure.spare_propellant = spare_propellant
    structure.tree = tree = Tree(
        hub=Limb(mass=craft.mass, center=center, inertia=craft.inertia, turn=IDENTITY),
        full_mass=craft.mass,
        full_center=center,
        full_inertia=craft.inertia,
        delta_v=State(),
    )
    plan.add(Phase.HOLD, dynamics.clear_held_force, tree)
    plan.add(Phase.FORCE, dynamics.place_parts, tree)


def finish_tree(plan: Plan) -> None:
    """Add the equations of motion, after every block that pushes."""
    structure = plan.shared(Structure)
    if (tree := structure.tree) is None:
        return
    hinges, slosh = list(structure.hinges.values()), [*structure.sliders, *structure.bobs]
    tree.set(hinges=hinges, sliders=structure.sliders, bobs=structure.bobs, slosh=slosh)
    tree.set(masses=[*hinges, *slosh], tanks=structure.tanks)
    if plan.linear:
        # Control cancels its steady torque, so it acts through the centre of mass.
        center = combined(plan.craft.poses(thrust=structure.thrust).values()).center
        torque = np.cross(from_reference(plan, center), structure.thrust)
        structure.steady_push = SteadyPush(tree=tree, force=structure.thrust, torque=torque)
        plan.add(Phase.HOLD, steady_push, structure.steady_push)
    plan.add(Phase.FORCE, dynamics.move_parts, tree)
    plan.tables[Phase.FORCE] += structure.followers
    if plan.linear:
        return
    if tree.masses:
        plan.add(Phase.OBSERVE, dynamics.report_size, tree)
        _follow_motion(plan, tree)
    if structure.tanks:
        plan.states.append(tree.delta_v)
        plan.signal("mass", tree, "mass", "kg", title="Mass")
        plan.signal("delta_v", tree.delta_v, "value", "m/s", title="Delta-v")
        plan.reporters.append(lambda summary: summary.update(delta_v=tree.delta_v.value))
    if tree.masses or structure.tanks:
        columns = {
            "structure_momentum": ("momentum", "N m s"),
            "structure_energy": ("energy", "J"),
            "spring_energy": ("spring_energy", "J"),
        }
        plan.add_for_signals(dynamics.report_balances, tree, *columns)
        for name, (field, unit) in columns.items():
            plan.signal(name, tree, field, unit)


class SteadyPush(Record):
    tree: Tree
    force: Vector
    torque: Vector


@kernel
def steady_push(self: SteadyPush, bus: Bus) -> None:
    self.tree.held_force += self.force
    bus.held_torque += self.torque


def _follow_motion(plan: Plan, tree: Tree) -> None:
    craft, highest = plan.craft, 0.0
    for at_start in (True, False):
        hub, *parts = craft.poses(at_start).values()
        fastest = fastest_motion([hub._replace(inertia=craft.core_inertia), *parts])
        highest = max(highest, fastest[0][0])
        for key, (frequency, place) in zip(("stiffness", "viscosity"), fastest, strict=True):
            part, first = craft.moving_parts[place - 1], len(plan.paces)
            plan.resolve(frequency, decays=key == "viscosity", key=key)
            name_paces(plan.paces, first, f"appendages.{craft.appendages.index(part)}", part.name)
    if highest:
        plan.vibrations.append(Vibration("the highest mode of the moving parts", lambda: highest))
    if plan.scenario.substeps is None:
        plan.add(Phase.SETTLE, pace_parts, tree)


@kernel
def pace_parts(tree: Tree, bus: Bus) -> None:
    """Cut the next substep to the parts' own rates, and to a pendulum's frequency under load."""
    hub, fastest = tree.hub, 0.0
    for hinge in tree.hinges:
        # A body's inertia comes round twice in a turn.
        fastest = max(fastest, 2.0 * (norm(hinge.spin - hub.spin) + math.sqrt(norm(hinge.alpha))))
    for bob in tree.bobs:
        load = norm(hub.acceleration + cross(hub.alpha, bob.center) + bob.carried)
        fastest = max(fastest, 2.0 * (norm(bob.direction_rate) + math.sqrt(load / bob.rod)))
    remaining = bus.until - bus.elapsed
    pieces = remaining * fastest / MAX_PHASE
    if 1.0 < pieces < MAX_PIECES:
        bus.until = bus.elapsed + remaining / math.ceil(pieces)
