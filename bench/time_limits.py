"""How long each call takes, over its ``max_time``: on a plant of a usual size, and on one ten times as large."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import mmp
from timing import Row, at_most, peak_megabytes, seconds

MAX_TIME = 2
_OUT_OF_REACH = 1e-5


def plant(blocks: int, life: float = 1e5, repair: float = 24, crews: int = 2) -> mmp.Plant:
    """Reliable pairs in series, each with laws of its own, and shared crews."""
    laws = (
        (mmp.Weibull(shape=2, scale=life * (1 + i / blocks)), mmp.Lognormal(mean=repair, cv=1)) for i in range(blocks)
    )
    return mmp.Plant({f"b{i}": mmp.System(*own) for i, own in enumerate(laws)}, crews=crews)


def grid(side: int) -> mmp.Plant:
    """Reliable links between neighbours, from one corner to the other."""
    cells = [(i, j) for i in range(side) for j in range(side)]
    links = {f"{a}-{b}": (a, b) for a in cells for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in cells}
    unit = mmp.Exponential(mean=1e5), mmp.Exponential(mean=24)
    return mmp.Plant(dict.fromkeys(links, unit), mmp.network(links, cells[0], cells[-1]), crews=2)


def calls(blocks: int) -> dict[str, Callable[..., Any]]:
    """Each takes ``max_time``, and is asked for more than it can reach."""
    model, build, ranges = plant(blocks), partial(plant, blocks), {"life": (5e4, 2e5), "repair": (10, 50)}
    rare = {"rtol": _OUT_OF_REACH, "target": "unavailability"}
    return {
        "simulate": partial(mmp.simulate, model, **rare),
        "simulate, plainly": partial(mmp.simulate, model, cycles=1e12),
        "first_failure": partial(mmp.first_failure, model, rtol=_OUT_OF_REACH),
        "transient": partial(mmp.transient, model, [876 * (i + 1) for i in range(10)], **rare),
        "compare": partial(mmp.compare, model, build(crews=1), **rare),
        "elasticities of the blocks": partial(mmp.elasticities, model, atol=_OUT_OF_REACH),
        "elasticities of a build": partial(mmp.elasticities, build, {"life": 1e5, "repair": 24.0}, atol=_OUT_OF_REACH),
        "uncertainty": partial(mmp.uncertainty, build, ranges, n=100 * blocks),
        "optimize": partial(mmp.optimize, build, ranges | {"crews": [1, 2, 3]}, minimize="unavailability"),
        "a sweep's point": partial(mmp.sweep, lambda _: model, {"_": [0]}, **rare),
    }


def _timed(case: str, call: Callable[..., Any]) -> Row:
    refusals = []

    def run() -> None:
        try:
            call(max_time=MAX_TIME, rng=1, progress=False)
        except ValueError as error:
            refusals.append(error)

    with warnings.catch_warnings(action="ignore"):
        return at_most(case, seconds(run) / MAX_TIME, 1.5, note="refused" if refusals else "")


def _growth_of_memory() -> Row:
    code = f"import sys; sys.path[:0] = {sys.path[:1]}; import time_limits; time_limits.elasticities_of({{}})"
    least, usual, large = (peak_megabytes(code.format(blocks)) for blocks in (1, 100, 1000))
    note = f"{least:.0f}, {usual:.0f} and {large:.0f} MB"
    return at_most(
        "the memory of elasticities: 1,000 blocks over 100", (large - least) / (usual - least), 10, note=note
    )


def elasticities_of(blocks: int) -> None:
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        mmp.elasticities(plant(blocks), max_time=20, rng=1)


def rows() -> Iterator[Row]:
    for name, call in calls(2).items():  # so that the kernels are loaded
        _timed(name, call)
    for blocks in (100, 1000):
        for name, call in calls(blocks).items():
            yield _timed(f"{name}, {blocks:,} blocks", call)
    for side in (4, 6, 8):
        yield _timed(f"simulate, a grid of {side} by {side}", partial(mmp.simulate, grid(side), rtol=_OUT_OF_REACH))
    yield _growth_of_memory()
