"""The path from a law that commands a dipole to the magnetorquers."""

from collections.abc import Iterator
from contextlib import contextmanager

from attitude.engine import Bus, Phase, Plan, Port, Record, Vector, cross, kernel


class DipoleRelay(Record):
    source: Port
    port: Port
    latest: Vector


@contextmanager
def relaying_dipole(plan: Plan, port: Port) -> Iterator[Port]:
    """Give a port for a control loop whose `bus.command` is a dipole.

    Outside that loop, `bus.command` is the torque that this dipole would give.
    """
    own = DipoleRelay(source=Port(), port=port)
    plan.add(Phase.CONTROL, recall_dipole, own)
    yield own.source
    plan.add(Phase.CONTROL, pass_dipole, own)


@kernel
def recall_dipole(self: DipoleRelay, bus: Bus) -> None:
    bus.command = self.latest


@kernel
def pass_dipole(self: DipoleRelay, bus: Bus) -> None:
    self.port.dipole, self.latest = self.source.demand, bus.command
    bus.command = cross(self.latest, bus.known_magnetic_field)
