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
COMPLEMENTS = "reliability", "availability", "mean_availability", "production", "fill_rate"
"""Figures that are often near 1, and are found by subtracting from it."""


class Case(NamedTuple):
    system: System
    mission: float
    truth: dict  # by "call.figure"
    errors: dict | None = None  # the standard errors of those that are not exact
    method: str = "auto"
    round: bool = False


def between(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def pick(rng, *options):
    return options[rng.integers(len(options))]


def near(x):
    """The round number that is nearest."""
    return min((float(f"{digit}e{math.floor(math.log10(x))}") for digit in (1, 2, 5, 10)), key=lambda y: abs(y / x - 1))


def near_a_date(rng, first, every, soon, tick=1.0):
    """A time at a date of a calendar, just before it, just after it, or ``soon`` after it."""
    date = (first or every) + every * int(rng.integers(2))
    return tick * pick(rng, date, date, date * (1 - 1e-9), date * (1 + 1e-9), date + soon, date + soon)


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


def laws_of_units(rng, units, life_of, repair_of, is_round):
    """Lives and repairs, alike or with means up to 1,000 times apart."""
    scale, ratio = between(rng, 1e-2, 1e5), between(rng, 1e-6, 1e-1)
    scale, ratio = (near(scale), near(ratio)) if is_round else (scale, ratio)
    life, repair = life_of(rng), repair_of(rng)
    if rng.random() < 0.5:
        return life(scale), repair(ratio * scale)
    spread = between(rng, 2, 1000)
    means = scale * spread ** rng.permutation([0, 1, *rng.random(units - 2)])
    means = np.array([near(mean) for mean in means]) if is_round else means
    one_family = rng.random() < 0.5
    lives = [(life if one_family else life_of(rng))(float(mean)) for mean in means]
    lengths = pick(rng, np.full(units, scale), means, rng.permutation(means) * spread**-0.5)
    return lives, [(repair if one_family else repair_of(rng))(float(ratio * length)) for length in lengths]


def phased_system(rng, is_round):
    units = int(rng.integers(2, 7))
    required = units if rng.random() < 0.04 else int(rng.integers(1, units))
    life, repair = laws_of_units(rng, units, phased_life, phased_repair, is_round)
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


def by_chain(rng, is_round):
    system = phased_system(rng, is_round)
    chain = Chain(system, MOST_STATES)
    mission = of_unit(system.life, int(rng.integers(system.units))).mean() * between(rng, 0.03, 100)
    case = case_of(system, chain, near(mission) if is_round else mission)
    return case._replace(truth=case.truth | of_cycles(chain, case.mission), round=is_round)


def of_call(call, figures):
    return {f"{call}.{name}": float(value) for name, value in figures.items()}


def case_of(system, chain, mission):
    if not chain.unavailability > SMALLEST:
        raise TooLarge
    names = "mean_uptime", "mean_downtime", "mean_cycle", "mean_steps", "unavailability"
    truth = of_call(
        "simulate", {name: getattr(chain, name) for name in names} | {"availability": 1 - chain.unavailability}
    )
    risk = chain.unreliability(mission)
    figures = {
        "mttf": chain.mttf,
        "mean_idle_time": chain.mean_idle_time,
        "unreliability": risk,
        "reliability": 1 - risk,
    }
    truth |= of_call("first_failure", figures)
    down, mean_down, failures = chain.mission(mission)
    figures = {"availability": 1 - down, "mean_availability": 1 - mean_down, "mean_failures": failures}
    truth |= of_call("transient", figures | {"unavailability": down, "mean_unavailability": mean_down})
    return Case(system, mission, truth)


def of_cycles(chain, time):
    """The figures that only plain simulation gives."""
    risk = chain.unreliability_when_restored(time)
    figures = {"uptime_variance": chain.variance(up=True), "downtime_variance": chain.variance(up=False)}
    return of_call("simulate", figures | {"unreliability": risk, "reliability": 1 - risk})


def by_product_form(rng, is_round):
    """Hot units with a crew each: whatever the laws, a set of failed units has the product of their odds."""
    units = int(rng.integers(2, 7))
    life, repair = laws_of_units(rng, units, any_life, any_repair, is_round)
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
    return Case(system, math.nan, of_call("simulate", truth), round=is_round)


def draw_case(seed, number):
    """One case of a seed. A system whose chain would be too large is drawn anew."""
    rng = np.random.default_rng([seed, number])
    is_round = bool(rng.random() < 0.5)
    if rng.random() < 0.15:
        return by_product_form(rng, is_round)
    while True:
        try:
            return by_chain(rng, is_round)
        except TooLarge:
            continue
