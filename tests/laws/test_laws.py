"""The laws' own functions, their pickles, and what they refuse."""

import math
import pickle
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import mmp
from mmp import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, Uniform, Weibull, as_distribution

TWINS = [
    (Exponential(mean=2), stats.expon(scale=2)),
    (Exponential(rate=2), stats.expon(scale=0.5)),
    (Gamma(mean=3, cv=5), stats.gamma(0.04, scale=75)),
    (Gamma(shape=2.5, scale=3), stats.gamma(2.5, scale=3)),
    (Weibull(shape=0.4, scale=3), stats.weibull_min(0.4, scale=3)),
    (Lognormal(mu=1, sigma=0.5), stats.lognorm(0.5, scale=math.e)),
    (Uniform(0, 3), stats.uniform(0, 3)),
    (Mixture([Gamma(shape=2, scale=1)] * 10, [0.1] * 10), stats.gamma(2)),
    (stats.gamma(2, loc=1), stats.gamma(2, loc=1)),
    (stats.lomax(3.5), stats.lomax(3.5)),
    (stats.make_distribution(stats.gamma)(a=2.5) * 3, stats.gamma(2.5, scale=3)),
    (stats.Normal(mu=100, sigma=2), stats.norm(100, 2)),
]
DISCRETE = [
    (Empirical([3, 1, 2, 4]), stats.randint(1, 5)),
    (Empirical([0, 1, 1, 2, 7], [1, 1, 1, 1, 0]), stats.binom(2, 0.5)),
    (stats.poisson(3), stats.poisson(3)),
    (stats.geom(0.015), stats.geom(0.015)),
]


@pytest.mark.parametrize(("given", "twin"), TWINS + DISCRETE)
def test_functions_match_scipys(given, twin):
    law, p = as_distribution(given), np.array([1e-9, 1e-3, 0.3, 0.6, 0.99])
    t = np.concatenate([[-1, np.inf], twin.ppf(p), twin.isf(p)])
    np.testing.assert_allclose([law.mean(), law.cv()], [twin.mean(), twin.std() / twin.mean()], rtol=1e-8)
    for name, at in (("cdf", t), ("sf", t), ("ppf", p), ("isf", p)):
        np.testing.assert_allclose(getattr(law, name)(at), getattr(twin, name)(at), rtol=1e-6, err_msg=name)
    assert np.ndim(law.cdf(1)) == np.ndim(law.ppf(0.5)) == 0
    assert law.sf(np.ones((2, 3))).shape == law.isf(np.full((2, 3), 0.1)).shape == (2, 3)


@pytest.mark.parametrize("cv", [1e-3, 0.05, 0.5, 1, 5, 50])
def test_mean_and_cv_give_the_right_parameters(cv):
    gamma, weibull, lognormal = (family(mean=7, cv=cv) for family in (Gamma, Weibull, Lognormal))
    for law, twin in (
        (gamma, stats.gamma(gamma.shape, scale=gamma.scale)),
        (weibull, stats.weibull_min(weibull.shape, scale=weibull.scale)),
        (lognormal, stats.lognorm(lognormal.sigma, scale=math.exp(lognormal.mu))),
    ):
        np.testing.assert_allclose([law.mean(), law.cv(), twin.mean(), twin.std() / 7], [7, cv, 7, cv], rtol=1e-7)


def test_a_nearly_normal_gamma_keeps_its_tails():
    law, twin, p = Gamma(shape=1e5, scale=1), stats.gamma(1e5), np.geomspace(1e-12, 0.5, 20)
    np.testing.assert_allclose([twin.sf(law.isf(p)), law.sf(law.isf(p)), law.cdf(law.ppf(p))], [p] * 3, rtol=1e-6)


def test_a_far_tail_that_scipy_has_rounded_is_recomputed():
    t = np.linspace(5, 16, 500)
    np.testing.assert_allclose(as_distribution(stats.burr(10.5, 4.3)).sf(t), -np.expm1(-4.3 * np.log1p(t**-10.5)), 1e-6)


def test_quantiles_at_atoms_and_gaps_are_the_least_time_that_will_do():
    coin, gap = Empirical([1, 2]), Mixture([Uniform(0, 1), Uniform(3, 4)], [1, 1])
    assert coin.ppf([0, 0.5, 0.51, 1]).tolist() == [1, 1, 2, 2]
    assert coin.isf([0, 0.49, 0.5, 1]).tolist() == [2, 2, 1, 1]
    np.testing.assert_allclose([gap.ppf(0.5), gap.isf(0.5), gap.ppf(0.5 + 1e-12)], [1, 1, 3])
    assert (gap.mean(), gap.cv()) == pytest.approx((2, math.sqrt(1 / 12 + 1.5**2) / 2))


def test_ten_tenths_make_a_whole():
    for law in (Empirical(range(10), [0.1] * 10), Mixture([Uniform(i, i + 1) for i in range(10)], [0.1] * 10)):
        assert (law.cdf(10), law.sf(10), law.sf(-1)) == (1, 0, 1)


@pytest.mark.parametrize(
    ("given", "mean", "atoms"),
    [
        (stats.geom(0.05, loc=0.7), 20.7, 1.7 + np.arange(500)),
        (stats.geom(0.05, 0.7), 20.7, 1.7 + np.arange(500)),
        (stats.randint(0, 5, loc=0.3), 2.3, 0.3 + np.arange(5)),
        (stats.binom(n=40, p=0.5, loc=100.1), 120.1, 100.1 + np.arange(41)),
    ],
)
def test_a_shifted_discrete_law_keeps_every_atom(given, mean, atoms):
    law = as_distribution(given)
    assert law.mean() == pytest.approx(mean, rel=1e-12)
    assert law.sf(atoms + 0.5) == pytest.approx(given.sf(atoms + 0.5), rel=1e-9, abs=0)


def custom(base, name="custom", **methods):
    family = type("Custom", (base,), {f"_{key}": staticmethod(method) for key, method in methods.items()})
    return family(a=0, name=name)


def test_atoms_past_a_gap_are_kept():
    family = custom(stats.rv_discrete, pmf=lambda k: 0.7 * stats.poisson.pmf(k, 3) + 0.3 * stats.poisson.pmf(k, 5000))
    assert as_distribution(family).mean() == pytest.approx(1502.1, rel=1e-9)


def test_a_mean_that_the_survival_function_belies_is_not_taken():
    class Faster(type(stats.weibull_min)):
        def _sf(self, t, c):
            return np.exp(-4 * t**c)

        def _cdf(self, t, c):
            return -np.expm1(-4 * t**c)

        def _pdf(self, t, c):
            return 4 * c * t ** (c - 1) * np.exp(-4 * t**c)

    law, twin = as_distribution(Faster(a=0, name="weibull_min")(2)), Weibull(shape=2, scale=0.5)
    assert (law.mean(), law.cv()) == pytest.approx((twin.mean(), twin.cv()), rel=1e-7)


def test_a_rough_mean_is_replaced():
    law = stats.powerlognorm(0.1, 2)
    area = integrate.quad(lambda log_t: math.exp(log_t + 0.1 * stats.norm.logsf(log_t / 2)), -50, 200, points=[0, 40])
    assert as_distribution(law).mean() == pytest.approx(area[0], rel=1e-6)


@pytest.mark.parametrize("law", [stats.pareto(1.01), stats.lognorm(14), stats.gamma(0.001), stats.triang(0.3)])
def test_a_right_mean_is_kept_where_it_is_hard_to_check(law):
    with np.errstate(over="ignore"):  # SciPy also works out the higher moments
        mean = law.mean()
    assert as_distribution(law).mean() == mean


@pytest.mark.long
def test_a_law_given_by_its_cdf_alone_has_its_own_tail():
    law, p = as_distribution(custom(stats.rv_continuous, cdf=lambda t: -np.expm1(-(t**2)))), np.array([1e-5, 1e-9])
    assert law.isf(p) == pytest.approx(np.sqrt(-np.log(p)), rel=1e-7)


@pytest.mark.parametrize(
    ("base", "methods", "words"),
    [
        (stats.rv_continuous, {"cdf": lambda t: -0.8 * np.expm1(-t)}, "a share of 0.2 never fails"),
        (stats.rv_continuous, {"cdf": lambda t: -0.3 * np.expm1(-t)}, "a share of 0.7 never fails"),
        (stats.rv_continuous, {"pdf": lambda t: 0.8 * np.exp(-t)}, "a share of 0.2 never fails"),
        (stats.rv_continuous, {"cdf": lambda t: 1 - 1 / (1 + np.log1p(t))}, "no finite mean"),
        (stats.rv_continuous, {"cdf": lambda t: -np.expm1(-t), "sf": lambda t: np.exp(-4 * t)}, "add up to"),
        (stats.rv_discrete, {"pmf": lambda k: 0.8 * stats.poisson.pmf(k, 3)}, "add up to 0.8"),
    ],
)
def test_a_law_that_is_not_whole_is_refused(base, methods, words):
    with pytest.raises(ValueError, match=words):
        as_distribution(custom(base, **methods))


def test_a_family_with_another_support_is_not_taken_for_the_built_in_one():
    with pytest.raises(ValueError, match="broken"):
        as_distribution(type(stats.expon)(a=1, name="expon")())


def exponential_that(act):
    """An exponential law whose quantile function first calls ``act``."""
    methods = {"pdf": lambda t: np.exp(-t), "sf": lambda t: np.exp(-t), "cdf": lambda t: -np.expm1(-t)}
    return custom(stats.rv_continuous, ppf=lambda p: act() or -np.log1p(-p), **methods)


@pytest.mark.long
def test_threads_leave_the_warning_filters_as_they_were():
    def hush_itself():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            time.sleep(1e-3)

    def build(shape):
        return mmp.System(stats.weibull_min(shape), stats.gamma(shape, scale=0.5))

    law, before = as_distribution(exponential_that(hush_itself)), list(warnings.filters)
    mmp.sweep(build, {"shape": np.linspace(1.1, 2, 12)}, cycles=100, threads=2, rng=1)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(law.ppf, [0.3] * 100))
    assert warnings.filters == before


def test_a_warning_of_another_thread_is_not_dropped_with_a_laws_own():
    def complain():
        warnings.warn("the law's own", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=["another thread's"])
        other.start()
        other.join()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        as_distribution(exponential_that(complain))
    assert {str(warning.message) for warning in caught} == {"another thread's"}


@pytest.mark.long
def test_a_laws_complaints_on_a_thread_do_not_reach_the_user():
    script = """
        import threading, warnings, mmp
        from scipy import stats

        class Noisy(type(stats.expon)):
            def _ppf(self, p):
                warnings.warn("the law's own")
                return super()._ppf(p)

        thread = threading.Thread(target=lambda: print(mmp.as_distribution(Noisy(a=0)).mean()))
        thread.start()
        thread.join()
        warnings.warn("a later one")
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True)
    assert done.stdout == "1.0\n" and "a later one" in done.stderr and "the law's own" not in done.stderr


def test_a_tiny_mass_below_zero_is_cut_off():
    law = as_distribution(stats.norm(10, 2))
    assert (law.cdf(0), law.ppf(0)) == (0, 0)
    assert law.mean() == pytest.approx(stats.truncnorm.mean(-5, np.inf, 10, 2), rel=1e-8)


def test_empirical_takes_lists_arrays_and_columns():
    values = [2, 0, 2, 5]
    columns = pd.Series(values, index=[9, 7, 5, 3]), pd.Series(values, dtype="Int64"), np.array(values, np.float32)
    assert {Empirical(column) for column in columns} == {Empirical(values), Empirical([0, 2, 5], [1, 2, 1])}
    assert len({Empirical(values), Empirical([0, 2, 5], [1, 2, 1]), Empirical([0, 2, 5])}) == 2


@pytest.mark.parametrize("given", [law for law, _ in TWINS + DISCRETE] + [Deterministic(2)])
def test_laws_pickle(given):
    law = as_distribution(given)
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law and hash(copy) == hash(law) and repr(copy) == repr(law)
    assert copy.isf([0.01, 0.7]).tolist() == law.isf([0.01, 0.7]).tolist()
    assert copy.sample(9, rng=1).tolist() == law.sample(9, rng=1).tolist()


def test_different_laws_are_not_equal():
    laws = [as_distribution(law) for law, _ in TWINS + DISCRETE] + [as_distribution(stats.Normal(mu=100, sigma=3))]
    assert len(set(laws)) == len(laws)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Exponential(1), TypeError, "positional"),
        (lambda: Exponential(), TypeError, "mean= or rate="),
        (lambda: Exponential(mean=1, rate=1), TypeError, "mean= or rate="),
        (lambda: Exponential(mean=0), ValueError, "mean"),
        (lambda: Exponential(rate=math.inf), ValueError, "rate"),
        (lambda: Exponential(mean="1"), TypeError, "mean"),
        (lambda: Gamma(mean=1, shape=2), TypeError, "mean= and cv="),
        (lambda: Gamma(mean=math.nan, cv=1), ValueError, "mean"),
        (lambda: Weibull(mean=1, cv=-1), ValueError, "cv"),
        (lambda: Weibull(shape=1e-5, scale=1), ValueError, "shape"),
        (lambda: Lognormal(mu=1000, sigma=1), ValueError, "floats"),
        (lambda: Uniform(2, 1), ValueError, "low"),
        (lambda: Uniform(-1, 1), ValueError, "low"),
        (lambda: Deterministic(-1), ValueError, "value"),
        (lambda: Empirical([]), ValueError, "values"),
        (lambda: Empirical([1, -1]), ValueError, "values"),
        (lambda: Empirical([1, math.inf]), ValueError, "finite"),
        (lambda: Empirical([1, math.nan]), ValueError, "dropna"),
        (lambda: Empirical(pd.Series([1, None], dtype="Int64")), ValueError, "dropna"),
        (lambda: Empirical(pd.Series(["1", "2"])), TypeError, "to_numeric"),
        (lambda: Empirical(pd.to_timedelta([1, 2], "h")), TypeError, "Timedelta"),
        (lambda: Empirical([1, 2], [1]), ValueError, "weights"),
        (lambda: Empirical([1, 2], [0, 0]), ValueError, "weights"),
        (lambda: Mixture([], []), ValueError, "laws"),
        (lambda: Mixture([Uniform(0, 1)] * 2, [2, -1]), ValueError, "weights"),
        (lambda: Uniform(0, 1).ppf(1.5), ValueError, "p must"),
        (lambda: Uniform(0, 1).cdf(math.nan), ValueError, "NaN"),
        (lambda: as_distribution(3.0), TypeError, "Deterministic"),
        (lambda: as_distribution(stats.gamma), TypeError, "parameters"),
        (lambda: as_distribution(stats.gamma(-1)), ValueError, "invalid"),
        (lambda: as_distribution(stats.gamma([1, 2])), ValueError, "scalar"),
        (lambda: as_distribution(stats.expon(scale=-1)), ValueError, "invalid"),
        (lambda: as_distribution(stats.norm(4, 1)), ValueError, "below zero"),
        (lambda: as_distribution(stats.Normal()), ValueError, "below zero"),
        (lambda: as_distribution(stats.poisson(2, loc=-1)), ValueError, "below zero"),
        (lambda: as_distribution(stats.pareto(1)), ValueError, "finite mean"),
        (lambda: as_distribution(stats.halfcauchy()), ValueError, "finite mean"),
        (lambda: as_distribution(stats.invweibull(0.4)), ValueError, "finite mean"),
        (lambda: as_distribution(stats.zipf(1.5)), ValueError, "finite mean"),
    ],
)
def test_bad_input_is_refused_by_name(make, error, words):
    with pytest.raises(error, match=words):
        make()


@pytest.mark.parametrize("law", [stats.lomax(1.5), stats.invweibull(1.8), Mixture([stats.pareto(2)], [1])])
def test_infinite_variance_warns(law):
    with pytest.warns(mmp.AccuracyWarning, match="infinite variance"):
        mmp.simulate(mmp.System(Exponential(mean=1), law), cycles=100, rng=1)


def test_a_uniform_law_by_its_mean_and_cv():
    law = mmp.Uniform(mean=10, cv=0.2)
    assert (law.mean(), law.cv()) == pytest.approx((10, 0.2))
    assert mmp.Uniform(mean=1, cv=3**-0.5)._support() == pytest.approx((0, 2))
    with pytest.raises(ValueError, match=r"at most 1 / sqrt\(3\)"):
        mmp.Uniform(mean=1, cv=0.6)
    with pytest.raises(TypeError, match="either mean= and cv= or low= and high="):
        mmp.Uniform(1, mean=2)
