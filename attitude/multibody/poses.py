"""The parts in one pose, for what is worked out before a run: mass properties and frequencies."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from attitude.inputs.quantities import Array


class Freedom(NamedTuple):
    """One way in which a part can move against its parent."""

    spin: Array  # for a unit rate
    drift: Array  # the velocity that this gives its point at the origin
    stiffness: float
    viscosity: float


class Pose(NamedTuple):
    """In body axes, from the body origin."""

    mass: float
    center: Array
    inertia: Array = np.zeros((3, 3))  # about that centre
    freedoms: tuple[Freedom, ...] = ()  # its own, and those of all that it rides on
    turn: Array = np.eye(3)  # a point x of the pose with all angles zero is at shift + turn @ x
    shift: Array = np.zeros(3)


class Push(NamedTuple):
    """A body force that lasts for a time. It stiffens a pendulum, and may spend propellant."""

    force: Array
    start: float
    stop: float
    flow: float = 0.0  # kg/s
    tank: Array | None = None  # the default is the hub's centre of mass
    late_axes: tuple[int, ...] = ()  # about which thrusters steer by closing early in it

    def spent(self, time: float) -> float:
        return self.flow * max(min(time, self.stop) - self.start, 0.0)


def combined(poses: Iterable[Pose]) -> Pose:
    """Return the one rigid body that the parts make when they are locked."""
    poses = list(poses)
    mass = sum(one.mass for one in poses)
    center = sum((one.mass * one.center for one in poses), np.zeros(3)) / mass
    inertia = np.zeros((3, 3))
    for one in poses:
        arm = one.center - center
        inertia += one.inertia + one.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    return Pose(mass, center, (inertia + inertia.T) / 2)


def fastest_motion(poses: Sequence[Pose]) -> list[tuple[float, int]]:
    """Return the highest frequency and the quickest decay with the hub free, each with its part."""
    freedoms = list({id(one): one for pose in poses for one in pose.freedoms}.values())
    if not freedoms:
        return [(0.0, 0), (0.0, 0)]
    places = {id(one): 6 + index for index, one in enumerate(freedoms)}
    motions = np.vstack([np.eye(6), *(np.append(one.spin, one.drift) for one in freedoms)])
    moved = np.zeros((len(motions), len(poses), 1))  # which motions each part shares in
    for index, pose in enumerate(poses):
        moved[[*range(6), *(places[id(one)] for one in pose.freedoms)], index] = 1
    mass, center, inertia = (
        np.array(column) for column in zip(*(x[:3] for x in poses), strict=True)
    )
    spins = moved * motions[:, None, :3]
    speeds = moved * motions[:, None, 3:] + np.cross(spins, center)
    momenta = np.hstack([np.einsum("mpi,pij->mpj", spins, inertia), mass[:, None] * speeds])
    masses = np.tensordot(momenta, np.hstack([spins, speeds]), ([1, 2], [1, 2]))
    mobility = np.linalg.inv(masses)[6:, 6:]

    def greatest(weights: list[float]) -> tuple[float, int]:
        weighted = mobility * np.outer(weights, weights) ** 0.5
        first_moved = moved[6 + weighted.diagonal().argmax()].argmax()  # the rest ride on it
        return max(np.linalg.eigvalsh(weighted)[-1], 0.0), int(first_moved)

    stiffest, part = greatest([one.stiffness for one in freedoms])
    return [(stiffest**0.5, part), greatest([one.viscosity for one in freedoms])]
