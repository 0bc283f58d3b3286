"""Numba's version of NumPy's normal distribution, on a generator that is known by its address."""

from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.extending import lower_builtin
from numba.np.random.distributions import random_standard_normal
from numpy.random import PCG64

from attitude.engine.compiler.lowering.kinds import type_as
from attitude.engine.compiler.lowering.locations import INTEGER
from attitude.engine.records import standard_normal

_BITS = typeof(PCG64(0))
_BITGEN_T = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")

type_as(standard_normal, lambda address: types.float64(types.int64))


@lower_builtin(standard_normal, types.int64)
def _standard_normal(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
    words = builder.inttoptr(codes[0], INTEGER.as_pointer())
    bits = cgutils.create_struct_proxy(_BITS)(context, builder)
    for word, name in enumerate(_BITGEN_T):
        setattr(bits, name, builder.load(builder.gep(words, [INTEGER(word)])))
    return context.compile_internal(
        builder, lambda one: random_standard_normal(one), types.float64(_BITS), [bits._getvalue()]
    )
