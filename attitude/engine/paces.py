"""The motions that automatic substeps follow, so that a slow run can name its cause."""

import math
from collections.abc import Callable
from typing import NamedTuple

from attitude.engine.loop import MAX_PHASE

MANY = 10  # substeps in a step, from which they are what makes a long run slow
LONG = 2**22  # substeps in a run: a second or two


class Pace(NamedTuple):
    frequency: Callable[[], float]  # at present, in rad/s
    key: str = ""  # the one that sets it, within its block
    block: str = "spacecraft"  # its path
    name: str = ""

    def cure(self, step: float) -> str:
        """Return what a user can do. RK4's error goes as the fourth power of the substep."""
        what = f"{self.block}.{self.key} and its unit" if self.key else "its sizes and units"
        fewer = math.ceil(self.frequency() * step / (10 * MAX_PHASE))
        return (
            f"Check {what}{f' (in {self.name})' * bool(self.name)}, and leave out what is much "
            f"faster than the control. Or set substeps = {fewer}, which errs by about 1e-5 "
            "rather than 1e-9 for each radian of that motion"
        )


def name_paces(paces: list[Pace], first: int, block: str, name: str) -> None:
    """Say which block added the paces from `first` on."""
    paces[first:] = [one._replace(block=block, name=name) for one in paces[first:]]
