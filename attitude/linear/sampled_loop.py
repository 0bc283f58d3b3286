"""The closed loop as it is sampled, with every hold and delay."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from attitude.actuators.ideal_torque import IdealTorque
from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.linear.configurations import configurations
from attitude.linear.error_model import (
    LATE,
    MOMENTUM_STATES,
    LinearPlant,
    OperatingPoint,
    linear_plant,
    storing_directions,
)
from attitude.linear.operating_points import Momentum, as_known, operating_points
from attitude.linear.sensing import Sensing, sensing_of, timing_of, with_responses
from attitude.onboard.axis_split import Share
from attitude.onboard.controller import Design, LinearLaw
from attitude.onboard.linear_estimator import Deviations, LinearEstimator, Timing, skew
from attitude.spacecraft.spacecraft import fitted_actuators

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

MAX_STATES = 700
MAX_CYCLE = 2000  # steps until all periods line up again
# Past these, an estimator's attitude sensors are taken to read in every step.
MANY_STATES, MANY_COMMANDS = 150, 20
# Rounding moves a double pole on the unit circle by about the root of its own size.
MARGINAL = 1e-7
# Through the gravity gradient a law stirs the total momentum, far more slowly than any real torque.
DRIFT = 1e-6  # 1/s: it doubles in eight days


class Lifted(NamedTuple):
    """One cycle of a periodic loop as one step of a constant one: x+ = A x + B v, y = C x + D v.

    For each command of the cycle in turn, v holds a torque added to it and a turn of the reference,
    and y the law's own command and the attitude error against the unturned reference.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    scaling: float  # a wild loop's A is divided by e to this power, to keep it within range


class Dumper(NamedTuple):
    """torque = -gain (momentum + inertia rate_error - target), and the wheels then oppose it."""

    place: int  # among the actuators
    gain: float
    target: Array


class LinearDumping(NamedTuple):
    gain: float
    effect: Array  # of the dumper's torque on the plant's states
    width: float  # the first part of each step in which it acts


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """A plant and a law, joined by sensors and a command that each have their own timing."""

    design: Design  # with the operating point as flight software knows it
    point: OperatingPoint  # and as it is
    plant: LinearPlant
    bare_law: LinearLaw  # before its filters
    step: float
    sensing: Sensing
    command: Timing
    # The first part of each step in which the command about each axis acts, as `held` takes it.
    widths: Sequence[float] = (1.0, 1.0, 1.0)
    prompted: bool = False  # the attitude sensors are taken to read in every step
    configuration: str = ""  # the poses, thrust and propellant, if the run has several
    pushed: bool = False  # a burn or a steady force acts in it
    dumping: LinearDumping | None = None

    @functools.cached_property
    def law(self) -> LinearLaw:
        return self.bare_law.filtered(self.design.controller.filters, self.design.step)

    @property
    def when(self) -> str:
        """The configuration, as the end of a phrase."""
        return f" ({self.configuration})" * bool(self.configuration)

    @property
    def turn(self) -> Array:
        """The reference's rate."""
        return self.point.rate

    @functools.cached_property
    def seen(self) -> Array:
        """The part of an angle that is an error."""
        free = self.design.guidance.free_axis()
        return np.eye(3) - np.outer(free, free)

    @property
    def drift(self) -> float:
        """The growth rate, in 1/s, that is put down to the total momentum and not to the law."""
        stores = MOMENTUM_STATES[0] in self.plant.states
        return stores * min(DRIFT, 1e-3 * float(np.linalg.norm(self.turn)))

    @property
    def timings(self) -> list[Timing]:
        """Of each sensor, and last of the command."""
        return [*(path.timing for path in self.sensing.paths), self.command]

    @property
    def cycle(self) -> int:
        """The steps until all periods line up again."""
        return math.lcm(*(timing.period for timing in self.timings))

    @property
    def sizes(self) -> list[int]:
        """The states of the plant, the law, the estimator, and each signal on its way."""
        estimator = self.sensing.estimator
        own = [
            len(self._sensed_plant.A),
            len(self.law.A),
            estimator.size,
            3 * estimator.reads_demand,
            3 * (self.dumping is not None),
        ]
        return own + [3 * one.memory for one in self.timings]

    @property
    def too_large(self) -> bool:
        return sum(self.sizes) > MAX_STATES or self.cycle > MAX_CYCLE

    @functools.cached_property
    def _sensed_plant(self) -> LinearPlant:
        return with_responses(self.plant, self.sensing.paths, self.turn)

    @functools.cached_property
    def _stepped(self) -> tuple[Array, Array]:
        parts = {width: self._sensed_plant.held(self.step, width) for width in set(self.widths)}
        columns = [parts[width][1][:, axis] for axis, width in enumerate(self.widths)]
        return parts[self.widths[0]][0], np.column_stack(columns)

    @functools.cached_property
    def _dumped(self) -> Array:
        plant, dumping = self._sensed_plant, self.dumping
        assert dumping is not None
        effect = np.pad(dumping.effect, ((0, len(plant.A) - len(self.plant.A)), (0, 0)))
        return dataclasses.replace(plant, B=effect).held(self.step, dumping.width)[1]

    def lifted(
        self,
        gains: Sequence[float] = (1, 1, 1),
        ports: bool = True,
        steering: Array | None = None,
        start: Array | None = None,
        push: Callable[[int, Array, Array], Array] | None = None,
    ) -> Lifted:
        """Return the loop over one cycle, with each axis's command multiplied by its gain.

        `steering` turns a demand into the torque that it gives. Each signal is carried as its
        coefficients on the cycle's first state and on its inputs, or else on the columns of
        `start`. `push` gets each step's number, plant state and torque, and adds to the next state.
        """
        plant, law, every, timings = self._sensed_plant, self.law, self.command.period, self.timings
        order, commands = sum(sizes := self.sizes), self.cycle // every
        first = np.eye(order, order + 6 * commands * ports) if start is None else start.copy()
        width = first.shape[1]
        state, inner, belief, demand, dumped, *memories = np.split(first, np.cumsum(sizes)[:-1])
        queues: list[list[Array]] = [list(memory.reshape(-1, 3, width)) for memory in memories]
        (transition, effect), carry = self._stepped, skew(self.turn)

        def passed_on(which: int, value: Array, index: int) -> Array:
            timing, queue = timings[which], queues[which]
            if index % timing.period == 0:
                queue.append(value)
                del queue[: -timing.memory - 1]
            return queue[-timing.overtaken(index) - 1]

        scaling, outputs, torque = 0.0, [], np.zeros((3, width))
        for index in range(self.cycle):
            # A gyro reads the rate itself, and the law takes off the reference's by what it knows.
            angle, rate = state[:3], state[3:6] + carry @ state[:3]
            readings, end = [], len(self.plant.A)
            for which, path in enumerate(self.sensing.paths):
                end += path.size
                sensed = state[end - 3 : end] if path.size else rate if path.of_rate else angle
                span = path.timing.period * self.step if path.averaging else 1.0
                readings.append(passed_on(which, path.gain / span @ sensed, index))
                if path.averaging and index % path.timing.period == 0:
                    state[end - 3 : end] = 0
            given = Deviations(readings, angle, rate, plant.wheel_momentum @ state, demand, dumped)
            belief, angle, rate = self.sensing.estimator.advance(index, belief, given)
            if index % every == 0:
                inputs = np.eye(6, width, order + 6 * (index // every)) * ports
                angle = self.seen @ (angle - inputs[3:])
                known = np.vstack([angle, rate - carry @ angle, given.wheel_momentum])
                asked, inner = law.C @ inner + law.D @ known, law.A @ inner + law.B @ known
                torque = np.reshape(gains, (3, 1)) * asked + inputs[:3]
                outputs += [asked, state[:3]] if ports else []
            acting = passed_on(-1, torque, index)
            acting = acting if steering is None else steering @ acting
            added = 0.0 if push is None else push(index, state, acting)
            state, demand = transition @ state + effect @ acting + added, acting[: len(demand)]
            if self.dumping is not None:
                # The wheels are read in each step, and the rate error only when the law runs.
                excess = given.wheel_momentum + self.design.craft.inertia @ known[3:6]
                state, dumped = state - effect @ dumped, -self.dumping.gain * excess
                state += self._dumped @ dumped
            if (size := np.abs(state).max()) > 1e50:
                state, inner, belief, demand, dumped, torque, known = (
                    rows / size for rows in (state, inner, belief, demand, dumped, torque, known)
                )
                queues[:] = [[value / size for value in queue] for queue in queues]
                scaling += math.log(size)
        waiting = [
            value
            for queue, timing in zip(queues, timings, strict=True)
            for value in queue[len(queue) - timing.memory :]
        ]
        whole = np.vstack([state, inner, belief, demand, dumped, *waiting, *outputs])
        top, bottom = whole[:order], whole[order:]
        return Lifted(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:], scaling)

    def growth_per_step(self) -> float:
        """Return the factor by which the worst small error grows in a step."""
        lifted = self.lifted(ports=False)
        if not np.isfinite(lifted.A).all():
            return math.inf
        radius = float(np.abs(np.linalg.eigvals(lifted.A)).max())
        return math.exp(min((math.log(max(radius, 1e-300)) + lifted.scaling) / self.cycle, 700))

    def unstable_growth(self) -> float:
        """Return that factor if it makes the loop unstable, and else zero."""
        growth = self.growth_per_step()
        return growth if growth > 1 + MARGINAL + self.drift * self.step else 0.0

    def with_estimator(self, estimator: LinearEstimator) -> "SampledLoop":
        return dataclasses.replace(
            self, sensing=dataclasses.replace(self.sensing, estimator=estimator)
        )

    def in_large_motion(self) -> "tuple[SampledLoop, str] | None":
        """Return the loop as large errors change its timing, and how in words."""
        if min(self.widths) > 0:
            return None
        widths = [abs(width) or 1.0 for width in self.widths]
        return dataclasses.replace(self, widths=widths), "the pulses fill their steps"


def idealisations(loops: Sequence[SampledLoop]) -> list[str]:
    """Return what the margins of a law's loops rest on."""
    found = [loops[0].sensing.caveat]
    if any(loop.configuration for loop in loops):
        found.append("the spacecraft is frozen in each configuration for which margins are found")
    if loops[0].design.actuator.stores_momentum and any(loop.pushed for loop in loops):
        found.append("the margins leave out the momentum that thrust adds to the wheels")
    return [text for text in found if text]


def true_stage(plan: Plan, design: Design) -> "Scenario":
    """Return a law's scenario on the true spacecraft, less the torques that have no slope."""
    craft = plan.craft
    if not all(one.smooth for one in craft.disturbances):
        craft = craft.replace(disturbances=[one for one in craft.disturbances if one.smooth])
    orbit = {} if plan.scenario.orbit is design.belief.orbit else {"orbit": plan.scenario.orbit}
    return design.belief.replace(spacecraft=craft, nominal=plan.nominal, **orbit)


def sampled_loops(
    plan: Plan,
    design: Design,
    law_of: Callable[[Design], LinearLaw],
    arrivals: Sequence[Momentum],
    brief: bool = False,
    dumper: Dumper | None = None,
    loaded: bool = False,
) -> Iterator[SampledLoop]:
    """Join the true plant to a design's nominal law, at each point where it has to work.

    `brief` tries only a few poses of each turning part. With a `dumper` the loop is also taken
    while that acts, from the first point and at its target. `loaded` is as for `linear_plant`.
    """
    truth, stores = true_stage(plan, design), design.actuator.stores_momentum
    whole, (start, stop) = truth.spacecraft, plan.belief.arrivals(plan).span(design)
    # An estimator that has no gyro takes the wheels' torque from their tachometers.
    kinds = {one.measures for one in design.belief.spacecraft.sensors}
    blind = design.belief.estimator is not None and "rate" not in kinds
    for arrival, frozen in itertools.product(arrivals, configurations(whole, start, stop, brief)):
        stage = truth if frozen.craft is whole else truth.replace(spacecraft=frozen.craft)
        late = {axis for one in frozen.pushes for axis in one.late_axes}
        points = operating_points(plan, design, arrival, frozen.craft)
        cases: list[tuple[OperatingPoint, Dumper | None]] = [(point, None) for point in points]
        cases += [(one, dumper) for one in _emptied(design, points[0], dumper)] if dumper else []
        for point, acting in cases:
            job = as_known(plan, design, point)
            law = law_of(job).widened()
            matters = bool(point.rate.any() or law.B[:, 6:].any() or law.D[:, 6:].any())
            matters |= blind or acting is not None
            plant = linear_plant(
                stage, point, design.shares, matters and stores, frozen.force, loaded
            )
            loop = joined(plan, job, law, plant, point)
            if acting is not None:
                dumping = _linear_dumping(stage, point, acting, frozen.force, design.shares[0].axes)
                loop = dataclasses.replace(loop, dumping=dumping)
            widths = [width or LATE * (axis in late) for axis, width in enumerate(loop.widths)]
            when: dict[str, Any] = {"configuration": frozen.label, "pushed": bool(frozen.pushes)}
            yield (loop := dataclasses.replace(loop, widths=widths, **when))
            yield from map(loop.with_estimator, loop.sensing.estimator.elsewhere())


def _emptied(design: Design, point: OperatingPoint, dumper: Dumper) -> list[OperatingPoint]:
    held = point.wheel_momentum
    left = held + storing_directions(design.actuator, design.shares[0]) @ (dumper.target - held)
    same = np.allclose(left, held, atol=0)
    return [point] if same else [point, dataclasses.replace(point, wheel_momentum=left)]


def _linear_dumping(
    stage: "Scenario", point: OperatingPoint, dumper: Dumper, force: Array, axes: str
) -> LinearDumping:
    """Coils are taken to act about every axis, as they do about any that is across the field."""
    fitted = list(stage.spacecraft.actuators)
    timing = (actuator := fitted[dumper.place]).step_timing()
    if actuator.magnetic:
        fitted[dumper.place] = IdealTorque(name=actuator.name)
        craft = stage.spacecraft.replace(actuators=fitted)
        stage = stage.replace(spacecraft=craft, nominal=None, controller=None)
    effect = linear_plant(stage, point, [Share(dumper.place, axes)], True, force).B
    return LinearDumping(dumper.gain, effect, 0.0 if timing.pulsed else timing.duty_cycle)


def joined(
    plan: Plan,
    design: Design,
    law: LinearLaw,
    plant: LinearPlant,
    point: OperatingPoint,
) -> SampledLoop:
    controller, known = design.controller, design.point or point
    # A small command makes a short pulse, and so an impulse at the step's start.
    fitted = fitted_actuators(plan.craft)
    timings = {axis: fitted[one.place].step_timing() for one in design.shares for axis in one.axes}
    widths = [0.0 if timings[axis].pulsed else float(timings[axis].duty_cycle) for axis in "xyz"]
    command = timing_of(plan, controller.period, controller.delay)
    sensing = sensing_of(plan, design, known)
    loop = SampledLoop(design, point, plant, law, plan.step, sensing, command, widths)
    large = sum(loop.sizes) > MANY_STATES or loop.cycle > MANY_COMMANDS * command.period
    if large and sensing.estimator.size:
        sensing = sensing_of(plan, design, known, prompt=True)
        return dataclasses.replace(loop, sensing=sensing, prompted=True)
    return loop
