"""Systems with many spares, drawn at random, each with its exact figures."""

import math

import numpy as np

from chains import Chain, TooLarge
from mmp import Exponential, System
from random_systems import MOST_STATES, Case, any_life, any_repair, between, case_of, erlang_of, of_call, pick


def product_form(system):
    """Hot units with a crew each: the odds of a number of failed units are a coefficient of a product."""
    laws = [(life.mean(), repair.mean()) for life, repair, _ in system._spec.block.each_unit]
    spares = system.units - system.required
    odds, flows = np.eye(len(laws) + 1)[0], np.zeros(len(laws) + 1)
    for life, repair in laws:
        flows = flows + np.roll(flows, 1) * repair / life + odds / life
        odds = odds + np.roll(odds, 1) * repair / life
    up, down = odds[: spares + 1].sum(), odds[spares + 1 : None if system.age_when_down else spares + 2].sum()
    return {
        "mean_uptime": up / flows[spares],
        "mean_downtime": down / flows[spares],
        "unavailability": down / (up + down),
    }


def draw_case(seed, number):
    rng = np.random.default_rng([seed, number, 3])
    while True:
        spares, life, ratio = int(between(rng, 5, 30)), between(rng, 1e-2, 1e5), between(rng, 1e-5, 3e-2)
        units, ageing = spares + int(between(rng, 1, 100)), bool(rng.random() < 0.3)
        options = {"units": units, "required": units - spares, "age_when_down": ageing}
        if rng.random() < 0.5:
            kinds = [
                (any_life(rng)(life * between(rng, 1, 5)), any_repair(rng)(life * ratio))
                for _ in range(pick(rng, 1, 1, 3))
            ]
            lives, repairs = zip(*(kinds[unit % len(kinds)] for unit in range(units)), strict=True)
            system = System(list(lives), list(repairs), crews=units, **options)
            return Case(system, math.nan, of_call("simulate", product_form(system)))
        options |= {"crews": pick(rng, units, units, units, 1, 3), "standby": pick(rng, "hot", "hot", "hot", "cold")}
        system = System(Exponential(mean=life), erlang_of(pick(rng, 1, 1, 2))(life * ratio), **options)
        try:
            case = case_of(system, Chain(system, MOST_STATES // 3), life * between(rng, 0.03, 30))
        except TooLarge:
            continue
        return case._replace(truth={name: x for name, x in case.truth.items() if name != "transient.unavailability"})
