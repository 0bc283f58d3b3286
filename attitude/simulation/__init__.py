"""One run, from the scenario that describes it to its result."""

from attitude.aliases import moved_names

__getattr__ = moved_names(__name__)
