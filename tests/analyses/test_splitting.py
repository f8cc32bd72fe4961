"""The rare failures of processes against exact chains."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

import mmp
from chains import Chain
from mmp import Exponential, Process, System, Uniform
from mmp_kernels.sampling.streams import position_of, word_at
from random_processes import LadderChain, cold_process, ladder_process, nearness
from reference import assert_close, covers

FAST = {"rtol": 0.05, "method": "accelerated", "rng": 1}


@pytest.mark.long
@pytest.mark.parametrize("level", [None, nearness])
def test_every_figure(level):
    process = ladder_process(level, top=6, rate=1e-3, mending=0.03, stages=3, weather=1e-3, fury=2)
    chain, run = LadderChain(process), mmp.simulate(process, **FAST)
    assert run.method == "accelerated" and chain.unavailability < 1e-7
    for name in ("mean_uptime", "mean_downtime", "unavailability", "state_probabilities"):
        assert_close(getattr(run, name), getattr(chain, name))
    first = mmp.first_failure(process, **FAST)
    assert_close(first.mttf, chain.mttf)
    assert_close(first.mean_idle_time, chain.mean_idle_time)
    assert_close(
        mmp.first_failure(process, times=[300, 2000], **FAST).unreliability([300, 2000]),
        chain.unreliability([300, 2000]),
    )


def test_steps_are_those_of_the_system():
    exact = mmp.exact(System(Exponential(mean=1), Exponential(mean=0.02), units=4, standby="cold"))
    assert_close(mmp.simulate(ladder_process(top=4, rate=1, mending=50), **FAST).mean_steps, exact.mean_steps)


def disks(state, marks, laws):
    life = laws.life.sample() / (6 - state)
    rebuild = laws.rebuild.sample() if state else np.inf
    if life < rebuild:
        return min(state + 1, 3), marks, life
    return 3 if state == 2 and laws.coin.sample() < 0.1 else state - 1, marks, rebuild


def test_six_disks():
    laws = {"life": Exponential(mean=461386), "rebuild": Exponential(mean=12), "coin": Uniform(0, 1)}
    run = mmp.first_failure(Process(disks, states=4, down=[3], laws=laws), times=[87600], rtol=0.05, rng=1)
    assert run.method == "accelerated"
    assert_close(run.unreliability(87600), 1.48e-5)


@pytest.mark.long
def test_coverage_over_100_seeds():
    process = ladder_process(top=6, rate=1, mending=8)
    truth, hits = LadderChain(process).unreliability(3), 0
    for seed in range(100):
        hits += covers(
            mmp.first_failure(process, times=[3], **FAST | {"rng": seed, "rtol": 0.1}).unreliability(3), truth
        )
    assert hits >= 88


@pytest.mark.long
@pytest.mark.parametrize(("top", "mending", "ledge"), [(8, 50, 0), (8, 50, 2), (4, 500, 1)])
def test_a_leap_that_no_copy_makes_is_noticed(top, mending, ledge):
    process = ladder_process(top=top, rate=1, mending=mending, ledge=ledge, leap=mending ** (ledge + 1.0 - top))
    with pytest.warns(mmp.AccuracyWarning) as caught:
        run = mmp.first_failure(process, **FAST | {"rtol": 0.2}, max_time=5)
    assert run.method == "plain" and "a rare draw leads to failure" in str(caught[0].message)


def test_marks_that_hold_the_future_gain_nothing_and_stay_right():
    laws = Exponential(mean=1), Exponential(mean=0.03)
    assert_close(
        mmp.first_failure(cold_process(*laws), **FAST).mttf, Chain(System(*laws, units=3, standby="cold")).mttf
    )


def ageing(state, marks, laws):
    failure, repair = laws.clock.sample() / (1 + 1e-6 * marks[0]), laws.repair.sample() if state else np.inf
    wait = min(failure, repair)
    return min(state + 1, 6) if failure < repair else state - 1, (marks[0] + wait,), wait


@pytest.mark.long
def test_a_mark_that_drifts_more_slowly_than_the_rate_shows_is_noticed():
    laws = {"clock": Exponential(mean=1), "repair": Exponential(mean=0.05)}
    with pytest.warns(mmp.AccuracyWarning) as caught:
        run = mmp.first_failure(
            Process(ageing, states=7, down=[6], laws=laws, marks=[0]), **FAST | {"rtol": 0.3}, max_time=4
        )
    assert run.method == "plain" and "keep drifting" in str(caught[0].message)


@pytest.mark.long
def test_a_figure_that_splitting_lacks_comes_from_plain_runs():
    process = ladder_process(top=5, rate=1, mending=12)
    run = pickle.loads(pickle.dumps(mmp.first_failure(process, rtol=0.03, rng=1)))
    assert run.method == "accelerated" and run.runs > 1000
    # The plain runs are about as many as it takes to see one failure so early.
    assert_close(run.reliability(3), 1 - LadderChain(process).unreliability(3), precision=2)


def test_the_bits_do_not_depend_on_the_threads():
    process = pickle.loads(pickle.dumps(ladder_process(nearness, top=4, rate=1, mending=30)))
    with ThreadPoolExecutor(3) as executor:
        values = {
            mmp.simulate(process, **FAST, **how).mean_uptime.value for how in ({"threads": 1}, {"executor": executor})
        }
    assert len(values) == 1


@pytest.mark.parametrize("level", [3, lambda state: state, lambda state, marks: marks])
def test_a_bad_level_is_refused(level):
    with pytest.raises(TypeError, match="level"):
        ladder_process(level, top=2, rate=1, mending=1)


@njit
def there_and_back(word):
    return word_at(position_of(word))


@settings(derandomize=True, deadline=None)
@given(st.integers(-(2**63), 2**63 - 1))
def test_a_probe_finds_the_position_of_any_word(word):
    assert there_and_back(word) == word
