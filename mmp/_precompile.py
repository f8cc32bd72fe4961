"""``precompile``: filling the cache of the kernels ahead of time."""

import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from functools import partial

from numba import config

from mmp import _checks, _progress
from mmp._analyses.simulate import first_failure, simulate
from mmp._analyses.trace import trace
from mmp._analyses.transient import transient
from mmp._exact.exact import exact
from mmp._laws.empirical import Deterministic
from mmp._laws.families import Exponential, Uniform, Weibull
from mmp._laws.tails import may_hide_a_tail
from mmp._machine import usable_cores
from mmp._models.maintenance import Replacement
from mmp._models.model import Model
from mmp._models.plant import Plant
from mmp._models.process.process import Process
from mmp._models.system import System
from mmp_kernels.tools import cache, jit

_LAW = Exponential(mean=1)


def _run_plain(model: Model) -> None:
    simulate(model, cycles=1, threads=1)
    first_failure(model, runs=1, threads=1)
    transient(model, [1], runs=1, threads=1)


def _run_accelerated(model: Model) -> None:
    simulate(model, rtol=0.5, max_time=1e-3, method="accelerated", threads=1)


def _scalar_kernels() -> None:
    _run_accelerated(System(_LAW, _LAW))
    _run_accelerated(System(_LAW, _LAW, replacement=Replacement(age=1, duration=_LAW)))
    _run_plain(large := System(_LAW, _LAW, units=65, required=65))
    trace(large, 1)


def _vector_kernels(plant: bool, maintained: bool) -> None:
    system = System(_LAW, _LAW, units=3, load_sharing=[1, 2] if maintained else None)
    _run_plain(Plant({"block": system}) if plant else system)


def _switch(state: int, marks: tuple[()], laws: object) -> tuple[int, tuple[()], float]:
    return 1 - state, marks, laws.time.sample()  # type: ignore[attr-defined]


def _other_kernels() -> None:
    _LAW.sample(1)
    exact(System(Uniform(0, 1), _LAW)).reliability(0.1)
    for standby in ("hot", "cold"):
        for repair in (_LAW, Deterministic(1)):  # in single and in double precision
            simulate(System(_LAW, repair, standby=standby), cycles=1, threads=1)
    may_hide_a_tail(Weibull(mean=1, cv=2))
    _run_accelerated(System(_LAW, Exponential(mean=0.01), units=8, crews=8))
    _run_plain(process := Process(_switch, states=2, down=[1], laws={"time": _LAW}))
    _run_accelerated(process)
    trace(process, 1)


_BATCHES: tuple[Callable[[], None], ...] = (
    _scalar_kernels,
    _other_kernels,
    *(partial(_vector_kernels, plant, maintained) for maintained in (True, False) for plant in (True, False)),
)
"""Calls that use every kernel. Those of a batch share most of their helpers, and the longest batches come first."""


def _run_batch(number: int) -> None:
    with _checks.collected_warnings(), _progress.showing_progress(False):
        _BATCHES[number]()


def _in_a_new_process(number: int) -> None:
    """Run a batch in a process of its own, since Numba compiles only one function at a time in each process."""
    settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NUMBA_CACHE_DIR": vars(config)["CACHE_DIR"]}
    command = [sys.executable, "-P", "-c", f"from mmp._precompile import _run_batch; _run_batch({number})"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"a process that compiled kernels ended with the code {done.returncode}:\n{done.stderr}")


def precompile() -> None:
    """Compile every kernel into the cache, on all cores, so that no later call waits for the compiler.

    Call it when you build a container image, or before the workers of a cluster start. Kernels that are in the cache
    already are left as they are, and several processes may call it at once. Only the step function of a ``Process``
    must still be compiled in each process that uses it.

    Returns
    -------
    None

    Raises
    ------
    OSError
        If no folder for the cache can be written to.

    Examples
    --------
    It takes up to two minutes when the cache is empty:

    >>> mmp.precompile()
    """
    jit.need_compiler()
    if cache.writable_folder() is None:
        places = " or ".join(map(str, cache.folders()))
        raise OSError(f"mmp cannot write its kernels to {places}; set NUMBA_CACHE_DIR to a folder that it can write to")
    cores = min(usable_cores(), len(_BATCHES))
    _progress.announce(f"compiling the kernels that are not in the cache: up to about {max(110 // cores, 25)} s")
    with ThreadPoolExecutor(cores) as pool, closing(_progress.Bar(None, "batches")) as bar:
        futures = [pool.submit(_in_a_new_process, number) for number in range(len(_BATCHES))]
        try:
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                bar.show(done, len(futures))
        finally:
            pool.shutdown(cancel_futures=True)
