"""``max_time`` holds in every call. bench/time_limits.py measures how closely; here the clock is made up."""

import itertools
import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import mmp
from mmp._models.decisions import Diagram, TooLarge
from mmp._rare.jobs import cuts
from mmp._studies import slopes
from mmp_kernels.tools import clock
from reference import E, L, W


@pytest.fixture
def ticks(monkeypatch):
    """The clock stands still but for what the test adds to this list."""
    passed = [0.0]
    monkeypatch.setattr(clock, "now", lambda: passed[0])
    return passed


def slowly(ticks, seconds=0.1):
    def build(life=100.0, repair=1.0, **others):
        ticks[0] += seconds
        return mmp.System(E(life * math.prod(others.values())), E(repair))

    return build


def grid(side):
    cells = list(itertools.product(range(side), repeat=2))
    links = {f"{a}-{b}": (a, b) for a in cells for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in cells}
    return mmp.Plant(dict.fromkeys(links, (E(1e5), E(24))), mmp.network(links, cells[0], cells[-1]))


def test_building_the_draws_counts(ticks):
    with pytest.warns(mmp.AccuracyWarning, match=r"only [\d,]+ of 10,000 draws"):
        found = mmp.uncertainty(slowly(ticks), {"life": (50, 200)}, mmp.exact, n=10_000, max_time=10, rng=1)
    assert 50 < len(found.draws) <= 100 and ticks[0] <= 15


def test_building_the_points_of_a_search_counts(ticks):
    ranges = {"life": (50, 200), "repair": np.linspace(1, 2, 50)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        best = mmp.optimize(slowly(ticks), ranges, mmp.exact, maximize="mean_uptime", max_time=10, threads=1)
    assert "ran out during the search" in str(caught[0].message) and ticks[0] <= 15
    assert best.result.mean_uptime == best.table["mean_uptime"].max()


def test_elasticities_give_the_rows_that_there_was_time_for(ticks):
    at = dict.fromkeys(map("x{}".format, range(20)), 1.0)
    with pytest.warns(mmp.AccuracyWarning, match="of the 80 runs that a first estimate takes"):
        table = mmp.elasticities(slowly(ticks), at, mmp.exact, max_time=8, threads=1)["mean_uptime"]
    assert 3 < table.notna().sum() < 20 and ticks[0] <= 12
    assert table.dropna().to_numpy() == pytest.approx((100 + 2e4 / 2) / (100 + 1e4 / 2), abs=0.01)


def test_a_study_that_cannot_be_prepared_in_time_is_refused_with_the_cause(ticks):
    at = dict.fromkeys(map("x{}".format, range(200)), 1.0)
    with pytest.raises(ValueError, match="max_time=2 s ran out while trying how far each parameter can move"):
        mmp.elasticities(slowly(ticks), at, max_time=2)
    assert ticks[0] <= 3


def test_a_sample_of_the_directions_gives_honest_errors():
    rng, count, errors = np.random.default_rng(1), 40, []
    directions, steps = slopes.Directions(np.zeros(count)), np.full(count, 0.1)
    for _ in range(100):
        truth = rng.normal(size=count) * rng.random(count) ** 8
        logs = {d: truth @ (directions[d] * steps) * np.array([-2, -1, 1, 2]) for d in rng.permutation(64)[:12]}
        runs = {
            d: [slopes.Figures(np.exp([x]), np.zeros(1), np.zeros((1, 64)), math.inf) for x in logs[d]] for d in logs
        }
        found = slopes.Slopes.of(runs, directions, steps, slopes.FIVE_POINTS, 1)
        errors.append(abs(found.value[:, 0] - truth) / (found.multiplier * found.stderr[:, 0]))
    assert 0.95 <= np.mean(np.array(errors) < 1) < 0.995


def test_the_two_runs_of_a_comparison_share_the_time():
    pair = mmp.System(W(2, 10), L(1, 1))
    with pytest.warns(mmp.AccuracyWarning) as caught:
        mmp.compare(pair, pair, cycles=1e14, max_time=0.2)
    assert [str(x.message).partition(" s ")[0] for x in caught] == ["max_time=0.1"] * 2


def test_an_executor_in_this_process_stops_a_first_chunk_that_never_ends():
    never = mmp.System(E(1e9), E(1e-9))
    with ThreadPoolExecutor(1) as threads, pytest.warns(mmp.AccuracyWarning, match="max_time=0.2 s ran out after 0"):
        mmp.simulate(never, cycles=64, max_time=0.2, executor=threads)


def test_a_model_that_cannot_be_prepared_in_time_is_run_plainly(monkeypatch, ticks):
    def slow(*arguments, build=Diagram.__init__):
        ticks[0] += 3
        build(*arguments)

    monkeypatch.setattr(Diagram, "__init__", slow)
    monkeypatch.setattr(cuts, "_known", {})
    monkeypatch.setattr("mmp._running.budget._MOST_PREPARING", 2)
    with pytest.warns(mmp.AccuracyWarning) as caught:
        run = mmp.simulate(grid(5), rtol=0.01, max_time=2, rng=1, method="accelerated")
    assert run.method == "plain" and any("ran out while building the structure's" in str(x.message) for x in caught)


def test_too_many_cuts_are_told_without_listing_them(monkeypatch):
    steps = []
    monkeypatch.setattr(cuts._Families, "of", lambda *x, of=cuts._Families.of: steps.append(1) or of(*x))
    monkeypatch.setattr(cuts, "_known", {})
    assert len(cuts.cuts_of(grid(4)._spec)) == 348
    with pytest.raises(TooLarge):
        cuts.cuts_of(grid(6)._spec)
    assert len(steps) < 1e6


def test_the_clock_stands_still_in_all_threads_while_a_kernel_compiles():
    readings = []
    with clock.stopped():
        for _ in range(2):
            (thread := threading.Thread(target=lambda: readings.append(clock.now()))).start()
            thread.join()
            threading.Event().wait(0.2)
    assert readings[0] == readings[1] <= clock.now() < readings[0] + 0.2


@pytest.mark.long
@pytest.mark.parametrize(
    "study",
    [
        partial(mmp.optimize, ranges={"life": [10, 20]}, maximize="mean_uptime"),
        partial(mmp.uncertainty, ranges={"life": (10, 20)}, n=4),
        partial(mmp.elasticities, at={"life": 10.0}),
    ],
)
def test_a_study_does_not_wait_for_workers_beyond_its_time(study):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "processes": False, "dashboard_address": None}
    with distributed.Client(**options) as client, pytest.warns(UserWarning, match="no workers, so the rest runs"):
        assert study(slowly([0]), cycles=1e4, max_time=2, executor=client, rng=1) is not None
