"""The inverted pendulum on a cart."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from attitude.inputs.quantities import Array
from attitude.inputs.stacks import common_shape, read_size, read_stack


@dataclass(frozen=True)
class CartPendulum:
    """A point mass on a light rod, hinged on a cart that a force pushes along x.

    (M + m) x'' + m l a'' cos a - m l a'^2 sin a = F,  x'' cos a + l a'' = g sin a.
    The state is [x, a, x', a'], with a measured from upright toward +x. Methods take stacks.
    """

    cart_mass: float
    bob_mass: float
    length: float
    gravity: float = 9.81

    # Each name with its SI unit.
    states: ClassVar = {"position": "m", "angle": "rad", "velocity": "m/s", "angle_rate": "rad/s"}
    inputs: ClassVar = {"force": "N"}

    def __post_init__(self) -> None:
        units = {"cart_mass": "kg", "bob_mass": "kg", "length": "m", "gravity": "m/s^2"}
        for key, unit in units.items():
            size = read_size(getattr(self, key), key, unit, zero=key in ("bob_mass", "gravity"))
            object.__setattr__(self, key, size)

    def derivative(self, state: ArrayLike, force: ArrayLike = 0.0) -> Array:
        """Return [x', a', x'', a'']."""
        _, angle, velocity, rate = self._split(state)
        push = read_stack(force, "force", (), "N")
        if push.shape == (*angle.shape, 1):  # as -gain @ state gives it, and -states @ gain.T
            push = push[..., 0]
        slope = np.empty((*common_shape(state=angle.shape, force=push.shape), 4))
        sine, cosine = np.sin(angle), np.cos(angle)
        swing = self.bob_mass * sine * (self.length * rate**2 - self.gravity * cosine)
        slope[..., 0], slope[..., 1] = velocity, rate
        slope[..., 2] = (push + swing) / (self.cart_mass + self.bob_mass * sine**2)
        slope[..., 3] = (self.gravity * sine - slope[..., 2] * cosine) / self.length
        return slope

    def rod_force(self, state: ArrayLike, force: ArrayLike = 0.0) -> Array:
        """Return the tension m (l a'^2 - g cos a - x'' sin a), in N; negative in compression."""
        _, angle, _, rate = self._split(state)
        cart = self.derivative(state, force)[..., 2]
        outward = self.length * rate**2 - self.gravity * np.cos(angle) - cart * np.sin(angle)
        return self.bob_mass * outward

    def energy(self, state: ArrayLike) -> Array:
        """Return the kinetic plus the potential energy, in J, with heights from the hinge."""
        _, angle, velocity, rate = self._split(state)
        swing, cosine = self.length * rate, np.cos(angle)
        bob = (velocity**2 + swing**2) / 2 + (
            velocity * swing + self.gravity * self.length
        ) * cosine
        return self.cart_mass * velocity**2 / 2 + self.bob_mass * bob

    @staticmethod
    def _split(state: ArrayLike) -> tuple[Array, ...]:
        states = read_stack(state, "state", (4,))
        return tuple(states[..., index] for index in range(4))
