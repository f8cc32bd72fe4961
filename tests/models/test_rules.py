"""Models list their rules, short cuts decline those that they do not know, and idle options do not count."""

import math
from dataclasses import replace

import numpy as np
import pytest

import mmp
from mmp import Costs, Crews, Deterministic, Exponential, Inspection, Kijima, Plant, Replacement, Stock, System
from mmp._analyses.jobs import cycle_job, mission_job
from mmp._exact.plants import dependence
from mmp._jobs import pair, scalar, vector
from mmp._jobs.never_failing import check_can_fail
from mmp._jobs.unanswerable import check_question
from mmp._jobs.warm_up import aged_warm_up, regenerates
from mmp._models import equilibrium
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule
from mmp._running.settings import settings_from
from reference import assert_close

LIFE, WEARING, REPAIR = Exponential(mean=100), mmp.Weibull(shape=2, scale=100), Exponential(mean=2)
UNIT, FIXED, WEEKLY = (LIFE, REPAIR), Deterministic(2), Replacement(every=168)
MADE_UP = "a made-up rule"


def bare(life=WEARING, repair=REPAIR, **options):
    return System(life, repair, **{"crews": 9, "age_when_down": True} | options)


def plant(**options):
    blocks = dict.fromkeys("ab", bare())
    return Plant(blocks, mmp.parallel("a", "b"), **{"age_when_down": True} | options)


OF_A_PLANT = {Rule.PLANT, Rule.SEVERAL_BLOCKS}
USES = [
    (bare(), set()),
    (bare([LIFE, WEARING]), {Rule.UNLIKE_UNITS}),
    (bare(standby="cold", switchover=FIXED), {Rule.COLD_SPARES, Rule.SWITCHOVER}),
    (bare(standby=0.5, switch_failure=0.1), {Rule.WARM_SPARES, Rule.SWITCH_FAILURE}),
    (System(*UNIT), {Rule.QUEUE, Rule.STANDSTILL}),
    (bare(load_sharing=[1, 2], shock=LIFE), {Rule.LOAD_SHARING, Rule.SHOCK}),
    (bare(stock=Stock(1)), {Rule.STOCK, Rule.NO_RESUPPLY}),
    (bare(replacement=Replacement(age=9, duration=FIXED)), {Rule.AGE_REPLACEMENT, Rule.PLANNED_OUTAGE}),
    (
        bare(LIFE, None, replacement=Replacement(every=9, renews_failed=True)),
        {Rule.CALENDAR_REPLACEMENT, Rule.RENEWAL, Rule.NO_REPAIR},
    ),
    (bare(inspection=Inspection(9, coverage=0.5, full=18)), {Rule.INSPECTION, Rule.PARTIAL_TESTS}),
    (bare(imperfect=Kijima(0.5), costs=Costs(repair=1)), {Rule.IMPERFECT_REPAIR, Rule.COSTS}),
    (bare(start=[5, mmp.Failed(1)]), {Rule.START_AGE, Rule.FAILED_START}),
    (bare(Deterministic(math.inf), shock=LIFE), {Rule.ENDLESS_LIFE, Rule.SHOCK}),
    (
        bare(mmp.Mixture([LIFE, Deterministic(math.inf)], [0.5, 0.5]), start=5),
        {Rule.MAYBE_ENDLESS_LIFE, Rule.START_AGE},
    ),
    (plant(crews=Crews(4, order="listed", delay=FIXED)), {*OF_A_PLANT, Rule.CREW_DELAY}),
    (plant(crews=Crews(3, order="listed")), {*OF_A_PLANT, Rule.SHARED_CREWS, Rule.CREW_PRIORITY}),
    (plant(stocks=[Stock(1, FIXED)]), {*OF_A_PLANT, Rule.STOCK, Rule.SHARED_STOCK}),
    (plant(shocks=[mmp.Shock(LIFE)], age_when_down=False), {*OF_A_PLANT, Rule.PLANT_SHOCK, Rule.PLANT_STANDSTILL}),
    (plant(capacity={"a": 1, "b": 1}, demand=2, costs=Costs(downtime=1)), {*OF_A_PLANT, Rule.DEMAND, Rule.COSTS}),
    (bare(overhaul=mmp.Overhaul(1, failed=2)), {Rule.OVERHAUL}),
    (replace(plant(), structure=mmp.trains(1, mmp.grace(1, "a"), "b")), {*OF_A_PLANT, Rule.TRAINS, Rule.GRACE}),
    # Options that change nothing.
    (bare(LIFE, start=1.0, replacement=WEEKLY, imperfect=Kijima(0.5)), set()),
    (bare(imperfect=Kijima(0), inspection=Inspection(9, hidden=0)), set()),
    (bare(required=2, standby="cold"), set()),
    (bare(LIFE, units=3, standby="cold", replacement=WEEKLY), {Rule.COLD_SPARES}),
    # The same options, where something notices them.
    (bare(LIFE, replacement=WEEKLY, costs=Costs(replacement=1)), {Rule.CALENDAR_REPLACEMENT, Rule.COSTS}),
    (bare(LIFE, replacement=WEEKLY, stock=Stock(1, FIXED)), {Rule.CALENDAR_REPLACEMENT, Rule.STOCK}),
    (
        bare([LIFE, LIFE, REPAIR], standby="cold", replacement=WEEKLY),
        {Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.CALENDAR_REPLACEMENT},
    ),
    (
        bare(LIFE, start=1.0, imperfect=Kijima(0.5), replacement=Replacement(age=9, duration=FIXED)),
        {Rule.START_AGE, Rule.IMPERFECT_REPAIR, Rule.AGE_REPLACEMENT, Rule.PLANNED_OUTAGE},
    ),
]


@pytest.mark.parametrize(("model", "rules"), USES)
def test_a_model_lists_its_rules(model, rules):
    assert model._spec.rules == model._spec.essential.rules == rules


def test_those_models_use_every_rule():
    assert set().union(*(rules for _, rules in USES)) == set(Rule)


def has_formulas(spec):
    try:
        return bool(mmp.exact(spec.model))
    except mmp.NoFormulaError:
        return False


def is_proved_safe(spec):
    try:
        check_can_fail(spec, from_new=True)
    except mmp.NeverFailsError:
        return True
    return False


def is_refused(spec, from_new):
    try:
        check_question(spec, from_new)
    except ValueError:
        return True
    return False


def settings():
    return settings_from("runs", 64, None, None, None, False, 1, 1, False, None, "plain", None)


def first_failure_job(spec):
    return cycle_job(spec, settings(), np.empty(0), True)


SHORT_CUTS = {
    "the pair's kernel": (System(*UNIT), lambda spec: isinstance(first_failure_job(spec), pair.PairJob)),
    "the vector kernel": (plant(), lambda spec: isinstance(first_failure_job(spec), vector.CycleJob)),
    "birth and death": (System(*UNIT, units=4), has_formulas),
    "one spare": (System(LIFE, FIXED), has_formulas),
    "two crews": (System(LIFE, FIXED, standby=0.5, crews=2), has_formulas),
    "the cold pair": (System(WEARING, FIXED, standby="cold"), has_formulas),
    "independent units": (bare(units=3), has_formulas),
    "independent blocks": (plant(), has_formulas),
    "proof tests": (bare(LIFE, inspection=Inspection(9)), has_formulas),
    "blocks apart": (plant(), lambda spec: not dependence(spec)),
    "units apart": (bare(), lambda spec: not spec.block.units_interact),
    "no warm-up": (System(*UNIT), regenerates),
    "a settled start": (bare(), lambda spec: equilibrium.starts_settled(spec.block)),
    "a short warm-up": (bare(repair=Exponential(mean=0.01)), lambda spec: aged_warm_up(spec, 0.01)),
    "units in any phase": (
        bare(replacement=Replacement(age=50), imperfect=Kijima(0.9)),
        lambda spec: equilibrium.phased_units(spec.block),
    ),
    "shocks in any phase": (bare(shock=WEARING), equilibrium.phased_shocks),
    "no long run": (bare(repair=None), lambda spec: is_refused(spec, from_new=False)),
    "no mean life": (
        bare(mmp.Mixture([LIFE, Deterministic(math.inf)], [0.5, 0.5])),
        lambda spec: is_refused(spec, from_new=True),
    ),
    "a proof by supports": (System(mmp.Uniform(5, 6), FIXED, standby="cold"), is_proved_safe),
    "a proof by a fixed path": (System([Deterministic(4), Deterministic(8)], FIXED, standby="cold"), is_proved_safe),
    "a proof by blocks": (System(mmp.Uniform(5, 6), FIXED, replacement=Replacement(age=4)), is_proved_safe),
    "a proof by instant repairs": (
        Plant(dict.fromkeys("ab", (LIFE, Deterministic(0))), mmp.parallel("a", "b")),
        is_proved_safe,
    ),
}


def make_up_a_rule(monkeypatch, owner=Block):
    real = owner.rules._function
    monkeypatch.setattr(owner, "rules", property(lambda self: real(self) | {MADE_UP}))


@pytest.mark.parametrize("name", SHORT_CUTS)
def test_every_short_cut_declines_a_made_up_rule(name, monkeypatch):
    model, is_taken = SHORT_CUTS[name]
    assert is_taken(replace(model)._spec)
    make_up_a_rule(monkeypatch)
    assert not is_taken(replace(model)._spec)


@pytest.mark.parametrize("name", [name for name, (model, _) in SHORT_CUTS.items() if isinstance(model, Plant)])
def test_and_one_that_is_the_plants(name, monkeypatch):
    model, is_taken = SHORT_CUTS[name]
    make_up_a_rule(monkeypatch, PlantSpec)
    assert not is_taken(replace(model)._spec)


def test_a_made_up_rule_goes_to_the_scalar_kernel(monkeypatch):
    truth = mmp.exact(System(*UNIT))
    make_up_a_rule(monkeypatch)
    system = System(*UNIT)
    assert isinstance(first_failure_job(system._spec), scalar.CycleJob)
    assert isinstance(cycle_job(system._spec, settings(), np.empty(0), False), scalar.CycleJob)
    assert isinstance(mission_job(system._spec, settings(), np.ones(1), False), scalar.MissionJob)
    assert_close(mmp.simulate(system, cycles=2e4, rng=1).mean_uptime, truth.mean_uptime)
    with pytest.raises(mmp.NoFormulaError, match=f"it has {MADE_UP}"):
        mmp.exact(plant())


@pytest.mark.parametrize("idle", [{"start": 1.0}, {"replacement": WEEKLY}, {"imperfect": Kijima(0.5)}])
def test_idle_options_leave_the_formulas_and_the_runs_as_they_are(idle):
    system, other = System(LIFE, FIXED), System(LIFE, FIXED, **idle)
    assert mmp.exact(other).mttf == mmp.exact(system).mttf
    assert other._spec.identity != system._spec.identity
    for call, keywords in (
        (mmp.simulate, {"cycles": 1000}),
        (mmp.first_failure, {"runs": 1000}),
        (mmp.transient, {"runs": 1000, "times": [500]}),
    ):
        run = call(other, rng=1, **keywords)
        assert run.system is other
        assert run.to_frame().equals(call(system, rng=1, **keywords).to_frame())


def test_a_weekly_replacement_of_exponential_units_leaves_a_rare_failure_as_it_is():
    system = System(Exponential(mean=1e8), mmp.Lognormal(mean=24, cv=2), units=4)
    plain, weekly = (mmp.first_failure(x, rtol=0.02, rng=1).mttf for x in (system, replace(system, replacement=WEEKLY)))
    assert weekly.value == plain.value < math.inf


def test_costs_leave_the_method_for_many_spares_on():
    system = System(WEARING, REPAIR, units=20, required=10, crews=20)
    free, costed = (mmp.first_failure(x, rtol=0.05, rng=1) for x in (system, replace(system, costs=Costs(repair=1))))
    assert costed.method == "accelerated" and costed.mttf.value == free.mttf.value
