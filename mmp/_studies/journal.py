"""A file that one writer appends to, and of which a power cut loses little."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_SYNC_SECONDS = 2.0
_open: set[int] = set()


def _close_in_child() -> None:
    """Close the journals in a forked worker, which would otherwise keep the lock after the sweep is killed."""
    while _open:
        os.close(_open.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)


class Journal:
    def __init__(self, path: Path) -> None:
        self._file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0), 0o666)
        self._synced = time.monotonic()
        _open.add(self._file)

    def claim(self, size: int, kept: int) -> bool:
        """Lock the file and cut it to ``kept`` bytes, unless it is locked or no longer has this ``size``."""
        if sys.platform != "win32":
            import fcntl

            try:  # flock is used because a lockf lock is lost when this process closes any descriptor of the file
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                return False
            except OSError:
                pass  # this file system has no locks
        if unchanged := os.fstat(self._file).st_size == size:
            os.ftruncate(self._file, kept)
        return unchanged

    def append(self, data: bytes) -> None:
        while data:
            data = data[os.write(self._file, data) :]
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self._sync()

    def _sync(self) -> None:
        with suppress(OSError):  # not every file system supports fsync
            os.fsync(self._file)
        self._synced = time.monotonic()

    def close(self) -> None:
        if self._file in _open:
            self._sync()
            _open.remove(self._file)
            os.close(self._file)
