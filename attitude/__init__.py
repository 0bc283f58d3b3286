"""Spacecraft attitude dynamics, and the loop that runs it."""

from typing import TYPE_CHECKING

from attitude.errors import AttitudeWarning, InputError
from attitude.lazy import lazy_exports, warn_of_shadows

if TYPE_CHECKING:
    from attitude.adapters.functions import compiled
    from attitude.inertia import Inertia
    from attitude.quaternion import Quaternion
    from attitude.results.result import Result
    from attitude.simulation.linearizing import linearize
    from attitude.simulation.running import simulate
    from attitude.simulation.stepping import start
    from attitude.spacecraft.spacecraft import Spacecraft
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "Inertia": "inertia",
            "Quaternion": "quaternion",
            "Result": "results.result",
            "Spacecraft": "spacecraft.spacecraft",
            "compiled": "adapters.functions",
            "linearize": "simulation.linearizing",
            "simulate": "simulation.running",
            "start": "simulation.stepping",
        },
    )

warn_of_shadows()

__all__ = [
    "AttitudeWarning",
    "Inertia",
    "InputError",
    "Quaternion",
    "Result",
    "Spacecraft",
    "compiled",
    "linearize",
    "simulate",
    "start",
]
