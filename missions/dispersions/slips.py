"""Spreads that were written without their unit, or as a percentage of a percentage."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from attitude.block import Slip
from attitude.errors import InputError, shown
from attitude.inputs.plausible import Plausible, angle_doubt
from missions.dispersions.distributions import is_percentage
from missions.dispersions.places import locate

if TYPE_CHECKING:
    from missions.mission import Mission

WIDE_ANGLE = 0.3  # rad
_BODY_RATE = Plausible(0.3, ("deg/s",))


def spread_slips(mission: "Mission", moment: float) -> Iterator[Slip]:
    """Yield each bare spread that is past its key's plausible range, or reads as degrees."""
    for path, settings in mission.dispersions.items():
        try:
            place = locate(mission, path)
        except InputError:  # a study refuses it, and a single run has no use for it
            continue
        key = place.key
        is_angle = key.unit == "rad" or key.kind in ("attitude", "direction", "directions", "axes")
        for name, setting in settings.items():
            text = (
                key.doubt(setting, moment)
                if key.usual and name in ("normal", "uniform", "choice")
                else None
            )
            turns = name in ("rotation", "misalignment")
            if turns or (is_angle and (name != "choice" or key.unit or place.rest)):
                text = (
                    text or ("mrp" not in place.rest and angle_doubt(setting, WIDE_ANGLE)) or None
                )
            elif place.steps == ("initial", "rate") and abs(place.value).max() < _BODY_RATE.most:
                text = _BODY_RATE.doubt(setting, key.unit)
            elif "scale_error" in place.steps and name != "choice" and is_percentage(setting):
                text = (
                    f"{shown(setting)} is a percentage of the scale error itself, not of the "
                    "output; for a spread of 1 % of the output, write 0.01"
                )
            if text:
                yield f"dispersions.{path}.{name}", text
