"""How throughput grows with threads on this machine, for one run and for a sweep."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import mmp
from mmp._machine import usable_cores
from systems import system
from timing import Row, interleaved

PLOT = Path("figures") / "scaling.png"


def one_run(threads: int) -> float:
    cycles = 2e6 * threads
    mmp.simulate(system(0.1, units=3, required=2), cycles=cycles, rng=1, threads=threads, progress=False)
    return cycles


def a_sweep(cycles: float, threads: int) -> float:
    repairs = np.linspace(0.099, 0.101, int(2e6 / cycles) * threads)
    build = partial(system, units=3, required=2)
    mmp.sweep(build, {"repair": repairs}, cycles=cycles, rng=1, threads=threads, progress=False)
    return cycles * repairs.size


WORK: dict[str, Callable[[int], float]] = {
    "one run": one_run,
    "a sweep of 1e5 cycles a point": partial(a_sweep, 1e5),
    "a sweep of 1e4 cycles a point": partial(a_sweep, 1e4),
}


def draw(threads: list[int], rates: dict[str, list[float]]) -> None:
    from matplotlib.figure import Figure

    ax = Figure(figsize=(6.4, 4.2), layout="constrained").subplots()
    for name, own in rates.items():
        ax.plot(threads, own, "o-", label=name)
    ax.plot(threads, rates["one run"][0] * np.array(threads), ":", color="grey", label="in proportion to the threads")
    ax.set(xlabel="threads", ylabel="million cycles a second", xticks=threads, ylim=(0, None), title="A hot 2-out-of-3")
    ax.grid(alpha=0.25)
    ax.legend(loc="lower right")
    PLOT.parent.mkdir(exist_ok=True)
    ax.figure.savefig(PLOT, dpi=100)


def rows() -> Iterator[Row]:
    cores = usable_cores()
    threads = sorted({cores, *(2**k for k in range(cores.bit_length()))})
    rates = {}
    for name, work in WORK.items():
        costs = interleaved(*(partial(work, count) for count in threads), rounds=7)
        rates[name] = [1e-6 / statistics.median(cost) for cost in costs]
        cells = (f"{rate:.1f} on {count}" for rate, count in zip(rates[name], threads, strict=True))
        yield Row(f"{name}: million cycles a second, by threads", ", ".join(cells))
    draw(threads, rates)
