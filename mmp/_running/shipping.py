"""Getting a job, with its laws and tables, to an executor's workers once and not with every chunk."""

import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from mmp._running.pool import is_dask

_LARGE = 1 << 19
"""Bytes. Less is sent as fast as it is read from a file."""


def _same(job: Any) -> Any:
    return job


def shipped(job: Any, executor: Any, cleanup: ExitStack) -> Any:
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


def received(shipment: Any) -> Any:
    return _read(shipment) if isinstance(shipment, Path) else shipment
