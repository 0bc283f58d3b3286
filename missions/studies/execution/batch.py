"""The results of some runs, in the one form in which they are sent between processes and stored."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array

_DOUBLE, _SINGLE = np.dtype("<f8"), np.dtype("<f4")


@dataclass
class Batch:
    """As bytes it is a line of JSON and then plain numbers, so that reading one runs no code."""

    runs: list[int]
    numbers: dict[str, Array]
    texts: dict[str, list[str]]
    requirements: list[dict[str, Any]]  # each one's limit and unit, once a run has told them
    samples: Array  # for the envelopes, of as many of the first runs as have them
    assumptions: Sequence[str] = ()  # that any of the runs rests on

    @classmethod
    def of(
        cls,
        runs: list[int],
        rows: list[dict[str, Any]],
        requirements: list[dict[str, Any]],
        samples: Array,
        assumptions: Sequence[str] = (),
    ) -> "Batch":
        numbers: dict[str, Array] = {}
        texts = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            cells = [row.get(name) for row in rows]
            if str in set(map(type, cells)):
                texts[name] = [cell or "" for cell in cells]
            else:
                numbers[name] = np.array(cells, dtype=float)  # None becomes NaN
        return cls(runs, numbers, texts, requirements, samples, assumptions)

    def rows(self, places: list[int]) -> "Batch":
        """Return some of the runs of a batch that has no samples."""
        return replace(
            self,
            runs=[self.runs[at] for at in places],
            numbers={name: values[places] for name, values in self.numbers.items()},
            texts={name: [texts[at] for at in places] for name, texts in self.texts.items()},
        )

    def encode(self) -> bytes:
        head = [self.runs, list(self.numbers), self.texts, self.requirements, self.samples.shape]
        head += self.assumptions
        numbers = np.array(list(self.numbers.values()), _DOUBLE)
        parts = json.dumps(head).encode(), b"\n", numbers, self.samples.astype(_SINGLE)
        return b"".join(part if isinstance(part, bytes) else part.tobytes() for part in parts)

    @classmethod
    def decode(cls, data: bytes) -> "Batch":
        start = data.index(b"\n") + 1
        runs, names, texts, requirements, shape, *assumptions = json.loads(data[:start])
        numbers = np.frombuffer(data, _DOUBLE, len(names) * len(runs), start)
        samples = np.frombuffer(data, _SINGLE, math.prod(shape), start + numbers.nbytes)
        columns: dict[str, Array] = dict(zip(names, numbers.reshape(-1, len(runs)), strict=True))
        return cls(runs, columns, texts, requirements, samples.reshape(shape), assumptions)
