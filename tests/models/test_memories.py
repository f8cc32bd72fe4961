"""Overhauls, trains and graces, against exact figures."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import mmp
from mmp import Deterministic, Exponential, Overhaul, Plant, System, grace, series, trains
from plant_chains import PlantChain
from reference import assert_close

ALIKE = (2000, 40), (5000, 100)
GOOD, POOR = ((5000, 20), (8000, 40)), ((300, 100), (500, 300))
UNIT = Exponential(mean=100), Exponential(mean=5)


def station(k, *strings, longer=1, **options):
    """Trains of two blocks, each with a crew of its own."""
    blocks = {
        f"{kind} {number}": (Exponential(mean=life * longer), Exponential(mean=repair))
        for number, string in enumerate(strings)
        for kind, (life, repair) in zip(("driver", "pump"), string, strict=True)
    }
    return Plant(blocks, trains(k, *(series(f"driver {n}", f"pump {n}") for n in range(len(strings))), **options))


def fully_repaired(duration, longer=1):
    laws = Exponential(mean=10 * longer), Exponential(mean=1)
    return System(*laws, units=4, required=2, overhaul=Overhaul(duration, failed=3))


STATIONS = [
    ((1, ALIKE, ALIKE), {}, 7.68640e-4),
    ((2, ALIKE, ALIKE, ALIKE), {}, 2.95421e-3),
    ((2, ALIKE, ALIKE, ALIKE), {"running": 3}, 4.26743e-3),
    ((1, GOOD, POOR), {}, 1.33913e-3),
    ((1, GOOD, POOR), {"fail_back": True}, 1.08508e-3),
]
EITHER_RARITY = pytest.mark.parametrize("longer", [1, pytest.param(1000, marks=pytest.mark.long)])


@EITHER_RARITY
@pytest.mark.parametrize(("arguments", "options", "known"), STATIONS)
def test_trains(arguments, options, known, longer):
    plant = station(*arguments, longer=longer, **options)
    chain, run = PlantChain(plant), mmp.simulate(plant, target="unavailability", rtol=0.03, rng=1)
    assert longer > 1 or chain.unavailability == pytest.approx(known, rel=1e-5)
    assert_close(run.unavailability, chain.unavailability)
    assert_close(run.mean_uptime, chain.mean_uptime)


@EITHER_RARITY
def test_the_full_repair_of_a_system_that_has_gone_down(longer):
    """Every up time starts from new, so it is the time to the first failure of the system without overhauls."""
    system = fully_repaired(5, longer)
    up, run = PlantChain(replace(system, overhaul=None)).mttf, mmp.simulate(system, rtol=0.03, rng=1)
    assert longer > 1 or up == pytest.approx(77.5)
    assert_close(run.mean_uptime, up)
    assert_close(run.unavailability, 5 / (5 + up))


@EITHER_RARITY
def test_preventive_maintenance_at_the_second_failure(longer):
    life = mmp.Weibull(shape=2, scale=100 * longer)
    system = System(life, None, units=5, required=3, overhaul=Overhaul(2, failed=2))
    up = integrate.quad(lambda t: life.sf(t) ** 5 + 5 * life.cdf(t) * life.sf(t) ** 4, 0, 500 * longer)[0]
    run = mmp.simulate(system, rtol=0.01, rng=1)
    assert up == pytest.approx(63.0236 * longer, rel=1e-5)
    assert_close(run.mean_uptime, up)
    assert_close(run.unavailability, 2 / (2 + up))


@EITHER_RARITY
def test_a_turnaround(longer):
    failing, mending = 1 / (300 * longer), 1 / 10
    plant = Plant({"a": (Exponential(rate=failing), Exponential(rate=mending))}, overhauls=[Overhaul(24, every=500)])
    down = failing / (pace := failing + mending) * (476 + math.expm1(-pace * 476) / pace)
    assert longer > 1 or (24 + down) / 500 == pytest.approx(0.0780853, rel=1e-5)
    assert_close(mmp.simulate(plant, target="unavailability", rtol=0.01, rng=1).unavailability, (24 + down) / 500)


@EITHER_RARITY
def test_a_grace(longer):
    repair = mmp.Lognormal(mean=8, cv=1)
    plant, cycle = Plant({"a": (Exponential(mean=1000 * longer), repair)}, grace(6, "a")), 1000 * longer + 8
    down, run = integrate.quad(repair.sf, 6, np.inf)[0], mmp.simulate(plant, target="unavailability", rtol=0.01, rng=1)
    assert longer > 1 or (down / cycle, cycle / repair.sf(6)) == pytest.approx((3.35764e-3, 2136.48), rel=1e-5)
    assert_close(run.unavailability, down / cycle)
    assert_close(run.mean_cycle, cycle / repair.sf(6))


def test_all_three_rules_together_in_each_call():
    blocks = {"a": System(*UNIT, units=1, switch_failure=0.1), "b": System(*UNIT, required=2, switch_failure=0.05)}
    blocks["c"] = System(*UNIT, units=3, overhaul=Overhaul(Exponential(mean=2), failed=2, cost=7))
    structure = series(trains(1, "a", "b"), grace(Exponential(mean=1), "c"))
    plant = Plant(blocks, structure, crews=1, overhauls=Overhaul(Exponential(mean=9), failed=3, renews=["a", "b"]))
    chain, run = PlantChain(plant), mmp.simulate(plant, cycles=1e5, rng=1)
    assert_close(run.unavailability, chain.unavailability)
    assert_close(run.cost_rate, chain.cost_rate)
    for name, truth in chain.blocks.items():
        assert (abs(run.blocks[name] - truth) <= 4 * run.blocks[f"{name}_stderr"]).all(), name
    assert_close(mmp.first_failure(plant, runs=1e5, rng=1).mttf, chain.mttf)
    assert_close(mmp.transient(plant, [80], runs=1e5, rng=1).mean_failures, [chain.mission(80)[2]])


def test_a_trace_names_the_new_events():
    fixed = Deterministic(10), Deterministic(5)
    plant = Plant({"a": fixed}, grace(2, "a"), overhauls=Overhaul(3, every=20))
    frame = mmp.trace(plant, 6)
    assert frame["event"].tolist() == ["failure", "grace_end", "repair", "overhaul", "overhaul_end", "failure"]
    assert (frame["time"] + frame["duration"]).tolist() == [10, 12, 15, 20, 23, 33]
    assert frame["up"].tolist() == [True, True, False, True, False, True]


def overhauled(failed):
    costs = mmp.Costs(repair=1, downtime=30)
    return System(
        *UNIT, units=6, required=2, costs=costs, overhaul=Overhaul(Exponential(mean=1), failed=failed, cost=2)
    )


def test_a_sweep_is_stored_and_tells_the_rules_apart(tmp_path):
    def run(build):
        return mmp.sweep(build, {"failed": [2, 3]}, cycles=2e4, rng=1, checkpoint=tmp_path / "sweep.jsonl")

    table = run(overhauled)
    truth = [PlantChain(overhauled(failed)).mean_uptime for failed in (2, 3)]
    assert (abs(table["mean_uptime"] - truth) <= 4 * table["mean_uptime_stderr"]).all()
    pd.testing.assert_frame_equal(run(overhauled), table)
    with pytest.raises(ValueError, match="checkpoint"):
        run(lambda failed: overhauled(failed + 1))


def test_unlike_models_have_unlike_identities():
    structures = trains(1, "a", "b"), trains(1, "a", "b", running=2), trains(1, "a", "b", fail_back=True)
    structures += mmp.parallel("a", "b"), *(series(grace(time, "a"), "b") for time in (1, 2))
    stops = [Overhaul(1, every=9), Overhaul(2, every=9), Overhaul(1, every=9, first=2), Overhaul(1, failed=2)]
    stops += [Overhaul(1, every=9, renews="a"), Overhaul(1, every=9, cost=1), None]
    plants = [Plant(dict.fromkeys("ab", UNIT), x, overhauls=y) for x in structures for y in stops]
    assert len({repr(plant._spec.identity) for plant in plants}) == len(plants)


def test_elasticities_of_trains():
    def unavailability(factor):
        blocks = station(1, ALIKE, ALIKE).blocks
        changed = replace(blocks["pump 0"], repair=Exponential(mean=100 * factor))
        return PlantChain(replace(station(1, ALIKE, ALIKE), blocks=blocks | {"pump 0": changed})).unavailability

    table = mmp.elasticities(station(1, ALIKE, ALIKE), vary=[("pump 0", "repair")], target="unavailability", rng=1)
    value, stderr = table[["unavailability", "unavailability_stderr"]].iloc[0]
    assert abs(value - math.log(unavailability(1.001) / unavailability(1 / 1.001)) / 2e-3) <= 4 * stderr < 0.05


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*runs of unusual times", "ignore:.*at the end of its range")
def test_optimize_finds_the_best_count_of_failures():
    """At five failures in a row, tilted paths find a part of the answer, and cannot tell that it is in there."""
    costs = {failed: PlantChain(overhauled(failed)).cost_rate for failed in range(1, 6)}
    best = mmp.optimize(overhauled, {"failed": list(costs)}, minimize="cost_rate", rtol=0.003, rng=1)
    assert costs[best.point["failed"]] < 1.003 * min(costs.values())


def test_the_diagram_marks_trains_and_graces():
    plant = Plant(dict.fromkeys("abcd", UNIT), series(grace(6, "a"), trains(1, "b", "c", "d", running=2)))
    assert {"grace\n6", "1 of 3\n2 run"} <= {text.get_text() for text in mmp.plot.diagram(plant).texts}


@pytest.mark.parametrize("model", [station(1, ALIKE, ALIKE), fully_repaired(5), Plant({"a": UNIT}, grace(1, "a"))])
def test_no_formula_is_used_for_them(model):
    with pytest.raises(mmp.NoFormulaError):
        mmp.exact(replace(model, age_when_down=True))


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: Overhaul(1), ValueError, "failed= or every="),
        (lambda: Overhaul(-1, every=5), ValueError, "duration"),
        (lambda: Overhaul("long", every=5), TypeError, "duration"),
        (lambda: Overhaul(1, failed=0), ValueError, "failed"),
        (lambda: Overhaul(1, failed=2, first=3), ValueError, "needs every="),
        (lambda: System(*UNIT, overhaul=Overhaul(1, failed=3)), ValueError, "covers only 2 units"),
        (lambda: System(*UNIT, overhaul=Overhaul(1, failed=1, renews="a")), ValueError, "to a Plant"),
        (lambda: System(*UNIT, overhaul=5), TypeError, "Overhaul"),
        (lambda: Plant({"a": UNIT}, overhauls=Overhaul(1, every=5, renews="b")), ValueError, "'b'"),
        (lambda: trains(3, "a", "b"), ValueError, "at most"),
        (lambda: trains(2, "a", "b", running=1), ValueError, "at most running"),
        (lambda: trains(1, ["a", "b"]), TypeError, "unpack a list"),
        (lambda: grace("a", 6), TypeError, "time first"),
        (lambda: grace(-1, "a"), ValueError, "time of a grace"),
        (lambda: Plant(dict.fromkeys("ab", UNIT), series(trains(1, "a", "b"), "a")), ValueError, "only once"),
        (lambda: Plant({"a": System(*UNIT, units=1, switch_failure=0.1)}), ValueError, "spare or a place in trains"),
        (lambda: mmp.simulate(System(*UNIT, required=2, switch_failure=0.1)), ValueError, "spare or a place in trains"),
    ],
)
def test_bad_input_names_its_cause(make, error, cause):
    with pytest.raises(error, match=cause):
        make()
