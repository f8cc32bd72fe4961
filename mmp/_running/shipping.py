"""Getting a job, with its laws and tables, to an executor's workers once and not with every chunk."""

import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from mmp._running.pool import Executor, is_dask

_Job = TypeVar("_Job")
_LARGE = 1 << 19
"""Bytes. Less is sent as fast as it is read from a file."""


def _same(job: _Job) -> _Job:
    return job


def shipped(job: object, executor: Executor, cleanup: ExitStack) -> object:
    """What to hand to ``submit``, for ``received`` to take at the other end."""
    if is_dask(executor):  # as a task, which waits for a worker and outlives a dead one, as scattered data would not
        return executor.submit(partial(_same, job), pure=False)
    if isinstance(executor, ProcessPoolExecutor) and len(data := pickle.dumps(job)) > _LARGE:
        with suppress(OSError):
            path = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mmp-", ignore_cleanup_errors=True)))
            (path / "job").write_bytes(data)
            return path / "job"
    return job


@lru_cache(maxsize=2)
def _read(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def received(shipment: _Job | Path) -> _Job:
    return _read(shipment) if isinstance(shipment, Path) else shipment
