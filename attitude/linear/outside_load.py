"""A force and a torque on the hub, by which a linear model finds how outside loads move it."""

from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, kernel
from attitude.multibody.structure import tree_of
from attitude.multibody.tree import Tree


class OutsideLoad(Record):
    force: Vector
    torque: Vector
    trees: Span[Tree]  # the plan's, if forces matter in it


def add_test_load(plan: Plan) -> OutsideLoad:
    tree = tree_of(plan)
    plan.add(Phase.HOLD, apply_load, own := OutsideLoad(trees=[] if tree is None else [tree]))
    return own


@kernel
def apply_load(self: OutsideLoad, bus: Bus) -> None:
    bus.held_torque += self.torque
    for tree in self.trees:
        tree.held_force += self.force
