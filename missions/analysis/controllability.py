"""How many of a plant's states its inputs can steer."""

import numpy as np

from attitude.inputs.quantities import Array

NEGLIGIBLE = 1e-10  # of the scaled matrix; the Jacobian is good to about 1e-12


def controllable_states(a: Array, b: Array) -> int:
    """Return the rank of [B, A B, ...], by the orthogonal staircase, which forms no power of A."""
    # Measure each state by its answer to the inputs, so that units do not decide the rank.
    answers = np.linalg.norm(np.linalg.solve((0.7 + 0.3j) * np.eye(len(a)) - a, b), axis=1)
    scale = np.maximum(answers, 1e-4 * answers[:6].max()) if answers[:6].any() else np.ones(len(a))
    a, block = a * scale / scale[:, None], b / scale[:, None]
    floor, rank = NEGLIGIBLE * np.linalg.norm(block, 2), 0
    least = NEGLIGIBLE * np.linalg.norm(a, 2)
    while len(a):
        basis, sizes, _ = np.linalg.svd(block)
        if not (reached := int((sizes > floor).sum())):
            break
        turned = basis.T @ a @ basis
        a, block = turned[reached:, reached:], turned[reached:, :reached]
        floor, rank = least, rank + reached
    return rank
