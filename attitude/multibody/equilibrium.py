"""Where the parts come to rest under thrust, a spin or the gravity gradient."""

from collections.abc import Callable

import numpy as np

from attitude.engine import Bus
from attitude.inputs.quantities import Array
from attitude.multibody.structure import Structure
from attitude.multibody.tree import Bob

STRIDE, REACH, SETTLED = 1e-5, 0.3, 1e-7  # in radians or metres: of a difference, and of a move
FAINT = 1e-12  # 1/s^2; a stiffness that takes months to act
MAX_MOVES = 60


def turning_momentum(structure: Structure, bus: Bus, derive: Callable[[], None]) -> Array:
    """Return what steady drives store. A frozen joint with a rate would not conserve momentum."""
    if not structure.turning:
        return np.zeros(3)
    stored = []
    for share in 1, 0:
        for state, rate in structure.turning:
            state.value = share * rate
        derive()
        stored.append(np.asarray(bus.stored))
    return stored[0] - stored[1]


def settle_parts(structure: Structure, bus: Bus, derive: Callable[[], None]) -> None:
    """Move the parts of a linear plan to a stable rest, with a couple that holds the hub steady.

    This is pseudo-transient continuation: Newton's method, damped so that it goes downhill.
    A part with no rest to come to is left where it was.
    """
    pairs, count = structure.coordinates, len(structure.coordinates)
    if not pairs or (push := structure.steady_push) is None:
        return
    size = float(np.trace(np.asarray(bus.inertia)))

    def accelerations(x: Array) -> Array:
        for (position, _), value in zip(pairs, x[:count], strict=True):
            position.value = value
        push.set(torque=size * x[count:])
        derive()
        return np.array([*(rate.slope for _, rate in pairs), *bus.acceleration.flat()])

    first = x = np.array(
        [*(position.value for position, _ in pairs), *np.asarray(push.torque) / size]
    )
    bases = [bob.basis for bob in structure.bobs]
    swinging = [one for bob in structure.bobs for one in (bob.x, bob.y)]
    swings = [place for place, (position, _) in enumerate(pairs) if position in swinging]
    for _ in range(MAX_MOVES):
        if abs(now := accelerations(x)).max() < FAINT * SETTLED and not swings:
            return
        strides = STRIDE * np.eye(len(x))
        slopes = np.array([accelerations(x + h) - accelerations(x - h) for h in strides]).T
        slopes /= 2 * STRIDE
        holding = np.linalg.solve(
            slopes[count:, count:], np.column_stack([slopes[count:, :count], now[count:]])
        )
        held = np.column_stack([slopes[:count, :count], now[:count]])
        held -= slopes[:count, count:] @ holding
        stiffness, pull = -held[:, :-1], held[:, -1]
        damping = 2 * max(-np.linalg.eigvals(stiffness).real.min(), 0) + abs(pull).max() / REACH
        rounding = FAINT * (1 + 100 * abs(stiffness).max(axis=0))  # a stiff wing's is not the bob's
        move = np.linalg.solve(stiffness + np.diag(damping + rounding), pull)
        if swings and abs(move).max() < SETTLED:
            move[swings] += _topple(stiffness[np.ix_(swings, swings)])
        accelerations(x := x + np.append(move, -holding @ np.append(move, 1)))
        for bob in structure.bobs:
            _count_swings_from_here(bob)
        x[:count] = [position.value for position, _ in pairs]
        if abs(move).max() < SETTLED:
            return
    for bob, basis in zip(structure.bobs, bases, strict=True):
        bob.set(basis=basis)
    accelerations(first)


def _topple(stiffness: Array) -> Array | float:
    """Return the swing that tips a pendulum off a point of balance, where it would not stay."""
    moments, shapes = np.linalg.eig(stiffness)
    least = moments.real.argmin()
    is_balanced = moments[least].real < -FAINT - STRIDE * abs(moments).max()
    return REACH * shapes[:, least].real if is_balanced else 0.0


def _count_swings_from_here(bob: Bob) -> None:
    along, first = np.asarray(bob.direction), np.asarray(bob.basis.x)
    first = first - along * (along @ first)
    first /= np.linalg.norm(first)
    bob.set(basis=np.array([first, np.cross(along, first), along]))
    bob.x.value = bob.y.value = 0.0
