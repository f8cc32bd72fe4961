"""``exact`` for k-out-of-n with exponential lives, one crew and any repair law."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mmp
from chains import Chain
from mmp import Deterministic, Empirical, System, exact
from mmp._exact.exact import Exact
from mmp._exact.repair_queue import RepairQueue
from reference import E, L, assert_close, erlang


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(2, 9), st.integers(0, 5), st.sampled_from([0, 0.3, 1]), st.booleans(), st.floats(-7, 0.5))
def test_an_exponential_repair_gives_the_birth_and_death_chain(required, spares, speed, ages, decades):
    system = System(E(1), E(10**decades), units=required + spares, required=required, standby=speed, age_when_down=ages)
    found, chain = Exact(system, [RepairQueue(system._spec)]), exact(system)
    for name in ("state_probabilities", "mean_uptime", "mean_downtime", "mttf", "mean_idle_time", "uptime_variance"):
        assert_allclose(getattr(found, name), getattr(chain, name), rtol=1e-9)
    assert_allclose(found.unreliability(0.5, "new"), chain.unreliability(0.5, "new"), rtol=1e-5)


@pytest.mark.parametrize("mean", [0.2, 1e-4])
def test_an_erlang_repair_gives_its_markov_chain(mean):
    system = System(E(1), erlang(3, mean), units=5, required=2, standby=0.5)
    chain, found = Chain(system), exact(system)
    assert_allclose((found.mean_uptime, found.mttf), (chain.mean_uptime, chain.mttf), rtol=1e-7)


def test_a_rare_failure_keeps_its_digits():
    """Five further units must fail in one fixed repair, or all but surely not at all."""
    found = exact(System(E(1), Deterministic(1e-9), units=6))
    assert found.mttf == pytest.approx(1 / (6 * 1e-45), rel=1e-7) and found.mean_downtime == pytest.approx(
        1e-9 / 6, 1e-7
    )


def test_takacs_formula_for_the_busy_time_of_the_crew():
    units, repair = 6, Deterministic(0.3)
    products = np.cumprod([1, *(math.expm1(0.3 * i) for i in range(1, units))])
    idle = 1 / (1 + units * 0.3 * sum(math.comb(units - 1, i) * x for i, x in enumerate(products)))
    assert exact(System(E(1), repair, units=units)).state_probabilities[0] == pytest.approx(idle, rel=1e-10)


@pytest.mark.parametrize("repair", [L(0.2, 3), Empirical([0, 0.1, 1])], ids=repr)
def test_it_agrees_with_simulation(repair):
    system = System(E(1), repair, units=5, required=3, standby=0.5, age_when_down=True)
    found, run = exact(system), mmp.simulate(system, cycles=1e6, times=[0.7], rng=1)
    assert_close(run.state_probabilities, found.state_probabilities)
    assert_close(run.mean_uptime, found.mean_uptime, precision=0.003)
    assert_close(run.reliability(0.7), found.reliability(0.7))
    assert_close(mmp.first_failure(system, runs=1e5, rng=1).idle_probability(0.7), found.idle_probability(0.7))
