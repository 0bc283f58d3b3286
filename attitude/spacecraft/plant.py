"""Puts the true spacecraft into a plan: its body, its devices and the torques on it."""

from attitude.engine import Matrix, Plan, Port
from attitude.engine.loop import MAX_PHASE, MAX_SUBSTEPS
from attitude.engine.values import ALIGNED, inverse
from attitude.environment.surroundings import install_surroundings
from attitude.errors import InputError, located
from attitude.multibody.structure import begin_tree, finish_tree
from attitude.spacecraft.burns import spare_propellant
from attitude.spacecraft.spacecraft import fitted_actuators

STIFF, LONG = 1e3, 1e8  # substeps in one step, and in the run
_START = "attitude", "rate"


class ActuatorPorts(list[Port]):
    """The ports of a run's actuators, in their order."""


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
    paces: dict[float, str] = {}  # the block that first asked substeps to follow each frequency
    if driven or craft.actuators:
        pairs = zip(fitted_actuators(craft), fitted_actuators(plan.nominal), strict=True)
        for index, (actuator, nominal) in enumerate(pairs):
            ports.append(Port())
            with located(key := f"actuators.{index}"):
                actuator.fit(plan, ports[-1], nominal)
            paces.setdefault(plan.frequency, key)
    for appendage in [*(one for one in craft.appendages if not one.moves), *craft.moving_parts]:
        with located(key := f"appendages.{craft.appendages.index(appendage)}"):
            appendage.install(plan)
        paces.setdefault(plan.frequency, key)
    for index, disturbance in enumerate(craft.disturbances):
        with located(key := f"disturbances.{index}"):
            disturbance.install(plan)
        paces.setdefault(plan.frequency, key)
    for burn in craft.burns:
        burn.install(plan)
    finish_tree(plan)
    paces.setdefault(plan.frequency, "appendages")
    if plan.scenario.substeps is None and not plan.linear:
        _check_stiffness(plan, paces.get(plan.frequency, "spacecraft"))
    plan.onboard = True
    return ports


def _inertia_fields(inertia: Matrix) -> dict[str, Matrix]:
    return {"inertia": inertia, "inverse": inverse(inertia)}


def _check_stiffness(plan: Plan, key: str) -> None:
    """Name the block whose own motion would make the run seem to hang."""
    each = plan.frequency * plan.step / MAX_PHASE
    if each < STIFF or each * plan.steps < LONG:
        return
    problem = (
        f"moves at {plan.frequency:.3g} rad/s, which takes {each:.2g} substeps in every step and "
        f"{each * plan.steps:.2g} in all; check its sizes and units, or leave out what is so much "
        "faster than the control"
    )
    if each >= MAX_SUBSTEPS:
        raise InputError(problem, key)
    plan.warn(f"the run will be slow: {key} {problem}")
