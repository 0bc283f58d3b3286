"""Figures that a notebook shows exactly once.

A notebook shows the value of a cell's last line, and then every figure that pyplot still has open.
Ours must be open, so that `plt.show()` works. They therefore close themselves on being displayed.
"""

import functools
import sys
from typing import Any

from matplotlib.figure import Figure


def new_figure(width: float, height: float, dpi: float | None = None) -> Figure:
    """Return an empty figure that pyplot knows. Its size is in inches."""
    import matplotlib.pyplot as plt

    return shown_once(plt.figure(figsize=(width, height), dpi=dpi, layout="constrained"))


def shown_once(figure: Figure) -> Figure:
    """Prepare a figure that a function is about to return, which may be the caller's own."""
    if "IPython" in sys.modules:
        vars(figure)["_repr_mimebundle_"] = functools.partial(_close_if_inline, figure)
    return figure


def _close_if_inline(figure: Figure, **_: Any) -> dict[str, Any]:
    """Add no format, so that IPython draws it as usual. A window or a widget must stay open."""
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure)
    return {}
