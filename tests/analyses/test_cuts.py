"""The minimal cut sets, and the ways to fail that begin outside a cut."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmp
import random_plants
from chains import Chain
from mmp import Exponential, Failed, Gamma, Mixture, Plant, Stock, System
from mmp._rare.jobs.cuts import cuts_of
from mmp_kernels.tally import UP
from plant_chains import PlantChain
from reference import assert_close, erlang

FAST = {"rtol": 0.02, "rng": 1}


def E(mean):
    return Exponential(mean=mean)


@given(st.integers(0, 10_000), st.integers(2, 5), st.booleans())
def test_the_cuts_are_the_least_states_that_are_down(seed, count, limited):
    rng, names = np.random.default_rng(seed), list("abcde"[:count])
    sizes = rng.integers(1, 4, count)
    blocks = {
        x: System(E(1), E(1), units=n, required=rng.integers(1, n + 1)) for x, n in zip(names, sizes, strict=True)
    }
    options = {"capacity": dict.fromkeys(names[1:], 2), "demand": 2} if limited else {}
    spec = Plant(blocks, random_plants.structure(rng, names, not limited), **options)._spec
    down = {state for state in itertools.product(*(range(n + 1) for n in sizes)) if not spec.is_up(state)}
    least = {x for x in down if not any((*x[:b], x[b] - 1, *x[b + 1 :]) in down for b in range(count))}
    assert sorted(tuple(dict(cut).get(b, 0) for b in range(count)) for cut in cuts_of(spec)) == sorted(least)


PLANTS = {
    "a long job holds the crew": Plant({"a": System(E(1), E(1e-7)), "b": System(E(1e3), E(1e-3), units=3)}, crews=1),
    "two long jobs hold both crews": Plant(
        {"a": System(E(1), E(1e-8)), "b": System(E(1), E(1e-4), units=4), "c": System(E(1e9), E(1e-6))}, crews=2
    ),
    "earlier repairs have emptied the shelf": System(E(1), E(1e-8), stock=Stock(2, E(1e-4))),
}


@pytest.mark.parametrize("name", PLANTS)
def test_what_happened_before_the_cut(name):
    chain, run = PlantChain(PLANTS[name]), mmp.simulate(PLANTS[name], target="unavailability", **FAST)
    assert run.method == "accelerated"
    assert_close(run.unavailability, chain.unavailability)
    assert_close(run.mean_uptime, chain.mean_uptime)


@pytest.mark.parametrize("crews", [1, 4])
def test_a_new_spare_may_fail_before_the_old_unit_beside_it(crews):
    system = System(erlang(3, 600), E(0.5), units=5, required=2, standby="cold", crews=crews)
    assert_close(mmp.simulate(system, **FAST).mean_uptime, Chain(system).mean_uptime)


@pytest.mark.parametrize(
    ("system", "time"),
    [
        (System(Mixture([E(25), Gamma(shape=4, scale=2500)], [0.08, 0.92]), E(0.1)), 500),
        (
            System([erlang(3, 1000), erlang(3, 3e5)], [E(1), E(0.003)], standby="cold", crews=2, switch_failure=1e-3),
            2000,
        ),
    ],
    ids=["a new part dies young", "the spare fails on call, and is soon back"],
)
def test_an_outage_at_one_time(system, time):
    run = mmp.transient(system, [time], target="unavailability", **FAST)
    assert_close(run.unavailability[0], Chain(system).mission(time)[0])


def test_a_start_at_which_it_is_down():
    system = System(E(1e6), [E(8), E(20)], start=[Failed(), Failed()])
    run, (down, share, failures) = (
        mmp.transient(system, [300], target="unavailability", **FAST),
        PlantChain(system).mission(300),
    )
    assert run.method == "accelerated"
    assert_close(run.unavailability[0], down)
    assert_close(run.mean_unavailability[0], share)
    assert_close(run.mean_failures[0], failures)


def test_the_states_of_a_plant_that_no_cut_has():
    blocks = {
        "a": System(E(1e6), E(1)),
        "b": System(E(2e6), E(3), units=3),
        "c": System(E(3e6), E(2), units=3, required=2),
    }
    plant = Plant(blocks, crews=2)
    states, truth = mmp.simulate(plant, **FAST).state_probabilities, PlantChain(plant).state_probabilities
    assert_close(states[: len(truth)], truth)
    assert np.all(states.stderr[:5] < 0.05 * truth[:5])


def test_auto_gives_the_figures_of_plain_simulation_while_that_is_affordable():
    run = mmp.simulate(System(erlang(2, 1), E(1e-3)), **FAST)
    assert run.method == "accelerated"
    assert_close(run.reliability(run.mean_uptime.value), np.exp(-1), slack=0.02)
    assert run.cycles > 1000


def slow_parts(size, lead_time, repair=1.0, life=1e4):
    return System(E(life), E(repair), stock=Stock(size, E(lead_time)))


def beside_a_busy_block(life):
    """The blocks c and x hold the crews, and y keeps them from stopping the plant."""
    blocks = {"p": System(E(1e5), E(2), units=3), "c": (E(life), E(1000)), "x": (E(1e7), E(1000)), "y": (E(1e13), E(1))}
    return Plant(blocks, mmp.series("p", mmp.parallel("x", "y", "c")), crews=2)


HELD_UP = {
    "five parts": slow_parts(5, 2000),
    "six parts": slow_parts(6, 2000),
    "eight parts": slow_parts(8, 2000, repair=0.01),
    "three parts that come soon": slow_parts(3, 500, repair=5),
    "three parts and long lives": slow_parts(3, 4000, repair=8, life=1e5),
    "one part, beside another block": Plant(
        {"a": System(E(5e8), E(2900)), "b": System(E(2e7), E(3100), standby="cold", stock=Stock(1, E(1e4)))},
        mmp.parallel("a", "b"),
        crews=2,
    ),
    "a busy block and a rare one": beside_a_busy_block(3000),
    "a less busy block and a rare one": beside_a_busy_block(5000),
}


@pytest.mark.long
@pytest.mark.parametrize("name", HELD_UP)
def test_units_that_are_seldom_held_up_but_then_for_long(name):
    model, chain, options = HELD_UP[name], PlantChain(HELD_UP[name]), {"rtol": 0.03, "rng": 1, "max_time": 20}
    assert_close(mmp.simulate(model, target="unavailability", **options).unavailability, chain.unavailability)
    assert_close(mmp.first_failure(model, **options).mttf, chain.mttf)
    mission = mmp.transient(model, [8760], target="unavailability", **options)
    assert_close(mission.unavailability[0], chain.mission(8760)[0])


def test_two_empty_shelves_in_one_cut():
    blocks = dict.fromkeys("ab", System(E(1e5), E(1), units=1, stock=Stock(1, E(500))))
    apart = Plant(blocks, mmp.parallel("a", "b"))
    assert_close(mmp.simulate(apart, target="unavailability", **FAST).unavailability, PlantChain(apart).unavailability)
    shared = Plant(blocks, mmp.parallel("a", "b"), crews=1)
    run = mmp.simulate(shared, target="unavailability", rtol=0.03, rng=1)
    assert_close(run.unavailability, PlantChain(shared).unavailability)


def test_a_crew_that_seldom_takes_very_long_to_come():
    """With one crew, its travel is as a part of the repair. The truth is the first-order term of the long run."""
    delay = Mixture([mmp.Deterministic(1), mmp.Deterministic(1000)], [1 - 1e-5, 1e-5])
    plant = Plant({"p": System(E(1e7), mmp.Deterministic(4), units=3)}, crews=mmp.Crews(1, delay=delay))
    truth = ((1 - 1e-5) * 5**3 + 1e-5 * 1004**3) / 1e21
    assert_close(mmp.simulate(plant, target="unavailability", **FAST).unavailability, truth, slack=1e-3 * truth)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_minimal_repair_hardly_moves_the_dates_of_replacement(method):
    """The units are all but independent, and each is out for the share 0.5**4 * 8 / 1500 of the time."""
    options = {"imperfect": mmp.Kijima(1), "replacement": mmp.Replacement(age=1500), "crews": 2}
    system, truth = System(mmp.Weibull(shape=4, scale=3000), E(8), **options), (0.5**4 * 8 / 1500) ** 2
    run = mmp.simulate(system, target="unavailability", rtol=0.05 if method == "plain" else 0.02, rng=1, method=method)
    assert_close(run.unavailability, truth, slack=2e-3 * truth)


@pytest.mark.parametrize("seed", range(3))
def test_short_failures_just_before_the_time_while_another_block_waits_for_parts(seed):
    blocks = {
        "a": System(E(41), E(2e-6), units=3, required=2),
        "b": System(E(4), E(2.5e-6), stock=Stock(1, E(8e-4))),
    }
    plant = Plant(blocks, mmp.parallel("a", "b"), crews=1, age_when_down=True)
    run = mmp.transient(plant, [0.5], target="unavailability", rtol=0.05, rng=seed)
    assert_close(run.unavailability[0], PlantChain(plant).unavailability)


def test_two_down_times_beside_many_unfinished_cycles_have_one_degree_of_freedom():
    run = mmp.simulate(System(E(1), E(1)), cycles=2, rng=1)
    sums = run._tally.sums.copy()
    sums[UP, 2:] = 1.0
    cut = replace(run, _tally=replace(run._tally, sums=sums, unfinished=[1.0] * 62)).mean_downtime
    assert cut.high - cut.value > 12 * cut.stderr > 0


def test_the_variance_of_the_down_time_allows_for_long_outages_that_were_not_met():
    """Two units with long repairs are seldom out together, but that makes nearly all of the variance."""
    system = System([E(200), E(200), E(0.25)], [E(0.04), E(0.04), E(1e-5)], required=2, crews=2)
    # The down time is the shorter of two exponential repairs, and the pairs that are out share the failures.
    ratios, rates = np.array([0.04 / 200, 0.04 / 200, 1e-5 / 0.25]), 1 / np.array([0.04, 0.04, 1e-5])
    pairs = [list(pair) for pair in itertools.combinations(range(3), 2)]
    ends = np.array([rates[pair].sum() for pair in pairs])
    shares = np.array([ratios[pair].prod() for pair in pairs]) * ends
    truth = np.average(2 / ends**2, weights=shares) - np.average(1 / ends, weights=shares) ** 2
    runs = [mmp.simulate(system, cycles=1000, rng=seed).downtime_variance for seed in range(10)]
    assert all(run.low <= truth <= run.high for run in runs)
