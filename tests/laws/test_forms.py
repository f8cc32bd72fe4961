"""Ways to write a law: a location, smoothed observations, deep mixtures, curves, regressions and ReLife's models."""

import pickle
import time

import numpy as np
import pandas as pd
import pytest
import surpyval
from hypothesis import given, settings
from hypothesis import strategies as st
from relife import lifetime_models as relife
from scipy import stats

import mmp
from mmp import Empirical, Exponential, Gamma, Lognormal, Mixture, System, Weibull, as_distribution
from mmp._laws import pieces
from reference import assert_close

lifelines = pytest.importorskip("lifelines")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:relife")
RNG = np.random.default_rng(1)
DATA = pd.DataFrame({"load": RNG.random(200), "heat": RNG.random(200)})
DATA["life"] = 100 * RNG.weibull(2, 200) * np.exp(DATA["load"] - DATA["heat"])
TIMES = np.array([5.0, 50, 120, 300])


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (Weibull(shape=0.7, scale=100, loc=20), stats.weibull_min(0.7, 20, 100)),
        (Gamma(shape=3, scale=30, loc=20), stats.gamma(3, 20, 30)),
        (Lognormal(mu=4, sigma=0.5, loc=20), stats.lognorm(0.5, 20, np.exp(4))),
        (Exponential(rate=0.01, loc=20), stats.expon(20, 100)),
    ],
)
def test_a_location(law, same):
    assert law.sf(TIMES) == pytest.approx(same.sf(TIMES))
    assert (law.mean(), law.cv(), law.loc) == pytest.approx((same.mean(), same.std() / same.mean(), 20))
    assert stats.kstest(law.sample(20_000, 1), same.cdf).pvalue > 1e-3
    assert pickle.loads(pickle.dumps(law)) == law == eval(repr(law), vars(mmp))
    system = System(law, Gamma(mean=1e-3, cv=1), units=3, crews=3)
    assert_close(mmp.simulate(system, rtol=0.03, rng=1).mean_uptime, mmp.exact(system).mean_uptime)


def test_a_location_of_zero_is_none():
    assert Weibull(shape=2, scale=3, loc=0) == Weibull(shape=2, scale=3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Weibull(2, 100), r"Weibull\(mean=, cv=\) or Weibull\(shape=, scale=\)"),
        (lambda: Weibull(beta=2, eta=100), "beta= is shape= here; eta= is scale= here"),
        (lambda: Exponential(5), r"Exponential\(mean=\) or Exponential\(rate=\)"),
        (lambda: Lognormal(s=1), "mu=, sigma="),
        (lambda: Gamma(mean=1, cv=1, loc=1), "loc= goes with shape=, scale="),
        (lambda: Weibull(shape=2, scale=1, loc=-1), "loc must be at least 0"),
        (lambda: as_distribution(stats.weibull_min(2, -30, 100)), r"floc=0.*scipy\.stats\.truncate"),
        (lambda: as_distribution(pd.Timedelta(1)), "a Timedelta of pandas"),
        (lambda: as_distribution(np.array([0.9, 0.5, 0.1])), "survival curve"),
        (lambda: as_distribution(relife.Weibull()), "Weibull of relife is not a fitted"),
        (lambda: as_distribution(relife.ParametricProportionalHazard(relife.Weibull(2, 1), [1])), "covariates="),
        (lambda: as_distribution(Weibull(mean=1, cv=1), covariates={"a": 1}), "goes with a fitted regression"),
        (lambda: as_distribution(relife.Weibull(2, 1), covariates={"a": np.nan}), "'a'. is missing"),
        (lambda: Empirical([0, 1], smooth=True), "a time of 0"),
        (lambda: Empirical([2, 2], smooth=True), "only one distinct value"),
    ],
)
def test_errors_say_what_to_write(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


def test_the_advice_on_a_negative_location_works():
    shifted = 100 * stats.make_distribution(stats.weibull_min)(c=2) - 30
    law, whole = as_distribution(stats.truncate(shifted, lb=0)), stats.weibull_min(2, -30, 100)
    assert law.sf(TIMES) == pytest.approx(whole.sf(TIMES) / whole.sf(0))


def test_standby_in_any_case_and_laws_in_columns():
    laws = [Exponential(mean=1), Exponential(mean=2)]
    plain = System(laws, laws[0], standby="cold")
    assert System(pd.Series(laws), laws[0], standby="Cold") == System(np.array(laws), laws[0], standby="COLD") == plain


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(1e-3, 1e6), min_size=2, max_size=400, unique=True).filter(lambda x: max(x) > 1.001 * min(x)))
def test_smoothing_keeps_the_mean(values):
    law, p = Empirical(values, smooth=True), np.array([1e-12, 0.01, 0.3, 0.7])
    assert law.mean() == pytest.approx(np.mean(values))
    logs = np.linspace(*np.log([law.ppf(1e-14), law.isf(1e-14)]), 20_001)
    assert -np.diff(law.sf(np.exp(logs))) @ np.exp((logs[1:] + logs[:-1]) / 2) == pytest.approx(law.mean(), 1e-3)
    assert law.cdf(law.ppf(p)) == pytest.approx(p, 1e-6) and law.sf(law.isf(p)) == pytest.approx(p, 1e-6)


def test_smoothing_stays_near_the_data():
    law = Empirical(DATA["life"], smooth=True)
    assert law != Empirical(DATA["life"]) and pickle.loads(pickle.dumps(law)) == law
    assert stats.kstest(DATA["life"], law.cdf).statistic < 0.05
    assert law.cv() == pytest.approx(Empirical(DATA["life"]).cv(), 0.1)
    assert stats.variation(law.sample(10**5, 1)) == pytest.approx(law.cv(), 0.01)


@pytest.mark.parametrize("depth", [160, 300, 2000])
def test_a_deep_mixture(depth):
    law = Exponential(mean=1)
    for _ in range(depth):
        law = Mixture([law, Exponential(mean=2)], [0.99, 0.01])
    assert law.mean() == pytest.approx(2 - 0.99**depth)
    assert law.sample(10**5, 1).mean() == pytest.approx(law.mean(), 0.02)
    assert pickle.loads(pickle.dumps(law)) == law


def test_a_survival_curve_is_a_law_and_no_times():
    curve = lifelines.KaplanMeierFitter().fit(DATA["life"]).survival_function_
    for given_as in (curve, curve.iloc[:, 0]):
        assert System(given_as, Exponential(mean=1)).life.mean() == pytest.approx(DATA["life"].mean())
        with pytest.raises(ValueError, match="survival curve"):
            Empirical(given_as)
    assert Empirical(pd.Series([0.9, 0.5, 0.1])).mean() == pytest.approx(0.5)


@pytest.mark.parametrize(
    "kind",
    [lifelines.WeibullAFTFitter, lifelines.LogNormalAFTFitter, lifelines.LogLogisticAFTFitter],
    ids=lambda x: x.__name__,
)
def test_a_regression_of_lifelines(kind):
    fitter, row = kind().fit(DATA, "life"), DATA.iloc[[7]]
    law = as_distribution(fitter, covariates=row)
    assert law.sf(TIMES) == pytest.approx(fitter.predict_survival_function(row, times=TIMES).iloc[:, 0].to_numpy())
    assert law == as_distribution(fitter, covariates=row.iloc[0].drop("life").to_dict())


def test_a_cox_regression_is_a_staircase():
    fitter, row = lifelines.CoxPHFitter().fit(DATA, "life"), {"load": -1, "heat": 2}
    curve = fitter.predict_survival_function(pd.DataFrame([row])).iloc[:, 0]
    assert as_distribution(fitter, covariates=row).sf(curve.index) == pytest.approx(curve.to_numpy(), abs=1e-8)


@pytest.mark.parametrize("kind", [surpyval.WeibullPH, surpyval.GammaAFT], ids=["Weibull", "Gamma"])
def test_a_regression_of_surpyval(kind):
    model = kind.fit(x=DATA["life"].to_numpy(), Z=DATA[["load", "heat"]].to_numpy())
    assert as_distribution(model, covariates=[0.3, 0.6]).sf(TIMES) == pytest.approx(
        model.sf(TIMES, np.array([0.3, 0.6]))
    )


@pytest.mark.parametrize(
    "kind", [relife.Weibull, relife.Gamma, relife.Gompertz, relife.LogLogistic, relife.Exponential]
)
def test_a_law_of_relife(kind):
    model = kind(*[3.0] * (kind is not relife.Exponential), 0.01)
    law = as_distribution(model)
    assert law.sf(TIMES) == pytest.approx(model.sf(TIMES)) and law.mean() == pytest.approx(model.mean(), 1e-5)


def test_a_regression_and_a_curve_of_relife():
    model = relife.ParametricProportionalHazard(relife.Weibull(2, 0.01), (0.5, 0.1))
    assert as_distribution(model, covariates=[1, 2]).sf(TIMES) == pytest.approx(model.sf(TIMES, 1.0, 2.0))
    assert as_distribution(model.freeze(1.0, 2.0)) == as_distribution(model, covariates=[1, 2])
    assert as_distribution(relife.KaplanMeier(DATA["life"].to_numpy())).mean() == pytest.approx(DATA["life"].mean())


def test_a_custom_gompertz_law_is_tabulated():
    import autograd.numpy as anp

    family = surpyval.CustomDistribution(
        "Gompertz", lambda x, *p: p[0] * (anp.exp(p[1] * x) - 1), ["a", "b"], ((0, None), (0, None)), (0, np.inf)
    )
    assert as_distribution(family.from_params([0.05, 0.1])).mean() == pytest.approx(stats.gompertz(0.05, 0, 10).mean())


def test_a_slow_noisy_function_shows_progress_and_is_given_up(monkeypatch):
    shown, rng = [], np.random.default_rng(1)
    monkeypatch.setattr(pieces.Bar, "show", lambda _, done, total: shown.append(done))
    monkeypatch.setattr(pieces, "_PATIENCE", 0.1)

    def noisy(z):
        time.sleep(1e-4 * z.size)
        return z * (1 + 1e-5 * rng.random(z.size))

    assert pieces.fit(noisy, np.array([1e-9]), np.array([0.5]), 0).error > 1e-6
    assert len(shown) > 2 and shown[-1] < 10_000
