"""An estimator written as a plain function of `now`, or as an object with memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude.adapters.functions import UsersCode, install_function, returned_attitude
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, Versor, kernel
from attitude.engine.bus import ATTITUDE, RATE, Call, call_all
from attitude.engine.values import ALIGNED
from attitude.errors import InputError, shown
from attitude.onboard.control_loop import find_errors
from attitude.sensors import Sensor
from attitude.sensors.sampling import Reading, RedundantReadings, adopt_newest

_OTHER_ANSWERS = ", or the pair (attitude, rate), or None while there is no new estimate"


class UsersEstimate(Record):
    ask: Span[Call]
    attitude: Versor
    rate: Vector
    has_attitude: bool
    has_rate: bool


def install_users_estimator(
    plan: Plan, block: UsersCode, readings: Sequence[tuple[Sensor, Reading]]
) -> None:
    """Call the block at each step. Its `now.quaternion` is its own last estimate."""
    own, bus = UsersEstimate(attitude=ALIGNED), plan.bus

    def receive(value: Any) -> None:
        if value is None:
            return
        paired = isinstance(value, tuple | list) and len(value) == 2
        attitude = value[0] if paired else value
        own.set(attitude=returned_attitude(attitude, bus.time, block.name, _OTHER_ANSWERS))
        own.set(has_attitude=True, has_rate=paired)
        if paired:
            own.set(rate=_returned_rate(value[1], bus.time, block.name))
        elif plan.truth.supplied & plan.truth.doubtful:
            plan.truth.withdraw(RATE)

    if gyros := [reading for _, reading in readings if reading.quantity == RATE]:
        plan.add(Phase.ESTIMATE, adopt_newest, RedundantReadings(readings=gyros))
    else:  # its own now.rate is the truth, and others get that too unless it returns a rate
        plan.truth.supplied &= ~RATE
        plan.truth.doubtful |= RATE
    ask = install_function(
        plan, block, "an estimate", truth=False, receive=receive, reader="the estimator"
    )[1]
    own.set(ask=[ask])
    plan.truth.supplied |= RATE
    plan.add(Phase.ESTIMATE, run_users_estimator, own)


def _returned_rate(value: Any, time: float, name: str) -> Any:
    try:
        rate = np.asarray(value)
    except ValueError:
        rate = np.zeros(0)
    if rate.shape != (3,) or rate.dtype.kind not in "iuf" or not np.isfinite(rate).all():
        raise InputError(
            f"returned the rate {shown(value)} at {time:g} s; return 3 finite numbers, in rad/s",
            name,
        )
    return rate


@kernel
def run_users_estimator(self: UsersEstimate, bus: Bus) -> None:
    bus.known_attitude = self.attitude  # it starts each step as the truth, which must not show
    find_errors(True, bus)
    call_all(self.ask, bus)
    bus.known_attitude = self.attitude
    if not self.has_attitude:
        bus.unknown |= ATTITUDE
    if self.has_rate:
        bus.known_rate = self.rate
        bus.unknown &= ~RATE
