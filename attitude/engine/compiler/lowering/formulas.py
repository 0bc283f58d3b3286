"""Values and formulas: their Python code runs on symbols, which write the instructions."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    typeof_impl,
)

from attitude.engine.compiler.lowering.kinds import ValueType, type_as
from attitude.engine.compiler.lowering.lanes import (
    all_within,
    packed,
    symbols,
)
from attitude.engine.values import Matrix, Value, Vector, Versor, is_within


def _traced(
    function: Any, context: Any, builder: Any, kinds: Sequence[Any], codes: Sequence[Any]
) -> Any:
    arguments = [
        symbols(builder, kind.kind, code)
        if isinstance(kind, ValueType)
        else symbols(builder, float, context.cast(builder, code, kind, types.float64))
        for kind, code in zip(kinds, codes, strict=True)
    ]
    return packed(builder, function(*arguments))


def _result_type(function: Any, kinds: Sequence[Any]) -> Any:
    """Return the type that a function gives, by trying it; None if it takes no such arguments."""
    if not all(isinstance(kind, ValueType | types.Number | types.Boolean) for kind in kinds):
        return None
    trial = [
        kind.kind.from_flat([np.nan] * kind.kind.size) if isinstance(kind, ValueType) else np.nan
        for kind in kinds
    ]
    try:
        result = function(*trial)
        if isinstance(result, Value):
            sound = len(result.flat()) == result.size and np.asarray(result).shape == result.shape
            return ValueType(type(result)) if sound else None
    except (TypeError, ValueError, AttributeError):
        return None
    return types.float64


def _trace(function: Any, *signatures: Sequence[Any], only_values: bool = False) -> None:
    def typer(*kinds: Any) -> Any:
        if only_values and not any(isinstance(kind, ValueType) for kind in kinds):
            return None
        result = _result_type(function, kinds)
        return result and result(*kinds)

    def lower(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        return _traced(function, context, builder, signature.args, codes)

    type_as(function, typer)
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def admit_formula(function: Any) -> None:
    _trace(function, [types.VarArg(types.Any)])


for _kind in (Vector, Versor, Matrix):
    admit_formula(_kind)
for _name in ("add", "sub", "matmul", "iadd", "isub"):
    _trace(getattr(operator, _name), [ValueType, ValueType], only_values=True)
for _name in ("mul", "truediv", "imul", "itruediv"):
    _scaled = [ValueType, types.Number], [types.Number, ValueType]
    _trace(getattr(operator, _name), *_scaled, only_values=True)
_trace(operator.neg, [ValueType], only_values=True)


type_as(is_within, lambda *kinds: types.boolean(*[ValueType(Vector)] * 2))
lower_builtin(is_within, ValueType, ValueType)(
    lambda context, builder, signature, codes: all_within(builder, *codes)
)


@typeof_impl.register(Value)
def _typeof_value(value: Value, context: Any) -> Any:
    return ValueType(type(value))


@lower_constant(ValueType)
def _constant_value(context: Any, builder: Any, kind: Any, value: Value) -> Any:
    return packed(builder, value)


@infer_getattr
class _ValueParts(AttributeTemplate):
    key = ValueType

    def generic_resolve(self, value: ValueType, name: str) -> Any:
        if name in value.kind.__slots__:
            return _result_type(operator.attrgetter(name), [value])
        return None


@lower_getattr_generic(ValueType)
def _get_part(context: Any, builder: Any, kind: Any, code: Any, name: str) -> Any:
    return _traced(operator.attrgetter(name), context, builder, [kind], [code])
