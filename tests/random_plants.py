"""Plants and maintained systems drawn at random, each with its exact figures."""

import numpy as np

import mmp
from chains import TooLarge
from mmp import Exponential
from plant_chains import PlantChain
from random_systems import between, case_of, pick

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


def block(rng, most_units, life, repair, test):
    """With maintenance if there is an interval between tests."""
    units = int(rng.integers(1, most_units + 1))
    lives = [Exponential(mean=life * between(rng, 1, 10)) for _ in range(pick(rng, 1, units))]
    options = {
        "required": int(rng.integers(1, units + 1)),
        "crews": pick(rng, 1, 1, 2),
        "age_when_down": bool(rng.random() < 0.3),
    }
    options["standby"] = pick(rng, "hot", "hot", "cold", between(rng, 0.05, 0.8))
    if options["required"] < units and rng.random() < 0.2:
        options["switch_failure"] = between(rng, 1e-3, 0.3)
    if rng.random() < 0.15:
        options["shock"] = Exponential(mean=life * between(rng, 10, 1e4))
    if test is not None:
        if test and rng.random() < 0.7:
            options["inspection"] = mmp.Inspection(test, hidden=pick(rng, 1, between(rng, 0.03, 1)))
        if options["standby"] == "hot" and rng.random() < 0.5:
            options["load_sharing"] = [between(rng, 0.5, 4) for _ in range(units)]
        if rng.random() < 0.3:
            options["stock"] = mmp.Stock(int(rng.integers(3)), Exponential(mean=repair * between(rng, 0.3, 10)))
        options["costs"] = mmp.Costs(repair=between(rng, 1, 100), downtime=between(rng, 1, 100) / repair)
    repairs = Exponential(mean=repair * between(rng, 0.2, 5))
    return mmp.System(lives * (units // len(lives)), repairs, units=units, **options)


def draw_model(rng, life, ratios):
    repair, kind = life * between(rng, *ratios), pick(rng, "plant", "plant", "maintained", "both")
    test = None if kind == "plant" else pick(rng, 0, repair * between(rng, 1, 30))
    if kind == "maintained":
        return block(rng, 4, life, repair, test)
    names = list("abcde"[: rng.integers(2, 6)])
    blocks = {name: block(rng, 6 // len(names) + (name == "a"), life, repair, test) for name in names}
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


def draw_chain(rng, ratios=RATIOS):
    """A model, its chain, and a typical life."""
    while True:
        try:
            life = between(rng, 1e-2, 1e5)
            model = draw_model(rng, life, ratios)
            return model, PlantChain(model, MOST_STATES), life
        except TooLarge:
            continue


def draw_case(seed, number, ratios=RATIOS):
    rng = np.random.default_rng([seed, number, 1])
    model, chain, life = draw_chain(rng, ratios)
    case = case_of(model, chain, life * between(rng, 0.03, 30))
    if isinstance(model, mmp.Plant):
        case.truth.update({name: values[0] for name, values in chain.blocks.items() if name.startswith("share")})
        case.truth.update({"production": chain.production} if model.demand else {})
    if chain.period is None and "cost" in model._spec.further:
        case.truth["cost_rate"] = chain.cost_rate
    return case
