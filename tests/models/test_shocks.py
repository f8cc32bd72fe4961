"""Shocks that strike several blocks of a plant, and blocks that never fail."""

import math

import numpy as np
import pytest

import mmp
from mmp import Deterministic, Exponential, Inspection, Plant, Shock, System, Weibull
from plant_chains import PlantChain
from reference import assert_close, on_the_scalar_kernel

NEVER = Deterministic(math.inf)


def E(mean):
    return Exponential(mean=mean)


def trains(life):
    """The bus fails only by a shock."""
    blocks = {"a": System(E(life), E(2)), "b": (E(life), E(1)), "bus": (NEVER, E(4))}
    shocks = [Shock(E(30 * life), ["a", "b"]), Shock(E(100 * life), ["b", "bus"])]
    return Plant(blocks, mmp.series(mmp.parallel("a", "b"), "bus"), crews=1, shocks=shocks)


@pytest.mark.parametrize(("how", "life"), [("lanes", 20), ("scalar", 20), ("accelerated", 20), ("accelerated", 1e7)])
def test_shocks_are_blamed_on_the_blocks_as_in_the_chain(how, life):
    plant = trains(life)
    chain = PlantChain(plant)

    def call():
        return mmp.simulate(plant, rtol=0.01, rng=1, method="accelerated" if how == "accelerated" else "plain")

    run = on_the_scalar_kernel(call) if how == "scalar" else call()
    assert_close(run.unavailability, chain.unavailability)
    for name, truth in chain.blocks.items():
        assert np.all(np.abs(run.blocks[name] - truth) <= 4 * run.blocks[f"{name}_stderr"] + 1e-12), name


@pytest.mark.parametrize("life", [20, 1e7])
def test_shocks_in_a_mission(life):
    plant, chain = trains(life), PlantChain(trains(life))
    assert_close(mmp.first_failure(plant, rtol=0.01, rng=1).mttf, chain.mttf)
    assert_close(
        mmp.transient(plant, [50], target="mean_failures", rtol=0.02, rng=1).mean_failures[0], chain.mission(50)[2]
    )


def test_the_time_between_shocks_may_have_any_law():
    law = Weibull(shape=3, scale=100)
    plant = Plant(dict.fromkeys("ab", (NEVER, Deterministic(0.01))), mmp.parallel("a", "b"), shocks=[Shock(law)])
    assert_close(mmp.simulate(plant, target="unavailability", rtol=0.003, rng=1).unavailability, 0.01 / law.mean())
    assert_close(mmp.first_failure(plant, times=[50], runs=1e5, rng=1).unreliability(50), law.cdf(50))


def beside_a_pump(hall, repair=0.1, **options):
    pump = Weibull(mean=100, cv=0.5), Deterministic(repair)
    return Plant({"pump": pump, "hall": hall}, age_when_down=True, **options)


SLOW = 40_000
RHYTHMS = {
    "narrow shocks": beside_a_pump((NEVER, Deterministic(900)), shocks=[Shock(mmp.Gamma(mean=SLOW, cv=0.03), "hall")]),
    "fixed shocks": beside_a_pump((NEVER, Deterministic(900)), shocks=[Shock(Deterministic(SLOW), "hall")]),
    "own shocks": beside_a_pump(System(NEVER, Deterministic(900), units=1, shock=mmp.Uniform(39_000, 41_000))),
    "a fixed life": beside_a_pump((Deterministic(SLOW - 900), Deterministic(900))),
    "a calendar": beside_a_pump(
        System(
            Deterministic(3 * SLOW), E(1), units=1, replacement=mmp.Replacement(every=SLOW, duration=Deterministic(900))
        )
    ),
}


@pytest.mark.parametrize(
    "kernel", [lambda call: call(), pytest.param(on_the_scalar_kernel, marks=pytest.mark.long)], ids=["lanes", "scalar"]
)
@pytest.mark.parametrize("name", RHYTHMS)
def test_replications_do_not_share_the_phase_of_a_slow_rhythm(name, kernel):
    """If they did, all would meet the same number of its outages, and agree closely on a wrong figure."""
    for seed in range(3):
        run = kernel(
            lambda seed=seed: mmp.simulate(RHYTHMS[name], target="unavailability", rtol=0.01, method="plain", rng=seed)
        )
        assert_close(run.unavailability, 1 - 100 / 100.1 * (1 - 900 / SLOW))


@pytest.mark.parametrize("method", ["plain", "accelerated"])
def test_the_failures_of_one_shock_are_hidden_together_across_blocks(method):
    """If each block had a coin of its own, both would be hidden a fifth as often."""
    channel = System(NEVER, Deterministic(0), units=1, inspection=Inspection(10, hidden=0.2))
    plant = Plant(dict.fromkeys("ab", channel), mmp.parallel("a", "b"), shocks=[Shock(E(1e3))], age_when_down=True)
    run = mmp.simulate(plant, target="unavailability", rtol=0.01, rng=1, method=method)
    assert_close(run.unavailability, 1 + math.expm1(-2e-3) / 2e-3)


def test_weighted_paths_start_at_any_phase_of_the_shocks():
    blocks = {"pump": (Weibull(mean=1777, cv=0.1), E(1e-3)), "hall": (NEVER, E(100))}
    plant = Plant(blocks, age_when_down=True, shocks=[Shock(mmp.Gamma(mean=5e3, cv=0.005), "hall")])
    run = mmp.simulate(plant, target="unavailability", rtol=0.006, method="accelerated", rng=1)
    assert run.method == "accelerated"
    assert_close(run.unavailability, 1 - (1 - 100 / 5e3) * 1777 / 1777.001)


def test_a_trace_shows_a_shock_and_the_repairs_in_the_order_of_the_blocks():
    blocks = dict.fromkeys("abc", (NEVER, Deterministic(1)))
    events = mmp.trace(Plant(blocks, crews=1, shocks=[Shock(Deterministic(10), ["c", "a"])]), 3, rng=1)
    ends = events.eval("end = time + duration")[["end", "event", "block"]].values.tolist()
    assert ends == [[10, "shock", "a"], [11, "repair", "a"], [12, "repair", "c"]]


@pytest.mark.parametrize("life", [10, 1e8])
@pytest.mark.parametrize("repair", [E(3), None], ids=repr)
def test_a_block_that_never_fails_changes_nothing_in_series(life, repair):
    pumps = System(E(life), E(1), crews=2)
    plant = Plant({"pumps": pumps, "pipe": System(NEVER, repair, units=1)}, age_when_down=True)
    truth = (1 / (life + 1)) ** 2
    run = mmp.simulate(plant, target="unavailability", rtol=0.01, rng=1)
    assert_close(run.unavailability, truth)
    assert run.blocks.loc["pipe", ["unavailability", "share_of_failures"]].tolist() == [0, 0]
    assert_close(mmp.first_failure(plant, rtol=0.01, rng=1).mttf, (3 * life + life**2) / 2)
    assert mmp.exact(plant).unavailability == pytest.approx(truth, rel=1e-9, abs=0)


def test_a_block_that_never_fails_has_no_elasticity():
    plant = Plant({"pump": (E(1e4), E(1)), "pipe": (NEVER, E(1))})
    table = mmp.elasticities(plant, target="unavailability", rng=1)
    truth = {("pump", "life"): -1, ("pump", "repair"): 1, ("pipe", "life"): 0, ("pipe", "repair"): 0}
    assert table["unavailability"].to_dict() == pytest.approx(truth, abs=0.04)


def test_a_plant_that_a_perfect_block_keeps_up_never_fails():
    plant = Plant({"pump": (E(10), E(1)), "pipe": (NEVER, E(1))}, mmp.parallel("pump", "pipe"))
    for call in (mmp.simulate, mmp.first_failure):
        with pytest.raises(mmp.NeverFailsError):
            call(plant)
    assert mmp.transient(plant, [100], runs=1000, rng=1).mean_failures.value == 0


UNITS = dict.fromkeys(["pump", "valve"], (E(100), E(1)))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Plant(UNITS, shocks=[Shock(E(9), ["pump", "valv"])]), ValueError, "'valv'.*did you mean 'valve'"),
        (lambda: Plant(UNITS, shocks=[E(9)]), TypeError, "shocks must be a list of mmp.Shock"),
        (lambda: Shock(Deterministic(0)), ValueError, "a mean above 0"),
        (lambda: Shock(E(9), []), ValueError, "strikes must name at least one block"),
        (lambda: System(E(9), E(1), shock=Shock(E(9))), TypeError, "to a Plant, in shocks="),
        (lambda: Shock("often"), TypeError, "a Shock's law"),
        (lambda: mmp.exact(Plant(UNITS, shocks=[Shock(E(9))], age_when_down=True)), mmp.NoFormulaError, "shock"),
    ],
)
def test_a_shock_that_has_no_meaning_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
