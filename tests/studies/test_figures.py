"""Any figure in any study, by its name."""

import json
import math

import numpy as np
import pytest

import mmp
from reference import E, assert_close

PI_0 = "step_probabilities[0]"


def pair(life=1.0, repair=1.0, units=2):
    """With two units, pi_l is q (1 - q) ** l for q = repair / (life + repair)."""
    return mmp.System(E(life), E(repair), units=units)


@pytest.mark.parametrize(
    ("analysis", "count", "figures"),
    [
        (mmp.simulate, "cycles", [PI_0, "step_probabilities[3]", "state_probabilities[2]", "uptime_variance"]),
        (mmp.simulate, "cycles", ["cycle_cdf(1.5)", "reliability(2)", "mean_sojourn[1]", "visit_shares[0]"]),
        (mmp.first_failure, "runs", ["quantile(0.1)", "idle_probability(1)"]),
    ],
)
def test_a_sweep_has_the_columns_that_exact_has(analysis, count, figures):
    points = {"repair": [0.5, 1], "units": [2, 3]}
    table = mmp.sweep(pair, points, analysis, figures=figures, rng=1, **{count: 2e5})
    truth = mmp.sweep(pair, points, mmp.exact, figures=figures)
    for name in figures:
        assert np.all(abs(table[name] - truth[name]) < 4 * table[f"{name}_stderr"])
        assert np.all(table[f"{name}_stderr"] < 0.03 * truth[name])
    usual = mmp.sweep(pair, points, analysis, rng=1, **{count: 2e5})
    assert table[usual.columns].equals(usual)


def test_entries_that_were_never_seen():
    figures = ["step_probabilities[500]", "state_probabilities[3]"]
    row = mmp.sweep(pair, {"repair": [1]}, figures=figures, cycles=1e4, rng=1).iloc[0]
    assert (
        row[figures].tolist() == [0, 0] and 0 < row[f"{figures[0]}_stderr"] < 1e-3 and not row[f"{figures[1]}_stderr"]
    )


def test_a_state_of_a_mission_has_a_column_for_each_time():
    table = mmp.sweep(pair, {"units": [1]}, mmp.transient, times=[0.5, 9], figures="state_probabilities[1]", runs=1e5)
    assert table[["state_probabilities[1](0.5)", "state_probabilities[1](9)"]].iloc[0].tolist() == pytest.approx(
        [(1 - math.exp(-1)) / 2, 0.5], abs=0.01
    )


@pytest.mark.parametrize("name", ["steps", "step_probabilities", "quantile(0.1)", "cycle_cdf(-1)", "mean_uptime[0]", 3])
def test_an_unknown_name_is_refused_before_any_run(name):
    with pytest.raises(ValueError, match=r"each of figures must be one of .*step_probabilities\[i\]|finite time"):
        mmp.sweep(pair, {"repair": [1]}, figures=[name])


def test_a_stored_row_that_lacks_a_figure_runs_again(tmp_path):
    path, points = tmp_path / "rows.jsonl", {"repair": [0.5, 1]}

    def run(*figures):
        table = mmp.sweep(pair, points, cycles=1e4, rng=1, checkpoint=path, figures=figures)
        return table, len(path.read_text().splitlines()) - 1

    (_, first), (table, second), (_, third), (both, fourth) = (
        run(),
        run(PI_0),
        run("uptime_variance"),
        run(PI_0, "uptime_variance"),
    )
    assert (first, second, third, fourth) == (2, 4, 6, 6) and both[PI_0].equals(table[PI_0])
    assert json.loads(path.read_text().splitlines()[0])["version"] == 1


@pytest.mark.parametrize(
    ("call", "system", "target", "truth", "method"),
    [
        (mmp.simulate, pair(), "step_probabilities[4]", 1 / 32, "plain"),
        (mmp.simulate, pair(1e6), "state_probabilities[2]", 2e-12, "accelerated"),
        (mmp.simulate, pair(), "unreliability(0.01)", 0.00995, "plain"),
        (mmp.first_failure, pair(1e6), "quantile(0.1)", -5e11 * math.log(0.9), "accelerated"),
        (mmp.first_failure, pair(1e6), "unreliability(1e5)", 2e-7, "accelerated"),
    ],
)
def test_a_name_serves_as_a_target(call, system, target, truth, method):
    run = call(system, target=target, rtol=0.02, rng=1)
    assert run.method == method
    assert_close(eval(f"run.{target}"), truth, 1e-3 * truth, precision=0.013)


def test_the_other_studies_take_such_names():
    for analysis in (mmp.exact, mmp.simulate):
        slopes = mmp.elasticities(pair, {"life": 3.0, "repair": 1.0}, analysis, target=PI_0, rng=1)
        assert slopes[PI_0].tolist() == pytest.approx([-0.75, 0.75], abs=0.03)
    doubt = mmp.uncertainty(pair, {"life": (1, 3)}, n=32, target=PI_0, figures=["uptime_variance"], rng=1).to_frame()
    assert doubt.loc[PI_0, "mean"] == pytest.approx(math.log(2) / 2, rel=0.02) and "uptime_variance" in doubt.index
    shares = mmp.sobol_indices(pair, {"life": (1, 3), "repair": (1, 1.01)}, mmp.exact, n=32, outputs=PI_0, rng=1)
    assert shares.loc[PI_0, "total_order"].tolist() == pytest.approx([1, 0], abs=0.15)
    best = mmp.optimize(pair, {"life": (0.5, 20)}, mmp.exact, maximize="step_probabilities[3]")
    assert best.point["life"] == pytest.approx(3, rel=1e-2)
    bounded = {"quantile(0.1)": (1, None)}
    best = mmp.optimize(
        pair, {"life": (0.5, 20)}, mmp.first_failure, minimize="mttf", subject_to=bounded, rtol=0.01, rng=1
    )
    assert mmp.exact(pair(**best.point)).quantile(0.1) == pytest.approx(1.02, abs=0.03)


def test_a_comparison_of_steps_whose_runs_saw_different_numbers():
    difference = mmp.compare(pair(9), pair(1), cycles=1e5, rng=1).step_probabilities
    steps = np.arange(len(difference))
    assert steps.size > 60
    assert np.all(abs(difference.value - (0.1 * 0.9**steps - 0.5 ** (steps + 1))) < 4 * difference.stderr)
