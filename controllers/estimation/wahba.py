"""The attitude that fits directions known in both body and inertial axes."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from attitude.engine import Vector
from attitude.engine.directions import match_pairs
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array, read_numbers

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

PARALLEL = 1e-8  # the sine of an angle
AMBIGUOUS = 1e-14  # of the largest singular value
NEAR_HALF_TURN = 0.01  # the scalar part of a quaternion; 178.85 deg


def triad(body: ArrayLike, reference: ArrayLike) -> "Rotation":
    """Return the body-to-inertial turn from two directions, given as rows of any length.

    The first is matched exactly, so put the better one there. The second sets the turn about it.
    """
    from scipy.spatial.transform import Rotation

    seen, known = _directions(body, reference)
    if len(seen) != 2:
        raise InputError(f"has {len(seen)} rows, and TRIAD takes two; use quest for more", "body")
    _refuse_parallel(seen, known)
    turn = match_pairs(*map(Vector.of, (seen[0], known[0], seen[1], known[1])))
    return Rotation.from_quat(np.asarray(turn), scalar_first=True)


def quest(body: ArrayLike, reference: ArrayLike, weights: ArrayLike | None = None) -> "Rotation":
    """Return the body-to-inertial turn R that minimises sum(weight |reference - R body|^2).

    Rows may have any length: each is made a unit vector, so only `weights` weigh them. The best
    weight is one over the direction's variance. This is the optimum to which QUEST converges,
    found by a singular value decomposition, which has no trouble at a half turn.
    """
    from scipy.spatial.transform import Rotation

    seen, known, shares = _weighed(body, reference, weights)
    left, sizes, right = np.linalg.svd((known.T * shares) @ seen)
    sign = np.sign(np.linalg.det(left @ right))
    if sizes[1] + sign * sizes[2] <= AMBIGUOUS * sizes[0]:
        raise _no_best_fit()
    return Rotation.from_matrix((left * [1, 1, sign]) @ right)


def davenport(
    body: ArrayLike, reference: ArrayLike, weights: ArrayLike | None = None
) -> "Rotation":
    """Return the same optimum as `quest`, by Davenport's q-method.

    The quaternion is the eigenvector with the largest eigenvalue of K = [[tr B, z'],
    [z, B + B' - tr B]], where B = sum(weight body reference') and z = sum(weight body x reference).
    """
    from scipy.spatial.transform import Rotation

    seen, known, shares = _weighed(body, reference, weights)
    profile, z = (seen.T * shares) @ known, shares @ np.cross(seen, known)
    trace = np.trace(profile)
    k = np.block([[trace, z], [z[:, None], profile + profile.T - trace * np.eye(3)]])
    values, vectors = np.linalg.eigh(k)
    if values[3] - values[2] <= 2 * AMBIGUOUS * values[3]:
        raise _no_best_fit()
    return Rotation.from_quat(vectors[:, 3] * np.copysign(1, vectors[0, 3]), scalar_first=True)


def olae(body: ArrayLike, reference: ArrayLike, weights: ArrayLike | None = None) -> "Rotation":
    """Return the body-to-inertial turn of the optimal linear attitude estimator.

    It solves body - reference = (body + reference) x g for the classical Rodrigues parameters g,
    by weighted least squares. That is not Wahba's loss, so with noise it differs from `quest`.
    Near a half turn, where g is infinite, it is solved against axes turned by 180 deg.
    """
    from scipy.spatial.transform import Rotation

    seen, known, shares = _weighed(body, reference, weights)
    best = davenport(body, reference, weights).as_quat(scalar_first=True)
    axes = np.eye(4)[0 if best[0] > NEAR_HALF_TURN else np.abs(best).argmax()]
    turn = Rotation.from_quat(axes, scalar_first=True)
    known, roots = turn.apply(known, inverse=True), np.sqrt(shares)[:, None]
    crosses = np.cross(np.eye(3), (roots * (seen + known))[:, None]).reshape(-1, 3)  # [sum x]
    gibbs = np.linalg.lstsq(crosses, (roots * (seen - known)).ravel())[0]
    return turn * Rotation.from_quat([1, *gibbs], scalar_first=True)


def _no_best_fit() -> InputError:
    return InputError(
        "no one attitude fits best: the directions contradict each other, or all but one weigh "
        "next to nothing; check their signs and order, or use triad",
        "body",
    )


def _weighed(
    body: ArrayLike, reference: ArrayLike, weights: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """Return the unit directions, and weights of which the largest is 1."""
    seen, known = _directions(body, reference)
    with located("weights"):
        shares = np.ones(len(seen))
        if weights is not None:
            shares = read_numbers(weights, "", shapes=[(len(seen),)])
        if shares.min() < 0 or np.count_nonzero(shares) < 2:
            raise InputError(f"{shown(weights)} needs two entries above zero, and none below")
    _refuse_parallel(seen[shares > 0], known[shares > 0])
    return seen, known, shares / shares.max()


def _directions(body: ArrayLike, reference: ArrayLike) -> tuple[Array, Array]:
    with located("body"):
        seen = _unit_rows(body)
    with located("reference"):
        known = _unit_rows(reference)
        if len(known) != len(seen):
            raise InputError(f"has {len(known)} rows for the body's {len(seen)}; give one for each")
    return seen, known


def _unit_rows(value: ArrayLike) -> Array:
    rows = read_numbers(value, "", shapes=[(-1, 3)])
    if len(rows) < 2:
        raise InputError("one direction leaves the turn about it open; give at least two rows")
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    if not sizes.all():
        raise InputError(f"row {sizes.argmin()} is zero and has no direction; leave it out")
    rows = rows / sizes
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _refuse_parallel(seen: Array, known: Array) -> None:
    for key, rows in (("body", seen), ("reference", known)):
        if np.linalg.norm(np.cross(rows, rows[0]), axis=1).max() < PARALLEL:
            raise InputError(
                "the directions are parallel, which leaves the turn about them open; "
                "give two that are apart",
                key,
            )
