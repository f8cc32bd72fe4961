"""How often 95% intervals cover the truth, counted over 1,000 seeds.

A share of 95% has a standard error of 0.7% here. Where the data are too few or too discrete for an interval to be
exact, it may cover more often, but not less.
"""

import math
from functools import partial

import numpy as np
import pytest

import mmp
from chains import Chain
from mmp import Exponential, System
from reference import SYSTEMS, covers

pytestmark = pytest.mark.long

PAIR = System(Exponential(mean=1), Exponential(mean=1))
CHAIN = Chain(PAIR)
SAFE = System(Exponential(mean=1), Exponential(mean=1e-3))


def assert_coverage(figures, most=0.97):
    """``figures(seed)`` maps names to pairs of an estimate and its truth."""
    hits = [{name: covers(*pair) for name, pair in figures(seed).items()} for seed in range(1000)]
    shares = {name: float(np.mean([row[name] for row in hits])) for name in hits[0]}
    print(shares)
    assert {name: share for name, share in shares.items() if not 0.93 <= share <= most} == {}


def named(run, truth, *names):
    return {name: (getattr(run, name), getattr(truth, name)) for name in names}


def pair_figures(run):
    reliability = sum((1 + sign * 2**-0.5) / 2 * math.exp(-2 + sign * 2**0.5) for sign in (1, -1))
    return named(run, CHAIN, "mean_uptime", "mean_downtime", "mean_cycle", "unavailability") | {
        "mean_steps": (run.mean_steps, 1),
        "uptime_variance": (run.uptime_variance, 2.75),
        "reliability": (run.reliability(1), reliability),
        "step_probability": (run.step_probabilities[1], 0.25),
    }


def test_pair():
    def figures(seed):
        run = mmp.simulate(PAIR, cycles=5000, rng=seed)
        return pair_figures(run) | {
            "state_probability": (run.state_probabilities[0], 0.2),
            "mean_sojourn": (run.mean_sojourn[1], 1),
            "visit_share": (run.visit_shares[2], 0.25),
        }

    assert_coverage(figures)


@pytest.mark.parametrize("cycles", [10, 30])
def test_few_cycles(cycles):
    assert_coverage(lambda seed: pair_figures(mmp.simulate(PAIR, cycles=cycles, rng=seed)), most=0.99)


def test_stopping_at_a_precision():
    assert_coverage(lambda seed: named(mmp.simulate(PAIR, rtol=0.05, method="plain", rng=seed), CHAIN, "mean_uptime"))


def test_first_failure():
    known = SYSTEMS[0]

    def figures(seed):
        run = mmp.first_failure(known.system, runs=2000, rng=seed)
        risk = known.unreliability_from_new[2]
        return named(run, known, "mttf") | {"risk": (run.unreliability(2), risk), "quantile": (run.quantile(risk), 2)}

    assert_coverage(figures)


def test_transient():
    nodes, weights = np.polynomial.legendre.leggauss(20)
    on_the_way, at_the_end = CHAIN.point_state_probabilities(1 + nodes), CHAIN.point_state_probabilities(2)

    def figures(seed):
        run = mmp.transient(PAIR, [2], runs=500, rng=seed)
        return {
            "availability": (run.availability[0], 1 - at_the_end[2]),
            "state_probability": (run.state_probabilities[0, 0], at_the_end[0]),
            "mean_availability": (run.mean_availability[0], 1 - weights @ on_the_way[:, 2] / 2),
            "mean_failures": (run.mean_failures[0], weights @ on_the_way[:, 1]),
        }

    assert_coverage(figures)


def test_a_system_that_does_not_regenerate(monkeypatch):
    # The means need no histograms, and merging those of 64 replications would be most of the work.
    monkeypatch.setattr(mmp._running.settings, "Settings", partial(mmp._running.settings.Settings, curves=False))
    known = SYSTEMS[6]
    names = "mean_uptime", "mean_downtime", "unavailability"
    assert_coverage(lambda seed: named(mmp.simulate(known.system, cycles=1000, threads=1, rng=seed), known, *names))


def test_hardly_any_failures():
    """About one run in 500 fails by the time asked for, so most seeds see no failure at all."""
    chain = Chain(SAFE)
    risk, availability = chain.unreliability(1), chain.point_availability(1)

    def figures(seed):
        return {
            "unreliability": (mmp.first_failure(SAFE, runs=100, times=[1], rng=seed).unreliability(1), risk),
            "availability": (mmp.transient(SAFE, [1], runs=100, rng=seed).availability[0], availability),
        }

    assert_coverage(figures, most=1)


def test_no_failure_gives_an_upper_bound():
    risk = mmp.first_failure(SAFE, runs=1000, times=[1e-4], rng=1).unreliability(1e-4)
    assert (risk.value, risk.low) == (0, 0) and risk.stderr > 0
    assert risk.high == pytest.approx(1 - 0.025 ** (1 / 1000))
    run = mmp.transient(SAFE, [1e-4], runs=1000, rng=1)
    assert run.mean_failures.value == 0 and 2e-3 < run.mean_failures.high < 5e-3
    for figure in (run.availability, run.mean_availability):
        assert figure.value == figure.high == 1 and 0.995 < figure.low < 0.998
