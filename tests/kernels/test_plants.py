"""Plants and maintenance in both kernels, against the slow simulator and against each other."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import mmp
import naive
from reference import on_the_scalar_kernel
from strategies import FixedTimes, RandomTimes, plants, quick, systems

KINDS = {
    "plant": lambda times: plants(times, maintained=False),
    "maintained system": lambda times: systems(times, maintained=True),
    "maintained plant": lambda times: plants(times, maintained=True),
}
WITH_A_MEMORY = {
    "overhauled system": lambda times: systems(times, maintained=True, overhauled=True),
    "plant with a memory": lambda times: plants(times, maintained=False, memory=True),
    "maintained plant with a memory": lambda times: plants(times, maintained=True, memory=True),
}
"""Only the scalar kernel runs these."""
OF_STOCKS = ["stockout", "fill_rate", "mean_wait", "mean_on_shelf"]


def fixed_models(kind):
    return st.sampled_from([1, 10]).flatmap(
        lambda tick: st.tuples((KINDS | WITH_A_MEMORY)[kind](FixedTimes(tick)), st.just(tick))
    )


def assert_same(values, truth):
    np.testing.assert_allclose(values, np.broadcast_to(np.array(truth, float), np.shape(values)), 1e-9, 1e-9)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS | WITH_A_MEMORY)
@quick(150)
@given(data=st.data())
def test_trace_is_the_slow_simulators_path(kind, data):
    model, _ = data.draw(fixed_models(kind))
    frame = mmp.trace(model, 40)
    events = [event for event in naive.take(naive.Path(model), 40) if event.kind != "end"]
    frame["block"] = frame.get("block", "")
    columns = ["state", "up", "event", "block", "unit", "next_state"]
    assert frame[columns].values.tolist() == [[e.state, e.up, e.kind, e.block, e.unit, e.next_state] for e in events]
    assert_same(frame[["time", "duration"]], np.reshape([(e.time, e.duration) for e in events], (-1, 2)))
    for name, marks in (("life", [e.lives for e in events]), ("repair", [e.repairs for e in events])):
        columns = frame.filter(regex=f"^{name}_")
        assert_same(
            columns, np.reshape([[x.get(u, np.nan) for u in range(columns.shape[1])] for x in marks], columns.shape)
        )


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS | WITH_A_MEMORY)
@quick(150)
@given(data=st.data())
def test_missions_are_the_slow_simulators_path(kind, data):
    model, tick = data.draw(fixed_models(kind))
    times = [Fraction(t, 2 * tick) for t in (1, 6, 12, 17, 24, 48)]
    events = naive.take(naive.Path(model), 300)
    times = [t for t in times if t < events[-1].time + events[-1].duration]
    assume(times)
    truth = np.array([naive.mission(events, t) + naive.rewards(events, t) for t in times], float).T

    def call():
        return mmp.transient(model, [float(t) for t in times], runs=3, keep=True)

    for run in (call(), on_the_scalar_kernel(call)):
        assert_same([run.samples.state, run.samples.downtime, run.samples.failures], truth[:3, None])
        for name, row in zip(("production", "mean_cost"), truth[3:], strict=True):
            assert_same(getattr(run, name).value if hasattr(run, name) else row, row)
        if events[0].stocks:
            stocks = np.stack([naive.stock_figures(events, t) for t in times], axis=1)
            assert_same(run.stocks[OF_STOCKS], stocks.reshape(-1, 4))
            assert_same(run.stockout.value, stocks[..., 0].max(axis=0))


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
@quick(100)
@given(data=st.data())
def test_random_missions_are_alike_in_both_kernels(kind, data):
    model = data.draw(st.booleans().flatmap(lambda atoms: KINDS[kind](RandomTimes(atoms))))

    def call():
        with pytest.MonkeyPatch.context() as patch:  # else the lanes serve like units in any order
            patch.setattr("mmp._jobs.vector_arrays._order_matters", lambda spec: True)
            return mmp.transient(model, [0, 0.77, 3.01, 7.93], runs=100, keep=True, rng=1, max_time=5)

    ours, theirs = call(), on_the_scalar_kernel(call)
    assert_same(ours.samples.downtime, theirs.samples.downtime)
    for name in ("state_probabilities", "mean_failures", *ours._further):
        assert_same(getattr(ours, name).value, getattr(theirs, name).value)
    if "stockout" in ours._further:
        assert_same(ours.stocks[OF_STOCKS], theirs.stocks[OF_STOCKS])
