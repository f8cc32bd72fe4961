"""Laws from the real fitting packages, each held against the package's own survival function."""

import datetime
import math
import pickle
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import surpyval
from reliability import ALT_fitters, Distributions, Fitters, Nonparametric
from scipy import integrate, optimize, stats

import mmp
from mmp import Empirical, as_distribution
from reference import assert_close

lifelines = pytest.importorskip("lifelines")
pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")]

LIVES = 5 + 10 * np.random.default_rng(1).weibull(2, 120)
TIED = LIVES.round()
SEEN, FAILED = np.minimum(LIVES, 20), LIVES < 20
CENSORED = stats.CensoredData.right_censored(SEEN, ~FAILED)
LOAD = np.random.default_rng(2).random(LIVES.size)
FRAME = pd.DataFrame({"time": SEEN, "failed": FAILED, "load": LOAD})
TIMES = np.array([0.5, 6, 9, 13, 20, 27, 40])


def quietly(make):
    """What a package warns of while it fits is not under test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return make()


def in_surpyval(name, **options):
    return getattr(surpyval, name).fit(SEEN, c=1 - FAILED, **options)


def in_reliability(name):
    fit = getattr(Fitters, f"Fit_{name}")
    return fit(SEEN[FAILED], SEEN[~FAILED], show_probability_plot=False, print_results=False)


def at_stresses(use):
    quiet = {"print_results": False, "show_probability_plot": False, "show_life_stress_plot": False}
    return ALT_fitters.Fit_Weibull_Power(LIVES, np.tile([1, 2, 3], 40), use_level_stress=use, **quiet)


def in_lifelines(name, *arguments):
    return getattr(lifelines, f"{name}Fitter")(*arguments).fit(SEEN, FAILED)


def curve_in_reliability(name, failures, censored=None):
    return getattr(Nonparametric, name)(failures, censored, show_plot=False, print_results=False)


def assert_same_law(model, sf):
    law = as_distribution(model)
    assert law.sf(TIMES) == pytest.approx(np.ravel(sf(TIMES)), rel=1e-8, abs=1e-12)
    assert law.cdf(TIMES) == pytest.approx(1 - np.ravel(sf(TIMES)), abs=1e-10)
    assert np.array_equal(pickle.loads(pickle.dumps(law)).sf(TIMES), law.sf(TIMES))
    grid = np.geomspace(1e-6, 2e4, 20_000)
    assert law.mean() == pytest.approx(integrate.simpson(np.ravel(sf(grid)), x=grid), rel=1e-4)


@pytest.mark.parametrize("family", [stats.weibull_min, stats.gamma, stats.lognorm, stats.expon, stats.fisk])
def test_scipy_fit_on_censored_data(family):
    frozen = family(*quietly(lambda: family.fit(CENSORED, floc=0)))
    assert_same_law(frozen, frozen.sf)


def test_scipy_fit_result():
    optimizer = partial(optimize.differential_evolution, rng=1)
    fit = stats.fit(stats.gamma, LIVES, {"a": (1, 20), "scale": (0.1, 9)}, optimizer=optimizer)
    assert_same_law(fit, stats.gamma(*fit.params).sf)


@pytest.mark.parametrize("offset", [False, True])
@pytest.mark.parametrize("name", ["Weibull", "Exponential", "Gamma", "LogNormal", "LogLogistic"])
def test_surpyval_families(name, offset):
    model = quietly(lambda: in_surpyval(name, offset=offset))
    assert (model.gamma > 0) == offset
    assert_same_law(model, lambda t: quietly(lambda: model.sf(t)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: in_surpyval("ExpoWeibull"),
        lambda: in_surpyval("Rayleigh"),
        lambda: surpyval.Uniform.fit(LIVES),
        lambda: surpyval.Normal.from_params([15, 2]),
        lambda: surpyval.Weibull.from_params([10, 2], f0=0.1),
        lambda: surpyval.Weibull.from_params([10, 2], gamma=3, f0=0.1),
        lambda: surpyval.MixtureModel.fit(LIVES, dist=surpyval.Weibull, m=2),
    ],
)
def test_other_surpyval_models(make):
    model = quietly(make)
    assert_same_law(model, lambda t: quietly(lambda: model.sf(t)))


@pytest.mark.parametrize(
    "name",
    [
        *("Weibull_2P", "Weibull_3P", "Exponential_1P", "Exponential_2P", "Gamma_2P", "Gamma_3P"),
        *("Lognormal_2P", "Lognormal_3P", "Loglogistic_2P", "Loglogistic_3P", "Weibull_Mixture", "Weibull_CR"),
    ],
)
def test_reliability_fits(name):
    fit = quietly(lambda: in_reliability(name))
    assert_same_law(fit, lambda t: quietly(lambda: fit.distribution.SF(t, show_plot=False)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Distributions.Normal_Distribution(15, 2),
        lambda: Distributions.Gumbel_Distribution(20, 0.7),
        lambda: Distributions.DSZI_Model(Distributions.Weibull_Distribution(20, 3), ZI=0.1),
    ],
)
def test_reliability_distributions(make):
    model = quietly(make)
    assert_same_law(model, lambda t: quietly(lambda: model.SF(t, show_plot=False)))


@pytest.mark.parametrize(
    "kind",
    [
        *[(name,) for name in ("Weibull", "Exponential", "LogNormal", "LogLogistic", "GeneralizedGamma")],
        ("PiecewiseExponential", [10, 15]),
    ],
)
def test_lifelines_fits(kind):
    fitter = quietly(lambda: in_lifelines(*kind))
    assert_same_law(fitter, fitter.survival_function_at_times)


def custom_in_surpyval(name, hazard):
    return surpyval.CustomDistribution(name, hazard, ["a", "b"], ((0, None), (0, None)), (0, np.inf))


class WeibullFitter(lifelines.fitters.ParametricUnivariateFitter):
    """It has the name and the parameters of lifelines' own, and four times the hazard."""

    _fitted_parameter_names = ("lambda_", "rho_")

    def _cumulative_hazard(self, parameters, t):
        return 4 * (t / parameters[0]) ** parameters[1]


@pytest.mark.parametrize(
    ("make", "mean"),
    [
        (lambda: surpyval.Weibull.from_params([10, 2], hr=4), 5 * math.gamma(1.5)),
        (lambda: surpyval.Weibull.from_params([10, 2], hr=4, gamma=3, f0=0.1), 0.9**4 * (3 + 5 * math.gamma(1.5))),
        (lambda: surpyval.Uniform.from_params([2, 9], hr=4), 2 + 7 / 5),
        (lambda: surpyval.LogLogistic.from_params([10, 1], hr=4), 10 / 3),
        (lambda: surpyval.LogLogistic.from_params([10, 1], hr=1.05), 200),
        (lambda: custom_in_surpyval("weibull", lambda t, *p: (p[0] + p[1]) * t).from_params([0.1, 0.15]), 4),
        (lambda: custom_in_surpyval("Uniform", lambda t, *p: p[0] * t ** p[1]).from_params([1, 2]), math.gamma(1.5)),
    ],
)
def test_a_surpyval_model_is_not_taken_for_what_its_name_says(make, mean):
    model = make()
    law = as_distribution(model)
    assert law.mean() == pytest.approx(mean, rel=1e-7)
    assert law.sf(TIMES) == pytest.approx(quietly(lambda: model.sf(TIMES)), rel=1e-8, abs=1e-12)


def test_a_lifelines_model_is_not_taken_for_what_its_name_says():
    fitter = quietly(lambda: WeibullFitter().fit(SEEN, FAILED))
    assert_same_law(fitter, fitter.survival_function_at_times)


def test_a_reliability_model_that_is_not_what_its_parameters_say_is_refused():
    model = Distributions.Weibull_Distribution(10, 2)
    model.alpha = 5
    with pytest.raises(ValueError, match=r"not the law that its parameters describe: at .* its survival function is"):
        as_distribution(model)


def test_a_packages_rough_figures_do_not_spoil_a_right_conversion():
    wide = quietly(lambda: lifelines.WeibullFitter().fit((LIVES / 10) ** 15))
    assert as_distribution(wide) == mmp.Weibull(shape=wide.rho_, scale=wide.lambda_)
    assert as_distribution(Distributions.Gamma_Distribution(1, 1e6)) == mmp.Gamma(shape=1e6, scale=1)
    parts = [Distributions.Weibull_Distribution(10, 2), Distributions.Lognormal_Distribution(1, 3)]
    mixture = quietly(lambda: Distributions.Mixture_Model(parts, [0.5, 0.5]))
    assert as_distribution(mixture).mean() == pytest.approx(5 * math.gamma(1.5) + math.exp(5.5) / 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: custom_in_surpyval("cured", lambda t, *p: p[0] * t / (p[1] + t)).from_params([1.6, 2]),
        lambda: custom_in_surpyval("cured", lambda t, *p: p[0] * t / (p[1] + t)).from_params([20, 2]),
        lambda: surpyval.LogLogistic.from_params([10, 3], hr=0.25),
    ],
)
def test_a_model_with_no_finite_mean_is_refused(make):
    model = quietly(make)
    with pytest.raises(ValueError, match="no finite mean"):
        as_distribution(model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(np.where(FAILED, LIVES, 60), FAILED),
        lambda: in_surpyval("Weibull", lfp=True),
        lambda: in_reliability("Weibull_DS").distribution,
    ],
)
def test_a_limited_failure_population_serves_where_the_time_is_finite(make):
    model, times = quietly(make), np.array([3.0, 10, 1e4])
    sf = getattr(model, "survival_function_at_times", None) or getattr(model, "sf", None)
    truth = np.asarray(sf(times) if sf else model.SF(xvals=times, show_plot=False))
    system = mmp.System(model, None, units=1)
    assert truth[-1] > 0
    assert_close(mmp.transient(system, times, runs=1e5, rng=1).availability, truth)
    with pytest.raises(ValueError, match="no finite mean"):
        mmp.first_failure(system)


def test_fitting_again_does_not_change_a_law():
    fitter = quietly(lambda: in_lifelines("GeneralizedGamma"))
    law, before = as_distribution(fitter), fitter.survival_function_at_times(TIMES).to_numpy()
    quietly(lambda: fitter.fit(2 * SEEN, FAILED))
    assert law.sf(TIMES) == pytest.approx(before)


def surpyval_kaplan_meier(failed):
    model = surpyval.KaplanMeier.fit(TIED, c=1 - failed)
    return model, pd.Series(model.R, model.x)


def lifelines_kaplan_meier(failed):
    fitter = lifelines.KaplanMeierFitter().fit(TIED, failed)
    return fitter, fitter.survival_function_.squeeze()


def reliability_kaplan_meier(failed):
    model = curve_in_reliability("KaplanMeier", TIED[failed], TIED[~failed])
    return model, pd.Series(model.KM).groupby(model.data).last()


@pytest.mark.parametrize("fit", [surpyval_kaplan_meier, lifelines_kaplan_meier, reliability_kaplan_meier])
def test_kaplan_meier(fit):
    model, curve = quietly(lambda: fit((LOAD < 0.7) | (TIED > 25)))
    law = as_distribution(model)
    for later in (0, 0.99):
        assert law.sf(curve.index + later) == pytest.approx(curve.to_numpy(), abs=1e-12)
    with pytest.raises(ValueError, match="does not say when the other units fail"):
        as_distribution(quietly(lambda: fit(FAILED))[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda: in_surpyval("Rayleigh"),
        lambda: in_reliability("Weibull_CR"),
        lambda: in_lifelines("GeneralizedGamma"),
    ],
)
def test_a_model_known_only_by_its_functions_is_simulated(make):
    system = mmp.System(quietly(make), mmp.Exponential(mean=1), units=1)
    run = mmp.first_failure(system, runs=1e6, times=TIMES[1:5], rng=1)
    assert_close(run.mttf, system.life.mean())
    assert_close(run.reliability(TIMES[1:5]), system.life.sf(TIMES[1:5]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: surpyval.Weibull,
        lambda: surpyval.KaplanMeier,
        lambda: surpyval.MixtureModel(dist=surpyval.Weibull, m=2),
        lambda: in_surpyval("WeibullPH", Z=LOAD[:, None]),
        lambda: surpyval.CoxPH.fit(x=SEEN, Z=LOAD[:, None], c=1 - FAILED),
        lambda: Fitters.Fit_Weibull_2P,
        lambda: lifelines.WeibullFitter,
        lifelines.WeibullFitter,
        lifelines.GeneralizedGammaFitter,
        lifelines.KaplanMeierFitter,
        lambda: lifelines.WeibullAFTFitter().fit(FRAME, "time", "failed"),
        lambda: lifelines.CoxPHFitter().fit(FRAME, "time", "failed"),
    ],
)
def test_unfitted_models_and_regressions_are_refused(make):
    model = quietly(make)
    with pytest.raises(TypeError, match=r"^life: this \w+ of \w+ is not a fitted model of one lifetime; fit it first"):
        mmp.System(model, mmp.Exponential(mean=1))


@pytest.mark.parametrize(
    ("make", "error", "text"),
    [
        (lambda: in_surpyval("Normal"), ValueError, "below zero"),
        (lambda: in_reliability("Normal_2P"), ValueError, "below zero"),
        (lambda: surpyval.Geometric.from_params([0.2]), TypeError, "the same law from scipy.stats"),
        (lambda: in_surpyval("NelsonAalen"), ValueError, "fit a parametric model"),
        (lambda: in_lifelines("NelsonAalen"), ValueError, "fit a parametric model"),
        (lambda: curve_in_reliability("NelsonAalen", LIVES), ValueError, "fit a parametric model"),
        (lambda: curve_in_reliability("RankAdjustment", LIVES), ValueError, "fit a parametric model"),
        (lambda: lifelines.KaplanMeierFitter().fit(LIVES, timeline=[10, 50]), ValueError, "without timeline="),
        (lambda: lifelines.KaplanMeierFitter().fit_interval_censoring(TIED[:9], TIED[:9] + 1), ValueError, "bounds"),
        (lambda: CENSORED, TypeError, "fit it first"),
        (lambda: surpyval.Weibull.fit_bayes(LIVES), ValueError, r"many laws.*at_params\(\)"),
        (lambda: at_stresses(None), ValueError, "use_level_stress="),
        (lambda: 1000, TypeError, r"for an MTBF or an MTTR use Exponential\(mean=1000\)"),
        (lambda: stats.expon.fit(CENSORED, floc=0), TypeError, "needs its family"),
        (lambda: FRAME["time"], TypeError, "use Empirical"),
        (lambda: [1.0, 2.0], TypeError, "use Empirical"),
    ],
)
def test_what_is_no_law_says_what_to_do(make, error, text):
    model = quietly(make)
    with pytest.raises(error, match=text):
        as_distribution(model)


def test_splines_posterior_medians_and_accelerated_tests():
    spline, medians = quietly(
        lambda: (surpyval.RoystonParmar.fit(LIVES), surpyval.Weibull.fit_bayes(LIVES).at_params())
    )
    for model in (spline, medians):
        assert as_distribution(model).sf(TIMES[:5]) == pytest.approx(model.sf(TIMES[:5]), 1e-6)
    fit = quietly(lambda: at_stresses(1.5))
    assert as_distribution(fit).mean() == pytest.approx(fit.mean_life)


def test_the_equilibrium_law_of_relife():
    from relife.lifetime_models import EquilibriumDistribution, Weibull

    law, times = as_distribution(EquilibriumDistribution(Weibull(2, 0.001))), np.array([1, 500, 5000])
    assert law.mean() == pytest.approx(1000 / math.sqrt(math.pi), 1e-6)
    assert law.sf(times) == pytest.approx([math.erfc(t / 1000) for t in times], rel=1e-6, abs=0)
    assert law.sample(100_000, rng=1).mean() == pytest.approx(564.19, 0.01)


def test_no_fitting_package_is_imported():
    script = (
        "import sys, mmp, scipy.stats; mmp.as_distribution(scipy.stats.gamma(2));"
        "print(sys.modules.keys() & {'surpyval', 'reliability', 'lifelines'})"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "set()"


@pytest.mark.parametrize(
    "column",
    [
        list,
        tuple,
        np.array,
        partial(np.array, dtype=np.uint8),
        partial(pd.Series, index=[9, 7, 7, 1]),
        pd.Index,
        *(partial(pd.Series, dtype=kind) for kind in ("float32", "Int64", "Float64", "object", "category")),
    ],
)
def test_empirical_takes_any_column(column):
    law = Empirical(column([3, 0, 3, 10]))
    assert law.mean() == 4 and law.sf([0, 3, 10]).tolist() == [0.75, 0.25, 0]
    assert Empirical([1, 5, 2, 3], column([3, 0, 3, 10])).mean() == 39 / 16


@pytest.mark.parametrize(
    ("values", "error", "text"),
    [
        (["1.5", "2"], TypeError, "pd.to_numeric"),
        (pd.Series([1.5, "n/a"]), TypeError, "pd.to_numeric"),
        (pd.Series(["1.5", None], dtype="string"), TypeError, "pd.to_numeric"),
        ([1, None], ValueError, "1 missing.*dropna"),
        (pd.Series([1, np.nan, np.nan]), ValueError, "2 missing.*dropna"),
        (pd.Series([1, None], dtype="Int64"), ValueError, "1 missing.*dropna"),
        (pd.Series([1.5, None], dtype="Float64"), ValueError, "1 missing.*dropna"),
        (pd.Series([1.5, pd.NA]), ValueError, "1 missing.*dropna"),
        (np.ma.masked_greater([1, 9], 5), ValueError, "compressed"),
        (pd.Series(pd.to_timedelta([1, None], unit="h")), TypeError, "pd.Timedelta"),
        ([datetime.timedelta(hours=1)], TypeError, "pd.Timedelta"),
        (pd.Series(pd.to_datetime(["2020-01-01"], utc=True)), TypeError, "pd.Timedelta"),
        (CENSORED, TypeError, "a censored time is not one"),
        (FRAME[["time", "load"]], ValueError, "one non-empty list or column"),
        ([], ValueError, "one non-empty list or column"),
        ([1, -1], ValueError, "must not be below 0"),
        ([1, np.inf], ValueError, "must be finite"),
    ],
)
def test_empirical_says_what_to_do(values, error, text):
    with pytest.raises(error, match=text):
        Empirical(values)
