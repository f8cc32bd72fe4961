"""Cases for the audit whose options act on each other at high rarity. Their answers come from a long run of the event
tree, and the tree itself is held against the answers of other kinds."""

import itertools
import math
import warnings

import numpy as np

import mmp
import random_loops
import random_plants
import random_references
import random_systems
from mmp import Deterministic, Exponential, Lognormal, Weibull
from random_maintenance import Draw
from random_systems import Case, between, pick
from reference import by_the_tree

YEAR = 8760
_SEARCH = 4
"""A reference's tree explores for so many times as long as a call's."""
_QUESTIONS = (
    ("simulate", "mean_uptime"),
    ("simulate", "unavailability"),
    ("first_failure", "mttf"),
    ("first_failure", "unreliability"),
    ("transient", "mean_unavailability"),
    ("transient", "unavailability"),
)


def _by_a_long_search(model, mission, rng, questions=_QUESTIONS, **more):
    """A case with one answer; or None if the tree gives none that it trusts."""
    call, name = pick(rng, *questions)
    options = {"target": name, "rtol": 0.03, "max_time": 6, "threads": 1, "progress": False, "rng": rng}
    options |= {"times": [mission]} if call == "transient" or name == "unreliability" else {}
    with warnings.catch_warnings(record=True, action="always") as warned:
        run = by_the_tree(lambda: getattr(mmp, call)(model, method="accelerated", **options), _SEARCH)
        figure = getattr(run, name)
    figure = figure(mission) if callable(figure) else figure[0] if call == "transient" else figure
    if any(not str(x.message).endswith("the precision there is") for x in warned) or not 0 < figure.value < math.inf:
        return None
    key = f"{call}.{name}"
    return Case(model, mission, {key: figure.value}, {key: math.hypot(figure.stderr, 1e-3 * figure.value)}, **more)


def serviced_plant(rng):
    """One to three pairs in series, most of them serviced yearly, with shared crews and perhaps a shared stock."""
    blocks, pairs = {}, []
    for pair in "abc"[: rng.integers(1, 4)]:
        life = pick(
            rng, Weibull(shape=3, scale=1e6), Weibull(shape=2, scale=between(rng, 1e5, 3e6)), Exponential(mean=1e6)
        )
        repair = pick(rng, Exponential(mean=24), Exponential(mean=72), Lognormal(mean=24, cv=1))
        service = pick(rng, Deterministic(4), Deterministic(8), Lognormal(mean=8, cv=0.3), Lognormal(mean=24, cv=0.5))
        first, apart = 24 * int(rng.integers(1, 180)), pick(rng, 48, 168, 720, YEAR // 2, round(between(rng, 48, 4000)))
        plans = [mmp.Replacement(every=YEAR, first=date, duration=service) for date in (first, first + apart)]
        for unit, plan in enumerate(plans if rng.random() < 0.8 else [None, None], 1):
            blocks[f"{pair}{unit}"] = mmp.System(life, repair, units=1, replacement=plan)
        pairs.append(mmp.parallel(f"{pair}1", f"{pair}2"))
    stocks = [mmp.Stock(int(rng.integers(1, 4)), pick(rng, Deterministic(720), Lognormal(mean=300, cv=0.5)))]
    return mmp.Plant(blocks, mmp.series(*pairs), crews=pick(rng, 1, 1, 2), stocks=pick(rng, None, None, stocks))


def serviced(seed, number):
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, number, 11, attempt])
        questions = (*_QUESTIONS[:2], *_QUESTIONS[:5])
        if case := _by_a_long_search(serviced_plant(rng), YEAR * pick(rng, 1, 2, 10), rng, questions, round=True):
            return case


def together(seed, number):
    """Every option and law, with lives up to a hundred times as long as in the other kinds."""
    for attempt in itertools.count():
        key = [seed, number, 12, attempt]
        rng = np.random.default_rng([*key, 1])
        draw = Draw(key, longer=pick(rng, 1, 10, 100))
        if "fixed life" in draw.uses or len(draw.uses) < 2 or not random_references.is_answerable(draw.model):
            continue
        if case := _by_a_long_search(draw.model, draw.mission, rng, round=draw.round):
            return case


def of_other_kinds(seed, number):
    """A case with an independent answer, for the tree to answer."""
    draws = random_plants.draw_unlike, random_loops.draw_loop, random_loops.draw_fleet, random_loops.draw_pool
    kinds = (
        *(lambda *key, draw=draw: random_plants.draw_case(*key, draw=draw) for draw in draws),
        random_plants.draw_case,
        random_systems.draw_case,
        random_references.by_independent_units,
        random_references.by_plain_simulation,
    )
    return kinds[number % len(kinds)](seed, 10_000 + number)._replace(method="tree")
