"""The long run starts with ages from its stationary law, and so waits out no life."""

import numpy as np
import pytest
from numba import njit
from scipy import integrate

import mmp
from mmp import Gamma, Inspection, Lognormal, Plant, Replacement, System, Weibull
from mmp._jobs import scalar_arrays, warm_up
from mmp_kernels.sampling.equilibrium import life_under_way
from mmp_kernels.sampling.streams import NEXT_PATH, moved
from reference import assert_close, covers, on_the_scalar_kernel


def E(mean):
    return mmp.Exponential(mean=mean)


@njit
def starts(tables, equilibrium, count):
    found = np.empty((3, count))
    for path in range(count):
        found[0, path], found[1, path], found[2, path] = life_under_way(
            tables, equilibrium, 0, moved(1, path * NEXT_PATH)
        )
    return found


@pytest.mark.long
@pytest.mark.parametrize(
    ("life", "limit"),
    [(Weibull(shape=3, scale=1), None), (Lognormal(mean=1, cv=2), None), (Weibull(shape=2, scale=1), 0.7)],
)
def test_ages_and_residual_lives_have_the_equilibrium_law(life, limit):
    spec, out = (
        System(life, E(0.2), replacement=limit and Replacement(age=limit))._spec,
        0.2 * life.cdf(limit or np.inf),
    )
    packed, count = scalar_arrays.pack_plant(spec, 1, scalar_arrays.ANY_AGE), 200_000
    ages, left, planned = starts(packed.tables, packed.rules.equilibrium, count)

    def share_beyond(age):
        return integrate.quad(life.sf, age, limit or np.inf)[0] / (integrate.quad(life.sf, 0, limit or np.inf)[0] + out)

    for time in (0, 0.1, 0.5, *([] if limit else [1.5, 10])):
        at_work = ages >= 0
        for found in (ages, left * at_work):
            truth = share_beyond(time)
            assert abs(np.mean(found * spec.clock.unit > time) - truth) <= 4 * (truth * (1 - truth) / count) ** 0.5
    assert np.all(((ages + left) * spec.clock.unit > (limit or np.inf) * (1 - 1e-12)) == planned)


def with_a_vessel(life):
    """Independent blocks, whose lives differ by up to a hundred million times."""
    pumps = System(Weibull(shape=3, scale=1e3), Lognormal(mean=20, cv=1), crews=2)
    vessel = Weibull(shape=4, scale=life), Gamma(mean=life * 1e-9, cv=0.5)
    return Plant({"pumps": pumps, "motor": (Weibull(shape=2, scale=1e4), E(5)), "vessel": vessel}, age_when_down=True)


def test_the_warm_up_does_not_grow_with_the_longest_life():
    times = [warm_up.Settling(spec := with_a_vessel(life)._spec, None).time * spec.clock.unit for life in (1e7, 1e11)]
    assert times[1] <= 1.01 * times[0] < 1e5


@pytest.mark.parametrize("way", ["plain", "accelerated", "scalar"])
def test_units_that_wear_out_far_later_than_the_run_ends(way):
    """Each of these fails less than once in a replication, and never if it starts new."""
    blocks = {f"{n}": (Weibull(shape=4, scale=1e6 * (1 + n / 10)), E(10)) for n in range(20)}
    plant = Plant(blocks | {"pump": (E(1e4), E(1))}, age_when_down=True, crews=20)

    def run():
        return mmp.simulate(plant, rtol=0.01, method="plain" if way == "scalar" else way, rng=1)

    found = on_the_scalar_kernel(run) if way == "scalar" else run()
    exact = mmp.exact(Plant(plant.blocks, age_when_down=True))
    assert_close(found.mean_uptime, exact.mean_uptime)
    assert_close(found.unavailability, exact.unavailability)


def test_a_plant_with_a_vessel():
    plant = with_a_vessel(1e11)
    assert_close(mmp.simulate(plant, rtol=0.01, method="plain", rng=1).mean_uptime, mmp.exact(plant).mean_uptime)


@pytest.mark.long
def test_short_runs_cover():
    plant = with_a_vessel(1e9)
    runs = [mmp.simulate(plant, cycles=2000, rng=seed, threads=1) for seed in range(500)]
    assert 0.93 <= np.mean([covers(run.mean_uptime, mmp.exact(plant).mean_uptime) for run in runs]) <= 0.98


def test_a_trip_that_is_inspected_beside_a_pump():
    trip = System(E(1e7), E(8), units=1, inspection=Inspection(8760))
    run = mmp.simulate(Plant({"pump": (E(1000), E(10)), "trip": trip}), rtol=0.01, target="unavailability", rng=1)
    odds = 10 / 1000 + (4380 + 8) / 1e7
    assert_close(run.unavailability, odds / (1 + odds), slack=1e-5)


def test_a_unit_that_is_nearly_always_replaced_before_it_fails():
    life = Weibull(shape=2.5, scale=1000)
    run = mmp.simulate(System(life, E(1), units=1, replacement=Replacement(age=20)), rtol=0.02, rng=1)
    assert_close(run.mean_uptime, integrate.quad(life.sf, 0, 20)[0] / life.cdf(20))


def test_lives_that_differ_by_six_decades_with_one_crew():
    """The figure is from a Markov chain."""
    blocks = {
        "pair": System(Gamma(shape=2, scale=0.5), E(1e-5)),
        "three": System(E(0.05), E(1e-4), units=3, standby="cold"),
        "one": (Gamma(shape=2, scale=2e4), E(1e-3)),
    }
    assert_close(mmp.simulate(Plant(blocks, crews=1), rtol=0.02, rng=1).mean_uptime, 7984.63)


NARROW_PAIR = System(mmp.Uniform(980, 1020), mmp.Deterministic(15))
SOME_LAST = mmp.Mixture([E(100), E(1e5)], [0.99, 0.01])


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:this system may need some")
@pytest.mark.parametrize(
    ("block", "pace", "truth"),
    [
        (System(SOME_LAST, E(1), units=1, shock=E(8e5), age_when_down=True), 5, 1.011e-3),
        (System(mmp.Uniform(11540, 11960), mmp.Deterministic(1), units=1, inspection=Inspection(720)), 20, 0.04003),
        (NARROW_PAIR, 5, 1.571e-4),
    ],
    ids=["shocks cut the long lives short", "lives begin at inspections", "one crew pushes two units apart"],
)
def test_blocks_whose_ages_are_not_those_of_lone_units(block, pace, truth):
    """A fast block beside them leaves no other reason for a long warm-up.

    The figures are from renewal-reward sums, and the last from a million independent cycles of the block alone."""
    plant = Plant({"block": block, "fast": (E(pace), E(pace * 1e-7))})
    run = mmp.simulate(plant, rtol=0.05, target="unavailability", rng=1)
    assert_close(run.unavailability, truth, slack=0.01 * truth)


@pytest.mark.parametrize("method", ["plain", "accelerated"])
def test_a_unit_that_is_inspected_a_hundred_times_before_its_replacement(method):
    """The odds of its outages are a renewal-reward sum. No run would get through a warm-up from new."""
    life, limit = Weibull(shape=3, scale=2e6), 100 * 8760
    valve = System(life, E(8), units=1, replacement=Replacement(age=limit), inspection=Inspection(8760, hidden=0.2))
    plant = Plant({"valve": valve, "pump": (E(1e4), E(1e-2))})
    assert warm_up.Settling(plant._spec, 0.05).time * plant._spec.clock.unit < limit
    odds = life.cdf(limit) * (0.2 * 4380 + 8) / integrate.quad(life.sf, 0, limit)[0] + 1e-6
    assert_close(mmp.simulate(plant, rtol=0.05, target="unavailability", method=method, rng=1).unavailability, odds)


def test_a_long_exponential_life_that_is_inspected_does_not_lengthen_the_warm_up():
    trip = System(E(1e9), E(8), units=1, inspection=Inspection(8760))
    assert Plant({"pump": (Weibull(shape=2, scale=1000), E(10)), "trip": trip})._spec.memory < 1e6
