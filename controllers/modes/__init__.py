"""Modes, their exits, and momentum dumping."""

from attitude.aliases import moved_names

__getattr__ = moved_names(__name__)
