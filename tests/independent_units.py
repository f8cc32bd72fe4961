"""The figures of a model whose units are independent: hot, with a crew each, and ageing while it is down.

Each unit's chance to be out is found alone, and the structure is applied to those chances. Where time matters, a
unit's renewal equation is solved on a grid that holds every date. A *measure* is an array with the mass at node k in
entry 2 k, and the mass between the nodes k and k + 1 in entry 2 k + 1. Solving on two grids shows the error.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.signal import fftconvolve

import mmp
import naive

_NEGLIGIBLE = 1e-7
"""A chance of one more life within a stretch between two dates."""
_EVEN = 300
"""With a mean life of so many inspection intervals, failures fall evenly over an interval to within 0.1%."""


class Unsolved(Exception):
    pass


class Unit(NamedTuple):
    life: object
    repair: object
    delay: object
    start: object
    replacement: object
    inspection: object
    imperfect: object
    stock: object

    @property
    def calendars(self):
        return [plan for plan in (self.replacement, self.inspection, self.full_tests) if plan and plan.every]

    @property
    def full_tests(self):
        test = self.inspection
        return test and test.full and mmp.Inspection(test.full, (test.first or test.every) - test.every + test.full)

    @property
    def renews_failed(self):
        return self.replacement and self.replacement.renews_failed

    @property
    def age_limit(self):
        return (self.replacement and self.replacement.age) or math.inf

    @property
    def duration(self):
        return self.replacement and self.replacement.duration


class History(NamedTuple):
    """The chance that a unit is out after each entry of a measure; and measures of what befalls it."""

    out: np.ndarray
    outages: np.ndarray
    repairs: np.ndarray  # failures, when they are seen
    replacements: np.ndarray


def units_of(plant):
    delays = {name: delay for _, names, delay in naive.pools_of(plant) for name in names}
    options = "start", "replacement", "inspection", "imperfect"
    return [
        Unit(
            naive.of_unit(system.life, u),
            naive.of_unit(system.repair, u),
            delays[name],
            *(naive.of_unit(getattr(system, option), u) for option in options),
            system.stock,
        )
        for name, system in plant.blocks.items()
        for u in range(system.units)
    ]


def _nodes(time, step):
    assert abs(time / step - round(time / step)) < 1e-6, f"{time} is not on the grid"
    return round(time / step)


def _measure_of(law, step, nodes, age=0.0):
    """What is left of a time that has lasted for ``age``, as far as it matters."""
    if not law.cv():
        return np.append(np.zeros(2 * _nodes(law.mean() - age, step)), [1.0, 0.0])
    times = age + step * np.arange(int(min(nodes, (law.isf(1e-17 * law.sf(age)) - age) / step)) + 2)
    below = law.cdf(times)
    masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(law.sf(times))) / law.sf(age)
    return np.column_stack([0 * masses, masses]).ravel()


def _later(measure, law):
    """The measure of each time plus a draw from another. Mass between nodes is taken as evenly spread."""
    size = measure.size // 2
    atoms, cells = law[0 : 2 * size : 2], law[1 : 2 * size : 2]
    spread = np.append(atoms + cells / 2, 0) + np.append(0, cells / 2)
    out = np.zeros(measure.size)
    for parity, first, second in ((0, measure[0::2], atoms), (1, measure[0::2], cells), (1, measure[1::2], spread)):
        if first.any() and second.any():
            out[parity::2] += fftconvolve(first, second)[:size]
    return out


def _dates(plan, step, nodes):
    """As entries of a measure."""
    if not (plan and plan.every):
        return np.zeros(0, int)
    return 2 * np.arange(
        _nodes(plan.every if plan.first is None else plan.first, step), nodes, _nodes(plan.every, step)
    )


def _when_seen(unit, failures, step):
    if not unit.inspection:
        return failures
    test, seen = unit.inspection, (1 - unit.inspection.hidden) * failures
    routine, full = (_dates(plan, step, failures.size // 2) for plan in (test, unit.full_tests))
    for dates, share in ((np.union1d(routine, full), test.coverage), (full, 1 - test.coverage)):
        found = np.bincount(np.searchsorted(dates, np.arange(failures.size)), failures, dates.size + 1)
        seen[dates] += test.hidden * share * found[:-1]
    return seen


@lru_cache(maxsize=64)
def _job(law, delay, step, nodes):
    time = _measure_of(law, step, nodes)
    if delay is None:
        return time
    travel = _measure_of(delay, step, nodes)
    return _later(np.append(time, 0 * travel), travel)


@lru_cache(maxsize=16)
def _from_the_start(unit, step, nodes):
    if unit.imperfect or unit.stock:
        raise Unsolved
    size, life = 2 * nodes, _measure_of(unit.life, step, nodes)
    births, outages, returns, repairs, replacements = np.zeros((5, size))
    first, edges = np.eye(1, size)[0], [0, *_dates(unit.replacement, step, nodes), size]
    repair = _job(unit.repair or mmp.Deterministic(0), unit.delay, step, nodes)

    def follow(born, begin, end, law=life, age=0.0):
        """One life of the units that are ``born`` between two dates, and the outage that ends it."""
        limit = min(2 * _nodes(unit.age_limit - age, step), end - begin) if unit.age_limit < math.inf else end - begin
        failures, replaced = np.zeros((2, size))
        failures[begin:end] = _later(born, law[:limit])
        replaced[begin + limit : end] = born[: end - begin - limit] * (1 - law[:limit].sum())
        replaced[end : end + 1] = born.sum() - failures.sum() - replaced.sum()
        seen, renewed = _when_seen(unit, failures, step) * bool(unit.repair), np.zeros(size)
        if unit.renews_failed:  # the date comes before a test at that instant
            seen[end:] = 0
            renewed[end : end + 1] = max(failures.sum() - seen.sum(), 0)
        back = renewed * (not unit.duration)
        back[begin:] += _later(seen[begin:], repair)
        if unit.duration:
            back[begin:] += _later((replaced + renewed)[begin:], _job(unit.duration, unit.delay, step, nodes))
        outages[:] += failures + replaced * bool(unit.duration)
        births[:] += back + replaced * (not unit.duration)
        returns[:], repairs[:], replacements[:] = returns + back, repairs + seen, replacements + replaced + renewed

    if failed := isinstance(unit.start, mmp.Failed):
        births += (back := _later(first, _measure_of(unit.repair, step, nodes, unit.start.since)))
        returns += back
    else:
        age = unit.start or 0.0
        follow(first[: edges[1]], 0, edges[1], _measure_of(unit.life, step, nodes, age), age)
    for begin, end in itertools.pairwise(edges):
        while births[begin:end].sum() > _NEGLIGIBLE:
            born, births[begin:end] = births[begin:end].copy(), 0
            follow(born, begin, end)
    return History((failed + np.cumsum(outages - returns)).clip(0, 1), outages.clip(0), repairs, replacements)


@lru_cache(maxsize=16)
def _one_round(unit, seed):
    """From one life's start to the next, on average: the life, the wait for a part, and the chance that it fails."""
    life, limit = unit.life, unit.age_limit
    if not (unit.imperfect or unit.stock):
        return quad(life.sf, 0, limit)[0] if limit < life.isf(1e-12) else life.mean(), 0.0, float(life.cdf(limit))
    rng, count, figures = np.random.default_rng(seed), 4000, []
    age, parts = np.zeros(count), np.zeros((count, unit.stock.size + 1 if unit.stock else 1))
    q, kind = (unit.imperfect.q, unit.imperfect.kind) if unit.imperfect else (0, 2)
    for _ in range(200):
        risk = 1 - life.sf(limit) / life.sf(age)
        end = np.minimum(life.isf(rng.random(count) * life.sf(age)), limit)
        parts -= (end - age)[:, None]  # when each will be there
        parts[:, 0] = unit.stock.lead_time.ppf(rng.random(count)) if unit.stock else 0
        parts.sort(axis=1)
        wait = parts[:, 0].clip(0)
        parts -= (wait + sum(x.ppf(rng.random(count)) for x in (unit.repair, unit.delay) if x and unit.stock))[
            ..., None
        ]
        figures.append(((end - age).mean(), wait.mean(), risk.mean()))
        age = np.where(end < limit, age + q * (end - age) if kind == 1 else q * end, 0)
    return tuple(np.mean(figures[50:], axis=0))


def _in_the_long_run(unit, step, period, fine):
    """Over one ``period`` of nodes, far from the start."""
    own = math.lcm(*(_nodes(plan.every, step) for plan in unit.calendars))
    if unit.replacement and unit.replacement.every:
        whole = _from_the_start(unit._replace(start=None), step, (4 + fine) * own)
        return History(*(np.tile(part[-2 * own :], period // own) for part in whole))
    life, wait, risk = _one_round(unit, fine)
    travel = unit.delay.mean() if unit.delay else 0.0
    if unit.inspection:
        test, longest = unit.inspection, unit.inspection.full or unit.inspection.every
        if unit.replacement or unit.stock or life < _EVEN * longest or unit.life.cv() > 1:
            raise Unsolved
        wait = test.hidden * (test.coverage * test.every + (1 - test.coverage) * longest) / 2
    planned = (1 - risk) * bool(unit.duration)
    out = wait + risk * (unit.repair.mean() + travel) + (planned and planned * (unit.duration.mean() + travel))
    rounds = np.tile([0, step / (life + out)], period)
    if not unit.inspection:
        return History(
            np.full(2 * period, out / (life + out)), rounds * (risk + planned), rounds * risk, rounds * (1 - risk)
        )
    repair = _job(unit.repair, unit.delay, step, 1 << 16)
    failures = np.tile(rounds[: 2 * own], 3 + repair.size // (2 * own))
    seen = _when_seen(unit, failures, step)
    parts = np.cumsum(failures - _later(seen, repair)), failures, seen, 0 * seen
    return History(*(np.tile(part[-2 * own :], period // own) for part in parts))


def _totals(plant, histories, before, step):
    """The chance of being down after each entry; and measures of the down time, failures, shortfall and cost.

    ``before`` is each unit's chance to be out before the first entry.
    """
    names = [name for name, system in plant.blocks.items() for _ in range(system.units)]
    after = np.array([history.out for history in histories])
    outages = np.array([history.outages for history in histories])
    earlier = np.column_stack([before, after[:, :-1]])
    middle, struck = ((earlier + after) / 2)[:, 1::2], (earlier + outages)[:, 0::2].clip(0, 1)
    shortfalls = {}
    for state in itertools.product((0, 1), repeat=len(names)):
        good = {name: sum(not out for own, out in zip(names, state, strict=True) if own == name) for name in names}
        shortfalls[state] = float(naive.state_of(plant, good)[2])

    def chance(outs, state, skipped=None):
        return math.prod(outs[u] if out else 1 - outs[u] for u, out in enumerate(state) if u != skipped)

    down, time_down, failures, short = np.zeros((4, after.shape[1]))
    for state, shortfall in shortfalls.items():
        if shortfall:
            down += chance(after, state)
            time_down[1::2] += (time := step * chance(middle, state))
            short[1::2] += shortfall * time
            failures[0::2] += chance(struck, state) - chance(earlier[:, 0::2], state)
            for u in np.flatnonzero(state):
                if not shortfalls[(*state[:u], 0, *state[u + 1 :])]:
                    failures[1::2] += outages[u, 1::2] * chance(middle, state, skipped=u)
    costs = plant.costs or mmp.Costs()
    events = sum(costs.repair * history.repairs + costs.replacement * history.replacements for history in histories)
    return down, np.array([time_down, failures, short, events + costs.downtime * time_down])


def _further(plant, call, shortfall, cost):
    figures = {f"{call}.production": 1 - shortfall} if plant.demand else {}
    return figures | ({f"{call}.{'cost_rate' if call == 'simulate' else 'mean_cost'}": cost} if plant.costs else {})


def long_run(plant, tick, fine):
    """Every date and fixed time must be a multiple of ``tick``. Costs must be the plant's, and not for inspections."""
    step, units = tick / (1 + fine), units_of(plant)
    period = math.lcm(*(_nodes(plan.every, step) for unit in units for plan in unit.calendars))
    histories = [_in_the_long_run(unit, step, period, fine) for unit in units]
    _, totals = _totals(plant, histories, [history.out[-1] for history in histories], step)
    down, rate, shortfall, cost = totals.sum(axis=1) / (period * step)
    figures = {"mean_uptime": (1 - down) / rate, "mean_downtime": down / rate, "mean_cycle": 1 / rate}
    figures |= {"availability": 1 - down, "unavailability": down}
    return {f"simulate.{name}": x for name, x in figures.items()} | _further(plant, "simulate", shortfall, cost)


def mission(plant, tick, fine, time):
    """``time`` is a multiple of ``tick``, or next to one."""
    step, units = tick / (1 + fine), units_of(plant)
    node = round(time / step)
    last = 2 * node - (time < node * step * (1 - 1e-12))
    histories = [_from_the_start(unit, step, node + 1) for unit in units]
    down, totals = _totals(plant, histories, [isinstance(unit.start, mmp.Failed) for unit in units], step)
    time_down, failures, shortfall, cost = totals[:, : last + 1].sum(axis=1)
    figures = {"availability": 1 - down[last], "unavailability": down[last], "mean_failures": failures}
    figures |= {"mean_availability": 1 - time_down / time, "mean_unavailability": time_down / time}
    return {f"transient.{name}": x for name, x in figures.items()} | _further(
        plant, "transient", shortfall / time, cost
    )


def repeats(plant):
    """A generous guess at the chance that one failure of the plant brings another. Where that is small, and failures
    are rare, their mean number is the chance of one."""
    units = units_of(plant)
    waits = [unit.inspection.full or unit.inspection.every for unit in units if unit.inspection]
    hidden = max(waits + [unit.replacement.every for unit in units if not unit.repair], default=0)
    planned = {unit.replacement for unit in units if unit.duration}
    if planned and (hidden or any(plan.age for plan in planned)):
        return 1.0
    travel = max(unit.delay.mean() if unit.delay else 0 for unit in units)
    jobs = [law.isf(1e-3) for unit in units for law in (unit.repair, unit.duration) if law]
    longest = max(jobs, default=0) + 5 * travel
    dates = np.unique([(plan.first or 0) % plan.every + k * plan.every for plan in planned for k in range(30)])
    if np.diff(dates).min(initial=math.inf) < 2 * longest:
        return 1.0
    ages = [(unit.life, age) for unit in units for age in (0, min(unit.age_limit, unit.life.mean()))]
    return sum(life.cdf(age + hidden + longest / 4) - life.cdf(age) for life, age in ages) / 2


def settling_time(plant):
    """After which the failure rate from new has all but settled."""
    times = []
    for unit in units_of(plant):
        life, _, risk = (unit.replacement.every, 0, 1) if unit.replacement in unit.calendars else _one_round(unit, 0)
        times.append(10 * life / risk)
    return max(times)
