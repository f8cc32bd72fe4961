"""The hot pair, against the formulas of Rykov and Ivanova (2024) and figures from the mark recursion."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import mmp
from mmp import Deterministic, Exponential, Gamma, System, Weibull
from reference import HOT_PAIR, HOT_PAIR_ERROR, assert_agrees, assert_close

PAIR = System(Weibull(mean=1, cv=0.5), Gamma(mean=1, cv=0.5))


def formula_14(t, alpha, beta):
    r = math.sqrt(alpha**2 + 6 * alpha * beta + beta**2)
    slow, fast = (np.exp(-(3 * alpha + beta + root) * t / 2) for root in (-r, r))
    return (slow * (alpha + beta + r) - fast * (alpha + beta - r)) / (2 * r)


def formula_16(s, alpha, repair_transform):
    b = repair_transform(s + alpha)
    return (s + alpha * (2 - b)) / ((s + alpha) * (s + 2 * alpha * (1 - b)))


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.5, 4), (3, 0.2)])
def test_formulas_14_and_15(alpha, beta):
    counted, between = np.array([0, 0.01, 0.5, 1.5]), np.array([0.003, 0.77, 2.1])
    run = mmp.simulate(System(Exponential(rate=alpha), Exponential(rate=beta)), cycles=1e7, times=counted, rng=1)
    assert_close(run.mean_uptime, (1 + 2 * alpha / beta) / (2 * alpha**2 / beta))
    for t in (counted, between):
        assert_close(run.reliability(t), formula_14(t, alpha, beta))
        assert_close(run.unreliability(t), 1 - formula_14(t, alpha, beta))

    q = alpha / (alpha + beta)
    second_moment = 2 * integrate.quad(lambda t: t * formula_14(t, alpha, beta), 0, math.inf)[0]
    assert_close(run.uptime_variance, second_moment - ((2 * alpha + beta) / (2 * alpha**2)) ** 2)
    assert_close(run.downtime_variance, 1 / beta**2)
    assert_close(run.step_probabilities[:4], q * (1 - q) ** np.arange(4))
    assert_close(run.mean_steps, (1 - q) / q)
    assert_close(run.visit_shares, [(1 - q) / 2, 0.5, q / 2])
    weights = np.array([1, 2 * alpha / beta, 2 * (alpha / beta) ** 2])
    assert_close(run.state_probabilities, weights / weights.sum())
    assert_close(run.availability, weights[:2].sum() / weights.sum())
    assert_close(run.mean_sojourn, weights / weights[2] / beta)
    cycle_sf = integrate.quad(lambda d: beta * math.exp(-beta * d) * formula_14(1 - d, alpha, beta), 0, 1)[0]
    assert_close(run.cycle_cdf(1), 1 - cycle_sf - math.exp(-beta))


@pytest.mark.parametrize(
    ("repair", "transform"),
    [
        (Gamma(mean=1, cv=0.5), lambda s: (1 + s / 4) ** -4),
        (Gamma(mean=1, cv=5), lambda s: (1 + 25 * s) ** -0.04),
        (stats.uniform(0, 2), lambda s: -math.expm1(-2 * s) / (2 * s)),
        (Deterministic(0.5), lambda s: math.exp(-s / 2)),
    ],
)
def test_formula_16(repair, transform):
    run = mmp.simulate(System(Exponential(rate=1), repair), cycles=1e7, rng=1)
    assert_close(run.mean_uptime, formula_16(0, 1, transform))
    uptimes = mmp.simulate(run.system, cycles=1e6, keep=True, rng=2).samples.uptime
    for s in (0.2, 1, 5):
        terms = -np.expm1(-s * uptimes) / s
        assert abs(terms.mean() - formula_16(s, 1, transform)) < 4 * stats.sem(terms)


@pytest.mark.parametrize(("life", "repair", "mean_uptime", "step_probabilities"), HOT_PAIR)
def test_known_pairs(life, repair, mean_uptime, step_probabilities):
    run = mmp.simulate(System(life, repair), cycles=1e7, rng=1)
    assert_close(run.mean_uptime, mean_uptime, HOT_PAIR_ERROR)
    assert_close(run.step_probabilities[:4], step_probabilities, HOT_PAIR_ERROR)
    assert run.mean_uptime.stderr < 1e-3 * mean_uptime


def test_an_up_time_starts_at_a_restoration_and_a_lifetime_from_new():
    system = System(Exponential(mean=1), Exponential(mean=1))
    assert_close(mmp.simulate(system, cycles=1e6, rng=1).mean_uptime, 1.5)
    new = mmp.first_failure(system, runs=1e6, rng=1)
    assert_close(new.mttf, 2)
    assert_close(new.mean_idle_time, 1)


def test_few_long_cycles_carry_no_bias():
    system = System(Exponential(rate=1), Exponential(rate=50))
    runs = [mmp.simulate(system, cycles=200, rng=seed) for seed in range(1000)]
    assert {run.cycles for run in runs} == {200}
    for name, truth in (("mean_uptime", 26), ("mean_steps", 50)):
        values = [getattr(run, name).value for run in runs]
        assert abs(np.mean(values) - truth) < 4 * stats.sem(values) < 0.01 * truth


def test_trace_obeys_lemma_1():
    frame = mmp.trace(PAIR, 2000, start="restored", rng=1)
    state, duration, following = frame.state.to_numpy(), frame.duration.to_numpy(), frame.next_state.to_numpy()
    lives, repair = np.sort(frame[["life_0", "life_1"]]), frame[["repair_0", "repair_1"]].max(axis=1).to_numpy()
    assert state[0] == 1 and (state[1:] == following[:-1]).all() and set(state) == {0, 1, 2}
    np.testing.assert_allclose(np.diff(frame.time), duration[:-1], atol=1e-9)
    steps = cycle = 0
    for i, ((w, other), b) in enumerate(zip(lives[:-1], repair, strict=False)):
        assert (frame.cycle[i], frame.step[i]) == (cycle, steps)
        if state[i] == 0:
            assert (following[i], duration[i], lives[i + 1, 0]) == pytest.approx((1, w, other - w))
        elif state[i] == 2:
            assert (following[i], duration[i]) == pytest.approx((1, b))
            steps, cycle = 0, cycle + 1
        elif w > b:
            assert (following[i], duration[i]) == pytest.approx((0, b))
            assert np.abs(lives[i + 1] - (w - b)).min() < 1e-9
            steps += 1
        else:
            assert (following[i], duration[i], repair[i + 1]) == pytest.approx((2, w, b - w))


def test_trace_and_simulate_describe_one_process():
    frame = mmp.trace(PAIR, 200_000, start="restored", rng=1)
    uptimes = frame[frame.up].groupby("cycle").duration.sum()[:-1]
    assert_agrees(mmp.simulate(PAIR, cycles=1e6, rng=2).mean_uptime, uptimes)
