"""Safety loops, shared stocks and shocks: what each adds to an event, and the time to 2% as in ``real_plants``."""

from collections.abc import Iterator
from dataclasses import replace

import mmp
from maintenance import EVERY, INSPECTED
from mmp import Exponential, Inspection, Shock, Stock, System
from plants import benchmark_plant, ours
from real_plants import CALLS, groups, units
from timing import Row, interleaved, ratio, with_avx2

YEAR = 8760
TESTS = Inspection(YEAR, coverage=0.9, full=10 * YEAR)
RELIABLE = {
    "1oo2 with partial tests": System(
        Exponential(rate=5e-7), Exponential(mean=8), crews=2, beta=0.02, inspection=TESTS
    ),
    "a pair that a yearly round renews": System(
        mmp.Weibull(shape=1.5, scale=1e6), None, replacement=mmp.Replacement(every=YEAR, renews_failed=True)
    ),
    "ten groups, a shared stock": replace(groups(longer=10), stocks=[Stock(2, mmp.Deterministic(500))]),
    "ten groups, a shock": replace(groups(longer=10), shocks=[Shock(Exponential(mean=1e9), ["group 0", "group 1"])]),
}


def against_the_loop() -> Iterator[Row]:
    """Here the baseline is the same model without the option."""
    plant = benchmark_plant()
    rounds = mmp.Replacement(every=5 * EVERY)
    for name, with_it, without in (
        ("partial tests", replace(INSPECTED, inspection=Inspection(EVERY, coverage=0.9, full=5 * EVERY)), INSPECTED),
        (
            "renewal of failed units",
            replace(INSPECTED, replacement=replace(rounds, renews_failed=True)),
            replace(INSPECTED, replacement=rounds),
        ),
        ("a shared stock", replace(plant, stocks=[Stock(4, mmp.Deterministic(200))]), plant),
        ("a plant's shock", replace(plant, shocks=[Shock(Exponential(mean=1e4), ["feed", "fans"])]), plant),
    ):
        costs = interleaved(ours(with_it, 1e7), ours(without, 1e7), rounds=5)
        yield Row(f"{name}: an event, over one without", f"{ratio(*costs):.2f}x")


def rows() -> Iterator[Row]:
    yield from against_the_loop()
    yield from with_avx2("loops_and_spares")
    for name, model in RELIABLE.items():
        yield Row(f"{name}: {', '.join(CALLS)}", ", ".join(f"{units(call, model):.2f}" for call in CALLS.values()))
