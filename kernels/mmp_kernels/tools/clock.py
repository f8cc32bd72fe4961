"""A clock that stands still while a kernel is compiled or loaded, since ``max_time`` does not count that."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core.compiler_lock import global_compiler_lock

_state: tuple[float, float | None] = 0.0, None
"""By how much the clock is behind, and the reading at which it stands, if it does."""


def now() -> float:
    behind, standing = _state
    return time.monotonic() - behind if standing is None else standing


@contextmanager
def stopped() -> Iterator[None]:
    """Stop the clock for all threads. Only one compiles at a time, so Numba's lock serves for the clock too."""
    global _state
    with global_compiler_lock:
        before, reading = _state, now()
        _state = before[0], reading
        try:
            yield
        finally:
            _state = time.monotonic() - reading, before[1]
