"""``exact`` for the pair, in units: its means for random smooth laws, and a map of shapes."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

import mmp
from compiling import unit
from timing import Row, at_most, seconds


def _means(system: mmp.System) -> float:
    return mmp.exact(system).mean_uptime


def _shapes(life_cv: float, repair_cv: float) -> mmp.System:
    return mmp.System(mmp.Weibull(mean=1, cv=life_cv), mmp.Gamma(mean=1, cv=repair_cv))


def rows() -> Iterator[Row]:
    rng, families = np.random.default_rng(), (mmp.Weibull, mmp.Gamma, mmp.Lognormal)
    _means(_shapes(0.5, 0.5))
    for name, means in (("slow", (-1, 0)), ("fast", (-6, -1))):
        times, before = [], unit()
        for _ in range(60):
            life, repair = (families[i] for i in rng.integers(3, size=2))
            cvs, mean = np.exp(rng.uniform(np.log(0.3), np.log(2), 2)), 10 ** rng.uniform(*means)
            times.append(seconds(partial(_means, mmp.System(life(mean=1, cv=cvs[0]), repair(mean=mean, cv=cvs[1])))))
        units = 2 * np.array(times) / (before + unit())
        note = f"nine in ten take {np.quantile(units, 0.9):.2f}"
        yield at_most(f"the means of a pair with {name} repair", statistics.median(units), 0.2, " units", note)
    grid = dict.fromkeys(("life_cv", "repair_cv"), np.geomspace(0.2, 5, 20))
    yield Row("a map of 400 shapes, cv from 0.2 to 5", f"{seconds(partial(mmp.sweep, _shapes, grid, mmp.exact)):.1f} s")
