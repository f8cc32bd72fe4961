"""Seeded slices of the audit, and that it sees what is wrong."""

from types import SimpleNamespace

import numpy as np
import pytest

import audit
import mmp
import random_maintenance
from mmp._results.unknown import unknown
from reference import assert_close

SLICES = {"systems": 24, "plants": 12, "unlike": 8, "units": 24, "idle": 8, "plain": 4, "relations": 4}
SLICES |= {"loops": 8, "fleets": 8, "missions": 4, "serviced": 2, "together": 3, "tree": 8}
QUICK = {"systems": 2, "plants": 2, "units": 4, "loops": 1, "fleets": 1}
"""So many of each kind are not left to the long tests."""
CASES = [
    pytest.param(kind, number, marks=[pytest.mark.long] * (number >= QUICK.get(kind, 0)))
    for kind, size in SLICES.items()
    for number in range(size)
]


@pytest.mark.parametrize(("kind", "number"), CASES)
def test_a_slice_of_the_audit(kind, number):
    answers = audit.answers_for(audit.KINDS[kind].draw(1, number), number, seed=1, rtol=0.05, max_time=1)
    assert answers and [str(answer) for answer in answers if answer.wrong] == []


@pytest.mark.long
@pytest.mark.parametrize("number", range(8))
def test_a_slice_of_its_elasticities(number):
    answers = audit.slopes_for(audit.KINDS["slopes"].draw(1, number), number, seed=1, max_time=1)
    assert answers and [str(answer) for answer in answers if answer.wrong] == []


@pytest.mark.long
def test_a_planned_outage_that_a_failure_may_have_moved_is_not_left_out_in_silence():
    case = audit.KINDS["units"].draw(1002, 93)
    for seed in range(3):
        assert not next(audit.ask(case, "transient.unavailability", "", rtol=0.03, max_time=2, rng=seed)).wrong


@pytest.mark.long
def test_short_runs_do_not_miss_the_few_failures_that_follow_an_empty_shelf(unchecked):
    """Four units in parallel share one part. In 2.6% of their failures, an earlier repair had taken it."""
    case, question = audit.KINDS["fleets"].draw(2404, 10), "first_failure.mttf"
    answers = [next(audit.ask(case, question, "", rtol=0.03, rng=seed)) for seed in range(100)]
    errors = np.array([answer.estimate.value / answer.truth - 1 for answer in answers])
    assert not any(answer.wrong or answer.warning for answer in answers)
    assert abs(errors.mean()) < 3 * errors.std() / errors.size**0.5


@pytest.mark.parametrize("question", audit.USUAL)
def test_the_audit_sees_an_error_of_a_fifth(question):
    case = audit.KINDS["systems"].draw(1, 0)
    case = case._replace(truth={name: 0.8 * x for name, x in case.truth.items()})
    assert next(audit.ask(case, question, "", rtol=0.03, rng=1)).wrong


def an_answer(**changes):
    return next(
        audit.ask(audit.KINDS["systems"].draw(1, 0), audit.USUAL[0], "systems 0 of seed 1", rtol=0.03, rng=1)
    )._replace(**changes)


def test_a_figure_with_no_value_is_wrong_unless_the_call_warned():
    for nothing in (an_answer().estimate * np.nan, unknown((), most=np.inf)):
        assert an_answer(estimate=nothing).wrong
        assert not an_answer(estimate=nothing, warning="max_time=1 s ran out").wrong


@pytest.mark.parametrize(("warned", "status"), [(0, 0), (50, 1)])
def test_the_audit_fails_if_too_many_calls_of_a_kind_warn(warned, status, monkeypatch, capsys):
    answer = an_answer()
    answers = [answer._replace(warning="max_time=1 s ran out")] * warned + [answer] * (100 - warned)
    monkeypatch.setattr(audit, "audit", lambda *_, **__: answers)
    monkeypatch.setattr("sys.argv", ["audit.py"])
    assert audit.main() == status
    assert ("TOO OFTEN WARNED systems" in capsys.readouterr().out) == bool(status)


@pytest.mark.parametrize(
    ("value", "stderr", "truth"), [(1, 0.1, 1.2), (0.999, 1e-4, 0.9992), (0.1, 0.1, 0), ([1, 0], [0, 0.1], [1, 1e-9])]
)
def test_a_wide_interval_is_not_close(value, stderr, truth):
    figure = SimpleNamespace(value=value, stderr=stderr)
    assert_close(figure, truth, precision=1)
    with pytest.raises(AssertionError, match="too rough"):
        assert_close(figure, truth)


def test_every_option_is_drawn_and_half_of_the_models_are_round():
    draws = [random_maintenance.Draw([1, number]) for number in range(300)]
    drawn = set().union(*(random_maintenance.options_of(draw.model) for draw in draws))
    keywords = set(mmp.System.__dataclass_fields__) - {"life", "repair", "units", "required", "crews", "_block"}
    assert keywords - drawn == {"standby", "replacement"}  # which are counted by their kinds
    assert {"cold or warm", "by age, at once", "by calendar, with a duration", "crew delay", "demand"} <= drawn
    assert {"coverage", "renews_failed", "shared stock", "shock of a plant", "never fails", "trains", "grace"} <= drawn
    assert 120 < sum(draw.round for draw in draws) < 180
