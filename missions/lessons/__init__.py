"""Lessons: short scripts that print theory beside simulation and draw the figures.

Every script in this folder is one. The first line of its docstring describes it, and it saves its
pictures in the current folder, so a copy runs with plain `python`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from missions.lessons.answers import check, exercises, solution

__all__ = ["check", "compare", "exercises", "section", "solution"]


def section(title: str) -> None:
    """Print the head of a table of comparisons."""
    print(f"\n{title}\n{'':46}{'theory':>16}{'simulation':>16}{'difference':>12}")


def compare(
    label: str,
    theory: ArrayLike,
    simulation: ArrayLike,
    within: float = 1e-8,
    components: Sequence[str] = (),
) -> None:
    """Print a row, marked DIFFERS unless the two agree `within` this share of the theory's size.

    A theory of zero has size 1. `components` names the last axis, as "xyz" does for a vector, and
    each then gets its own row. Of any other array, the entry that agrees worst is printed.
    """
    expected, found = np.broadcast_arrays(theory, simulation)
    allowed = within * (np.abs(expected).max() or 1)
    if not components:
        _print_row(label, expected.ravel(), found.ravel(), allowed)
    for index, name in enumerate(components):
        _print_row(
            f"{label}: {name}", expected[..., index].ravel(), found[..., index].ravel(), allowed
        )


def _print_row(label: str, expected: np.ndarray, found: np.ndarray, allowed: float) -> None:
    gaps = np.abs(found - expected)
    worst = int(gaps.argmax()) if gaps.any() else int(np.abs(expected).argmax())
    note = f"  (worst of {gaps.size})" if gaps.size > 1 else ""
    mark = "" if gaps[worst] <= allowed else "  DIFFERS"
    print(f"  {label:44}{expected[worst]:16.9g}{found[worst]:16.9g}{gaps[worst]:12.1e}{note}{mark}")
