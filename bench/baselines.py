"""What a user would write without mmp. Lives are Weibull and repairs Gamma, each given as (shape, scale)."""

import random
from collections.abc import Generator
from typing import Any

import numpy as np
from numba import njit

Pair = tuple[float, float]


def _algorithm_1(draw_life: Any, draw_repair: Any) -> Any:
    def run(rng: Any, life: Pair, repair: Pair, cycles: int) -> tuple[float, int]:
        total, steps = 0.0, cycles
        for _ in range(cycles):
            w, b = draw_life(rng, life), draw_repair(rng, repair)
            while w > b:
                x, a = w - b, draw_life(rng, life)
                total += b + min(x, a)
                w, b = abs(x - a), draw_repair(rng, repair)
                steps += 1
            total += w
        return total / cycles, steps

    return run


_weibull = njit(fastmath=True)(lambda rng, law: law[1] * rng.weibull(law[0]))
_gamma = njit(fastmath=True)(lambda rng, law: law[1] * rng.standard_gamma(law[0]))
_exponential = njit(fastmath=True)(lambda rng, law: law[1] * rng.standard_exponential())

numba_pair = njit(fastmath=True)(_algorithm_1(_weibull, _gamma))
numba_exponential_pair = njit(fastmath=True)(_algorithm_1(_exponential, _exponential))
python_pair = _algorithm_1(lambda rng, law: rng.weibullvariate(law[1], law[0]), lambda rng, law: rng.gammavariate(*law))


def numpy_pair(rng: np.random.Generator, life: Pair, repair: Pair, cycles: int) -> tuple[float, int]:
    w, total, steps = life[1] * rng.weibull(life[0], cycles), 0.0, 0
    while w.size:
        b = rng.gamma(*repair, w.size)
        total, steps = total + np.minimum(w, b).sum(), steps + w.size
        x = (w - b)[w > b]
        a = life[1] * rng.weibull(life[0], x.size)
        total, w = total + np.minimum(x, a).sum(), np.abs(x - a)
    return total / cycles, steps


@njit(fastmath=True)
def numba_events(rng: Any, life: Pair, repair: Pair, units: int, required: int, crews: int, runs: int) -> tuple:
    """Hot units from new to the first failure, by scanning for the next event. Returns the MTTF and the events."""
    due, in_repair, queue = np.empty(units), np.zeros(units, np.bool_), np.empty(units, np.int64)
    total, events = 0.0, 0
    for _ in range(runs):
        for unit in range(units):
            due[unit], in_repair[unit] = _weibull(rng, life), False
        failed, head, now = 0, 0, 0.0
        while failed <= units - required:
            unit = 0
            for other in range(1, units):
                if due[other] < due[unit]:
                    unit = other
            now, events = due[unit], events + 1
            if in_repair[unit]:
                due[unit], in_repair[unit], failed = now + _weibull(rng, life), False, failed - 1
                if failed >= crews:
                    unit, head = queue[head], (head + 1) % units
                    due[unit], in_repair[unit] = now + _gamma(rng, repair), True
            else:
                if failed < crews:
                    due[unit], in_repair[unit] = now + _gamma(rng, repair), True
                else:
                    due[unit], queue[(head + failed - crews) % units] = 1e300, unit
                failed += 1
        total += now
    return total / runs, events


def simpy_events(life: Pair, repair: Pair, units: int, required: int, crews: int, runs: int) -> tuple[float, int]:
    """The same in SimPy: a process for each unit, and a resource for the crews."""
    import simpy

    rng, total, events, failed = random.Random(1), 0.0, 0, 0

    def unit(env: Any, crew: Any, down: Any) -> Generator:
        nonlocal events, failed
        while True:
            yield env.timeout(rng.weibullvariate(life[1], life[0]))
            failed, events = failed + 1, events + 1
            if failed > units - required:
                down.succeed()
            with crew.request() as request:
                yield request
                yield env.timeout(rng.gammavariate(*repair))
            failed, events = failed - 1, events + 1

    for _ in range(runs):
        env, failed = simpy.Environment(), 0
        crew, down = simpy.Resource(env, crews), env.event()
        for _ in range(units):
            env.process(unit(env, crew, down))
        env.run(down)
        total += env.now
    return total / runs, events


def repyability_events(life: Pair, repair: Pair, units: int, required: int, crews: int) -> Any:
    """A function that runs RePyability's Numba engine over a long window, and returns the expected events in it."""
    import surpyval
    from repyability import RepairableRBD

    import mmp

    laws = {
        "reliability": surpyval.Weibull.from_params([life[1], life[0]]),
        "repairability": surpyval.Gamma.from_params([repair[0], 1 / repair[1]]),
    }
    edges = [edge for unit in range(units) for edge in (("in", unit), (unit, "out"))]
    diagram = RepairableRBD(edges, dict.fromkeys(range(units), laws), k={"out": required}, repair_crews=crews)
    ours = mmp.Weibull(shape=life[0], scale=life[1]), mmp.Gamma(shape=repair[0], scale=repair[1])
    system = mmp.System(*ours, units=units, required=required, crews=crews, age_when_down=True)
    good = units - mmp.simulate(system, cycles=1e5, rng=1).state_probabilities.value @ np.arange(units + 1)
    window, samples = 500.0, 400

    def run() -> float:
        diagram.availability(window, mc_samples=samples, seed=1, engine="numba", n_jobs=1, control_variate=False)
        return 2 * good / ours[0].mean() * window * samples

    return run
