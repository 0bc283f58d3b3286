"""One body axis to a direction, and perhaps a second as near as it can be to another."""

import numpy as np

from attitude import keys, signatures
from attitude.engine import Phase, Plan
from attitude.engine.bus import ATTITUDE
from attitude.environment.track import follow
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import Guidance
from controllers.guidance.directions import Direction, direction, source_of
from controllers.guidance.ground import Site
from controllers.guidance.pointing_kernels import AxisPointing, TrackedDirection, point_axes

PARALLEL = 1e-6  # the sine of an angle
_OPPOSITES = {"nadir", "zenith"}


class Pointer(signatures.Pointer, Guidance, listed=False):
    """Guidance that points an axis. With no second, the turn about it is free."""

    axis = keys.direction("The body axis to point.").default("z")
    secondary_axis = keys.direction("A second body axis, which fixes the turn.").optional()
    secondary = direction("The direction that the secondary axis stays closest to.").optional()

    def target(self) -> Direction:
        raise NotImplementedError

    def check(self) -> None:
        if (self.secondary_axis is None) != (self.secondary is None):
            raise InputError(
                "is missing; give both secondary_axis and secondary, or neither",
                "secondary" if self.secondary is None else "secondary_axis",
            )
        if self.secondary_axis is None:
            return
        if _are_parallel(self.axis, self.secondary_axis):
            raise InputError(
                f"{shown(self.secondary_axis)} is parallel to axis, {shown(self.axis)}, so it "
                "cannot fix the turn about it; choose a perpendicular one",
                "secondary_axis",
            )
        if _are_parallel(self.target(), self.secondary):
            raise InputError(
                f"{shown(self.secondary)} is always in line with the first direction, so it "
                "cannot fix the turn about it; choose another",
                "secondary",
            )

    def free_axis(self) -> Array:
        return self.axis * (self.secondary is None)

    def reads(self) -> int:
        return ATTITUDE if self.secondary is None else 0  # the free turn starts from there

    def install(self, plan: Plan) -> None:
        own = AxisPointing(axis=self.axis)
        with located("toward" if "toward" in self.given else ""):
            own.set(first=[follow(plan, source_of(plan, self.target()))])
        if self.secondary is not None and self.secondary_axis is not None:
            across = np.cross(self.axis, self.secondary_axis)
            with located("secondary"):
                following = TrackedDirection(
                    track=follow(plan, source_of(plan, self.secondary)),
                    across=across / np.linalg.norm(across),
                    lined_up=plan.flag(
                        "the two pointing directions lined up; the roll about them was held"
                    ),
                )
            own.set(second=[following])
        plan.add(Phase.CONTROL, point_axes, own)


def _are_parallel(one: object, other: object) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return bool(np.linalg.norm(np.cross(one, other)) < PARALLEL)
    if isinstance(one, str) and isinstance(other, str) and {one, other} == _OPPOSITES:
        return True
    return repr(one) == repr(other)


class Pointing(signatures.Pointing, Pointer):
    """Points a body axis at anything, and a second, if given, as near as can be to another."""

    toward = direction("What the axis points at.")

    def target(self) -> Direction:
        return self.toward


class Sun(signatures.Sun, Pointer):
    """Points a body axis at the Sun, through eclipses too."""

    def target(self) -> Direction:
        return "sun"


class GroundTarget(signatures.GroundTarget, Site, Pointer):
    """Points a body axis at a place on the ground, whether or not it is in view.

    It records `elevation` and `visible`, and lists each pass among the events.
    """

    def target(self) -> Direction:
        return Site(**{key: value for key, value in self.given.items() if key in Site.arguments})


class Spin(signatures.Spin, Guidance):
    """Spins steadily about a body axis. The phase of the spin is free."""

    axis = keys.direction("The body axis to spin about.").default("z")
    rate = keys.number(
        "rad/s", "About it, by the right hand.", at_least=-1e4, at_most=1e4
    ).plausible(25, "rpm")
    toward = direction("What it points at. By default it stays as it is at the start.").optional()

    def steady_spin(self) -> Array:
        return self.rate * self.axis

    def free_axis(self) -> Array:
        return self.axis

    def reads(self) -> int:
        return ATTITUDE  # it starts from there

    def install(self, plan: Plan) -> None:
        own = AxisPointing(axis=self.axis, spin=self.rate)
        if self.toward is not None:
            with located("toward"):
                own.set(first=[follow(plan, source_of(plan, self.toward))])
        plan.add(Phase.CONTROL, point_axes, own)
