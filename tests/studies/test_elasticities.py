"""Elasticities against closed forms and chains.

The hot pair with exponential lives and repairs, of means a and b, has the mean up time a + a^2 / 2b, the mean down
time b, and from new the mean life 3a / 2 + a^2 / 2b.
"""

import math
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mmp
from mmp import AccuracyWarning, Exponential, Lognormal, Plant, System, Weibull
from mmp._laws.stretched import Stretched
from mmp._studies import slopes
from plant_chains import PlantChain
from random_slopes import rescaled
from reference import assert_close

TRIALS = 300
OF_TEN_GROUPS = np.array([0.244, 0.412, 0.109, 0.286, 0.088, 0.250, 0.080, 0.232, 0.075, 0.222])
"""By the product form, which leaves out the queue for the crews. That moves them by less than 0.005."""


def markov(life=1.0, repair=1.0, units=2):
    return System(Exponential(mean=life), Exponential(mean=repair), units=units)


def column(table, name):
    return SimpleNamespace(value=table[name], stderr=table[f"{name}_stderr"])


def half_width(table, name):
    return (table[f"{name}_high"] - table[f"{name}_low"]).max() / 2


def assert_covers_95_percent(hits):
    shares = np.mean(hits, axis=0)
    assert np.all(np.abs(shares - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(hits))), shares


def test_elasticities_are_the_exact_ones_and_leave_out_whole_numbers():
    table = mmp.elasticities(markov, {"life": 1, "repair": 1, "units": 2}, cycles=4e6, rng=1)
    assert list(table.index) == ["life", "repair"]
    assert_close(column(table, "mean_uptime"), [4 / 3, -1 / 3])
    assert_close(column(table, "mean_downtime"), [0, 1])
    assert (table["mean_uptime_stderr"] < 0.01).all()


def test_elasticities_of_a_curve_from_new():
    table = mmp.elasticities(markov, {"life": 1, "repair": 1}, "first_failure", vary="life", runs=1e6, times=[1], rng=1)
    up, down = (mmp.exact(markov(life=np.exp(h))).reliability(1, start="new") for h in (0.02, -0.02))
    assert_close(column(table, "mttf"), [5 / 4])
    assert_close(column(table, "reliability(1)"), [np.log(up / down) / 0.04])


@pytest.mark.long
def test_the_intervals_of_elasticities_cover():
    truth = np.array([4 / 3, -1 / 3])
    tables = [mmp.elasticities(markov, {"life": 1, "repair": 1}, cycles=1e4, rng=seed) for seed in range(TRIALS)]
    assert_covers_95_percent([(x["mean_uptime_low"] <= truth) & (truth <= x["mean_uptime_high"]) for x in tables])


def test_ten_groups_are_ranked_by_block():
    def group(i):
        life, repair = Weibull(shape=1.5, scale=8000 * (i + 1)), Lognormal(mean=12 + 6 * i, cv=1)
        return System(life, repair, units=2 + i % 2, required=1 + i % 2)

    table = mmp.elasticities(Plant({str(i): group(i) for i in range(10)}, crews=2), target="unavailability", rng=1)
    assert list(table.index) == [(str(i), law) for i in range(10) for law in ("life", "repair")]
    assert half_width(table, "unavailability") <= 0.02
    assert_close(column(table, "unavailability"), np.outer(OF_TEN_GROUPS, [-1, 1]).ravel(), slack=0.005, precision=0.15)


CHAINED = Plant(
    {"a": markov(1000, 2), "b": System(Exponential(mean=3e4), Exponential(mean=1), inspection=mmp.Inspection(100))},
    crews=1,
)


@pytest.mark.parametrize(
    ("call", "keywords", "name", "figure"),
    [
        (mmp.simulate, {"target": "unavailability"}, "unavailability", lambda x: x.unavailability),
        (mmp.first_failure, {}, "mttf", lambda x: x.mttf),
        (mmp.first_failure, {"times": [500]}, "unreliability(500)", lambda x: x.unreliability(500)),
        (mmp.transient, {"times": [500], "target": "mean_failures"}, "mean_failures(500)", lambda x: x.mission(500)[2]),
    ],
)
def test_each_call_against_a_chain(call, keywords, name, figure):
    table = mmp.elasticities(CHAINED, call, atol=0.05, rng=1, **keywords)
    ends = [
        [figure(PlantChain(rescaled(CHAINED, **{" ".join(x): math.exp(h)}))) for h in (1e-3, -1e-3)]
        for x in table.index
    ]
    assert half_width(table, name) <= 0.05
    assert_close(column(table, name), np.log(np.divide(*np.transpose(ends))) / 2e-3, precision=0.15)


def test_exact_gives_the_derivative_and_a_lone_system_is_one_block():
    table = mmp.elasticities(markov(), mmp.exact, times=[1])
    assert list(table.index) == [("system", "life"), ("system", "repair")]
    assert table["mean_uptime"].tolist() == pytest.approx([4 / 3, -1 / 3], abs=1e-7)
    assert list(mmp.elasticities(CHAINED, vary=["a", ("b", "life")], atol=0.1, rng=1).index) == [
        ("a", "life"),
        ("a", "repair"),
        ("b", "life"),
    ]


def test_a_given_step_with_a_count_is_the_secant():
    up, down = (mmp.exact(markov(repair=math.exp(h))).mean_uptime for h in (1, -1))
    table = mmp.elasticities(markov, {"life": 1, "repair": 1}, vary="repair", step=1, cycles=1e6, rng=1)
    assert_close(column(table, "mean_uptime"), [math.log(up / down) / 2])
    assert abs(table["mean_uptime"].item() + 1 / 3) > 4 * table["mean_uptime_stderr"].item()


def test_the_step_shrinks_where_the_figure_bends():
    def build(x):
        return System(Exponential(mean=2 + math.sin(8 * math.log(x))), Exponential(mean=1), units=1)

    table = mmp.elasticities(build, {"x": 1.0}, atol=0.05, rng=1)
    assert table.attrs["step"] < 0.1
    assert_close(column(table, "mean_uptime"), [4])
    with pytest.warns(AccuracyWarning, match="not smooth enough"):
        mmp.elasticities(build, {"x": 1.0}, atol=0.05, step=0.4, rng=1)


def test_a_jump_is_not_passed_off_as_a_slope():
    with pytest.warns(AccuracyWarning, match="cannot be trusted"):
        mmp.elasticities(lambda x: markov(life=1 + (x > 1)), {"x": 1.0}, rng=1)


def inspected(life, every, repair=0):
    return System(Exponential(mean=life), mmp.Deterministic(repair), units=1, inspection=mmp.Inspection(every))


def over_a_mission(life, every, time=2300):
    def down(x):
        return x + life * math.expm1(-x / life)

    return (time // every * down(every) + down(time % every)) / time


def with_a_fixed_repair(life, every, repair):
    """A cycle runs from one finding to the next."""
    rest = every - repair
    return 1 - life / (every + every * math.exp(-rest / life) / -math.expm1(-every / life))


def supplied(large, demand):
    unit = Exponential(mean=100), Exponential(mean=5)
    capacity = {"a": 60, "b": large}
    return Plant({"a": unit, "b": unit}, mmp.parallel("a", "b"), age_when_down=True, capacity=capacity, demand=demand)


def share_supplied(large, demand):
    return (400 + 20 * min(60 / demand, 1) + 20 * min(large / demand, 1)) / 441


MISSION = {"analysis": mmp.transient, "times": [2300], "target": "mean_unavailability"}


@pytest.mark.parametrize(
    ("build", "at", "keywords", "figure"),
    [
        (inspected, {"life": 1e4, "every": 730}, MISSION, over_a_mission),
        (inspected, {"life": 100, "every": 24, "repair": 22}, {"target": "unavailability"}, with_a_fixed_repair),
        (supplied, {"large": 95, "demand": 100}, {"target": "production", "atol": 0.005}, share_supplied),
    ],
)
def test_the_step_stops_short_of_a_corner(build, at, keywords, figure):
    table = mmp.elasticities(build, at, rng=1, **keywords)
    truth = [math.log(figure(**at | {x: at[x] * math.exp(1e-6)}) / figure(**at)) / 1e-6 for x in at]
    assert_close(column(table, table.attrs["target"]), truth, precision=0.05)


def test_a_parameter_at_a_corner_warns_and_leaves_the_others_right():
    with pytest.warns(AccuracyWarning, match="a change in every carries one fixed time past another"):
        table = mmp.elasticities(inspected, {"life": 1e4, "every": 1150}, atol=0.05, rng=1, **MISSION)
    truth = math.log(over_a_mission(1e4 * math.exp(1e-6), 1150) / over_a_mission(1e4, 1150)) / 1e-6
    assert_close(column(table.loc[["life"]], table.attrs["target"]), [truth])


def test_an_age_among_observed_lives_warns():
    life = mmp.Empirical(1000 * np.random.default_rng(1).weibull(2.5, 200))

    def build(age):
        return System(life, Exponential(mean=1), units=1, replacement=mmp.Replacement(age))

    with pytest.warns(AccuracyWarning, match="a change in age"):
        mmp.elasticities(build, {"age": 700.5}, cycles=1e3, rng=1)


def test_parameters_stay_within_what_build_takes():
    def build(low, high):
        return System(mmp.Uniform(low, high), Exponential(mean=1), units=1)

    table = mmp.elasticities(build, {"low": 0.9, "high": 1.1}, rng=1)
    assert_close(column(table, "mean_uptime"), [0.45, 0.55])


def test_a_ranking_within_the_noise_warns():
    with pytest.warns(AccuracyWarning, match="ranking by mean_uptime is within the noise"):
        mmp.elasticities(markov(), cycles=5, rng=1)


def test_max_time_is_for_the_whole_study():
    mmp.simulate(markov(), cycles=100)
    start = time.monotonic()
    with pytest.warns(AccuracyWarning, match="max_time ran out"):
        table = mmp.elasticities(markov(), atol=1e-6, max_time=0.5, rng=1)
    assert time.monotonic() - start < 10
    assert_close(column(table, "mean_uptime"), [4 / 3, -1 / 3])


@pytest.mark.parametrize("model", [markov(), CHAINED])
def test_a_seed_repeats_it_on_any_threads(model, capsys):
    table = mmp.elasticities(model, atol=0.05, threads=1, progress=True)
    assert "runs" in capsys.readouterr().err
    assert mmp.elasticities(model, atol=0.05, threads=3, rng=table.attrs["seed"]).equals(table)


@pytest.mark.long
def test_and_on_an_executor():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        for model in (markov(), CHAINED):
            table = mmp.elasticities(model, atol=0.05, rng=1)
            assert mmp.elasticities(model, atol=0.05, rng=1, executor=executor).equals(table)


@pytest.mark.long
@pytest.mark.parametrize(("repair", "method"), [(1, "plain"), (1e-4, "accelerated")])
def test_intervals_that_meet_atol_cover(repair, method):
    share = 1 / (1 + 2 * repair)  # of the mean up time that is a^2 / 2b
    truth, hits = np.array([1 + share, -share]), []
    for seed in range(200):
        table = mmp.elasticities(markov(repair=repair), atol=0.04, method=method, threads=1, rng=seed)
        hits.append((table["mean_uptime_low"] <= truth) & (truth <= table["mean_uptime_high"]))
    assert np.mean(hits) > 0.93


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.integers(0, 1000))
def test_the_design_is_exact_for_any_quartic(count, seed):
    rng, directions = np.random.default_rng(seed), slopes.Directions(np.zeros(count))
    linear, mixed, steps = rng.normal(size=count), rng.normal(size=(3, count)) / count, rng.uniform(0.05, 0.2, count)
    points = [direction * steps * x for direction in directions for x in slopes.FIVE_POINTS.steps]
    logs = [linear @ x + ((mixed @ x) ** [2, 3, 4]).sum() for x in points]
    runs = [slopes.Figures(np.exp([log]), np.zeros(1), np.zeros((1, 64)), math.inf) for log in logs]
    done = {number: runs[4 * number : 4 * number + 4] for number in range(len(directions))}
    assert slopes.Slopes.of(done, directions, steps, slopes.FIVE_POINTS, 1).value[:, 0] == pytest.approx(
        linear, abs=1e-9
    )


LAWS = (
    Weibull(shape=2, scale=3, loc=1),
    mmp.Empirical([0.1, 0.3, 0.7]),
    mmp.as_distribution(stats.fisk(4)),
    mmp.Mixture([mmp.Deterministic(0.3), Exponential(mean=2)], [0.5, 0.5]),
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(LAWS), st.floats(0.5, 2))
def test_a_stretched_law_is_the_law_in_another_unit(law, factor):
    longer, p = Stretched(law, factor), np.linspace(0.05, 0.95, 7)
    assert longer.sample(50, rng=1) == pytest.approx(factor * law.sample(50, rng=1))
    assert longer.cdf(longer.ppf(p)) == pytest.approx(law.cdf(law.ppf(p)))
    assert (longer.mean(), longer.cv()) == pytest.approx((factor * law.mean(), law.cv()))


@pytest.mark.parametrize(
    ("arguments", "keywords", "error", "message"),
    [
        ((markov, [1]), {}, TypeError, "at must be a dict"),
        ((markov,), {}, TypeError, "at must be a dict"),
        ((3, {"life": 1}), {}, TypeError, "build must be"),
        ((markov, {"units": 2}), {}, ValueError, "no parameter that can be varied"),
        ((markov, {"units": 2}), {"vary": "units"}, ValueError, "whole number"),
        ((markov, {"life": 1}), {"vary": "lief"}, ValueError, "vary must name"),
        ((markov, {"life": 1}), {"step": 0}, ValueError, "step must be"),
        ((markov(), {"life": 1}), {}, TypeError, "a model has no parameters"),
        ((markov(),), {"vary": "pump"}, ValueError, "vary must name blocks"),
        ((markov(),), {"atol": 0}, ValueError, "atol must be above 0"),
        ((markov(),), {"atol": 0.1, "cycles": 10}, ValueError, "atol or cycles, not both"),
        ((markov(),), {"target": "mttf"}, ValueError, "target must be"),
    ],
)
def test_bad_arguments(arguments, keywords, error, message):
    with pytest.raises(error, match=message):
        mmp.elasticities(*arguments, **keywords)
