"""Momentum dumping: an external torque empties the wheels while they hold the attitude."""

import math
from collections.abc import Sequence

from attitude import keys, signatures
from attitude.actuators import Actuator
from attitude.block import Block
from attitude.engine import Bus, Flag, Matrix, Phase, Plan, Port, Record, Vector, kernel, mark
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, is_entry
from attitude.engine.values import ZERO, dot, norm
from attitude.errors import InputError, located, shown, suggestion
from attitude.onboard.axis_split import Share, check_share
from attitude.onboard.control_loop import BesideLaw
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import Spacecraft, fitted_actuators
from controllers.laws.bdot import magnetic_pace

# Defaults for thrusters.
START_SHARE = 0.7  # of the momentum that the wheels can hold in every direction
STOP_SHARE = 0.1  # of `start`
TORQUE_SHARE = 0.5  # of the torque that the wheels can give in every direction
TIME_CONSTANT = 30.0  # s


class Dumping(signatures.Dumping, Block):
    """torque = -gain (stored momentum - target), from magnetorquers or thrusters.

    The wheels are told of that torque a step later, and oppose it without waiting for an error.
    The momentum counts the body's against the reference too, so a slew does not set it off.
    """

    actuator = keys.text(
        "The magnetorquers or thrusters. The default is the only such set."
    ).optional()
    gain = keys.number(
        "1/s",
        "The default is 2 n (1 + sin inclination) for magnetorquers, n being the orbit's mean "
        "motion, and 1 / (30 s) for thrusters.",
        above=0,
    ).optional()
    target = keys.vector("N m s", "The momentum to keep, in body axes.").default([0, 0, 0])
    start = keys.number(
        "N m s",
        "Dump once the momentum is this far from the target. By default magnetorquers always do, "
        "and thrusters from 70 % of what the wheels can hold.",
        at_least=0,
    ).optional()
    stop = keys.number(
        "N m s", "And until it is this near. The default is a tenth of start.", at_least=0
    ).optional()
    max_torque = (
        keys.number(
            "N m", "The default is half of what the wheels can give about every axis.", above=0
        )
        .optional()
        .plausible(2, "mNm", per_inertia=True)
    )

    def install(
        self,
        plan: Plan,
        ports: Sequence[Port],
        holding_actuator_index: int,
        axes: str = "xyz",
        needs: int = ATTITUDE | RATE,
    ) -> None:
        """Add CONTROL kernels. They must follow a controller that commands the holding actuator."""
        actuators, holding = fitted_actuators(plan.nominal), Share(holding_actuator_index, axes)
        holder = actuators[holding.place]
        if not holder.stores_momentum:
            raise InputError(
                f"{shown(holder.name)} holds the attitude, and stores no momentum to dump; let "
                "wheels hold it, or remove this table"
            )
        index = self.dumper_index(plan.nominal)
        dumper = actuators[index]
        if holding.axes != "xyz":
            check_share(dumper, plan.nominal, Share(index, holding.axes), None)
        elif not dumper.magnetic:  # a single coil can do it, as the field turns
            with located("actuator"):
                dumper.check_reach(plan.nominal)
        ratings, timing = holder.ratings(plan.nominal), dumper.step_timing()
        capacity = strength = math.inf
        if ratings.momentum and ratings.torque:
            capacity, strength = ratings.momentum.rated_radius(), ratings.torque.rated_radius()
        elif self.max_torque is None:
            plan.warn(
                f"dumping does not know the limits of {holder.name}, and may ask it to oppose more "
                "than it can; give dumping a max_torque"
            )
        start, stop = self._thresholds(dumper, capacity)
        if (gain := self.gain_in(plan)) * plan.step > 1:
            raise InputError(
                f"{gain:g} /s would overshoot within a step; give at most {1 / plan.step:g}", "gain"
            )
        own = Dump(
            port=ports[index],
            holder=ports[holding.place],
            axes=holding.projector,
            inertia=plan.nominal.inertia,
            target=self.target,
            gain=gain,
            needs=needs,
            boost=1 / timing.duty_cycle,
            start=start,
            stop=stop,
            max_torque=self.max_torque or TORQUE_SHARE * strength,
            max_relief=max(self.max_torque or 0, (1 + TORQUE_SHARE) / 2 * strength),
            saves_up=timing.skips_short_pulses,
            dumping=plan.flag(f"{dumper.name} dumped momentum") if start else Flag(),
        )
        plan.add(Phase.CONTROL, dump_momentum, own)

    def gain_in(self, plan: Plan) -> float:
        magnetic = plan.nominal.actuators[self.dumper_index(plan.nominal)].magnetic
        if self.gain:
            return self.gain
        return magnetic_pace(plan) if magnetic else min(1 / TIME_CONSTANT, 0.2 / plan.step)

    def dumper_index(self, craft: Spacecraft) -> int:
        """Return the place among the actuators of the one that dumps."""
        able = {one.name: i for i, one in enumerate(craft.actuators) if one.ratings(craft).dumps}
        if self.actuator in able:
            return able[self.actuator]
        if self.actuator is None and len(able) == 1:
            return min(able.values())
        problem = f"{shown(self.actuator)} is no set of magnetorquers or thrusters"
        cure = suggestion(self.actuator or "", able) if able else "none is fitted, so add one"
        raise InputError(f"{problem if self.actuator else 'is missing'}; {cure}", "actuator")

    def _thresholds(self, dumper: Actuator, capacity: float) -> tuple[float, float]:
        start = self.start
        if start is None and dumper.magnetic:
            start = self.stop or 0.0
        elif start is None:
            start = START_SHARE * (capacity - math.hypot(*self.target))
            if not 0 < start < math.inf:
                raise InputError(
                    "is missing, and the wheels have no limit above the target to take it from; "
                    "give it in N m s",
                    "start",
                )
        if (stop := STOP_SHARE * start if self.stop is None else self.stop) > start:
            raise InputError(f"{stop:g} N m s is above start, {start:g} N m s; lower it", "stop")
        return start, stop


def install_dumping(
    plan: Plan, stage: Scenario, dumping: Dumping | None, ports: Sequence[Port]
) -> None:
    """Add a mode's or a mission's dumping, if it has any, behind its controller."""
    if dumping is None:
        return
    with located("dumping"):
        if stage.controller is None:
            raise InputError("needs a controller to hold the attitude meanwhile; add one")
        if stage.controller.commands_devices:
            raise InputError(
                f"cannot go with {shown(stage.controller.name)}, which commands every device "
                "itself; remove it, and dump in that program"
            )
        count = len(plan.tables[Phase.CONTROL])
        needs = 0 if stage.controller.finds_rate else ATTITUDE | RATE
        holding = stage.design.shares[0]
        dumping.install(plan, ports, holding.place, holding.axes, needs)
        plan.shared(BesideLaw)[stage.name] = plan.tables[Phase.CONTROL][count:]
    field = MAGNETIC_FIELD * plan.nominal.actuators[dumping.dumper_index(plan.nominal)].magnetic
    plan.truth.note("the dumping law", stage.design.error_inputs(False, True) & needs | field)


class Dump(Record):
    port: Port
    holder: Port
    axes: Matrix  # about the others, the dumper may have its share of the law's command
    inertia: Matrix
    target: Vector
    gain: float
    needs: int
    boost: float  # makes up for a duty cycle
    start: float
    stop: float
    max_torque: float
    max_relief: float
    saves_up: bool  # thrusters would skip a small demand, so it is summed until they fire

    active: bool
    first_excess: Vector
    owed: Vector  # asked for and not yet given, summed over the steps
    unopposed: Vector  # given, and not yet passed on to the wheels
    dumping: Flag


def at_most(a: Vector, limit: float) -> Vector:
    size = norm(a)
    return limit / size * a if size > limit else a


def due(owed: float, torque: float) -> float:
    """A pulse that gave too much is waited out, and not fired back."""
    return owed if owed * torque > 0.0 else 0.0


@kernel
def dump_momentum(self: Dump, bus: Bus) -> None:
    port = self.port
    others = port.demand - self.axes @ port.demand
    self.owed -= self.axes @ (port.shortfall + port.expected)
    self.unopposed += self.axes @ port.expected
    if is_entry(bus):
        self.active, self.unopposed, self.owed = False, ZERO, ZERO
    relief = at_most(self.unopposed, self.max_relief)
    self.holder.demand -= relief
    self.unopposed -= relief

    excess = self.axes @ (bus.known_wheel_momentum + self.inertia @ bus.rate_error - self.target)
    size = norm(excess)
    if bus.unknown & self.needs:
        self.active = False
    elif not self.active:
        self.active, self.first_excess = size > self.start, excess
    elif self.start > 0.0:  # one pulse may carry it right through the band
        passed = self.saves_up and dot(excess, self.first_excess) < 0.0
        self.active = size > self.stop and not passed
    if not self.active:
        port.demand, self.owed = others, ZERO
        return
    mark(self.dumping, bus)
    torque = self.boost * at_most(-self.gain * excess, self.max_torque)
    if self.saves_up:
        owed = self.owed = self.owed + torque
        torque = Vector(due(owed.x, torque.x), due(owed.y, torque.y), due(owed.z, torque.z))
    port.demand = others + torque
