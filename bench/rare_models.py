"""Rare failures beyond one small group: plants, missions, wide systems and a process. On both cores."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import mmp
from mmp import Exponential, Gamma, Lognormal, System, Weibull
from plants import benchmark_plant
from timing import Row, at_most, seconds

_PATIENCE = 30


def four_units(state: int, marks: tuple[()], laws: Any) -> tuple[int, tuple[()], float]:
    """Hot, with one crew."""
    failure = laws.life.sample() / (4 - state)
    repair = laws.repair.sample() if state else np.inf
    return (state + 1, marks, failure) if failure < repair else (state - 1, marks, repair)


def median_time(call: Callable[..., Any], model: Any, rtol: float, **more: Any) -> float:
    """Over three seeds, after a call that compiles."""
    run = partial(call, model, max_time=_PATIENCE, progress=False, **more)
    run(rtol=0.3)
    return statistics.median(seconds(partial(run, rtol=rtol, rng=seed)) for seed in (1, 2, 3))


def _plants() -> Iterator[Row]:
    for singles in (True, False):
        times = [median_time(mmp.simulate, benchmark_plant(longer, singles), 0.01) for longer in (1e2, 1e4, 1e6)]
        case = f"the benchmark plant{'' if singles else ' without its single units'}, to 1%"
        each = f"{', '.join(f'{time:.2f}' for time in times)} with lives 1e2, 1e4 and 1e6 times as long"
        yield at_most(f"{case}: slowest", max(times), 3, " s", each)
        yield at_most(f"{case}: slowest over fastest", max(times) / min(times), 3)


def _wide() -> Iterator[Row]:
    code = Exponential(rate=0.05), Exponential(mean=7 / 365)
    fleet = Weibull(shape=0.8, scale=400), Lognormal(mean=5.5, cv=2.6)
    for laws, required, units in ((code, 20, 36), (code, 29, 80), (fleet, 380, 400)):
        system = System(*laws, units=units, required=required, crews=units)
        times = [median_time(call, system, 0.05) for call in (mmp.simulate, mmp.first_failure)]
        each = "{:.2f} for `mean_uptime`, {:.2f} for `mttf`".format(*times)
        yield at_most(f"{required}-out-of-{units} with a crew each, to 5%", max(times), 10, " s", each)


def rows() -> Iterator[Row]:
    yield from _plants()
    disks = System(Weibull(shape=1.2, scale=4e5), Lognormal(mean=24, cv=1), units=8, required=6)
    time = median_time(mmp.transient, disks, 0.02, times=[8766], target="unavailability")
    yield at_most("6-out-of-8 disks: unavailability at one year, to 2%", time, 3, " s")
    yield from _wide()
    laws = {"life": Exponential(mean=1), "repair": Exponential(mean=7e-4)}
    time = median_time(mmp.first_failure, mmp.Process(four_units, states=5, down=[4], laws=laws), 0.03)
    yield at_most("a `Process` four levels deep that fails after 1e9 steps, to 3%", time, 10, " s")
    repair = Gamma(mean=1e-4, cv=0.5)
    for shape in (0.7, 5):
        time = median_time(mmp.simulate, System(Weibull(shape=shape, scale=1), repair, units=20, required=16), 0.01)
        yield at_most(f"16-out-of-20 with Weibull shape {shape}, to 1%", time, 3, " s")
    time = median_time(mmp.simulate, System([Exponential(mean=mean) for mean in (1, 30, 1000)], repair), 0.01)
    yield at_most("three units unlike by 1,000, to 1%", time, 3, " s")
