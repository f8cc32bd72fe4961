"""Maintained systems on round numbers, whose figures are easily got wrong with a tight interval.

Figures given as numbers come from integrals, closed forms and chains that share nothing with mmp.
"""

import math
import warnings

import pytest

import audit
import independent_units
import mmp
import naive
from mmp import AccuracyWarning, Deterministic, Failed, Inspection, Plant, Replacement, System
from plant_chains import PlantChain
from reference import E, L, W, assert_close, covers, on_the_scalar_kernel

MONTHLY = System(W(2, 2e4), E(24), replacement=Replacement(every=720))
STAGGERED = System(
    W(2, 1e5),
    L(8, 0.5),
    replacement=[Replacement(every=8760, first=f, duration=Deterministic(4)) for f in (4380, 8760)],
)
APART = {"crews": 3, "age_when_down": True}
BY_AGE = System(W(2.5, 2e5), L(4, 1), replacement=Replacement(age=1e5, duration=Deterministic(2)), **APART)
IN_BURSTS = System(W(2.5, 2e4), L(24, 1), units=3, replacement=Replacement(age=8760, duration=L(8, 0.3)), **APART)


@pytest.mark.parametrize(
    ("system", "truth"), [(MONTHLY, 5.06e9), (STAGGERED, 4.15e8), (BY_AGE, 1.95e9), (IN_BURSTS, 2.059e9)]
)
def test_the_solver_of_independent_units(system, truth):
    figures = independent_units.long_run(naive.as_plant(system), tick=1.0, fine=1)
    assert figures["simulate.mean_uptime"] == pytest.approx(truth, 3e-3)


def test_the_solver_of_independent_units_in_a_mission():
    system = System(E(1e4), E(24), start=[0, Failed()], inspection=Inspection(720, hidden=0.5), **APART)
    for time in (100, 720, 744):
        figures = independent_units.mission(naive.as_plant(system), 1.0, 1, time)
        found = [figures[f"transient.{name}"] for name in ("unavailability", "mean_unavailability", "mean_failures")]
        assert found == pytest.approx(PlantChain(system).mission(time), 1e-3)


@pytest.mark.parametrize(("every", "repair"), [(720, 24), (720, 8), (168, 24), (8760, 24), (24, 4)])
def test_a_warm_up_that_ends_on_a_date(every, repair):
    system = System(W(2, 2e5), E(repair), replacement=Replacement(every=every), **APART)
    truth = independent_units.long_run(naive.as_plant(system), 1.0, 1)["simulate.mean_uptime"]
    assert_close(mmp.first_failure(system, rtol=0.05, rng=1).mttf, truth)


def test_a_pair_that_is_replaced_monthly():
    assert_close(mmp.first_failure(MONTHLY, rtol=0.02, rng=1).mttf, 5.06e9)


@pytest.mark.parametrize(("call", "name"), [(mmp.simulate, "mean_uptime"), (mmp.first_failure, "mttf")])
def test_a_calendar_does_not_change_which_unit_runs(call, name):
    system = System(E(2e5), [L(200, 1), L(24, 1)], standby="cold", replacement=Replacement(every=720))
    assert_close(getattr(call(system, rtol=0.05, rng=1), name), 3.575e8)


@pytest.mark.long
@pytest.mark.parametrize(
    ("system", "call", "name", "truth"),
    [
        (STAGGERED, mmp.simulate, "mean_uptime", 4.15e8),
        (STAGGERED, mmp.first_failure, "mttf", 4.15e8),
        (BY_AGE, mmp.simulate, "mean_uptime", 1.95e9),
    ],
)
def test_planned_outages(system, call, name, truth):
    run = call(system, rtol=0.02, rng=1)
    assert run.method == "accelerated"
    assert_close(getattr(run, name), truth, slack=2e-3 * truth)


@pytest.mark.long
def test_planned_outages_that_a_failure_puts_in_step(monkeypatch):
    """Most of these failures are two planned outages. A tenth of those follow two failures at about one time."""
    monkeypatch.setattr(mmp._rare.entry, "gains_apart", lambda *_: False)
    assert_close(mmp.simulate(BY_AGE, rtol=0.015, rng=1).mean_uptime, 1.9504e9)


@pytest.mark.long
def test_planned_outages_in_a_mission():
    truth = independent_units.mission(naive.as_plant(STAGGERED), 1.0, 1, 17_520)["transient.mean_failures"]
    mission = mmp.transient(STAGGERED, [17_520], target="mean_failures", rtol=0.1, rng=1)
    assert_close(mission.mean_failures[0], truth)
    assert_close(mmp.first_failure(STAGGERED, times=[17_520], rtol=0.1, rng=1).unreliability(17_520), truth)


@pytest.mark.parametrize("since", [0, 30])
def test_a_repair_from_the_start_that_is_still_under_way(since):
    system = System(E(1e6), E(24), start=[0, Failed(since=since)])
    run = mmp.transient(system, [300], target="unavailability", rtol=0.02, rng=1)
    assert_close(run.unavailability[0], 2.270e-9)


@pytest.mark.long
def test_a_second_outage_soon_after_a_failed_start():
    fixed = System(E(1e8), Deterministic(48), start=[Failed(), 0])
    unlike = System(E(1e6), [E(8), E(8), E(100)], start=[Failed(), 0, Failed()])
    for system, truth in ((fixed, (32**2 + 48 * 32) / 1e16), (unlike, PlantChain(unlike).mission(80)[0])):
        assert_close(mmp.transient(system, [80], target="unavailability", rtol=0.01, rng=1).unavailability[0], truth)


def test_a_block_that_the_crews_never_get_to():
    """It seldom fails, but then waits so long that the plant is down for 0.9934 of the time."""
    blocks = {"a": System(E(10), E(3), units=20), "b": (E(1e7), E(3))}
    plant = Plant(blocks, crews=mmp.Crews(1, order="listed"), age_when_down=True)
    with pytest.warns(AccuracyWarning) as caught:
        mmp.simulate(plant, rtol=0.01, max_time=0.2, rng=1)
    assert any("may be off" in str(warning.message) for warning in caught)


def test_a_unit_that_waits_for_its_part_through_two_dates():
    """It is replaced at every third date, and the start decides whether the other unit is out at the same time."""
    plans = [Replacement(every=2160, duration=Deterministic(24)), Replacement(every=720)]
    system = System(W(3, 1e6), E(72), replacement=plans, crews=2, stock=mmp.Stock(0, Deterministic(1500)))
    with pytest.warns(AccuracyWarning, match="may depend on the start"):
        run = mmp.simulate(system, cycles=1e4, rng=1)
    mission = mmp.transient(system, [2160 * 1000], runs=100, rng=1).mean_unavailability[0]
    assert_close(run.unavailability, mission.value, slack=0.005)


@pytest.mark.parametrize("after", [-1e-6, 0, 1e-6, 8, 40, 100])
def test_the_unavailability_around_an_inspection(after):
    system = System(E(1e9), E(8), inspection=Inspection(8760), **APART)
    run = mmp.transient(system, [8760 + after], target="unavailability", rtol=0.03, rng=1)
    assert_close(run.unavailability[0], PlantChain(system).mission(8760 + after)[0])


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_a_repair_that_outlasts_the_next_inspection_too(seed):
    """Such repairs make a third of the unavailability, though the test interval is longer than their mean."""
    plans = [Replacement(every=36, first=35), Replacement(every=18, first=6)]
    system = System(W(1.5, 1000), E(4), replacement=plans, inspection=Inspection(6), **APART)
    truth = independent_units.mission(naive.as_plant(system), 0.25, 1, 247.5)["transient.unavailability"]
    run = mmp.transient(system, [247.5], target="unavailability", rtol=0.08, method="accelerated", rng=seed)
    assert_close(run.unavailability[0], truth)


@pytest.mark.long
def test_a_run_that_is_cut_short_among_bursts():
    covered = 0
    for seed in range(8):
        with pytest.warns(AccuracyWarning, match="max_time") as caught:
            figure = mmp.simulate(IN_BURSTS, method="plain", max_time=0.5, rng=seed).mean_uptime
        low, high = figure.interval(audit.CERTAIN)
        assert low < 2.059e9 < high or "cannot be trusted" in str(caught[-1].message)
        covered += covers(figure, 2.059e9)
    assert covered >= 5


@pytest.mark.long
def test_runs_that_are_cut_short_when_half_of_them_fail_early():
    """The units are in step until the first replacement, and half of them outlast it only by a failure."""
    system = System(E(4e5), E(4), replacement=Replacement(age=1.4e5, duration=E(4)))
    truth = mmp.first_failure(system, runs=4000, rng=1).mttf
    with pytest.warns(AccuracyWarning, match="max_time"):
        cut = mmp.first_failure(system, runs=1e6, max_time=0.05, rng=2).mttf
    assert_close(cut, truth.value, slack=3 * truth.stderr, precision=math.inf)  # its size depends on the machine


@pytest.mark.parametrize(("rate", "shock", "quoted"), [(4.9e-7, 1e8, 4.465e-6), (4.5e-6, 2e6, 2.254e-4)])
def test_the_failures_of_one_shock_are_hidden_together(rate, shock, quoted):
    loop = System(E(1 / rate), E(8), shock=E(shock), inspection=Inspection(8760, hidden=0.1), **APART)
    exact = PlantChain(loop).unavailability
    assert exact == pytest.approx(quoted, 5e-3)
    for method in ("plain", "accelerated"):
        assert_close(mmp.simulate(loop, rtol=0.02, target="unavailability", method=method, rng=1).unavailability, exact)


def test_one_number_is_held_against_each_hidden_share():
    tests = [Inspection(100, hidden=share) for share in (0.02, 0.2, 0.7)]
    system = System(E(1e4), E(1), required=2, shock=E(1e3), inspection=tests, **APART)

    def run(**keywords):
        return mmp.simulate(system, rtol=0.02, target="unavailability", rng=1, **keywords).unavailability

    for figure in (run(method="plain"), run(method="accelerated"), on_the_scalar_kernel(lambda: run(method="plain"))):
        assert_close(figure, PlantChain(system).unavailability)


@pytest.mark.parametrize("first", [8760, 1e6, 1e15])
def test_the_long_run_forgets_a_late_first_date(first):
    def figure(first):
        trip = System(E(1e3), E(1), units=1, inspection=Inspection(100, first=first))
        return mmp.simulate(Plant({"trip": trip, "pump": (E(1e3), E(1))}), cycles=1e4, rng=1).unavailability

    late, usual = figure(first), figure(None)
    assert_close(late, usual.value, slack=4 * usual.stderr)
    assert late.stderr == pytest.approx(usual.stderr, 0.3)


def test_no_interval_is_of_no_width():
    rare = System(E(1), E(1e-9), units=3)
    struck = System(mmp.Uniform(5, 6), E(1e-9), shock=E(1e3))
    runs = [mmp.first_failure(model, times=[1], rtol=0.05, rng=1, method="accelerated") for model in (rare, struck)]
    runs += [mmp.simulate(rare, rtol=0.05, rng=1), mmp.transient(rare, [1], target="unavailability", rtol=0.05, rng=1)]
    together = System(W(2, 1e9), E(1), replacement=Replacement(every=720, duration=Deterministic(4)))
    runs += [mmp.first_failure(together, runs=1000, rng=1), mmp.simulate(together, cycles=1000, rng=1)]
    for run in runs:
        frame = run.to_frame()
        assert (frame["low"] < frame["high"]).all() and (frame["stderr"] > 0).all(), frame


def test_a_long_warm_up_is_not_taken_for_a_run_of_hours(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("mmp_kernels.tools.clock.now", lambda: now[0])
    budget = mmp._running.budget.Budget.of(mmp._running.settings.settings_from("cycles", rtol=0.02), "cycles")
    budget.meter.aim_at(10_000)

    def go_on(seconds, paths):
        for _ in range(seconds):
            now[0] += 1
            budget.go_on(paths, 1000)

    with warnings.catch_warnings(action="error"):
        go_on(30, 0), go_on(1, 1), go_on(10, 500)
    budget.meter.aim_at(10**9)
    with pytest.warns(UserWarning, match="hours.*a larger rtol= shortens it"):
        go_on(1, 500)
