"""Accelerated plants, maintenance and missions against exact chains and closed forms."""

import numpy as np
import pytest

import mmp
from chains import Chain
from mmp import (
    Costs,
    Exponential,
    Failed,
    Gamma,
    Inspection,
    Plant,
    Replacement,
    Stock,
    System,
    Weibull,
    parallel,
    series,
)
from plant_chains import PlantChain
from reference import assert_close

FAST = {"rtol": 0.03, "rng": 1}
HEADLINE = ("mean_uptime", "mean_downtime", "unavailability")


def E(mean):
    return Exponential(mean=mean)


def assert_table(table, exact, names):
    for name in names:
        assert np.all(abs(table[name] - exact[name]) <= 5 * table[f"{name}_stderr"] + 1e-9 * np.asarray(exact[name])), (
            name
        )


def test_routes_of_unlike_length_and_rate():
    blocks = {
        "pair": System(E(1e3), E(1e-4)),
        "three": System(E(1), E(1e-5), units=3),
        "one": System(E(1e10), E(1), units=1),
    }
    plant = Plant(blocks, crews=1)
    chain, run = PlantChain(plant), mmp.simulate(plant, **FAST)
    assert run.method == "accelerated"
    for name in HEADLINE:
        assert_close(getattr(run, name), getattr(chain, name))
    assert_table(run.blocks, chain.blocks, ["share_of_failures", "share_of_downtime"])
    assert run.blocks["share_of_failures_stderr"].max() < 0.02
    assert_close(mmp.first_failure(plant, **FAST).mttf, chain.mttf)


@pytest.mark.parametrize(
    "model",
    [
        System(
            E(1),
            E(1e-5),
            units=4,
            required=3,
            standby="cold",
            switch_failure=0.02,
            inspection=Inspection(1.5e-5, hidden=0.44),
        ),
        Plant(
            {"a": System(E(10), E(1e-5), required=2, shock=E(1)), "b": System(E(1), E(1e-6), units=1)},
            parallel("a", "b"),
            crews=1,
        ),
        System(E(1), E(1e-6), units=3, load_sharing=[1, 2, 5]),
    ],
    ids=["after an inspection", "after a repair", "load sharing"],
)
def test_an_outage_at_the_end_of_a_long_mission(model):
    run = mmp.transient(model, [1.5], target="unavailability", **FAST)
    assert run.method == "accelerated"
    names = ("unavailability", "mean_unavailability", "mean_failures")
    for name, truth in zip(names, PlantChain(model).mission(1.5), strict=True):
        assert_close(getattr(run, name)[0], truth)


@pytest.mark.long
def test_outages_that_outlast_an_inspection():
    """They make 7% of the unavailability, and a pilot run hardly ever meets one."""
    model = System(
        E(16.0544),
        E(0.00209779),
        units=4,
        standby=0.0634,
        crews=2,
        age_when_down=True,
        switch_failure=0.0127376,
        inspection=Inspection(0.007533456),
    )
    truth = PlantChain(model).mission(12.057113)[0]
    for seed in range(5):
        run = mmp.transient(model, [12.057113], target="unavailability", rtol=0.03, rng=seed)
        assert_close(run.unavailability[0], truth)


def test_a_disk_group_at_one_year():
    disks = System(E(1e6), E(24), units=8, required=6)
    run = mmp.transient(disks, [8766], target="unavailability", **FAST)
    assert_close(run.unavailability[0], Chain(disks).mission(8766)[0])
    assert run.to_frame().loc["unavailability(8766)", "value"] == run.unavailability.value[0] < 1e-11


def test_units_that_are_never_repaired_from_known_ages():
    life, ages = Weibull(shape=2, scale=1e4), [0, 100, 3000]
    run = mmp.first_failure(System(life, None, start=ages), times=[10], **FAST)
    assert run.method == "accelerated"
    assert_close(run.unreliability(10), np.prod([1 - life.sf(age + 10) / life.sf(age) for age in ages]))


def test_a_start_with_a_repair_under_way():
    model = System(E(1), E(1e-4), units=3, start=[0, 0, Failed()])
    run = mmp.first_failure(model, times=[0.01], **FAST)
    assert run.method == "accelerated"
    assert_close(run.unreliability(0.01), PlantChain(model).unreliability(0.01))


def test_replacement_by_age():
    """Hot units with a crew each are independent, so only the mean time between one's failures counts."""
    life, repair = Weibull(shape=3, scale=1), Gamma(mean=1e-5, cv=0.5)
    run = mmp.simulate(
        System(life, repair, units=3, crews=3, age_when_down=True, replacement=Replacement(age=0.6)), **FAST
    )
    grid = np.linspace(0, 0.6, 10_001)
    down = repair.mean() / (repair.mean() + np.trapezoid(life.sf(grid), grid) / life.cdf(0.6))
    assert run.method == "accelerated"
    assert_close(run.unavailability, down**3)


def test_independent_blocks_are_put_together():
    wear, repair = Weibull(mean=1e3, cv=0.5), Gamma(mean=1, cv=1.5)
    group, wide = (
        System(wear, repair, units=3, required=2, crews=3),
        System(E(10), repair, units=30, required=18, crews=30),
    )
    blocks = {"a": group, "b": group, "unlike": System([E(2e3), E(3e3)], repair, crews=2), "wide": wide}
    plant = Plant(blocks, mmp.k_of_n(3, *blocks), age_when_down=True)
    run, exact = mmp.simulate(plant, rtol=0.02, rng=1), mmp.exact(plant)
    assert (run.mean_uptime.high - run.mean_uptime.low) / 2 <= 0.02 * run.mean_uptime.value
    for name in HEADLINE:
        assert_close(getattr(run, name), getattr(exact, name))
    assert_close(run.state_probabilities[:6], exact.state_probabilities[:6])
    assert_table(run.blocks, exact.blocks, ["unavailability", "failure_rate", "share_of_failures", "share_of_downtime"])


def test_several_stocks_in_one_cut_with_crews_and_costs():
    stocked = System(E(1), E(0.01), units=1, stock=Stock(1, E(0.05)), costs=Costs(repair=3, downtime=7))
    blocks = {"a": stocked, "b": stocked, "c": System(E(1), E(0.02), units=3, required=2)}
    plant = Plant(blocks, parallel(*blocks), age_when_down=True, costs=Costs(downtime=1e7))
    run, chain = mmp.simulate(plant, **FAST), PlantChain(plant)
    assert run.method == "accelerated"
    for name in (*HEADLINE, "cost_rate"):
        assert_close(getattr(run, name), getattr(chain, name))
    alone = mmp.simulate(Plant({"c": blocks["c"]}), cycles=1e5, rng=2).crews.iloc[0]
    assert run.crews.loc["c", ["utilisation", "mean_wait"]].tolist() == pytest.approx(
        alone[["utilisation", "mean_wait"]].tolist(), 0.05
    )
    repairs = 2 / (1 + 0.01) + 3 * 0.98  # about the rate of all, nearly all of which end while the plant is up
    assert run.mean_steps.value / run.mean_cycle.value == pytest.approx(repairs, 0.02)


@pytest.mark.parametrize(
    ("block", "down"),
    [
        (
            System(mmp.Uniform(60, 100), E(1), units=1, replacement=Replacement(age=50, duration=mmp.Deterministic(1))),
            1 / 51,
        ),
        (System(E(3000), mmp.Deterministic(1), shock=mmp.Deterministic(50)), 1 / 50),
    ],
    ids=["replacements", "shocks"],
)
def test_blocks_that_stay_in_step_are_not_independent(block, down):
    plant = Plant({"a": block, "b": block, "v": (E(999), E(1))}, parallel("a", "b", "v"), age_when_down=True)
    with mmp._checks.collected_warnings():  # of their long warm-up
        run = mmp.simulate(plant, rtol=0.1, method="accelerated", rng=1, max_time=5)
    assert_close(run.unavailability, down / 1000, precision=0.05)  # independent blocks would give a fiftieth


def test_a_plant_that_cannot_be_accelerated_says_why():
    turns = System([E(1), E(2), E(3)], E(1e-6), standby="cold", crews=2)
    plant = Plant({"a": turns, "b": System(E(1e12), E(1))}, series("a", "b"))
    with pytest.warns(mmp.AccuracyWarning) as caught:
        mmp.simulate(plant, rtol=0.1, max_time=0.3, rng=1)
    assert "take turns" in str(caught[0].message)


@pytest.mark.parametrize("units", [3, 70])
def test_a_warm_up_that_is_broken_off_does_not_pass_for_time_without_costs(units):
    model = System(E(1), E(1e-7), units=units, costs=Costs(repair=1))
    with pytest.warns(mmp.AccuracyWarning, match="max_time"):
        run = mmp.simulate(Plant({"a": model}), cycles=100, max_time=0.2, rng=1)
    low, high = run.cost_rate.interval(0.9999)
    assert low <= units <= high


@pytest.mark.parametrize("seed", [3, 5, 7])
def test_a_long_repair_that_leaves_the_plant_up_is_allowed_for(seed):
    repair = mmp.Mixture([mmp.Exponential(mean=2), mmp.Exponential(mean=20_000)], [1 - 5e-5, 5e-5])
    pump = mmp.System(mmp.Exponential(mean=1e5), repair, units=1, costs=mmp.Costs(downtime=1000))
    blocks = dict.fromkeys("abc", pump) | {"valve": (mmp.Exponential(mean=1e8), mmp.Exponential(mean=8))}
    plant = mmp.Plant(blocks, mmp.series(mmp.parallel(*"abc"), "valve"), age_when_down=True)
    run, share = mmp.simulate(plant, rtol=0.03, rng=seed, method="accelerated"), repair.mean() / (1e5 + repair.mean())
    assert_close(run.cost_rate, 3000 * share, precision=0.5)
    assert abs(run.blocks["unavailability"] - share)[:3].lt(4 * run.blocks["unavailability_stderr"][:3]).all()
    pair = mmp.System(pump.life, repair, crews=2)
    states = mmp.simulate(pair, rtol=0.03, rng=seed, method="accelerated").state_probabilities
    assert_close(states[1], 2 * share * (1 - share), precision=0.5)


@pytest.mark.parametrize("seed", [2, 3, 6])
def test_states_beyond_the_first_down_state_have_a_bound(seed):
    system = mmp.System(mmp.Exponential(mean=1e4), mmp.Exponential(mean=10), units=8, required=7, age_when_down=True)
    shares = np.cumprod([1] + [(8 - failed) * 1e-3 for failed in range(8)])
    states = mmp.simulate(system, rtol=0.03, rng=seed, method="accelerated").state_probabilities
    assert np.all(abs(states.value - shares / shares.sum()) < 4 * states.stderr) and states.high[4] < 1e-6


@pytest.mark.parametrize("seed", [2, 3])
def test_production_allows_for_an_outage_that_loses_all(seed):
    line, share = (mmp.Exponential(mean=1e5), mmp.Exponential(mean=10)), 10 / (1e5 + 10)
    plant = mmp.Plant({"a": line, "b": line}, mmp.parallel("a", "b"), capacity={"a": 99.99, "b": 99.99}, demand=100)
    run = mmp.simulate(plant, rtol=0.03, rng=seed, method="accelerated")
    low, high = (1 - run.production).interval()
    assert low < 2 * share * (1 - share) * 1e-4 + share**2 < high < 1e-6


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:max_time")
@pytest.mark.parametrize("seed", [2, 4])
def test_a_state_that_the_tree_knows_only_roughly_has_a_bound(seed):
    lives, repairs, truth = np.geomspace(1e5, 1e7, 30), np.geomspace(2, 200, 30), np.ones(1)
    service = mmp.Replacement(every=1e4, duration=mmp.Deterministic(1e-3))
    blocks = {}
    for i, (life, repair) in enumerate(zip(lives, repairs, strict=True)):
        laws = mmp.Exponential(mean=life), mmp.Exponential(mean=repair)
        blocks[f"b{i}"] = mmp.System(*laws, units=1, replacement=None if i else service)
        out = repair / (life + repair) + (0 if i else 1e-7)
        truth = np.convolve(truth, [1 - out, out])
    structure = mmp.series(*(mmp.parallel(f"b{i}", f"b{i + 1}") for i in range(0, 30, 2)))
    run = mmp.simulate(mmp.Plant(blocks, structure, age_when_down=True), rtol=0.1, rng=seed, method="accelerated")
    states = run.state_probabilities[:6]
    assert np.all(abs(states.value - truth[:6]) < 4 * states.stderr) and states.high[4] < 1e-8
