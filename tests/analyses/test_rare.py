"""Accelerated simulation against exact chains, closed forms and plain simulation."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import stats

import mmp
from chains import Chain
from mmp import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, System, Uniform, Weibull
from mmp._rare.jobs.hazards import pack_hazards
from mmp._rare.jobs.job import RareJob
from mmp_kernels.rare import hazard
from reference import RARE, assert_close, covers, erlang

FAST = {"rtol": 0.02, "method": "accelerated", "rng": 1}
LONG_RUN = ("mean_uptime", "mean_downtime", "unavailability")


def weibull(shape):
    return Weibull(shape=shape, scale=1)


def gamma(mean):
    return Gamma(mean=mean, cv=0.5)


def heavy(mean):
    return Lognormal(mean=mean, cv=3)


def exponential(*means):
    return [Exponential(mean=mean) for mean in means] if len(means) > 1 else Exponential(mean=means[0])


def assert_same(first, second):
    assert np.all(np.abs(first.value - second.value) <= 4 * np.hypot(first.stderr, second.stderr)), (first, second)


@njit
def hazards_at(hazards, age, stretch, share):
    delay = hazard.rough_delay(hazards, 0, age, stretch, share)
    gains = hazard.rough_gain(hazards, 0, age, delay), hazard.rough_gain(hazards, 0, age, stretch)
    return hazard.rate_at(hazards, 0, age), hazard.total_at(hazards, 0, age), hazard.rough_rate(hazards, 0, age), gains


HAZARDS = [
    (weibull(0.7), stats.weibull_min(0.7)),
    (weibull(3), stats.weibull_min(3)),
    (Gamma(shape=4, scale=0.25), stats.gamma(4, scale=0.25)),
    (Lognormal(mu=0, sigma=1), stats.lognorm(1)),
    (Uniform(0.5, 4), stats.uniform(0.5, 3.5)),
    (mmp.as_distribution(stats.weibull_min(1.5, loc=0.2)), stats.weibull_min(1.5, loc=0.2)),
]


@pytest.mark.long
@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(HAZARDS), st.floats(0.51, 2), st.floats(-12, 0), st.floats(0.01, 0.99))
def test_hazards_are_exact_for_weights_and_consistent_for_sampling(laws, age, power, share):
    ours, theirs = laws
    rate, total, rough, (part, whole) = hazards_at(pack_hazards([ours], 1.0), age, 10.0**power, share)
    assert (rate, total) == pytest.approx((theirs.pdf(age) / theirs.sf(age), -theirs.logsf(age)), rel=2e-5)
    assert rough == pytest.approx(rate, rel=0.05)
    assert part / whole == pytest.approx(share, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("known", RARE, ids=lambda known: f"{known.mean_uptime:.0e}")
def test_reference_systems(known):
    times = list(known.unreliability_from_new)
    run = mmp.simulate(known.system, **FAST | {"rtol": 0.01})
    for name in (*LONG_RUN, "state_probabilities"):
        assert_close(getattr(run, name), getattr(known, name), slack=1e-9 * np.asarray(getattr(known, name)))
    first = mmp.first_failure(known.system, times=times, **FAST | {"rtol": 0.01})
    assert_close(first.mttf, known.mttf)
    assert_close(first.unreliability(times), list(known.unreliability_from_new.values()))
    assert (run.method, first.method) == ("accelerated", "accelerated")
    for figure in (run.mean_uptime, first.unreliability(times)):
        assert np.all(figure.high - figure.low <= 0.02 * figure.value)


@pytest.mark.long
@pytest.mark.parametrize(
    "system",
    [
        System(exponential(1), heavy(1e-7), units=20, required=19),
        System(exponential(1), heavy(1e-2), standby=0.3),
        System(weibull(3), heavy(1e-6), standby="cold"),
        System(weibull(0.7), Empirical([0, 1e-6, 3e-6, 1e-4]), standby="cold"),
        System(weibull(3), gamma(1e-3), standby="cold", switchover=Deterministic(1e-3)),
    ],
    ids=repr,
)
def test_closed_forms_from_a_short_mission_to_beyond_the_mttf(system):
    exact = mmp.exact(system)
    times = [1e-3, 0.1, 1, exact.mttf, 3 * exact.mttf][2 * bool(system.switchover) :]
    first = mmp.first_failure(system, times=times, **FAST)
    assert_close(first.mttf, exact.mttf)
    assert_close(first.unreliability(times), exact.unreliability(times, "new"))
    assert_close(first.reliability(times[-1]), exact.reliability(times[-1], "new"))
    assert_close(first.quantile(0.9), exact.quantile(0.9))
    run = mmp.simulate(system, **FAST)
    names = ("mean_uptime", "mean_steps") if system.switchover else (*LONG_RUN, "mean_steps", "mean_sojourn")
    for name in names:
        assert_close(getattr(run, name), getattr(exact, name))


@pytest.mark.long
@pytest.mark.parametrize("standby", ["hot", "cold"])
def test_a_pair_to_a_fifth_of_a_percent_tells_the_answer_from_the_limit(standby):
    system = System(exponential(1), Gamma(mean=1e-2, cv=1.5), standby=standby)
    run, exact = mmp.simulate(system, **FAST | {"rtol": 2e-3}), mmp.exact(system)
    for name in (*LONG_RUN, "state_probabilities"):
        assert_close(getattr(run, name), getattr(exact, name))
    limit = 1 / (1e-2 * (2 if standby == "hot" else 1))
    assert abs(run.mean_uptime.value - limit) > 10 * run.mean_uptime.stderr


@pytest.mark.parametrize(
    "system",
    [
        System(weibull(3), heavy(1e-5), units=4, required=2, crews=4),
        System([weibull(0.7), weibull(3), Uniform(0.5, 2), Lognormal(mean=1, cv=1)], gamma(1e-4), required=2, crews=4),
        System(Mixture([weibull(0.7), Uniform(2, 3)], [1, 1]), gamma(1e-5), units=3, crews=3),
        System(exponential(1), gamma(0.05), units=30, required=24, crews=30),
    ],
    ids=repr,
)
def test_the_product_form(system):
    run, exact = mmp.simulate(system, **FAST), mmp.exact(system)
    for name in (*LONG_RUN, "state_probabilities"):
        assert_close(getattr(run, name), getattr(exact, name))


@pytest.mark.long
@pytest.mark.parametrize(
    "system",
    [
        System(exponential(1, 2, 5), exponential(1e-5, 3e-5, 1e-6), standby=0.4),
        System(exponential(1), exponential(1e-5), units=4, required=2, standby="cold", switch_failure=1e-4),
        System(exponential(1), exponential(1e-4), units=3, switch_failure=0.01, crews=2),
        System(exponential(1), exponential(1e-4), units=3, shock=exponential(1e8), age_when_down=True),
        System(exponential(1, 3), exponential(1e-2, 2e-2), shock=exponential(50)),
        System(exponential(1), exponential(1e-4), units=3, standby=0.5, switchover=exponential(1e-4)),
    ],
    ids=repr,
)
def test_markov_chains_with_every_option(system):
    chain, run = Chain(system), mmp.simulate(system, **FAST)
    for name in (*LONG_RUN, "mean_cycle"):
        assert_close(getattr(run, name), getattr(chain, name))
    assert_close(run.state_probabilities, chain.state_probabilities[: len(run.state_probabilities)])
    times = [0.05, 2, 300]
    first = mmp.first_failure(system, times=times, **FAST)
    assert_close(first.mttf, chain.mttf)
    assert_close(first.mean_idle_time, chain.mean_idle_time)
    assert_close(first.unreliability(times), chain.unreliability(times))


@pytest.mark.long
@pytest.mark.parametrize(
    "system",
    [
        System(weibull(0.7), heavy(0.03), units=5, required=3, standby=0.5, switchover=gamma(0.01)),
        System(
            weibull(3), gamma(0.05), units=4, required=2, standby="cold", switch_failure=0.03, shock=exponential(90)
        ),
        System(weibull(3), Empirical([0, 0.02, 0.1]), units=6, required=4, crews=2, age_when_down=True),
    ],
    ids=repr,
)
def test_plain_simulation_where_both_can_run(system):
    run, plain = mmp.simulate(system, **FAST), mmp.simulate(system, cycles=2e4, rng=2)
    for name in (*LONG_RUN, "mean_steps", "state_probabilities"):
        assert_same(getattr(run, name), getattr(plain, name))
    first, plain = mmp.first_failure(system, times=[1, 60], **FAST), mmp.first_failure(system, runs=2e4, rng=2)
    assert_same(first.mttf, plain.mttf)
    assert_same(first.unreliability([1, 60]), plain.unreliability([1, 60]))


def test_a_shock_that_ages_enters_by_its_law():
    system = System(exponential(1), exponential(1e-4), shock=Weibull(shape=3, scale=4000))
    first, alone = mmp.first_failure(system, **FAST), mmp.exact(System(system.life, system.repair))
    t = np.linspace(0, 12_000, 61)
    curve = alone.reliability(t, "new") * system.shock.sf(t)
    assert_close(first.reliability(t[[10, 20]]), curve[[10, 20]])
    assert_close(first.mttf, np.trapezoid(curve, t), slack=1.0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("system", "solve"),
    [(System(exponential(1), heavy(1e-5), units=6, required=5), mmp.exact), (RARE[5].system, lambda _: RARE[5])],
    ids=["heavy repair", "3-out-of-5"],
)
def test_coverage_over_300_seeds(unchecked, system, solve):
    runs = [mmp.simulate(system, rtol=0.05, method="accelerated", rng=seed, threads=1) for seed in range(300)]
    for name in LONG_RUN:
        assert 0.92 <= np.mean([covers(getattr(run, name), getattr(solve(system), name)) for run in runs]) <= 0.99


def test_the_choice_of_method():
    common, seldom = System(weibull(2), gamma(1)), System(weibull(2), gamma(1e-7))
    chosen, plain = (mmp.simulate(common, rng=1, method=method) for method in ("auto", "plain"))
    assert (chosen.method, chosen.mean_uptime.value) == ("plain", plain.mean_uptime.value)
    assert mmp.simulate(seldom, rtol=0.01, rng=1).method == "accelerated"
    assert mmp.first_failure(seldom, rtol=0.01, rng=1).method == "accelerated"
    assert mmp.first_failure(common, rtol=0.01, times=[1e-3], rng=1).method == "accelerated"
    assert mmp.first_failure(common, rtol=0.1, times=[0.15], rng=1).method == "plain"  # no hit in the first round
    assert mmp.simulate(System(weibull(2), gamma(1e-3)), cycles=100, rng=1).method == "plain"
    for keywords in ({"cycles": 10}, {"keep": True}, {"times": [1]}):
        with pytest.raises(ValueError, match="accelerated"):
            mmp.simulate(seldom, method="accelerated", **keywords)


def test_a_short_mission_without_spares():
    system = System(weibull(3), gamma(1), units=4, required=4)
    first = mmp.first_failure(system, times=[0, 1e-4], rtol=0.01, rng=1)
    assert_close(first.unreliability([0, 1e-4]), [0, 4e-12])


def test_falling_back_says_so():
    system = System(Deterministic(1), exponential(0.5), standby="cold")
    with pytest.warns(mmp.AccuracyWarning, match="falling back.*atoms"):
        run = mmp.simulate(system, **FAST)
    assert run.method == "plain"
    assert_same(run.mean_uptime, mmp.simulate(system, cycles=1e5, rng=2).mean_uptime)


@pytest.mark.parametrize("mean", [0.5, 1e4])
def test_shocks_that_age_in_the_long_run(mean):
    system = System(erlang(2, 1), exponential(1e-2), units=3, shock=erlang(2, mean))
    run, chain = mmp.simulate(system, **FAST), Chain(system)
    assert run.method == "accelerated"
    for name in LONG_RUN:
        assert_close(getattr(run, name), getattr(chain, name))


@pytest.mark.long
@pytest.mark.parametrize(
    "options", [{}, {"standby": "cold"}, {"units": 4, "required": 3}, {"units": 3, "required": 2, "standby": "cold"}]
)
@pytest.mark.parametrize("repair", [0.1, 1e-6])
def test_the_short_cut_for_one_spare(options, repair, monkeypatch):
    plans, run = [], RareJob.run
    monkeypatch.setattr(RareJob, "run", lambda job, *args, **more: plans.append(job.plan) or run(job, *args, **more))
    system = System(erlang(3, 1), erlang(2, repair), **options)
    chain, found = Chain(system), mmp.simulate(system, **FAST | {"rtol": 2e-3})
    assert plans[-1].one_spare
    for name in (*LONG_RUN, "state_probabilities"):
        assert_close(getattr(found, name), getattr(chain, name))
    first = mmp.first_failure(system, **FAST | {"rtol": 5e-3})
    assert_close(first.mttf, chain.mttf)
    assert_close(first.mean_idle_time, chain.mean_idle_time)


def test_the_automatic_choice_says_when_it_cannot_accelerate():
    system = System(Empirical([1, 2**0.5, 3**0.5]), gamma(1e-9), standby=0.999)
    with pytest.warns(mmp.AccuracyWarning) as caught:
        run = mmp.simulate(system, rtol=0.01, max_time=0.5, rng=1)
    assert "falling back" in str(caught[0].message)
    assert run.method == "plain"
    assert run.mean_uptime.low > 1e4


def test_a_figure_that_is_lacking_says_how_to_get_it():
    run, first = mmp.simulate(RARE[1].system, **FAST), mmp.first_failure(RARE[1].system, **FAST)
    for ask in (lambda: run.reliability(1), lambda: run.step_probabilities, lambda: first.idle_probability(1)):
        with pytest.raises(ValueError, match="method='plain'"):
            ask()
    with pytest.raises(ValueError, match="times="):
        first.unreliability(1)
    assert "effective sample size" in str(run)
    assert min(run.effective_sample_size, first.effective_sample_size) > 400


def test_too_little_time_warns_that_the_interval_cannot_be_trusted():
    system = System(weibull(0.7), heavy(1e-6), units=60, required=50, crews=2)
    with pytest.warns(mmp.AccuracyWarning) as caught:
        run = mmp.simulate(system, max_time=0.01, **FAST)
    assert any("cannot be trusted" in str(warning.message) for warning in caught)
    assert run.mean_uptime.high > 1.5 * run.mean_uptime.low


@pytest.mark.long
def test_same_bits_on_any_threads_in_any_unit_and_after_pickling():
    def build(unit):
        return System(Weibull(shape=3, scale=unit), gamma(1e-6 * unit), units=3)

    one, three = (mmp.first_failure(build(1), times=[0.5], threads=threads, rtol=0.01, rng=1) for threads in (1, 3))
    assert str(pickle.loads(pickle.dumps(one))) == str(three)
    assert (one.mttf.value, one.unreliability(0.5).value) == (three.mttf.value, three.unreliability(0.5).value)
    table = mmp.sweep(build, {"unit": [1, 2.0**-30]}, mmp.first_failure, times=[0.5], rtol=0.01, rng=1)
    assert table["method"].tolist() == ["accelerated"] * 2
    assert table["mttf"][0] == one.mttf.value
    assert abs(table["mttf"][1] * 2**30 - one.mttf.value) < 4 * 2**0.5 * one.mttf.stderr
