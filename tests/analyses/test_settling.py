"""The warm-up, the check for drift, and the least that a run does before it stops."""

import pytest

import mmp
from chains import Chain
from mmp import AccuracyWarning, Exponential, Lognormal, Mixture, System, Weibull
from reference import assert_close, covers, erlang, on_the_scalar_kernel


def in_phase(repair):
    """Most lives are of one length, and the others so short that they leave a unit's phase as it was."""
    life = Mixture([Exponential(mean=0.002), Weibull(shape=30, scale=1)], [0.15, 0.85])
    return System(life, Lognormal(mean=repair, cv=1), units=3, required=2, crews=3)


def forget_after(lives, monkeypatch):
    monkeypatch.setattr(mmp._models.block, "forgetting_time", lambda *_: lives)


@pytest.mark.parametrize(("repair", "method"), [(1e-4, "accelerated"), (0.02, "plain")])
def test_units_that_stay_in_phase(repair, method):
    system = in_phase(repair)
    assert_close(mmp.simulate(system, rtol=0.02, method=method, rng=1).mean_uptime, mmp.exact(system).mean_uptime)


def drifting(monkeypatch):
    forget_after(1.0, monkeypatch)
    life = Mixture([Exponential(mean=1), Weibull(shape=5, scale=1000)], [0.99, 0.01])  # sooner or later the unit lasts
    return System([life, Exponential(mean=1)], Exponential(mean=0.3), required=2)


def test_a_plain_run_notices_that_it_drifts(monkeypatch):
    with pytest.warns(AccuracyWarning, match="still drifts"):
        mmp.simulate(drifting(monkeypatch), cycles=19_200, rng=1)


both_kernels = pytest.mark.parametrize("on", [lambda call: call(), on_the_scalar_kernel], ids=["lanes", "scalar"])


def test_so_does_one_that_is_cut_short(monkeypatch):
    system = drifting(monkeypatch)
    with pytest.warns(AccuracyWarning, match="ran out.*still drifts.*cannot be trusted"):
        mmp.simulate(system, rtol=1e-6, max_time=0.3, method="plain", threads=1, rng=1)


@both_kernels
def test_a_run_that_is_cut_in_its_warm_up_says_so(on, monkeypatch):
    monkeypatch.setattr(mmp._jobs.warm_up, "_within_limit", lambda *_: 1e12)
    system = System(Weibull(shape=2, scale=1), Lognormal(mean=0.1, cv=1), crews=2)
    with pytest.warns(AccuracyWarning, match="the warm-up was broken off, so the intervals cannot be trusted"):
        on(lambda: mmp.simulate(system, cycles=1e4, max_time=0.05, threads=1, rng=1))


@both_kernels
def test_a_settled_run_that_is_cut_short_keeps_its_intervals(on):
    system = System(Weibull(shape=2, scale=1), Lognormal(mean=0.1, cv=1), crews=2)
    with pytest.warns(AccuracyWarning, match="the intervals show the precision there is"):
        run = on(lambda: mmp.simulate(system, rtol=1e-6, max_time=0.2, method="plain", threads=1, rng=1))
    assert_close(run.mean_uptime, mmp.exact(system).mean_uptime)


def test_an_accelerated_run_that_drifts_warms_up_for_longer(monkeypatch):
    forget_after(10.0, monkeypatch)
    system = in_phase(1e-4)
    assert_close(
        mmp.simulate(system, rtol=0.02, method="accelerated", rng=1).mean_uptime, mmp.exact(system).mean_uptime
    )
    monkeypatch.setattr(mmp._rare.plans, "_STRETCHES", (1,))
    with pytest.warns(AccuracyWarning, match="still drifts"):
        mmp.simulate(system, rtol=0.02, method="accelerated", rng=1)


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1])
def test_a_few_runs_that_outlive_the_first_wave_make_the_mean(seed):
    """An event simulation that shares nothing with mmp gives 38 +/- 4. Most runs end at 0.956."""
    system = System(Weibull(shape=10, scale=1), Exponential(mean=0.002), units=200, required=185)
    with pytest.warns(AccuracyWarning, match="max_time"):
        mttf = mmp.first_failure(system, rtol=0.05, max_time=3, rng=seed).mttf
    assert_close(mttf, 38, slack=4, precision=2)  # it has met only a few of the long runs


def test_a_loose_rtol_is_not_met_on_a_few_hundred_runs():
    system = System(Weibull(shape=10, scale=1), Exponential(mean=1))
    assert mmp.first_failure(system, rtol=0.1, rng=1).runs > 30_000


def test_rare_shocks_that_age_need_no_warm_up_of_their_own():
    system = System(Exponential(mean=1), Exponential(mean=0.5), shock=erlang(4, 1e7))
    assert_close(mmp.simulate(system, cycles=1e5, rng=1).mean_uptime, Chain(system).mean_uptime)


def test_a_long_repair_that_a_run_never_met_widens_the_interval():
    system = System([erlang(2, 1), erlang(2, 500)], [Exponential(mean=1e-4), Exponential(mean=0.05)], required=2)
    chain = Chain(system)
    runs = [mmp.simulate(system, cycles=256, rng=seed) for seed in range(20)]
    assert any(run.mean_downtime.value < 0.6 * chain.mean_downtime for run in runs)
    assert sum(covers(run.mean_downtime, chain.mean_downtime) for run in runs) >= 18
    assert sum(covers(run.unavailability, chain.unavailability) for run in runs) >= 18


def test_one_short_outage_does_not_make_a_mission_look_safe():
    system = System(Exponential(mean=1), Exponential(mean=1e-3))
    availability = 1 - Chain(system).mission(1.0)[1]
    figures = [mmp.transient(system, [1], runs=1000, rng=seed).mean_availability[0] for seed in range(300)]
    assert all(figure.interval(0.9999)[0] <= availability for figure in figures)
