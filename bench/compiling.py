"""The wait for a first result in a new process, in units: the time of 1e6 cycles of the hot pair in the plain loop."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np

import baselines
from timing import Row, at_most, in_new_process, seconds

_LAWS = """import mmp
life, repair, quick = mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=0.1, cv=0.5), mmp.Gamma(mean=1e-6, cv=0.5)
three = mmp.System(life, repair, units=3, required=2)
"""
_CALLS = {
    "a pair": "mmp.simulate(mmp.System(life, repair), rtol=0.01)",
    "a 2-out-of-3": "mmp.simulate(three, rtol=0.01)",
    "a rare failure, by `auto`": "mmp.simulate(mmp.System(life, quick, units=5, required=3), rtol=0.05)",
    "a mission": "mmp.transient(three, [1, 10], rtol=0.01)",
    "a plant": "mmp.simulate(mmp.Plant({'a': three, 'b': (life, repair)}), rtol=0.01)",
    "a replacement": "mmp.simulate(mmp.System(life, repair, replacement=mmp.Replacement(age=1)), rtol=0.01)",
    "a large system": "mmp.first_failure(mmp.System(life, repair, units=100, required=98), rtol=0.02)",
}
_MOST = {"a 2-out-of-3": 90, "a rare failure, by `auto`": 180}


def unit() -> float:
    loop = partial(baselines.numba_pair, np.random.default_rng(1), (2.101349, 1.129063), (4.0, 0.25))
    loop(10)
    return statistics.median(seconds(partial(loop, 1_000_000)) for _ in range(5))


def _wait(code: str, cache: str) -> tuple[float, float]:
    """In units and in seconds."""
    before = unit()
    time = seconds(partial(in_new_process, code, os.environ | {"NUMBA_CACHE_DIR": cache}))
    return 2 * time / (before + unit()), time


def _row(case: str, wait: tuple[float, float], most: float | None = None) -> Row:
    if most is None:
        return Row(case, f"{wait[0]:.0f} units ({wait[1]:.1f} s)")
    return at_most(case, wait[0], most, " units", f"{wait[1]:.1f} s")


def rows() -> Iterator[Row]:
    for case, call in _CALLS.items():
        waits = []
        for _ in range(3 if case in _MOST else 1):
            with tempfile.TemporaryDirectory() as cache:
                waits.append(_wait(f"{_LAWS}print({call})", cache))
        yield _row(f"{case}, on an empty cache", sorted(waits)[len(waits) // 2], _MOST.get(case))
    with tempfile.TemporaryDirectory() as cache:
        yield _row("`precompile()`, on all cores", _wait("import mmp; mmp.precompile()", cache))
        yield _row(
            "after that, the slowest of these", max(_wait(f"{_LAWS}print({x})", cache) for x in _CALLS.values()), 30
        )
