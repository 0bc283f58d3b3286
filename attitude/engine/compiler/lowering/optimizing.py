"""LLVM's passes, which run once on a kernel with all that it calls."""

from typing import Any

import llvmlite.binding as llvm

from attitude.engine.compiler.linking import target_machine


def optimize(module: Any) -> None:
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Loops run over a few wheels or calls, where unrolling only adds branches.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(target_machine(), tuning)
    pipeline = passes.getModulePassManager()
    pipeline.add_refprune_pass()  # drops the counting of references to a user's arrays
    pipeline.run(module, passes)
