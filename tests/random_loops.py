"""Safety loops, and fleets that share parts and shocks, drawn at random with their exact figures."""

import math
from dataclasses import replace

import numpy as np

import mmp
import random_plants
from chains import TooLarge
from mmp import Exponential
from plant_chains import PlantChain
from random_systems import SMALLEST, Case, between, near, of_call, pick

NEVER = mmp.Deterministic(math.inf)


def _numbers(rng, is_round):
    return lambda low, high: near(between(rng, low, high)) if is_round else between(rng, low, high)


def _some(rng, names, least=1):
    return pick(rng, None, rng.permutation(names)[: rng.integers(least, len(names) + 1)].tolist())


def _shocks(rng, names, life, number):
    laws = (Exponential(mean=number(3 * life, 1e5 * life)) for _ in range(pick(rng, 1, 1, 2)))
    return [mmp.Shock(law, _some(rng, names)) for law in laws]


def _channels(rng, most, life, repair, gap, number):
    """Channels whose failures wait for routine tests, for full tests, or for a renewal."""
    units = int(rng.integers(1, most + 1))

    def test():
        coverage = pick(rng, 1, 0, 0.5, 0.9, 0.99, 1 - between(rng, 1e-4, 0.5))
        return mmp.Inspection(gap, hidden=pick(rng, 1, number(0.03, 1)), coverage=coverage, full=full)

    full, renewal = (gap * pick(rng, 1, 2, 5, 10, 20) for _ in range(2))
    options, mended = {"replacement": mmp.Replacement(every=renewal, renews_failed=True)}, Exponential(mean=repair)
    if (kind := pick(rng, "full", "full", "both", "renewed", "no repair")) == "full":
        options = {}
    full, mended = (None, mended) if kind == "renewed" else (full, None if kind == "no repair" else mended)
    options["inspection"] = pick(rng, test(), test(), [test() for _ in range(units)])
    options |= {"required": pick(rng, 1, int(rng.integers(1, units + 1))), "crews": pick(rng, 1, units)}
    options |= {"age_when_down": bool(rng.random() < 0.6), "standby": pick(rng, "hot", "hot", "hot", "cold")}
    options["beta"] = pick(rng, 0, 0, 0.001, 0.02, 0.1)
    if kind == "full" and rng.random() < 0.15:
        options["stock"] = mmp.Stock(int(rng.integers(3)), Exponential(mean=number(repair, gap + repair)))
    return mmp.System(Exponential(mean=number(life, 10 * life)), mended, units=units, **options)


def draw_loop(rng, life, _, is_round, __):
    number = _numbers(rng, is_round)
    gap = number(1e-5 * life, 0.1 * life)
    repair = number(1e-4 * gap, 0.3 * gap)
    if rng.random() < 0.5:
        return _channels(rng, 3, life, repair, gap, number)
    names = list("abc"[: rng.integers(2, 4)])
    blocks = {name: _channels(rng, 4 - len(names) + (name == "a"), life, repair, gap, number) for name in names}
    options = {"age_when_down": bool(rng.random() < 0.6), "crews": pick(rng, None, None, 1)}
    options["shocks"] = _shocks(rng, names, life, number) if rng.random() < 0.4 else None
    return mmp.Plant(blocks, random_plants.structure(rng, names, True), **options)


def draw_fleet(rng, life, _, is_round, __):
    """Blocks, some of which never fail by themselves, with shared parts, shocks and crews."""
    number, names = _numbers(rng, is_round), list("abcd"[: rng.integers(2, 5)])
    repair, gap = life * between(rng, 1e-7, 1e-2), number(1e-4 * life, 0.1 * life)
    tested, blocks = rng.random() < 0.2, {}
    for name in names:
        units = int(rng.integers(1, 2 + 4 // len(names) // 2 + (name == "a")))
        own = NEVER if name != "a" and rng.random() < 0.15 else Exponential(mean=number(life, pick(rng, 3, 1e3) * life))
        options = {"required": pick(rng, 1, 1, units), "standby": pick(rng, "hot", "cold"), "crews": pick(rng, 1, 2)}
        if tested and rng.random() < 0.5:
            options["inspection"] = mmp.Inspection(gap, hidden=pick(rng, 1, 0.1))
        if units > options["required"] and rng.random() < 0.1:
            options["start"] = [mmp.Failed(), *[0] * (units - 1)]
        mended = Exponential(mean=number(repair, pick(rng, 2, 100) * repair))
        blocks[name] = mmp.System(own, mended, units=units, **options)
    options = {"age_when_down": bool(rng.random() < 0.5), "crews": pick(rng, None, None, 1, 2)}
    if (shares := pick(rng, "stock", "stock", "shocks", "both")) != "shocks":
        lead_time = Exponential(mean=number(repair, max(0.3 * life, 3 * repair)))
        options["stocks"] = [mmp.Stock(pick(rng, 0, 1, 1, 2, 3), lead_time, _some(rng, names, 2))]
    if shares != "stock":
        options["shocks"] = _shocks(rng, names, life, number)
    return mmp.Plant(blocks, random_plants.structure(rng, names, True), **options)


def draw_pool(rng, life, _, is_round, __):
    """Redundant blocks whose cuts need about as many parts as their shared stock has, or more."""
    number, names = _numbers(rng, is_round), list("abcd"[: rng.integers(2, 5)])
    repair, blocks = life * between(rng, 1e-6, 1e-3), {}
    for name in names:
        units = 1 + int(name == "a" and len(names) < 4 and rng.random() < 0.7)
        laws = (Exponential(mean=number(x, pick(rng, 2, 30) * x)) for x in (life, repair))
        blocks[name] = mmp.System(*laws, units=units, crews=2, standby=pick(rng, "hot", "cold"))
    stock = mmp.Stock(pick(rng, 1, 2, 2, 3), Exponential(mean=number(3 * repair, max(0.02 * life, 10 * repair))))
    structure = mmp.k_of_n(pick(rng, 1, 1, 2) if len(names) > 2 else 1, *names)
    options = {"crews": pick(rng, None, None, 2), "age_when_down": bool(rng.random() < 0.5)}
    return mmp.Plant(blocks, structure, stocks=[stock], **options)


def draw_mission(seed, number):
    """A fleet with no resupply. It has no long run."""
    rng = np.random.default_rng([seed, number, 10])
    while True:
        is_round = bool(rng.random() < 0.5)
        life = _numbers(rng, is_round)(1e3, 1e7)
        if rng.random() < 0.35:
            units, size = int(rng.integers(1, 5)), int(rng.integers(6))
            laws = Exponential(mean=life), Exponential(mean=life * between(rng, 1e-7, 1e-2))
            options = {"required": int(rng.integers(1, units + 1)), "standby": pick(rng, "hot", "cold")}
            model = mmp.System(*laws, units=units, stock=mmp.Stock(size), **options)
        elif (model := draw_fleet(rng, life, None, is_round, None)).stocks:
            model = replace(model, stocks=[replace(model.stocks[0], lead_time=None)])
        else:
            continue
        try:
            chain = PlantChain(model, random_plants.MOST_STATES)
        except TooLarge:
            continue
        mission = _numbers(rng, is_round)(1e-3 * life, 3 * life)
        if chain.up[0] and (risk := chain.unreliability(mission)) > SMALLEST:
            break
    down, mean_down, failures = chain.mission(mission)
    figures = {"unavailability": down, "mean_unavailability": mean_down, "mean_failures": failures}
    figures |= {"stockout": chain.stockout(mission)} if chain.period is None else {}
    truth = of_call("transient", figures) | of_call("first_failure", {"unreliability": risk, "reliability": 1 - risk})
    return Case(model, mission, truth, round=is_round)
