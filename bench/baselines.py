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


LONG_RUN, FROM_NEW, MISSION = range(3)
_RUNNING, _SPARE, _WAITING, _IN_REPAIR = range(4)


@njit(fastmath=True)
def numba_events(
    rng: Any, life: Pair, repair: Pair, layout: tuple[int, int, int, float], call: int, count: int, end: float
) -> tuple[float, int]:
    """A k-out-of-n system, by scanning for the next event. ``layout`` is units, required, crews and standby speed.

    Returns the events, after the mean up time of ``count`` cycles, the MTTF, or the mean failures up to ``end``.
    """
    units, required, crews, speed = layout
    spares, places = units - required, units if speed == 1 else required
    due, role = np.empty(units), np.empty(units, np.int64)
    left, since = np.empty(units), np.empty(units)  # a spare's life, and when it became one
    queue = np.empty(units, np.int64)
    total, events, cycles = 0.0, 0, 0
    for _ in range(1 if call == LONG_RUN else count):
        for unit in range(units):
            due[unit] = left[unit] = _weibull(rng, life)
            role[unit], since[unit] = _RUNNING, 0.0
            if unit >= places:
                role[unit], due[unit] = _SPARE, left[unit] / speed if speed else 1e300
        failed = head = 0
        now = restored = 0.0
        while True:
            unit, first, down = 0, 1e301, failed > spares
            for other in range(units):
                if due[other] < first and (not down or role[other] == _IN_REPAIR):
                    unit, first = other, due[other]
            if call == MISSION and first > end:
                break
            if down:  # the good units have not aged
                for other in range(units):
                    if role[other] == _RUNNING:
                        due[other] += first - now
            now, events = first, events + 1
            if role[unit] == _IN_REPAIR:
                failed -= 1
                left[unit] = _weibull(rng, life)
                role[unit], due[unit] = _RUNNING, now + left[unit]
                if units - failed > places:
                    role[unit], since[unit] = _SPARE, now
                    due[unit] = now + left[unit] / speed if speed else 1e300
                if failed >= crews:
                    unit, head = queue[head], (head + 1) % units
                    role[unit], due[unit] = _IN_REPAIR, now + _gamma(rng, repair)
                restored = now if down else restored
                continue
            if role[unit] == _RUNNING and units - failed > places:
                spare = -1
                for other in range(units):
                    if role[other] == _SPARE and (spare < 0 or since[other] < since[spare]):
                        spare = other
                role[spare], due[spare] = _RUNNING, now + left[spare] - (now - since[spare]) * speed
            if failed < crews:
                role[unit], due[unit] = _IN_REPAIR, now + _gamma(rng, repair)
            else:
                role[unit], due[unit] = _WAITING, 1e300
                queue[(head + failed - crews) % units] = unit
            failed += 1
            if failed > spares:
                total += 1.0 if call == MISSION else now - restored
                cycles += 1
                if call == FROM_NEW or (call == LONG_RUN and cycles == count):
                    break
    return total / count, events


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
