"""Systems drawn at random over every option, each with its exact figures."""

import math
from typing import NamedTuple

import numpy as np

from chains import Chain, TooLarge
from mmp import Exponential, Gamma, Lognormal, Mixture, System, Uniform, Weibull
from naive import of_unit
from reference import erlang

MOST_STATES = 900
"""The chain of a mission takes about a second at this size."""
SMALLEST = 1e-200
"""Chains with a failure rate under this are near the end of the floats."""


class Case(NamedTuple):
    system: System
    mission: float
    truth: dict  # by the name of the figure


def between(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def pick(rng, *options):
    return options[rng.integers(len(options))]


def with_infants(rng, adult):
    """A maker of laws in which up to 30% of the times are 10 to 1,000 times shorter than the rest."""
    share, brevity = between(rng, 0.01, 0.3), between(rng, 1e-3, 0.1)
    return lambda mean: Mixture([Exponential(mean=brevity * mean), adult(mean)], [share, 1 - share])


def erlang_of(stages):
    return lambda mean: erlang(stages, mean) if stages > 1 else Exponential(mean=mean)


def phased_life(rng):
    """A function from a mean to a law."""
    kind = pick(rng, "exponential", "wear", "wear", "wear", "infant", "bathtub")
    adult = erlang_of(pick(rng, 2, 3, 4, 8) if kind in ("wear", "bathtub") else 1)
    return with_infants(rng, adult) if kind in ("infant", "bathtub") else adult


def phased_repair(rng):
    if rng.random() < 0.2:
        return lambda mean: Mixture([Exponential(mean=mean / 2), Exponential(mean=5.5 * mean)], [0.9, 0.1])
    return erlang_of(pick(rng, 1, 1, 2, 3))


def any_life(rng):
    shape, cv, start = between(rng, 0.5, 12), between(rng, 0.2, 2), rng.uniform(0, 0.9)
    return pick(
        rng,
        lambda mean: Weibull(shape=shape, scale=mean),
        lambda mean: Lognormal(mean=mean, cv=cv),
        lambda mean: Uniform(start * mean, (2 - start) * mean),
        with_infants(rng, lambda mean: Weibull(shape=1 + 2 * shape, scale=mean)),
    )


def any_repair(rng):
    cv = between(rng, 0.1, 3)
    return pick(rng, lambda mean: Lognormal(mean=mean, cv=cv), lambda mean: Gamma(mean=mean, cv=cv))


def laws_of_units(rng, units, life_of, repair_of):
    """Lives and repairs, alike or with means up to 1,000 times apart."""
    scale, ratio = between(rng, 1e-2, 1e5), between(rng, 1e-6, 1e-1)
    life, repair = life_of(rng), repair_of(rng)
    if rng.random() < 0.5:
        return life(scale), repair(ratio * scale)
    spread = between(rng, 2, 1000)
    means = scale * spread ** rng.permutation([0, 1, *rng.random(units - 2)])
    one_family = rng.random() < 0.5
    lives = [(life if one_family else life_of(rng))(float(mean)) for mean in means]
    lengths = pick(rng, np.full(units, scale), means, rng.permutation(means) * spread**-0.5)
    return lives, [(repair if one_family else repair_of(rng))(float(ratio * length)) for length in lengths]


def phased_system(rng):
    units = int(rng.integers(2, 7))
    required = units if rng.random() < 0.04 else int(rng.integers(1, units))
    life, repair = laws_of_units(rng, units, phased_life, phased_repair)
    options = {
        "standby": pick(rng, "hot", "cold", between(rng, 0.02, 0.8)),
        "crews": pick(rng, 1, int(rng.integers(1, units + 1))),
        "age_when_down": bool(rng.random() < 0.25),
    }
    one_life, one_repair = (laws[0] if isinstance(laws, list) else laws for laws in (life, repair))
    if required < units and rng.random() < 0.25:
        options["switch_failure"] = between(rng, 1e-5, 0.3)
    if required < units and options["standby"] != "hot" and rng.random() < 0.15:
        options["switchover"] = Exponential(mean=one_repair.mean() * between(rng, 0.01, 3))
    if rng.random() < 0.2:
        options["shock"] = erlang_of(pick(rng, 1, 1, 1, 2))(one_life.mean() * between(rng, 3, 1e12))
    return System(life, repair, units=units, required=required, **options)


def by_chain(rng):
    system = phased_system(rng)
    chain = Chain(system, MOST_STATES)
    return case_of(
        system, chain, of_unit(system.life, int(rng.integers(system.units))).mean() * between(rng, 0.03, 100)
    )


def case_of(system, chain, mission):
    if not chain.unavailability > SMALLEST:
        raise TooLarge
    truth = {name: getattr(chain, name) for name in ("mean_uptime", "mean_downtime", "unavailability", "mttf")}
    truth["unreliability"] = float(chain.unreliability(mission))
    down, mean_down, failures = chain.mission(mission)
    truth |= {"availability": 1 - down, "mean_availability": 1 - mean_down, "mean_failures": failures}
    truth |= {"unavailability at the end": down, "mean_unavailability": mean_down, "mean_failures, rare": failures}
    return Case(system, mission, truth)


def by_product_form(rng):
    """Hot units with a crew each: whatever the laws, a set of failed units has the product of their odds."""
    units = int(rng.integers(2, 7))
    life, repair = laws_of_units(rng, units, any_life, any_repair)
    required, ageing = int(rng.integers(1, units)), bool(rng.random() < 0.5)
    system = System(life, repair, units=units, required=required, crews=units, age_when_down=ageing)
    spares, up, down, failures = units - required, 0.0, 0.0, 0.0
    for failed in np.ndindex(*[2] * units):
        means = [(of_unit(system.life, u).mean(), of_unit(system.repair, u).mean()) for u in range(units)]
        odds = math.prod(repair / life for (life, repair), out in zip(means, failed, strict=True) if out)
        if sum(failed) <= spares:
            up += odds
        elif ageing or sum(failed) == spares + 1:
            down += odds
        if sum(failed) == spares:
            failures += odds * sum(1 / life for (life, _), out in zip(means, failed, strict=True) if not out)
    truth = {"mean_uptime": up / failures, "mean_downtime": down / failures, "unavailability": down / (up + down)}
    return Case(system, math.nan, truth)


def draw_case(seed, number):
    """One case of a seed. A system whose chain would be too large is drawn anew."""
    rng = np.random.default_rng([seed, number])
    if rng.random() < 0.15:
        return by_product_form(rng)
    while True:
        try:
            return by_chain(rng)
        except TooLarge:
            continue
