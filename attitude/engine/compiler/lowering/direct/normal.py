"""NumPy's normal distribution, to the bit: the ziggurat method of Marsaglia and Tsang (2000)."""

import functools
import math
import runpy
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from llvmlite import ir

from attitude.engine.compiler.lowering.direct.source import Untranslatable
from attitude.engine.compiler.lowering.lanes import DOUBLE
from attitude.engine.compiler.lowering.locations import INTEGER
from attitude.engine.records import Span
from attitude.engine.values import primitive


@functools.cache
def tables() -> tuple[Any, ...]:
    """Return the last arguments of `ziggurat`. Numba has NumPy's, but is slow to import."""
    try:
        spec: Any = find_spec("numba")
        found = runpy.run_path(str(Path(spec.origin).parent / "np" / "random" / "_constants.py"))
        layers = found["wi_double"], found["ki_double"].astype("int64"), found["fi_double"]
        return *layers, found["ziggurat_nor_r"], found["ziggurat_nor_inv_r"]
    except (OSError, KeyError, AttributeError, ImportError) as error:
        raise Untranslatable("the ziggurat's tables have moved") from error


def ziggurat(
    bits: int, widths: Span[float], cores: Span[int], tops: Span[float], tail: float, decay: float
) -> float:
    number, accepted = 0.0, False
    while not accepted:
        word = next_word(bits)
        layer, place = word & 0xFF, (word >> 9) & 0xFFFFFFFFFFFFF
        # The sign goes on the integer: a choice of floats is a branch, mispredicted half the time.
        number = (place - 2 * place * ((word >> 8) & 1)) * widths[layer]
        if place < cores[layer]:  # 99 times in 100
            break
        if layer > 0:
            height = (tops[layer - 1] - tops[layer]) * next_uniform(bits) + tops[layer]
            accepted = height < math.exp(-0.5 * number * number)
            continue
        while not accepted:
            beyond = -decay * math.log1p(-next_uniform(bits))
            accepted = -2.0 * math.log1p(-next_uniform(bits)) > beyond * beyond
            size = tail + abs(beyond)  # `abs` keeps the product from being fused with the sum
            number = -size if place & 0x100 else size
    return number


@primitive
def next_word(bits: int) -> int:
    raise NotImplementedError


@primitive
def next_uniform(bits: int) -> float:
    raise NotImplementedError


def write_draw(result: Any, builder: Any, bits: Any) -> Any:
    """Call a function of NumPy's `bitgen_t`, which holds a state and then their addresses."""
    words = builder.inttoptr(bits, INTEGER.as_pointer())
    address = builder.load(builder.gep(words, [INTEGER(3 if result == DOUBLE else 1)]))
    function = builder.inttoptr(address, ir.FunctionType(result, [INTEGER]).as_pointer())
    return builder.call(function, [builder.load(words)])
