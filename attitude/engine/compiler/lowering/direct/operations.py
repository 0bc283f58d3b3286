"""The instructions for operators and built-in functions, with the meaning that Python gives them.

As in NumPy, integers have 64 bits, and a division by zero raises nothing.
"""

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from attitude.engine.compiler.lowering.direct.normal import next_uniform, next_word, write_draw
from attitude.engine.compiler.lowering.direct.source import Untranslatable
from attitude.engine.compiler.lowering.lanes import DOUBLE, all_within, packed, symbols
from attitude.engine.compiler.lowering.locations import (
    BYTES,
    INTEGER,
    SPAN,
    call_c,
    call_kernel,
    machine_type,
    number_at,
)
from attitude.engine.records import Record, Span, invoke, invoke_c, is_kind, item_kind, peek
from attitude.engine.values import Value, Vector, is_within


@dataclass(slots=True)
class Operand:
    """A quantity in the code being generated. Its `kind` is one that a record's field can have."""

    kind: Any
    code: Any


def constant(builder: Any, value: Any) -> Any:
    """Return an outer variable as a kernel sees it. Modules and functions stay as they are."""
    if isinstance(value, tuple):
        return tuple(constant(builder, part) for part in value)
    if isinstance(value, Value):
        return Operand(type(value), packed(builder, value))
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype in ("int64", "float64"):
        span = SPAN([stored(builder.module, value.tobytes()), INTEGER(len(value))])
        return Operand(Span[float] if value.dtype == float else Span[int], span)
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return Operand(kind, machine_type(kind)(kind(value)))
    return value


def stored(module: Any, value: Any) -> Any:
    """Return the address of some bytes, or of a constant, that are kept beside the code."""
    if isinstance(value, bytes):
        value = ir.ArrayType(ir.IntType(8), len(value))(bytearray(value))
    variable = ir.GlobalVariable(module, value.type, module.get_unique_name("constant"))
    variable.initializer, variable.global_constant = value, True
    variable.linkage, variable.align = "internal", 8
    return variable.bitcast(BYTES)


def kind_of(value: Any) -> Any:
    if not isinstance(value, Operand):
        raise Untranslatable(f"{value!r} is no number, value, record or Span")
    return value.kind


def widened(builder: Any, value: Any, kind: Any) -> Any:
    """Return the code of a quantity as another kind, if nothing is lost by that."""
    if (own := kind_of(value)) == kind or (is_kind(kind, Record) and is_kind(own, kind)):
        return value.code
    if own is bool and kind in (int, float):
        return (builder.zext if kind is int else builder.uitofp)(value.code, machine_type(kind))
    if own is int and kind is float:
        return builder.sitofp(value.code, DOUBLE)
    raise Untranslatable(f"{own} is used as {kind}")


def _alike(builder: Any, values: Any, least: type = int) -> tuple[Any, ...]:
    """Return the widest kind of some numbers, and then the code of each as that kind."""
    kinds = {least, *map(kind_of, values)}
    kind = float if float in kinds else int if int in kinds else bool
    return kind, *(widened(builder, value, kind) for value in values)


def truth(builder: Any, value: Any) -> Any:
    return value.code if kind_of(value) is bool else compare(builder, "!=", value, _ZERO)


def compare(builder: Any, relation: str, *values: Any) -> Any:
    kind, a, b = _alike(builder, values)
    if kind is int:
        return builder.icmp_signed(relation, a, b)
    return (builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered)(relation, a, b)


def apply(builder: Any, function: Any, *values: Any) -> Any:
    """Write an operator, a formula, a primitive, or a function of `math` or the built-ins."""
    has_values = any(is_kind(kind_of(value), Value) for value in values)
    is_formula = getattr(function, "is_formula", False) or is_kind(function, Value)
    if is_formula or (has_values and function in _ON_VALUES):
        return traced(builder, function, *values)
    if function not in _WRITERS:
        raise Untranslatable(f"{function} is not known")
    return _WRITERS[function](builder, *values)


def traced(builder: Any, function: Any, *values: Any) -> Operand:
    kinds = [value.kind if is_kind(value.kind, Value) else float for value in values]
    codes = map(functools.partial(widened, builder), values, kinds)
    result = function(*map(functools.partial(symbols, builder), kinds, codes))
    return Operand(type(result) if isinstance(result, Value) else float, packed(builder, result))


def _arithmetic(name: str, least: type = int) -> Callable[..., Operand]:
    def write(builder: Any, *values: Any) -> Operand:
        kind, *codes = _alike(builder, values, least)
        if kind is float:
            return Operand(float, getattr(builder, f"f{name}")(*codes))
        return Operand(int, getattr(builder, name)(*codes, flags=["nsw"]))

    return write


def _bitwise(name: str, least: type = bool) -> Callable[..., Operand]:
    def write(builder: Any, *values: Any) -> Operand:
        kind, *codes = _alike(builder, values, least)
        if kind is float:
            raise Untranslatable("a float has no bits")
        return Operand(kind, getattr(builder, name)(*codes))

    return write


def _divided(builder: Any, dividend: Any, divisor: Any) -> tuple[Operand, Operand]:
    """Return `divmod` of integers, which rounds down where the processor rounds to zero."""
    a, b, zero = widened(builder, dividend, int), widened(builder, divisor, int), INTEGER(0)
    by_zero = builder.icmp_signed("==", b, zero)
    a, b = builder.select(by_zero, zero, a), builder.select(by_zero, INTEGER(1), b)
    quotient, rest = builder.sdiv(a, b), builder.srem(a, b)
    opposed = builder.icmp_signed("<", builder.xor(rest, b), zero)
    is_over = builder.and_(opposed, builder.icmp_signed("!=", rest, zero))
    quotient = builder.sub(quotient, builder.zext(is_over, INTEGER))
    return Operand(int, quotient), Operand(int, builder.select(is_over, builder.add(rest, b), rest))


def _floor_divided(builder: Any, a: Any, b: Any) -> Operand:
    if b != Operand(float, DOUBLE(1.0)):
        return _divided(builder, a, b)[0]
    code = widened(builder, a, float)  # infinity // 1.0 is NaN
    return Operand(float, builder.fsub(_real("floor", builder, a).code, builder.fsub(code, code)))


def _remainder(builder: Any, *values: Any) -> Operand:
    kind, a, b = _alike(builder, values)
    if kind is int:
        return _divided(builder, *values)[1]
    rest, zero = builder.frem(a, b), DOUBLE(0.0)
    opposed = builder.xor(*(builder.fcmp_ordered("<", one, zero) for one in (rest, b)))
    is_over = builder.and_(opposed, builder.fcmp_ordered("!=", rest, zero))
    rest = builder.select(is_over, builder.fadd(rest, b), rest)
    return _real("copysign", builder, Operand(float, rest), values[1])


def _power(builder: Any, base: Any, exponent: Any) -> Operand:
    if exponent.kind is float:
        return _real("pow", builder, base, exponent)
    if not isinstance(exponent.code, ir.Constant) or (count := exponent.code.constant) < 1:
        raise Untranslatable("a whole power must be a positive constant")
    factors = []
    while count:  # by squaring
        factors += [base] * (count & 1)
        base, count = apply(builder, operator.mul, base, base), count >> 1
    return functools.reduce(functools.partial(apply, builder, operator.mul), factors)


def _real(name: str, builder: Any, *values: Any) -> Operand:
    """Call a function of C's mathematical library, or LLVM's own form of it."""
    name = f"llvm.{name}.f64" if name in _INTRINSICS else name
    if (function := builder.module.globals.get(name)) is None:
        kind = ir.FunctionType(DOUBLE, [DOUBLE] * len(values))
        function = ir.Function(builder.module, kind, name)
        function.attributes.add("readnone")  # nothing looks at errno
        function.attributes.add("nounwind")
    return Operand(float, builder.call(function, [widened(builder, one, float) for one in values]))


def _whole(rounding: str | None, builder: Any, value: Any) -> Operand:
    if value.kind is not float:
        return Operand(int, widened(builder, value, int))
    value = _real(rounding, builder, value) if rounding else value
    return Operand(int, builder.fptosi(value.code, INTEGER))


def _extreme(relation: str, builder: Any, first: Any, second: Any, *more: Any) -> Operand:
    """A later number wins only if it compares so, which decides what becomes of NaN."""
    kind, a, b = _alike(builder, (first, second), bool)
    best = Operand(kind, builder.select(compare(builder, relation, second, first), b, a))
    return _extreme(relation, builder, best, *more) if more else best


def _negated(builder: Any, value: Any) -> Operand:
    if value.kind is float:
        return Operand(float, builder.fneg(value.code))
    return Operand(int, builder.neg(widened(builder, value, int)))


def _magnitude(builder: Any, value: Any) -> Operand:
    if value.kind is float:
        return _real("fabs", builder, value)
    return _extreme(">", builder, _negated(builder, value), value)


def _is_finite(builder: Any, value: Any) -> Operand:
    infinity = Operand(float, DOUBLE(math.inf))
    return Operand(bool, compare(builder, "<", _magnitude(builder, value), infinity))


def _length(builder: Any, span: Any) -> Operand:
    if item_kind(span.kind) is None:
        raise Untranslatable(f"{span.kind} has no length")
    return Operand(int, builder.extract_value(span.code, 1))


def _primitive(write: Any, result: Any, *kinds: Any) -> Callable[..., Any]:
    def call(builder: Any, *values: Any) -> Any:
        code = write(builder, *(widened(builder, *one) for one in zip(values, kinds, strict=True)))
        return result and Operand(result, code)

    return call


_ZERO = Operand(int, INTEGER(0))
_ON_VALUES = {getattr(operator, one) for one in ("add", "sub", "mul", "truediv", "matmul", "neg")}
_INTRINSICS = ["sqrt", "sin", "cos", "exp", "log", "pow", "fabs", "copysign", "floor", "ceil"]
_EXTERNAL = ["tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "expm1", "log1p"]
_WRITERS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): functools.partial(_real, name) for name in _INTRINSICS + _EXTERNAL},
    math.floor: functools.partial(_whole, "floor"),
    math.ceil: functools.partial(_whole, "ceil"),
    math.isfinite: _is_finite,
    math.isnan: lambda builder, value: Operand(bool, compare(builder, "!=", value, value)),
    operator.add: _arithmetic("add"),
    operator.sub: _arithmetic("sub"),
    operator.mul: _arithmetic("mul"),
    operator.truediv: _arithmetic("div", float),
    operator.floordiv: _floor_divided,
    operator.mod: _remainder,
    operator.pow: _power,
    operator.neg: _negated,
    operator.and_: _bitwise("and_"),
    operator.or_: _bitwise("or_"),
    operator.rshift: _bitwise("ashr", int),
    operator.invert: _bitwise("not_", int),
    int: functools.partial(_whole, None),
    float: lambda builder, value: Operand(float, widened(builder, value, float)),
    abs: _magnitude,
    min: functools.partial(_extreme, "<"),
    max: functools.partial(_extreme, ">"),
    len: _length,
    is_within: _primitive(all_within, bool, Vector, Vector),
    next_word: _primitive(functools.partial(write_draw, INTEGER), int, int),
    next_uniform: _primitive(functools.partial(write_draw, DOUBLE), float, int),
    peek: _primitive(number_at, float, int),
    invoke: _primitive(call_kernel, None, int, int, Record),
    invoke_c: _primitive(
        lambda builder, *codes: builder.sext(call_c(builder, *codes), INTEGER), int, *[int] * 5
    ),
}
