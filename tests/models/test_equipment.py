"""``Plant.from_frame``."""

import io
import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmp
from mmp import Exponential, Plant, System

pytestmark = pytest.mark.filterwarnings("error")

LISTING = """Tag,Description,MTBF,Shape,MTTR,Repair CV,Units,Required,Standby,Test interval,Hidden,Replacement age
P-1 ,pumps,900,2,10,0.5,3,2,Cold,,,400
101,a valve,9000,,4,,,,,,,
,,,,,,,,,,,
trip,,1e5,1,0,,2,, ,8760,0.5,
"""


@pytest.mark.parametrize("keywords", [{}, {"index_col": 0}, {"dtype": str}, {"dtype_backend": "numpy_nullable"}])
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
        ({"mtbf": [9, "9,000"]}, TypeError, "row 'b': mtbf must be a number, but 'mtbf' has '9,000'.*thousands="),
        ({"Test interval (h)": [1, "n/a yet"]}, TypeError, r"row 'b'.*'Test interval \(h\)' has 'n/a yet'"),
        ({"mtbf.1": 3}, ValueError, "'mtbf' twice, as 'mtbf' and 'mtbf.1'"),
        ({"Test-Interval": 3, "test interval (h)": 4}, ValueError, "'test_interval' twice"),
        ({"Test interval (months)": 6, "Replacement age [h]": 5}, ValueError, r"differ: .*\(months\).*\[h\]"),
        ({"mode": ["leak", "leak"], "tag": "a"}, ValueError, "the tag 'a' and the mode 'leak'"),
        ({"mode": ["leak", "jam"], "tag": ["a", None]}, ValueError, "position 1 has no tag.*ffill"),
        ({"mode": ["leak", "jam"], "tag": "a", "units": [2, 3]}, ValueError, "row 'a'.*modes differ in units"),
        ({"mode": ["leak", "jam"], "tag": "a", "test_interval": [9, None]}, ValueError, "differ in test_interval"),
        ({"mode": ["leak", "jam"], "tag": "a", "shape": 2, "mttr": [1, 2]}, ValueError, "different repairs"),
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


def from_text(text, read=None, **options):
    return Plant.from_frame(pd.read_csv(io.StringIO(text), **(read or {})), **options)


def test_one_warning_names_every_column_of_numbers_that_is_not_read():
    text = """tag,Service,mtbf,mttr,Qty.,TI,CCF,Repair notes,Unit,Installed,Remarks,Spare type
    a,feed pump,900,10,2,6 months,5%,swap the seal,CDU 1,2019-04-01,,cold"""
    with pytest.warns(UserWarning) as caught:
        from_text(text)
    (message,) = (str(x.message) for x in caught)
    named, _, read = message.partition("These are read")
    assert [x for x in text.split("\n")[0].split(",") if f"'{x}'" in named] == ["Qty.", "TI", "CCF", "Spare type"]
    assert "test_interval" in read and "failure_rate" in read


@given(
    st.sampled_from(["{}", "{} (h)", "{} [hours]", "{}\n(hrs)", " {}:", "\ufeff{}*"]),
    st.sampled_from([str.upper, str.title, lambda x: x.replace("_", "-"), lambda x: x.replace("mttr", "M.T.T.R.")]),
    st.sampled_from([float, str, " {} ".format, "{:.3E}".format]),
    st.permutations(["mtbf", "mttr", "test_interval"]),
)
def test_the_form_of_headers_and_cells_does_not_matter(header, spelling, cell, order):
    clean = {"mtbf": 900, "mttr": 2.5, "test_interval": 8760}
    frame = pd.DataFrame({header.format(spelling(name)): [cell(clean[name])] for name in order}, ["a"])
    assert Plant.from_frame(frame).blocks == Plant.from_frame(pd.DataFrame(clean, ["a"])).blocks


def test_a_share_may_be_in_percent():
    block = from_text("tag,mtbf,mttr,units,Beta factor (%)\na,900,10,2,5").blocks["a"]
    assert block.beta == 0.05


def test_a_unit_that_is_given_for_only_some_times_warns_unless_it_is_the_hour():
    with pytest.warns(UserWarning, match=r"'MTTR' is taken to have the unit of 'MTBF \(years\)'"):
        from_text("tag,MTBF (years),MTTR\na,5,10")


@pytest.mark.parametrize("header", ["failure_rate", "Failure rate (1/h)", "Failure Rate [per hour]"])
def test_a_failure_rate_stands_in_for_the_mtbf(header):
    blocks = from_text(f"tag,{header},MTTR (h)\na,0.002,10\nb,0,1").blocks
    assert [block.life.mean() for block in blocks.values()] == [500, float("inf")]


@pytest.mark.parametrize("unit", ["FIT", "per 1e6 h", "1/y"])
def test_a_failure_rate_in_another_unit_is_refused(unit):
    with pytest.raises(ValueError, match=f"units of the columns differ.*{unit}"):
        from_text(f"tag,Failure rate ({unit}),MTTR (h)\na,2,10")


def test_an_mtbf_comes_before_a_failure_rate_and_a_known_name_before_one_with_a_unit():
    assert from_text("tag,mtbf,failure_rate,mttr\na,900,0.0011,10").blocks["a"].life.mean() == 900
    with pytest.warns(UserWarning, match="row 'a'.*failure_rate is not read"):
        assert from_text("tag,mtbf,failure_rate,mttr\na,900,1111,10").blocks["a"].life.mean() == 900
    with pytest.warns(UserWarning, match=r"'MTBF \(y\)' is not read"):
        assert from_text("tag,MTBF (y),mtbf,mttr\na,0.1,876,10").blocks["a"].life.mean() == 876


def test_capacities_are_read_where_there_is_a_demand():
    text = "tag,mtbf,mttr,units,Capacity (m3/h)\na,900,10,2,60\nb,900,10,,"
    assert from_text(text, demand=100).capacity == {"a": 60}
    for options in ({}, {"demand": 100, "capacity": {"a": 70}}):
        with pytest.warns(UserWarning, match="Capacity.* is not read: that takes demand="):
            assert from_text(text, **options).capacity == options.get("capacity")


@pytest.mark.parametrize("read", [{}, {"index_col": 0}, {"index_col": [0, 1]}])
def test_the_failure_modes_of_a_tag_make_one_block(read):
    text = """Tag,Failure mode,mtbf,shape,mttr,units
    pump,seal,1000,,4,2
    fan,belt,500,3,5,
    pump,motor,4000,,24,
    fan,motor,2000,,5,
    pump,casing,inf,,100,2"""
    pump, fan = from_text(text, read).blocks.values()
    assert (pump.units, pump.life._rate(), pump.repair.mean()) == pytest.approx((2, 1 / 800, 0.8 * 4 + 0.2 * 24))
    assert pump.repair.sf(10) == pytest.approx(0.8 * Exponential(mean=4).sf(10) + 0.2 * Exponential(mean=24).sf(10))
    belt = mmp.Weibull(shape=3, scale=500 / math.gamma(4 / 3))
    assert fan.life.sf(400) == pytest.approx(belt.sf(400) * math.exp(-0.2)) and fan.repair == Exponential(mean=5)


def test_a_row_of_totals_warns():
    with pytest.warns(UserWarning, match="'Total' is read as a block"):
        from_text("tag,mtbf,mttr\na,900,10\nb,100,5\nTotal,1000,15")


def test_standby_as_a_count_of_spares_warns():
    with pytest.warns(UserWarning, match="not a count of spares but their speed"):
        from_text("tag,mtbf,mttr,standby\na,900,10,1\nb,900,10,0")
    assert from_text("tag,mtbf,mttr,units,standby\na,900,10,2,0.2\nb,900,10,2,cold").blocks["a"].standby == 0.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tag,MTTF,mttr\na,900,10", "no column mtbf.*its columns are 'tag', 'MTTF', 'mttr'$"),
        ("tag,mtbf,Downtime\na,900,10", "no column mttr.*'Downtime'$"),
        ("tag;mtbf;mttr\na;900;10", "sep=';'"),
        ("tag\tmtbf\tmttr\na\t900\t10", r"sep='\\t'"),
        ("Water works,,\ntag,mtbf,mttr\na,900,10", "header="),
        ("Water works\ntag,mtbf,mttr\na,900,10", "header="),
        ("tag,mtbf,mttr\n101,900,10,\n102,800,10,", "index_col=False"),
        ("tag,mtbf,mttr,units\na,900,10,2,", "index_col=False"),
        ("tag,mtbf,mttr,units\n101,900,10,2,", "index_col=False"),
        ("tag,text,mtbf,mttr,units\n101,pump,900,10,2,", "index_col=False"),
        ("name,mtbf,mttr,units\na,900,10,2,", "index_col=False"),
    ],
)
def test_a_file_that_was_read_in_the_wrong_way_gets_a_hint(text, message):
    with pytest.raises((ValueError, UserWarning), match=message):
        from_text(text)
