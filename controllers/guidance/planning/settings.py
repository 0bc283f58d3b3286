"""The keys that say how a slew is planned."""

import math

from attitude import keys, signatures
from attitude.block import Block
from attitude.errors import InputError

CLEARANCE_PER_MARGIN = math.radians(5)
LEAST_CLEARANCE = math.radians(0.01)


class SlewSettings(signatures.SlewSettings, Block):
    """How slews are planned. Every plan keeps to the mission's cones."""

    method = keys.choice(
        "Turns about fixed axes, with a detour if a cone is in the way; or the fastest path, which "
        "needs the extra `optimal`.",
        "eigenaxis",
        "time_optimal",
    ).default("eigenaxis")
    margin = keys.number(
        "",
        "The share of the actuator's torque and momentum that a plan leaves for feedback.",
        at_least=0,
        at_most=0.99,
    ).default(0.1)
    max_acceleration = (
        keys.number(
            "rad/s^2",
            "The reference speeds up and slows down at this. By default the actuator sets it.",
            above=0,
        )
        .optional()
        .plausible(0.5, "deg/s^2")
    )
    max_rate = (
        keys.number("rad/s", "The reference coasts at this. By default it has no limit.", above=0)
        .optional()
        .plausible(0.5, "deg/s")
    )
    max_jerk = (
        keys.number("rad/s^3", "How fast the acceleration may change.", above=0)
        .optional()
        .plausible(5, "deg/s^3")
    )
    shaping = keys.choice(
        "An input shaper for the nominal flexible modes, so that the slew leaves them still. "
        '"zvd" adds a period of each and bears a wrong frequency; "zv" adds half a period.',
        "none",
        "zv",
        "zvd",
    ).default("none")
    clearance = (
        keys.number(
            "rad",
            "How far a plan stays from each cone's edge, for the law's tracking error. The default "
            "is 5 deg times margin.",
            at_least=0,
            at_most=math.pi / 2,
        )
        .derived()
        .plausible(0.35, "deg")
    )

    def check(self) -> None:
        clearance = self.given.get("clearance", CLEARANCE_PER_MARGIN * self.margin)
        self.derive(clearance=max(clearance, LEAST_CLEARANCE))
        if self.method == "time_optimal" and (self.max_jerk or self.shaping != "none"):
            raise InputError(
                'cannot go with method = "time_optimal", whose torque switches at once; remove '
                'it, or use "eigenaxis"',
                "max_jerk" if self.max_jerk else "shaping",
            )
