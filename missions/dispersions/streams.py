"""Random numbers and turns that depend on a name alone, and on no library's version."""

import hashlib
import math
from statistics import NormalDist

_quantile = NormalDist().inv_cdf


class RandomStream:
    """Number n is a hash of the name and n, so streams of different names share nothing."""

    def __init__(self, name: str) -> None:
        self._name, self._count = name.encode(), 0

    def uniform(self) -> float:
        """Return a number strictly between 0 and 1."""
        self._count += 1
        digest = hashlib.blake2b(b"%d %s" % (self._count, self._name), digest_size=8).digest()
        return ((int.from_bytes(digest) >> 12) + 0.5) / 2**52

    def normal(self) -> float:
        return _quantile(self.uniform())

    def index(self, count: int) -> int:
        return int(self.uniform() * count)

    def direction(self) -> tuple[float, float, float]:
        z, longitude = 2 * self.uniform() - 1, math.tau * self.uniform()
        radius = math.sqrt(1 - z * z)
        return radius * math.cos(longitude), radius * math.sin(longitude), z

    def turn_within(self, limit: float) -> list[float]:
        """Return a rotation vector, uniform over the rotations of at most this angle.

        The angle's density goes as sin(angle / 2)^2. Draws from angle^2 are thinned to that.
        """
        while True:
            angle = limit * self.uniform() ** (1 / 3)
            if self.uniform() * (angle / 2) ** 2 <= math.sin(angle / 2) ** 2:
                return [angle * part for part in self.direction()]
