"""Plants that nobody has tuned for: the time to 2% on one thread by the default method, in units.

The environment variable ``SEED`` draws other plants.
"""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mmp
from compiling import unit
from real_plants import CALLS
from timing import Row, seconds

_COUNT = 40
_MEDIAN, _NINE_IN_TEN = 3, 8
_REDUNDANCIES = [(1, 1), (1, 1), (2, 1), (2, 1), (3, 2), (4, 2), (5, 4)]


def _block(rng: np.random.Generator, age_when_down: bool) -> mmp.System:
    """A unit with no spare is built to last: its life is some hundred times that of one with spares."""
    units, required = rng.choice(_REDUNDANCIES).tolist()
    decades = rng.uniform(5.5, 8) if units == 1 else rng.uniform(4, 5.5)
    life = mmp.Weibull(shape=rng.choice([0.8, 1, 1, 1.5, 2, 3]), scale=10**decades)
    repair = mmp.Lognormal(mean=10 ** rng.uniform(0.7, 2.1), cv=rng.choice([0.5, 1, 1.5]))
    options: dict[str, Any] = {"units": units, "required": required, "age_when_down": age_when_down}
    if (kind := rng.random()) < 0.2:
        options["inspection"] = mmp.Inspection(rng.choice([720, 2190, 8760]), hidden=0.2)
    elif kind < 0.4 and units > 1:
        options["standby"] = "cold"
    if life.shape > 1 and rng.random() < 0.2:
        options["replacement"] = mmp.Replacement(age=life.scale / 2)
    return mmp.System(life, repair, **options)


def random_plant(rng: np.random.Generator) -> mmp.Plant:
    """5 to 40 blocks in series, with their own crews or with up to five for all."""
    age_when_down, crews = bool(rng.integers(2)), int(rng.choice([0, 1, 2, 5])) or None
    blocks = {f"block {number}": _block(rng, age_when_down) for number in range(rng.choice([5, 10, 20, 40]))}
    return mmp.Plant(blocks, crews=crews, age_when_down=age_when_down)


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(int(os.environ.get("SEED", 1)))
    plants = [random_plant(rng) for _ in range(_COUNT)]
    mmp.precompile()
    for question, call in CALLS.items():
        times, warned, before = [], 0, unit()
        for plant in plants:
            with warnings.catch_warnings(record=True, action="always") as caught:
                times.append(seconds(partial(call, plant, rtol=0.02, max_time=10, threads=1, rng=1)))
            warned += bool(caught)
        median, most = np.quantile(times, [0.5, 0.9]) * 2 / (before + unit())
        yield Row(
            f"{_COUNT} random plants, {question}: the median, and nine in ten",
            f"{median:.1f} and {most:.1f} units; {warned} warned",
            f"{_MEDIAN} and {_NINE_IN_TEN}",
            bool(median <= _MEDIAN and most <= _NINE_IN_TEN),
        )
