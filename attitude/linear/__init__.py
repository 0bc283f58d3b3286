"""Linear models: the Jacobian of the equations that fly, and the poles of the sampled loop."""

from attitude.aliases import moved_names

__getattr__ = moved_names(__name__)
