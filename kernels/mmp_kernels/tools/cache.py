"""The disk cache of the kernels.

Numba's own cache notices edits to a kernel's file but not to its helpers. It also keeps one index for all the variants
of a kernel, and writes that before the code that it points to: after a failed write, or a race between two processes,
the index can point to other code. So here each variant has files of its own, named after all that its machine code
depends on. A checksum tells whether what is found under a name is whole, and what is not is compiled anew.
Unlike Numba's, this cache is also read where it cannot be written, as in a container image.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize


def _sources_in(folder: Traversable, package: str) -> Iterator[tuple[str, str]]:
    for entry in folder.iterdir():
        if entry.name.endswith(".py"):
            yield f"{package}.{entry.name.removesuffix('.py')}", entry.read_text("utf-8")
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources_in(entry, f"{package}.{entry.name}")


_PACKAGE = Path(__file__).parents[1]
_SOURCES = dict(_sources_in(files("mmp_kernels"), "mmp_kernels"))
"""The source text of each module, also in a zip file. It is read on import, since a later edit does not reach this
process."""
_IMPORT = re.compile(r"^from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


@cache
def dependencies(module: str) -> frozenset[str]:
    """A module of the kernels, and all those that it imports, directly or not."""
    found = {module}
    for dots, name, imported in _IMPORT.findall(_SOURCES.get(module, "")):
        base = ".".join(filter(None, [module.rsplit(".", len(dots))[0] if dots else "", name]))
        for other in {base, *(f"{base}.{word}" for word in re.findall(r"\w+", imported))} & _SOURCES.keys():
            found |= dependencies(other)
    return frozenset(found)


def _sources_of(function: Callable[..., Any]) -> str:
    return _digest(*(_SOURCES.get(name) for name in sorted(dependencies(function.__module__))))


def folders() -> list[Path]:
    """Where kernels are looked for. They are stored in the first that can be written to."""
    own = f"mmp_kernels_{_digest(str(_PACKAGE))}"
    if chosen := vars(numba.config)["CACHE_DIR"]:
        return [Path(chosen, own)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "__pycache__", Path(home, "numba", own)]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Cache:
    """Stands in for a dispatcher's cache. It only saves time, so a folder that is full or has gone is no error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._kernel = f"{function.__module__.removeprefix('mmp_kernels.')}.{function.__name__}"

    @property
    def cache_path(self) -> str | None:
        return None if (folder := writable_folder()) is None else str(folder)

    def _name(self, signature: Any, context: Any) -> str:
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        variant = _digest(str(signature), context.codegen().magic_tuple(), versions)
        return f"{self._kernel}-{_sources_of(self._function)}-{variant}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._name(signature, context)
        for folder in folders():
            with suppress(Exception):  # a damaged pickle can raise nearly anything
                checksum, stored = caching.IndexDataCacheFile(str(folder), name, name).load(name)
                if hashlib.sha256(stored).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._name(signature, compiled.target_context)
        if (folder := writable_folder()) is None or compiled.library.has_dynamic_globals:
            return
        with suppress(OSError):
            for path in folder.glob(f"{self._kernel}-*.nb[ic]"):
                if not path.name.startswith(name.rpartition("-")[0]):  # it was compiled from other sources
                    path.unlink(missing_ok=True)
        with suppress(OSError):
            index, stored = caching.IndexDataCacheFile(str(folder), name, name), serialize.dumps(compiled._reduce())
            index.flush()  # it may be damaged
            index.save(name, (hashlib.sha256(stored).digest(), stored))


def is_supported() -> bool:
    """Whether Numba still has the internals that this cache is made of."""
    result = getattr(compiler, "CompileResult", None)
    return hasattr(caching, "IndexDataCacheFile") and hasattr(result, "_reduce") and hasattr(result, "_rebuild")


def with_cache(function: Callable[..., Any], jit: Callable[..., Any]) -> Any:
    """``jit(function)``, with this cache or else with Numba's."""
    compiled = jit(function)
    if not _SOURCES:  # nothing would tell the code of another version from this one's
        return compiled
    if is_supported() and hasattr(compiled, "_cache"):
        compiled._cache = _Cache(function)
    else:  # Numba names its files after the function, so this makes it notice edits to the helpers
        function.__qualname__ = f"{function.__name__}_{_sources_of(function)}"
        with suppress(RuntimeError):  # no folder can be written to
            compiled.enable_caching()
    return compiled
