"""Small plants with trains, graces and overhauls, drawn at random. Each has an exact chain."""

import math
from dataclasses import replace

import numpy as np

import mmp
from chains import TooLarge
from mmp import Exponential
from naive import parts_of
from random_plants import block
from random_systems import between, near, pick


def structure(rng, names, ride):
    """With trains and graces at any depth. ``ride`` draws the time of a grace."""
    part = names[0]
    if len(names) > 1:
        groups = np.array_split(np.array(names, object), rng.integers(2, len(names) + 1))
        parts = [structure(rng, list(own), ride) for own in groups]
        k = pick(rng, 1, len(parts) - 1)
        trains = mmp.trains(k, *parts, running=pick(rng, k, k, k + 1), fail_back=bool(rng.random() < 0.4))
        part = pick(rng, trains, trains, mmp.series(*parts), mmp.parallel(*parts))
    return mmp.grace(ride(), part) if rng.random() < 0.17 else part


def in_trains(whole):
    inside = (x for part in parts_of(whole) if getattr(part, "_trains", None) for x in parts_of(part))
    return [name for name in dict.fromkeys(inside) if isinstance(name, str)]


def draw_remembering(rng, life, ratios, is_round, plain):
    def number(low, high):
        return near(between(rng, low, high)) if is_round else between(rng, low, high)

    def overhaul(units, **more):
        duration = Exponential(mean=number(0.1 * repair, 10 * repair))
        dates = {"every": gap * pick(rng, 1, 2, 3)} if rng.random() < 0.25 else {}
        failed = None if dates and rng.random() < 0.6 else int(rng.integers(min(units, 2), units + 1))
        return mmp.Overhaul(duration, failed=failed, cost=pick(rng, 0, 50), **dates, **more)

    repair = life * between(rng, *ratios)
    gap = number(max(30 * repair, life / 300), max(life / 3, 100 * repair))
    test = None if rng.random() < plain else pick(rng, 0, 0, gap)
    if rng.random() < 0.2:
        system = block(rng, 5, life, repair, test, number)
        return replace(system, overhaul=[overhaul(system.units) for _ in range(pick(rng, 1, 1, 2))])
    names = list("abcd"[: rng.integers(1, 5)])
    blocks = {name: block(rng, math.ceil(4 / len(names)), life, repair, test, number) for name in names}
    whole = structure(rng, names, lambda: Exponential(mean=number(0.1 * repair, 100 * repair)))
    for name in in_trains(whole):
        blocks[name] = replace(blocks[name], switch_failure=between(rng, 1e-5, 0.1) * (rng.random() < 0.3))
    for name in (name for name in names if rng.random() < 0.12):
        blocks[name] = replace(blocks[name], overhaul=overhaul(blocks[name].units))
    options = {"age_when_down": bool(rng.random() < 0.4), "crews": pick(rng, None, None, 1, 2)}
    if rng.random() < 0.25:
        renews = pick(rng, names, names[:2])
        options["overhauls"] = overhaul(sum(blocks[name].units for name in renews), renews=renews)
    if rng.random() < 0.2:
        options |= {"capacity": {name: pick(rng, 1, 2, 5) for name in names}, "demand": pick(rng, 1, 2, 3)}
    try:
        plant = mmp.Plant(blocks, whole, **options)
    except ValueError as error:
        assert "with all units good" in str(error)
        raise TooLarge from None
    if not plant._spec.rules & {"trains", "a grace time", "overhauls"}:
        raise TooLarge
    return plant
