"""The automatic choice of method is never much worse than plain simulation."""

import warnings

import numpy as np
import pytest

import mmp
from chains import Chain
from mmp import Empirical, Exponential, Lognormal, System, Weibull
from reference import assert_close


def E(mean):
    return Exponential(mean=mean)


@pytest.mark.long
@pytest.mark.parametrize("call", [mmp.simulate, mmp.first_failure])
@pytest.mark.parametrize("max_time", [0.05, 0.3, 1])
def test_a_run_cut_short_has_an_answer_if_plain_simulation_would(call, max_time):
    system = System(Weibull(shape=0.8, scale=400), Lognormal(mean=5.5, cv=1), units=60, required=50, crews=2)
    with pytest.warns(mmp.AccuracyWarning, match="max_time"):
        run = call(system, rtol=1e-4, max_time=max_time, rng=1)
    # In 50 ms a busy machine sees only some six failures, and the interval may then rightly have no upper end.
    assert np.isfinite(run.to_frame().iloc[0].drop(["high"] if max_time < 0.1 else [])).all()


def test_a_lucky_first_chunk_does_not_lift_the_limit_on_the_trial(monkeypatch):
    work, close = [], mmp._running.budget.Meter.close
    monkeypatch.setattr(mmp._running.budget.Meter, "close", lambda meter: work.append(meter.events) or close(meter))
    system = System(E(1), E(1e-4), units=5, required=3, shock=E(1e5))
    assert_close(mmp.simulate(system, rtol=0.02, rng=9).mean_uptime, Chain(system).mean_uptime)
    assert max(work) < 5e7


@pytest.mark.parametrize("call", [mmp.simulate, mmp.first_failure])
def test_a_first_round_is_not_finished_where_the_rest_would_not_be_cheap(call, monkeypatch):
    work, first_round = [], mmp._analyses.method._first_round

    def noted(*arguments):
        tally, forecast = first_round(*arguments)
        work.append(tally.events)
        return tally, forecast

    monkeypatch.setattr(mmp._analyses.method, "_first_round", noted)
    system = System(E(1), E(1e-6), standby="cold", crews=2, switch_failure=1e-5)
    assert call(system, rtol=0.03, rng=1).method == "accelerated"
    assert max(work) < 1e6


def test_observed_lives_are_accelerated_once_smoothed():
    values = np.random.default_rng(1).weibull(2, 50)
    options = {"repair": E(1e-7), "units": 3, "crews": 3}
    with pytest.warns(mmp.AccuracyWarning) as caught:
        mmp.simulate(System(Empirical(values), **options), rtol=0.02, max_time=0.3)
    assert "Empirical(values, smooth=True)" in str(caught[0].message)
    system = System(Empirical(values, smooth=True), **options)
    assert_close(mmp.simulate(system, rtol=0.02, rng=1).mean_uptime, mmp.exact(system).mean_uptime)


def test_a_warning_names_exact_only_where_it_has_the_figure():
    for life, named in ((E(1), True), (Weibull(mean=1, cv=0.5), False)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mmp.first_failure(System(life, E(0.5), units=4), rtol=1e-6, max_time=0.05)
        assert ("mmp.exact has the mttf" in str(caught[-1].message)) == named


@pytest.mark.long
@pytest.mark.parametrize("call", [mmp.simulate, mmp.first_failure])
def test_common_failures_to_a_tight_rtol_do_not_wait_for_the_accelerated_kernel(call, monkeypatch):
    monkeypatch.setattr(mmp._analyses.method, "accelerate", None)
    system = System(Weibull(mean=1, cv=0.5), mmp.Gamma(mean=0.1, cv=0.5), replacement=mmp.Replacement(age=0.8))
    assert call(system, rtol=2e-3, rng=1).method == "plain"


def test_a_system_that_only_looks_rare_is_still_simulated_plainly(monkeypatch):
    monkeypatch.setattr(mmp._analyses.method, "rough_plain_run", lambda *_: (np.inf, 3))
    assert mmp.simulate(System(E(1), E(0.3), units=3), rtol=0.01, rng=1).method == "plain"
