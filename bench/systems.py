"""k-out-of-n systems under all three calls. An event is one failure or one completed repair."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import baselines
import mmp
from baselines import FROM_NEW, LONG_RUN, MISSION
from mmp_kernels.tools.lanes import WIDTH
from pair import LIFE, parameters
from timing import Row, at_most, in_new_process, interleaved, peak_megabytes, ratio, speed_up, with_avx2


def system(repair: float, **options: object) -> mmp.System:
    return mmp.System(LIFE, mmp.Gamma(mean=repair, cv=0.5), **options)


SMALL = {
    "a pair with two crews": system(0.1, crews=2),
    "2-of-3 cold": system(0.3, units=3, required=2, standby="cold"),
    "4-of-6 warm": system(0.1, units=6, required=4, crews=2, standby=0.5),
    "13-of-16 cold": system(0.1, units=16, required=13, crews=3, standby="cold"),
}
WIDE = system(0.05, units=48, required=42, crews=4)
CALLS = {LONG_RUN: "simulate", FROM_NEW: "first_failure", MISSION: "transient"}
END, TIMES = 10.0, [0.5, 1, 2]
rng = np.random.default_rng(1)


def call(model: mmp.System, kind: int, count: int, threads: int = 1) -> mmp.Estimate:
    """The public call and its estimators. Returns the figure that the baseline gives."""
    keywords = {"rng": 1, "threads": threads, "progress": False}
    if kind == MISSION:
        mission = mmp.transient(model, [END / 2, END], runs=count, **keywords)
        _ = mission.availability, mission.mean_availability, mission.state_probabilities
        return mission.mean_failures[-1]
    if kind == FROM_NEW:
        first = mmp.first_failure(model, runs=count, **keywords)
        first.reliability(TIMES)
        return first.mttf
    run = mmp.simulate(model, cycles=count, **keywords)
    run.reliability(TIMES), run.step_probabilities, run.state_probabilities
    return run.mean_uptime


def loop(model: mmp.System, kind: int, count: int) -> tuple[float, int]:
    speed = float({"hot": 1, "cold": 0}.get(model.standby, model.standby))
    layout = model.units, model.required, model.crews, speed
    return baselines.numba_events(rng, parameters(model.life), parameters(model.repair), layout, kind, count, END)


def ours(model: mmp.System, kind: int, each: float, events: float = 2e7, threads: int = 1) -> Callable[[], float]:
    """A run of about so many ``events``, for paths of ``each``."""
    count = math.ceil(events / each)
    return lambda: call(model, kind, count, threads) and count * each


def events_a_path(model: mmp.System, kind: int) -> float:
    if kind == MISSION:
        count = 2000
    elif kind == FROM_NEW:
        count = 20_000
    else:
        return 2 * (1 + mmp.simulate(model, cycles=1e5, rng=1).mean_steps.value)
    return loop(model, kind, count)[1] / count


def against_the_loop() -> Iterator[Row]:
    for name, model in [*SMALL.items(), ("42-of-48 hot", WIDE)]:
        target = (12 if WIDTH == 8 else 8) if model is WIDE else (7 if WIDTH == 8 else 5)
        for kind, title in CALLS.items():
            each = events_a_path(model, kind)
            count = math.ceil(1e6 / each)
            figure = call(model, kind, count)
            assert abs(loop(model, kind, count)[0] - figure.value) < 7 * figure.stderr, "the baseline is another system"
            costs = interleaved(lambda m=model, k=kind, n=count: loop(m, k, n)[1], ours(model, kind, each), rounds=7)
            yield speed_up(f"{name}, `{title}`", *costs, "an event", target)


def unlike(law: mmp.Weibull | mmp.Gamma, units: int) -> list:
    """Each with a table of its own, yet so close to ``law`` that the events are as many."""
    return [type(law)(mean=law.mean(), cv=law.cv() * (1 + 1e-6 * unit)) for unit in range(units)]


def with_extras(model: mmp.System) -> mmp.System:
    switchover = None if model.standby == "hot" else mmp.Gamma(mean=0.01, cv=0.5)
    return replace(model, switch_failure=0.02, switchover=switchover, shock=mmp.Exponential(mean=100))


def cost_of_options() -> Iterator[Row]:
    for name, model in SMALL.items():
        others = replace(model, life=unlike(LIFE, model.units), repair=unlike(model.repair, model.units))
        runs = [ours(x, LONG_RUN, events_a_path(x, LONG_RUN), 1e7) for x in (model, others, with_extras(model))]
        plain, *costs = interleaved(*runs, rounds=7)
        yield at_most(f"{name}, `simulate`: time an event with unlike units", ratio(costs[0], plain), 1.3)
        yield at_most("the same with switch failures, a switch-over and shocks", ratio(costs[1], plain), 2)


def rows() -> Iterator[Row]:
    yield from against_the_loop()
    yield from with_avx2("systems")
    yield from cost_of_options()
    model = system(0.1, units=6, required=4, crews=2)
    for kind, title in CALLS.items():
        each = events_a_path(model, kind)
        costs = interleaved(ours(model, kind, each, 1e8), ours(model, kind, each, 1e8, threads=2), rounds=5)
        yield speed_up(f"4-of-6 hot, `{title}`: two threads against one", *costs, "an event", 1.8)
    large = [system(0.1, units=n, required=n // 2, crews=n) for n in (1000, 100)]
    costs = interleaved(*(ours(each, MISSION, 2 * each.units * END / 1.1, 4e6) for each in large), rounds=7)
    yield Row("an event at 100 units, on the scalar kernel", f"{np.median(costs[1]) * 1e9:.0f} ns")
    both = [system(0.1, units=n, required=32, crews=n) for n in (65, 64)]
    jump = ratio(*interleaved(*(ours(each, MISSION, 2 * each.units * END / 1.1, 4e6) for each in both), rounds=7))
    yield Row("an event at 65 units, time over 64 units", f"{jump:.2f}x")
    yield at_most("an event at 1,000 units, time over 100 units", ratio(*costs), 3)

    code = "mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=0.1, cv=0.5), units=6, required=4, crews=2)"
    for text in ("simulate({}, cycles={})", "first_failure({}, runs={})", "transient({}, [5], runs={})"):
        small, big = (peak_megabytes(f"print(mmp.{text.format(code, count)})") for count in (1e5, 3e7))
        case, met = f"peak memory of `{text.split('(')[0]}`, 1e5 and 3e7 paths", abs(big - small) <= 20 and big < 300
        yield Row(case, f"{small:.0f} and {big:.0f} MB", "within 20, under 300 MB", met)
    script = f"""
import time
import mmp
mmp.simulate({code}, cycles=1e4)
other = mmp.System([mmp.Gamma(mean=x, cv=1) for x in (1, 2, 3)], mmp.Deterministic(1), standby=0.3, switch_failure=0.1)
start = time.perf_counter()
print(mmp.first_failure(other, runs=1e4).mttf.value, time.perf_counter() - start)
"""
    time = float(in_new_process(script).split()[-1])
    yield at_most("after the first system, another with other options", time, 0.2, " s")
