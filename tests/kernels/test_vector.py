"""The vector kernel against the scalar one, which draws the same numbers, and against exact chains."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import mmp
from chains import Chain
from mmp import Deterministic, Empirical, Exponential, Gamma, Mixture, System, Uniform, Weibull
from reference import assert_close, covers, erlang, on_the_scalar_kernel

SMOOTH = [Weibull(mean=1, cv=0.5), Gamma(mean=0.7, cv=3), Uniform(0.2, 1), Exponential(mean=2)]
MODERATE = [Weibull(mean=1, cv=0.5), Gamma(mean=0.7, cv=1.2), Uniform(0.2, 1)]
"""For lives, and beside atoms. A cv of 3 gives times under 1e-13, where each kernel has its own width of a tie."""
ON_TICKS = [Empirical([0.5, 1, 1.5]), Empirical([0, 0.5, 2]), Deterministic(1)]
OFF_TICKS = [Empirical([2**0.5, 3**0.5]), Mixture([Deterministic(2**0.5), Uniform(0, 2)], [3, 1])]


@st.composite
def systems(draw):
    """The two kernels toss the switch's coin differently, so it is sure to work or sure to fail."""
    laws = draw(st.sampled_from([SMOOTH, SMOOTH, ON_TICKS, OFF_TICKS, MODERATE + ON_TICKS]))
    law = st.sampled_from(laws)
    units = draw(st.integers(3, 7) | st.sampled_from([17, 63, 64]))
    # Among like units the lanes serve any that waits, which is another path with the same law.
    life = st.sampled_from(MODERATE) if laws is SMOOTH else law
    lives = [
        *draw(st.lists(life, min_size=units - 1, max_size=units - 1)),
        Deterministic(2) if laws is ON_TICKS else Uniform(0.1, 3),
    ]
    repairs = draw(law | st.lists(law, min_size=units, max_size=units))
    shocks = [Uniform(1, 5)] * (laws is not ON_TICKS) + [Deterministic(2)] * (laws is not SMOOTH)
    options = {
        "required": units - draw(st.integers(0, min(units - 1, 4))),
        "standby": draw(st.sampled_from(["hot", "cold", 0.5, 0.25 if laws is ON_TICKS else 0.3])),
        "crews": draw(st.integers(1, units)),
        "age_when_down": draw(st.booleans()),
        "shock": draw(st.none() | st.sampled_from(shocks)),
    }
    if options["required"] < units:
        options["switch_failure"] = draw(st.sampled_from([0, 0, 0, 1]))
        options["switchover"] = None if options["standby"] == "hot" else draw(st.none() | law)
    return System(lives, repairs, **options), laws is SMOOTH or laws is ON_TICKS


@settings(
    max_examples=300,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(systems())
def test_missions_are_the_scalar_kernels_run_by_run(case):
    system, exact = case

    def call():
        return mmp.transient(system, [0, 0.77, 3.01, 7.93], runs=150, keep=True, rng=1)

    ours, theirs = call(), on_the_scalar_kernel(call)
    same = (ours.samples.state == theirs.samples.state).all(axis=1)
    if exact:
        assert same.all()
        np.testing.assert_allclose(ours.mean_availability.value, theirs.mean_availability.value, atol=1e-9)
    # Off the ticks, the scalar kernel takes units that tie in the order of their rounding, and not of their numbers.
    assert same.mean() > 0.8


@pytest.mark.parametrize(
    "options", [{"standby": 0.4, "switchover": SMOOTH[2]}, {"shock": SMOOTH[3]}, {"standby": 0, "switch_failure": 1}]
)
def test_cycles_and_runs_are_the_scalar_kernels(options):
    def figures():
        system = System(SMOOTH[0], SMOOTH[1], **options)
        run = mmp.simulate(system, cycles=1001, keep=True, rng=1)
        first = mmp.first_failure(system, runs=1001, keep=True, rng=1)
        shares = run.visit_shares, run.state_probabilities, first.mean_idle_time
        return [*vars(run.samples).values(), first.samples.lifetime, *map(np.asarray, shares)]

    for ours, theirs in zip(figures(), on_the_scalar_kernel(figures), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("units", [64, 65])
def test_the_widest_lanes_and_the_scalar_kernel_follow_the_chain(units):
    options = {"required": units - 3, "standby": 0.5, "crews": 2, "switch_failure": 0.1}
    system = System(Exponential(mean=40), erlang(2, 1), units=units, shock=Exponential(mean=200), **options)
    chain, run = Chain(system), mmp.simulate(system, cycles=1e5, rng=1)
    assert_close(run.mean_uptime, chain.mean_uptime)
    assert_close(run.state_probabilities[:6], chain.state_probabilities[:6])
    assert_close(mmp.first_failure(system, runs=5e4, rng=1).mttf, chain.mttf)
    assert_close(mmp.transient(system, [5], runs=5e4, rng=1).availability[0], chain.point_availability(5))


BURSTS = System(Mixture([Exponential(mean=0.05), erlang(3, 2)], [1, 1]), erlang(2, 0.2), units=3, required=2)


@pytest.mark.long
@pytest.mark.parametrize("cycles", [3, 64, 300])
def test_few_cycles_in_replications_are_neither_too_long_nor_too_short(cycles):
    """Failures come in bursts, so the first cycle after a given time is far from a typical one."""
    runs = [mmp.simulate(BURSTS, cycles=cycles, rng=seed) for seed in range(400)]
    assert {run.cycles for run in runs} == {cycles}
    means = np.array([run.mean_uptime.value for run in runs])
    assert abs(means.mean() - Chain(BURSTS).mean_uptime) < 4 * means.std() / 20


@pytest.mark.long
def test_curves_of_dependent_cycles_cover():
    figures = [lambda run: run.reliability(0.1), lambda run: run.reliability(1.234), lambda run: run.cycle_cdf(2)]
    figures += [lambda run: run.step_probabilities[0]]
    whole = mmp.simulate(BURSTS, cycles=2e7, times=[0.1], rng=10**6)
    runs = [mmp.simulate(BURSTS, cycles=4000, times=[0.1], rng=seed) for seed in range(500)]
    for figure in figures:
        assert 0.92 <= np.mean([covers(figure(run), figure(whole).value) for run in runs]) <= 0.99


def test_a_system_that_keeps_its_phase():
    """A restoration of a series pair with fixed lives of 2 and 3 is followed by up times of 2, 1, 1, 2 in turn."""
    system = System([Deterministic(2), Deterministic(3)], Uniform(0, 1), required=2)
    up = mmp.simulate(system, cycles=6400, keep=True, rng=1).samples.uptime
    for cycles in (100, 1000, 6400):  # lanes in one phase would all be off by the same part of a round
        assert_close(mmp.simulate(system, cycles=cycles, rng=1).mean_uptime, 1.5)
    assert up.size == 6400 and np.mean(np.convolve(up, np.ones(4), "valid") == 6) > 0.95


def test_close_systems_that_do_not_regenerate_share_most_of_their_noise():
    a, b = (System(SMOOTH[0], Gamma(mean=mean, cv=0.5), units=3, required=2) for mean in (0.3, 0.3003))
    both = mmp.compare(a, b, cycles=1e6, rng=1)
    assert both.mean_uptime.stderr < 0.3 * np.hypot(both.a.mean_uptime.stderr, both.b.mean_uptime.stderr)
