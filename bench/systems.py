"""k-out-of-n systems. An event is one failure or one completed repair."""

from collections.abc import Callable, Iterator

import numpy as np

import baselines
import mmp
from pair import LIFE, parameters
from timing import Row, at_most, peak_megabytes, race, ratio, speed_up

REPAIR = mmp.Gamma(mean=0.1, cv=0.5)
LAYOUT = {"units": 6, "required": 4, "crews": 2}
LAWS = parameters(LIFE), parameters(REPAIR)
rng = np.random.default_rng(1)


def from_new(system: mmp.System, runs: float, events: float = 1, threads: int = 1) -> Callable[[], float]:
    def run() -> float:
        result = mmp.first_failure(system, runs=runs, rng=1, threads=threads, progress=False)
        result.mttf, result.reliability([0.5, 1, 2])
        return runs * events

    return run


def over_a_mission(system: mmp.System, length: float, runs: int) -> Callable[[], float]:
    events = 2 * system.units / (LIFE.mean() + REPAIR.mean()) * length * runs
    return lambda: mmp.transient(system, [length], runs=runs, rng=1, threads=1, progress=False) and events


def rows() -> Iterator[Row]:
    system = mmp.System(LIFE, REPAIR, **LAYOUT)
    mttf, events = baselines.numba_events(rng, *LAWS, *LAYOUT.values(), 1_000_000)
    assert abs(mttf / mmp.first_failure(system, runs=1e6, rng=1).mttf.value - 1) < 0.01, (
        "the baseline is another system"
    )
    ours = from_new(system, 5e5, events / 1e6)
    costs = race(lambda: baselines.numba_events(rng, *LAWS, *LAYOUT.values(), 100_000)[1], ours)
    yield speed_up("4-out-of-6 hot from new, against a plain Numba event loop", *costs, "an event", 4)
    costs = race(from_new(system, 2e6, events / 1e6), from_new(system, 2e6, events / 1e6, threads=2))
    yield speed_up("two threads against one", *costs, "an event", 1.8)
    for name, run in (
        ("SimPy", lambda: baselines.simpy_events(*LAWS, *LAYOUT.values(), 500)[1]),
        ("RePyability's Numba engine", baselines.repyability_events(*LAWS, *LAYOUT.values())),
    ):
        yield speed_up(f"against {name}", *race(run, ours, rounds=3), "an event")

    def loop() -> float:
        return baselines.numba_events(rng, *LAWS, *LAYOUT.values(), 100_000)[1]

    def long_run() -> float:
        return 2e5 * 2 * (1 + mmp.simulate(system, cycles=2e5, rng=1, threads=1).mean_steps.value)

    yield speed_up("the long run of that system (general kernel), against the loop", *race(loop, long_run), "an event")
    large = [mmp.System(LIFE, REPAIR, units=n, required=n // 2, crews=n) for n in (1000, 100)]
    costs = race(*(over_a_mission(each, 100, 20_000 // each.units) for each in large), rounds=7)
    yield at_most("an event at 1,000 units, time over 100 units", ratio(*costs), 3)

    code = "mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=0.1, cv=0.5), units=6, required=4, crews=2)"
    for call, counts in (("simulate({}, cycles={})", (1e5, 3e7)), ("first_failure({}, runs={})", (1e5, 1e8))):
        small, big = (peak_megabytes(f"print(mmp.{call.format(code, count)})") for count in counts)
        case = f"peak memory of `{call.split('(')[0]}`, {counts[0]:.0e} and {counts[1]:.0e} paths"
        yield Row(case, f"{small:.0f} and {big:.0f} MB", "within 20 MB", abs(big - small) <= 20)
