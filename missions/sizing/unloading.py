"""What dumping leaves in the wheels, with the body held on its reference.

The kernels are those that fly, the law's and the dumping actuator's, so the gain, the thresholds,
the limits, the duty cycle and the least pulse are all as configured.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.actuators.actuator import FAULTS
from attitude.engine import Bus, Phase, Plan, Port, Record, Span, Vector, Versor, kernel
from attitude.engine.bus import RUNNING, Call, call_all
from attitude.engine.values import ZERO, is_zero, norm, rotate, unrotate
from attitude.environment.surroundings import install_surroundings
from attitude.inputs.quantities import Array
from attitude.onboard.axis_split import Share
from attitude.simulation.scenario import Scenario
from controllers.modes.dumping import Dumping
from missions.sizing.survey import Survey

LOOK_AHEAD = 2_000_000  # calls of the law past the mission's end, at most
SMOOTH = 0.005  # of the law's time constant: coils may be held so long, in place of one step


class Unloading(NamedTuple):
    """With a row for each of the survey's, which is zero past `LOOK_AHEAD`."""

    stored: Array  # in inertial axes
    peak: Array  # of its norm, since the row before
    torque: Array  # the most that the wheels opposed since then


class UnloadingSweep(Record):
    law: Span[Call]
    drivers: Span[Call]
    port: Port
    holder: Port
    interval: float  # between rows
    tick: float  # between calls of the law
    given: Span[float]  # by rows: the attitude, the field, and the momentum if it were never dumped
    found: Span[float]  # by rows: the fields of `Unloading`
    rows: int


def vector_at(values: Span[float], index: int) -> Vector:
    return Vector(values[index], values[index + 1], values[index + 2])


@kernel
def unload_along_reference(self: UnloadingSweep, bus: Bus) -> None:
    given, found = self.given, self.found
    removed, mean, left = ZERO, ZERO, 0.0  # the last command gives `mean` for `left` seconds more
    for row in range(1, self.rows):
        here, there, out = 10 * row - 10, 10 * row, 5 * row
        attitude = Versor(given[here], vector_at(given, here + 1))
        before, after = vector_at(given, here + 7), vector_at(given, there + 7)
        done = 0.0
        while done < self.interval * (1.0 - 1e-9) and bus.status == RUNNING:
            if left <= 1e-9 * self.tick:
                stored = before + done / self.interval * (after - before) + removed
                found[out + 3] = max(found[out + 3], norm(stored))
                bus.time = (row - 1) * self.interval + done
                bus.attitude = bus.known_attitude = attitude
                bus.magnetic_field = vector_at(given, here + 4)
                bus.known_magnetic_field = unrotate(attitude, bus.magnetic_field)
                bus.known_wheel_momentum = unrotate(attitude, stored)
                self.holder.demand = ZERO
                call_all(self.law, bus)
                call_all(self.drivers, bus)
                bus.index += 1
                found[out + 4] = max(found[out + 4], norm(self.holder.demand))
                mean, left = self.port.expected, self.tick
                if is_zero(self.port.demand) and is_zero(mean):  # idle until the next row
                    left = max(left, self.interval - done)
            span = min(left, self.interval - done)
            removed += span * rotate(attitude, mean)
            done, left = done + span, left - span
        stored = after + removed
        found[out], found[out + 1], found[out + 2] = stored.x, stored.y, stored.z
        found[out + 3] = max(found[out + 3], norm(stored))


def unload(
    stage: Scenario, dumping: Dumping, holding: Share, seen: Survey, undumped: Array
) -> Unloading:
    """Run the law on what the wheels would hold without it. Raise InputError if it cannot fly."""
    craft, plan = stage.spacecraft, Plan(stage, case=0)
    ports, index = [Port() for _ in craft.actuators], dumping.dumper_index(craft)
    dumper = craft.actuators[index].without(*FAULTS)
    install_surroundings(plan)
    with plan.gathering(Phase.DRIVE) as drivers, plan.gathering(Phase.HOLD) as holders:
        dumper.install(plan, ports[index], dumper)
    with plan.gathering(Phase.CONTROL) as law:
        dumping.install(plan, ports, holding.place, holding.axes)
    interval, tick = float(seen.time[1]), stage.step
    if dumper.magnetic:  # its default gain is slower than the rows
        tick = max(tick, min(interval, SMOOTH / dumping.gain if dumping.gain else interval))
    attitudes = Rotation.from_matrix(seen.inertial_from_body).as_quat(scalar_first=True)
    field = seen.surroundings.get("magnetic_field", np.zeros_like(undumped))
    horizon = stage.steps * stage.step + LOOK_AHEAD * tick
    sweep = UnloadingSweep(
        law=law,
        drivers=[*drivers, *holders],
        port=ports[index],
        holder=ports[holding.place],
        interval=interval,
        tick=tick,
        given=np.hstack([attitudes, field, undumped]).ravel(),
        found=np.zeros(5 * len(undumped)),
        rows=min(int(np.searchsorted(seen.time, horizon)) + 1, len(undumped)),
    )
    unload_along_reference(sweep, plan.bus)
    plan.raise_if_raised()
    found = np.array(sweep.found).reshape(-1, 5)
    found[0, :4] = *undumped[0], np.linalg.norm(undumped[0])
    return Unloading(found[:, :3], found[:, 3], found[:, 4])
