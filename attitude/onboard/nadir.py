"""Guidance that keeps the body on the orbit frame, or on the ground below."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Phase, Plan, Record, Vector, Versor, kernel, unrotate
from attitude.environment.bodies import turned
from attitude.environment.paths import ARC, AlongPath, OrbitFrame, from_orbit_frame, unit_rows
from attitude.environment.surroundings import orbit_of
from attitude.environment.track import Track, follow, quaternion, seek, slope, value
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import Guidance, set_reference
from attitude.onboard.moving import frame_along, moving

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

STANDSTILL = 1e-3  # of the orbital speed; over slower ground, yaw steering has no direction


class Nadir(signatures.Nadir, Guidance):
    """Holds the body's axes on the orbit frame: z to nadir, y against the orbit normal."""

    offset = keys.attitude("The attitude to hold against that frame.").default([1, 0, 0, 0])
    geodetic = keys.flag(
        "Puts z along the ellipsoid's inward normal, in place of the line to its centre."
    ).default(False)
    yaw_steering = keys.flag(
        "Puts x along the velocity against the turning planet, in place of the inertial one."
    ).default(False)

    def install(self, plan: Plan) -> None:
        orbit = orbit_of(plan)
        if self.geodetic or self.yaw_steering:
            scenario = plan.scenario
            source = OverGround(scenario.path, scenario.epoch, self.geodetic, self.yaw_steering)
            if self.yaw_steering:
                _refuse_standstill(source, min(orbit.period, plan.steps * plan.step))
            own = NadirReference(frame=follow(plan, source), offset=self.offset)
            plan.add(Phase.CONTROL, track_ground, own)
            return
        frame = follow(plan, OrbitFrame(plan.scenario.path))
        plan.add(Phase.CONTROL, track_nadir, NadirReference(frame=frame, offset=self.offset))

    def steady_motion(self, scenario: "Scenario") -> tuple[Array, Array]:
        if scenario.orbit is None:
            raise InputError("needs an orbit, and the mission has none; add one", "guidance")
        pitching = Vector(0.0, -scenario.orbit.mean_motion, 0.0)
        attitude = from_orbit_frame(scenario.path, self.offset, np.zeros(3))[0]
        return attitude, np.asarray(unrotate(Versor.of(self.offset), pitching))


@dataclass(frozen=True)
class OverGround(AlongPath):
    """A source with two channels: the way down, and the velocity that x leans toward."""

    epoch: datetime
    geodetic: bool
    yaw_steering: bool

    @property
    def spacing(self) -> float:
        return min(self.path.spacing, ARC / max(abs(self.path.body.spin), 1e-300))

    def sample(self, times: Array) -> list[Array]:
        import erfa

        body, (position, velocity) = self.path.body, self.path.sample(times)
        fixed_from_inertial, up = body.fixed_from_inertial(self.epoch, times), position
        if self.geodetic:
            place = erfa.gc2gde(body.radius, body.flattening, turned(fixed_from_inertial, position))
            up = turned(fixed_from_inertial.mT, erfa.s2c(*place[:2]))
        if self.yaw_steering:
            velocity = velocity - np.cross(body.spin * fixed_from_inertial[:, 2], position)
        return [-unit_rows(up), velocity]


def _refuse_standstill(source: OverGround, span: float) -> None:
    times = np.linspace(0, span, min(math.ceil(span / source.spacing) + 1, 2000))
    down, ahead = source.sample(times)
    across = np.cross(down, ahead)
    speed = np.linalg.norm(source.path.sample(times)[1], axis=1)
    still = np.linalg.norm(across, axis=1) < STANDSTILL * speed
    still[1:] |= np.vecdot(across[1:], across[:-1]) < 0
    if still.any():
        raise InputError(
            f"has no direction to follow near {times[still.argmax()]:.6g} s, where the ground "
            "track stands still or turns back, as under a geostationary orbit; remove it",
            "yaw_steering",
        )


class NadirReference(Record):
    frame: Track
    offset: Versor


@kernel
def track_nadir(self: NadirReference, bus: Bus) -> None:
    frame = self.frame
    seek(frame, bus)
    set_reference(quaternion(frame, 0) @ self.offset, value(frame, 1), slope(frame, 1), bus)


@kernel
def track_ground(self: NadirReference, bus: Bus) -> None:
    seek(self.frame, bus)
    attitude, rate, acceleration = frame_along(moving(self.frame, 0), moving(self.frame, 1))
    set_reference(attitude @ self.offset, rate, acceleration, bus)
