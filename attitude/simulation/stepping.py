"""`start`: a run that its caller takes forward one step at a time."""

import functools
from collections.abc import Mapping
from math import isfinite
from types import MappingProxyType
from typing import Any

import numpy as np

from attitude.actuators.device_inputs import DeviceFeedback, DeviceInputs
from attitude.adapters.now import Caller, Now, snapshot_rows, watched_now
from attitude.engine.bus import RUNNING
from attitude.engine.loop import advance
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.onboard.device_commands import DeviceBoard
from attitude.onboard.outside_control import Handover, torque_takers
from attitude.results.result import Result
from attitude.sensors.sensor import QUANTITIES
from attitude.simulation.flight import Flight
from attitude.simulation.running import make_scenario
from attitude.simulation.scenario import MAX_STEPS, Scenario
from attitude.simulation.stepped_flight import SteppedFlight
from attitude.simulation.wall_clock import WallClock
from attitude.spacecraft.spacecraft import Spacecraft, fitted_actuators

_READY, _OUTSIDE = (Handover.layout[name].start for name in ("ready", "outside"))


class Simulation:
    """A run that waits in every step, after its sensors, estimator and guidance, for a command.

    `attitude.start` and `Mission.start` make one.
    """

    done: bool  # the duration has passed, the run has diverged, or `result` has ended it

    def __init__(self, flight: Flight, realtime: bool | float = False) -> None:
        assert isinstance(flight, SteppedFlight)
        self._flight, self._plan = flight, flight.plan
        plan = flight.plan
        self._clock = None if realtime is False else WallClock(plan.step, realtime)
        if self._clock is not None:
            plan.reporters.append(self._clock.report)
        flight.prepare(progress=False)
        self._advance = functools.partial(
            advance.machine_code().entries[True], flight.loop.address, plan.bus.address
        )
        self._board = plan.shared(DeviceBoard)
        self._asked: Any = self._board.asked.data
        self._flags: Any = flight.handover.doubles
        self._caller, self._rows = Caller(plan, "controller"), snapshot_rows(flight.known)
        self._readings = self._caller.readings.values
        stages = plan.belief.stages
        moving = any(stage.guidance.moving for stage in stages)
        self._now_class = watched_now(plan, "the controller", moving)
        self._takers = [torque_takers(stage) for stage in stages]
        self._unchecked = {  # the modes whose actuator has not been checked for a torque
            number
            for number, law in enumerate(stage.controller for stage in stages)
            if law is None or law.commands_dipole or law.commands_devices
        }
        self._only_torque = False  # the row is ready for one, and no mode has anything to check
        self._result: Result | None = None
        self._attend()

    @property
    def now(self) -> Now:
        """What a controller gets at this step, with the raw `readings`."""
        now = self._now_class()
        now._rows, now._caller = self._rows.copy(), self._caller
        now._readings = self._readings.tobytes()
        return now

    @property
    def truth(self) -> Now:
        """The true state, with the fields of `now`. It is for plots and rewards alone."""
        self._flight.fill_truth()
        truth = Now()
        truth._rows, truth._caller = snapshot_rows(self._flight.true).copy(), self._caller
        truth._readings = self._readings.tobytes()
        return truth

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._plan.bus.time

    @property
    def mode(self) -> str | None:
        """The name of the active mode, or None if the mission has no modes."""
        signal = self._plan.signals.get("mode")
        return signal.labels[self._stage()] if signal and signal.labels else None

    @property
    def unknown(self) -> tuple[str, ...]:
        """The quantities, such as "attitude", that a sensor should give and has not yet."""
        return tuple(name for name, (bit, _) in QUANTITIES.items() if bit & self._plan.bus.unknown)

    @property
    def devices(self) -> Mapping[str, DeviceInputs]:
        """What each actuator takes by device: `quantity`, `unit`, nominal `axes` and `limits`."""
        return MappingProxyType(self._board.inputs)

    @property
    def overruns(self) -> int:
        """How many steps have ended late by the wall clock."""
        return self._clock.overruns if self._clock else 0

    def feedback(self, actuator: str) -> Array:
        """Return what an actuator's devices report: wheel speeds in rad/s, gimbal angles in rad."""
        self._check_name(actuator, "feedback")
        records, field = self._plan.shared(DeviceFeedback).get(actuator, ((), ""))
        return np.array([getattr(record, field) for record in records], float)

    def step(self, torque: Any = None, *, devices: Mapping[str, Any] | None = None) -> None:
        """Fly one step, under a body torque in N m, commands by device, or both.

        With neither, the mission's own law commands. `devices` has one number for each device of
        the actuators that it names, and any other actuator idles. A command that is refused raises
        InputError, and leaves the run as it was.
        """
        if self.done:
            raise self._ended()
        if torque is None and devices is None:
            self._flags[_OUTSIDE], self._only_torque = 0.0, False
        elif not (devices is None and self._only_torque and self._write_plain(torque)):
            self._write(torque, devices)
        if (clock := self._clock) is not None:
            clock.begin()
        self._advance()
        if not self._flags[_READY]:
            self._attend()
        if clock is not None:
            clock.wait()

    def result(self) -> Result:
        """End the run, and return its history and summary.

        Before the end of its duration, the run counts as interrupted and does not pass.
        """
        if self._result is None:
            self.done = True
            with located(file=getattr(self._plan.scenario, "file", "")):
                self._result = self._flight.finish()
        return self._result

    def __repr__(self) -> str:
        state = "done" if self.done else "paused"
        return f"<Simulation of {self._plan.scenario.name!r}, {state} at {self.time:.10g} s>"

    def _attend(self) -> None:
        self.done = True
        with located(file=getattr(self._plan.scenario, "file", "")):
            self._flight.reach_pause()
        self.done = not (self._flags[_READY] and self._plan.bus.status == RUNNING)

    def _ended(self) -> InputError:
        plan = self._plan
        if self._result is not None:
            problem = f"result() ended the run at {self.time:.10g} s"
        elif plan.bus.status != RUNNING:
            problem = f"the run has stopped at {self.time:.10g} s, and result() says why"
        else:
            problem = f"the run has reached the end of its duration, {self.time:.10g} s"
        return InputError(f"{problem}; step only while not done, or start another", "step")

    def _stage(self) -> int:
        return self._flight.handover.stage

    def _write_plain(self, torque: Any) -> bool:
        """Take the usual kinds of torque in a fraction of the time that `_write` needs."""
        if type(torque) is np.ndarray:
            torque = torque.tolist()
        if type(torque) is not tuple and type(torque) is not list:
            return False
        try:
            x, y, z = torque
            if not (isinstance(total := x + y + z, float) and isfinite(total)):
                return False
            asked = self._asked
            asked[1], asked[2], asked[3] = x, y, z
        except (TypeError, ValueError, OverflowError):
            return False
        return True

    def _write(self, torque: Any, devices: Mapping[str, Any] | None) -> None:
        board = self._board
        row = np.zeros(len(board.asked))
        if devices is not None and not isinstance(devices, Mapping):
            name, inputs = next(iter(board.inputs.items()))
            example = {name: [0.0] * len(inputs.axes)}
            raise InputError(
                f"{shown(devices)} does not name actuators; give a dict such as {shown(example)}",
                "devices",
            )
        for name, values in (devices or {}).items():
            self._check_name(name, "devices")
            inputs, place, key = board.inputs[name], board.places[name], f"devices.{name}"
            if name in board.refusals:
                raise InputError(board.refusals[name], key)
            each = "axis" if inputs.as_demand else "device"
            what = f"the {inputs.quantity} in {inputs.unit} for each {each}"
            row[place.start - 1], row[place] = 1, self._numbers(values, len(inputs.axes), what, key)
            if inputs.on_times and row[place].min() < 0:
                raise InputError(
                    f"{shown(values)} has a negative on-time; give 0 to keep a valve shut", key
                )
        if torque is not None:
            row[0], row[1:4] = 1, self._numbers(torque, 3, "a body torque in N m", "torque")
            self._check_taker(devices or {})
        board.asked[:], self._flags[_OUTSIDE] = row, 1.0
        self._only_torque = torque is not None and not devices and not self._unchecked

    def _numbers(self, values: Any, count: int, what: str, key: str) -> Array:
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "iuf" or array.ndim > 1:
            problem = "is not a flat list of numbers"
        elif array.size != count:
            problem = f"has {array.size} number{'s' * (array.size != 1)}"
        elif not all(map(isfinite, array.ravel().tolist())):
            problem = "is not finite"
        else:
            return array
        raise InputError(
            f"{shown(values)} {problem}, at {self.time:.10g} s; give {what}, as {count} finite "
            f"number{'s' * (count != 1)}",
            key,
        )

    def _check_name(self, name: Any, key: str) -> None:
        if name not in self._board.inputs:
            cure = suggestion(name, self._board.inputs)
            raise InputError(f"{shown(name)} is not an actuator; {cure}", key)

    def _check_taker(self, devices: Mapping[str, Any]) -> None:
        """Check the actuator that takes a torque in the active mode."""
        plan, stage = self._plan, self._stage()
        if isinstance(shares := self._takers[stage], InputError):
            raise InputError(shares.problem, shares.key)
        for share in shares:
            if (name := fitted_actuators(plan.craft)[share.place].name) in devices:
                raise InputError(
                    f"{shown(name)} takes the torque, and is given commands by device too; "
                    "give one",
                    "devices",
                )
        if stage in self._unchecked:
            for share in shares:
                self._flight.admit_torque(share)
            self._unchecked.remove(stage)


def start(
    spacecraft: Spacecraft,
    controller: Any = None,
    *,
    step: float | str,
    duration: float | str | None = None,
    realtime: bool | float = False,
    **settings: Any,
) -> Simulation:
    """Set a run up as `simulate` does, and return it paused at time zero for you to step.

    Without a `duration` it goes on until you take its result. `realtime` paces the steps to the
    wall clock: True, or how many times faster than the clock.
    """
    if duration is not None:
        scenario = make_scenario(spacecraft, controller, duration=duration, step=step, **settings)
    else:
        with located("step"):
            endless = Scenario.arguments["step"].read(step) * (MAX_STEPS // 10)
        scenario = make_scenario(spacecraft, controller, duration=endless, step=step, **settings)
        scenario.derive(open_ended=True)
    return Simulation(scenario.flight(kind=SteppedFlight), realtime)
