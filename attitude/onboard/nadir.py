"""Guidance that keeps the body on the orbit frame."""

from typing import TYPE_CHECKING

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Phase, Plan, Record, Vector, Versor, kernel, unrotate
from attitude.environment.paths import OrbitFrame, from_orbit_frame
from attitude.environment.surroundings import orbit_of
from attitude.environment.track import Track, follow, quaternion, seek, slope, value
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import Guidance, set_reference

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario


class Nadir(signatures.Nadir, Guidance):
    """Holds the body's axes on the orbit frame: z to nadir, y against the orbit normal."""

    offset = keys.attitude("The attitude to hold against that frame.").default([1, 0, 0, 0])

    def install(self, plan: Plan) -> None:
        orbit_of(plan)
        frame = follow(plan, OrbitFrame(plan.scenario.path))
        plan.add(Phase.CONTROL, track_nadir, NadirReference(frame=frame, offset=self.offset))

    def steady_motion(self, scenario: "Scenario") -> tuple[Array, Array]:
        if scenario.orbit is None:
            raise InputError("needs an orbit, and the mission has none; add one", "guidance")
        pitching = Vector(0.0, -scenario.orbit.mean_motion, 0.0)
        attitude = from_orbit_frame(scenario.path, self.offset, np.zeros(3))[0]
        return attitude, np.asarray(unrotate(Versor.of(self.offset), pitching))


class NadirReference(Record):
    frame: Track
    offset: Versor


@kernel
def track_nadir(self: NadirReference, bus: Bus) -> None:
    frame = self.frame
    seek(frame, bus)
    set_reference(quaternion(frame, 0) @ self.offset, value(frame, 1), slope(frame, 1), bus)
