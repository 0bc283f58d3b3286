"""A kernel as a function of many points at once, since a call from Python costs far more."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from attitude.engine import Bus, Plan, Record, Span, kernel
from attitude.engine.bus import Call, call
from attitude.engine.values import Value
from attitude.inputs.quantities import Array


class FieldView(Record):
    numbers: Span[float]


class PointBatch(Record):
    function: Call
    inputs: Span[FieldView]
    outputs: Span[FieldView]
    count: int
    points: Span[float]
    answers: Span[float]


@kernel
def evaluate_batch(self: PointBatch, bus: Bus) -> None:
    read = written = 0
    for _ in range(self.count):
        for field in self.inputs:
            for index in range(len(field.numbers)):
                field.numbers[index] = self.points[read]
                read += 1
        call(self.function, bus)
        for field in self.outputs:
            for number in field.numbers:
                self.answers[written] = number
                written += 1


def batched(
    plan: Plan, function: Call, inputs: Sequence[Array], outputs: Sequence[Array]
) -> Callable[[Array], Array]:
    """Return a function that calls a kernel for each row. Its columns are these views of fields."""
    given, taken = ([FieldView(numbers=view) for view in views] for views in (inputs, outputs))
    batch, width = (
        PointBatch(function=function, inputs=given, outputs=taken),
        sum(map(len, outputs)),
    )

    def evaluate(points: Array) -> Array:
        batch.set(count=len(points), points=points, answers=np.zeros((len(points), width)))
        evaluate_batch(batch, plan.bus)
        plan.raise_if_raised()
        return np.asarray(batch.answers)

    return evaluate


class _Column(np.ndarray):
    """One part of a vector at many points. NumPy would take a vector beside it for an array."""

    def __mul__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, Value) else super().__mul__(other)


def columns_of(points: Array) -> list[Any]:
    """Return an array's columns, as numbers from which values can be made."""
    return list(points.T.view(_Column))
