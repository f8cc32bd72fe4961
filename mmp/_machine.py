"""The cores and the memory that this process may use, within the limits of its container."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _folders(controller: str) -> Iterator[Path]:
    """The folders of this process's Linux control group and of all groups above it, in cgroup v1 or v2."""
    for line in _words(_MEMBERSHIP):
        names, _, path = line.partition(":")[2].partition(":")
        if not names or controller in names.split(","):
            own = Path(path.lstrip("/"))
            yield from (_GROUPS / (names and controller) / part for part in (own, *own.parents))


@cache
def _quota() -> float:
    """The number of cores that the control groups allow, or infinity if they set no limit."""
    quotas = [math.inf]
    for folder in _folders("cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        with suppress(ValueError, ZeroDivisionError):  # "max", or no such file
            time, period = map(int, words)
            quotas += [math.ceil(time / period)] * (time > 0)
    return min(quotas)


def usable_cores() -> int:
    return int(min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, _quota()))


def free_memory() -> float:
    """The bytes of memory that are free. Memory that only caches files counts as free."""
    import psutil

    free = [psutil.virtual_memory().available]
    for folder in _folders("memory"):
        words = _words(folder / "memory.stat")
        counts = dict(zip(words[::2], words[1::2], strict=False))
        for *names, prefix in (("max", "current", ""), ("limit_in_bytes", "usage_in_bytes", "total_")):
            with suppress(ValueError):
                limit, used = map(int, _words(folder / f"memory.{names[0]}") + _words(folder / f"memory.{names[1]}"))
                cached = sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                free.append(max(limit - used + cached, 0))
    return min(free)
