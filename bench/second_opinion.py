"""The event tree, in units: the cost of a check that agrees, and the time to 5% where only it finds the way to fail."""

import math
import statistics
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import mmp
from compiling import unit
from mmp import Deterministic, Exponential, Lognormal, Plant, Replacement, System, Weibull, parallel, series
from mmp._rare.tree.opinion import Samplers
from real_plants import CALLS, PLANTS
from timing import Row, at_most, seconds

_YEAR = 8760
_SEEDS = range(1, 6)
_CHECKED = "ten groups, 100 times rarer", "ten groups, cold spares", "ten groups, inspected", "forty groups"


def _serviced(first: float, service: Any, repair: float) -> System:
    plan = Replacement(every=_YEAR, first=first, duration=service)
    return System(Weibull(shape=3, scale=1e6), Exponential(mean=repair), units=1, replacement=plan)


def _unlisted() -> dict[str, Callable[..., Any]]:
    uptime, down = partial(mmp.simulate, target="mean_uptime"), partial(mmp.simulate, target="unavailability")
    close = {f"a{date}": _serviced(date, Deterministic(8), 72) for date in (4000, 4048)}
    held = close | {"c": System(Exponential(mean=1e6), Exponential(mean=72))}
    late = {f"a{date}": _serviced(date, Deterministic(4), 24) for date in (1168, 1192)}
    late |= {f"b{date}": _serviced(date, Lognormal(mean=24, cv=0.5), 24) for date in (1000, 5000)}
    options = {"units": 1, "replacement": Replacement(every=_YEAR), "stock": mmp.Stock(1, Lognormal(mean=1000, cv=0.5))}
    behind = {
        "p": System(Exponential(mean=1e6), Deterministic(8), units=3),
        "x": (Exponential(mean=1e5), mmp.Mixture([Exponential(mean=8), Deterministic(720)], [0.9999, 1e-4])),
        "ok": (Deterministic(math.inf), Deterministic(1)),
    }
    worn = System(Weibull(shape=3, scale=5e5), Deterministic(8), standby="cold", imperfect=mmp.Kijima(0.5))
    return {
        "a repair holds the crew from one service to the next": partial(
            uptime, Plant(held, series(parallel(*close), "c"), crews=1)
        ),
        "a service overruns by a week": partial(
            uptime, Plant(late, series(parallel("a1168", "a1192"), parallel("b1000", "b5000")), crews=1)
        ),
        "a part takes over a year": partial(down, System(Weibull(shape=3, scale=1e6), Exponential(mean=24), **options)),
        "a rare long job": partial(down, Plant(behind, series("p", parallel("x", "ok")), crews=1)),
        "an earlier failure has left the spare old": partial(mmp.first_failure, worn, times=[2e4]),
    }


def _in_units(call: Callable[..., Any], rtol: float) -> float:
    """The median over some seeds. Any warning is an error."""
    run = partial(call, threads=1, progress=False)
    with warnings.catch_warnings(action="error"):
        run(rtol=0.3)
        before = unit()
        time = statistics.median(seconds(partial(run, rtol=rtol, rng=seed)) for seed in _SEEDS)
    return 2 * time / (before + unit())


def rows() -> Iterator[Row]:
    for name in _CHECKED:
        for question, call in CALLS.items():
            run = partial(call, PLANTS[name][0](), method="accelerated")
            with mock.patch.object(Samplers, "check"):
                unchecked = _in_units(run, 0.02)
            yield at_most(f"the check of {name}: {question}", _in_units(run, 0.02) - unchecked, 2, " units")
    for name, call in _unlisted().items():
        yield at_most(name, _in_units(call, 0.05), 100, " units")
