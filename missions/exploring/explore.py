"""`explore`."""

import os
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from attitude.errors import InputError, located, shown
from missions.dispersions.places import reading
from missions.exploring.ranges import read_range
from missions.file.loader import as_mission
from missions.mission import Mission

if TYPE_CHECKING:
    from missions.exploring.explorer import Explorer


def explore(
    mission: Mission | str | os.PathLike[str],
    ranges: Mapping[str, Any],
    *,
    signals: str | Sequence[str] | None = None,
) -> "Explorer":
    """Return sliders for a notebook, which fly a mission again and redraw its plots and verdict.

    `ranges` gives each path its lowest and highest value, as in `{"controller.damping": (0.3, 2),
    "initial.attitude.angle": ("10 deg", "170 deg")}`, or else a list of choices. `signals` names
    what to plot, as for `Result.plot`. The explorer's `mission` and `result` follow the sliders.
    It needs the extra `notebook`.
    """
    if find_spec("ipywidgets") is None:
        raise InputError(
            'explore needs ipywidgets; install the extra: pip install "attitude-control[notebook]"'
        )
    from missions.exploring.explorer import Explorer

    mission = as_mission(mission)
    if not isinstance(ranges, Mapping) or not ranges:
        example = '{"controller.kp": (0.1, 2)}'
        raise InputError(f"{shown(ranges)} has no ranges; write them like {example}", "ranges")
    read = []
    with located(file=mission.file), reading(mission):
        for path, given in ranges.items():
            with located(str(path)):
                read.append(read_range(mission, path, given))
    return Explorer(mission, read, [signals] if isinstance(signals, str) else signals)
