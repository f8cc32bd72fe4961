"""Progress bars, shown only where someone is watching and only once there is something to wait for."""

import sys
import time
from typing import Any

_PATIENCE = 1.0
"""Seconds before a bar appears, so that short runs print nothing."""


class Bar:
    """``wanted`` is the user's ``progress``: True shows it at once, and None on a terminal or in a notebook."""

    def __init__(self, wanted: bool | None, noun: str) -> None:
        self._wanted = wanted
        self._noun = noun
        self._start = time.monotonic()
        self._bar: Any = None

    def show(self, done: int, total: int) -> None:
        if self._bar is None:
            if self._wanted is None and time.monotonic() - self._start > _PATIENCE:
                self._wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
            if not self._wanted:
                return
            from tqdm import tqdm

            self._bar = tqdm(total=total, initial=done, unit=f" {self._noun}", unit_scale=total > 9999, leave=False)
        self._bar.total = total
        self._bar.update(min(done, total) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
