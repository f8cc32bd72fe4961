"""Progress bars and notices of compiling. By default they appear only on a terminal or in a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mmp_kernels.tools import compiler

if TYPE_CHECKING:
    from tqdm import tqdm

_PATIENCE = 1.0
"""Seconds before a bar appears, so that short runs print nothing."""
_KERNELS = {
    "pair.run_pairs": ("a pair", 4),
    "vector.cycles.run_cycles": ("this kind of system or plant", 10),
    "vector.missions.run_missions": ("missions of this kind of system or plant", 10),
    "scalar.paths.run_cycles": ("large systems and plants", 8),
    "scalar.paths.run_missions": ("missions of large systems and plants", 8),
    "scalar.paths.run_trace": ("traces", 6),
    "rare.paths.run_paths": ("rare failures", 12),
    "rare.tree.paths.run_tree": ("the event tree", 5),
    "rare.wide.run_wide": ("rare failures with many spares", 5),
    "process.loops.run_cycles": ("processes", 3),
    "process.loops.run_missions": ("missions of processes", 2),
    "process.loops.run_trace": ("traces of processes", 2),
    "process.splitting.run_splitting": ("rare failures of processes", 4),
}
"""What each kernel is for, and the seconds that it takes to compile. Unlisted kernels take under a second."""
_progress_choices: list[bool | None] = []
"""The ``progress`` of each call that is under way, in any thread."""


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def showing_progress(progress: bool | None) -> Iterator[None]:
    """Within this context, a call's ``progress`` argument also decides whether compiling is announced."""
    _progress_choices.append(progress)
    try:
        yield
    finally:
        _progress_choices.remove(progress)


def announce(message: str) -> None:
    choices = _progress_choices.copy() or [None]
    if (True in choices or (None in choices and _is_interactive())) and sys.stderr:
        print(f"mmp: {message}", file=sys.stderr, flush=True)


def _announce_kernel(name: str) -> None:
    if known := _KERNELS.get(name.removeprefix("mmp_kernels.")):
        announce(f"compiling the kernel for {known[0]}: about {known[1]} s, once. mmp.precompile() compiles them all")


compiler.listeners.append(_announce_kernel)


class Bar:
    """A progress bar.

    ``wanted`` is the user's ``progress``. True shows the bar at once. None shows it after a second, and only on a
    terminal or in a notebook.
    """

    def __init__(self, wanted: bool | None, noun: str) -> None:
        self._wanted = wanted
        self._noun = noun
        self._start = time.monotonic()
        self._bar: tqdm | None = None

    def show(self, done: int, total: int) -> None:
        if self._bar is None:
            if self._wanted is None and time.monotonic() - self._start > _PATIENCE:
                self._wanted = _is_interactive()
            if not self._wanted:
                return
            from tqdm import tqdm

            self._bar = tqdm(total=total, initial=done, unit=f" {self._noun}", unit_scale=total > 9999, leave=False)
        self._bar.total = total
        self._bar.update(min(done, total) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
