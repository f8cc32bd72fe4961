"""``Plant.from_frame``."""

import io

import pandas as pd
import pytest

import mmp
from mmp import Exponential, Plant, System

LISTING = """Tag,Description,MTBF,Shape,MTTR,Repair CV,Units,Required,Standby,Test interval,Hidden,Replacement age
P-1 ,pumps,900,2,10,0.5,3,2,Cold,,,400
101,a valve,9000,,4,,,,,,,
,,,,,,,,,,,
trip,,1e5,1,0,,2,, ,8760,0.5,
"""


@pytest.mark.parametrize("keywords", [{}, {"index_col": 0}, {"dtype_backend": "numpy_nullable"}])
def test_a_list_with_empty_cells_is_the_plant_that_one_would_write(keywords):
    plant = Plant.from_frame(pd.read_csv(io.StringIO(LISTING), **keywords), crews=2)
    life, repair = plant.blocks["P-1"].life, mmp.Lognormal(mean=10, cv=0.5)
    assert (life.shape, life.mean()) == pytest.approx((2, 900))
    assert plant.crews == 2
    assert plant.blocks == {
        "P-1": System(life, repair, units=3, required=2, standby="cold", replacement=mmp.Replacement(400)),
        "101": System(Exponential(mean=9000), Exponential(mean=4), units=1),
        "trip": System(Exponential(mean=1e5), mmp.Deterministic(0), inspection=mmp.Inspection(8760, hidden=0.5)),
    }


def test_laws_and_options_may_stand_in_cells():
    lives, costs = [Exponential(mean=1), Exponential(mean=2)], mmp.Costs(repair=1)
    frame = pd.DataFrame({"life": [lives, None], "mtbf": [None, 5], "mttr": 1, "costs": [None, costs]}, ["a", "b"])
    plant = Plant.from_frame(frame, mmp.parallel("a", "b"))
    assert plant.blocks["a"] == System(lives, Exponential(mean=1))
    assert plant.blocks["b"].costs == costs


def test_numbers_as_tags_survive_an_empty_row():
    assert list(Plant.from_frame(pd.read_csv(io.StringIO("tag,mtbf,mttr\n101,9,1\n,,\n102,9,1"))).blocks) == [
        "101",
        "102",
    ]


@pytest.mark.parametrize("name", ["requird", "test_interval_hours", "Weibull shape", "Qty"])
def test_a_column_that_is_nearly_known_warns(name):
    with pytest.warns(UserWarning, match=f"'{name}' is not read"):
        Plant.from_frame(pd.DataFrame({"mtbf": [9], "mttr": 1, name: 2}))


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"mtbf": [9, None]}, ValueError, "row 'b': its mtbf is empty"),
        ({"mttr": [1, None]}, ValueError, "row 'b': its mttr is empty"),
        ({"mtbf": [9, "9,000"]}, TypeError, "row 'b': mtbf must be a number"),
        ({"units": [1, 2.5]}, ValueError, "row 'b': units must be a whole number"),
        ({"hidden": [None, 0.5]}, ValueError, "row 'b': it has hidden but no test_interval"),
        ({"life": [None, Exponential(mean=1)]}, ValueError, "row 'b': it has both life and mtbf"),
        ({"tag": ["a", "a "]}, ValueError, "two rows have the tag 'a'"),
        ({"tag": ["a", None]}, ValueError, "position 1 has no tag"),
        ({"MTBF": 3}, ValueError, "'mtbf' twice"),
    ],
)
def test_bad_lists(columns, error, message):
    with pytest.raises(error, match=message):
        Plant.from_frame(pd.DataFrame({"tag": ["a", "b"], "mtbf": 9, "mttr": 1} | columns))
