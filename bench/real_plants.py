"""Plants as engineers have them: the time to 2% on one thread by the default method, in units.

A unit is the time of 1e6 cycles of the hot pair in the plain loop. The models are made up, with typical lives in hours.
"""

import statistics
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mmp
from compiling import unit
from mmp import Exponential, Inspection, Lognormal, Plant, System, Weibull
from timing import Row, at_most, peak_megabytes, seconds

_SEEDS = range(1, 6)
_ITEMS = (
    {"life": (1.8, 2e4), "repair": 24, "units": 2, "standby": "cold"},
    {"life": (1, 8e3), "repair": 72, "units": 2},
    {"life": (1, 1.5e5), "repair": 96, "units": 1},
    {"life": (1, 3e5), "repair": 6, "units": 1},
    {"life": (1, 1e5), "repair": 4, "units": 3, "required": 2, "inspection": Inspection(4380)},
    {"life": (1, 5e5), "repair": 8, "units": 2, "inspection": Inspection(8760)},
    {"life": (2.5, 1.2e5), "repair": 120, "units": 1},
    {"life": (3, 6e3), "repair": 12, "units": 3, "required": 2, "standby": "cold"},
    {"life": (1, 6e4), "repair": 36, "units": 1},
    {"life": (1, 2e5), "repair": 10, "units": 1},
)
"""Lives are a Weibull shape and scale, and repairs a mean."""


def groups(count: int = 10, longer: float = 1, crews: int = 2, spares: int = 1, **options: Any) -> Plant:
    """Redundant groups in series, which need one and two units in turn."""

    def group(number: int) -> System:
        decade, place = divmod(number, 10)
        life = Weibull(shape=1.5, scale=8000 * longer * (place + 1) * (1 + decade / 7))
        required = 1 + number % 2
        return System(life, Lognormal(mean=12 + 6 * place, cv=1), units=required + spares, required=required, **options)

    return Plant({f"group {number}": group(number) for number in range(count)}, crews=crews)


def items(count: int, **further: Any) -> Plant:
    """An equipment list in series."""

    def item(stretch: float, life: tuple[float, float], repair: float, **options: Any) -> System:
        shape, scale = life[0], life[1] * stretch
        law = Weibull(shape=shape, scale=scale) if shape > 1 else Exponential(mean=scale)
        return System(law, Lognormal(mean=repair, cv=1), **options)

    listed = {f"item {number}": item(0.6 + number / count, **_ITEMS[number % 10]) for number in range(count)}
    return Plant(listed | further, crews=2)


PLANTS = {
    "ten groups": (groups, 0.5),
    "ten groups, 100 times rarer": (partial(groups, longer=100), 0.5),
    "ten groups, cold spares": (partial(groups, longer=10, standby="cold"), 1),
    "ten groups, two spares each": (partial(groups, spares=2), 2),
    "ten groups, replaced by age": (partial(groups, longer=10, replacement=mmp.Replacement(age=4e4)), 2),
    "ten groups, inspected": (partial(groups, longer=10, inspection=Inspection(720, hidden=0.2)), 2),
    "ten groups, a stock each": (partial(groups, longer=10, stock=mmp.Stock(1, mmp.Deterministic(500))), 5),
    "ten groups, imperfect repair": (partial(groups, longer=10, imperfect=mmp.Kijima(0.3)), 5),
    "forty groups": (partial(groups, 40, longer=100, crews=3), 2),
    "30 items": (partial(items, 30), 1),
    "30 items and a vessel": (
        partial(items, 30, vessel=(Weibull(shape=2, scale=1e8), Lognormal(mean=2000, cv=0.5))),
        1,
    ),
    "300 items": (partial(items, 300), 5),
}
"""How to build each, and the units that its unavailability may take."""
CALLS: dict[str, Callable[..., Any]] = {
    "long run": partial(mmp.simulate, target="unavailability"),
    "MTTF": mmp.first_failure,
    "first year": partial(mmp.transient, times=[8760], target="mean_unavailability"),
}


def units(call: Callable[..., Any], plant: Plant, **options: Any) -> float:
    """The median over some seeds. Any warning is an error."""
    run = partial(call, plant, threads=1, progress=False, **options)
    with warnings.catch_warnings(action="error"):
        run(rtol=0.3)
        before = unit()
        time = statistics.median(seconds(partial(run, rtol=0.02, rng=seed)) for seed in _SEEDS)
    return 2 * time / (before + unit())


def rows() -> Iterator[Row]:
    for name, (build, most) in PLANTS.items():
        times = [units(call, build()) for call in CALLS.values()]
        met = times[0] <= most and max(times[1:]) <= 5 * most
        yield Row(name, ", ".join(f"{time:.2f}" for time in times), f"{most:g}, then {5 * most:g}", met)
    call = CALLS["long run"]
    small, large = (units(call, groups(count, longer=100, crews=3)) for count in (20, 200))
    yield at_most("200 groups over 20", large / small, 10)
    for name, plant in (("ten groups, lives / 10", groups(longer=0.1)), ("30 items", items(30))):
        auto, *both = (units(call, plant, method=method) for method in ("auto", "plain", "accelerated"))
        yield at_most(
            f"{name}: `auto`, beside the better method's {min(both):.2f}",
            auto,
            round(max(1.3 * min(both), min(both) + 0.3), 2),
            "",
        )
    code = "mmp.simulate(mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Exponential(mean=1e-4), units=3), rtol={})"
    rough, fine = (peak_megabytes(code.format(rtol)) for rtol in (0.02, 0.002))
    yield at_most("memory with 100 times the paths", fine / rough, 1.1)
