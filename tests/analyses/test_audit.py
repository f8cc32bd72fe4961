"""Seeded slices of the audit, and that it sees what is wrong."""

import numpy as np
import pytest

import audit
import mmp
import random_maintenance

SLICES = {"systems": 24, "plants": 12, "unlike": 8, "units": 24, "idle": 8, "plain": 4, "relations": 4}
SLICES |= {"loops": 8, "fleets": 8, "missions": 4}
QUICK = {"systems": 2, "plants": 2, "units": 4, "loops": 1, "fleets": 1}
"""So many of each kind are not left to the long tests."""
CASES = [
    pytest.param(kind, number, marks=[pytest.mark.long] * (number >= QUICK.get(kind, 0)))
    for kind, size in SLICES.items()
    for number in range(size)
]


@pytest.mark.parametrize(("kind", "number"), CASES)
def test_a_slice_of_the_audit(kind, number):
    answers = audit.answers_for(audit.KINDS[kind][0](1, number), number, seed=1, rtol=0.05, max_time=1)
    assert answers and [str(answer) for answer in answers if answer.wrong] == []


@pytest.mark.long
@pytest.mark.parametrize("number", range(8))
def test_a_slice_of_its_elasticities(number):
    answers = audit.slopes_for(audit.KINDS["slopes"][0](1, number), number, seed=1, max_time=1)
    assert answers and [str(answer) for answer in answers if answer.wrong] == []


@pytest.mark.long
def test_a_planned_outage_that_a_failure_may_have_moved_is_not_left_out_in_silence():
    case = audit.KINDS["units"][0](1002, 93)
    for seed in range(3):
        assert not next(audit.ask(case, "transient.unavailability", "", rtol=0.03, max_time=2, rng=seed)).wrong


@pytest.mark.long
def test_short_runs_do_not_miss_the_few_failures_that_follow_an_empty_shelf():
    """Four units in parallel share one part. In 2.6% of their failures, an earlier repair had taken it."""
    case, question = audit.KINDS["fleets"][0](2404, 10), "first_failure.mttf"
    answers = [next(audit.ask(case, question, "", rtol=0.03, rng=seed)) for seed in range(100)]
    errors = np.array([answer.estimate.value / answer.truth - 1 for answer in answers])
    assert not any(answer.wrong or answer.warning for answer in answers)
    assert abs(errors.mean()) < 3 * errors.std() / errors.size**0.5


@pytest.mark.parametrize("question", audit.USUAL)
def test_the_audit_sees_an_error_of_a_fifth(question):
    case = audit.KINDS["systems"][0](1, 0)
    case = case._replace(truth={name: 0.8 * x for name, x in case.truth.items()})
    assert next(audit.ask(case, question, "", rtol=0.03, rng=1)).wrong


def test_every_option_is_drawn_and_half_of_the_models_are_round():
    draws = [random_maintenance.Draw([1, number]) for number in range(300)]
    drawn = set().union(*(random_maintenance.options_of(draw.model) for draw in draws))
    keywords = set(mmp.System.__dataclass_fields__) - {"life", "repair", "units", "required", "crews", "_block"}
    assert keywords - drawn == {"standby", "replacement"}  # which are counted by their kinds
    assert {"cold or warm", "by age, at once", "by calendar, with a duration", "crew delay", "demand"} <= drawn
    assert {"coverage", "renews_failed", "shared stock", "shock of a plant", "never fails"} <= drawn
    assert 120 < sum(draw.round for draw in draws) < 180
