"""A plain run allows for the tails of its laws that it has not met. The truths are ratios of the laws' means."""

import numpy as np
import pytest
from scipy import integrate, linalg

import mmp
from mmp import Deterministic, Exponential, Lognormal, Mixture, Plant, System, Weibull
from mmp._laws.tails import CHANCES, excess_of_tails, excess_over, may_hide_a_tail
from reference import assert_close

CERTAIN = 0.99999
LIFE, SHORT = Weibull(shape=2, scale=2000), Lognormal(mean=2, cv=0.5)
TAILED = Mixture([SHORT, Lognormal(mean=8760, cv=0.3)], [1 - 1e-5, 1e-5])
"""One time in 100,000 it takes a year, which makes 4% of its mean."""
WORSE = Mixture([SHORT, Lognormal(mean=1e6, cv=0.3)], [1 - 1e-6, 1e-6])
"""A third of its mean lies in a tail that most of these runs never meet."""
UP, DOWN = LIFE.mean(), WORSE.mean()
ONE = System(LIFE, WORSE, units=1)


def holds(figure, truth):
    low, high = figure.interval(CERTAIN)
    return bool(np.all((low <= truth) & (truth <= high)))


def test_the_excess_of_an_exponential_law():
    law = Exponential(mean=3)
    assert excess_of_tails(law) == pytest.approx(3 * CHANCES, rel=0.05, abs=0)
    assert excess_over(law, [0, 6, np.inf]) == pytest.approx([3, 3 * np.exp(-2), 0], rel=0.02)


def test_ordinary_laws_need_no_allowance():
    assert not any(map(may_hide_a_tail, [LIFE, Deterministic(1), Lognormal(mean=9, cv=2), mmp.Gamma(mean=1, cv=5)]))
    assert all(map(may_hide_a_tail, [TAILED, Lognormal(mean=9, cv=20), mmp.Empirical([1] * 999 + [9])]))


@pytest.mark.parametrize("method", ["plain", "auto"])
@pytest.mark.parametrize("seeds", [2, pytest.param(20, marks=pytest.mark.long)])
def test_a_run_goes_on_until_it_has_met_the_long_repair(method, seeds):
    truth = TAILED.mean() / (UP + TAILED.mean())
    assert truth == pytest.approx(1.176e-3, rel=1e-3)
    for seed in range(seeds):
        run = mmp.simulate(System(LIFE, TAILED, units=1), rtol=0.02, target="unavailability", method=method, rng=seed)
        assert run.unavailability.value == pytest.approx(truth, rel=0.05) and holds(run.unavailability, truth)


def test_a_figure_that_the_tail_does_not_bear_on_does_not_wait_for_it():
    assert mmp.simulate(ONE, rtol=0.02, rng=1).cycles < 50_000
    assert mmp.first_failure(System(LIFE, WORSE), rtol=0.02, method="plain", rng=1).runs < 50_000


def test_a_replacement_cuts_the_tail_of_a_life_off():
    system = System(WORSE, SHORT, units=1, replacement=mmp.Replacement(age=50))
    assert_close(mmp.simulate(system, cycles=3e4, rng=1).mean_uptime, 2)


def never_failing(**options):
    return System(Deterministic(np.inf), SHORT, units=1, **options)


SHARE = DOWN / (UP + DOWN)
LONG_RUNS = {
    "repair": (ONE, {"unavailability": SHARE, "mean_downtime": DOWN, "state_probabilities": [1 - SHARE, SHARE]}),
    "its moments": (ONE, {"mean_sojourn": [UP, DOWN], "downtime_variance": (DOWN * WORSE.cv()) ** 2}),
    "planned outage": (never_failing(replacement=mmp.Replacement(age=UP, duration=WORSE)), {"unavailability": SHARE}),
    "lead time": (System(LIFE, Deterministic(0), units=1, stock=mmp.Stock(0, WORSE)), {"unavailability": SHARE}),
    "travel": (Plant({"a": (LIFE, Deterministic(0))}, crews=mmp.Crews(1, delay=WORSE)), {"unavailability": SHARE}),
    "cost": (System(LIFE, WORSE, units=1, costs=mmp.Costs(downtime=7)), {"cost_rate": 7 * SHARE}),
    "production": (Plant({"a": ONE}, capacity={"a": 1}, demand=1), {"production": 1 - SHARE}),
    "life": (
        System(WORSE, SHORT, units=1),
        {"mean_uptime": DOWN, "unavailability": 2 / (2 + DOWN), "uptime_variance": (DOWN * WORSE.cv()) ** 2},
    ),
    "switch-over": (
        System(Exponential(mean=1), SHORT, standby="cold", switchover=WORSE),
        {"mean_uptime": lambda system: mmp.exact(system).mean_uptime},
    ),
    "repair of a redundant unit": (
        System(Exponential(mean=50), WORSE, crews=2),
        {"unavailability": (DOWN / (50 + DOWN)) ** 2, "mean_cycle": (50 + DOWN) ** 2 / (2 * DOWN)},
    ),
}


@pytest.mark.parametrize("name", LONG_RUNS)
def test_the_long_run_allows_for_a_tail_of_any_law(name):
    model, truths = LONG_RUNS[name]
    run = mmp.simulate(model, cycles=1e4, rng=1)
    for figure, truth in truths.items():
        assert holds(getattr(run, figure), truth(model) if callable(truth) else truth), figure


def test_so_do_the_tables_of_a_plant():
    run = mmp.simulate(Plant({"a": ONE}), cycles=1e4, rng=1)
    for table, column in ((run.blocks, "unavailability"), (run.crews, "utilisation")):
        assert abs(table[column].iloc[0] - SHARE) < 4 * table[f"{column}_stderr"].iloc[0]


def test_and_those_of_a_stock():
    """With one unit and no part on the shelf, each demand waits for its own order."""
    system = System(LIFE, Deterministic(0), units=1, stock=mmp.Stock(0, WORSE))
    wait, stderr = mmp.simulate(system, cycles=1e4, rng=1).stocks[["mean_wait", "mean_wait_stderr"]].iloc[0]
    assert abs(wait - DOWN) < 4 * stderr
    wait, stderr = mmp.transient(system, [3e7], runs=2, rng=1).stocks[["mean_wait", "mean_wait_stderr"]].iloc[0]
    assert abs(wait - DOWN) < 4 * stderr


def test_the_mean_life_from_new_waits_for_the_tail_of_a_life():
    system = System(TAILED, SHORT, units=1)
    assert holds(mmp.first_failure(System(WORSE, SHORT, units=1), runs=1e4, rng=1).mttf, DOWN)
    for seed in range(5):
        assert_close(mmp.first_failure(system, rtol=0.02, method="plain", rng=seed).mttf, TAILED.mean())


def test_a_mission_waits_for_the_long_repair():
    """The chain's states are: good, in a short repair, and in a long one."""
    rare, end = 1e-5, 5000.0
    rates = np.array([[-1 / 100, (1 - rare) / 100, rare / 100], [10, -10, 0], [1e-4, 0, -1e-4]])
    times = np.append(0, np.geomspace(1e-3, end, 2000))
    truth = integrate.trapezoid(1 - linalg.expm(rates * times[:, None, None])[:, 0, 0], times) / end
    repair = Mixture([Exponential(mean=0.1), Exponential(mean=1e4)], [1 - rare, rare])
    system = System(Exponential(mean=100), repair, units=1)
    for seed in range(5):
        assert holds(mmp.transient(system, [end], runs=300, rng=seed).mean_unavailability, truth)
    run = mmp.transient(system, [end], rtol=0.03, target="mean_unavailability", method="plain", rng=1)
    assert_close(run.mean_unavailability, [truth])


@pytest.mark.parametrize("seed", range(3))
def test_units_that_are_run_apart_keep_their_allowance(seed):
    life, repair = Weibull(shape=4, scale=1000), Mixture([Deterministic(24), Deterministic(17520)], [1, 2e-5])
    run = mmp.simulate(System(life, repair, units=5, crews=5, age_when_down=True), rtol=0.03, rng=seed)
    assert_close(run.unavailability, (repair.mean() / (repair.mean() + life.mean())) ** 5)
