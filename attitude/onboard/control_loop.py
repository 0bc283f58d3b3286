"""The path from guidance, through the errors and a law, to an actuator's port."""

from typing import Any

import numpy as np

from attitude.actuators.layout import spans
from attitude.engine import Bus, Phase, Plan, Port, Record, Span, Vector, kernel, unrotate
from attitude.engine.bus import Call, call_all, is_entry
from attitude.engine.tally import error_of
from attitude.engine.values import ZERO
from attitude.errors import InputError
from attitude.onboard.controller import Controller, Design
from attitude.onboard.dipole_command import relaying_dipole
from attitude.onboard.filters import install_filters
from attitude.onboard.knowledge import note_design, watching_kernels
from attitude.sensors.sensor import QUANTITIES

BRIEF = 20  # calls of a law; the wait for a first reading is shorter, and is no event


class ControlLoop(Record):
    law: Span[Call]
    port: Port
    moving: bool
    needs: int
    period: int
    wait: int  # steps until the law is next due
    delayed: Span[Vector]  # a ring of commands on their way
    oldest: int
    started: bool  # the law has run since the mode began
    lacked: int  # the quantities for which it has had to wait
    missed: int  # calls, between the two times below
    first_missed: float
    last_missed: float


class BesideLaw(dict[str, list[Call]]):
    """By a mode's name, what commands behind its law, and goes on behind a torque from outside."""


def install_control_loop(
    plan: Plan, controller: Controller, design: Design, port: Port
) -> ControlLoop:
    """Add a controller behind the guidance that is already in the plan."""
    if not controller.commands_dipole:
        return _install_law(plan, controller, design, port)
    with relaying_dipole(plan, port) as source:
        return _install_law(plan, controller, design, source)


def _install_law(plan: Plan, controller: Controller, design: Design, port: Port) -> ControlLoop:
    period = plan.whole_steps(design.step, "period")
    note_design(plan.truth, design, flown=True)
    with plan.gathering(Phase.CONTROL) as law:
        with watching_kernels(plan, Phase.CONTROL, controller, "the controller"):
            controller.install(plan, design)
        install_filters(plan, controller.filters, design.step)
    loop = ControlLoop(
        law=law,
        port=port,
        moving=design.guidance.moving,
        needs=controller.needs & ~plan.truth.never_known(),
        period=period,
        delayed=np.zeros((plan.whole_steps(controller.delay, "delay"), 3)),
    )
    plan.add(Phase.CONTROL, run_control_law, loop)

    def report(summary: dict[str, Any]) -> None:
        if not (design.later or loop.started) and (lacking := plan.bus.unknown & loop.needs):
            summary["warnings"].append(
                f"the controller never acted, since no sensor gave it the {_named(lacking)}; check "
                "their boresights, exclusion angles, limits and delays"
            )
        elif loop.missed > BRIEF:
            text = (
                f"the controller gave no command while it did not know the {_named(loop.lacked)} "
                f"(for about {loop.missed * design.step:.4g} s, last at {loop.last_missed:.6g} s)"
            )
            summary["events"].append({"time": loop.first_missed, "text": text})

    plan.reporters.append(report)
    return loop


def _named(quantities: int) -> str:
    return " and ".join(name for name, (bit, _) in QUANTITIES.items() if bit & quantities)


def check_reach(plan: Plan, design: Design, three_axis: bool) -> None:
    """Refuse an actuator that lacks an axis the law needs; warn if the law may not need it."""
    try:
        design.once(_check_three_axes)
    except InputError as error:
        if design.once(_reaches_feedback):
            return
        if three_axis and design.controller.feedback_torques(design) is not None:
            cure = ", or give the law no gain about that axis"
            raise InputError(error.problem + cure, error.key) from None
        if three_axis:
            raise
        torque = design.controller.fixed_torque()
        if torque is not None and design.actuator.can_give(design.craft, torque):
            return
        plan.warn(f"{error.problem.partition(';')[0]}, so that part of any command is lost")


def _check_three_axes(design: Design) -> None:
    design.actuator.check_reach(design.craft)


def _reaches_feedback(design: Design) -> bool:
    """Whether a law on fewer than three axes asks only for torques that the actuator can give."""
    if (torques := design.controller.feedback_torques(design)) is None or spans(torques):
        return False
    wanted = [sign * torque for torque in torques if torque.any() for sign in (1, -1)]
    return bool(wanted) and all(design.actuator.can_give(design.craft, one) for one in wanted)


def find_errors(moving: bool, bus: Bus) -> None:
    bus.error = error_of(bus.known_attitude, bus)
    bus.attitude_error = 2.0 * bus.error.v
    if moving:
        bus.body_reference_rate = unrotate(bus.known_attitude, bus.reference_rate)
        bus.body_reference_acceleration = unrotate(bus.known_attitude, bus.reference_acceleration)
    else:
        bus.body_reference_rate = bus.body_reference_acceleration = ZERO
    bus.rate_error = bus.known_rate - bus.body_reference_rate


@kernel
def run_control_law(self: ControlLoop, bus: Bus) -> None:
    if is_entry(bus):
        self.wait, self.started = 0, False
        for index in range(len(self.delayed)):
            self.delayed[index] = ZERO
    if self.wait == 0:
        self.wait = self.period
        if bus.unknown & self.needs:
            bus.command = ZERO
            if self.missed == 0:
                self.first_missed = bus.time
            self.missed, self.last_missed = self.missed + 1, bus.time
            self.lacked |= bus.unknown & self.needs
        else:
            find_errors(self.moving, bus)
            bus.shortfall = self.port.shortfall
            entry_index = bus.entry_index
            if not self.started:  # for the law, the mode begins with its first call
                bus.entry_index, self.started = bus.index, True
            call_all(self.law, bus)
            bus.entry_index = entry_index
    self.wait -= 1
    if len(self.delayed) == 0:
        self.port.demand = bus.command
    else:
        self.port.demand, self.delayed[self.oldest] = self.delayed[self.oldest], bus.command
        self.oldest = self.oldest + 1 if self.oldest + 1 < len(self.delayed) else 0
