"""Paces a stepped run to the wall clock."""

import math
import time
from typing import Any

from attitude.errors import InputError, shown


class WallClock:
    """Each step ends one period after the last. After an overrun the schedule starts afresh.

    So one stall counts once, and the steps behind it do not rush to catch up.
    """

    def __init__(self, step: float, speed: Any) -> None:
        if not isinstance(speed, int | float) or not 1e-6 <= speed < math.inf:
            raise InputError(
                f"{shown(speed)} is not a pace; give True, or how many times faster than the "
                "clock the run should go, such as 10 or 0.5",
                "realtime",
            )
        self.period = step / speed
        self.overruns, self.worst = 0, 0.0
        self._due: float | None = None

    def begin(self) -> None:
        """The clock starts with the first step, so that setting up is no overrun."""
        if self._due is None:
            self._due = time.perf_counter()

    def wait(self) -> None:
        assert self._due is not None
        self._due += self.period
        late = time.perf_counter() - self._due
        if late <= 0:
            time.sleep(-late)
        else:
            self.overruns, self.worst = self.overruns + 1, max(self.worst, late)
            self._due += late

    def report(self, summary: dict[str, Any]) -> None:
        summary["overruns"], summary["worst_overrun"] = self.overruns, self.worst
        if self.overruns:
            summary["warnings"].append(
                f"{self.overruns} of {summary['steps']} steps overran their {self.period:g} s of "
                f"the wall clock, by up to {self.worst:.3g} s; the simulated motion is unchanged"
            )
