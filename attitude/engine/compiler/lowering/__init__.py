"""The compiler of kernels, built on Numba. Imported only when one is not in the cache."""

from attitude.engine.compiler.lowering import (
    memory as memory,  # importing these registers operations
)
from attitude.engine.compiler.lowering import random as random
from attitude.engine.compiler.lowering.emission import by_numba_alone as by_numba_alone
from attitude.engine.compiler.lowering.emission import object_code as object_code
from attitude.engine.compiler.lowering.translation import admit as admit
from attitude.engine.compiler.lowering.translation import start_runtime as start_runtime
