"""Proof tests that find only some failures, and calendars that renew failed units."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import mmp
import random_loops
from mmp import Deterministic, Exponential, Inspection, Plant, Replacement, System, Weibull
from plant_chains import PlantChain
from reference import assert_close, on_the_scalar_kernel

YEAR = 8760


def E(mean):
    return Exponential(mean=mean)


def simulated(how, model, rtol=0.01):
    def call():
        method = "accelerated" if how == "accelerated" else "plain"
        return mmp.simulate(model, target="unavailability", rtol=rtol, rng=1, method=method)

    run = on_the_scalar_kernel(call) if how == "scalar" else call()
    assert (run.method == "accelerated") == (how == "accelerated")
    return run


every_way = pytest.mark.parametrize("how", ["lanes", "scalar", "accelerated"])

# Of 100 failures in 1e9 hours, 10 are seen at once, 72 at the yearly test, and 18 only at the full one.
CHANNEL = System(Exponential(rate=1e-7), E(8), units=1, inspection=Inspection(YEAR, None, 0.9, 0.8, 15 * YEAR))
ONE_OF_TWO = System(
    Exponential(rate=5e-6),
    E(8),
    crews=2,
    age_when_down=True,
    beta=0.1,
    inspection=Inspection(YEAR, coverage=0.9, full=10 * YEAR),
)


@every_way
def test_one_channel_with_partial_tests(how):
    """The figure is an integral over the 15 years."""
    assert mmp.exact(CHANNEL).unavailability == pytest.approx(1.497e-3, abs=5e-7)
    assert_close(simulated(how, CHANNEL).unavailability, 1.497e-3, slack=5e-7)


@every_way
def test_one_of_two_with_common_causes_and_partial_tests(how):
    """An integral that takes the two kinds of failure as independent gives 5.73e-3, which is a little too high."""
    truth = PlantChain(ONE_OF_TWO).unavailability
    assert 0.97 * 5.73e-3 < truth < 5.73e-3
    assert_close(simulated(how, ONE_OF_TWO, 0.005).unavailability, truth)


@every_way
def test_a_round_renews_a_unit_whether_it_has_failed_or_not(how):
    life = Weibull(shape=1.5, scale=1)
    assert integrate.quad(life.sf, 0, 0.5)[0] / 0.5 == pytest.approx(0.872952, abs=5e-7)
    unit = System(life, None, units=1, replacement=Replacement(every=0.5, renews_failed=True))
    assert_close(simulated(how, unit, 0.003).availability, 0.872952)


@pytest.mark.parametrize("scale", [1, 1e4])
def test_a_renewed_pair_from_new(scale):
    life = Weibull(shape=1.5, scale=scale)
    pair = System(life, None, replacement=Replacement(every=0.5, renews_failed=True))
    risk = life.cdf(0.5) ** 2
    mttf = integrate.quad(lambda t: 1 - life.cdf(t) ** 2, 0, 0.5)[0] / risk
    assert_close(mmp.first_failure(pair, rtol=0.01, rng=1).mttf, mttf)
    run = mmp.transient(pair, [1.75], target="unavailability", rtol=0.02, rng=1)
    assert_close(run.unavailability[0], life.cdf(0.25) ** 2)
    assert_close(run.mean_failures[0], 3 * risk + life.cdf(0.25) ** 2)


@pytest.mark.parametrize(("after", "precision"), [(1e-6, 12), (1e-3, 0.03)])
def test_a_time_just_after_a_renewal(after, precision):
    """What failed before the date is good again, so the paths must aim at the short stretch since.

    So near a date, the interval also allows for the rounding of the time. The value is good all the same.
    """
    pair = System(E(1e4), None, replacement=Replacement(every=100, renews_failed=True))
    run = mmp.transient(pair, [300 + 100 * after], target="unavailability", rtol=0.03, rng=1)
    truth = math.expm1(-after / 100) ** 2
    assert_close(run.unavailability[0], truth, precision=precision)
    assert run.unavailability.value[0] == pytest.approx(truth, rel=0.06, abs=0)


def test_a_time_at_a_renewal_is_just_after_it():
    pair = System(E(1e4), None, replacement=Replacement(every=100, renews_failed=True))
    down = mmp.transient(pair, [300], target="unavailability", rtol=0.03, rng=1).unavailability[0]
    assert down.low == 0 and down.value < 1e-20


def test_a_trace_shows_what_each_test_finds():
    def repairs(**options):
        unit = System(Deterministic(15), Deterministic(1), units=1, **options)
        events = mmp.trace(unit, 20, rng=1).eval("end = time + duration")
        return events.query("state > next_state and end < 45")["end"].tolist()

    assert repairs(inspection=Inspection(10)) == [21, 41]
    assert repairs(inspection=Inspection(10, coverage=0, full=30)) == [31]
    assert repairs(inspection=Inspection(10, first=4, coverage=0, full=30)) == [25]
    assert repairs(inspection=Inspection(10, coverage=0), replacement=Replacement(every=27, renews_failed=True)) == [27]


@pytest.mark.parametrize(("full", "tests"), [(30, 6), (15, 8), (10, 6)])
def test_a_full_test_on_the_date_of_a_routine_one_is_charged_once(full, tests):
    unit = System(E(50), E(1), inspection=Inspection(10, coverage=0.5, full=full), costs=mmp.Costs(inspection=1))
    assert mmp.simulate(unit, cycles=1000, rng=1).cost_rate.value == pytest.approx(2 * tests / 60)
    assert mmp.transient(unit, [61], runs=100, rng=1).mean_cost.value == pytest.approx([2 * tests])


def independent_loop(seed):
    rng = np.random.default_rng(seed)
    life, gap = 10 ** rng.uniform(3, 8), rng.choice([720, 0.1, math.pi])

    def block(units):
        kind = rng.choice(["full", "renewed", "both", "no repair"])
        full, every = gap * rng.choice([1, 2, 6]), gap * rng.choice([1, 3, 4])
        test = Inspection(gap, None, rng.choice([1, 0.3]), rng.choice([0, 0.6, 1]), None if kind == "renewed" else full)
        plan = None if kind == "full" else Replacement(every=every, renews_failed=True)
        repair = None if kind == "no repair" else E(gap * rng.choice([1e-3, 0.5]))
        options = {"required": int(rng.integers(1, units + 1)), "crews": units, "age_when_down": True}
        return System(E(life), repair, units=units, inspection=test, replacement=plan, **options)

    blocks = {"a": block(2), "b": block(1), "c": (random_loops.NEVER, E(1))}
    return Plant(blocks, mmp.series(rng.choice([mmp.series, mmp.parallel])("a", "b"), "c"), age_when_down=True)


@pytest.mark.parametrize("seed", range(12))
def test_the_formulas_agree_with_the_whole_chain(seed):
    plant = independent_loop(seed)
    exact, chain = mmp.exact(plant), PlantChain(plant)
    for name in ("unavailability", "mean_uptime", "mean_downtime"):
        assert getattr(exact, name) == pytest.approx(getattr(chain, name), rel=1e-6, abs=0)


def test_staggered_partial_tests_agree_with_the_formulas():
    tests = [Inspection(720, first, coverage=0.7, full=full) for first, full in ((720, 2880), (360, 1800))]
    loop = System(E(1e7), E(8), crews=2, age_when_down=True, inspection=tests)
    assert_close(simulated("accelerated", loop).unavailability, mmp.exact(loop).unavailability)


def test_a_refusal_of_the_formulas_names_their_conditions():
    with pytest.raises(mmp.NoFormulaError, match="exponential or instant repairs"):
        mmp.exact(System(E(1e5), Deterministic(8), units=1, inspection=Inspection(720)))


@pytest.mark.parametrize(("analysis", "full"), [(mmp.exact, 87_600), (mmp.simulate, 8760)])
def test_an_interval_that_cannot_move_is_not_taken_for_a_count(analysis, full):
    def build(every, life):
        return System(E(life), E(8), units=1, inspection=Inspection(every, coverage=0.9, full=full))

    with pytest.raises(ValueError, match="every cannot move both ways from 8760; vary="):
        mmp.elasticities(build, {"every": 8760, "life": 2e5}, analysis, target="unavailability")


def test_an_equipment_list_has_partial_tests_and_perfect_blocks():
    columns = {"mtbf": [1e7, math.inf], "mttr": 8, "test_interval": [YEAR, None], "hidden": [0.9, None]}
    columns |= {"test_coverage": [0.8, None], "full_test_interval": [15 * YEAR, None]}
    plant = Plant.from_frame(pd.DataFrame(columns, ["valve", "pipe"]), age_when_down=True)
    assert mmp.exact(plant).unavailability == pytest.approx(1.497e-3, abs=5e-7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: System(E(9), E(1), inspection=Inspection(1, coverage=0.9)), "coverage.*full.*renews_failed"),
        (lambda: System(E(9), E(1), inspection=Inspection(1, coverage=0), replacement=Replacement(every=5)), "full"),
        (lambda: Inspection(10, coverage=90), "coverage must be from 0 to 1"),
        (lambda: Inspection(8760, coverage=0.9, full=10), "at least every=8760, got 10"),
        (lambda: Replacement(age=5, renews_failed=True), "needs a calendar"),
        (lambda: mmp.simulate(System(E(1), None, units=1, replacement=Replacement(every=1))), "renews_failed=True"),
    ],
)
def test_tests_and_renewals_that_have_no_meaning_are_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
