"""``exact`` against the papers' formulas and tables, Markov chains, and simulation."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import mmp
from mmp import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, System, Uniform, Weibull, exact

UNIT = Exponential(mean=1)
WEARING = Weibull(mean=1, cv=0.5)
REPAIR = Gamma(shape=2, scale=0.25)
DIE = Empirical([1, 2, 3, 4, 5, 6])
HALF_FIXED = Mixture([Deterministic(1), UNIT], [0.5, 0.5])
RATIOS = (1, 2, 4, 10)


def cold(life, repair, **options):
    return System(life, repair, standby="cold", **options)


def close(value, expected, rtol=1e-9):
    assert_allclose(value, expected, rtol=rtol, atol=0)


def agrees(estimate, expected):
    gap = np.abs(estimate.value - expected)
    assert np.all(gap <= 4 * estimate.stderr + 1e-12), f"simulated {estimate}, exact {expected}"


# Repair laws of mean b, each with 1 - E[exp(-s B)] in a form that keeps its digits.
REPAIRS = {
    "exponential": (lambda b: Exponential(mean=b), lambda x: x / (1 + x)),
    "gamma": (lambda b: Gamma(shape=4, scale=b / 4), lambda x: -np.expm1(-4 * np.log1p(x / 4))),
    "gamma of cv 5": (lambda b: Gamma(shape=0.04, scale=25 * b), lambda x: -np.expm1(-0.04 * np.log1p(25 * x))),
    "fixed": (Deterministic, lambda x: -np.expm1(-x)),
    "two-point": (lambda b: Empirical([0, 2 * b]), lambda x: -np.expm1(-2 * x) / 2),
}


@pytest.fixture(params=[(name, b) for name in REPAIRS for b in (0.7, 1e-8)], ids=str)
def repair(request):
    """A repair law, and the function 1 - E[exp(-s B)]."""
    name, b = request.param
    law, lost = REPAIRS[name]
    return law(b), lambda s: lost(s * b)


class TestRykovIvanova:
    @pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.3, 5), (2e9, 1e9)])
    def test_14_and_15(self, alpha, beta):
        result = exact(System(Exponential(rate=alpha), Exponential(rate=beta)))
        t, r = np.array([0, 0.1, 1, 5]) / alpha, math.sqrt(alpha**2 + 6 * alpha * beta + beta**2)
        curve = np.exp(-(3 * alpha + beta + r) * t / 2) * (np.exp(r * t) * (alpha + beta + r) - (alpha + beta - r))
        assert_allclose(result.reliability(t), curve / (2 * r), rtol=0, atol=1e-9)
        close(result.mean_uptime, (1 + 2 * alpha / beta) / (2 * alpha**2 / beta))

    def test_16(self, repair):
        law, lost = repair
        result, s = exact(System(UNIT, law)), np.array([0.1, 1, 7])
        transform = (s + 1 + lost(s + 1)) / ((s + 1) * (s + 2 * lost(s + 1)))
        close((1 - result.lifetime_transform(s)) / s, transform)
        close(result.mean_uptime, (1 + lost(1)) / (2 * lost(1)))

    def test_inversion_of_16_for_erlang_repair(self):
        # With two phases of rate 2, (16) is rational, so its poles and residues give the curve.
        s, t = np.polynomial.Polynomial([0, 1]), np.array([0.1, 1, 8])
        above, below = (s + 3) ** 2 + s + 5, s * (s + 3) ** 2 + 2 * (s + 1) * (s + 5)
        poles = below.roots()
        expected = np.exp(np.outer(t, poles)) @ (above(poles) / below.deriv()(poles))
        assert_allclose(exact(System(UNIT, Gamma(shape=2, scale=0.5))).reliability(t), expected.real, rtol=0, atol=1e-9)

    @pytest.mark.parametrize("name", REPAIRS)
    def test_inversion_of_16_for_fast_repair(self, name):
        # To first order in b, the repair that starts at 0 is overtaken with probability b, and later ones at rate 2 b.
        b, t = 1e-8, np.array([0.5, 3, 1e8])
        close(exact(System(UNIT, REPAIRS[name][0](b))).unreliability(t), -np.expm1(-b * (1 + 2 * t)), 1e-6)

    # Means from (16); pi_l from the mark recursion on a lattice, good to 2e-5.
    @pytest.mark.parametrize(
        ("family", "cv", "mean", "steps"),
        [
            (Gamma, 0.5, 1.346883, [0.5904, 0.24183, 0.09905, 0.04057]),
            (Gamma, 5, 4.592025, [0.12219, 0.10726, 0.09415, 0.08265]),
            (Weibull, 0.5, 1.350554, [0.58785, 0.24228, 0.09986, 0.04116]),
            (Weibull, 5, 2.829056, [0.21468, 0.16859, 0.1324, 0.10398]),
        ],
    )
    def test_table_2(self, family, cv, mean, steps):
        result = exact(System(UNIT, family(mean=1, cv=cv)))
        assert result.mean_uptime == pytest.approx(mean, abs=5e-7)
        assert_allclose(result.step_probabilities[:4], steps, rtol=0, atol=2e-5)


class TestGnedenko:
    @pytest.mark.parametrize(("n", "spare"), [(1, 1), (4, 0), (3, 0.5)])
    def test_3_4_12_and_theorem_1(self, repair, n, spare):
        law, lost = repair
        result, s = exact(System(UNIT, law, units=n + 1, required=n, standby=spare)), np.array([0, 1e-8, 0.5, 20])
        phi = n * (n + spare) * lost(n + s) / ((n + s) * (s + (n + spare) * lost(n + s)))
        close(result.lifetime_transform(s, start="new"), phi)
        close(result.mttf, (n + (n + spare) * lost(n)) / (n * (n + spare) * lost(n)))
        close(result.repair_gain, 1 + n * (1 - lost(n)) / ((2 * n + spare) * lost(n)))
        close(result.limit_rate, (n + spare) * lost(n))

    @pytest.mark.parametrize(
        ("law", "printed"),
        [
            (lambda b: Empirical([0, 2 * b]), [1.66, 2.08, 3.04, 6.02]),
            (lambda b: Exponential(mean=b), [1.50, 2.00, 3.00, 6.00]),
            (lambda b: Uniform(0, 2 * b), [1.38, 1.86, 2.85, 5.84]),
            (lambda b: Gamma(shape=3, scale=b / 3), [1.36, 1.85, 2.84, 5.84]),
            (Deterministic, [1.29, 1.77, 2.76, 5.75]),
        ],
    )
    def test_table_1(self, law, printed):
        gains = [exact(cold(UNIT, law(1 / (4 * ratio)), units=5, required=4)).repair_gain for ratio in RATIOS]
        assert np.round(gains, 2).tolist() == printed

    def test_table_2(self):
        def gains(life, law):
            return [round(exact(cold(life, law(1 / ratio))).repair_gain, 2) for ratio in RATIOS]

        assert gains(UNIT, lambda b: Exponential(mean=b)) == [1.5, 2, 3, 6]
        assert gains(Uniform(0, 2), lambda b: Uniform(0, 2 * b)) == [1.5, 2.5, 4.5, 10.5]
        # The last two are misprinted as 27.82 and 15000.
        assert gains(Deterministic(1), lambda b: Exponential(mean=b)) == [1.86, 4.19, 27.80, 11013.73]

    @pytest.mark.parametrize("nu", [2, 1e8])
    @pytest.mark.parametrize(
        ("life", "n", "f"),
        [(UNIT, 3, lambda s: 3 / (3 + s)), (Gamma(shape=2, scale=0.5), 1, lambda s: (2 / (2 + s)) ** 2)],
        ids=["15", "17"],
    )
    def test_switch_over(self, life, n, f, nu):
        def h(s):
            return f(s) / (1 + 0.1 * s)

        # With exponential repair, h(s) - g(s) is h(s + nu).
        result = exact(cold(life, Exponential(rate=nu), units=n + 1, required=n, switchover=Exponential(mean=0.1)))
        s = np.array([0.2, 3])
        close(result.lifetime_transform(s, start="new"), f(s) * h(s + nu) / (1 - h(s) + h(s + nu)), 1e-7)
        close(result.mttf, 1 / n + (1 / n + 0.1) / h(nu), 1e-7)
        close(result.limit_rate, h(nu) / (1 / n + 0.1), 1e-7)

    @pytest.mark.parametrize(
        "system",
        [System(UNIT, Deterministic(1e-8), units=4, required=3, standby=0.5), cold(WEARING, Uniform(0, 2e-8))],
        ids=["theorem 1", "theorem 3"],
    )
    def test_exponential_limit(self, system):
        result, x = exact(system), np.array([0.1, 1, 3])
        close(result.reliability(x / result.limit_rate, start="new"), np.exp(-x), 1e-6)
        close(result.quantile(0.5) * result.limit_rate, math.log(2), 1e-6)

    def test_theorem_2(self):
        means = [exact(System(UNIT, law(1e-8), units=5, required=4)).mttf for law, _ in REPAIRS.values()]
        close(means, means[0], 1e-6)


class TestVanderperre:
    def test_mean_idle_time(self, repair):
        law, lost = repair
        close(exact(System(Exponential(rate=3), law)).mean_idle_time, 1 / (6 * lost(3)))

    def test_theorem_3_1(self):
        result, (x, weights) = exact(System(UNIT, REPAIR)), special.roots_laguerre(30)
        close(weights @ result.idle_probability(x / 4) / 4, 1 / (4 + 2 - 2 * (1 + 5 / 4) ** -2), 1e-7)

    @pytest.mark.parametrize("t", [0, 0.3, 0.5, 1.2, 9])
    def test_property_4_1(self, t):
        terms = (math.exp(k / 2) * (2 * (t - k / 2)) ** k / math.factorial(k) for k in range(int(2 * t) + 1))
        close(exact(System(UNIT, Deterministic(0.5))).idle_probability(t), math.exp(-2 * t) * sum(terms))

    @pytest.mark.parametrize(("b", "t"), [(1e-3, 2000), (1e-8, 1e8)])
    def test_property_4_1_where_its_terms_overflow(self, b, t):
        # Long after the start, only the slowest pole of Theorem 3.1 is left.
        pole = 0.0
        for _ in range(10):
            pole = 2 * math.expm1(-(pole + 1) * b)
        expected = math.exp(pole * t) / (1 + 2 * b * math.exp(-(pole + 1) * b))
        close(exact(System(UNIT, Deterministic(b))).idle_probability(t), expected, 1e-7)


class TestDovgaiMatsak:
    @pytest.mark.parametrize("mu", [2, 1e8, 1e-8])
    def test_theorem_1_and_the_exact_variance(self, mu):
        # Two phases of rate 2 against an exponential repair: a = 1, sigma^2 = 1/2, and the down time is exponential.
        result = exact(cold(Gamma(shape=2, scale=0.5), Exponential(rate=mu)))
        q, survival = 4 / (2 + mu) ** 2, mu * (4 + mu) / (2 + mu) ** 2
        times = np.array([mu * (3 + mu) / (2 + mu) ** 2, survival / mu, q / mu])  # a - d, d, b - d
        close(result.state_probabilities, times / times.sum())
        close(result.mean_sojourn, times / q)
        close(result.visit_shares, [survival / 2, 1 / 2, q / 2])
        close([result.mean_uptime, result.mean_downtime, result.mean_steps], [1 / q, 1 / mu, survival / q])
        close([result.uptime_residual_variance, result.downtime_variance], [0.5 / q, mu**-2])
        close(result.uptime_variance, 1.5 / q + 2 * (1 - 8 / (2 + mu) ** 3) / q**2 - 1 / q**2)

    @pytest.mark.parametrize("spare", [0, 0.4, 1], ids=["theorem 2", "theorem 6", "theorem 4"])
    def test_two_crews(self, repair, spare):
        rho = repair[0].mean()
        result = exact(System(UNIT, repair[0], standby=spare, crews=2))
        shares = np.array([2, 2 * (1 + spare) * rho, (1 + spare) * rho**2])
        close(result.state_probabilities, shares / (2 + (1 + spare) * (2 * rho + rho**2)))
        close(result.mean_sojourn_per_return, [1 / (1 + spare), rho, rho**2 / 2])

    @pytest.mark.parametrize("b", [0.7, 1e-8])
    @pytest.mark.parametrize("spare", [0, 0.4, 1])
    def test_theorems_5_and_7_and_remark_9(self, b, spare):
        result, q = exact(System(UNIT, Deterministic(b), standby=spare)), -math.expm1(-b)
        b_less_q = sum((-b) ** k / math.factorial(k) for k in range(2, 25))
        shares = np.array([1 - q, q * (1 + spare), b_less_q * (1 + spare)])
        close(result.state_probabilities, shares / (1 - q + b * (1 + spare)))
        close([result.mean_uptime, result.mean_downtime], [(1 + q * spare) / ((1 + spare) * q), b_less_q / q])
        close(result.visit_shares, [(1 - q) / 2, 1 / 2, q / 2])

    @pytest.mark.parametrize("b", [0.7, 1e-8])
    def test_theorem_3_and_remark_5(self, b):
        result = exact(System(WEARING, Lognormal(mean=b, cv=2), crews=2))
        close(result.state_probabilities, np.array([1, 2 * b, b * b]) / (1 + b) ** 2)
        close([result.mean_uptime, result.mean_downtime], [b / 2 * ((1 + b) ** 2 / b**2 - 1), b / 2])

    @pytest.mark.parametrize("options", [{}, {"required": 4, "age_when_down": True}])
    def test_lemma_2(self, options):
        result = exact(System(WEARING, Deterministic(0.25), units=7, crews=7, **options))
        close(result.state_probabilities, stats.binom(7, 0.2).pmf(range(8)))


class TestMarkovChains:
    """The figures for Erlang laws come from the Markov chain on their phases, solved by linear algebra."""

    def test_cold_pair_with_fast_repair(self):
        result = exact(cold(Gamma(shape=2, scale=0.5), Gamma(shape=2, scale=0.0005)))
        close([result.mttf, result.mean_uptime], [334223.92602465843, 334222.9260246584])
        close([result.mean_downtime, result.unavailability], [0.0006667777407530822, 1.995008982039912e-09])
        close(result.unreliability([0.5, 10], start="new"), [8.457886513781633e-07, 2.9167669428053196e-05], 1e-6)

    @pytest.mark.parametrize("age_when_down", [False, True])
    def test_birth_and_death(self, age_when_down):
        options = {"units": 5, "required": 3, "standby": 0.5, "crews": 2, "age_when_down": age_when_down}
        result = exact(System(UNIT, Exponential(rate=4), **options))
        size = 6 if age_when_down else 4
        rates = np.diag([4, 3.5, 3, 2, 1][: size - 1], 1) + np.diag([4, 8, 8, 8, 8][: size - 1], -1)
        generator = rates - np.diag(rates.sum(axis=1))
        shares = np.linalg.solve(np.vstack([generator.T[1:], np.ones(size)]), np.eye(size)[-1])
        visits = np.linalg.inv(-generator[:3, :3])
        means = visits.sum(axis=1)
        close(result.state_probabilities, shares)
        close([result.mttf, result.mean_uptime, result.mean_idle_time], [means[0], means[2], visits[0, 0]])
        close(result.uptime_variance, 2 * (visits @ means)[2] - means[2] ** 2)
        close(result.mean_downtime, shares[3:].sum() / (3 * shares[2]))
        speeds, modes = np.linalg.eig(generator[:3, :3])
        later = modes * np.exp(1.5 * speeds) @ np.linalg.inv(modes)
        close([result.reliability(1.5, start="new"), result.reliability(1.5)], later.sum(axis=1)[[0, 2]], 1e-8)
        close(result.idle_probability(1.5), later[0, 0], 1e-8)

    def test_birth_and_death_with_fast_repair(self):
        nu, result = 1e8, exact(System(UNIT, Exponential(mean=1e-8), units=3, standby="cold"))
        close([result.mttf, result.unavailability], [3 + 2 * nu + nu**2, 1 / (1 + nu + nu**2 + nu**3)])
        close(result.unreliability(10, start="new"), 10 / nu**2, 1e-6)

    def test_means_beyond_the_range_of_floats(self):
        result = exact(System(UNIT, Exponential(mean=1e-8), units=200))
        assert result.mttf == result.quantile(0.5) == math.inf
        assert "inf" in repr(result)


class TestAtomsAndTails:
    def test_a_die_for_a_life(self):
        result = exact(cold(DIE, Deterministic(2.5)))
        close([result.mttf, result.mean_uptime], [14, 10.5])
        close(result.unreliability([1, 1.9, 2, 3.5, 4]), [1 / 6, 1 / 6, 1 / 3, 1 / 3, 1 / 3 + 1 / 36])
        close(result.unreliability([2, 3], start="new"), [1 / 36, 3 / 36])
        assert result.quantile(0.05) == 3

    def test_a_tie_is_a_failure(self):
        close(exact(cold(DIE, Deterministic(2))).mttf, 14)
        close(exact(cold(Deterministic(0.1), Deterministic(0.3), switchover=Deterministic(0.2))).mttf, 0.4)

    @pytest.mark.parametrize("life", [Empirical([0, 1, math.pi]), stats.poisson(math.log(3))])
    def test_lives_of_no_length(self, life):
        result = exact(cold(life, Deterministic(1.5)))
        close([result.unreliability(0), result.unreliability(0, start="new")], [1 / 3, 1 / 9])

    def test_a_jump_in_an_otherwise_smooth_curve(self):
        # Repair outlasts every life, so the up time is one life.
        result = exact(cold(HALF_FIXED, Deterministic(1000)))
        t = np.array([0.5, 0.999, 1, 2])
        close(result.reliability(t), (np.exp(-t) + (t < 1)) / 2, 1e-7)

    def test_a_kink_warns(self):
        with pytest.warns(mmp.AccuracyWarning, match="kink near t=1"):
            exact(System(UNIT, Empirical([1, 3]))).idle_probability(1)

    @pytest.mark.parametrize("life", [Deterministic(1), Uniform(1, 2)])
    def test_failures_that_need_a_very_long_repair(self, life):
        result = exact(cold(life, Exponential(mean=0.01)))
        close(result.mean_uptime, math.exp(100) * (1 if life.cv() == 0 else 150))
        close([result.mean_downtime, result.downtime_variance], [0.01, 1e-4], 1e-7)

    def test_lognormal_laws_far_apart(self):
        gap = math.log(1e-8)
        result = exact(cold(Lognormal(mu=0, sigma=0.5), Lognormal(mu=gap, sigma=0.5)))
        q, a = special.ndtr(gap / 0.5**0.5), math.exp(0.125)
        overhang = a * (1e-8 * special.ndtr((gap + 0.25) / 0.5**0.5) - special.ndtr((gap - 0.25) / 0.5**0.5))
        close([result.mean_uptime, result.mean_downtime], [a / q, overhang / q], 1e-7)

    def test_heavy_tails(self):
        q = 1 - integrate.quad(lambda x: math.exp(-x) * 1.1 * x**-2.1, 1, np.inf, epsabs=1e-13)[0]
        result = exact(System(UNIT, stats.pareto(1.1)))
        close(result.mean_downtime, (11 - q) / q)
        assert result.downtime_variance == math.inf
        close(exact(cold(Deterministic(1), stats.pareto(2.1))).downtime_variance, stats.pareto(2.1).var())


RESTORED = ["mean_uptime", "mean_downtime", "mean_steps", "unavailability"]
BY_STATE = ["state_probabilities", "mean_sojourn", "visit_shares"]
ONE_CREW = [*RESTORED, *BY_STATE, "uptime_variance", "downtime_variance"]
TIMES = [0.37, 1.37, 4.37]


class TestAgainstSimulation:
    @pytest.mark.parametrize(
        ("system", "names"),
        [
            (System(UNIT, REPAIR), ONE_CREW),
            (System(UNIT, Empirical([0, 0.5]), units=4, required=3, standby=0.5), ONE_CREW),
            (System(UNIT, UNIT, units=4, required=2, standby=0.3, crews=2, age_when_down=True), ONE_CREW),
            (cold(WEARING, REPAIR), ONE_CREW),
            (cold(DIE, Empirical([0, 2, 4])), ONE_CREW),
            (cold(WEARING, REPAIR, switchover=Deterministic(0.1)), ["mean_uptime", "mean_steps", "uptime_variance"]),
            (cold(UNIT, REPAIR, units=4, required=3, switchover=Empirical([0, 0.2])), ["mean_uptime", "mean_steps"]),
        ],
    )
    def test_one_repair_at_a_time_and_chains(self, system, names):
        result, run = exact(system), mmp.simulate(system, cycles=400_000, times=TIMES, rng=1)
        for name in names:
            agrees(getattr(run, name), getattr(result, name))
        agrees(run.reliability(TIMES), result.reliability(TIMES))
        agrees(run.step_probabilities[:4], result.step_probabilities[:4])
        new = mmp.first_failure(system, runs=400_000, times=TIMES, rng=2)
        agrees(new.mttf, result.mttf)
        agrees(new.reliability(TIMES), result.reliability(TIMES, start="new"))
        if system.switchover is None:
            agrees(new.mean_idle_time, result.mean_idle_time)

    def test_a_life_that_is_partly_an_atom(self):
        system = cold(HALF_FIXED, REPAIR)
        result, run = exact(system), mmp.simulate(system, cycles=400_000, times=[2.5], rng=5)
        for name in ONE_CREW:
            agrees(getattr(run, name), getattr(result, name))
        agrees(run.reliability(2.5), result.reliability(2.5))

    @pytest.mark.parametrize("system", [System(UNIT, REPAIR), cold(WEARING, REPAIR), System(UNIT, UNIT, units=3)])
    def test_cycle_cdf(self, system):
        agrees(
            mmp.simulate(system, cycles=400_000, times=TIMES, rng=3).cycle_cdf(TIMES), exact(system).cycle_cdf(TIMES)
        )

    @pytest.mark.parametrize(
        "system",
        [
            System(UNIT, Deterministic(0.5), standby=0.4, crews=2),
            System(HALF_FIXED, Empirical([0, 1]), crews=2),
            System([WEARING, Uniform(0, 4)], [REPAIR, Deterministic(1)], crews=2),
            System([WEARING, UNIT, Uniform(0, 4)], [REPAIR, Deterministic(0.3), UNIT], required=2, crews=2),
            System([WEARING, UNIT, Deterministic(2)], REPAIR, required=2, crews=3, age_when_down=True),
            System([WEARING, Uniform(0, 4)], [REPAIR, UNIT], required=2),
        ],
    )
    def test_a_crew_for_every_failed_unit(self, system):
        result, run = exact(system), mmp.simulate(system, cycles=400_000, rng=4)
        for name in [*RESTORED, *BY_STATE]:
            agrees(getattr(run, name), getattr(result, name))


class TestInterface:
    @pytest.mark.parametrize(
        "system",
        [
            System(WEARING, REPAIR, units=3),
            System(UNIT, REPAIR, units=4, crews=2),
            cold(WEARING, REPAIR, units=3),
            cold(WEARING, REPAIR, units=3, required=2, switchover=UNIT),
            System(UNIT, UNIT, standby=0.5, switchover=UNIT),
            System([UNIT, Exponential(mean=2)], UNIT),
            cold([UNIT, Exponential(mean=2)], UNIT, crews=2),
            cold(UNIT, UNIT, switch_failure=0.1),
            System(UNIT, UNIT, crews=2, switch_failure=0.1),
            System(UNIT, UNIT, crews=2, shock=UNIT),
            System(DIE, DIE, crews=2),
            System(Deterministic(1), UNIT, required=2),
        ],
    )
    def test_systems_without_a_formula(self, system):
        with pytest.raises(mmp.NoFormulaError, match=r"no formula for System.*mmp\.simulate"):
            exact(system)

    @pytest.mark.parametrize(
        ("system", "ask"),
        [
            (System(WEARING, REPAIR, units=3, crews=3), lambda result: result.mttf),
            (System(UNIT, REPAIR, crews=2), lambda result: result.reliability(1)),
            (cold(WEARING, REPAIR, crews=2), lambda result: result.mean_uptime),
            (System(UNIT, REPAIR, units=3, required=2, age_when_down=True), lambda result: result.cycle_cdf(1)),
            (cold(UNIT, UNIT, switchover=Deterministic(0.1)), lambda result: result.availability),
            (cold(UNIT, UNIT, switchover=UNIT), lambda result: result.reliability(1)),
            (cold(Uniform(0, 1), Deterministic(2)), lambda result: result.mean_sojourn_per_return),
            (cold(DIE, Deterministic(2.5)), lambda result: result.cycle_cdf(1)),
        ],
    )
    def test_figures_without_a_formula(self, system, ask):
        result = exact(system)
        with pytest.raises(mmp.NoFormulaError, match=r"mmp\.simulate"):
            ask(result)

    def test_systems_that_do_not_fail(self):
        with pytest.raises(mmp.NeverFailsError):
            exact(cold(Deterministic(1), Deterministic(0.5)))
        with pytest.raises(mmp.NoFormulaError, match="range of floats"):
            exact(cold(Deterministic(1), Exponential(mean=1e-8)))

    def test_bad_input(self):
        result = exact(System(UNIT, REPAIR))
        with pytest.raises(TypeError):
            exact(UNIT)
        with pytest.raises(ValueError, match="start must be"):
            result.reliability(1, start="old")
        with pytest.raises(ValueError, match="t must not be below 0"):
            result.reliability(-1)
        with pytest.raises(ValueError, match="p must not be above 1"):
            result.quantile(2)

    def test_shapes_and_ends(self):
        result = exact(System(UNIT, REPAIR))
        assert type(result.mttf) is type(result.reliability(1)) is float
        assert result.reliability([[0], [math.inf]]).tolist() == [[1], [0]]
        assert result.quantile([0, 1]).tolist() == [0, math.inf]

    @pytest.mark.parametrize(
        "system",
        [
            System(UNIT, UNIT),
            System(UNIT, REPAIR),
            System(WEARING, REPAIR),
            System(UNIT, REPAIR, units=3),
            cold(WEARING, REPAIR),
            cold(DIE, Deterministic(2.5)),
        ],
    )
    def test_pickling(self, system):
        result = exact(system)
        text = repr(result)
        copy = pickle.loads(pickle.dumps(result))
        assert (repr(copy), copy.reliability(2)) == (text, result.reliability(2))
