"""Calling another library from any thread, without its warnings and without harm to the warning filters.

``warnings.catch_warnings`` swaps the filters of the whole process. Where two threads overlap in it, one's filters stay
for good. So mmp has a filter that matches only within ``quietly``, and only the main thread ever puts it in place.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

_inside: ContextVar[bool] = ContextVar("in another library", default=False)


class _ByContext(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _inside.get()


class _Complaint(Warning, metaclass=_ByContext):
    """To a filter, this is any warning within ``quietly``, and none elsewhere."""


_FILTER = ("ignore", None, _Complaint, None, 0)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def filter_first() -> Iterator[None]:
    """On the main thread, put the filter before those that were set since mmp was imported. It serves all threads."""
    if not _on_main_thread():
        yield
        return
    filters: list[object] = warnings.filters  # type: ignore[assignment]
    filters.insert(0, _FILTER)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(_FILTER)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop this thread's warnings. Threads take turns, as the library may use ``catch_warnings`` itself.

    Numba does too while it compiles, so its lock is the one to take.
    """
    token = _inside.set(True)
    try:
        with global_compiler_lock, filter_first(), np.errstate(all="ignore"):
            yield
    finally:
        _inside.reset(token)


if _on_main_thread():
    warnings.simplefilter("ignore", _Complaint)
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread that it does not have
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
