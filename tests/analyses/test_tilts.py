"""What the event tree cannot force gets a warning. The true figures are sums of Gamma times, and Erlang's formula."""

import math
import re
import warnings

import numpy as np
import pytest
from scipy import linalg, stats

import mmp
from chains import evolve
from mmp import Deterministic as D
from mmp import Gamma, Plant, Replacement, Stock, System
from reference import E, L, W, assert_close

NARROW = L(1000, 0.05)


def at(time):
    return lambda model, **x: mmp.transient(model, [time], target="unavailability", **x).unavailability[0]


def by(time):
    return lambda model, **x: mmp.first_failure(model, times=[time], **x).unreliability(time)


def serviced(duration, units=1, life=None, **dates):
    plan = Replacement(duration=duration, **dates)
    return System(life or E(1e9), D(8), units=units, required=units, age_when_down=units > 1, replacement=plan)


def behind_a_shop(life):
    """A cold pair whose crew serves ten machines first, in series with a hot pair; and its mean up time. The wait is
    the time that the machines' queue takes to empty, which has a phase-type law."""
    blocks = {
        "shop": System(E(200), E(8), units=10, age_when_down=True),
        "ok": (D(math.inf), D(1)),
        "pumps": System(life, D(8), standby="cold"),
        "valves": System(E(4e6), D(8)),
    }
    structure = mmp.series(mmp.parallel("shop", "ok"), "pumps", "valves")
    plant = Plant(blocks, structure, crews=[mmp.Crews(1, serves=["shop", "pumps"], order="listed")], age_when_down=True)
    births = np.arange(10, -1, -1) / 200
    found = np.append(1, np.cumprod(births[:-1] * 8))
    step = linalg.expm(np.diag(-births[1:] - 1 / 8) + np.diag(births[1:-1], 1) + np.diag(np.full(9, 1 / 8), -1))
    chances, busy = found[1:] / found.sum(), []
    for _ in range(5000):
        busy, chances = [*busy, chances.sum()], chances @ step
    risk = life.cdf(8) + np.diff(life.cdf(np.arange(5000) + 8)) @ np.sqrt(np.multiply(busy[1:], busy[:-1]))
    return plant, 1 / (risk / life.mean() + 16 / 4e6**2)


SHOP, SHOP_UPTIME = behind_a_shop(L(1000, 0.3))
FLEET = Plant({"fleet": System(E(2e4), D(0), units=20, required=19, stock=Stock(18)), "pair": System(E(5e5), D(8))})
FLEET_RISK = evolve(np.diag([20 / 2e4] * 19 + [19 / 2e4], 1), 5000, np.eye(21)[0])[0][-1] + 5000 * 16 / 5e5**2
STOPS = stats.gamma(4 * 48, scale=0.5)
CASES = {
    "a long life": (
        Plant({"filter": (NARROW, D(8)), "pumps": System(E(1e5), D(8), crews=2)}, age_when_down=True),
        at(1250),
        NARROW.sf(1242) - NARROW.sf(1250) + 6.4e-9,
    ),
    "a long life of a unit that starts old": (
        Plant(
            {"filter": System(NARROW, D(8), units=1, start=900), "pumps": System(E(1e5), D(8), crews=2)},
            age_when_down=True,
        ),
        at(350),
        (NARROW.sf(1242) - NARROW.sf(1250)) / NARROW.sf(900) + 6.4e-9,
    ),
    "a fleet uses up the parts": (FLEET, by(5000), FLEET_RISK),
    "a spare wears out behind many jobs": (SHOP, lambda model, **x: mmp.simulate(model, **x).mean_uptime, SHOP_UPTIME),
    "weekly stops put off a service": (
        Plant(
            {
                "line": serviced(Gamma(mean=2, cv=0.5), life=E(1e7), every=168),
                "pump": serviced(D(4), life=W(4, 2e5), age=7990),
            }
        ),
        at(8120),
        STOPS.sf(126) - STOPS.sf(130) + 8e-7,
    ),
    "thirty services in a queue": (
        Plant(
            {
                "a": serviced(Gamma(mean=8, cv=0.25), 30, every=8760, first=1000),
                "b": serviced(D(8), every=8760, first=1295),
            },
            mmp.parallel("a", "b"),
            age_when_down=True,
        ),
        by(2000),
        stats.gamma(16 * 30, scale=0.5).sf(295) + 7.28e-7,
    ),
    "thirty lives use up the parts": (
        System(E(1000), D(0.1), units=3, standby="cold", stock=Stock(28)),
        by(11_000),
        stats.poisson.sf(30, 11) + 5.5e-8,
    ),
    "six cold units wear out early": (
        Plant({"bank": System(Gamma(mean=1000, cv=0.2), None, units=6, standby="cold"), "valve": (E(4e12), D(8))}),
        by(3500),
        stats.gamma(25 * 6, scale=40).cdf(3500) + 3500 / 4e12,
    ),
    "twenty parts are on order": (
        System(E(1000), D(1e-4), units=1, stock=Stock(20, D(5500))),
        lambda model, **x: mmp.simulate(model, target="unavailability", **x).unavailability,
        stats.poisson.pmf(21, 5.5) / stats.poisson.cdf(21, 5.5) + 1e-7,
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_small_deviations_that_add_up_are_not_left_out_in_silence(name, seed):
    model, figure, truth = CASES[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = figure(model, rtol=0.1, max_time=8, rng=seed)
    low, high = found.interval(0.9999)
    assert low <= truth <= high or any("cannot be trusted" in str(x.message) for x in caught)


def test_the_warning_tells_how_much_is_missing():
    model, figure, truth = CASES["a long life"]
    with pytest.warns(mmp.AccuracyWarning, match="unusual times from Lognormal") as caught:
        found = figure(model, rtol=0.1, rng=1)
    factor = float(re.search(r"give (\S+) times", str(caught[0].message))[1])
    assert factor * found.value == pytest.approx(truth, rel=0.5)


def test_a_life_that_is_never_so_long_gives_no_warning():
    model = CASES["a long life"][0]
    assert at(1500)(model, rtol=0.05, rng=1).value == pytest.approx(6.4e-9, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2, 6))
def test_the_tree_seeks_a_rare_long_outage_among_many_brief_ones(seed):
    model, figure, truth = CASES["twenty parts are on order"]
    with warnings.catch_warnings(action="ignore"):
        assert_close(figure(model, rtol=0.15, method="accelerated", rng=seed), truth, precision=0.1)


@pytest.mark.long
def test_a_spare_that_hardly_wears_gives_no_warning_behind_many_jobs():
    plant, truth = behind_a_shop(W(2, 1e6))
    assert_close(mmp.simulate(plant, rtol=0.05, rng=1).mean_uptime, truth)
