"""The simulator's plant, flown through arcs of telemetry and sampled at the readings' own times."""

import math
from typing import Any

import numpy as np

from attitude.engine import Bus, Phase, Port, Record, Span, Vector, Versor, kernel, unrotate
from attitude.engine.bus import FINISHED, RUNNING, Call, call_all, reached
from attitude.engine.loop import Loop, advance
from attitude.engine.motion import Motion
from attitude.engine.supervision import Supervisor
from attitude.engine.values import from_rotation_vector
from attitude.inputs.quantities import Array
from attitude.onboard.device_commands import DeviceBoard, pass_commands
from attitude.simulation.flight import Flight
from attitude.simulation.scenario import Scenario
from missions.mission import Mission
from missions.telemetry.readings import AttitudeTrack, as_rotation, interpolated, surroundings
from missions.telemetry.record import FlightRecord, Stream

FREE_STEP = 10.0  # s; with no commands to hold, the substeps alone set the accuracy
COARSE = 8.0  # by which substeps are longer than a run's, where the readings cannot tell


class StateSampler(Record):
    motion: Motion
    of_reference: bool
    started: bool
    times: Span[float]
    rows: Span[float]  # a quaternion and a rate for each
    next: int


@kernel
def start_clocks(self: StateSampler, bus: Bus) -> None:
    """The loop itself does this only for a run that begins at time zero."""
    if not self.started:
        self.started = True
        call_all(self.motion.clocks, bus)


def put_state(rows: Span[float], at: int, attitude: Versor, rate: Vector) -> None:
    rows[at], rows[at + 1] = attitude.w, attitude.v.x
    rows[at + 2], rows[at + 3] = attitude.v.y, attitude.v.z
    rows[at + 4], rows[at + 5], rows[at + 6] = rate.x, rate.y, rate.z


@kernel
def sample_state(self: StateSampler, bus: Bus) -> None:
    while self.next < len(self.times) and reached(self.times[self.next], bus):
        attitude, rate = bus.attitude, bus.rate
        if self.of_reference:
            attitude = from_rotation_vector(bus.elapsed * bus.reference_rate) @ bus.reference
            rate = unrotate(attitude, bus.reference_rate)
        put_state(self.rows, 7 * self.next, attitude, rate)
        self.next += 1


@kernel
def skip_between_steps(self: StateSampler, bus: Bus) -> None:
    """No requirement watches this flight."""


class RecordedMomentum(Record):
    """The wheels' momentum against the body, which is linear from each time to the next."""

    times: Span[float]
    values: Span[Vector]
    at: int


@kernel
def seek_momentum(self: RecordedMomentum, bus: Bus) -> None:
    while self.at + 2 < len(self.times) and reached(self.times[self.at + 1], bus):
        self.at += 1


@kernel
def recorded_momentum(self: RecordedMomentum, bus: Bus) -> None:
    at = self.at
    slope = (self.values[at + 1] - self.values[at]) / (self.times[at + 1] - self.times[at])
    bus.stored += self.values[at] + (bus.time - self.times[at]) * slope
    bus.exchange += slope


class RecordedCommands(Record):
    asked: Span[float]
    rows: Span[float]  # of the `DeviceBoard`, one for each step
    first: int


@kernel
def recorded_commands(self: RecordedCommands, bus: Bus) -> None:
    width = len(self.asked)
    for index in range(width):
        self.asked[index] = self.rows[(bus.index - self.first) * width + index]


class ArcFlight(Flight):
    """A flight that can begin at any step, from any state."""

    def __init__(self, scenario: Scenario, of_reference: bool = False) -> None:
        self.commanded = bool(scenario.spacecraft.actuators)
        self.of_reference = of_reference
        super().__init__(scenario, case=0)

    def _install_control(self, ports: list[Port]) -> None:
        plan = self.plan
        self.sampler = StateSampler(motion=plan.motion, of_reference=self.of_reference)
        plan.add(Phase.PUBLISH, start_clocks, self.sampler)
        plan.add(Phase.HOLD, sample_state, self.sampler)
        if self.of_reference:
            plan.belief.install_guidance(plan)
        if self.commanded:
            self.board = plan.shared(DeviceBoard).connect(plan, ports)
            self.commands = RecordedCommands(asked=self.board.asked)
            plan.add(Phase.CONTROL, recorded_commands, self.commands)
            plan.add(Phase.CONTROL, pass_commands, self.board.link(plan, plan.step, 0))

    def ready(self) -> Loop:
        self.supervisor = Supervisor(self.plan.bus, "", self.plan.steps, False)
        loop = self.supervisor.loop = self._make_loop(self.supervisor)
        idle: Call = skip_between_steps.on(self.sampler)
        loop.set(between=idle, next_record=-1, poll_interval=2**62, poll_countdown=2**62)
        return loop

    def sample(self, first: int, times: Array) -> Array:
        """Fly from a step to the last of these times. Rows that it does not reach are NaN."""
        plan, loop, rows = self.plan, self.supervisor.loop, np.full((len(times), 7), np.nan)
        self.sampler.set(times=times, rows=rows, next=0, started=False)
        stop = math.floor(times[-1] / plan.step + 1e-9) + 1
        plan.bus.set(index=first, entry_index=first, status=RUNNING)
        self.history.recorder.filled, loop.stop = 0, stop
        for prepare in plan.before_chunk:
            prepare(first, stop)
        advance(loop, plan.bus, keep_lock=plan.uses_python)
        if plan.bus.status not in (RUNNING, FINISHED):
            plan.raise_if_raised()
        return np.array(self.sampler.rows).reshape(-1, 7)


def guidance_track(mission: Mission, record: FlightRecord) -> AttitudeTrack:
    """Return the reference of the mission's guidance, at every time of a reading."""
    time = np.unique(
        np.concatenate([one.time for one in record.streams()]).clip(0, record.arcs[-1, 1])
    )
    flight = ArcFlight(surroundings(mission, record).replace(guidance=mission.guidance), True)
    flight.ready()
    return AttitudeTrack(time, as_rotation(flight.sample(0, time)[:, :4]))


def step_for(mission: Mission, record: FlightRecord) -> float:
    is_commanded = any(one.quantity == "command" for one in record.drives.values())
    return (
        mission.step
        if is_commanded
        else min(FREE_STEP, *(one.interval for one in record.streams()))
    )


class RecordedPlant:
    """A mission's body and torques, driven by the recorded wheel speeds and commands."""

    coarse = False

    def __init__(self, mission: Mission, record: FlightRecord, step: float, fastest: float) -> None:
        craft, drives = mission.spacecraft, record.drives
        self.commands = {name: one for name, one in drives.items() if one.quantity == "command"}
        commanded = [one for one in craft.actuators if one.name in self.commands]
        # Without its block a wheel counts as locked, and its momentum against the body is added.
        self.scenario = surroundings(mission, record, step).replace(
            spacecraft=craft.replace(sensors=[], actuators=commanded), divergence_rate=fastest
        )
        speeds = [one.time for one in drives.values() if one.quantity == "speed"]
        self.knots = np.unique(np.concatenate([[-1e9, 1e9], *speeds]))
        self.momentum = np.zeros((len(self.knots), 3))
        for actuator in craft.actuators:
            if actuator.name not in self.commands and (rotors := actuator.ratings(craft).rotors):
                each = actuator.mounted(rotors.axes) * np.reshape(rotors.inertia, (-1, 1))
                if (stream := drives.get(actuator.name)) is None:
                    self.momentum += actuator.initial_momentum()
                else:
                    for axis, speed in zip(each, stream.values.T, strict=True):
                        self.momentum += np.outer(np.interp(self.knots, stream.time, speed), axis)
        self._flight: ArcFlight | None = None

    def _set_up(self) -> ArcFlight:
        flight = ArcFlight(self.scenario)
        self.wheels = RecordedMomentum(times=self.knots, values=self.momentum)
        if self.momentum.any():
            flight.plan.add(Phase.HOLD, seek_momentum, self.wheels)
            flight.plan.add(Phase.STEADY, recorded_momentum, self.wheels)
        loop = flight.ready()
        if self.coarse:
            loop.euler_factor /= COARSE
            loop.nutation_factor /= COARSE
        if not (flight.commanded or flight.plan.states or flight.plan.steady_states):
            self._flight = flight  # it remembers nothing, and so serves every arc
        return flight

    def fly(self, first: int, attitude: Array, rate: Array, times: Array) -> Array:
        """Return a quaternion and a rate for each of the rising times, from a state at a step."""
        flight, step = self._flight or self._set_up(), self.scenario.step
        flight.plan.bus.set(attitude=attitude, rate=rate)
        self.wheels.at = int(np.searchsorted(self.knots, first * step, side="right")) - 1
        self.give_commands(flight, first, times[-1])
        return flight.sample(first, times)

    def give_commands(self, flight: ArcFlight, first: int, stop: float) -> None:
        if flight.commanded:
            step = self.scenario.step
            steps = np.arange(first, math.floor(stop / step) + 3) * step
            rows = np.zeros((len(steps), len(flight.board.asked)))
            for name, stream in self.commands.items():
                place = flight.board.places[name]
                rows[:, place.start - 1] = 1
                rows[:, place] = _held(stream, steps, step, flight.board.inputs[name].on_times)
            flight.commands.set(rows=rows, first=first)

    def momentum_at(self, time: Array) -> Array:
        return interpolated(time, self.knots, self.momentum)


def _held(stream: Stream, steps: Array, step: float, on_times: bool) -> Any:
    """Return the command of each step. One holds from the nearest step until the next."""
    row = np.searchsorted(stream.time, steps + step / 2) - 1
    values = stream.values[row] * (row >= 0)[:, None]
    if on_times:
        begun = np.round(stream.time[row] / step) * step
        values = np.maximum(values - np.maximum(steps - begun, 0)[:, None], 0)
    return values
