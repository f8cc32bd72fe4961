"""Differences and Sobol' indices, against closed forms.

The hot pair with exponential lives and repairs, of means a and b, has the mean up time a + a^2 / 2b, the mean down
time b, and from new the mean life 3a / 2 + a^2 / 2b.
"""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import mmp
from reference import SYSTEMS, assert_close, covers

TRIALS = 300


def markov(life=1.0, repair=1.0, units=2):
    return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair), units=units)


def column(table, name):
    return SimpleNamespace(value=table[name], stderr=table[f"{name}_stderr"])


def assert_covers_95_percent(hits):
    shares = np.mean(hits, axis=0)
    assert np.all(np.abs(shares - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(hits))), shares


def test_compare_gives_exact_differences_more_precisely_than_two_runs():
    a, b, times = markov(repair=0.9), markov(), [0.5, 2]
    difference = mmp.compare(a, b, cycles=1e6, times=times, rng=1)
    assert_close(difference.mean_uptime, 1 / 1.8 - 1 / 2)
    assert_close(difference.availability, mmp.exact(a).availability - mmp.exact(b).availability)
    for t in (times, [0.7]):
        assert_close(
            difference.reliability(t), mmp.exact(a).reliability(t) - mmp.exact(b).reliability(t), precision=0.15
        )
    assert (
        difference.mean_uptime.stderr < np.hypot(difference.a.mean_uptime.stderr, difference.b.mean_uptime.stderr) / 2
    )
    assert difference.b.mean_uptime.value == mmp.simulate(b, cycles=1e6, rng=1).mean_uptime.value
    assert "mean_uptime" in repr(difference)
    assert repr(pickle.loads(pickle.dumps(difference))) == repr(difference)


def test_compare_takes_the_other_analyses():
    a, b = markov(repair=0.5), markov()
    assert_close(mmp.compare(a, b, mmp.first_failure, runs=1e5, rng=1).mttf, 0.5)
    late = mmp.compare(a, b, mmp.transient, times=[30], runs=2e4, rng=1)
    assert_close(late.availability, [4 / 5 - 3 / 5])
    assert "availability" in repr(late)


@pytest.mark.parametrize("other", SYSTEMS[1:5])
def test_compare_takes_systems_of_different_kinds(other):
    difference = mmp.compare(SYSTEMS[0].system, other.system, cycles=5e4, rng=1)
    assert_close(difference.mean_uptime, SYSTEMS[0].mean_uptime - other.mean_uptime)


def test_compare_takes_rare_failures():
    difference = mmp.compare(markov(repair=1e-6), markov(repair=2e-6), rtol=0.01, rng=1)
    assert difference.a.method == "accelerated"
    assert_close(difference.mean_uptime, 250_000)


def test_a_system_does_not_differ_from_itself():
    assert mmp.compare(markov(), markov(), cycles=1000).mean_uptime.value == 0


@pytest.mark.long
@pytest.mark.parametrize("keywords", [{"cycles": 5000}, {"rtol": 0.015}])
def test_paired_intervals_cover(keywords):
    a, b = markov(repair=0.9), markov()
    curve = mmp.exact(a).reliability(1) - mmp.exact(b).reliability(1)
    runs = [mmp.compare(a, b, times=[1], rng=seed, **keywords) for seed in range(TRIALS)]
    assert_covers_95_percent([[covers(x.mean_uptime, 1 / 1.8 - 0.5), covers(x.reliability(1), curve)] for x in runs])


def test_paired_intervals_are_safe_when_hardly_any_paths_part():
    runs = [mmp.compare(markov(repair=0.99), markov(), cycles=100, rng=seed) for seed in range(TRIALS)]
    share = np.mean([covers(run.mean_uptime, 0.5 / 0.99 - 0.5) for run in runs])
    assert share > 0.95 - 3 * np.sqrt(0.95 * 0.05 / TRIALS)


def test_sobol_indices_of_two_outputs_are_the_exact_ones():
    p = (np.arange(1000) + 0.5) / 1000
    life, repair = 1 + p[:, None], 0.25 + 0.75 * p
    uptime = life + life**2 / (2 * repair)
    first = np.array([uptime.mean(axis=1).var(), uptime.mean(axis=0).var()]) / uptime.var()
    ranges, outputs = {"life": (1, 2), "repair": stats.uniform(0.25, 0.75)}, ["mean_uptime", "mean_downtime"]
    table = mmp.sobol_indices(markov, ranges, n=512, outputs=outputs, cycles=5000, rng=1)
    assert list(table.index) == [(output, name) for output in outputs for name in ranges]
    assert_close(column(table.loc["mean_uptime"], "first_order"), first, precision=0.15)
    assert_close(column(table.loc["mean_uptime"], "total_order"), 1 - first[::-1], precision=0.1)
    # The simulation's own noise is not in the intervals. Its share of the variance is at most this.
    noise = 2 * np.mean(repair**2) / 5000 / repair.var()
    assert_close(column(table.loc["mean_downtime"], "total_order"), [0, 1], slack=noise, precision=0.05)


def test_sobol_indices_resume_from_a_checkpoint(tmp_path):
    keywords = {"n": 8, "outputs": "mean_uptime", "cycles": 1000, "rng": 1, "checkpoint": tmp_path / "a"}
    table, stored = mmp.sobol_indices(markov, {"life": (1, 2)}, **keywords), (tmp_path / "a").read_bytes()
    assert mmp.sobol_indices(markov, {"life": (1, 2)}, **keywords).equals(table)
    assert (tmp_path / "a").read_bytes() == stored


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: mmp.compare(markov(), markov), TypeError, "system must be"),
        (lambda: mmp.sobol_indices(markov, {"life": (1, 2)}, n=100), ValueError, "power of two"),
        (lambda: mmp.sobol_indices(markov, {"life": (2, 1)}), ValueError, "high end of life"),
        (lambda: mmp.sobol_indices(markov, {"life": 1}), TypeError, "range of life"),
        (lambda: mmp.sobol_indices(markov, {"life": (1, 2)}, outputs=["mttf"]), ValueError, "outputs must be"),
        (lambda: mmp.sobol_indices(markov, {"life": (1, 2)}, checkpoint="a"), ValueError, "needs rng="),
        (lambda: mmp.sobol_indices(markov, {"life": (1, 2)}, n=2**22), ValueError, "at most 10,000,000"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
