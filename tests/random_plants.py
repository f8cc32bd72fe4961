"""Plants and maintained systems drawn at random, each with its exact figures."""

import re

import numpy as np

import mmp
from chains import TooLarge
from mmp import Exponential
from plant_chains import PlantChain
from random_systems import SMALLEST, between, case_of, near, near_a_date, of_call, of_cycles, pick

MOST_STATES = 300
RATIOS = 1e-6, 0.3
"""Of repair to life."""


def structure(rng, names, repeats):
    if len(names) == 1:
        return names[0]
    if repeats and len(names) >= 3 and rng.random() < 0.3:
        ends = [(0, 2), (2, 1), (0, 1)] if len(names) < 5 else [(0, 2), (0, 3), (2, 3), (2, 1), (3, 1)]
        parts = [structure(rng, list(own), repeats) for own in np.array_split(np.array(names, object), len(ends))]
        return mmp.network(dict(zip(parts, ends, strict=True)), 0, 1, directed=bool(rng.random() < 0.3))
    groups = np.array_split(np.array(names, object), rng.integers(2, len(names) + 1))
    parts = [structure(rng, list(own), repeats) for own in groups] + [pick(rng, *names)] * (
        repeats and rng.random() < 0.2
    )
    return pick(rng, mmp.series(*parts), mmp.parallel(*parts), mmp.k_of_n(int(rng.integers(1, len(parts) + 1)), *parts))


def block(rng, most_units, life, repair, test, number):
    """With maintenance if there is an interval between tests. ``number`` draws a time between two bounds."""
    units = int(rng.integers(1, most_units + 1))
    lives = [Exponential(mean=number(life, 10 * life)) for _ in range(pick(rng, 1, units))]
    options = {
        "required": int(rng.integers(1, units + 1)),
        "crews": pick(rng, 1, 1, 2),
        "age_when_down": bool(rng.random() < 0.3),
    }
    options["standby"] = pick(rng, "hot", "hot", "cold", between(rng, 0.05, 0.8))
    if options["required"] < units and rng.random() < 0.2:
        options["switch_failure"] = between(rng, 1e-3, 0.3)
    if rng.random() < 0.15:
        options["shock"] = Exponential(mean=number(10 * life, 1e4 * life))
    if test is not None:
        if test and rng.random() < 0.7:
            tests = [mmp.Inspection(test, hidden=pick(rng, 1, number(0.03, 1))) for _ in range(units)]
            options["inspection"] = pick(rng, tests[0], tests[0], tests)
        if options["required"] < units and rng.random() < 0.25:
            options["start"] = list(rng.permutation([mmp.Failed(), *[pick(rng, 0, life)] * (units - 1)]))
        if options["standby"] == "hot" and rng.random() < 0.5:
            options["load_sharing"] = [between(rng, 0.5, 4) for _ in range(units)]
        if rng.random() < 0.2:
            options["stock"] = mmp.Stock(int(rng.integers(3)), Exponential(mean=number(0.3 * repair, 10 * repair)))
        options["costs"] = mmp.Costs(repair=between(rng, 1, 100), downtime=between(rng, 1, 100) / repair)
    repairs = [Exponential(mean=number(0.2 * repair, 5 * repair)) for _ in range(pick(rng, 1, units))]
    return mmp.System(lives * (units // len(lives)), repairs * (units // len(repairs)), units=units, **options)


def draw_model(rng, life, ratios, is_round, plain):
    def number(low, high):
        return near(between(rng, low, high)) if is_round else between(rng, low, high)

    repair = life * between(rng, *ratios)
    test = pick(rng, number(repair, 30 * repair), number(repair, max(life / 3, 3 * repair)))
    if is_round and (usual := [gap for gap in (24, 720, 8760) if repair < gap < life]):
        test = pick(rng, *usual)
    test = None if rng.random() < plain else pick(rng, 0, test, test)
    if rng.random() < 0.45:
        return block(rng, 4, life, repair, test, number)
    names = list("abcde"[: rng.integers(2, 6)])
    blocks = {name: block(rng, 6 // len(names) + (name == "a"), life, repair, test, number) for name in names}
    options = {"age_when_down": bool(rng.random() < 0.4)}
    if limited := rng.random() < 0.25:
        options |= {"capacity": {name: pick(rng, 1, 2, 5) for name in names[1:]}, "demand": pick(rng, 2, 3, 6)}
    crews = mmp.Crews(
        pick(rng, 1, 2), list(rng.permutation(names)[: rng.integers(2, 6)]), pick(rng, "failure", "listed")
    )
    try:
        return mmp.Plant(blocks, structure(rng, names, not limited), crews=pick(rng, None, 1, 2, crews), **options)
    except ValueError as error:
        assert "with all units good" in str(error)
        raise TooLarge from None


def draw_unlike(rng, life, ratios, is_round, _):
    """Blocks whose lives differ ten-thousandfold and whose repairs a thousandfold, with shared crews and slow parts."""

    def number(low, high):
        return near(between(rng, low, high)) if is_round else between(rng, low, high)

    names, repair, blocks = list("abcd"[: rng.integers(2, 5)]), life * between(rng, 1e-7, 1e-3), {}
    for name in names:
        slower, units = (
            pick(rng, 1, between(rng, 1, 1e3)),
            int(rng.integers(1, 2 + 6 // len(names) // 2 + (name == "a"))),
        )
        options = {"required": pick(rng, 1, 1, max(units - 1, 1)), "standby": pick(rng, "hot", "cold")}
        if rng.random() < 0.25:
            options["stock"] = mmp.Stock(int(rng.integers(1, 3)), Exponential(mean=number(repair, 1e3 * repair)))
        if rng.random() < 0.15:
            options["start"] = list(rng.permutation([mmp.Failed(), *[pick(rng, 0, mmp.Failed())] * (units - 1)]))
        laws = Exponential(mean=number(life, 1e4 * life)), Exponential(mean=number(repair, 2 * repair) * slower)
        blocks[name] = mmp.System(*laws, units=units, **options)
    crews = mmp.Crews(pick(rng, 1, 1, 2), list(rng.permutation(names)), pick(rng, "failure", "listed"))
    return mmp.Plant(blocks, structure(rng, names, True), crews=crews, age_when_down=bool(rng.random() < 0.4))


def draw_chain(rng, ratios=RATIOS, plain=0.3, draw=draw_model):
    """A model, its chain, a typical life, and whether its numbers are round. The share ``plain`` is not maintained."""
    is_round = bool(rng.random() < 0.5)
    while True:
        try:
            life = near(between(rng, 1e3, 1e7)) if is_round else between(rng, 1e-2, 1e5)
            model = draw(rng, life, ratios, is_round, plain)
            chain = PlantChain(model, MOST_STATES)
            if chain.up[0] and chain.is_regular and chain.unavailability > SMALLEST:
                return model, chain, life, is_round
        except TooLarge:
            continue


def plant_case(model, chain, mission, is_round):
    case, (production, cost) = case_of(model, chain, mission), chain.rewards(mission)
    truth = case.truth | (of_cycles(chain, mission) if chain.period is None else {})
    if isinstance(model, mmp.Plant):
        truth |= of_call("simulate", {name: x[0] for name, x in chain.blocks.items() if name.startswith("share")})
        truth = {name: x for name, x in truth.items() if not np.isnan(x)}
        truth |= {"simulate.production": chain.production, "transient.production": production} if model.demand else {}
    if chain.period is None and "cost" in model._spec.further:
        truth |= {"simulate.cost_rate": chain.cost_rate, "transient.mean_cost": cost}
    if chain.period is None and chain.paths[0].stocks:
        stocks = chain.stocks
        figures = {"fill_rate": stocks["overall"]} | {name: stocks[name][0] for name in ("mean_wait", "mean_on_shelf")}
        truth |= of_call("simulate", {name: x for name, x in figures.items() if x >= 0})
        truth["transient.stockout"] = chain.stockout(mission)
    if any(regime.renewals for regime in model._spec.regimes):  # the chain does not count renewals as steps
        del truth["simulate.mean_steps"]
    if any(jumps[np.ix_(chain.up, ~chain.up)].any() for jumps in chain.jumps):  # nor the outages that begin on a date
        truth = {name: x for name, x in truth.items() if re.search("availability|production", name)}
    return case._replace(truth=truth, round=is_round)


def draw_case(seed, number, draw=draw_model):
    rng = np.random.default_rng([seed, number, 1])
    model, chain, life, is_round = draw_chain(rng, draw=draw)
    mission, repair = (
        life * between(rng, 0.03, 30),
        (chain.paths[0].option("repair", 0) or Exponential(mean=chain.gap)).mean(),
    )
    if chain.failed[0] and rng.random() < 0.7:
        mission = repair * between(rng, 1, 30)
    elif chain.period:
        dates = len(chain.jumps)
        date = chain.gap * pick(rng, dates, 3 if dates < 2 else dates - 1, max(round(mission / chain.gap), 1))
        return plant_case(model, chain, near_a_date(rng, date, chain.gap, repair * between(rng, 0.1, 10)), is_round)
    return plant_case(model, chain, near(mission) if is_round else mission, is_round)
