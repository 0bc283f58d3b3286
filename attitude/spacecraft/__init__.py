"""The spacecraft: its mass properties, and the devices that it carries."""

from attitude.aliases import moved_names

__getattr__ = moved_names(__name__)
