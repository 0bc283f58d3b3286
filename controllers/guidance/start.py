"""Where guidance that has a memory begins."""

from attitude.engine import Bus, Record, Versor
from attitude.engine.bus import ATTITUDE, is_entry


class GuidanceMemory(Record):
    attitude: Versor
    started: bool


def restarts(self: GuidanceMemory, bus: Bus) -> bool:
    """Take up the known attitude on entering a mode, and again until there is one; tell if so."""
    if self.started and not is_entry(bus):
        return False
    self.attitude, self.started = bus.known_attitude, bus.unknown & ATTITUDE == 0
    return True
