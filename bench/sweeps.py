"""Sweeps: the cost of a point beside the kernel's, of new tables, of size, and of Dask."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

import baselines
import mmp
from pair import loop
from timing import Row, at_most, in_new_process, interleaved, ratio, seconds

_fresh = itertools.count(1)
_SCALING = """
import time, numpy as np, mmp
def build(life, repair):
    return mmp.System(mmp.Weibull(mean=life, cv=0.5), mmp.Gamma(mean=repair, cv=0.5))
mmp.sweep(build, dict(life=[1.0], repair=[1.0]), cycles=1e4)
start = time.perf_counter()
table = mmp.sweep(build, dict(life=np.linspace(1, 2, {}), repair=np.linspace(1, 2, 100)), cycles=1e4, rng=1)
peak = [line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0]
print(time.perf_counter() - start, int(peak) / 1024, table.memory_usage().sum() / 2**20)
"""


def build(life_cv: float, repair_cv: float, repair_mean: float = 1) -> mmp.System:
    return mmp.System(mmp.Weibull(mean=1, cv=life_cv), mmp.Gamma(mean=repair_mean, cv=repair_cv))


def unseen() -> float:
    """A factor near 1 that makes shapes which no table has been built for."""
    return 1 + 1e-9 * next(_fresh)


def grid(factor: float = 1, cycles: float = 1e5, **keywords: object) -> float:
    axes = {"life_cv": np.linspace(0.3, 1, 40) * factor, "repair_cv": np.geomspace(0.1, 2, 25) * factor}
    mmp.sweep(build, axes, cycles=cycles, rng=1, progress=False, **keywords)
    return 1


def one_run(cycles: float, threads: int | None = None) -> float:
    mmp.simulate(build(0.5, 0.5), cycles=cycles, rng=1, threads=threads, progress=False)
    return 1


def new_tables(family: type) -> float:
    for cv in np.geomspace(0.1, 3, 30):
        family(mean=1, cv=cv * unseen()).sample(1)
    return 30


def new_shapes() -> Iterator[Row]:
    rng = np.random.default_rng(1)

    def points(threads: int) -> float:
        cvs = np.exp(rng.uniform(np.log(0.2), np.log(5), (200, 2)))
        rows = [{"life_cv": life, "repair_cv": repair} for life, repair in cvs]
        return len(mmp.sweep(build, rows, cycles=1e5, rng=1, threads=threads, progress=False)) / 200

    plain = loop(baselines.numba_pair, build(0.5, 0.5), 1_000_000)
    one, two, unit = interleaved(lambda: points(1), lambda: points(2), lambda: plain() and 1)
    yield at_most("200 points of 1e5 cycles, each with two new shapes, cv 0.2 to 5", ratio(one, unit), 3, " units")
    yield Row("the same on two threads", f"{ratio(two, unit):.2f} units")


def short_points() -> Iterator[Row]:
    def two_of_three(repair: float) -> mmp.System:
        return mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=repair, cv=0.5), units=3, required=2)

    quiet = {"rng": 1, "threads": 1, "progress": False}
    for mean in (0.1, 1):
        points = {"repair": mean * np.linspace(0.99, 1.01, 200)}
        costs = interleaved(
            lambda points=points: mmp.sweep(two_of_three, points, cycles=1e4, **quiet).size and 1,
            lambda mean=mean: mmp.simulate(two_of_three(mean), cycles=2e6, **quiet).cycles and 1,
            rounds=7,
        )
        case = f"200 points of 1e4 cycles of a hot 2-of-3 with mean repair {mean}, over one run of 2e6"
        yield at_most(case, ratio(*costs), 3)
    points = {"life_cv": [0.5], "repair_cv": [0.5], "repair_mean": np.linspace(0.9, 1.1, 2000)}
    plain = loop(baselines.numba_pair, build(0.5, 0.5), 200_000)
    costs = interleaved(lambda: len(mmp.sweep(build, points, cycles=64, **quiet)), lambda: plain() and 200)
    case = "a pair's point of 64 cycles, `build` included, over 1,000 cycles of the plain loop"
    yield at_most(case, ratio(*costs), 1, note=f"{np.median(costs[0]) * 1e6:.0f} µs")
    for mean in (0.303, 0.3003):
        both = mmp.compare(two_of_three(0.3), two_of_three(mean), cycles=1e6, rng=1)
        share = both.mean_uptime.stderr / np.hypot(both.a.mean_uptime.stderr, both.b.mean_uptime.stderr)
        yield Row(
            f"a hot 2-of-3 with mean repair 0.3 and {mean}: noise of the difference over independent runs",
            f"{share:.2f}",
        )


def rows() -> Iterator[Row]:
    yield from new_shapes()
    yield from short_points()
    cold, warm, run = interleaved(lambda: grid(unseen()), grid, lambda: one_run(1e8), rounds=9)
    yield at_most("40 x 25 shapes at 1e5 cycles, time over one run of 1e8", ratio(cold, run), 2)
    yield at_most("the same with its 65 tables already built", ratio(warm, run), 2)
    start = time.process_time()
    wall = seconds(grid)
    yield Row("cores busy in that sweep, short waits included", f"{(time.process_time() - start) / wall:.2f}")
    for family in (mmp.Weibull, mmp.Gamma, mmp.Lognormal):
        costs = interleaved(lambda family=family: new_tables(family), lambda: 20 * one_run(2e7, 1), rounds=5)
        yield at_most(f"a new {family.__name__} table (cv 0.1 to 3), time over 1e6 cycles", ratio(*costs), 1)

    runs = [[float(x) for x in in_new_process(_SCALING.format(n)).split()] for n in (100, 1000, 100, 100)]
    (t1, peak1, table1), (t2, peak2, table2) = np.median([runs[0], *runs[2:]], axis=0), runs[1]
    yield at_most("100,000 points, time over 10,000", t2 / t1, 12)
    growth = f"{peak2 - peak1:.0f} MB, of which the table {table2 - table1:.0f}"
    yield Row("their growth in peak memory", growth, "3 tables or less", peak2 - peak1 <= 3 * (table2 - table1))

    for mean, target in ((1, "0.33 or less"), (0.05, "report")):
        pair = mmp.compare(build(0.5, 0.5, mean), build(0.51, 0.5, mean), cycles=1e6, rng=1)
        share = pair.mean_uptime.stderr / np.hypot(pair.a.mean_uptime.stderr, pair.b.mean_uptime.stderr)
        case = f"life cv 0.5 and 0.51 at mean repair {mean}: noise of the difference over independent runs"
        yield Row(case, f"{share:.2f}", target, share <= 1 / 3 if mean == 1 else None)

    from distributed import Client, LocalCluster

    cycles = round(1e6 * 30 / seconds(lambda: grid(cycles=1e6)), -5)
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        grid(executor=client)
        local, dask = (
            seconds(lambda: grid(cycles=cycles, threads=2)),
            seconds(lambda: grid(cycles=cycles, executor=client)),
        )
    yield Row(
        f"two Dask workers against two threads, on a sweep of {local:.0f} s",
        f"{local / dask:.0%}",
        "80% or more",
        local / dask >= 0.8,
    )
