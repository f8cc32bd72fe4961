"""The disk cache of the kernels.

Numba's own cache notices edits to a kernel's file but not to its helpers. It also keeps one index for all the variants
of a kernel, and writes that before the code that it points to: after a failed write, or a race between two processes,
the index can point to other code. So here each variant has files of its own, named after all that its machine code
depends on. Whatever is found under a name is then either right or unreadable, and what is unreadable is compiled anew.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parents[2]
_SOURCES = {
    ".".join(path.relative_to(_ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in Path(__file__).parents[1].rglob("*.py")
}
"""By module. They are read on import, since an edit after that does not reach this process."""
_IMPORT = re.compile(r"^from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_STORED = re.compile(r"(.*)_([0-9a-f]{10})(_[0-9a-f]{10})?-\d+\.py.*")
"""The name of a file: the kernel, the digest of its sources, and that of its variant."""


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


class KernelCache:
    """Stands in for a dispatcher's cache. It only saves time, so a folder that is full or has gone is no error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.cache_path = FunctionCache(function).cache_path  # raises RuntimeError if no folder is writable

    def _name(self, signature: Any, context: Any) -> str:
        function = self._function
        sources = _digest(*(_SOURCES.get(name) for name in sorted(dependencies(function.__module__))))
        variant = _digest(str(signature), context.codegen().magic_tuple(), numba.__version__, llvmlite.__version__)
        return f"{function.__name__}_{sources}_{variant}"

    def _files(self, name: str) -> FunctionCache:
        """Numba names the files after the function."""
        namesake = FunctionType(self._function.__code__, self._function.__globals__)
        namesake.__qualname__ = name
        return FunctionCache(namesake)

    def _remove(self, unwanted: Callable[[str], bool]) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob("*.nb[ic]"):
                if unwanted(path.name):
                    path.unlink(missing_ok=True)

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context)
        try:
            return self._files(name).load_overload(signature, context)
        except Exception:  # a damaged pickle can raise nearly anything
            self._remove(lambda file: name in file)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._name(signature, compiled.target_context)
        kernel, sources, _ = f"{self._function.__module__.rpartition('.')[2]}.{name}".rsplit("_", 2)

        def is_outdated(file: str) -> bool:
            stored = _STORED.fullmatch(file)
            return bool(stored and (not stored[3] or (stored[1] == kernel and stored[2] != sources)))

        self._remove(is_outdated)
        with suppress(OSError, RuntimeError):
            self._files(name).save_overload(signature, compiled)
