"""Cones that a body axis must keep out of, or in."""

import math
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine import Plan
from attitude.engine.signals import stem_of
from attitude.environment.track import Source
from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.keys import Key
from controllers.guidance.angles import Angle, sight, sight_of

if TYPE_CHECKING:
    from attitude.results.result import Result


def _read_modes(value: object) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and names and all(type(one) is str for one in names)):
        raise InputError(f'{shown(value)} is not a list of modes; write it like ["science"]')
    return tuple(names)


class PointingCone(signatures.PointingCone, Block):
    """A limit on the angle from a body axis to a direction.

    It is a requirement on the true attitude, and every planned slew respects it.
    """

    name = keys.text("For the verdict and the signal. The default is like keep_out_1.").optional()
    axis = keys.direction("The body axis.")
    toward = sight("The cone's centre.")
    angle = keys.number(
        "rad", "The half angle. To the limb, it is the height above it.", at_least=0
    )
    modes = Key(
        _read_modes, "Those in which it applies. The default is all.", "a list of modes' names"
    ).optional()

    def check(self) -> None:
        if self.angle >= math.pi:
            bare = self.angle <= 180 and not isinstance(self.as_written.get("angle"), str)
            cure = f'a bare angle is in radians; did you mean "{self.angle:g} deg"?'
            raise InputError(
                f"{math.degrees(self.angle):.6g} deg is more than the whole sky; "
                + (cure if bare else "give the half angle, below 180 deg"),
                "angle",
            )
        if self.angle == 0 and not (isinstance(self.toward, str) and self.toward == "limb"):
            raise InputError("0 deg makes no cone; give a half angle above zero", "angle")


class MissionCone(NamedTuple):
    """A cone, and its place in a mission."""

    cone: PointingCone
    table: str  # "keep_out" or "keep_in"
    place: int

    @property
    def key(self) -> str:
        return f"{self.table}.{self.place}"

    @property
    def keep_in(self) -> bool:
        return self.table == "keep_in"

    @property
    def name(self) -> str:
        return self.cone.name or f"{self.table}_{self.place + 1}"

    @property
    def signal(self) -> str:
        return f"{stem_of(self.name)}_angle"

    @property
    def gauge(self) -> Angle:
        return Angle(name=self.signal, axis=self.cone.axis, toward=self.cone.toward)

    def applies_in(self, mode: str) -> bool:
        return self.cone.modes is None or mode in self.cone.modes

    def applies_at(self, result: "Result", rows: np.ndarray) -> np.ndarray:
        if self.cone.modes is None:
            return np.full(len(rows), True)
        return np.isin(result["mode"][rows], self.cone.modes)

    def seen(self, result: "Result", rows: np.ndarray) -> tuple[Array, Array]:
        """Return its centre in inertial axes, and its half angle, at some rising rows of a run."""
        mission: Any = result.mission
        source, radius = sight_of(Plan(mission, linear=True), self.cone.toward)
        if mission.orbit is not None and mission.orbit.coupled:
            flown = SimpleNamespace(body=mission.path.body)
            flown.sample = lambda _: [result[name][rows] for name in ("position", "velocity")]
            source = along(source, mission.path, flown)
        lines = source.sample(result["time"][rows])[0]
        distance = np.linalg.norm(lines, axis=1)
        return lines / distance[:, None], self.cone.angle + np.arcsin(
            (radius / distance).clip(0, 1)
        )


def along(source: Any, path: Any, other: Any) -> Source:
    """Return a source as it is seen from another path, if it was made along the first."""
    return replace(source, path=other) if getattr(source, "path", None) == path else source


def check_cones(cones: Sequence[MissionCone], modes: Sequence[str]) -> None:
    signals = [one.signal for one in cones]
    for index, placed in enumerate(cones):
        if placed.signal in signals[:index]:
            raise InputError(
                f"{shown(placed.name)} is used twice; rename one", f"{placed.key}.name"
            )
        for name in placed.cone.modes or ():
            if name not in modes:
                cure = suggestion(name, modes) if modes else "the mission has none, so remove it"
                raise InputError(f"{shown(name)} is not a mode; {cure}", f"{placed.key}.modes")
