"""Numba's options, set once for every kernel.

Kernels never allocate, so reference counting is off. ``fastmath`` is off because infinity and NaN carry meaning.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import config, njit, types
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from .cache import KernelCache
from .linking import HelperCompiler

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM folds into its callers. Python cannot call it."""
    return njit(forceinline=True, no_cpython_wrapper=True, pipeline_class=HelperCompiler, **_OPTIONS)(function)


def outline(function: Callable[..., Any]) -> Any:
    """Compile a helper that is too large or too seldom used to be forced inline. Python cannot call it."""
    return njit(forceinline=False, no_cpython_wrapper=True, pipeline_class=HelperCompiler, **_OPTIONS)(function)


@intrinsic
def never_inline(_: Any) -> Any:
    """Called in an ``outline`` helper, keeps LLVM from copying it into every caller: that slows compiling."""
    return types.void(), lambda context, builder, signature, args: builder.function.attributes.add("noinline")


class OwnChecks(Compiler):
    """Compiles a function and its callees with the index checks that they ask for, whatever NUMBA_BOUNDSCHECK says."""

    def compile_extra(self, function: Any) -> Any:
        setting = vars(config)["BOUNDSCHECK"]
        vars(config)["BOUNDSCHECK"] = None  # Numba's lock keeps other threads from compiling meanwhile
        try:
            return super().compile_extra(function)
        finally:
            vars(config)["BOUNDSCHECK"] = setting


def need_compiler(*_: Any) -> None:
    if vars(config)["DISABLE_JIT"]:
        raise RuntimeError("mmp's kernels are vector code, which Python cannot run: unset NUMBA_DISABLE_JIT")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, and cache it on disk if any cache folder is writable."""
    if vars(config)["DISABLE_JIT"]:
        return need_compiler
    compiled = njit(pipeline_class=OwnChecks, **_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return compiled
