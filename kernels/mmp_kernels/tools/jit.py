"""Numba's options, set once for every kernel.

Kernels never allocate, so reference counting is off. ``fastmath`` is off because infinity and NaN carry meaning.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config, njit, types
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from .linking import HelperCompiler

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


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


class _Cache(FunctionCache):
    """It only saves time, so a folder that is full or has gone is no error."""

    def load_overload(self, *args: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(*args)

    def save_overload(self, *args: Any) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob("*.nb[ic]"):  # the folder serves these sources alone
                if re.search(r"_[0-9a-f]{10}-\d+\.py", path.name) and _DIGEST not in path.name:
                    path.unlink(missing_ok=True)
        with suppress(OSError):
            super().save_overload(*args)


def need_compiler(*_: Any) -> None:
    if vars(config)["DISABLE_JIT"]:
        raise RuntimeError("mmp's kernels are vector code, which Python cannot run: unset NUMBA_DISABLE_JIT")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, and cache it on disk if any cache folder is writable."""
    if vars(config)["DISABLE_JIT"]:
        return need_compiler
    # Numba names the cache after the function and watches its file alone. This makes it notice edits to callees.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = njit(pipeline_class=OwnChecks, **_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled
