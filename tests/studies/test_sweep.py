"""``sweep``: its points, its table, its random numbers and its errors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import qmc

import mmp
from mmp._analyses.jobs import cycle_job

QUICK = {"cycles": 2000, "rng": 1}
TIMES = [2, 0.5]


def pair(life_cv=0.5, repair_cv=0.5, family=mmp.Gamma, standby="hot", units=2):
    return mmp.System(mmp.Weibull(mean=1, cv=life_cv), family(mean=1, cv=repair_cv), standby=standby, units=units)


def assert_same(a, b):
    assert_frame_equal(a, b, check_exact=True)


def points_seen(points):
    seen = []
    mmp.sweep(lambda **point: seen.append(point) or pair(), points, **QUICK)
    return seen


def test_axes_give_their_product_with_the_last_changing_fastest():
    axes = {"family": [mmp.Gamma, mmp.Lognormal], "standby": ["hot", 0.5], "repair_cv": np.array([0.5, 1, 2])}
    table = mmp.sweep(pair, axes, **QUICK)
    assert list(table.columns[:5]) == [*axes, "mean_uptime", "mean_uptime_stderr"]
    assert list(table[list(axes)].itertuples(index=False, name=None)) == list(itertools.product(*axes.values()))
    singles = [mmp.simulate(pair(**point), **QUICK) for point in table[list(axes)].to_dict("records")]
    assert table["mean_uptime"].tolist() == [run.mean_uptime.value for run in singles]
    assert (table["cycles"] == 2000).all()


def test_a_design_keeps_its_rows_and_its_index():
    sample = qmc.scale(qmc.LatinHypercube(2, rng=1).random(6), 0.3, 2)
    design = pd.DataFrame(sample, columns=["life_cv", "repair_cv"], index=list("fedcaa"))
    table = mmp.sweep(pair, design, **QUICK)
    assert_same(table[design.columns], design)
    assert table["mean_uptime"].tolist() == [mmp.simulate(pair(*row), **QUICK).mean_uptime.value for row in sample]


@pytest.mark.parametrize("values", [[None, 0.5], [None, "a"], [1, 2], [True, False], ["a", 1], [(1, 2), (3, 4)]])
def test_build_gets_the_values_as_they_were_given(values):
    rows = [{"x": value} for value in values]
    for points in ({"x": values}, rows, {"x": iter(values)}, {"x": dict(enumerate(values)).values()}):
        assert repr(points_seen(points)) == repr(rows)


def test_a_single_value_is_an_axis_and_a_frame_keeps_its_integers():
    assert points_seen({"a": "cold", "b": mmp.Gamma, "c": 3}) == [{"a": "cold", "b": mmp.Gamma, "c": 3}]
    assert repr(points_seen(pd.DataFrame({"n": [2], "x": [0.5]}))) == "[{'n': 2, 'x': 0.5}]"


@pytest.mark.parametrize("units", [2, 3])
@pytest.mark.parametrize(
    ("analysis", "keywords"),
    [
        (mmp.simulate, {"cycles": 3000}),
        (mmp.simulate, {"rtol": 0.02}),
        (mmp.first_failure, {"runs": 3000}),
        (mmp.transient, {"runs": 3000}),
    ],
)
def test_a_row_is_the_single_call_to_the_bit(analysis, keywords, units):
    cvs = np.linspace(0.5, 2, 12)  # enough for batches of several points
    table = mmp.sweep(pair, {"units": units, "repair_cv": cvs}, analysis, times=TIMES, rng=7, **keywords)
    row, run = table.iloc[4], analysis(pair(repair_cv=cvs[4], units=units), times=TIMES, rng=7, **keywords)
    columns = [column.removesuffix("_stderr") for column in table if column.endswith("_stderr")]
    assert {"availability(0.5)", "reliability(0.5)"} & set(columns)
    for column in columns:
        name, _, time = column.rstrip(")").partition("(")
        figure = getattr(run, name)
        if time:
            figure = (figure(TIMES) if callable(figure) else figure)[TIMES.index(float(time))]
        assert (row[column], row[f"{column}_stderr"]) == (figure.value, figure.stderr), column


@pytest.mark.parametrize("common", [True, False])
def test_a_point_does_not_depend_on_the_others_their_order_or_the_threads(common):
    points, keywords = pd.DataFrame({"repair_cv": np.linspace(0.5, 2, 16)}), QUICK | {"common_numbers": common}
    table = mmp.sweep(pair, points, threads=1, **keywords)
    assert_same(mmp.sweep(pair, points[::-1], threads=3, **keywords), table[::-1])
    assert_same(mmp.sweep(pair, points[5:6], threads=4, **keywords), table[5:6])


def test_an_unseeded_sweep_can_be_repeated():
    table, other = (mmp.sweep(pair, {"repair_cv": [1, 2]}, cycles=1000) for _ in range(2))
    assert not table.equals(other)
    assert_same(mmp.sweep(pair, {"repair_cv": [1, 2]}, cycles=1000, rng=table.attrs["seed"]), table)


@pytest.mark.parametrize(("name", "value"), [("life_cv", 0.5), ("repair_cv", 0.5), ("repair_cv", 2)])
def test_common_numbers_leave_a_third_of_the_noise_between_neighbours(name, value):
    def noise(common):
        axis = {name: [value, 1.02 * value]}
        tables = [mmp.sweep(pair, axis, cycles=1e4, rng=seed, common_numbers=common) for seed in range(40)]
        spread = np.std([np.diff(table["mean_uptime"]) for table in tables], ddof=1)
        return spread / np.mean([np.hypot(*table["mean_uptime_stderr"]) for table in tables])

    assert noise(True) < 1 / 3
    assert abs(noise(False) - 1) < 4 / np.sqrt(2 * 39)


def test_progress_is_shown_when_asked_for_and_not_in_a_log(capsys):
    mmp.sweep(pair, {"repair_cv": [1, 2]}, **QUICK)
    assert capsys.readouterr() == ("", "")
    mmp.sweep(pair, {"repair_cv": [1, 2]}, progress=True, **QUICK)
    assert " points" in capsys.readouterr().err


def test_a_bad_point_is_named_before_any_work(tmp_path):
    with pytest.raises(ValueError, match=r"family=Weibull, repair_cv=-1.*cv must be") as caught:
        mmp.sweep(pair, {"family": mmp.Weibull, "repair_cv": [1, -1]}, cycles=1e14, checkpoint=tmp_path / "a")
    assert "No point was run" in caught.value.__notes__[0]
    assert not list(tmp_path.iterdir())


def test_a_system_that_cannot_fail_is_a_bad_point():
    def build(repair):
        return mmp.System(mmp.Uniform(1, 2), mmp.Deterministic(repair), standby="cold")

    with pytest.raises(ValueError, match=r"repair=0\.5: NeverFailsError"):
        mmp.sweep(build, {"repair": [1.5, 0.5]}, cycles=1e14)


def test_bad_points_can_be_recorded():
    with pytest.warns(UserWarning, match="1 of 3 points failed"):
        table = mmp.sweep(pair, {"repair_cv": [1, -1, 2]}, errors="record", **QUICK)
    assert table["error"].notna().tolist() == table["mean_uptime"].isna().tolist() == [False, True, False]
    good = mmp.sweep(pair, {"repair_cv": [1, 2]}, errors="record", **QUICK)
    assert table["mean_uptime"].dropna().tolist() == good["mean_uptime"].tolist()
    assert good["error"].isna().all()


def test_a_point_that_fails_while_running_costs_no_other(monkeypatch):
    def job_or_no_room(spec, *rest):
        if spec.model == pair(repair_cv=2):
            raise MemoryError("no room")
        return cycle_job(spec, *rest)

    monkeypatch.setattr("mmp._analyses.simulate.cycle_job", job_or_no_room)

    with pytest.raises(ValueError, match="repair_cv=2: MemoryError: no room") as caught:
        mmp.sweep(pair, {"repair_cv": [1, 2, 3]}, **QUICK)
    assert_same(caught.value.table.reset_index(drop=True), mmp.sweep(pair, {"repair_cv": [1, 3]}, **QUICK))


def test_the_warnings_of_points_come_as_one_that_names_them():
    with pytest.warns(mmp.AccuracyWarning, match=r"(?s)2 of 2 points warned.*at repair_cv=2") as caught:
        table = mmp.sweep(pair, {"repair_cv": [1, 2]}, cycles=1e12, max_time=0.02, rng=1)
    assert len(caught) == 1
    assert (table["cycles"] < 1e12).all()


@pytest.mark.parametrize(
    "points", [{"a": range(10_000_001)}, dict.fromkeys("abcdefgh", range(1000)), {"a": itertools.repeat(1)}]
)
def test_over_ten_million_points_are_refused_before_any_is_built(points):
    with pytest.raises(ValueError, match="at most 10,000,000 points"):
        mmp.sweep(lambda **point: pytest.fail("built"), points)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"build": pair()}, TypeError, "build must be a function"),
        ({"build": lambda repair_cv: None}, TypeError, "build must return"),
        ({"points": {"typo": [1]}}, TypeError, "typo=1"),
        ({"points": {"repair_cv": []}}, ValueError, "empty"),
        ({"points": []}, ValueError, "empty"),
        ({"points": np.ones((2, 2))}, TypeError, "pd.DataFrame"),
        ({"points": pd.DataFrame(np.ones((2, 2)))}, ValueError, "names"),
        ({"points": {"repair_cv": np.ones((2, 2))}}, ValueError, "2 dimensions"),
        ({"points": [{"life_cv": 1}, {"repair_cv": 1}]}, ValueError, "same parameters"),
        ({"points": {"availability": [1]}}, ValueError, "name of a column"),
        ({"analysis": mmp.trace}, ValueError, "analysis must be"),
        ({"analysis": mmp.transient}, ValueError, "needs times="),
        ({"runs": 10}, TypeError, "runs= does not apply"),
        ({"keep": True}, TypeError, "keep= does not apply"),
        ({"errors": "ignore"}, ValueError, "errors must be"),
        ({"executor": "dask"}, TypeError, "executor must be"),
    ],
)
def test_bad_arguments(changes, error, message):
    with pytest.raises(error, match=message):
        mmp.sweep(**{"build": pair, "points": {"repair_cv": [1]}} | changes)
