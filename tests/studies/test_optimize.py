"""``optimize`` against optima from renewal theory, the product form and enumeration."""

import itertools
import math
import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import mmp
from chains import Chain
from mmp import Exponential, System
from mmp._studies.surfaces import descend
from reference import assert_close

LIFE = mmp.Weibull(shape=2.5, scale=1000)


def replaced(age):
    costs = mmp.Costs(repair=5, replacement=1)
    return System(LIFE, mmp.Deterministic(0), units=1, replacement=mmp.Replacement(age), costs=costs)


def cost_rate(age):
    return (1 + 4 * LIFE.cdf(age)) / integrate.quad(LIFE.sf, 0, age)[0]


def markov(units=2, crews=1, repair=0.05):
    return System(Exponential(mean=1), Exponential(mean=repair), units=units, crews=crews)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_best_age_of_replacement(seed):
    best = mmp.optimize(replaced, {"age": (50, 5000)}, minimize="cost_rate", rng=seed)
    assert cost_rate(best.point["age"]) < 1.002 * 0.00346204  # the least, at 493
    assert_close(best.result.cost_rate, cost_rate(best.point["age"]))
    assert list(best.table.columns) == ["age", "cost_rate", "cost_rate_stderr"]
    assert repr(pickle.loads(pickle.dumps(best))) == repr(best)


def test_the_result_is_not_flattered_by_the_search():
    """All the choices are as good, so the search takes the luckiest."""

    def build(shape):
        life = mmp.Gamma(mean=1, cv=shape**-0.5)
        return System(life, Exponential(mean=1), units=1)

    ranges = {"shape": [str(x) for x in np.geomspace(0.05, 2, 8)]}
    found = [
        mmp.optimize(lambda shape: build(float(shape)), ranges, maximize="mean_uptime", cycles=200, rng=seed)
        for seed in range(100)
    ]
    searched, fresh = np.transpose([(x.table["mean_uptime"].max(), x.result.mean_uptime.value) for x in found])
    assert abs(fresh.mean() - 1) < 4 * fresh.std() / 10 < searched.mean() - 1


def test_the_cheapest_crews_and_spares_that_meet_a_bound():
    def price(point, _=None):
        return 3 * point["units"] + 2 * point["crews"]

    ranges = {"units": range(2, 8), "crews": [1, 2, 3, 4]}
    points = [dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values())]
    truth = min((x for x in points if Chain(markov(**x)).unavailability < 2e-5), key=price)
    for analysis in (mmp.simulate, mmp.exact):
        best = mmp.optimize(
            markov, ranges, analysis, minimize=price, subject_to={"availability": (1 - 2e-5, None)}, rng=1
        )
        assert best.point == truth and best.meets_bounds


def test_the_longest_test_interval_that_meets_a_bound():
    def build(every):
        return System(Exponential(mean=1e6), mmp.Deterministic(0), units=1, inspection=mmp.Inspection(every))

    bound = {"unavailability": (None, 1e-3)}
    best = mmp.optimize(build, {"every": (100, 1e4)}, maximize=lambda x, _: x["every"], subject_to=bound, rng=1)
    x = best.point["every"] / 1e6
    assert 0.98e-3 < 1 + math.expm1(-x) / x <= 1e-3


def test_two_continuous_parameters_by_formulas():
    """The least 1 / r1 + 4 / r2 at which r1 + r2, the odds of being down, is 0.03."""

    def build(first, second):
        return mmp.Plant(
            {name: (Exponential(mean=1), Exponential(mean=x)) for name, x in (("a", first), ("b", second))},
            age_when_down=True,
        )

    best = mmp.optimize(
        build,
        {"first": (1e-3, 1), "second": (1e-3, 1)},
        mmp.exact,
        minimize=lambda x, _: 1 / x["first"] + 4 / x["second"],
        subject_to={"availability": (1 / (1.01 * 1.02), None)},
    )
    assert list(best.point.values()) == pytest.approx([0.01, 0.02], rel=0.01)
    assert 0 <= best.result.availability * 1.01 * 1.02 - 1 < 1e-6


@pytest.mark.parametrize(
    ("analysis", "name", "figure"),
    [
        (mmp.first_failure, "unreliability", lambda chain: chain.unreliability(10)),
        (mmp.transient, "mean_unavailability(10)", lambda chain: chain.mission(10)[1]),
    ],
)
def test_bounds_on_a_mission(analysis, name, figure):
    bound = {name: (None, figure(Chain(markov(repair=0.01))))}
    ranges, goal = {"repair": (1e-3, 0.1)}, lambda x, _: x["repair"]
    best = mmp.optimize(markov, ranges, analysis, maximize=goal, subject_to=bound, times=[10], rtol=0.02, rng=1)
    assert 0.0095 < best.point["repair"] <= 0.01


def test_more_choices_than_can_all_be_tried():
    lives = dict(zip("abcde", (10, 30, 100, 300, 1000), strict=True))

    def build(**units):
        blocks = {
            x: System(Exponential(mean=lives[x]), Exponential(mean=1), units=n, crews=n) for x, n in units.items()
        }
        return mmp.Plant(blocks, age_when_down=True)

    def cost(units, down):
        return sum(units) + 1e5 * down

    def down(units):
        return 1 - math.prod(1 - (1 + life) ** -n for life, n in zip(lives.values(), units, strict=True))

    truth = min(itertools.product(range(1, 8), repeat=5), key=lambda units: cost(units, down(units)))
    ranges = dict.fromkeys(lives, range(1, 8))
    best = mmp.optimize(build, ranges, mmp.exact, minimize=lambda x, run: cost(x.values(), run.unavailability), rng=1)
    assert tuple(best.point.values()) == truth
    assert len(best.table) < 7**5 / 10


def test_the_best_of_many_choices_whose_optima_lie_on_a_bound():
    def build(repair, life):
        return System(Exponential(mean=life), Exponential(mean=repair))

    def price(point, _=None):
        return point["life"] / 100 + 20 / point["repair"]

    lives, bound = list(np.arange(100, 1100, 20)), {"unavailability": (None, 1e-3)}
    ratio = max(
        np.roots([2 - 2e-3, -2e-3, -1e-3])
    )  # of repair to life, at which 2 x^2 / (1 + 2 x + 2 x^2) is the bound
    best = mmp.optimize(build, {"repair": (0.01, 100), "life": lives}, mmp.exact, minimize=price, subject_to=bound)
    assert price(best.point) == pytest.approx(min(price({"life": x, "repair": ratio * x}) for x in lives), rel=1e-5)


def test_a_constant_in_a_bare_goal_changes_nothing():
    def goal(_, run):
        return 1e4 + run.cost_rate.value

    best = mmp.optimize(replaced, {"age": (50, 5000)}, minimize=goal, rng=1)
    assert cost_rate(best.point["age"]) < 1.002 * 0.00346204


def test_a_goal_without_a_value_warns():
    with pytest.warns(UserWarning, match="no finite value"):
        mmp.optimize(markov, {"units": [2, 3]}, mmp.exact, minimize=lambda *_: math.nan)


def test_it_says_when_the_best_is_at_an_end_or_misses_the_bounds():
    with pytest.warns(UserWarning, match="best age is at the end of its range"):
        assert mmp.optimize(replaced, {"age": (100, 300)}, minimize="cost_rate", rng=1).point == {"age": 300}
    bound = {"mean_uptime": (1e6, None)}
    with pytest.warns(UserWarning, match="no point that was tried meets the bounds"):
        best = mmp.optimize(markov, {"units": [2, 3]}, minimize=lambda x, _: x["units"], subject_to=bound, rng=1)
    assert best.point == {"units": 3} and not best.meets_bounds and "no point" in repr(best)


def test_max_time_is_for_the_whole_search():
    with pytest.warns(mmp.AccuracyWarning, match="ran out during the search"):
        best = mmp.optimize(replaced, {"age": (50, 5000)}, minimize="cost_rate", rtol=1e-6, max_time=2, rng=1)
    assert_close(best.result.cost_rate, cost_rate(best.point["age"]))


def test_a_seed_repeats_it(capsys):
    first = mmp.optimize(replaced, {"age": (50, 5000)}, minimize="cost_rate", threads=1, progress=True)
    assert "runs" in capsys.readouterr().err
    again = mmp.optimize(replaced, {"age": (50, 5000)}, minimize="cost_rate", threads=3, rng=first.seed)
    assert again.table.equals(first.table) and repr(again) == repr(first)


@pytest.mark.long
def test_on_an_executor():
    keywords = {"minimize": lambda _, run: run.cost_rate, "rng": 1}
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        there = mmp.optimize(lambda age: replaced(age), {"age": (50, 5000)}, executor=executor, **keywords)
    assert repr(there) == repr(mmp.optimize(replaced, {"age": (50, 5000)}, **keywords))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.3, 1.3), min_size=1, max_size=3), st.integers(0, 100))
def test_the_descent_finds_the_bottom_of_a_noisy_bowl(bottom, seed):
    rng = np.random.default_rng(seed)

    def height(x):
        return np.cosh(3 * (x - bottom)).sum(axis=-1)

    def measure(x):
        return height(x)[:, None] + rng.normal(0, 1e-3, (len(x), 1)), np.full((len(x), 1), 1e-3)

    found, _ = descend(measure, rng.random(len(bottom)), 0.15, 0.01)
    assert height(found) - height(np.clip(bottom, 0, 1)) < 3e-3


@pytest.mark.parametrize(
    ("ranges", "keywords", "error", "message"),
    [
        ({"units": [2, 3]}, {"minimize": None}, TypeError, "either minimize= or maximize="),
        ({"units": [2, 3]}, {"maximize": "mean_uptime"}, TypeError, "either minimize= or maximize="),
        ({"units": [2, 3]}, {"minimize": "cost_rate"}, ValueError, "needs a model with costs="),
        ({"units": [2, 3]}, {"minimize": lambda x, run: None}, TypeError, "must return one number"),
        ({"units": (2, 3)}, {}, ValueError, "whole number"),
        ({"units": []}, {}, TypeError, "range of units"),
        ({"repair": (2, 1)}, {}, ValueError, "high end of repair"),
        ({"repair": (0, 1)}, {}, ValueError, "at the point repair=0"),
        ({}, {}, TypeError, "ranges must be a dict"),
        ({"units": [2]}, {"subject_to": {"mttf": (1, None)}}, ValueError, "each key of subject_to"),
        ({"units": [2]}, {"subject_to": {"availability": 0.9}}, TypeError, r"must be \(low, high\)"),
        ({"units": [2]}, {"subject_to": {"availability": (99.9, None)}}, ValueError, "no design can meet"),
        ({"units": [2]}, {"subject_to": {"mean_uptime": (2, 1)}}, ValueError, "high bound on mean_uptime"),
    ],
)
def test_bad_arguments(ranges, keywords, error, message):
    with pytest.raises(error, match=message):
        mmp.optimize(markov, ranges, **{"minimize": "unavailability"} | keywords)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_goal_that_is_flat_within_the_noise_is_said_to_be(seed):
    def build(age):
        life, costs = mmp.Weibull(shape=2.5, scale=1000), mmp.Costs(repair=1, replacement=1)
        return mmp.System(life, mmp.Deterministic(0), units=1, replacement=mmp.Replacement(age), costs=costs)

    with pytest.warns(UserWarning) as caught:
        mmp.optimize(build, {"age": (100, 1e5)}, minimize="cost_rate", rng=seed)
    low, high = re.search(r"flat within the noise for age from (\S+) to (\S+),", str(caught[-1].message)).groups()
    assert 1500 < float(low) < 5000 and float(high) == 1e5


def test_a_point_that_build_refuses_in_a_large_search_is_named():
    calls = itertools.count()

    def build(life, repair, units):
        if next(calls) > 70:  # after the first sample
            raise ValueError("no such design")
        return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair), units=units)

    ranges = {"life": range(10, 30), "repair": range(1, 20), "units": [1, 2]}
    with pytest.raises(ValueError, match=r"at the point life=.*no such design"):
        mmp.optimize(build, ranges, mmp.exact, maximize="availability")
