"""What a run says of its images. Each is judged on the truth, at every step."""

import math
from collections import Counter
from typing import Any

from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, kernel, norm, rotate
from attitude.engine.tally import error_of
from controllers.guidance.imaging.access import Omission
from controllers.guidance.imaging.aiming import Aiming, ground_error, view_angles
from controllers.guidance.imaging.targets import PLACE, ImagingTarget


class Exposure(Record):
    """The image that is due or under way."""

    aiming: Span[Aiming]  # on the true orbit
    axis: Vector
    entry: int  # of the mode's visit that it belongs to
    first: int
    last: int
    imaging: bool

    steps: int
    pointing_error: float
    ground_error: float
    off_nadir: float
    sun_elevation: float


@kernel
def expose(self: Exposure, bus: Bus) -> None:
    self.imaging = self.first <= bus.index <= self.last and bus.entry_index == self.entry
    if not self.imaging:
        return
    error = error_of(bus.attitude, bus)
    self.pointing_error = max(self.pointing_error, 2.0 * math.atan2(norm(error.v), error.w))
    self.steps += 1
    for aiming in self.aiming:
        miss = ground_error(aiming, rotate(bus.attitude, self.axis))
        angles = view_angles(aiming, bus)
        self.ground_error = max(self.ground_error, miss)
        self.off_nadir = max(self.off_nadir, angles.x)
        self.sun_elevation = min(self.sun_elevation, angles.z)


class ImageLog:
    """One run's images. A target that several modes list is taken once."""

    def __init__(self) -> None:
        self.own = Exposure(last=-1)
        self.targets: dict[Any, ImagingTarget] = {}
        self.omissions: dict[Any, Omission] = {}
        self.images: dict[Any, dict[str, Any]] = {}
        self.due: tuple[Any, float, str | None] | None = None
        self.step = 0.0

    def enrol(self, plan: Plan, targets: tuple[ImagingTarget, ...]) -> list[Any]:
        """Return the keys by which these targets are known."""
        if not self.targets:
            self.step = plan.step
            plan.signal("imaging", self.own, "imaging", "", onboard=True)
            plan.add(Phase.OBSERVE, expose, self.own)
            plan.reporters.append(self._report)
        found, repeats = [], Counter[Any]()
        for one in targets:
            found.append((repeats[one.identity], one.identity))
            repeats[one.identity] += 1
        self.targets |= zip(found, targets, strict=True)
        return found

    def omit(self, key: Any, omission: Omission) -> None:
        """Note why a target will have been left out, if it is never imaged."""
        if key not in self.omissions or omission.rank >= self.omissions[key].rank:
            self.omissions[key] = omission

    def expect(self, key: Any, tolerance: float, mode: str | None, **fields: Any) -> None:
        self.close()
        self.due = key, tolerance, mode
        self.own.set(steps=0, pointing_error=0, ground_error=0, off_nadir=0, **fields)
        self.own.sun_elevation = math.inf

    def close(self) -> None:
        """List the image that was due, if every step of it was flown."""
        if self.due is None:
            return
        own, (key, tolerance, mode), self.due = self.own, self.due, None
        start, stop = (float(f"{index * self.step:.15g}") for index in (own.first, own.last))
        if own.steps > own.last - own.first:
            entry = {"start": start, "stop": stop, "off_nadir": own.off_nadir}
            entry |= {"sun_elevation": own.sun_elevation} if own.aiming[0].sun else {}
            entry |= {"pointing_error": own.pointing_error, "ground_error": own.ground_error}
            entry |= {"on_target": own.pointing_error <= tolerance}
            self.images[key] = self._described(key) | entry | ({"mode": mode} if mode else {})
        elif own.steps:
            detail = f"its mode or the run ended during the image that began at {start:.6g} s"
            self.omit(key, Omission("cut short", detail))
        own.last = -1

    def _described(self, key: Any) -> dict[str, Any]:
        names = "name", "priority", *PLACE
        return {x: value for x in names if (value := getattr(self.targets[key], x)) is not None}

    def _report(self, summary: dict[str, Any]) -> None:
        self.close()
        summary["images"] = images = list(self.images.values())
        summary["images_taken"] = sum(one["on_target"] for one in images)
        never = Omission("never tried", "imaging never began")
        summary["targets_left_out"] = [
            self._described(key) | {"reason": why.reason, "detail": why.detail}
            for key in self.targets
            if key not in self.images and (why := self.omissions.get(key, never))
        ]
        if missed := [one for one in images if not one["on_target"]]:
            summary["warnings"].append(
                f"{len(missed)} of {len(images)} images, the first at {missed[0]['start']:.6g} s, "
                "were pointed worse than max_pointing_error, and do not count as taken"
            )
        if not images:
            summary["warnings"].append("no target was imaged; targets_left_out says why")
