"""Systems with many spares against closed forms, chains and plain simulation."""

import numpy as np
import pytest
from scipy import stats

import mmp
from chains import Chain
from mmp import Deterministic, Exponential, Gamma, Lognormal, System, Uniform, Weibull
from random_wide import product_form
from reference import assert_close, covers, erlang

FAST = {"rtol": 0.05, "method": "accelerated", "rng": 1}


def wide(life, repair, units, required, **options):
    return System(life, repair, units=units, required=required, **{"crews": units} | options)


@pytest.mark.long
@pytest.mark.parametrize(("units", "required", "mttf"), [(36, 20, 2.8e38), (80, 29, 1.2e132)])
def test_erasure_codes(units, required, mttf):
    code = wide(Exponential(rate=0.05), Exponential(mean=7 / 365), units, required)
    exact, run = mmp.exact(code), mmp.first_failure(code, times=[0.01, 1, 1e4], rtol=0.05, rng=1)
    assert exact.mttf == pytest.approx(mttf, 0.02)
    assert_close(run.mttf, exact.mttf)
    assert_close(run.unreliability([0.01, 1, 1e4]), Chain(code).unreliability([0.01, 1, 1e4]))


@pytest.mark.parametrize(
    "system",
    [
        wide(Weibull(shape=0.8, scale=400), Lognormal(mean=5.5, cv=2.6), 400, 380),
        wide(Weibull(mean=20, cv=0.5), Deterministic(0.02), 80, 29),
        wide(
            [Uniform(1, 3), Weibull(shape=2, scale=9)] * 10,
            [Gamma(mean=0.1, cv=2), Deterministic(1)] * 10,
            20,
            8,
            age_when_down=True,
        ),
    ],
    ids=["a fleet", "wear-out", "unlike"],
)
def test_the_long_run_is_the_product_form(system):
    run = mmp.simulate(system, **FAST)
    for name, truth in product_form(system).items():
        assert_close(getattr(run, name), truth)


@pytest.mark.parametrize("ageing", [False, True])
def test_every_figure_where_failure_is_common_enough_for_a_chain_to_differ_from_the_limit(ageing):
    system = wide(erlang(2, 1), erlang(2, 0.4), 8, 3, age_when_down=ageing, crews=8 if ageing else 6)
    chain, run, plain = (
        Chain(system),
        mmp.simulate(system, **FAST | {"rtol": 0.01}),
        mmp.simulate(system, cycles=1e5, rng=1),
    )
    for name in ("mean_uptime", "mean_downtime", "state_probabilities"):
        assert_close(getattr(run, name), getattr(chain, name))
    assert run.mean_steps.value == pytest.approx(plain.mean_steps.value, 0.03)


@pytest.mark.long
def test_from_new_with_a_shock_against_a_chain():
    system = wide(erlang(2, 1), erlang(2, 0.15), 8, 3, shock=Exponential(mean=300))
    chain, times = Chain(system), [0.05, 0.9, 1, 500]
    run = mmp.first_failure(system, times=times, **FAST | {"rtol": 0.01})
    assert_close(run.unreliability(times), chain.unreliability(times))
    assert_close(run.mttf, chain.mttf)
    assert_close(run.mean_idle_time, chain.mean_idle_time)


@pytest.mark.long
def test_an_earlier_failure_ends_a_path_when_most_units_wear_out_together():
    system = wide(Weibull(shape=8, scale=1), Lognormal(mean=0.2, cv=0.3), 12, 2)
    times = [0.9, 1.0, 1.2, 2.5]
    run, plain = (
        mmp.first_failure(system, times=times, **FAST | {"rtol": 0.02}),
        mmp.first_failure(system, times=times, runs=3e6, horizon=3, rng=1),
    )
    ours, theirs = run.unreliability(times), plain.unreliability(times)
    assert np.all(abs(ours.value - theirs.value) < 4.5 * np.hypot(ours.stderr, theirs.stderr))


@pytest.mark.long
def test_coverage_over_200_seeds():
    system = wide(Weibull(mean=1, cv=0.7), Lognormal(mean=1e-3, cv=1), 16, 8)
    truth = product_form(system)["mean_uptime"]
    hits = sum(covers(mmp.simulate(system, **FAST | {"rng": seed}).mean_uptime, truth) for seed in range(200))
    assert 180 <= hits <= 198


@pytest.mark.long
def test_failures_right_after_a_repair_that_no_path_sees_are_warned_of():
    system = wide(Weibull(shape=0.3, scale=1), Exponential(mean=1e-9), 12, 2)
    with pytest.warns(mmp.AccuracyWarning) as caught:
        mmp.simulate(system, **FAST, max_time=2)
    assert "cannot be trusted" in str(caught[0].message)
    assert "mmp.exact has the mean_uptime" in str(caught[0].message)


def test_the_bits_do_not_depend_on_the_threads():
    system = wide(Weibull(mean=1, cv=0.7), Exponential(mean=1e-3), 16, 8)
    one, three = (mmp.first_failure(system, **FAST, threads=n).mttf.value for n in (1, 3))
    assert one == three


@pytest.mark.parametrize(("chance", "short", "long"), [(1e-3, 0, 50), (2e-5, 0, 50), (2e-3, 1, 2000)])
def test_a_repair_law_with_a_jump(chance, short, long):
    repair = mmp.Mixture([mmp.Deterministic(short), mmp.Deterministic(long)], [1 - chance, chance])
    system = mmp.System(mmp.Exponential(mean=1e5), repair, units=10, required=5, crews=10, age_when_down=True)
    found = mmp.simulate(system, target="unavailability", rtol=0.03, rng=1).unavailability
    assert_close(found, stats.binom.sf(5, 10, repair.mean() / (repair.mean() + 1e5)))
