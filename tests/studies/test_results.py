"""Working with results: arithmetic, tables, and sweeps that take what users have."""

import datetime
import enum
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmp
from mmp import Exponential, Gamma, System, Weibull

SYSTEM = System(Weibull(mean=1, cv=0.5), Gamma(mean=0.3, cv=0.5))
RUN = mmp.simulate(SYSTEM, cycles=1e4, times=[1, 2.5], rng=1)
FIGURES = [RUN.availability, RUN.mean_uptime, RUN.reliability(1), RUN.reliability([1, 2.5])]


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(FIGURES), st.floats(-1e3, 1e3).filter(lambda x: abs(x) > 1e-3), st.integers(-9, 9))
def test_arithmetic_carries_the_interval(figure, a, b):
    for function in (
        lambda x: a * (b - x),
        lambda x: -x / a + b,
        lambda x: b + x * a - 1,
        lambda x: a / x,
        lambda x: x**2,
    ):
        result = pickle.loads(pickle.dumps(function(figure)))
        assert result.value == pytest.approx(function(figure.value))
        assert np.array(result.interval(0.9)) == pytest.approx(
            np.sort(function(np.array(figure.interval(0.9))), axis=0)
        )
        slope = (function(figure.value * (1 + 1e-4)) - function(figure.value)) / (1e-4 * figure.value)
        assert result.stderr == pytest.approx(abs(slope) * figure.stderr, 1e-3)


def test_rounding_and_order_go_by_the_value():
    figure = RUN.mean_uptime
    assert (round(figure, 2), round(figure)) == (round(figure.value, 2), round(figure.value))
    assert 0 < figure < 1e3 and not figure > 1e3 and figure >= figure.value >= figure
    assert int(10 * figure) == int(10 * figure.value) and abs(-figure) == figure.value
    assert (0 * figure).interval() == (0, 0)


def test_numpy_operands_give_plain_values():
    curve = FIGURES[-1]
    for result in (np.ones(2) - curve, curve * np.ones(2), curve - np.float64(1)):
        assert type(result) is np.ndarray


@pytest.mark.parametrize("function", [lambda a, b: a - b, lambda a, b: a / b, lambda a, b: a < b, max])
def test_two_estimates_point_to_compare(function):
    with pytest.raises(TypeError, match=r"mmp\.compare"):
        function(*FIGURES[:2])


RESULTS = {
    "reliability(2.5)": lambda: (RUN, RUN.reliability(2.5)),
    "mttf": lambda: (run := mmp.first_failure(SYSTEM, runs=1e3, rng=1), run.mttf),
    "unreliability(1)": lambda: (run := mmp.first_failure(SYSTEM, runs=1e3, horizon=1, rng=1), run.unreliability(1)),
    "mean_failures(7)": lambda: (run := mmp.transient(SYSTEM, range(20), runs=100, rng=1), run.mean_failures[7]),
    "unavailability": lambda: (run := mmp.compare(SYSTEM, SYSTEM, cycles=100, rng=1), run.unavailability),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_as_a_table(name):
    result, figure = RESULTS[name]()
    assert result.to_frame().loc[name].to_dict() == {x: getattr(figure, x) for x in ("value", "stderr", "low", "high")}
    assert result._repr_html_().count("<tr>") == sum("  " in line for line in repr(result).splitlines())


def test_exact_figures_as_a_table():
    exact = mmp.exact(System(Exponential(mean=1), Exponential(mean=1)))
    assert exact.to_frame().loc["mttf"].tolist() == pytest.approx([2, 0, 2, 2])
    assert "<td>mttf</td><td>2</td>" in exact._repr_html_()


def test_names_stay_text_in_a_notebook():
    unit = System(Exponential(mean=1), Exponential(mean=1), units=1)
    page = mmp.exact(mmp.Plant({"<script>": unit, "b": unit}, mmp.parallel("<script>", "b")))._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page


def test_a_figure_of_another_call_names_it():
    first = mmp.first_failure(SYSTEM, runs=10)
    for result, name, call in (
        (RUN, "mttf", "first_failure"),
        (first, "availability", "simulate or mmp.transient"),
        (RUN, "mean_failures", "transient"),
    ):
        with pytest.raises(AttributeError, match=f"comes from mmp.{call}"):
            getattr(result, name)
    with pytest.raises(AttributeError, match="needs a Plant"):
        _ = RUN.blocks
    assert not hasattr(RUN, "nothing")


def build(repair, crews=1, life=Exponential):
    return System(
        life(mean=1) if life is Exponential else life(mean=1, cv=0.5), Exponential(mean=repair), units=3, crews=crews
    )


def test_a_sweep_of_exact_figures(tmp_path):
    keywords = {"times": [2], "checkpoint": tmp_path / "file"}
    points = [{"repair": 0.1, "crews": 1, "life": Exponential}, {"repair": 0.2, "crews": 3, "life": Weibull}]
    table = mmp.sweep(build, points, mmp.exact, **keywords)
    first, second = (mmp.exact(build(**point)) for point in points)
    assert table["mean_uptime"].tolist() == [first.mean_uptime, second.mean_uptime]
    assert table["reliability_from_new(2)"][0] == first.reliability(2, "new") != table["reliability(2)"][0]
    assert math.isnan(table["mttf"][1]) and not table["mean_uptime_stderr"].any()
    pd.testing.assert_frame_equal(mmp.sweep(build, points, mmp.exact, **keywords), table)
    assert "mttf" not in mmp.sweep(build, points[1:], mmp.exact)
    with pytest.raises(ValueError, match=r"at the point .*no formula"):
        mmp.sweep(build, {"repair": 1, "life": Weibull}, mmp.exact)
    with pytest.raises(TypeError, match="cycles= does not apply"):
        mmp.sweep(build, points, mmp.exact, cycles=10)


def test_sobol_ranges_take_choices():
    seen = []
    ranges = {"repair": [0.1, 0.2], "crews": np.arange(1, 4), "life": [Exponential, Gamma]}
    table = mmp.sobol_indices(lambda **point: seen.append(point) or build(**point), ranges, n=32, cycles=100, rng=1)
    points = pd.DataFrame(seen)
    assert set(points["crews"]) == {1, 2, 3} and set(points["life"]) == {Exponential, Gamma}
    assert points["repair"].nunique() > 32 and table.loc["mean_uptime", "total_order"].min() > 0.01
    exact = mmp.sobol_indices(build, {"repair": (0.1, 0.1001), "crews": range(1, 3)}, mmp.exact, n=64, rng=1)
    assert exact.loc["mttf", "total_order"].tolist() == pytest.approx([0, 1], abs=0.05)


class Size(enum.IntEnum):
    SMALL, LARGE = 2, 3


@pytest.mark.parametrize(
    "values",
    [
        [3, math.inf],
        [1, 2.5],
        list(Size),
        [datetime.timedelta(1), datetime.timedelta(2)],
        [pd.Timestamp(0), pd.Timestamp(9)],
        [True, 2],
        [2**70, 0.5],
    ],
    ids=str,
)
def test_values_reach_build_as_they_were_given(values, tmp_path):
    for number, points in enumerate(({"x": values}, [{"x": x} for x in values])):
        for _ in range(2):
            seen = []
            mmp.sweep(
                lambda x, seen=seen: seen.append(x) or SYSTEM, points, cycles=10, checkpoint=tmp_path / str(number)
            )
            assert [(type(x), x) for x in seen] == [(type(x), x) for x in values]


def test_columns_of_times_reach_build_as_times():
    seen, spans = [], pd.to_timedelta([1, 2], "h")
    for points in ({"x": spans}, {"x": spans.to_numpy()}, pd.DataFrame({"x": spans})):
        mmp.sweep(lambda x: seen.append(x / pd.Timedelta(hours=1)) or SYSTEM, points, cycles=10)
    assert seen == [1, 2] * 3
