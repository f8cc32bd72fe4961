"""Systems whose main route to failure a plain path seldom takes, and the checks that notice a missed one.

Figures given as numbers were found by quadrature, or by an event simulation that shares nothing with mmp.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from numba import njit

import mmp
from chains import Chain
from mmp import AccuracyWarning, Exponential, Mixture, System, Weibull
from mmp._jobs.scalar_arrays import pack_plant
from mmp._rare import warning_signs
from mmp._rare.jobs import job
from mmp._running.tally import Tally
from mmp_kernels.rare import orders, policy
from mmp_kernels.rare import sums as rare
from mmp_kernels.scalar import transition
from plant_chains import PlantChain
from reference import assert_close, erlang


def exponential(mean):
    return Exponential(mean=mean)


def bathtub(share, early, late):
    return Mixture([exponential(early), late], [share, 1 - share])


SELDOM_FIRST = System([exponential(5000), Weibull(shape=3, scale=1e5)], [exponential(10), exponential(200)])
MISSIONS = {
    "the unit that seldom fails goes first": (SELDOM_FIRST, 720, 8.125e-9),
    "the warm spare goes first": (System(Weibull(shape=8, scale=1), exponential(1e-4), standby=0.2), 0.5, 2.002e-13),
    "an earlier failure puts the spare to work": (
        System([erlang(3, 900), erlang(8, 600)], [exponential(0.01), erlang(2, 0.01)], standby="cold"),
        100,
        None,
    ),
    "a rare failure puts a short-lived spare to work": (
        System([erlang(8, 3360), erlang(8, 35)], exponential(0.7), standby=0.03, switch_failure=8e-5),
        160,
        None,
    ),
    "the unit with the longest repair seldom gets its turn": (
        System(
            [erlang(3, x) for x in (71, 440, 322, 747)], [erlang(2, x / 34e3) for x in (71, 440, 322, 747)], standby=0
        ),
        338,
        None,
    ),
    "a burst at the start": (
        System(bathtub(0.01, 100, exponential(1e5)), exponential(10), units=8, required=5),
        3e6,
        None,
    ),
    "three short switch-overs": (
        System(erlang(4, 98), erlang(2, 0.85), units=4, standby="cold", switchover=exponential(1.9)),
        5.5,
        None,
    ),
}
UNLIKE_RING = [erlang(2, 1), erlang(3, 5), erlang(2, 30)]
LONG_RUNS = {
    "the warm spare goes first": System(erlang(8, 1), exponential(1e-3), standby=0.1),
    "a spare fails between two running units": System(erlang(3, 1), erlang(2, 1e-5), units=4, required=2, standby=0),
    "the order of the spares changes": System(UNLIKE_RING, exponential(1e-4), standby="cold", crews=3),
    "a failure follows a shock": System(erlang(2, 1), exponential(5e-3), units=6, standby=0, shock=erlang(2, 4e6)),
}


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", MISSIONS)
def test_missions(name, seed):
    system, time, truth = MISSIONS[name]
    risk = mmp.first_failure(system, times=[time], rtol=0.03, rng=seed).unreliability(time)
    truth = truth or Chain(system).unreliability(time)
    assert_close(risk, truth, slack=3e-4 * truth)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", LONG_RUNS)
def test_long_runs(name, seed):
    system = LONG_RUNS[name]
    chain, run = Chain(system), mmp.simulate(system, rtol=0.02, rng=seed)
    assert_close(run.mean_uptime, chain.mean_uptime)
    assert_close(run.unavailability, chain.unavailability)
    assert_close(mmp.first_failure(system, rtol=0.02, rng=seed).mttf, chain.mttf)


def test_shocks_that_all_but_hide_the_other_failures():
    system = System(exponential(1), exponential(1e-4), units=5, required=2, shock=exponential(1e4))
    assert_close(mmp.first_failure(system, rtol=0.02, rng=1).mttf, 9999.988008, slack=1e-6)


@njit
def numbers_of_orders(rules, tables, state, count):
    found = np.empty((count, 1 + rules.units), np.int64)
    for order in range(count):
        transition.start(rules, tables, state, 0)
        orders.line_up(rules, state, order)
        found[order, 0], found[order, 1] = orders.order_of(rules, state), state.line[0].first
        for place in range(2, rules.units + 1):
            found[order, place] = state.unit[found[order, place - 1]].after
    return found


@pytest.mark.long
def test_orders_are_numbered_as_permutations_are():
    packed = pack_plant(System([exponential(x) for x in range(1, 6)], exponential(1), standby="cold")._spec, key=1)
    found = numbers_of_orders(*packed, packed.new_marks(), math.factorial(4))
    assert found[:, :-1].tolist() == [[i, *order] for i, order in enumerate(itertools.permutations(range(1, 5)))]


def test_a_rare_failure_changes_which_hot_unit_is_called():
    a = System(exponential(2e5), [exponential(0.1), exponential(0.5)], switch_failure=0.07)
    plant = mmp.Plant({"a": a, "b": System(exponential(2e5), exponential(0.03))}, mmp.parallel("a", "b"), crews=1)
    run = mmp.transient(plant, [500], target="mean_unavailability", rtol=0.03, rng=1)
    assert_close(run.mean_unavailability, [PlantChain(plant).mission(500)[1]])


@pytest.mark.parametrize("units", [2, 3])
def test_a_failure_takes_the_part_that_a_replacement_needs(units):
    """Every 1000 hours all the units, which are in series, take a part. If one has failed in the 400 hours before, they
    wait for its part, for 200 hours on average. The limit is for rare failures."""
    stock, plan = mmp.Stock(units, mmp.Deterministic(400)), mmp.Replacement(every=1000)
    system = System(exponential(1e9), exponential(1), units=units, required=units, replacement=plan, stock=stock)
    run = mmp.simulate(system, target="unavailability", rtol=0.02, rng=1)
    # A failure in the 400 hours after a replacement finds the shelf empty, and waits as long.
    assert run.method == "accelerated"
    assert_close(run.unavailability, units * 1e-9 * (1 + 2 * 0.4 * 200))


@pytest.mark.parametrize(
    ("options", "time"),
    [
        ({"replacement": [mmp.Replacement(every=1000, duration=mmp.Deterministic(6)), None, None]}, 1007),
        ({"start": [mmp.Failed(since=4), 0, 0]}, 7),
    ],
)
def test_failures_take_over_from_an_outage_that_ends_before_the_time(options, time):
    """A unit is out at the time if it has failed in the 10 hours before, but for those in which it was out anyway."""
    system = System(
        exponential(1e7), mmp.Deterministic(10), units=3, required=2, crews=3, age_when_down=True, **options
    )
    run = mmp.transient(system, [time], target="unavailability", rtol=0.02, rng=1)
    others = min(time, 10)
    assert_close(run.unavailability, [1e-14 * (others**2 + 2 * others * (others - 6))])


@pytest.mark.parametrize(("units", "rtol"), [(20, 1e-4), (26, 0.3)])
def test_a_run_with_very_many_cold_spares_is_disowned(units, rtol):
    system = System(exponential(1), exponential(3e-4), units=units, required=11, standby="cold", crews=26)
    with pytest.warns(AccuracyWarning) as caught:
        mmp.simulate(system, rtol=rtol, max_time=2, method="accelerated", threads=1, rng=1)
    assert any("cannot be trusted" in str(warning.message) for warning in caught)


def test_a_warm_up_waits_for_the_ring_of_a_maintained_system_to_change():
    repairs = [exponential(mean) for mean in (0.02, 0.5, 0.1)]
    system = System(exponential(3000), repairs, standby=0.1, costs=mmp.Costs(repair=1))
    run = mmp.simulate(system, target="unavailability", rtol=0.02, rng=1)
    assert run.method == "accelerated"
    assert_close(run.unavailability, PlantChain(system).unavailability)


def test_a_mission_on_calendars_that_never_repeat_together():
    system = System(exponential(1e6), exponential(8), inspection=mmp.Inspection(720))
    renewed = replace(system, replacement=mmp.Replacement(every=100 * math.pi))  # which changes nothing
    run = mmp.first_failure(renewed, times=[2000], rtol=0.02, rng=1)
    assert run.method == "accelerated"
    assert_close(run.unreliability(2000), PlantChain(system).unreliability(2000))


@pytest.mark.parametrize("ageing", [False, True])
def test_independent_units_that_must_be_worn_out_together(ageing):
    life, repair = Weibull(shape=4, scale=1), erlang(4, 1e-3)
    run = mmp.simulate(System(life, repair, units=4, crews=4, age_when_down=ageing), rtol=0.05, rng=1)
    odds = repair.mean() / life.mean()  # the product form
    assert_close(run.unavailability, (odds / (1 + odds)) ** 4)


def test_too_many_orders_warn():
    system = System([erlang(2, mean) for mean in range(1, 8)], exponential(1e-4), standby="cold", crews=2)
    with pytest.warns(AccuracyWarning) as caught:
        mmp.simulate(system, rtol=0.1, max_time=0.2, method="accelerated", rng=1)
    assert any("order in which these 7 unlike units" in str(warning.message) for warning in caught)


def test_a_run_that_misses_the_route_that_its_pilots_found_is_overruled(monkeypatch):
    tune = job.RareJob.tune

    def tune_and_never_force_a_first_failure(job, *arguments):
        tune(job, *arguments)
        job._policy[1].rates[1] = 0  # of the unit that seldom fails
        job._policy[1].rates[1, policy.NATURAL] = 1

    monkeypatch.setattr(job.RareJob, "tune", tune_and_never_force_a_first_failure)
    assert_close(mmp.first_failure(SELDOM_FIRST, times=[720], rtol=0.03, rng=1).unreliability(720), 8.125e-9)


def tally_of(failures):
    """Of paths with one window each."""
    sums = np.zeros((rare.REST, 64))
    sums[rare.PATHS], sums[rare.FAILURES] = failures.size / 64, failures.reshape(64, -1).sum(axis=1)
    powers = [(failures**power).sum() for power in (2, 1, 2, 3, 4)]
    return Tally(failures.size, 0, sums, squares=np.array(powers))


@pytest.mark.parametrize(
    ("outlier", "pilot", "words"),
    [(1, 1, None), (3000, 1, "effective sample size"), (300, 1, "one path makes much"), (1, 1.5, "a pilot run")],
)
def test_each_warning_sign(outlier, pilot, words):
    failures, others = np.random.default_rng(1).exponential(size=(2, 6400))
    failures[0] = outlier
    warning_sign = warning_signs.warning_sign(tally_of(failures), [tally_of(pilot * others)])
    assert words in warning_sign if words else warning_sign is None


@pytest.mark.filterwarnings("ignore:falling back")
def test_a_certain_outage_that_the_weighted_paths_miss_is_met_by_the_plain_ones():
    """The yearly replacement takes all of the first block out. The second block's weekly ones draw the sampling."""
    yearly = mmp.Replacement(age=168, every=8760, duration=mmp.Deterministic(4))
    weekly = mmp.Replacement(age=168, every=168, first=0, duration=mmp.Deterministic(2))
    first = System(
        Weibull(shape=2.5, scale=4e4),
        [mmp.Deterministic(4), mmp.Lognormal(mean=72, cv=1), exponential(4)],
        standby="cold",
        switchover=erlang(4, 1),
        switch_failure=0.005,
        replacement=yearly,
    )
    second = System(
        [mmp.Lognormal(mean=2e4, cv=1), Weibull(shape=0.78, scale=1e4), mmp.Lognormal(mean=1e5, cv=2)],
        [mmp.Lognormal(mean=4, cv=0.5), erlang(4, 72), exponential(24)],
        replacement=weekly,
        age_when_down=True,
    )
    plant = mmp.Plant({"a": first, "b": second}, crews=mmp.Crews(1, delay=erlang(4, 2)))
    run = mmp.transient(plant, [8760], target="mean_unavailability", rtol=0.03, method="accelerated", rng=2)
    assert run.unavailability.high[0] > 0.9
