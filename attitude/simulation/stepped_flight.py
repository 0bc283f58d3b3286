"""A flight whose loop pauses before the law in every step."""

from typing import Any

import numpy as np

from attitude.adapters.readings import ReadingTable
from attitude.engine import Phase, Port
from attitude.engine.bus import INTERRUPTED, MAGNETIC_FIELD, RAISED, RUNNING, Call, raised
from attitude.engine.kernel import Kernel
from attitude.engine.loop import Loop, advance
from attitude.engine.recording import make_room
from attitude.engine.snapshot import FunctionCall, Snapshot, call_with_estimate, call_with_truth
from attitude.engine.supervision import Supervisor
from attitude.errors import InputError
from attitude.onboard import models
from attitude.onboard import outside_control as kernels
from attitude.onboard.axis_split import Share, check_share
from attitude.onboard.device_commands import DeviceBoard
from attitude.results.result import Result
from attitude.simulation.aliasing import watch_aliasing
from attitude.simulation.flight import CHUNK, Flight
from attitude.spacecraft.spacecraft import fitted_actuators


class SteppedFlight(Flight):
    """It goes through the chunks of any other flight, so its results are the same to the bit."""

    commanded = True
    _showed_truth = False

    def _install_control(self, ports: list[Port]) -> None:
        super()._install_control(ports)
        plan = self.plan
        plan.stepped = True
        plan.uses_python = True  # the caller may record columns, for requirements too
        plan.shared(ReadingTable).want(plan)
        for stage in plan.belief.stages:
            if stage.controller is None:
                plan.truth.note("the guidance", stage.guidance.reads())
        self.known = Snapshot(step=plan.step, inertia=plan.nominal.inertia)
        self.true = Snapshot(step=plan.step, inertia=plan.craft.locked.inertia)
        self._truth_view = kernels.TruthView(show=self._filler(call_with_truth, self.true))
        self.handover = kernels.Handover(
            routes=kernels.outside_routes(plan, ports),
            mode=plan.sources["mode"] if "mode" in plan.signals else [],
            row=plan.shared(DeviceBoard).row,
            own_law=plan.tables[Phase.CONTROL][plan.law_start :],
            show=self._filler(call_with_estimate, self.known),
            last=plan.steps,
        )
        del plan.tables[Phase.CONTROL][plan.law_start :]
        self._last_recorded: dict[str, Any] = {}

    def _filler(self, kernel: Kernel[FunctionCall], snapshot: Snapshot) -> Call:
        idle = kernels.do_nothing.on(Port())
        return kernel.on(FunctionCall(snapshot=snapshot, function=idle, motion=self.plan.motion))

    def _make_loop(self, supervisor: Supervisor) -> Loop:
        loop, drivers = super()._make_loop(supervisor), self.plan.tables[Phase.DRIVE]
        samplers = list(loop.samplers)[: len(loop.samplers) - len(drivers)]
        loop.set(
            samplers=[*samplers, kernels.show_knowledge.on(self.handover)],
            resumers=[kernels.take_command.on(self.handover), *drivers],
        )
        self.loop = loop
        return loop

    def _open_chunk(self, loop: Loop) -> None:
        plan, index = self.plan, self.plan.bus.index
        rows = (index + CHUNK) // self.record_every + 2
        if plan.open_ended and not make_room(self.history, rows):
            loop.last = self.handover.last = index
            plan.warn(
                f"the run ends at {index * plan.step:.10g} s, since its history has filled its "
                "share of the memory; set record to a longer time"
            )
        self._last_recorded = {name: rows[-1] for name, rows in plan.user_columns.chunk.items()}
        super()._open_chunk(loop)

    def fill_truth(self) -> None:
        """Fill in `true`. During the pause the bus holds flight software's own surroundings."""
        bus, self._showed_truth = self.plan.bus, True
        believing = self.loop.paused and self.plan.scenario.onboard.differs
        if believing:
            models.show_truth(self.plan.shared(models.OnboardModels).worlds, bus)
        kernels.fill_truth(self._truth_view, bus, keep_lock=True)
        if believing:
            models.show_models(self.plan.shared(models.OnboardModels).worlds, bus)

    def admit_torque(self, share: Share) -> None:
        """Check an actuator that takes a torque from outside, as it would be for a law."""
        plan = self.plan
        actuator = fitted_actuators(plan.nominal)[share.place]
        if actuator.magnetic:
            plan.truth.note("the coils' allocation", MAGNETIC_FIELD)
            plan.truth.check_allowed()
        try:
            if share.axes == "xyz":
                actuator.check_reach(plan.nominal)
            else:
                check_share(actuator, plan.nominal, share, None)
        except InputError as error:
            text = f"{error.problem.partition(';')[0]}, so that part of any command is lost"
            if text not in plan.warnings:
                plan.warn(text)

    def reach_pause(self) -> None:
        """Go on through the end of a chunk, if the loop stopped at one, and raise what it met."""
        plan, bus, loop = self.plan, self.plan.bus, self.loop
        if bus.status == RUNNING and not loop.paused:
            try:
                if loop.stop:
                    self._close_chunk()
                self._open_chunk(loop)
                advance(loop, bus, keep_lock=True)
            except BaseException as error:
                plan.raised, bus.status = error, RAISED
        if (failure := raised.pop(bus.address, None)) is not None:
            plan.raised = failure
        if isinstance(interrupt := plan.raised, KeyboardInterrupt):
            plan.raised, bus.status = None, INTERRUPTED
            raise interrupt
        plan.raise_if_raised()

    def finish(self) -> Result:
        """Complete the row of the present time as the last, and return the result."""
        plan, bus, handover = self.plan, self.plan.bus, self.handover
        self.reach_pause()
        plan.outside_steps = outside_steps = handover.outside_steps
        if bus.status == RUNNING:
            if plan.open_ended:
                self.loop.last = bus.index
            self.loop.interrupted = True  # which counts only before the last step
            if handover.outside:
                self._hold_user_columns()
            advance(self.loop, bus, keep_lock=True)
            plan.raise_if_raised()
        if plan.open_ended:
            self._settle_duration()
        self._close_chunk()
        if outside_steps:
            self._note_outside(outside_steps)
        elif not plan.belief.designs:
            self._drop_commands()
        return self.result()

    def _settle_duration(self) -> None:
        plan = self.plan
        plan.steps = plan.bus.index
        plan.scenario = plan.scenario.replace(duration=max(plan.bus.time, plan.step))
        for check in plan.span_checks:
            try:
                check(plan.bus.time)
            except InputError as error:
                plan.warn(str(error))
        plan.warnings[:] = dict.fromkeys(plan.warnings)

    def _hold_user_columns(self) -> None:
        """The last row has no step of the caller's, so it repeats what that last recorded."""
        at = self.plan.bus.index - self._first
        for name, values in self.plan.user_columns.chunk.items():
            if np.isnan(values[at]).all():
                values[at] = values[at - 1] if at else self._last_recorded.get(name, np.nan)

    def _note_outside(self, steps: int) -> None:
        def report(summary: dict[str, Any]) -> None:
            summary["outside_steps"] = steps
            text = f"{steps} steps were commanded from outside, and not by the mission's own law"
            summary["events"].append({"time": 0.0, "text": text})

        self.plan.reporters.append(report)
        if self._showed_truth:
            self.plan.assumptions.append("the program that gave the commands looked at the truth")
        if not self.plan.belief.designs:
            watch_aliasing(self.plan)
        self.stable = None  # the poles of the mission's own law explain nothing here

    def _drop_commands(self) -> None:
        """Nothing has commanded, so the history is that of a free body."""
        for name in {"command", "torque"} - self.plan.watched:
            del self.plan.signals[name]
