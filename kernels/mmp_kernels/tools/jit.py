"""Numba's options, set once for every kernel.

Kernels never allocate, so reference counting is off. ``fastmath`` is off because infinity and NaN carry meaning.
"""

from collections.abc import Callable
from typing import Any

from numba import config, njit, types
from numba.extending import intrinsic

from mmp_kernels.tools import clock
from mmp_kernels.tools.cache import with_cache
from mmp_kernels.tools.compiler import HelperCompiler, RootCompiler, without_literals

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_OF_HELPERS = {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler, **_OPTIONS}


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM folds into its callers. Python cannot call it."""
    return without_literals(njit(forceinline=True, **_OF_HELPERS)(function))


def outline(function: Callable[..., Any]) -> Any:
    """Compile a helper that is too large or too seldom used to be forced inline. Python cannot call it."""
    return without_literals(njit(forceinline=False, **_OF_HELPERS)(function))


@intrinsic
def never_inline(_: Any) -> Any:
    """Called in an ``outline`` helper, keeps LLVM from copying it into every caller: that slows compiling."""
    return types.void(), lambda context, builder, signature, args: builder.function.attributes.add("noinline")


def need_compiler(*_: Any) -> None:
    if vars(config)["DISABLE_JIT"]:
        raise RuntimeError("mmp's kernels are vector code, which Python cannot run: unset NUMBA_DISABLE_JIT")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, and cache it on disk if any cache folder is writable."""
    if vars(config)["DISABLE_JIT"]:
        return need_compiler
    compiled = with_cache(function, njit(pipeline_class=RootCompiler, **_OPTIONS))
    compiled.compile = clock.stopped()(compiled.compile)
    return compiled
