"""The slow chain on the orders in which units take turns: see ``mmp_kernels.rare.orders``.

Its rates may lie hundreds of decades apart, so nothing here subtracts. Errors come from the jackknife: on a leading
axis, each array has the whole run first, and then the run without each group.
"""

import math
from dataclasses import replace

import numpy as np

from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare

_STEPS_AN_OCTAVE = 4
"""The hazard is smooth in log time, so interpolating between these costs far less than the noise."""
_TAYLOR_TERMS = 16
"""Enough for the longest way between two orders, and for a step in which the fastest rate comes to 1/16."""
_OVER = 40.0
"""A cumulative hazard beyond which no figure changes."""


def influence(figures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A figure, and each group's share of its error on the last axis."""
    groups = len(figures) - 1
    return figures[0], np.moveaxis(figures[1:].mean(axis=0) - figures[1:], 0, -1) * (groups - 1) / groups


def _rates(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """[sample, order, row] of the sums and [sample, order, next order] of the flows, over the time in the order."""
    by_group = tally.reals["orders"]
    count, edge = by_group.shape[1], np.zeros((1, *by_group.shape[1:]))
    before = np.concatenate([edge, np.cumsum(by_group, axis=0)])
    after = np.concatenate([np.cumsum(by_group[::-1], axis=0)[::-1], edge])
    sums = np.concatenate([before[-1:], before[:-1] + after[1:]])
    time = sums[..., [rare.LATER_ALIVE]]
    rates = np.divide(sums, time, out=np.zeros(sums.shape), where=time > 0)
    return rates[..., :-count], np.maximum(rates[..., -count:], 0) * (1 - np.eye(count))


def _shares(flows: np.ndarray) -> np.ndarray:
    """The long-run share of each order from a start in order 0, by the elimination of Grassmann, Taksar and Heyman."""
    flows = flows.copy()
    flows[..., 0] += max(1e-12 * flows[flows > 0].min(initial=1.0), 1e-300)  # for orders that were not seen to end
    for k in range(flows.shape[-1] - 1, 0, -1):
        flows[:, :k, k] /= flows[:, k, :k].sum(axis=1, keepdims=True)
        flows[:, :k, :k] += flows[:, :k, k, None] * flows[:, None, k, :k]
    shares = np.ones(flows.shape[:2])
    for k in range(1, flows.shape[-1]):
        shares[:, k] = (shares[:, :k] * flows[:, :k, k]).sum(axis=1)
        shares[:, : k + 1] /= shares[:, : k + 1].sum(axis=1, keepdims=True)
    return shares


def in_the_long_run(tally: Tally, length: float) -> Tally:
    """The tally that paths of this ``length`` would have had, had they met the orders in their long-run shares."""
    rates, flows = _rates(tally)
    value, errors = influence(np.einsum("so,sor->sr", _shares(flows), rates))
    paths = tally.sums[rare.PATHS]
    sums = (value[:, None] * paths + errors * paths.sum()) * length
    sums[rare.PATHS] = paths
    return replace(tally, sums=sums)


def _step(rates: np.ndarray, time: float) -> np.ndarray:
    """The transition probabilities over a time that is short beside every rate."""
    out = rates.sum(axis=-1)
    moves = (rates + np.eye(out.shape[1]) * (out.max() - out)[..., None]) * time
    total = term = np.eye(out.shape[1])
    for k in range(1, _TAYLOR_TERMS):
        term = term @ moves / k
        total = total + term
    return total / total.sum(axis=-1, keepdims=True)


def _twice(step: np.ndarray) -> np.ndarray:
    step = step @ step
    return step / step.sum(axis=-1, keepdims=True)


def cumulative_hazards(tally: Tally, settled: float) -> tuple[np.ndarray, np.ndarray]:
    """Spans of time from ``settled`` on, until next to no system is alive, and [sample, span] of the hazard in them."""
    rates, flows = _rates(tally)
    chain = np.pad(flows, ((0, 0), (0, 1), (0, 1)))  # the last state is failure
    chain[:, :-1, -1] = rates[..., rare.REST + 1 : -1].sum(axis=-1)
    halvings = max(math.ceil(math.log2(16 * settled * chain.sum(axis=-1).max() + 1)), 4)
    length = settled / 2**halvings
    step = whole = _step(chain, length)
    for _ in range(halvings):
        whole = _twice(whole)
    law = whole[:, :1] * (np.arange(chain.shape[-1]) < flows.shape[-1])
    law /= np.maximum(law.sum(axis=-1, keepdims=True), 1e-300)

    spans, totals = [0.0], [np.zeros(len(law))]
    while totals[-1][0] < _OVER and spans[-1] < 1e290:
        law = law @ step
        failed, alive = law[:, 0, -1], law[:, 0, :-1].sum(axis=-1)
        spans.append(spans[-1] + length)
        totals.append(np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), -np.log(np.maximum(alive, 1e-300))))
        if spans[-1] > (2 * _STEPS_AN_OCTAVE - 0.5) * length:
            step, length = _twice(step), 2 * length
    return np.array(spans[1:]), np.array(totals[1:]).T
