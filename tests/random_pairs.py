"""Cases for the audit that ``exact`` solves with no random numbers: pairs with any laws, and machine-repair queues."""

import itertools
import warnings
from contextlib import suppress

import numpy as np

import mmp
from random_systems import Case, between, pick


def _law(rng, mean, is_life, smooth):
    family, cv = pick(rng, mmp.Weibull, mmp.Gamma, mmp.Lognormal), between(rng, *((0.3, 2) if smooth else (0.1, 5)))
    if smooth or rng.random() < 0.6:
        return family(mean=mean, cv=cv)
    two_modes = mmp.Mixture(
        [mmp.Weibull(mean=mean * pick(rng, 0.01, 0.1), cv=0.5), mmp.Gamma(mean=mean, cv=0.3)], [1, 4]
    )
    shifted = mmp.Weibull(shape=pick(rng, 0.7, 1.5, 3), scale=mean, loc=mean * pick(rng, 0.1, 1))
    observed = mmp.Empirical(mean * rng.lognormal(0, 1, pick(rng, 3, 30)))
    own = (shifted,) if is_life else (mmp.Deterministic(mean), observed)
    return pick(rng, mmp.Uniform(mean * pick(rng, 0, 0.5), 1.5 * mean), two_modes, *own)


def draw_pair(rng, smooth=False):
    life, repair = (
        _law(rng, 1000, True, smooth),
        _law(rng, 1000 * between(rng, pick(rng, 1e-7, 0.03), 2), False, smooth),
    )
    return mmp.System(life, repair, standby=pick(rng, "hot", "hot", "hot", 0.5))


def draw_queue(rng):
    units = int(rng.integers(3, 9))
    options = {"required": int(rng.integers(max(units - 4, 1), units)), "age_when_down": bool(rng.integers(2))}
    repair = _law(rng, between(rng, 0.01, 100), False, False)
    return mmp.System(mmp.Exponential(mean=1000), repair, units=units, standby=pick(rng, "hot", "cold", 0.3), **options)


def draw_case(seed, number):
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, number, 12, attempt])
        system, mission = (draw_pair if number % 3 else draw_queue)(rng), between(rng, 300, 10_000)
        with suppress(ValueError, mmp.AccuracyWarning), warnings.catch_warnings(action="error"):
            found = mmp.exact(system)
            names = "mean_uptime", "mean_downtime", "mean_steps", "unavailability"
            truth = {f"simulate.{name}": getattr(found, name) for name in names}
            truth |= {f"first_failure.{name}": getattr(found, name) for name in ("mttf", "mean_idle_time")}
            errors = {name: 1e-6 * value for name, value in truth.items()}
            if 1e-20 < (risk := found.unreliability(mission, "new")) < 0.9:
                truth["first_failure.unreliability"], errors["first_failure.unreliability"] = risk, 5e-4 * risk
            return Case(system, mission, truth, errors)
