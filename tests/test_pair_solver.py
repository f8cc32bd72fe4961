"""``exact`` for the pair with any laws. The tabled figures are from a separate solver, with 1,024 cells."""

import warnings
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mmp
from mmp import Deterministic, Empirical, Gamma, Lognormal, Mixture, System, Uniform, Weibull, exact
from mmp._exact.exact import Exact
from mmp._exact.pair import solver
from mmp._exact.pair.chain import Chain
from mmp._exact.pair.panels import Rounding
from random_pairs import draw_pair
from reference import E, assert_close

WEARING = Weibull(mean=1, cv=0.5)
MEANS = "mean_uptime", "mean_downtime", "mean_steps", "unavailability", "state_probabilities", "visit_shares"
FROM_NEW = "mttf", "mean_idle_time"


def on_a_mesh(system):
    return Exact(system, [solver.recognise(system._spec)])


@pytest.mark.parametrize(
    ("life", "repair", "uptime", "steps"),
    [
        (WEARING, Gamma(mean=1, cv=0.5), "1.404395", ("0.494235", "0.361242")),
        (Gamma(mean=1, cv=0.5), Gamma(mean=1, cv=5), "4.218392", ("0.107272", "0.123039")),
        (WEARING, Weibull(mean=1, cv=5), "2.638667", ("0.166971", "0.208485")),
        (Weibull(mean=1, cv=0.1), Gamma(mean=0.1, cv=0.1), "6.9710", ("8e-13", "0.42317")),
        (Gamma(mean=1, cv=2), Weibull(mean=0.3, cv=2), "3.2700", ("0.43489", "0.10777")),
        (Weibull(mean=1, cv=5), Gamma(mean=1, cv=0.5), "1.3823", ("0.8358", "0.0621")),
        (WEARING, Weibull(mean=1e-6, cv=1), "500001", ("4.2e-13", "1.148e-6")),
    ],
)
def test_tabled_figures(life, repair, uptime, steps):
    result = exact(System(life, repair))
    for found, text in zip([result.mean_uptime, *result.step_probabilities[:2]], [uptime, *steps], strict=True):
        last_digit = 10.0 ** Decimal(text).as_tuple().exponent
        assert found == pytest.approx(float(text), abs=last_digit / 2 + 1e-6 * found)


@pytest.mark.parametrize(
    "system",
    [
        System(E(3), Lognormal(mean=1, cv=2)),
        System(E(3), Deterministic(1), standby=0.4),
        System(E(1e9), Empirical(np.arange(1, 20) ** 2)),
        System(Gamma(mean=1, cv=0.4), Weibull(mean=0.5, cv=0.8), standby="cold"),
    ],
    ids=repr,
)
def test_it_agrees_with_the_closed_forms(system):
    formulas, found = Exact(system, exact(system)._solvers[:-1]), on_a_mesh(system)
    for name in (*MEANS, *FROM_NEW):
        assert_allclose(getattr(found, name), getattr(formulas, name), rtol=1e-6)
    for name in ("uptime_variance", "downtime_variance"):
        assert_allclose(getattr(found, name), getattr(formulas, name), rtol=1e-5)
    assert_allclose(found.step_probabilities[:15], formulas.step_probabilities[:15], rtol=1e-5)
    time = 0.7 * formulas.mttf
    for start in ("new", "restored"):
        assert found.reliability(time, start) == pytest.approx(formulas.reliability(time, start), abs=1e-4)
        assert_allclose(found.lifetime_transform(1 / time, start), formulas.lifetime_transform(1 / time, start), 1e-6)


def test_a_small_chance_of_failure_keeps_its_digits():
    system = System(E(1), Gamma(mean=1e-7, cv=0.5))
    assert_allclose(on_a_mesh(system).unreliability(0.3, "new"), exact(system).unreliability(0.3, "new"), rtol=1e-3)


def test_a_very_fast_repair_nears_the_limit_of_two_renewal_processes():
    result = exact(System(WEARING, Lognormal(mean=1e-12, cv=1)))
    assert (result.mean_uptime, result.mean_downtime) == pytest.approx((0.5e12, 1e-12), rel=1e-6)


@pytest.mark.parametrize(
    "system",
    [
        System(WEARING, Deterministic(0.3)),
        pytest.param(
            System(Gamma(mean=1, cv=1.5), Mixture([Deterministic(0), Lognormal(mean=0.5, cv=1)], [3, 7]), standby=0.3),
            marks=pytest.mark.long,
        ),
        pytest.param(System(stats.fisk(4), Empirical([0.1, 0.2, 0.9])), marks=pytest.mark.long),
        pytest.param(System(Uniform(0.5, 1.5), Gamma(mean=0.4, cv=0.7), standby="cold"), marks=pytest.mark.long),
    ],
    ids=repr,
)
def test_it_agrees_with_long_simulations(system):
    result, times = exact(system), np.array([1.3, 1.9])
    run, new = mmp.simulate(system, cycles=4e6, times=times, rng=1), mmp.first_failure(system, runs=1e6, rng=1)
    for simulated, names in ((run, (*MEANS, "uptime_variance", "downtime_variance")), (new, FROM_NEW)):
        for name in names:
            assert_close(getattr(simulated, name), getattr(result, name), precision=0.005)
    assert_close(run.step_probabilities[:4], result.step_probabilities[:4], precision=0.005)
    assert_close(run.reliability(times), result.reliability(times), 1e-4)
    assert_close(new.reliability(times), result.reliability(times, "new"), 1e-4)
    assert_close(new.idle_probability(times), result.idle_probability(times), 1e-4)
    with warnings.catch_warnings(record=True, action="always") as caught:  # it has corners at sums of fixed repairs
        cycle = result.cycle_cdf(times)
    assert_close(run.cycle_cdf(times), cycle, max([1e-4, *(float(str(x.message).split()[-1]) for x in caught)]))


@pytest.mark.long
def test_a_fixed_life_has_its_means_and_warns_of_its_curve():
    system = System(Deterministic(1), E(0.5))
    result, run = exact(system), mmp.simulate(system, cycles=4e6, times=[1.01], rng=1)
    assert_close(run.state_probabilities, result.state_probabilities, precision=0.005)
    assert_close(run.mean_uptime, result.mean_uptime, precision=0.001)
    with pytest.warns(mmp.AccuracyWarning, match=r"the curve at t=1\.01") as caught:
        found = result.reliability(1.01)
    assert_close(run.reliability(1.01), found, 1.5 * float(str(caught[0].message).split()[-1]))


def test_a_quantile_and_two_crews_from_new():
    one, two = (exact(System(WEARING, Gamma(mean=1, cv=0.5), crews=crews)) for crews in (1, 2))
    assert two.mttf == one.mttf and two.mean_uptime == pytest.approx(1.5)
    assert_close(mmp.first_failure(two.system, runs=2e6, rng=1).quantile(0.1), two.quantile(0.1), precision=0.002)


def test_a_plant_of_such_pairs():
    pair = System(WEARING, Gamma(mean=0.2, cv=0.5))
    plant = mmp.Plant({"a": pair, "b": pair}, age_when_down=True)
    assert exact(plant).availability == pytest.approx(exact(pair).availability ** 2)


@pytest.mark.parametrize("number", [*range(6), *(pytest.param(x, marks=pytest.mark.long) for x in range(6, 40))])
def test_its_error_is_no_more_than_it_says(number):
    system = draw_pair(np.random.default_rng([1, number]), smooth=number < 6)
    pair = solver.recognise(system._spec)
    with warnings.catch_warnings(record=True, action="always") as caught, np.errstate(all="ignore"):
        found, levels = np.array(pair._means), (3, 4) if number < 6 else (4, 5)
        coarse, fine = (np.array(Chain(pair._laws, pair._meshes.at(level)).means()) for level in levels)
    claimed = float(str(caught[0].message).split()[-4]) * 1.5 if caught else 1e-6
    assert np.all(abs(found - fine) <= claimed * fine + abs(fine - coarse) / 3)


def test_it_warns_of_digits_that_it_cannot_reach(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ENTRIES", 1)
    with pytest.warns(mmp.AccuracyWarning, match="the mean times of .* may be off by"):
        assert exact(System(Weibull(mean=1, cv=0.1), Gamma(mean=0.1, cv=0.1))).mean_uptime == pytest.approx(6.971, 1e-3)


def test_atoms_in_both_laws_are_refused():
    with pytest.raises(mmp.NoFormulaError):
        exact(System(Empirical([1, 2, 3]), Deterministic(1)))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from([Gamma, Weibull, Lognormal]), st.floats(0.1, 4), st.floats(-1, 2), st.sampled_from([1, -1, -0.3])
)
def test_rounding_gives_the_mean_of_a_parabola(family, cv, origin, slope):
    law, nodes = family(mean=1, cv=cv), np.linspace(0, 3, 25)
    weights = Rounding(law, law.ppf([0.1, 0.9]), 1e-30, 1e3).onto(np.array([origin]), slope, nodes)[0]
    low, high = law.cdf(np.sort([origin, origin + 3 * slope]))
    truth = integrate.quad(lambda p: ((law.ppf(p) - origin) / slope) ** 2, low, min(high, 1 - 1e-15))[0]
    assert (weights.sum(), weights @ nodes**2) == pytest.approx((high - low, truth), rel=1e-6, abs=1e-9)


@pytest.mark.long
def test_a_curve_with_corners_gets_more_terms():
    """1e9 simulated cycles gave 0.071174 +/- 0.000008."""
    system = System(Uniform(500, 1500), Uniform(689.696, 2069.09))
    assert exact(system).reliability(2202.47) == pytest.approx(0.071174, abs=5e-5)
