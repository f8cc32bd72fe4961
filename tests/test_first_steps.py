"""A little of everything, against closed forms. ``make test-oldest`` runs it on the oldest dependencies."""

import matplotlib
import pytest

import mmp
from reference import E, assert_close


def pair(life=10.0, repair=1.0):
    return mmp.System(E(life), E(repair))


def test_a_rare_failure_and_its_second_opinion():
    disks = mmp.System(E(1e6), E(24), units=8, required=6)
    run = mmp.simulate(disks, rtol=0.02, rng=1)
    assert run.method == "accelerated"
    assert_close(run.mean_uptime, mmp.exact(disks).mean_uptime)


def test_a_plant():
    plant = mmp.Plant({"a": (E(9), E(1)), "b": (E(19), E(1))}, age_when_down=True)
    assert_close(mmp.simulate(plant, cycles=1e5, rng=1).availability, 0.9 * 0.95)


def test_the_studies_and_a_plot():
    matplotlib.use("agg")
    table = mmp.sweep(pair, {"life": [5, 10]}, cycles=1e5, rng=1)
    assert table["mean_uptime"].tolist() == pytest.approx([17.5, 60], rel=0.02)
    assert mmp.plot.sweep(table).get_xlabel() == "life"
    assert mmp.elasticities(pair(), mmp.exact)["mean_uptime"].tolist() == pytest.approx([11 / 6, -5 / 6], abs=1e-4)
    assert mmp.optimize(pair, {"life": [5, 10]}, mmp.exact, maximize="availability").point == {"life": 10}
    ranges = {"life": (5, 10), "repair": (1, 1.01)}
    assert 17 < mmp.uncertainty(pair, ranges, mmp.exact, n=16, rng=1).to_frame().loc["mean_uptime", "mean"] < 60
    assert mmp.sobol_indices(pair, ranges, mmp.exact, n=16, rng=1).loc["mean_uptime", "total_order"].idxmax() == "life"
