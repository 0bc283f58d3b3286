"""From Python to LLVM's language, by Numba. Nothing is optimized until a kernel is whole."""

import functools
import inspect
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import lower_builtin

from attitude.engine.compiler.lowering.copies import OPTIONS, admit
from attitude.engine.compiler.lowering.kinds import type_as


class Draft(JITCodeLibrary):
    """A function and all that it calls, which Numba neither optimizes nor turns to machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def module(self) -> Any:
        self._ensure_finalized()
        return self._final_module.clone()


def start_runtime() -> None:
    cpu_target.target_context.refresh()


@global_compiler_lock
def translate(function: Any, checked: bool, kinds: tuple[Any, ...], result: Any = None) -> Any:
    """Return Numba's compilation of a function for these types, with a `Draft` as its library."""
    flags, context = compiler.Flags(), cpu_target.target_context
    options = OPTIONS | {"nopython": True, "forceinline": True, "boundscheck": checked}
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    draft = Draft(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, kinds, result, flags, {}, library=draft
    )


def _takes_plain_arguments(function: Any) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return all(p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters)


def admit_as_draft(function: Any, checked: bool) -> None:
    """Let kernels call a helper of ours, which compiles several times faster than by `admit`."""
    if not _takes_plain_arguments(function):
        admit(function, checked)
        return
    translated = functools.cache(functools.partial(translate, function, checked))

    def lower(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        helper = translated(signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, codes)

    def typer(*kinds: Any) -> Any:
        return translated(tuple(map(types.unliteral, kinds))).signature

    type_as(function, typer, by_name=True)
    lower_builtin(function, types.VarArg(types.Any))(lower)
