"""What to point at. Each reference comes with its true rate and acceleration."""

from attitude.onboard.guidance import Guidance, Inertial
from attitude.onboard.nadir import Nadir
from controllers.guidance.ephemeris import Ephemeris
from controllers.guidance.imaging.guidance import Imaging, Strip
from controllers.guidance.inverse import inverse_dynamics
from controllers.guidance.pointing import GroundTarget, Pointing, Spin, Sun
from controllers.guidance.slews import Schedule, Slew

__all__ = [
    "Ephemeris",
    "GroundTarget",
    "Guidance",
    "Imaging",
    "Inertial",
    "Nadir",
    "Pointing",
    "Schedule",
    "Slew",
    "Spin",
    "Strip",
    "Sun",
    "inverse_dynamics",
]
