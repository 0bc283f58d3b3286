"""Whether a small disturbance fades or grows in flight, found with no help from a linear model."""

import numpy as np
from scipy.spatial.transform import Rotation

import missions
from attitude import keys
from attitude.onboard.filters import Filter
from controllers import filtered

NUDGE = 1e-7 * np.array([0.8, -0.5, 0.6])  # rad
CHATTER = 1e-4  # rad; a third difference of the attitude that no settled flight has
LENGTHS = (600, 6000)  # steps; the longer only if the shorter cannot tell
FADES, GROWS, UNCLEAR = "fades", "grows", "unclear"


class Tamper(Filter, listed=False):
    factor = keys.number("", "On the command.").default(1)
    periods = keys.whole("Of more delay.").default(0)

    def sections(self, period):
        return [[self.factor, 0, 0, 0, 0], *[[0, 1, 0, 0, 0]] * self.periods]


def tampered(mission, axis, **change):
    """Return a mission whose command about one axis is scaled or delayed."""
    law = filtered(mission.controller, Tamper(axes="xyz"[axis], **change))
    return mission.replace(controller=law)


def unlimited(tables):
    """Return a smooth draw as a mission whose actuators do not saturate on small errors."""
    limits = ("max_torque", "max_momentum", "max_gimbal_rate")
    actuators = [
        {key: value for key, value in one.items() if key not in limits}
        | ({"thrust": 10 * one["thrust"]} if "thrust" in one else {})
        for one in tables["actuators"]
    ]
    substeps = 16 if tables.get("appendages") else 6
    return missions.Mission(**tables | {"actuators": actuators, "substeps": substeps})


def trend(mission):
    """Fly with and without a nudge, and tell what becomes of the difference in rate.

    The nudge turns the body and leaves the total momentum alone, since wheels cannot remove any.
    """
    attitude, rate = mission.initial_state()
    craft, turn = mission.spacecraft, Rotation.from_rotvec(NUDGE)
    stored = craft.initial_wheel_momentum()
    nudged = {
        "attitude": Rotation.from_quat(attitude, scalar_first=True) * turn,
        "rate": np.linalg.solve(
            craft.inertia, turn.inv().apply(craft.inertia @ rate + stored) - stored
        ),
    }
    for steps in LENGTHS:
        plain = mission.replace(duration=steps * mission.step)
        flights = [
            one.flight(case=0).run(progress=False) for one in (plain, plain.replace(initial=nudged))
        ]
        if any(one.summary["status"] != "finished" for one in flights):
            return GROWS
        # Both flights may have grown into the same limit cycle.
        jerks = np.linalg.norm(np.diff(flights[0].rate[-steps // 5 :], 2, axis=0), axis=1)
        if np.median(jerks) * mission.step > CHATTER:
            return GROWS
        apart = np.linalg.norm(flights[0].rate - flights[1].rate, axis=1)
        first, *later = (part.max() for part in np.array_split(apart, 5))
        middle, last = later[1], later[3]
        if max(later) > 30 * np.linalg.norm(NUDGE) / mission.step:
            return GROWS
        if last < 3e-3 * first:
            return FADES
    if last > 1.1 * middle and last > first:
        return GROWS
    if last < 0.02 * first or last < 0.9 * min(first, middle):
        return FADES
    return UNCLEAR
