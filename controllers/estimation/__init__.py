"""Attitude from sensors: solutions from vectors, and a Kalman filter."""

from attitude.onboard.estimator import Estimator
from controllers.estimation.mekf import MEKF
from controllers.estimation.single_frame import QUEST, TRIAD
from controllers.estimation.wahba import davenport, olae, quest, triad

__all__ = ["MEKF", "QUEST", "TRIAD", "Estimator", "davenport", "olae", "quest", "triad"]
