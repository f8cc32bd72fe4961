"""Overhauls, trains and graces, each against the plain Numba loop that a user would write for that one model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit

import mmp
from pair import LIFE, parameters
from timing import Row, interleaved, speed_up, with_avx2

REPAIR, STOP, RIDE = mmp.Gamma(mean=0.1, cv=0.5), 0.2, 0.1
Pair = tuple[float, float]


@njit(fastmath=True)
def fully_repaired(rng: Any, life: Pair, repair: Pair, cycles: int) -> float:
    """The unavailability of a hot 2-out-of-4 with one crew."""
    total, due = 0.0, np.empty(4)
    for _ in range(cycles):
        for unit in range(4):
            due[unit] = life[1] * rng.weibull(life[0])
        now, done, failed, first, second = 0.0, 1e300, 0, 0, 0
        while failed < 3:
            unit = due.argmin()
            if due[unit] <= done:
                now, due[unit], failed = due[unit], 1e300, failed + 1
                first, second = (unit, second) if failed == 1 else (first, unit)
                done = now + repair[1] * rng.standard_gamma(repair[0]) if failed == 1 else done
            else:
                now, failed = done, failed - 1
                due[first], first = now + life[1] * rng.weibull(life[0]), second
                done = now + repair[1] * rng.standard_gamma(repair[0]) if failed else 1e300
        total += now + STOP
    return cycles * STOP / total


@njit(fastmath=True)
def two_of_three_trains(rng: Any, life: Pair, repair: Pair, cycles: int) -> float:
    """The unavailability. A train is two units in series, and only a train that runs ages."""
    left, mending = life[1] * rng.weibull(life[0], (3, 2)), np.zeros(3)
    runs, total, down, failed = np.array([True, True, False]), 0.0, 0.0, 0
    while cycles:
        wait, train, unit = 1e300, 0, 0
        for t in range(3):
            if 0 < mending[t] < wait:
                wait, train, unit = mending[t], t, -1
            for u in range(2 if runs[t] and failed < 2 else 0):
                if left[t, u] < wait:
                    wait, train, unit = left[t, u], t, u
        for t in range(3):
            mending[t] = max(mending[t] - wait, 0.0)
            for u in range(2 if runs[t] and failed < 2 else 0):
                left[t, u] -= wait
        total, down = total + wait, down + wait * (failed == 2)
        if unit < 0:
            runs[train], cycles, failed = failed == 2, cycles - (failed == 2), failed - 1
            continue
        for t in range(3):
            runs[t] = t != train and not mending[t]
        left[train, unit], failed = life[1] * rng.weibull(life[0]), failed + 1
        mending[train] = repair[1] * rng.standard_gamma(repair[0])
    return down / total


@njit(fastmath=True)
def riding_through(rng: Any, life: Pair, repair: Pair, cycles: int) -> float:
    """The unavailability of one unit with a grace."""
    total = down = 0.0
    while cycles:
        outage = repair[1] * rng.standard_gamma(repair[0])
        total, down = total + outage + life[1] * rng.weibull(life[0]), down + max(outage - RIDE, 0.0)
        cycles -= outage > RIDE
    return down / total


def against_the_loop() -> Iterator[Row]:
    rng, laws, cycles = np.random.default_rng(1), (parameters(LIFE), parameters(REPAIR)), 200_000
    strings = (mmp.series(*names) for names in ("ab", "cd", "ef"))
    overhauled = mmp.System(LIFE, REPAIR, units=4, required=2, overhaul=mmp.Overhaul(STOP, failed=3))
    station = mmp.Plant(dict.fromkeys("abcdef", (LIFE, REPAIR)), mmp.trains(2, *strings))
    for name, model, loop in (
        ("a full repair", overhauled, fully_repaired),
        ("two of three trains", station, two_of_three_trains),
        ("a grace", mmp.Plant({"a": (LIFE, REPAIR)}, mmp.grace(RIDE, "a")), riding_through),
    ):

        def ours(model: mmp.System | mmp.Plant = model) -> float:
            return mmp.simulate(model, cycles=cycles, rng=1, threads=1, progress=False).unavailability.value

        assert abs(loop(rng, *laws, cycles) / ours() - 1) < 0.02, "another system"
        costs = interleaved(lambda loop=loop: loop(rng, *laws, cycles) and cycles, lambda: ours() and cycles, rounds=5)
        yield speed_up(f"{name}, against a plain Numba loop", *costs, "a cycle", 1)


def rows() -> Iterator[Row]:
    yield from against_the_loop()
    yield from with_avx2("memories")
