"""Drawn values in the units that their keys were written in."""

from collections.abc import Mapping
from typing import Any

from attitude.results.amounts import display_unit, written_unit
from missions.dispersions.dispersed import Dispersed
from missions.dispersions.places import locate
from missions.dispersions.sampler import DispersionSampler


def drawn_unit(sampler: DispersionSampler, one: Dispersed) -> tuple[str, float]:
    """Return the unit of the nominal value, or else of its spread, and the factor into it."""
    place, usual = locate(sampler.mission, one.path), None
    if one.unit == "rad/s" and "Hz" in place.key.takes:  # a frequency, which is no rate of turn
        usual = "rad/s"
    elif one.unit == "rad/s" and "_speed" in one.path:
        usual = "rpm"
    written = [place.written, sampler.mission.dispersions[one.path]] if one.unit else []
    return display_unit(one.unit, written_unit(written, one.unit, usual))


def drawn_rows(sampler: DispersionSampler, cells: Mapping[str, Any]) -> list[list[str]]:
    """Return each dispersed path, with its values in one run."""
    rows = []
    for one in sampler.dispersed:
        unit, factor = drawn_unit(sampler, one)
        values = [cells[column] for column in one.columns]
        texts = (x if isinstance(x, str) else f"{x * factor:.5g}" for x in values)
        rows.append([one.path, f"{', '.join(texts)} {unit}".strip()])
    return rows
