"""The beta factor, and the formulas for channels under periodic tests."""

import math

import numpy as np
import pandas as pd
import pytest

import mmp
import naive
from mmp import Deterministic, Exponential, Inspection, NoFormulaError, Plant, System, Weibull
from plant_chains import PlantChain
from reference import assert_agrees, assert_close


def E(mean):
    return Exponential(mean=mean)


@pytest.mark.parametrize("method", ["plain", "accelerated"])
def test_beta_splits_the_rate_into_own_and_common_failures(method):
    options = {"crews": 2, "age_when_down": True, "inspection": Inspection(8760, hidden=0.1)}
    by_hand = System(Exponential(rate=4.5e-6), E(8), shock=Exponential(rate=5e-7), **options)
    system = System(Exponential(rate=5e-6), E(8), beta=0.1, **options)
    run = mmp.simulate(system, target="unavailability", rtol=0.01, rng=1, method=method)
    assert_close(run.unavailability, PlantChain(naive.as_plant(by_hand)).unavailability)


def test_beta_adds_to_exponential_shocks():
    system = System(E(1), E(0.2), units=3, beta=0.2, shock=E(10))
    rng = np.random.default_rng(1)
    lives = [naive.first_failure(naive.Path(system, naive.sampler(rng), rng))[0] for _ in range(600)]
    assert_agrees(mmp.first_failure(system, runs=1e5, rng=1).mttf, lives)
    assert "beta=0.2" in repr(system) and "shock" in set(mmp.trace(system, 200, rng=1)["event"])


def test_the_elasticity_to_a_life_moves_its_common_share_too():
    table = mmp.elasticities(System(E(1e6), E(1), beta=0.1), target="mean_uptime", rng=1)
    assert table.loc[("system", "life"), "mean_uptime"] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("life", "options", "words"),
    [
        (Weibull(shape=2, scale=1), {"beta": 0.1}, "shock="),
        ([E(1), E(2)], {"beta": 0.1}, "shock="),
        (E(1), {"beta": 1}, "below 1"),
        (E(1), {"beta": 2}, "beta must be from 0 to 1"),
        (E(1), {"beta": 0.1, "shock": Deterministic(5)}, "exponential shocks"),
    ],
)
def test_a_beta_that_has_no_meaning_is_refused(life, options, words):
    with pytest.raises(ValueError, match=words):
        System(life, E(1), **options)


@pytest.mark.parametrize("x", [1e-7, 1e-3, 3])
def test_one_of_two_with_instant_repair_has_the_textbook_average(x):
    exact = mmp.exact(System(E(1 / x), Deterministic(0), crews=2, inspection=Inspection(1)))
    series = x**2 / 3 - x**3 / 4 + 7 * x**4 / 60
    whole = 1 + (2 * math.expm1(-x) - math.expm1(-2 * x) / 2) / x
    assert exact.unavailability == pytest.approx(series if x < 1 else whole, rel=1e-8, abs=0)
    assert exact.mean_cycle == pytest.approx(1 / math.expm1(-x) ** 2, rel=1e-8)


def random_loop(seed, staggered):
    rng = np.random.default_rng(seed)
    scale, tick = 10 ** rng.uniform(3, 8), rng.choice([1, 0.1, math.pi])

    def test():
        every, hidden = rng.choice([720, 1440, 2160]), rng.choice([1, 0.4, 0.01])
        first = tick * rng.choice([0, 24, every / 2, 3 * every])
        return Inspection(tick * every, first, hidden) if staggered else Inspection(tick * 720, hidden=hidden)

    def block(units, tested):
        lives = [E(tick * scale * rng.choice([1, 3])) for _ in range(units)]
        tests = [test() if tested and (not unit or rng.random() < 0.8) else None for unit in range(units)]
        options = {"required": int(rng.integers(1, units + 1)), "crews": units, "age_when_down": True}
        return System(lives, E(tick * rng.choice([1, 8, 500])), inspection=tests, **options)

    blocks = {"a": block(rng.integers(1, 4), True), "b": block(rng.integers(1, 3), rng.random() < 0.5)}
    return Plant(blocks, rng.choice([mmp.series, mmp.parallel])("a", "b"), age_when_down=True)


@pytest.mark.parametrize("seed", range(12))
def test_random_loops_have_the_figures_of_their_whole_chain(seed):
    plant = random_loop(seed, staggered=False)
    exact, chain = mmp.exact(plant), PlantChain(plant)
    for name in ("unavailability", "mean_uptime", "mean_downtime"):
        assert getattr(exact, name) == pytest.approx(getattr(chain, name), rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(8))
def test_staggered_tests_agree_with_simulation(seed):
    """The chain of the whole plant knows only one calendar."""
    plant = random_loop(seed, staggered=True)
    exact, run = mmp.exact(plant), mmp.simulate(plant, target="unavailability", rtol=0.02, rng=1)
    for name in ("unavailability", "mean_cycle"):
        assert_close(getattr(run, name), getattr(exact, name))


def test_an_equipment_list_tells_the_beta_factor_from_a_weibull_shape():
    frame = pd.DataFrame({"mtbf": [900], "mttr": 10, "units": 2, "beta_factor": 0.1}, ["a"])
    assert Plant.from_frame(frame).blocks["a"].beta == 0.1
    with pytest.warns(UserWarning, match="'beta' is not read"):
        assert Plant.from_frame(frame.rename(columns={"beta_factor": "beta"})).blocks["a"].beta == 0


@pytest.mark.parametrize(
    "options",
    [
        {"crews": 1},
        {"beta": 0.1},
        {"units": 3, "required": 2, "crews": 3},
        {"repair": Deterministic(8)},
        {"life": Weibull(shape=2, scale=1e4)},
        {"inspection": [Inspection(100), Inspection(100 * math.pi)]},
    ],
    ids=str,
)
def test_channels_that_are_not_independent_and_exponential_have_no_formula(options):
    with pytest.raises(NoFormulaError):
        mmp.exact(System(**{"life": E(1e4), "repair": E(8), "crews": 2, "inspection": Inspection(100)} | options))
