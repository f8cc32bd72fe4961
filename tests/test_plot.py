"""The plots hold the results' own figures."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.container import BarContainer
from numpy.testing import assert_allclose, assert_array_equal

import mmp

matplotlib.use("Agg")

SYSTEM = mmp.System(mmp.Exponential(mean=1), mmp.Gamma(mean=0.5, cv=0.5))
TIMES = np.array([0.5, 1, 2])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def inputs():
    """Something to draw, by the name of the plot."""
    run = mmp.simulate(SYSTEM, cycles=5000, rng=1)
    mission = mmp.transient(SYSTEM, TIMES, runs=2000, rng=1)
    return {"reliability": run, "steps": run, "availability": mission, "trace": mmp.trace(SYSTEM, 40, rng=1)}


def assert_curve(ax, x, estimate):
    assert_array_equal(ax.lines[0].get_xydata(), np.column_stack([x, estimate.value]))
    outline = ax.collections[0].get_paths()[0].vertices
    ends = [outline[outline[:, 0] == point, 1] for point in x]
    assert_array_equal([[end.min(), end.max()] for end in ends], np.transpose(estimate.interval()))


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_reliability_draws_the_curve_and_its_band_in_order_of_time(inputs):
    run = inputs["reliability"]
    ax = mmp.plot.reliability(run, TIMES[[2, 0, 1]])
    assert_curve(ax, TIMES, run.reliability(TIMES))
    assert "restoration" in ax.get_xlabel()
    assert ax.get_legend() is None


def test_reliability_from_new_spans_three_means():
    run = mmp.first_failure(SYSTEM, runs=2000, rng=1)
    ax = mmp.plot.reliability(run)
    x = ax.lines[0].get_xdata()
    assert_allclose(x[[0, -1]], [0, 3 * run.mttf.value])
    assert_curve(ax, x, run.reliability(x))
    assert "new" in ax.get_xlabel()


def test_an_exact_curve_is_dashed_and_has_no_band(inputs):
    formulas = mmp.exact(SYSTEM)
    ax = mmp.plot.reliability({"simulated": inputs["reliability"], "exact": formulas}, TIMES)
    assert_array_equal(ax.lines[1].get_ydata(), formulas.reliability(TIMES))
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]
    assert len(ax.collections) == 1
    assert legend_texts(ax) == ["simulated", "exact"]


def test_steps_draws_bars_with_intervals(inputs):
    results = [inputs["steps"], mmp.exact(SYSTEM)]
    ax = mmp.plot.steps(results, most=4)
    groups = [container for container in ax.containers if isinstance(container, BarContainer)]
    for bars, result in zip(groups, results, strict=True):
        assert_array_equal([bar.get_height() for bar in bars], np.asarray(result.step_probabilities)[:5])
        assert_array_equal(np.rint([bar.get_center()[0] for bar in bars]), range(5))
    whiskers = np.array(groups[0].errorbar.lines[2][0].get_segments())[:, :, 1]
    assert_allclose(whiskers.T, results[0].step_probabilities[:5].interval())
    assert groups[1].errorbar is None


def test_many_steps_make_a_curve_over_99_percent_of_the_cycles():
    run = mmp.simulate(mmp.System(SYSTEM.life, mmp.Gamma(mean=0.02, cv=0.5)), cycles=5000, rng=1)
    ax = mmp.plot.steps(run)
    x, y = ax.lines[0].get_data()
    assert_curve(ax, x, run.step_probabilities[: x.size])
    assert y[:-1].sum() < 0.99 + 1e-12 < y.sum() + 2e-12


def test_availability(inputs):
    assert_curve(mmp.plot.availability(inputs["availability"]), TIMES, inputs["availability"].availability)


def test_trace_draws_the_states_and_shades_the_down_times(inputs):
    path = inputs["trace"]
    ax = mmp.plot.trace(path)
    states, edges, _ = ax.patches[0].get_data()
    assert_array_equal(states, path["state"])
    assert_array_equal(edges[:-1], path["time"])
    assert_allclose(np.diff(edges), path["duration"])
    down = path[~path["up"]]
    spans = [shade.get_extents().intervalx for shade in ax.collections[0].get_paths()]
    assert_allclose(spans, np.column_stack([down["time"], down["time"] + down["duration"]]))


@pytest.mark.parametrize("name", ["reliability", "steps", "availability", "trace"])
def test_the_given_axes_are_used_and_returned(inputs, name):
    figure, (given, other) = plt.subplots(2)
    assert getattr(mmp.plot, name)(inputs[name], ax=given) is given
    assert given.has_data()
    assert not other.has_data()
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize("name", ["reliability", "steps", "availability"])
def test_labels_stay_text_over_several_calls(inputs, name):
    labels, ax = ["$5 & _x$", "_hidden", r"$\nonsense{$", 7], None
    for label in labels:
        ax = getattr(mmp.plot, name)({label: inputs[name]}, ax=ax)
    assert legend_texts(ax) == [str(label) for label in labels]
    assert not any(text.get_parse_math() for text in ax.get_legend().get_texts())
    ax.figure.canvas.draw()


@pytest.mark.parametrize("name", ["reliability", "steps", "availability", "trace"])
@pytest.mark.parametrize("wrong", [SYSTEM, None, [], {}, [1.0]], ids=["system", "none", "list", "dict", "numbers"])
def test_something_that_is_no_result_is_refused_before_drawing(name, wrong):
    with pytest.raises(TypeError, match=r"expected .* got"):
        getattr(mmp.plot, name)(wrong)
    assert not plt.get_fignums()


def test_other_bad_input(inputs):
    run = inputs["reliability"]
    with pytest.raises(TypeError, match="result of transient"):
        mmp.plot.availability(run)
    with pytest.raises(ValueError, match="times must not be below 0"):
        mmp.plot.reliability(run, [-1, 1])
    with pytest.raises(ValueError, match="NaN"):
        mmp.plot.reliability(run, [np.nan])
    with pytest.raises(ValueError, match="most must be"):
        mmp.plot.steps(run, most=-1)
    assert not plt.get_fignums()
