"""Studies of real plants, on one thread, in the units of ``real_plants``. Any warning is an error."""

import statistics
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate

import mmp
from compiling import unit
from real_plants import groups, items
from timing import Row, at_most, seconds

_LIFE = mmp.Weibull(shape=2.5, scale=1000)
_LEAST_COST = 0.00346204
"""Of ``_cost_rate``, at the age 493."""


def _replaced_at(age: float) -> mmp.System:
    costs = mmp.Costs(repair=5, replacement=1)
    return mmp.System(_LIFE, mmp.Deterministic(0), units=1, replacement=mmp.Replacement(age), costs=costs)


def _cost_rate(age: float) -> float:
    """By the renewal-reward theorem."""
    return (1 + 4 * _LIFE.cdf(age)) / integrate.quad(_LIFE.sf, 0, age)[0]


def _units(study: Callable[..., Any], **rough: Any) -> float:
    """The median over three seeds, after a ``rough`` study has loaded the kernels."""
    run = partial(study, threads=1, progress=False)
    with warnings.catch_warnings(action="ignore"):
        run(rng=0, **rough)
    with warnings.catch_warnings(action="error"):
        return statistics.median(2 / (unit() + unit()) * seconds(partial(run, rng=seed)) for seed in (1, 2, 3))


def _ten_groups(**scales: float) -> mmp.Plant:
    def group(name: str, system: mmp.System) -> mmp.System:
        life = mmp.Weibull(shape=1.5, scale=system.life.scale * scales[f"{name} life"])
        repair = mmp.Lognormal(mean=system.repair.mean() * scales[f"{name} repair"], cv=1)
        return mmp.System(life, repair, units=system.units, required=system.required)

    return mmp.Plant({name: group(name, system) for name, system in _GROUPS.blocks.items()}, crews=2)


_GROUPS = groups()


def rows() -> Iterator[Row]:
    at = {f"{name} {law}": 1.0 for name in _GROUPS.blocks for law in ("life", "repair")}
    for case, arguments, most in (
        ("ten groups: 20 elasticities to 0.02, by block", (_GROUPS,), 30),
        ("the same through a `build`", (_ten_groups, at), 30),
        ("30 items: 60 elasticities to 0.02", (items(30),), 60),
    ):
        study = partial(mmp.elasticities, *arguments, target="unavailability")
        yield at_most(case, _units(study, atol=0.2), most, " units")
    for target in ("unavailability", "mean_uptime"):
        study = partial(mmp.sweep, groups, {"longer": np.geomspace(0.8, 1.25, 100)}, target=target, rtol=0.02)
        yield at_most(f"ten groups: a sweep of 100 points, `{target}` to 2%", _units(study, rtol=0.5), 40, " units")

    ages = []

    def best_age(**keywords: Any) -> None:
        ages.append(mmp.optimize(_replaced_at, {"age": (50, 5000)}, minimize="cost_rate", **keywords).point["age"])

    yield at_most("the best age of replacement", _units(best_age), 20, " units")
    yield at_most("its cost above the least, at worst", 100 * (max(map(_cost_rate, ages)) / _LEAST_COST - 1), 0.2, "%")
