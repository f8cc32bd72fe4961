"""``Earliest`` against SciPy's survival functions, and against the least of NumPy's draws."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import mmp
from mmp import Deterministic, Earliest, Empirical, Exponential, Mixture, System, Weibull
from reference import assert_close

TYRE = Earliest([Weibull(shape=4, scale=4e4), Exponential(mean=5e4)])


def sometimes(law, share):
    return Mixture([law, Deterministic(math.inf)], [share, 1 - share])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.5, 8), st.floats(0.1, 100)), min_size=1, max_size=3))
def test_its_hazard_is_the_sum_of_the_modes(modes):
    law = Earliest([stats.weibull_min(shape, scale=scale) for shape, scale in modes])

    def hazard(t):
        return sum((t / scale) ** shape for shape, scale in modes)

    p = np.array([1e-30, 1e-12, 0.01, 0.5])
    np.testing.assert_allclose(-np.expm1(-hazard(law.ppf(p))), p, rtol=1e-9)
    np.testing.assert_allclose(np.exp(-hazard(law.isf(p))), p, rtol=1e-9)
    first, second = (
        integrate.quad(lambda x, k=k: k * math.exp(k * x - hazard(math.exp(x))), -40, 14, points=range(-6, 9))[0]
        for k in (1, 2)
    )
    assert (law.mean(), law.cv()) == pytest.approx((first, math.sqrt(second / first**2 - 1)), rel=1e-7)


@pytest.mark.parametrize(
    "modes",
    [
        [Deterministic(1), Exponential(mean=1)],
        [Empirical([0, 1, 2, 3]), Empirical([1, 2.5])],
        [Deterministic(1), mmp.Uniform(2, 3)],
        [sometimes(Weibull(shape=2, scale=1), 0.3), sometimes(Deterministic(0.5), 0.5)],
        [sometimes(Weibull(shape=2, scale=1), 0.3), Exponential(mean=2), Deterministic(math.inf)],
    ],
    ids=str,
)
def test_samples_are_the_least_of_the_modes(modes):
    rng, size = np.random.default_rng(1), 200_000
    least = np.min([mode.ppf(rng.random(size // 10)) for mode in modes], axis=0)
    law = pickle.loads(pickle.dumps(Earliest(modes)))
    sample = law.sample(size, rng=2)
    for t in (0, 0.3, 0.5 - 1e-9, 0.5, 1 - 1e-9, 1, 2, 2.5, 1e9):
        chance = float(law.cdf(t))
        for draws in (sample, least):
            assert abs(np.mean(draws <= t) - chance) <= 4 * math.sqrt(chance * (1 - chance) / draws.size) + 1e-12
    assert law.mean() == pytest.approx(least.mean(), abs=4 * np.std(least.clip(max=9)) / math.sqrt(least.size) + 1e-12)


def test_exponential_modes_make_an_exponential_life():
    system = System(Earliest([Exponential(rate=1), Exponential(rate=3)]), Exponential(rate=8))
    assert mmp.exact(system).mttf == pytest.approx((3 * 4 + 8) / (2 * 4**2))


def test_two_heavy_tails_may_make_a_light_one():
    assert Earliest([stats.pareto(1.5)] * 2).cv() == pytest.approx(1 / math.sqrt(3), rel=1e-6)
    assert Earliest([stats.pareto(1.5)]).cv() == math.inf


@pytest.mark.parametrize("method", ["plain", "accelerated"])
def test_four_tyres_and_a_spare(method):
    """The figure is a double integral over the first failure and the next."""
    car = System(TYRE, None, units=5, required=4, standby="cold")
    assert_close(mmp.first_failure(car, times=[1000], rtol=0.01, rng=1, method=method).unreliability(1000), 0.0030344)


def test_bad_modes_are_refused():
    with pytest.raises(ValueError, match="at least one law"):
        Earliest([])
    with pytest.raises(TypeError, match="list of laws"):
        Earliest(TYRE)
    with pytest.raises(TypeError, match="expected a law"):
        Earliest([TYRE, 5])
