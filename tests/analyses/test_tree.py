"""The event tree: the ways to fail that no list of routes had, and its second opinion on the aimed sampler.

Figures given as numbers come from integrals, chains and simulations that share nothing with mmp.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

import mmp
from chains import Chain
from mmp import AccuracyWarning, Mixture, Plant, Replacement, Stock, System, parallel, series
from mmp import Deterministic as D
from mmp._models.block import Block
from mmp._rare import plans
from mmp._rare.jobs import job as aimed
from mmp._rare.jobs.wide import WideJob
from mmp._rare.tree.causes import groups_of
from mmp._rare.tree.job import TreeJob
from plant_chains import PlantChain
from reference import E, L, W, assert_close, by_the_tree, erlang

YEAR = 8760
FAST = {"rtol": 0.02, "rng": 1}


def serviced(first, service, repair):
    return System(W(3, 1e6), repair, units=1, replacement=Replacement(every=YEAR, first=first, duration=service))


def behind_a_job(block, other):
    """``other`` cannot stop the plant, but it takes the crew."""
    blocks = {"p": block, "x": other, "ok": (D(math.inf), D(1))}
    return Plant(blocks, series("p", parallel("x", "ok")), crews=1)


def figure_of(model, name, time=None, **options):
    if time:
        return mmp.first_failure(model, times=[time], **options).unreliability(time)
    return getattr(mmp.simulate(model, target=name, **options), name)


A_LONG_JOB = behind_a_job(System(E(1e6), D(8), units=3), (E(1e5), Mixture([E(8), D(720)], [0.9999, 1e-4])))
UNLISTED = {
    "a repair holds the crew from one service to the next": (
        Plant(
            {"a": serviced(4000, D(8), E(72)), "b": serviced(4048, D(8), E(72)), "c": System(E(1e6), E(72))},
            series(parallel("a", "b"), "c"),
            crews=1,
        ),
        1.044e8,
        "mean_uptime",
    ),
    "a service overruns by a week": (
        Plant(
            {f"a{date}": serviced(date, D(4), E(24)) for date in (1168, 1192)}
            | {f"b{date}": serviced(date, L(24, 0.5), E(24)) for date in (1000, 5000)},
            series(parallel("a1168", "a1192"), parallel("b1000", "b5000")),
            crews=1,
        ),
        4.02e9,
        "mean_uptime",
    ),
    "a part takes over a year": (
        System(W(3, 1e6), E(24), units=1, replacement=Replacement(every=YEAR), stock=Stock(1, L(1000, 0.5))),
        5.6e-8,
        "unavailability",
    ),
    "the spare outlives any repair, but not a wait": (
        behind_a_job(System(mmp.Weibull(shape=2, scale=1e5, loc=100), L(24, 0.3), standby="cold"), (E(1e7), E(80))),
        2.2e16,
        "mean_uptime",
    ),
    "a rare long job": (A_LONG_JOB, 5.83e-16, "unavailability"),
    "an earlier failure has left the spare old": (
        System(W(3, 5e5), D(8), standby="cold", imperfect=mmp.Kijima(0.5)),
        1.11e-18,
        "unreliability",
        2e4,
    ),
}


@pytest.mark.parametrize("name", UNLISTED)
def test_ways_to_fail_that_no_route_names(name):
    model, truth, *question = UNLISTED[name]
    digits = len(f"{truth:e}".partition("e")[0].rstrip("0")) - 2
    rounding = 0.5 * 10.0 ** (math.floor(math.log10(truth)) - digits)
    assert_close(figure_of(model, *question, **FAST), truth, slack=rounding, precision=0.012)


def test_the_states_that_are_read_later_allow_for_an_empty_shelf():
    plant = Plant(dict.fromkeys("abc", (E(1e6), E(4))), parallel(*"abc"), stocks=[Stock(2, E(720))])
    assert_close(mmp.simulate(plant, **FAST).state_probabilities, PlantChain(plant).state_probabilities, precision=0.05)


ALONE = {
    "the warm spare goes first": (System(W(8, 1), E(1e-4), standby=0.2), 2.002e-13, "unreliability", 0.5),
    "a new spare fails before an old unit": (
        System(erlang(3, 1), erlang(2, 1e-5), units=4, required=2, standby="cold"),
        1.18526e18,
        "mean_uptime",
    ),
    "ten triples": (
        Plant({f"{x}": System(E(1e5), E(10), units=3, crews=3) for x in range(10)}, age_when_down=True),
        1e-11,
        "unavailability",
    ),
}


@pytest.mark.parametrize("name", ALONE)
def test_the_tree_alone(name):
    model, truth, *question = ALONE[name]
    assert_close(by_the_tree(lambda: figure_of(model, *question, rtol=0.03, rng=1)), truth, slack=1e-3 * truth)


@pytest.mark.long
def test_the_tree_has_no_bias_of_one_percent():
    """It has every kind of choice: lives, a shock, repairs, parts, and the coins of a switch and of hidden failures."""
    options = {"switch_failure": 0.01, "shock": E(1e6), "inspection": mmp.Inspection(5, hidden=0.1)}
    system = System(E(1e3), E(1), standby=0.3, stock=Stock(1, E(20)), **options)
    run = by_the_tree(lambda: mmp.simulate(system, target="unavailability", rtol=0.005, method="accelerated", rng=1))
    assert_close(run.unavailability, PlantChain(system).unavailability, precision=0.003)


@pytest.mark.long
def test_the_tree_finds_ten_failures_in_a_row_beside_a_shorter_way():
    """Two failures within one repair make a sixth of the down time. The rest needs an empty stock of eight."""
    system = System(E(1e4), E(0.01), stock=Stock(8, E(2000)))
    figure = by_the_tree(lambda: figure_of(system, "unavailability", rtol=0.2, rng=1))
    assert_close(figure, PlantChain(system).unavailability, precision=0.11)


@pytest.mark.long
def test_a_deep_stock_in_a_wide_system():
    system = System(E(1200), D(0), units=24, required=12, stock=Stock(4, D(150)))
    assert_close(figure_of(system, "unavailability", rtol=0.15, rng=1), 3.232e-10, precision=0.08)


@pytest.mark.parametrize("chance", [1e-2, 1e-7])
def test_a_life_that_may_be_zero(chance):
    """A cold spare that does not start is as one that a switch fails, but for the time at which it is drawn."""
    life = Mixture([D(0), E(1e7)], [chance, 1 - chance])
    run = mmp.first_failure(System(life, D(1e-3), units=3, standby="cold", crews=3), times=[10], **FAST)
    assert run.method == "accelerated" or chance == 1e-2
    # Each of the three units is a dud, or fails in time; repairs are too short for a second true failure to count.
    assert_close(run.unreliability(10), chance**2 * (chance + 1e-6), slack=4e-3 * chance**2 * (chance + 1e-6))


def test_units_that_stay_in_step_through_infant_failures():
    life = Mixture([E(24), W(3, 1e5)], [0.02, 0.98])
    system = System(life, E(8), crews=2, age_when_down=True, replacement=Replacement(age=YEAR))
    assert_close(figure_of(system, "unavailability", **FAST), 3.71e-10, slack=5e-13)


@pytest.mark.long
def test_outages_that_drift_together_are_not_left_out_in_silence():
    """They make 97% of the risk, which is 4.4e-7."""
    plan = Replacement(age=YEAR, duration=mmp.Gamma(mean=24, cv=0.3))
    system = System(W(3, 3e6), E(24), crews=2, replacement=plan, start=[0, 250])
    with pytest.warns(AccuracyWarning, match="may drift onto each other.*cannot be trusted"):
        figure_of(system, "unreliability", 20.5 * YEAR, rtol=0.1, rng=1)
    assert figure_of(replace(system, start=[0, 4000]), "unreliability", 20.5 * YEAR, rtol=0.1, rng=1).value < 1e-7


def test_a_time_at_which_failure_is_all_but_impossible_leaves_the_others_accelerated():
    system = System(erlang(8, 1000), E(0.01), standby="cold")
    run = mmp.first_failure(system, times=[1e-30, 3000], rtol=0.03, rng=1)
    assert run.unreliability(1e-30).value == 0 < run.unreliability(1e-30).high
    assert run.method == "accelerated"
    assert_close(run.unreliability(3000), Chain(system).unreliability(3000))


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (mmp.simulate, "mean_uptime"),
        (mmp.first_failure, "mttf"),
        (lambda plant, **options: mmp.transient(plant, [3], target="mean_failures", **options), "mean_failures"),
    ],
)
def test_the_tree_overrules_a_sampler_that_misses_a_route(monkeypatch, call, name):
    policy = aimed.Tuner.policy

    def without_the_second_block(tuner, roots):
        routes, found = policy(tuner, roots)
        found.rates[1] = 0
        return routes, found

    monkeypatch.setattr(aimed.Tuner, "policy", without_the_second_block)
    plant = Plant({"a": System(E(1), E(1e-5)), "b": System(E(2), E(1e-5))})
    chain = PlantChain(plant)
    assert_close(getattr(call(plant, **FAST), name), getattr(chain, name, None) or [chain.mission(3)[2]])


def test_a_tree_that_overrules_and_falls_short_says_what_each_found():
    with pytest.warns(AccuracyWarning) as caught:
        mmp.simulate(A_LONG_JOB, target="unavailability", rtol=1e-4, max_time=4, rng=1)
    assert any("aimed sampler found" in str(x.message) and "event tree" in str(x.message) for x in caught)


def work_of_trees(monkeypatch, call):
    trees, made = [], TreeJob.__init__
    monkeypatch.setattr(TreeJob, "__init__", lambda tree, *arguments: (made(tree, *arguments), trees.append(tree))[0])
    call()
    return sum(tree.spent for tree in trees)


def test_a_pair_needs_no_check(monkeypatch):
    assert not work_of_trees(monkeypatch, lambda: mmp.simulate(System(W(2, 1e5), L(8, 1)), **FAST))


def test_a_check_that_agrees_changes_nothing(monkeypatch):
    system = System(W(2, 1e5), L(8, 1), units=3)
    runs = []
    assert work_of_trees(monkeypatch, lambda: runs.append(mmp.simulate(system, **FAST))) > 0
    monkeypatch.setattr(plans.Samplers, "check", lambda *_, **__: None)
    assert runs[0].mean_uptime.value == mmp.simulate(system, **FAST).mean_uptime.value


def test_the_tree_gives_the_same_bits_on_any_number_of_threads():
    model = UNLISTED["a service overruns by a week"][0]
    assert len({mmp.simulate(model, rtol=0.01, threads=n, rng=2).mean_uptime.value for n in (1, 3)}) == 1


@pytest.mark.parametrize("units", [2, 8])
def test_a_rule_that_nobody_knows_goes_to_the_tree(monkeypatch, units):
    rules = Block.rules._function
    monkeypatch.setattr(Block, "rules", property(lambda block: rules(block) | {"a made-up rule"}))
    monkeypatch.delattr(aimed.RareJob, "__init__")
    monkeypatch.delattr(WideJob, "__init__")
    system = System(E(1), E(10.0 ** (-8 / units)), units=units, crews=units if units > 2 else 1, age_when_down=True)
    run = mmp.simulate(system, target="unavailability", rtol=0.05, rng=1)
    assert_close(run.unavailability, Chain(system).unavailability)


def test_no_cut_spans_two_groups():
    blocks = dict.fromkeys("abcdef", (E(1), E(1)))
    structure = series(series("a", parallel("b", "c")), parallel(series("d", "e"), "f"), parallel("c", "b"))
    groups = groups_of(Plant(blocks, structure)._spec.layout)
    assert np.unique(groups, return_counts=True)[1].tolist() == [1, 2, 3] and groups[1] == groups[2]


def test_every_choice_of_one_transition_is_forced():
    fans = {f"fan {i}": System(E(1e5), L(4, 0.3), units=1, start=mmp.Failed()) for i in range(6)}
    pump = System(E(1e8), L(8, 0.5), units=1, start=mmp.Failed())
    plant = Plant(fans | {"pump": pump}, series("pump", parallel(*fans)), age_when_down=True)
    found = mmp.transient(plant, [60], target="unavailability", rtol=0.05, rng=1).unavailability
    assert_close(found, [L(8, 0.5).sf(60) + 8e-8])


@pytest.mark.long
def test_the_bound_on_deep_states_allows_for_a_shock_that_skips_some():
    blocks = {
        "a": System(E(640_000), E(1.4)),
        "b": System(E(1.6e6), E(280), units=1, age_when_down=True),
        "c": System(E(11_000), E(57), standby=0.1),
    }
    plant = Plant(blocks, series("a", parallel("b", "c")), shocks=[mmp.Shock(E(8.6e7), strikes=["b", "c"])])
    low, high = mmp.simulate(plant, rtol=0.03, rng=1).state_probabilities.interval(0.9999)
    truth = PlantChain(plant).state_probabilities
    assert np.all((low <= truth) & (truth <= high))


def test_minimal_repair_far_beyond_the_reach_of_the_law():
    """Each unit fails 89 times, as a Poisson process. The pair fails at twice the repair time the hazard squared."""
    pair = System(W(1.5, 1e4), D(0.01), imperfect=mmp.Kijima(1))
    run = mmp.first_failure(pair, times=[2e5], **FAST)
    assert run.method == "accelerated"
    assert_close(run.unreliability(2e5), -math.expm1(-0.01 * 1.5**2 / 1e4 * 20**2))


def test_the_hazard_of_an_old_unit_levels_off_as_that_of_its_law_does():
    """An Erlang life of two phases has the hazard t / (1 + t), and the table of its law ends near t = 700."""
    pair, end = System(mmp.Gamma(shape=2, scale=1), D(1e-7), imperfect=mmp.Kijima(1)), 1500
    squared = end - 2 * math.log1p(end) + end / (1 + end)
    run = mmp.first_failure(pair, times=[end], method="accelerated", **FAST)
    assert_close(run.unreliability(end), -math.expm1(-2e-7 * squared))


def test_a_tree_that_is_stopped_while_it_learns_disowns_its_interval():
    plant = Plant({"a": (E(1e5), E(0.1)), "b": (E(1e5), E(0.2))}, mmp.trains(1, "a", mmp.grace(E(20), "b")), crews=1)
    with pytest.warns(AccuracyWarning) as warned:
        mmp.transient(plant, [5e5], target="unavailability", method="accelerated", rtol=1e-4, max_time=3, rng=1)
    assert any("cannot be trusted" in str(x.message) for x in warned)
