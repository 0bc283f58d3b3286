"""Values and formulas: their Python code runs on symbols, which write the instructions."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    typeof_impl,
)

from attitude.engine.lowering.kinds import (
    DOUBLE,
    ValueType,
    type_as,
)
from attitude.engine.values import Matrix, Value, Vector, Versor


def _arithmetic(instruction: str, swapped: bool = False) -> Callable[["Symbol", Any], Any]:
    def apply(self: "Symbol", other: Any) -> Any:
        if isinstance(other, Value):
            return NotImplemented
        operands = [self.code, _code(other)]
        emit = getattr(self.builder, instruction)
        return Symbol(self.builder, emit(*(operands[::-1] if swapped else operands)))

    return apply


class Symbol:
    """A number in the code being generated."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swapped=True)

    def __neg__(self) -> "Symbol":
        return Symbol(self.builder, self.builder.fneg(self.code))

    def __pow__(self, power: float) -> "Symbol":
        if power != 0.5:
            raise TypeError("a formula's only power is ** 0.5; multiply out the others")
        root = self.builder.module.declare_intrinsic("llvm.sqrt", [DOUBLE])
        return Symbol(self.builder, self.builder.call(root, [self.code]))

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch; make it a plain function")


def _code(number: Any) -> Any:
    return number.code if isinstance(number, Symbol) else DOUBLE(float(number))


def _packed(builder: Any, value: Any) -> Any:
    if isinstance(value, Value):
        return cgutils.pack_array(builder, [_code(number) for number in value.flat()])
    return _code(value)


def _traced(
    function: Any, context: Any, builder: Any, kinds: Sequence[Any], codes: Sequence[Any]
) -> Any:
    def symbols(kind: Any, code: Any) -> Any:
        if isinstance(kind, ValueType):
            numbers = cgutils.unpack_tuple(builder, code)
            return kind.kind.from_flat([Symbol(builder, number) for number in numbers])
        return Symbol(builder, context.cast(builder, code, kind, types.float64))

    return _packed(builder, function(*map(symbols, kinds, codes)))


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


@typeof_impl.register(Value)
def _typeof_value(value: Value, context: Any) -> Any:
    return ValueType(type(value))


@lower_constant(ValueType)
def _constant_value(context: Any, builder: Any, kind: Any, value: Value) -> Any:
    return _packed(builder, value)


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
