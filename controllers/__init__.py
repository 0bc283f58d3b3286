"""Everything that would fly, and its design."""

from typing import TYPE_CHECKING

try:
    from attitude.aliases import moved_names
except ImportError:  # a user's file may be hiding `attitude`
    import runpy

    runpy.run_path(f"{__path__[0]}/../attitude/shadowing.py")["refuse_shadows"]("attitude")
    raise

from attitude.onboard.controller import Controller
from controllers import guidance
from controllers.design.margins import loop_margins
from controllers.design.tuning import tune
from controllers.estimation import MEKF, QUEST, TRIAD
from controllers.flight_code.export import export_c
from controllers.flight_code.header import c_include
from controllers.flight_code.shared_library import SharedLibrary
from controllers.laws.bdot import BDot
from controllers.laws.constant import Constant
from controllers.laws.deadband import Deadband
from controllers.laws.filters import LowPass, Notch, filtered
from controllers.laws.lqr import LQR
from controllers.laws.magnetic_lqr import MagneticLQR
from controllers.laws.pd import PD
from controllers.laws.pid import PID
from controllers.laws.regulator import design_lqr
from controllers.laws.sum_of_laws import SumOfLaws
from controllers.laws.sun_acquisition import SunAcquisition
from controllers.modes.dumping import Dumping
from controllers.modes.modes import Mode

if not TYPE_CHECKING:
    __getattr__ = moved_names(__name__)

__all__ = [
    "LQR",
    "MEKF",
    "PD",
    "PID",
    "QUEST",
    "TRIAD",
    "BDot",
    "Constant",
    "Controller",
    "Deadband",
    "Dumping",
    "LowPass",
    "MagneticLQR",
    "Mode",
    "Notch",
    "SharedLibrary",
    "SumOfLaws",
    "SunAcquisition",
    "c_include",
    "design_lqr",
    "export_c",
    "filtered",
    "guidance",
    "loop_margins",
    "tune",
]
