"""``uncertainty`` on one unit, whose mean up time is its mean life and whose mean down time is its mean repair."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmp


def unit(life=100.0, repair=1.0, units=1):
    return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair), units=units)


def test_the_percentiles_are_those_of_the_input_and_the_noise_is_told_apart():
    law = stats.lognorm(0.3, scale=100)
    table = mmp.uncertainty(unit, {"life": law}, rng=1).to_frame()
    assert list(table.columns) == ["mean", "std", "5%", "50%", "95%", "noise"]
    expected = [law.mean(), law.std(), *law.ppf([0.05, 0.5, 0.95])]
    assert table.loc["mean_uptime"].iloc[:5].tolist() == pytest.approx(expected, rel=0.03)
    assert table.loc["mean_uptime", "noise"] < 0.02
    assert table.loc["mean_downtime", "noise"] > 0.75  # all of it


def test_the_noise_is_its_true_share_and_warns():
    with pytest.warns(mmp.AccuracyWarning, match="simulation's own noise"):
        table = mmp.uncertainty(unit, {"life": (90, 110)}, n=1024, cycles=300, rng=1).to_frame()
    noise, doubt = (100**2 + 20**2 / 12) / 300, 20**2 / 12
    assert table.loc["mean_uptime", "noise"] == pytest.approx(noise / (noise + doubt), abs=0.07)


def test_a_narrow_range_gets_a_finer_precision():
    table = mmp.uncertainty(unit, {"life": (98, 102)}, n=32, rng=1).to_frame()
    assert table.loc["mean_uptime", "noise"] < 0.05


@pytest.mark.parametrize(
    ("analysis", "keywords", "name", "figure"),
    [
        (mmp.exact, {}, "mttf", lambda life: life),
        (mmp.first_failure, {"times": [50]}, "unreliability(50)", lambda life: -np.expm1(-50 / life)),
        (mmp.transient, {"times": [50], "target": "unavailability"}, "unavailability(50)", lambda life: 1 / (1 + life)),
    ],
)
def test_a_table_of_draws_with_each_call(analysis, keywords, name, figure):
    draws = pd.DataFrame({"life": [50.0, 100, 400]}, index=list("abc"))
    result = mmp.uncertainty(unit, draws, analysis, rng=1, **keywords)
    assert list(result.draws.index) == list("abc")
    assert np.all(abs(result.draws[name] - figure(draws["life"])) <= 4 * result.draws[f"{name}_stderr"] + 1e-9)
    assert result.to_frame().loc[name, "50%"] == result.draws.loc["b", name]
    assert name in repr(pickle.loads(pickle.dumps(result)))


def test_a_seed_repeats_it_anywhere(tmp_path, capsys):
    ranges = {"life": (50, 150), "units": range(1, 3)}
    first = mmp.uncertainty(unit, ranges, n=8, threads=1, progress=True)
    assert "points" in capsys.readouterr().err
    with ThreadPoolExecutor(2) as executor:
        again = mmp.uncertainty(unit, ranges, n=8, rng=first.seed, executor=executor, checkpoint=tmp_path / "a")
    assert again.draws.equals(first.draws)


def test_max_time_is_for_the_whole_study():
    with pytest.warns(mmp.AccuracyWarning) as caught:
        result = mmp.uncertainty(unit, {"life": (50, 150)}, n=1000, rtol=1e-6, max_time=0.5, threads=1, rng=1)
    assert any(f"only {len(result.draws)} of 1,000 draws" in str(warning.message) for warning in caught)
    assert result.draws["mean_uptime"].notna().all()


def test_draws_that_cannot_be_built_are_left_out_on_request():
    with pytest.warns(UserWarning, match="1 of 3 points failed"):
        result = mmp.uncertainty(unit, [{"life": x} for x in (-1, 50, 150)], errors="record", rng=1)
    assert result.to_frame().loc["mean_uptime", "mean"] == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    ("ranges", "keywords", "error", "message"),
    [
        ({}, {}, TypeError, "ranges must be a dict"),
        ({"life": 3}, {}, TypeError, "range of life"),
        ({"life": (-1, 100)}, {}, ValueError, "at the point life=-"),
        ({"life": (1, 2)}, {"n": 1}, ValueError, "n must be"),
        ([{"life": 1}], {}, ValueError, "at least two draws"),
        ({"life": (1, 2)}, {"runs": 10}, TypeError, "runs= does not apply"),
        ({"life": (1, 2)}, {"checkpoint": "a"}, ValueError, "needs rng="),
    ],
)
def test_bad_arguments(ranges, keywords, error, message):
    with pytest.raises(error, match=message):
        mmp.uncertainty(unit, ranges, **keywords)


def test_equal_draws_have_random_numbers_of_their_own_also_when_they_resume(tmp_path):
    def build(life):
        return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=1))

    path = tmp_path / "draws.jsonl"
    options = {"n": 60, "cycles": 1000, "rng": 1, "checkpoint": path}
    with pytest.warns(mmp.AccuracyWarning, match="the simulation's own noise"):
        first = mmp.uncertainty(build, {"life": [3]}, **options).draws
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[::2]))
        again = mmp.uncertainty(build, {"life": [3]}, **options).draws
    assert first["mean_uptime"].nunique() == 60 and again.equals(first)
    assert first["mean_uptime"].std() == pytest.approx(first["mean_uptime_stderr"].mean(), rel=0.3)
    assert len(path.read_text().splitlines()) == 61


@pytest.mark.parametrize("study", [mmp.uncertainty, mmp.sobol_indices])
def test_none_among_choices_of_text_reaches_build(study):
    given = set()

    def build(standby):
        given.add(standby)
        return mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1), standby=standby or "hot")

    with pd.option_context("future.infer_string", True):
        study(build, {"standby": ["cold", None]}, mmp.exact, n=8, rng=1)
    assert given == {"cold", None}
