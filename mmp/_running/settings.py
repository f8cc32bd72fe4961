"""The keywords that the estimating calls share, checked once."""

import math
import threading
from collections.abc import Sized
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._caching import cached_property
from mmp._machine import usable_cores
from mmp._running.deadline import Deadline
from mmp._running.pool import Executor

MOST_TIMES = 1_000_000
"""Every chunk counts at each of them, so more would swamp the simulation."""
METHODS = ("auto", "plain", "accelerated")


@dataclass(frozen=True)
class Settings:
    """The checked keywords of an estimating call. ``count`` is its cycles or runs, and ``key`` seeds the kernels."""

    count: int | None
    rtol: float | None
    max_time: float
    times: np.ndarray
    """As the user gave them."""
    keep: bool
    seed: int
    key: int
    threads: int
    progress: bool | None
    executor: Executor | None = None
    method: str = "auto"
    target: str | None = None
    """The figure that ``rtol`` is about, if the user has named one."""
    figures: tuple[str, ...] = ()
    """The further figures that a study reads."""
    horizon: float = math.inf
    sampler: str | None = None
    """For rare failures: "aimed" or "tree" if a run of much the same model has shown which is right, so that no check
    is needed."""
    by_default: bool = False
    """Whether the user gave no count, no ``rtol`` and no ``target``."""
    curves: bool = True
    """Whether to fill the histograms, which a sweep has no use for."""
    cancelled: threading.Event | None = None
    """An event that stops the run, for runs outside the main thread."""
    deadline: Deadline | None = None
    """That of the study which this run is part of."""
    quiet: bool = False
    """Whether someone else warns of a long run."""
    gil_flag: np.ndarray | None = None
    """Shared by the threads of a sweep: see ``mmp_kernels.tools.gil``."""
    kept_bytes: int = 48
    """The memory that ``keep`` takes for each path."""

    def local(self) -> "Settings":
        """These settings for a later run on this machine, which a result can keep."""
        return self if self.executor is self.cancelled is self.deadline is None else self._local

    @cached_property
    def _local(self) -> "Settings":
        return replace(self, executor=None, cancelled=None, deadline=None)

    def for_worker(
        self,
        *,
        quiet: bool,
        threads: int = 1,
        cancelled: threading.Event | None = None,
        max_time: float | None = None,
        deadline: Deadline | None = None,
        gil_flag: np.ndarray | None = None,
    ) -> "Settings":
        """These settings for a part of a study, which shows no progress and may run in another process."""
        return replace(
            self,
            executor=None,
            progress=False,
            quiet=quiet,
            threads=threads,
            cancelled=cancelled,
            deadline=deadline,
            max_time=self.max_time if max_time is None else max_time,
            gil_flag=self.gil_flag if gil_flag is None else gil_flag,
        )

    def check_room_to_keep(self, count: int, noun: str) -> None:
        if self.keep:
            _checks.fits_memory(f"keep=True for {count:,} {noun}", self.kept_bytes * count, f"ask for fewer {noun}")


def settings_from(
    noun: str,
    count: float | None = None,
    rtol: float | None = None,
    max_time: float | None = None,
    times: ArrayLike | None = None,
    keep: bool = False,
    rng: _checks.Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    method: str = "auto",
    target: str | None = None,
    horizon: float | None = None,
) -> Settings:
    """Check the keywords. ``noun`` is the name of ``count``: cycles or runs."""
    if count is not None and rtol is not None:
        raise ValueError(f"give {noun} or rtol, not both; got {noun}={count} and rtol={rtol}")
    if count is not None and target is not None:
        raise ValueError(f"target names the figure that rtol is about, so it does not go with {noun}={count}")
    if by_default := count is None and rtol is None:
        rtol, max_time = 1e-3, 60 if max_time is None else max_time
    if rtol is not None and not 0 < _checks.real("rtol", rtol) < 1:
        raise ValueError(f"rtol must be between 0 and 1, such as 0.01 for 1%, got {rtol}")
    count = None if count is None else _checks.whole(noun, count)
    if not (isinstance(method, str) and method in METHODS):
        raise ValueError(f"method must be one of {METHODS}, got {method!r}")
    if method == "accelerated" and (count or keep):
        raise ValueError(f"method='accelerated' takes rtol, and neither {noun} nor keep: those are plain simulation")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a Dask Client or a concurrent.futures executor, got {executor!r}")
    checked_times = _times(times)
    horizon = math.inf if horizon is None or horizon == math.inf else _checks.positive("horizon", horizon)
    if checked_times.max(initial=0) > horizon:
        raise ValueError(f"times must not lie beyond horizon={horizon:g}, got {checked_times.max():g}")
    seed = _checks.seed_of(rng)
    return Settings(
        count=count,
        rtol=rtol,
        max_time=math.inf if max_time is None or max_time == math.inf else _checks.positive("max_time", max_time),
        times=checked_times if checked_times.size or horizon == math.inf else np.array([horizon]),
        keep=_checks.flag("keep", keep),
        seed=seed,
        key=_checks.key_of(seed),
        threads=usable_cores() if threads is None else _checks.whole("threads", threads, most=4096),
        progress=None if progress is None else _checks.flag("progress", progress),
        executor=executor,
        method=method,
        target=target,
        horizon=horizon,
        by_default=by_default and target is None,
    )


def _times(times: ArrayLike | None) -> np.ndarray:
    if times is None:
        return np.empty(0)
    if isinstance(times, Sized) and getattr(times, "ndim", None) != 0 and len(times) > MOST_TIMES:
        raise ValueError(f"times may hold at most {MOST_TIMES:,} entries, got {len(times):,}")
    checked = np.atleast_1d(_checks.reals("times", times))
    if checked.ndim > 1 or np.isinf(checked).any():
        raise ValueError(f"times must be one list of finite numbers, got {times!r:.80}")
    return checked
