"""The compiled sampler, fed chosen words and held against SciPy's own tail probabilities."""

import math

import numpy as np
import pytest
from scipy import special, stats

import mmp
from mmp import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, Uniform, Weibull
from mmp._laws.tables import pack
from mmp_kernels.sampling.draws import fill_draws

_RNG = np.random.default_rng(1)
PROBABILITIES = np.concatenate([np.geomspace(1e-12, 0.4999, 2048), _RNG.uniform(1e-4, 0.5, 2048)])


def draws_at(law, probabilities, upper):
    """The draws from the words that stand for these tail probabilities, and the words' exact probabilities."""
    numbers = np.resize(np.asarray(probabilities) * 2.0**64, -(-len(probabilities) // 8) * 8).astype(np.uint64)
    words = (numbers >> 2 << 3 | numbers & 3 | 4 * upper).view(np.int64)
    out = np.empty(words.size)
    fill_draws(pack([mmp.as_distribution(law)]), words, np.empty_like(words), out)
    return out[: len(probabilities)], (numbers[: len(probabilities)] + 0.5) * 2.0**-64


def worst_error(law, truth):
    """The largest relative error in a tail probability, beyond what a few floats to either side would explain."""
    errors = []
    for upper, tail in enumerate((truth.cdf, truth.sf)):
        x, p = draws_at(law, PROBABILITIES, upper)
        assert np.isfinite(x).all() and (x >= 0).all()
        with np.errstate(all="ignore"):
            ends = tail(x * (1 - 1e-15) - 1e-300), tail(x * (1 + 1e-15) + 1e-300)
        errors.append(np.abs(np.clip(p, np.minimum(*ends), np.maximum(*ends)) / p - 1))
    return np.max(errors)


class Blend:
    def __init__(self, laws, weights):
        self.parts = list(zip(laws, weights, strict=True))

    def cdf(self, t):
        return sum(weight * law.cdf(t) for law, weight in self.parts)

    def sf(self, t):
        return sum(weight * law.sf(t) for law, weight in self.parts)


class Patchy(stats.rv_continuous):
    """Gamma(2), but with tail functions that give NaN far out."""

    def _pdf(self, x):
        return x * np.exp(-x)

    def _cdf(self, x):
        return np.where((x > 1e-4) & (x < 20), special.gammainc(2, x), np.nan)

    def _sf(self, x):
        return np.where((x > 1e-4) & (x < 20), special.gammaincc(2, x), np.nan)

    def _ppf(self, p):
        return np.where((p > 1e-5) & (p < 1 - 1e-5), special.gammaincinv(2, p), np.nan)

    def _stats(self):
        return 2, 2, None, None


class Triangle:
    """On [0, 2] with its peak at 0.6. SciPy's own ``sf`` is one minus its ``cdf``, so use the mirror image's."""

    cdf = stats.triang(0.3, scale=2).cdf

    def sf(self, t):
        return stats.triang.cdf(2 - t, 0.7, scale=2)


class CutNormal:
    """Normal(10, 2) given that it is positive. Just above zero, a difference of the cdf would cancel."""

    def cdf(self, t):
        near = stats.norm.pdf(t / 2, 10, 2) * t
        return np.where(t < 1e-4, near, stats.norm.cdf(t, 10, 2) - stats.norm.cdf(-5)) / stats.norm.sf(-5)

    def sf(self, t):
        return stats.norm.sf(t, 10, 2) / stats.norm.sf(-5)


def both(law):
    return law, law


def mixed(laws, weights):
    return Mixture(laws, weights), Blend(laws, weights)


_WIDE = Weibull(mean=1, cv=5)
CONTINUOUS = {
    "exponential": (Exponential(rate=3), stats.expon(scale=1 / 3)),
    "gamma, cv 0.5": (Gamma(mean=1, cv=0.5), stats.gamma(4, scale=0.25)),
    "gamma, cv 5": (Gamma(mean=1, cv=5), stats.gamma(0.04, scale=25)),
    "gamma, shape 0.001": (Gamma(shape=0.001, scale=1), stats.gamma(0.001)),
    "gamma, cv 0.01": (Gamma(mean=1, cv=0.01), stats.gamma(1e4, scale=1e-4)),
    "weibull, cv 5": (_WIDE, stats.weibull_min(_WIDE.shape, scale=_WIDE.scale)),
    "weibull, shape 50": (Weibull(shape=50, scale=1e9), stats.weibull_min(50, scale=1e9)),
    "lognormal, sigma 1e-6": (Lognormal(mu=0, sigma=1e-6), stats.lognorm(1e-6)),
    "lognormal, sigma 3": (Lognormal(mu=-20, sigma=3), stats.lognorm(3, scale=math.exp(-20))),
    "uniform": (Uniform(2, 5), stats.uniform(2, 3)),
    "shifted": both(stats.weibull_min(1.5, loc=100, scale=2)),
    "kinked": (stats.triang(0.3, scale=2), Triangle()),
    "heavy": both(stats.lomax(1.5)),
    "bounded spikes": both(stats.beta(0.5, 0.5)),
    "spikes with a coarse sf": (stats.arcsine(), stats.beta(0.5, 0.5)),
    "inverse gaussian": both(stats.invgauss(0.5)),
    "cut at zero": (stats.norm(10, 2), CutNormal()),
    "gap": mixed([stats.uniform(0, 1), stats.expon(10)], [0.3, 0.7]),
    "rare far part": mixed([stats.gamma(2), stats.lognorm(0.1, scale=1e4)], [1 - 1e-7, 1e-7]),
    "ten tenths": mixed([stats.gamma(shape) for shape in range(1, 11)], [0.1] * 10),
    "NaN tails": (Patchy(a=0, name="patchy")(), stats.gamma(2)),
    "new style": (stats.make_distribution(stats.gamma)(a=2.5) * 3, stats.gamma(2.5, scale=3)),
    "new style, transformed": (stats.exp(stats.Normal(mu=1, sigma=0.5)), stats.lognorm(0.5, scale=math.e)),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_both_tails_are_right_to_a_millionth(name):
    assert worst_error(*CONTINUOUS[name]) < 1e-6


@pytest.mark.parametrize(
    "wrong",
    [
        stats.gamma(4, scale=1 + 1e-6),
        stats.gamma(4.00001),
        Blend([stats.gamma(4), stats.gamma(99)], [1 - 1e-17, 1e-17]),
    ],
)
def test_the_harness_rejects_a_law_that_is_slightly_wrong(wrong):
    assert worst_error(Gamma(shape=4, scale=1), wrong) > 1e-6


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_most_extreme_words_give_times_in_order(name):
    p = [0, 1e-18, 1e-15, 1e-12, 1e-6, 0.1, 0.499]
    x = np.concatenate([draws_at(CONTINUOUS[name][0], p, 0)[0], draws_at(CONTINUOUS[name][0], p, 1)[0][::-1]])
    assert np.isfinite(x).all() and x[0] >= 0
    assert np.all(np.diff(x) >= -1e-6 * x[1:])


_FIELD = np.round(_RNG.gamma(0.7, 3, 500), 1)
_FIELD_VALUES, _FIELD_COUNTS = np.unique(_FIELD, return_counts=True)
ATOMS = {
    "fixed": (Deterministic(0.1), [0.1], [1]),
    "zero": (Deterministic(0), [0], [1]),
    "ten tenths": (Empirical(np.arange(10) / 7, [0.1] * 10), np.arange(10) / 7, [0.1] * 10),
    "field data with ties and zeros": (Empirical(_FIELD), _FIELD_VALUES, _FIELD_COUNTS / 500),
    "rare ends": (Empirical([1, 2, 3], [1e-9, 1, 1e-9]), [1, 2, 3], np.array([1e-9, 1, 1e-9]) / (1 + 2e-9)),
    "binomial": (stats.binom(9, 0.3, loc=2), np.arange(2, 12), stats.binom.pmf(range(10), 9, 0.3)),
    "listed": (stats.rv_discrete(values=([0.5, 2.5], [0.25, 0.75])), [0.5, 2.5], [0.25, 0.75]),
    "mixed atoms": (Mixture([Deterministic(2), Empirical([1, 2])], [1, 1]), [1, 2], [0.25, 0.75]),
}


@pytest.mark.parametrize("upper", [0, 1])
@pytest.mark.parametrize("name", ATOMS)
def test_atoms_have_exactly_their_values_and_masses(name, upper):
    law, values, masses = ATOMS[name]
    values, masses = (np.array(row)[:: -1 if upper else 1] for row in (values, masses))
    edges = np.cumsum(masses)
    p = np.concatenate([PROBABILITIES, edges * (1 - 1e-9), edges * (1 + 1e-9)])
    x, p = draws_at(law, p[p < 0.5], upper)
    np.testing.assert_array_equal(x, values[np.searchsorted(edges, p)])


def test_atoms_within_a_continuous_law_are_exact():
    law = Mixture([Deterministic(0), Deterministic(0.3), Uniform(0, 1)], [0.1, 0.2, 0.7])
    x, _ = draws_at(law, np.outer([0.1, 0.31], [1 - 1e-9, 1 + 1e-9]).ravel(), upper=0)
    assert x[0] == 0 <= x[1] < 1e-7 and x[3] == 0.3
    np.testing.assert_allclose(x[2], 0.3, rtol=1e-6)
    sample = law.sample(10**6, rng=1)
    for value, mass in ((0, 0.1), (0.3, 0.2)):
        assert abs(np.mean(sample == value) - mass) < 4 * math.sqrt(mass * (1 - mass) / sample.size)


def test_samples_follow_their_law_and_not_one_a_percent_off():
    sample = Gamma(mean=1, cv=0.5).sample(300_000, rng=1)
    assert stats.kstest(sample, stats.gamma(4, scale=0.25).cdf).pvalue > 1e-4
    assert stats.kstest(sample, stats.gamma(4, scale=0.2525).cdf).pvalue < 1e-4
    assert np.unique(sample).size == sample.size


def test_sample_takes_any_shape_and_seed():
    law = Exponential(mean=1)
    assert [law.sample(size).shape for size in (0, 1, 1e3, (2, 3))] == [(0,), (1,), (1000,), (2, 3)]
    assert law.sample(5, rng=1).tolist() == law.sample(50_000, rng=1)[:5].tolist() != law.sample(5, rng=2).tolist()
    for size in (-1, 2.5, 1e14):
        with pytest.raises(ValueError, match="size"):
            law.sample(size)
