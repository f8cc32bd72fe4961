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


def build(life=1.0, repair=0.5, **ignored):
    return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))


def swept(points):
    return mmp.sweep(build, points, cycles=1000, rng=1)


def test_sweep_draws_a_line_with_a_band_for_each_other_value():
    table = swept({"repair": [1, 0.25, 0.5], "life": [1, 2]})
    ax = mmp.plot.sweep(table, y="unavailability")
    assert (ax.get_xlabel(), ax.get_ylabel(), legend_texts(ax)) == ("repair", "unavailability", ["1", "2"])
    for line, band, (_, rows) in zip(
        ax.lines, ax.collections, table.sort_values("repair").groupby("life"), strict=True
    ):
        assert_array_equal(line.get_xydata(), rows[["repair", "unavailability"]])
        outline = band.get_paths()[0].vertices
        widths = [np.ptp(outline[outline[:, 0] == x, 1]) for x in rows["repair"]]
        assert_allclose(widths, 2 * 1.959964 * rows["unavailability_stderr"])


def test_a_large_grid_is_a_heat_map_or_lines_of_distinct_colours():
    table = swept({"life": np.linspace(1, 2, 11), "repair": np.geomspace(0.1, 10, 12)})
    ax = mmp.plot.sweep(table[::-1])
    assert_array_equal(ax.collections[0].get_array(), table["mean_uptime"].to_numpy().reshape(11, 12))
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel(), ax.get_yscale()) == ("repair", "log", "life", "linear")
    ax = mmp.plot.sweep(table, kind="lines")
    assert len({tuple(line.get_color()) for line in ax.lines}) == 11
    assert legend_texts(ax)[::9] == ["1", "2"]


@pytest.mark.parametrize("kind", ["lines", "heatmap"])
def test_sweep_draws_a_column_of_ones_own_with_gaps(kind):
    table = swept({"repair": [1, 2, 3], "life": [1, 2]}).assign(cost=[1, 2, np.inf, 4, np.nan, 6])
    ax = mmp.plot.sweep(table, y="cost", kind=kind)
    ax.figure.canvas.draw()
    assert ax.get_yscale() == "linear"
    drawn = [line.get_ydata() for line in ax.lines] or ax.collections[0].get_array().data
    assert_array_equal(drawn[1], [2, 4, 6])


def test_a_design_is_drawn_as_dots():
    table = swept([{"life": life, "repair": repair} for life, repair in 1 + np.random.default_rng(1).random((20, 2))])
    (line,) = mmp.plot.sweep(table, "life").lines
    assert line.get_linestyle() == "None"
    assert_array_equal(line.get_xydata(), table[["life", "mean_uptime"]])
    with pytest.raises(ValueError, match="on a grid"):
        mmp.plot.sweep(table, kind="heatmap")


@pytest.mark.parametrize("kind", ["lines", "heatmap"])
def test_names_and_values_of_parameters_stay_text(kind):
    texts = [r"$\nonsense{$", "_hidden", "$5 to $6"]
    ax = mmp.plot.sweep(swept({r"$\a{$": texts, r"$\b{$": [*texts[:2], mmp.Gamma]}), r"$\a{$", kind=kind)
    ax.figure.canvas.draw()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == texts
    others = legend_texts(ax) if kind == "lines" else [tick.get_text() for tick in ax.get_yticklabels()]
    assert others == [*texts[:2], "Gamma"]


def assert_tornado(ax, table, name):
    assert [tick.get_text() for tick in ax.get_yticklabels()] == list(table.index)
    assert_array_equal([bar.get_width() for bar in ax.patches], table[name])
    assert_array_equal(np.array(ax.collections[0].get_segments())[:, :, 0], table[[f"{name}_low", f"{name}_high"]])
    ax.figure.canvas.draw()


def test_tornado_puts_the_largest_elasticity_on_top():
    table = mmp.elasticities(build, {"life": 1, "repair": 0.5, r"$\a{$": 1}, cycles=1e5, rng=1)
    given = plt.subplots()[1]
    assert mmp.plot.tornado(table, ax=given) is given
    assert_tornado(given, table[::-1], "mean_uptime")


def test_tornado_by_block_shows_the_target_and_what_is_noise():
    plant = mmp.Plant({r"$\a{$": SYSTEM, "b": (mmp.Exponential(mean=1e9), SYSTEM.repair)})
    table = mmp.elasticities(plant, target="unavailability", atol=0.05, rng=1)
    ax = mmp.plot.tornado(table, most=3)
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_title()) == ("elasticity of unavailability", "")
    assert {tick.get_text() for tick in ax.get_yticklabels()[1:]} == {r"$\a{$, life", r"$\a{$, repair"}
    assert [bar.get_alpha() for bar in ax.patches] == [0.3, None, None]
    assert "within the noise" in mmp.plot.tornado(table.loc[["b"]]).get_title()


@pytest.mark.parametrize("lives", [(1, 1.5), (0.1, 30)])
def test_uncertainty_draws_every_draw_and_the_percentiles(lives):
    result = mmp.uncertainty(build, {"life": lives, "repair": [0.5]}, n=40, cycles=1e4, rng=1)
    ax = mmp.plot.uncertainty(result, "unavailability")
    ax.figure.canvas.draw()
    assert sum(bar.get_height() for bar in ax.patches) == 40
    row = result.to_frame().loc["unavailability"]
    assert [line.get_xdata()[0] for line in ax.lines[:3]] == row[["5%", "50%", "95%"]].tolist()
    with pytest.raises(ValueError, match="figure must be one of"):
        mmp.plot.uncertainty(result, "mttf")
    with pytest.raises(TypeError, match=r"result of mmp\.uncertainty"):
        mmp.plot.uncertainty(result.draws)


def test_tornado_of_sobol_indices():
    table = mmp.sobol_indices(build, {"repair": (0.5, 2), "life": (1, 1.1)}, n=16, cycles=1000, rng=1)
    assert_tornado(mmp.plot.tornado(table, "mean_downtime"), table.loc["mean_downtime"][::-1], "total_order")
    with pytest.raises(ValueError, match="figure must be one of"):
        mmp.plot.tornado(table, "mttf")


def test_bad_input_to_the_plots_of_tables():
    table = swept({"repair": [1, 2]})
    for keywords in ({"x": "life"}, {"y": "mttf"}, {"kind": "pie"}, {"kind": "heatmap"}):
        with pytest.raises(ValueError, match="got"):
            mmp.plot.sweep(table, **keywords)
    with pytest.raises(ValueError, match="no finite value"):
        mmp.plot.sweep(table[:0])
    for plot, wrong in ((mmp.plot.sweep, SYSTEM), (mmp.plot.tornado, SYSTEM), (mmp.plot.tornado, table)):
        with pytest.raises(TypeError, match="expected a table"):
            plot(wrong)
    assert not plt.get_fignums()


NAMES = ["a $x$", "_b", "c", "d", "e", "f"]


@pytest.fixture(scope="module")
def plant():
    links = dict(zip([*NAMES[:2], mmp.k_of_n(2, *NAMES[2:5])], [(0, 2), (2, 1), (0, 1)], strict=True))
    blocks = {name: (mmp.Exponential(mean=mean), SYSTEM.repair) for mean, name in enumerate(NAMES, 1)}
    return mmp.Plant(blocks, mmp.series(mmp.network(links, 0, 1), mmp.parallel("f", "c")), age_when_down=True)


def test_a_diagram_has_a_box_of_its_own_for_each_place_of_a_name(plant):
    ax = mmp.plot.diagram(plant)
    ax.figure.canvas.draw()
    assert sorted(text.get_text() for text in ax.texts) == sorted([*NAMES, "c", "2 of 3"])
    assert not any(text.get_parse_math() for text in ax.texts)
    boxes = [patch.get_bbox() for patch in ax.patches]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 7


@pytest.mark.parametrize("call", [mmp.exact, lambda plant: mmp.simulate(plant, cycles=1000, rng=1)])
def test_blocks_are_ranked(plant, call):
    shares = (run := call(plant)).blocks["share_of_downtime"].sort_values()[-5:]
    ax = mmp.plot.blocks(run, most=5)
    assert [text.get_text() for text in ax.get_yticklabels()] == list(shares.index)
    assert_allclose([bar.get_width() for bar in ax.patches], shares)
    with pytest.raises(TypeError, match="for a Plant"):
        mmp.plot.blocks(mmp.simulate(SYSTEM, cycles=10))


def test_a_small_unavailability_gets_a_log_scale(inputs):
    assert_curve(ax := mmp.plot.unavailability(inputs["availability"]), TIMES, inputs["availability"].unavailability)
    run = mmp.transient(SYSTEM, [0, 0.02, 0.05], runs=1e5, rng=1)
    small = mmp.plot.unavailability(run, mean=True)
    assert (ax.get_yscale(), small.get_yscale()) == ("linear", "log")
    assert_array_equal(small.lines[0].get_ydata(), [np.nan, *run.mean_unavailability.value[1:]])


def test_a_new_legend_keeps_the_labels():
    run = mmp.simulate(mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=1)), cycles=100, rng=1)
    for draw in (mmp.plot.reliability, mmp.plot.steps):
        ax = draw({"plain": run, r"$\nosuch$": run, "_under": run})
        texts = [text.get_text() for text in ax.legend(loc="lower left").get_texts()]
        ax.figure.canvas.draw()
        assert [text.strip("\N{ZERO WIDTH SPACE}").replace(r"\$", "$") for text in texts] == [
            "plain",
            r"$\nosuch$",
            "_under",
        ]


def styles_of(ax):
    return {(line.get_linestyle(), line.get_marker()) for line in ax.lines}


@pytest.mark.parametrize("points", [3, 20])
def test_lines_differ_without_their_colours(points):
    def build(life, repair):
        return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))

    table = mmp.sweep(build, {"life": np.linspace(1, 5, points), "repair": range(1, 10)}, mmp.exact)
    assert len(styles_of(mmp.plot.sweep(table, x="life"))) == 9
    runs = [mmp.simulate(build(life, 1), cycles=100, rng=1) for life in range(1, 7)]
    assert len(styles_of(mmp.plot.reliability([*runs, mmp.exact(build(1, 1)), mmp.exact(build(2, 1))]))) == 8
    assert (
        len({bars[0].get_hatch() for bars in mmp.plot.steps(runs, most=5).containers if hasattr(bars, "patches")}) == 6
    )


def test_contours_lie_where_the_figure_has_their_value():
    def build(life, repair):
        return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair), units=1)

    table = mmp.sweep(build, {"life": np.linspace(1, 5, 30), "repair": np.linspace(1, 2, 20)}, mmp.exact)
    ax = mmp.plot.sweep(table, y="availability", kind="contour")
    (contours,) = ax.collections
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        life, repair = path.vertices.T
        assert life / (life + repair) == pytest.approx(level, abs=2e-3)
    assert ax.get_title() == "availability" and "0.6" in {text.get_text() for text in ax.texts}
    with pytest.raises(ValueError, match="two parameters that are numbers"):
        mmp.plot.sweep(table.assign(repair=table["repair"].astype(str)), kind="contour")
