"""The Jacobian of the loop's own equations, on the attitude and rate errors."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from attitude.actuators.actuator import Actuator
from attitude.actuators.layout import FLAT
from attitude.engine import Phase, Plan, Vector, Versor, cross, dot, unrotate
from attitude.engine.motion import Probe, derive_plant
from attitude.engine.values import turning
from attitude.environment.surroundings import Surroundings
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.linear.batches import batched, columns_of
from attitude.linear.differences import STRIDE, jacobian, jacobian_by_rows
from attitude.linear.outside_load import add_test_load
from attitude.multibody.equilibrium import settle_parts, turning_momentum
from attitude.multibody.structure import Structure
from attitude.onboard.axis_split import Share
from attitude.onboard.controller import Design
from attitude.onboard.linear_estimator import skew
from attitude.spacecraft.plant import install_plant
from attitude.spacecraft.spacecraft import fitted_actuators

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

ERROR_STATES = [f"{name}_{axis}" for name in ("attitude_error", "rate_error") for axis in "xyz"]
MOMENTUM_STATES = [f"stored_momentum_{axis}" for axis in "xyz"]
LATE = -1.0


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The reference that the body follows exactly, and what the wheels hold meanwhile."""

    attitude: Array
    wheel_momentum: Array  # against the body
    rate: Array = field(default_factory=lambda: np.zeros(3))  # in the reference's own axes
    orbiting: bool = False  # it keeps its place in the orbit frame


@dataclass(frozen=True, eq=False)
class LinearPlant:
    """x' = A x + B torque, where x begins with the six errors."""

    A: Array
    B: Array
    states: list[str]
    wheel_momentum: Array  # its change as flight software knows it, for each state
    stepwise: Array | None = None  # the part of A that drives hold from the start of each step
    loads: Array | None = None  # as B, for a force and a torque on the hub at the centre of mass

    def held(self, step: float, width: float = 1.0) -> tuple[Array, Array]:
        """Return the matrices from one step to the next, for the mean torque over the step.

        All of it acts in the first `width` of the step: 1 is a zero-order hold, and 0 an impulse.
        LATE is an impulse at the step's end.
        """
        from scipy.linalg import expm

        size = len(self.A)
        if self.stepwise is not None:
            rest = replace(self, A=self.A - self.stepwise, stepwise=None)
            transition, effect = rest.held(step, width)
            return transition + replace(rest, B=self.stepwise).held(step)[1], effect
        if width == LATE:
            return expm(self.A * step), self.B * step
        joint = np.zeros((size + self.B.shape[1],) * 2)
        joint[:size] = np.hstack([self.A * width, self.B]) * step
        exponential = expm(joint)[:size]
        if width < 1:
            exponential = expm(self.A * (1 - width) * step) @ exponential
        return exponential[:, :size], exponential[:, size:]

    def state_space(self) -> object:
        import control

        size = len(self.A)
        return control.ss(
            self.A,
            self.B,
            np.eye(size),
            np.zeros((size, 3)),
            states=self.states,
            outputs=self.states,
            inputs=[f"command_{axis}" for axis in "xyz"],
        )


def linear_plant(
    scenario: "Scenario",
    point: OperatingPoint,
    shares: Sequence[Share],
    momentum: bool = False,
    force: Array | None = None,
    loaded: bool = False,
) -> LinearPlant:
    """Differentiate the compiled equations, without limits or friction.

    Each wheel's absolute momentum is a constant here. With `momentum`, the change in their sum
    makes three last states. Moving parts are at rest under `force`, by default the strongest.
    `loaded` asks for the plant's `loads` too.
    """
    start = {"attitude": point.attitude, "rate": point.rate}
    plan = Plan(scenario.replace(initial=start), linear=True)
    plan.shared(Surroundings).orbiting = point.orbiting
    structure = plan.shared(Structure)
    structure.thrust = plan.craft.strongest_force() if force is None else force
    ports, bus = install_plant(plan, driven=True), plan.bus
    load = add_test_load(plan) if loaded else None
    takers = [(ports[share.place], share.projector) for share in shares]
    extra = point.wheel_momentum - plan.craft.initial_wheel_momentum()
    probe = Probe(motion=plan.link(), drivers=plan.tables[Phase.DRIVE])
    reference, reference_rate = Versor.of(point.attitude), Vector.of(point.rate)
    bus.reference = reference
    derive = functools.partial(derive_plant, probe, bus)
    driven = turning_momentum(structure, bus, derive)
    plan.motion.set(extra_momentum=(extra := extra + driven))
    settle_parts(structure, bus, derive)
    states = list(plan.named_states.values())
    rotors = [one for one in plan.states + plan.steady_states if momentum and one not in states]
    names = ERROR_STATES + list(plan.named_states) + MOMENTUM_STATES * momentum
    nominal = np.zeros(len(names) + 3)
    nominal[6 : 6 + len(states)] = [state.value for state in states]
    plant_call, count = derive_plant.on(probe), len(states)

    holding = np.zeros((3, 0))  # the momentum in each of the actuators' own states
    if rotors:
        first, values = [one.value for one in rotors], [one.view("value") for one in rotors]
        stored_at = batched(plan, plant_call, values, [bus.view("stored")])
        holding = jacobian_by_rows(stored_at, first)
        stored_at(np.array([first]))

    inputs = [bus.view("attitude"), bus.view("rate"), plan.motion.view("extra_momentum")]
    inputs += [one.view("value") for one in states] + [port.view("demand") for port, _ in takers]
    outputs = [bus.view("acceleration"), bus.view("known_wheel_momentum")]
    outputs += [one.view("slope") for one in states + rotors]
    respond = batched(plan, plant_call, inputs, outputs)

    def derivatives(x: Array) -> Array:
        half, rate_error = Vector(*columns_of(x[:, :3] / 2)), Vector(*columns_of(x[:, 3:6]))
        error = Versor((1 - dot(half, half)) ** 0.5, half)
        carried = unrotate(error, reference_rate)
        motion = np.array([*(reference @ error).flat(), *(rate_error + carried).flat()]).T
        gained = x[:, -6:-3] * momentum
        demands = [x[:, -3:] @ projector.T for _, projector in takers]
        found = respond(np.hstack([motion, extra + gained, x[:, 6 : 6 + count], *demands]))
        return np.hstack(
            [
                np.array((2 * turning(error, rate_error).v).flat()).T,
                found[:, :3] + np.array(cross(rate_error, carried).flat()).T,
                found[:, 6 : 6 + count],
                found[:, 6 + count :] @ holding.T if momentum else x[:, :0],
                gained + found[:, 3:6],
            ]
        )

    # So that a station's torque is not lost in rounding.
    size = float(np.trace(plan.craft.locked.inertia))
    large = 6 if momentum else 3
    scales = [1.0] * (len(nominal) - large) + [size] * large
    scales[-3:] = [_within_limits(derivatives, nominal, size)] * 3
    matrix = jacobian_by_rows(derivatives, nominal, scales)
    if momentum and point.orbiting:
        # Momentum across the orbit's normal goes round the body. Frozen at one place it would seem
        # not to be conserved, unless the stored part takes up its motion.
        total = plan.craft.locked.inertia @ point.rate + point.wheel_momentum + driven
        swing = skew(point.rate) @ total
        directions = storing_directions(fitted_actuators(plan.craft)[shares[0].place], shares[0])
        matrix[-6:-3, :3] += directions @ skew(swing)
    plant = LinearPlant(matrix[:-3, :-3], matrix[:-3, -3:], names, matrix[-3:, :-3])
    if load is not None:

        def under(values: Array) -> Array:
            load.set(force=values[:3], torque=values[3:])
            return derivatives(nominal[None])[0, :-3]

        plant = replace(plant, loads=jacobian(under, np.zeros(6), [size] * 6))
        under(np.zeros(6))
    if not structure.drives:
        return plant

    def nudged(values: Array) -> Array:
        for drive, value in zip(structure.drives, values, strict=True):
            drive.nudge = value
        return derivatives(nominal[None])[0, :-3]

    rows = [6 + states.index(drive.mechanism.hinge.rate) for drive in structure.drives]
    return replace(plant, stepwise=jacobian(nudged, np.zeros(len(rows))) @ plant.A[rows])


def storing_directions(actuator: Actuator, share: Share) -> Array:
    """Return the projection onto the directions in which an actuator takes up momentum."""
    if (rotors := actuator.free_inertia()) is None:
        return share.projector
    strengths, axes = np.linalg.eigh(share.projector @ rotors @ share.projector)
    axes = axes[:, strengths > FLAT**2 * strengths[-1]]
    return np.eye(3) if axes.shape[1] == 3 else axes @ axes.T


def _within_limits(derivatives: Callable[[Array], Array], point: Array, scale: float) -> float:
    """Return a scale for the demand at which a user's actuator that keeps its limits is linear."""
    trials, points = scale * STRIDE ** np.arange(4), np.tile(point, (9, 1))
    points[1:, -3:] += STRIDE * np.outer(trials, [1, 0.5]).reshape(-1, 1)
    changes = (answers := derivatives(points))[1:] - answers[0]
    for trial, whole, half in zip(trials, changes[::2], changes[1::2], strict=True):
        if abs(whole - 2 * half).max() <= 1e-6 * abs(whole).max():
            return trial
    return scale


def operating_point(design: Design, turning: bool = False) -> OperatingPoint:
    """Return the state about which a design is taken.

    It is at rest, as the plant seems to a law with feedforward, unless `turning` asks for the
    orbit rate of a spacecraft that points to nadir, or for a steady spin.
    """
    if turning and design.point is not None:
        return design.point
    if (steady := design.guidance.steady_motion(design.belief)) is not None:
        return OperatingPoint(steady[0], design.wheel_momentum, steady[1] * turning, orbiting=True)
    target = design.guidance.fixed_attitude()
    attitude = design.belief.initial_state()[0] if target is None else target
    if not (turning and (spin := design.guidance.steady_spin()).any()):
        return OperatingPoint(attitude, design.wheel_momentum)
    held = design.wheel_momentum
    if design.actuator.stores_momentum and not design.later:  # they take up what the spin needs
        total = design.craft.inertia @ design.belief.initial_state()[1] + held
        held = spin * (spin @ total) / (spin @ spin) - design.craft.inertia @ spin
    return OperatingPoint(attitude, held, spin)


def rigid_plant(design: Design) -> LinearPlant:
    """Return the six-state plant that a law is designed on.

    Under feedforward the gyroscopic terms cancel, which leaves J0 rate_error' = torque.
    """
    point = operating_point(design)
    if design.tracks:
        point = OperatingPoint(point.attitude, np.zeros(3))
    actuators = [one.idealized() for one in design.craft.actuators]
    rigid = design.craft.replace(actuators=actuators, appendages=(), sensors=(), disturbances=())
    bare = design.belief.replace(spacecraft=rigid, nominal=None, actuator=design.actuator.name)
    plant = linear_plant(bare, point, design.shares)
    if own := plant.states[len(ERROR_STATES) :]:
        raise InputError(
            f"cannot be designed with an actuator's own states, {shown(own)}; have the "
            "actuator's idealized() return a copy without them"
        )
    return plant
