"""Puts the true spacecraft into a plan: its body, its devices and the torques on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from attitude.engine import Matrix, Plan, Port
from attitude.engine.loop import MAX_PHASE, MAX_SUBSTEPS
from attitude.engine.paces import LONG, MANY, name_paces
from attitude.engine.values import ALIGNED, inverse
from attitude.environment.surroundings import install_surroundings
from attitude.errors import InputError, located
from attitude.multibody.structure import begin_tree, finish_tree
from attitude.spacecraft.burns import spare_propellant
from attitude.spacecraft.spacecraft import fitted_actuators

_START = "attitude", "rate"


class ActuatorPorts(list[Port]):
    """The ports of a run's actuators, in their order."""


class WatchedTorques(list[str]):
    """The paths of the blocks whose torques have no declared frequency."""


def install_plant(plan: Plan, driven: bool) -> list[Port]:
    """Add the body, its devices and disturbances, and return the actuators' ports."""
    craft = plan.craft
    plan.fill(plan.bus, lambda: dict(zip(_START, plan.scenario.initial_state(), strict=True)))
    plan.fill(plan.bus, lambda: _inertia_fields(Matrix.of(craft.core_inertia)))
    # Sensors run before guidance, and a user's one may look at the errors.
    target = plan.scenario.guidance.fixed_attitude()
    plan.bus.set(reference=ALIGNED if target is None else target)
    plan.onboard = False
    coupled = plan.scenario.orbit is not None and plan.scenario.orbit.coupled
    if craft.moving_parts or ((craft.makes_burns or coupled) and not plan.linear):
        begin_tree(plan, spare_propellant(craft, craft.burns))
    install_surroundings(plan)
    ports = plan.shared(ActuatorPorts)
    if driven or craft.actuators:
        pairs = zip(fitted_actuators(craft), fitted_actuators(plan.nominal), strict=True)
        for index, (actuator, nominal) in enumerate(pairs):
            ports.append(Port())
            with _installing(plan, f"actuators.{index}", actuator):
                actuator.fit(plan, ports[-1], nominal)
    for appendage in [*(one for one in craft.appendages if not one.moves), *craft.moving_parts]:
        with _installing(plan, f"appendages.{craft.appendages.index(appendage)}", appendage):
            appendage.install(plan)
    for index, disturbance in enumerate(craft.disturbances):
        with _installing(plan, f"disturbances.{index}", disturbance):
            disturbance.install(plan)
    for burn in craft.burns:
        burn.install(plan)
    finish_tree(plan)
    if plan.scenario.substeps is None and not plan.linear:
        _check_stiffness(plan)
    plan.onboard = True
    return ports


def _inertia_fields(inertia: Matrix) -> dict[str, Matrix]:
    return {"inertia": inertia, "inverse": inverse(inertia)}


@contextmanager
def _installing(plan: Plan, path: str, block: Any) -> Iterator[None]:
    """Put a block's path on its errors, and on whatever it has the substeps follow."""
    first, was_watching, plan.watches_torque = len(plan.paces), plan.watches_torque, False
    with located(path):
        yield
    name_paces(plan.paces, first, path, getattr(block, "name", "") or "")
    if plan.watches_torque:
        plan.shared(WatchedTorques).append(path)
    plan.watches_torque |= was_watching


def _check_stiffness(plan: Plan) -> None:
    """Name the block whose own motion will make the run slow."""
    each = plan.frequency * plan.step / MAX_PHASE
    if each < MANY or each * (1 if plan.open_ended else plan.steps) < LONG:
        return
    fastest = max(plan.paces, key=lambda one: one.frequency())
    total = "" if plan.open_ended else f" and {each * plan.steps:.2g} in all"
    problem = (
        f"moves at {plan.frequency:.3g} rad/s, which takes {each:.3g} substeps in every step"
        f"{total}. {fastest.cure(plan.step)}"
    )
    if each >= MAX_SUBSTEPS:
        raise InputError(problem, fastest.block)
    plan.told_of_slowness = True
    plan.warn(f"the run will be slow: {fastest.block} {problem}")
