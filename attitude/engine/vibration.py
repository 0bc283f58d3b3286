"""What a block tells of a motion of its own that may be faster than the control step."""

from collections.abc import Callable
from typing import NamedTuple

from attitude.engine.values import ZERO, Vector


class Vibration(NamedTuple):
    source: str  # for messages, such as "the imbalance of wheels"
    frequency: Callable[[], float]  # the highest so far in the run, in rad/s
    may_quicken: bool = False  # during the run
    ripple: float = 0.0  # the amplitude of the body's steady shaking, in rad
    kick: Vector = ZERO  # the mean body rate that it adds by starting abruptly at time zero
