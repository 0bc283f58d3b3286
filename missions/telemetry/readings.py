"""What the sensors should read, and what their readings say, for whole arrays of rows."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.engine import Plan
from attitude.environment.magnetic_field import field_source
from attitude.environment.sun import SunPosition
from attitude.environment.surroundings import orbit_of
from attitude.environment.track import values_at
from attitude.errors import located
from attitude.inputs.quantities import Array
from attitude.sensors import Sensor
from attitude.simulation.scenario import Scenario
from missions.mission import Mission
from missions.telemetry.record import ATTITUDE, FlightRecord, Stream


def sensor_of(mission: Mission, stream: Stream) -> Sensor | None:
    """Return the block that took some readings. The telemetry's `attitude` has none."""
    return next((one for one in mission.spacecraft.sensors if one.name == stream.name), None)


def surroundings(mission: Mission, record: FlightRecord, step: float | None = None) -> Scenario:
    """Return a bare body in the mission's orbit, whose clock is the record's and outlasts it."""
    step = step or mission.step
    duration = (np.ceil(record.arcs[-1, 1] / step) + 2) * step
    if (orbit := mission.orbit) is not None and orbit.coupled:  # arcs are not flown in order
        orbit = orbit.replace(coupled=False, reentry=None)
    return Scenario(
        name=mission.name,
        spacecraft={"inertia": [1, 1, 1]},
        orbit=orbit,
        environment=mission.environment,
        epoch=record.epoch,
        step=step,
        duration=duration,
        record=duration,
    )


def reference(scenario: Scenario, stream: Stream, time: Array) -> Array:
    """Return the vector that a sensor looks at, in inertial axes. Others get zeros."""
    if stream.quantity in ("rate", ATTITUDE):
        return np.zeros((len(time), 3))
    plan = Plan(scenario)
    with located(f"sensors.{stream.name}"):
        if stream.quantity != "magnetic_field" or scenario.environment.fixed_field is None:
            orbit_of(plan).check_run(plan)
        if stream.quantity == "magnetic_field":
            return values_at(field_source(plan), time)[:, 0]
    position = values_at(scenario.path, time)[:, 0]
    if stream.quantity != "sun":
        return -unit_rows(position)
    sun = values_at(SunPosition(scenario.path.body, scenario.epoch), time)[:, 0]
    return unit_rows(sun - position)


def unit_rows(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def angles_between(a: Array, b: Array) -> Array:
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.sum(a * b, axis=1))


def as_rotation(quaternions: Array) -> Rotation:
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def as_quaternions(rotation: Rotation) -> Array:
    return np.roll(rotation.as_quat(), 1, axis=-1)


def _mounting(sensor: Sensor | None) -> Rotation:
    turn = None if sensor is None else sensor.misalignment
    return Rotation.from_rotvec(np.zeros(3) if turn is None else np.array(turn))


def lag_of(sensor: Sensor | None, step: float) -> float:
    """Return by how much a reading's time trails the motion that it shows."""
    return 0.0 if sensor is None else sensor.delay + sensor.response_lag(step)


def stated_noise(mission: Mission, stream: Stream) -> float:
    """Return the sigma of one reading on its worst axis, as the sensor's block has it."""
    if (sensor := sensor_of(mission, stream)) is None:
        return 0.0
    figures = sensor.noise_figures()
    white = np.max(figures.angle_random_walk) / (sensor.period or mission.step) ** 0.5
    return float(max(white, np.max(figures.noise), figures.resolution / 2))


def departures(
    sensor: Sensor | None, stream: Stream, attitude: Rotation, rate: Array, looked_at: Array
) -> Array:
    """Return each reading less the modelled one. For an attitude, that is a rotation vector."""
    mounting = _mounting(sensor)
    if sensor is None or stream.quantity == ATTITUDE:
        return ((attitude * mounting).inv() * as_rotation(stream.values)).as_rotvec()
    in_body = rate if stream.quantity == "rate" else attitude.apply(looked_at, inverse=True)
    gain, bias = sensor.gain_and_bias(stream.temperature)
    modelled = (gain @ (in_body @ mounting.as_matrix())[..., None])[..., 0] + bias
    most = sensor.noise_figures().range or np.inf
    return stream.values - np.clip(modelled, -most, most)


def corrected(sensor: Sensor | None, stream: Stream) -> Array:
    """Return readings in body axes, less the errors that the sensor's block describes."""
    mounting = _mounting(sensor)
    if sensor is None:
        return stream.values
    if stream.quantity == ATTITUDE:
        return as_quaternions(as_rotation(stream.values) * mounting.inv())
    gain, bias = sensor.gain_and_bias(stream.temperature)
    return (np.linalg.inv(gain) @ (stream.values - bias)[..., None])[
        ..., 0
    ] @ mounting.as_matrix().T


def interpolated(time: Array, known_time: Array, values: Array) -> Array:
    return np.column_stack([np.interp(time, known_time, column) for column in values.T])


@dataclass
class AttitudeTrack:
    """Attitudes that are known at some times, with a steady turn from each to the next."""

    time: Array
    attitude: Rotation

    def __post_init__(self) -> None:
        self.spans = spans = np.diff(self.time)
        self.gap = 3 * float(np.median(spans))  # a longer span may hide whole turns
        turns = (self.attitude[:-1].inv() * self.attitude[1:]).as_rotvec()
        self.rates = turns / spans[:, None]
        # A turn is more than the integral of the rate, by the coning term of Bortz's equation.
        joined = (np.maximum(spans[1:], spans[:-1]) <= self.gap)[:, None]
        coning = (
            joined * np.cross(self.rates[:-1], self.rates[1:]) / (spans[1:] + spans[:-1])[:, None]
        )
        coning = np.pad(coning, ((1, 0), (0, 0))) + np.pad(coning, ((0, 1), (0, 0)))
        turns = turns - spans[:, None] ** 3 / 12 * coning
        self.turned = np.vstack([np.zeros(3), np.cumsum(turns, axis=0)])

    def at(self, time: Array, width: Array | None = None) -> tuple[Rotation, Array]:
        """Return the attitude and the body rate, or that rate's mean over a width of time."""
        whole = np.flatnonzero(self.spans <= self.gap)
        middles = self.time[whole] + self.spans[whole] / 2
        index = whole[np.rint(np.interp(time, middles, np.arange(len(whole)))).astype(int)]
        turn = Rotation.from_rotvec(self.rates[index] * (time - self.time[index])[:, None])
        if width is None:
            return self.attitude[index] * turn, interpolated(time, middles, self.rates[whole])
        ends = [interpolated(time + side * width / 2, self.time, self.turned) for side in (-1, 1)]
        return self.attitude[index] * turn, (ends[1] - ends[0]) / width[:, None]

    def shaken(self) -> "AttitudeTrack":
        """Return it with its white noise once more, as third differences show that."""
        steps = np.diff(self.rates, 2, axis=0) * self.spans[1:-1, None]
        sigma = 1.4826 * np.median(np.abs(steps), axis=0) / 20**0.5 if len(steps) else 0.0
        noise = sigma * np.random.default_rng(0).standard_normal((len(self.time), 3))
        return AttitudeTrack(self.time, self.attitude * Rotation.from_rotvec(noise))


def running_sum(time: Array, known_time: Array, values: Array) -> Array:
    """Return the integral, from the first known time, of values that are linear between those."""
    knots = np.union1d(known_time, time)
    at = interpolated(knots, known_time, values)
    sums = np.cumsum(np.diff(knots)[:, None] * (at[1:] + at[:-1]) / 2, axis=0)
    return np.vstack([np.zeros(values.shape[1]), sums])[np.searchsorted(knots, time)]


def integrated(gyro_time: Array, rate: Array, time: Array) -> Rotation:
    """Return the turn that a gyro has seen by each time, with its rate linear between samples."""
    knots = np.union1d(gyro_time, time)
    rates, spans = interpolated(knots, gyro_time, rate), np.diff(knots)[:, None]
    steps = spans * (rates[1:] + rates[:-1]) / 2 + spans**2 / 12 * np.cross(rates[:-1], rates[1:])
    frames = Rotation.from_rotvec(np.vstack([np.zeros(3), steps])).as_matrix()
    reach = 1
    while reach < len(frames):  # a running product, by doubling
        frames[reach:] = frames[:-reach] @ frames[reach:]
        reach *= 2
    return Rotation.from_matrix(frames[np.searchsorted(knots, time)])


def direction_pairs(sensor: Sensor | None, stream: Stream, looked_at: Array) -> tuple[Array, Array]:
    """Return unit vectors in body and in inertial axes, by row: one, or for an attitude three."""
    seen = corrected(sensor, stream)
    if stream.quantity == ATTITUDE:
        return as_rotation(seen).as_matrix(), np.tile(np.eye(3), (len(seen), 1, 1))
    return unit_rows(seen)[:, None], unit_rows(looked_at)[:, None]


def best_turns(seen: Array, wanted: Array, group: Array, groups: int) -> Array:
    """Solve Wahba's problem for each group of pairs: the matrices that take `seen` to `wanted`."""
    profile = np.tile(1e-9 * np.eye(3), (groups, 1, 1))
    np.add.at(profile, group.astype(int), wanted[:, :, None] * seen[:, None, :])
    left, _, right = np.linalg.svd(profile)
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    return left @ right
