"""Numba's options, set once for every kernel.

Kernels never allocate, so reference counting is off. ``fastmath`` is off because infinity and NaN carry meaning.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit, types
from numba.extending import intrinsic

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM folds into its callers. Python cannot call it."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def outline(function: Callable[..., Any]) -> Any:
    """Compile a helper that is too large or too seldom used to be forced inline. Python cannot call it."""
    return njit(forceinline=False, no_cpython_wrapper=True, **_OPTIONS)(function)


@intrinsic
def never_inline(_: Any) -> Any:
    """Called in an ``outline`` helper, keeps LLVM from copying it into every caller: that slows compiling."""
    return types.void(), lambda context, builder, signature, args: builder.function.attributes.add("noinline")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, and cache it on disk if any cache folder is writable."""
    # Numba names the cache after the function and watches its file alone. This makes it notice edits to callees.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)
