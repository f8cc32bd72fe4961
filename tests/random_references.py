"""Cases for the audit whose answers come from elsewhere than a chain of the model itself."""

import itertools
import math
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

import independent_units
import mmp
import naive
import random_plants
from random_maintenance import Draw
from random_systems import COMPLEMENTS, Case, between, near, near_a_date, pick

_GOOD_ENOUGH = 0.004
"""The relative error of a computed answer."""
_RAREST = 1e-16
_EVENTS = 4e7
"""Of each plain reference: about a second."""
_COUNTS = "mean_uptime", "mean_downtime", "mean_cycle", "mean_failures"
_QUIET = {"threads": 1, "progress": False}


def _solved(solve, *arguments):
    """Figures and their errors, from a coarse and a fine solution."""
    try:
        with np.errstate(all="ignore"):
            coarse, fine = (solve(*arguments[:2], fine, *arguments[2:]) for fine in (0, 1))
    except independent_units.Unsolved:
        return {}
    return {name: (value, abs(value - coarse[name]) + 1e-3 * _size(name, value)) for name, value in fine.items()}


def _size(name, value):
    return 1 - value if name.partition(".")[2] in COMPLEMENTS else value


def _renewal_may_come_first(units):
    """At one instant, the renewal equations take every unit out before any comes back. By mmp's rule, a failed unit
    that is renewed in no time is back before a later unit is taken out, so that the plant does not fail."""
    return any(
        one.renews_failed and not one.duration and other.duration and other.replacement.every
        for one, other in itertools.combinations(units, 2)
    )


def by_independent_units(seed, number):
    for attempt in itertools.count():
        draw = Draw([seed, number, 4, attempt], independent=True)
        plant = naive.as_plant(draw.model)
        figures = _solved(independent_units.long_run, plant, draw.tick)
        figures |= _solved(independent_units.mission, plant, draw.tick, draw.mission)
        units, repeats = independent_units.units_of(plant), independent_units.repeats(plant)
        if _renewal_may_come_first(units):
            figures = {name: x for name, x in figures.items() if name.partition(".")[2] not in _COUNTS}
        if "transient.mean_failures" in figures:
            failures, error = figures["transient.mean_failures"]
            error += failures * (failures + repeats)
            figures |= {
                "first_failure.unreliability": (failures, error),
                "first_failure.reliability": (1 - failures, error),
            }
        if "transient.mean_unavailability" in figures:  # its grid cannot see the billionth of a mission after a date
            mean, error = figures["transient.mean_unavailability"]
            figures["transient.mean_unavailability"] = mean, error + 1e-9 * figures["transient.unavailability"][0]
        if "simulate.mean_cycle" in figures and not any(unit.start or unit.stock for unit in units):
            mean, error = figures["simulate.mean_cycle"]
            figures["first_failure.mttf"] = mean, error + mean * repeats + independent_units.settling_time(plant)
        figures = {
            name: (value, error)
            for name, (value, error) in figures.items()
            if 0 < error < _GOOD_ENOUGH * _size(name, value) and _RAREST < _size(name, value) < 1 / _RAREST**1.5
        }
        if len(figures) >= 3:
            return _case(draw, figures)


def _case(draw, figures, **more):
    truth, errors = ({name: float(pair[i]) for name, pair in figures.items()} for i in (0, 1))
    return Case(draw.model, draw.mission, truth, errors, round=draw.round, **more)


def is_answerable(model):
    try:
        with warnings.catch_warnings(action="ignore"):
            mmp.simulate(model, cycles=1, max_time=1e-6, **_QUIET)
            mmp.first_failure(model, runs=1, max_time=1e-6, **_QUIET)
    except ValueError:
        return False
    return True


def _pace(model):
    """About the most events in a unit of time."""
    units = independent_units.units_of(naive.as_plant(model))
    gaps = [[unit.life.mean(), unit.age_limit, getattr(unit.replacement, "every", None) or math.inf] for unit in units]
    return sum(2 / min(own) for own in gaps)


def _figures(call, run, names, index=None):
    for name in names:
        with suppress(AttributeError):  # production and costs, where the model has none
            figure = getattr(run, name)
            figure = figure if index is None else figure(index) if callable(figure) else figure[0]
            yield f"{call}.{name}", (figure.value, figure.stderr)


_OF_MISSIONS = "availability", "unavailability", "mean_availability", "mean_unavailability", "mean_failures"


def _long_run_by_missions(model, rng):
    """From the later part of long missions, so that it owes nothing to the rules for a warm-up."""
    times = _EVENTS / 256 / _pace(model) * np.array([0.2, 0.6, 1])
    run = mmp.transient(model, times, runs=256, keep=True, rng=rng, **_QUIET)
    failures, down = (np.diff(x, axis=1) / np.diff(times) for x in (run.samples.failures, run.samples.downtime))
    if any(abs((change := np.diff(x)).mean()) * 16 > 3 * change.std() for x in (failures, down)):
        return {}
    failures, down, figures = failures.mean(axis=1), down.mean(axis=1), {}
    for name, top, bottom in (
        ("mean_uptime", 1 - down, failures),
        ("mean_downtime", down, failures),
        ("unavailability", down, 1),
    ):
        value = top.mean() / np.mean(bottom)
        figures[f"simulate.{name}"] = value, np.hypot((top - value * bottom).std() / 16 / np.mean(bottom), 3e-4 * value)
    return figures


def by_plain_simulation(seed, number):
    """The lives are shortened until plain simulation sees some thousands of failures."""
    for attempt in itertools.count():
        key = [seed, number, 5, attempt]
        for longer in 3.0 ** -np.arange(7):
            draw = Draw(key, longer=longer)
            model, rng = draw.model, np.random.default_rng([*key, 1])
            if draw.scale * longer < 1000 or not is_answerable(model):
                break
            pilot = mmp.transient(model, [_EVENTS / 64 / 64 / _pace(model)], runs=64, rng=rng, **_QUIET)
            if (failures := 64 * 64 * pilot.mean_failures.value[0]) < 4000:
                continue
            runs = int(_EVENTS / (_pace(model) * draw.mission + model._spec.states) / 2)
            figures = _long_run_by_missions(model, rng)
            run = mmp.transient(model, [draw.mission], runs=runs, rng=rng, **_QUIET)
            figures |= _figures("transient", run, (*_OF_MISSIONS, "production", "mean_cost"), 0)
            run = mmp.first_failure(model, horizon=draw.mission, runs=runs, rng=rng, **_QUIET)
            figures |= _figures("first_failure", run, ("reliability", "unreliability"), draw.mission)
            with warnings.catch_warnings(record=True, action="always") as warned:
                run = mmp.first_failure(model, runs=int(min(failures, 2e5)), max_time=5, rng=rng, **_QUIET)
            figures |= {} if warned else dict(_figures("first_failure", run, ("mttf", "mean_idle_time")))
            figures = {name: (x, error) for name, (x, error) in figures.items() if 0 < error < 0.03 * _size(name, x)}
            if figures:
                return _case(draw, figures, method=pick(rng, "auto", "accelerated"))


def _ends_as_an_outage_begins(draw):
    """Then an earlier date does add down time, and that may be all there is."""
    regimes = [x for block in draw.model._spec.blocks for x in block.regimes if x.duration or block.stock]
    dates = [care.replacements for care in regimes if care.replacements]
    return any(abs(math.remainder(draw.mission - first, gap)) < 1e-4 * gap for first, gap in dates)


def by_relation(seed, number):
    """The answers are those for the same model in another unit of time, with its blocks in another order, and with its
    dates of replacement a millionth earlier."""
    for attempt in itertools.count():
        key = [seed, number, 6, attempt]
        draw, rng = Draw(key), np.random.default_rng([*key, 1])
        unit = pick(rng, 3600, 1 / 24, 1 / 8760, between(rng, 1e-3, 1e3))
        other = Draw(key, unit=unit, earlier=1e-6, backwards=True)
        if "fixed life" in draw.uses or not is_answerable(draw.model):
            continue
        call, name, power = pick(
            rng,
            ("simulate", "mean_uptime", 1),
            ("simulate", "unavailability", 0),
            ("first_failure", "mttf", 1),
            ("transient", "mean_unavailability", 0),
        )
        if call == "transient" and _ends_as_an_outage_begins(draw):
            continue
        times = [[other.mission]] * (call == "transient")
        with warnings.catch_warnings(record=True, action="always") as warned:
            run = getattr(mmp, call)(other.model, *times, target=name, rtol=0.03, max_time=1, rng=rng, **_QUIET)
        value, error = (np.ravel(x)[0] / unit**power for x in (getattr(run, name).value, getattr(run, name).stderr))
        if not warned and value:
            return _case(draw, {f"{call}.{name}": (value, math.hypot(error, 1e-3 * value))})


def _with_idle_options(system, rng, gap, age):
    """Exponential lives have no age. Only the line of unlike spares, and a stock, would notice a replacement."""
    like = not any(isinstance(x, tuple) for x in (system.life, system.repair, system.start, system.inspection))
    if (like or system.units - system.required < 2) and not system.stock:
        calendars = [mmp.Replacement(every=gap, first=gap * (1 + u) / system.units) for u in range(system.units)]
        plans = mmp.Replacement(every=gap), calendars, mmp.Replacement(age=age), mmp.Replacement(age, gap * 3)
        system = replace(system, replacement=pick(rng, plans[0], *plans))
    return replace(system, imperfect=mmp.Kijima(0.5)) if rng.random() < 0.15 else system


def by_idle_options(seed, number):
    """A model with an exact chain, and with options that change nothing."""
    rng = np.random.default_rng([seed, number, 7])
    turns = rng.random() < 0.3  # unlike units that take turns remember which of them runs
    while True:
        model, chain, life, is_round = random_plants.draw_chain(rng, plain=0.6)
        if not turns or any(x.takes_turns and x.cold and x.spares == 1 and not x.stock for x in model._spec.blocks):
            break
    gap, age = life * between(rng, 1e-3, 0.03 if turns else 1), life * between(rng, 3e-3, 1)
    if is_round:
        gap, age = pick(rng, near(gap), min(720, life), min(8760, life)), near(age)
    if isinstance(model, mmp.Plant):
        changed = replace(
            model, blocks={name: _with_idle_options(x, rng, gap, age) for name, x in model.blocks.items()}
        )
    else:
        changed = _with_idle_options(model, rng, gap, age)
    mission = near_a_date(rng, gap, gap, gap / 30)
    return random_plants.plant_case(model, chain, mission, is_round)._replace(system=changed)
