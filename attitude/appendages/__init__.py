"""Parts that move against the body, and store some of its momentum."""

from attitude.appendages.appendage import Appendage
from attitude.appendages.damper import Damper
from attitude.appendages.flexible_modes import FlexibleModes
from attitude.appendages.hinged_body import HingedBody
from attitude.appendages.slosh import PendulumSlosh, SpringSlosh

__all__ = ["Appendage", "Damper", "FlexibleModes", "HingedBody", "PendulumSlosh", "SpringSlosh"]
