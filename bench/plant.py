"""Unlike units, and a process of the user's own."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import baselines
import mmp
from pair import LIFE, loop, ours
from systems import LAYOUT, REPAIR, from_new
from timing import Row, at_most, race, ratio, seconds, speed_up

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
from processes import hot_pair


def unlike(law: mmp.Weibull | mmp.Gamma, units: int) -> list:
    """Each with a table of its own, yet so close to ``law`` that the events are as many."""
    return [type(law)(mean=law.mean(), cv=law.cv() * (1 + 1e-6 * unit)) for unit in range(units)]


def long_run(system: mmp.System, cycles: float) -> Callable[[], float]:
    return lambda: cycles * (1 + mmp.simulate(system, cycles=cycles, rng=1, threads=1).mean_steps.value)


def rows() -> Iterator[Row]:
    systems = mmp.System(unlike(LIFE, 6), unlike(REPAIR, 6), **LAYOUT), mmp.System(LIFE, REPAIR, **LAYOUT)
    pairs = mmp.System(unlike(LIFE, 2), unlike(REPAIR, 2)), mmp.System(LIFE, REPAIR)
    for case, runs in (
        ("4-out-of-6 from new", (from_new(system, 3e5) for system in systems)),
        ("4-out-of-6 in the long run", (long_run(system, 1e5) for system in systems)),
        ("a pair from new", (from_new(system, 1e6) for system in pairs)),
        ("a pair in the long run", (long_run(system, 5e5) for system in pairs)),
    ):
        yield at_most(f"unlike over like units: {case}", ratio(*race(*runs, rounds=7)), 1.5)

    paper = mmp.System(LIFE, mmp.Gamma(mean=1, cv=0.5))
    costs = race(loop(baselines.numba_pair, paper, 1_000_000), ours(hot_pair(LIFE, paper.repair), 1e7))
    yield speed_up("the hot pair as a `Process`, against the plain Numba loop", *costs, "a step", 4)
    again = seconds(lambda: mmp.simulate(hot_pair(mmp.Lognormal(mean=2, cv=1), REPAIR), cycles=1e4))
    yield at_most("its first result with other laws: nothing compiles", again, 0.2, " s")
