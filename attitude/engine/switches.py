"""Substeps that end where the equations change: at a wheel's limit, or a jump in a torque."""

from attitude.engine.bus import Bus, Call, call_all
from attitude.engine.kernel import kernel
from attitude.engine.motion import Motion, derive, runge_kutta
from attitude.engine.records import Record, Span
from attitude.engine.values import norm

# A sine's second difference over a substep h is (frequency h)^2 / 4 of its size.
MAX_BEND = 0.02**2 / 4
MAX_ROUGH_SUBSTEPS = 400  # in one step; more is noise or chatter, which no substep resolves
MAX_SEARCHES = 10_000  # in one step


class Switches(Record):
    """The state of the searches."""

    motion: Motion
    lagged: Span[Call]  # takes the place of `runge_kutta` if something lags
    index: int
    searches: int

    # For torques whose pace is not known in advance.
    watching: bool
    gave_up: bool
    trusted: float  # the longest substep that the torque has lately allowed
    torque_size: float
    least_moment: float
    rough_substeps: int


@kernel
def careful_substep(self: Switches, bus: Bus) -> None:
    """Take the substep of `motion.duration`, or a shorter one, and leave its length there."""
    motion = self.motion
    if bus.index != self.index:
        self.index, self.searches, self.rough_substeps = bus.index, 0, 0
    proposed = motion.duration
    h = min(proposed, self.trusted) if self.watching else proposed
    # The crossing lies between `early` and `late`; each margin is that at its end of the bracket.
    early = late = early_margin = late_margin = tolerance = 0.0
    trials = 0
    while True:
        if len(self.lagged) == 0:
            runge_kutta(motion, h, bus)
        else:
            motion.duration = h
            call_all(self.lagged, bus)
        if trials == 0 and self.watching and not follows_torque(self, h, proposed, bus):
            h *= 0.5
            continue
        margin = least_margin(motion, bus)
        trials += 1
        if trials == 1:
            if not margin < 0.0 or self.searches > MAX_SEARCHES:
                break
            self.searches += 1
            late, late_margin, h = h, margin, 0.0
            continue
        if trials == 2:
            tolerance = 1e-11 * (abs(margin) - late_margin)
        if margin < 0.0 and trials > 2:
            if margin >= -tolerance or h - early <= 1e-12 * proposed or trials > 100:
                break
            late, late_margin = h, margin
        else:
            early, early_margin = h, max(margin, 0.0)
        if trials >= 100 or late - early <= 1e-12 * proposed:
            h = late
        elif trials > 6 and trials % 2 == 0:  # bisect where the secant is slow
            h = 0.5 * (early + late)
        else:  # aim just past the crossing, since the block must see that it has happened
            share = (early_margin + 0.5 * tolerance) / (early_margin - late_margin)
            h = early + min(share, 1.0) * (late - early)
    motion.duration = h


def least_margin(motion: Motion, bus: Bus) -> float:
    if bus.held_rotors > 0:  # the torque that holds them depends on the acceleration
        derive(motion, bus)
    bus.margin = 1e300
    call_all(motion.guards, bus)
    return bus.margin


def follows_torque(self: Switches, h: float, proposed: float, bus: Bus) -> bool:
    """Tell whether the substep just taken resolved the torque, and adapt the trusted length."""
    at_start, at_end = self.motion.start_torque - bus.held_torque, bus.torque - bus.held_torque
    size = max(0.9 * self.torque_size, norm(at_start), norm(at_end))
    bend = norm(self.motion.bend)
    rough = bend > MAX_BEND * size
    harmless = bend * h * bus.step <= 1e-14 * self.least_moment  # in radians over a step
    if rough and not harmless and h > 1e-10 * bus.step:
        self.trusted = 0.5 * h
        return False
    self.torque_size = size
    if h < proposed:
        if harmless or bend < 0.2 * MAX_BEND * size:
            self.trusted = 2.0 * h
        self.rough_substeps += rough
        if self.rough_substeps > MAX_ROUGH_SUBSTEPS:
            self.watching, self.gave_up = False, True
    return True
