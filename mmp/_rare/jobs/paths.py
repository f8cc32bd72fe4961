"""What the aimed sampler and the event tree share: plain paths of the scalar kernel, and the layout of their sums."""

import copy
from typing import Self

import numpy as np

from mmp._jobs.scalar_arrays import ANY_AGE, ANY_PHASE, NEW, law_rows, rules_of, tables_of
from mmp._laws.endless import Endless
from mmp._laws.families import Exponential
from mmp._laws.law import Law
from mmp._laws.tables import pack
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.rules import Rule
from mmp._rare.jobs.hazards import pack_hazards
from mmp._rare.jobs.weighted import Span, WeightedJob
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare.counts import Plan
from mmp_kernels.rare.hazard import Hazards
from mmp_kernels.rare.sums import AT_END, FROM_NEW, LONG_RUN, MISSION, OVER_TIME, REST
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.tally import BLOCK_COLUMNS, GROUPS, STOCK_COLUMNS
from mmp_kernels.tools.lanes import aligned

_APART = 1e-3
"""Shocks that follow each other within a warm-up less often than this find the system as Poisson shocks would."""


def shocks_are_poisson(spec: PlantSpec, settled: float) -> bool:
    """Whether in the long run the state that a shock finds is that at a random instant."""
    shock = spec.block.shock if spec.simple else None
    return shock is None or shock._rate() is not None or shock.cdf(settled * spec.clock.unit) < _APART


def counts_first_shock_apart(spec: PlantSpec, mode: int) -> bool:
    """It takes a simple system down whatever its state, so from new it enters by its law."""
    return spec.simple and mode in (FROM_NEW, MISSION)


def with_a_hazard(law: Law) -> Law | None:
    """The law whose hazard rate is that of a life or a shock after time 0; or None if there is no such rate."""
    later = law._given_positive()
    return None if later is None or isinstance(later, Endless) or any_atoms([later]) else later


def packed_laws(spec: PlantSpec, span: Span, rows: list[int]) -> tuple[tuple[Tables, Hazards], list[bool]]:
    """The laws' tables, and whether the failures of each source, whose law is in one of ``rows``, can be forced."""
    laws = list(spec.laws)
    if span.mode == LONG_RUN and span.poisson and spec.simple and spec.block.shock:
        laws[law_rows(spec)[spec.block.shock]] = Exponential(mean=spec.block.shock.mean())
    forced = {row: with_a_hazard(laws[row]) for row in set(rows)}
    tables = tables_of(spec) if laws == list(spec.laws) else pack(laws, spec.clock)
    hazards = pack_hazards([*map(forced.get, range(len(laws)))], spec.clock.unit, Rule.IMPERFECT_REPAIR in spec.rules)
    return (tables, hazards), [forced[row] is not None for row in rows]


class PathJob(WeightedJob):
    """With ``orders``, paths start in so many, and their sums are kept apart for each."""

    seeks_rare_paths = True

    def __init__(self, spec: PlantSpec, settings: Settings, span: Span, orders: int = 0) -> None:
        super().__init__(settings.key, span)
        mode, unit, shocks = span.mode, spec.clock.unit, not counts_first_shock_apart(spec, span.mode)
        any_phase = mode == LONG_RUN and not (spec.simple and span.poisson)  # Poisson shocks have no phase
        self._start = ANY_AGE if span.aged else ANY_PHASE if any_phase else NEW
        self._rules, self._states, self.orders = rules_of(spec, self._start, shocks), spec.states, orders
        rewards = len(spec.blocks) * BLOCK_COLUMNS + len(spec.shelves) * STOCK_COLUMNS + 2
        self.plan = Plan(
            mode=mode,
            watched=float(span.watched),
            settled=float(span.settled),
            end=float(span.end),
            times=span.times,
            shock=-1 if shocks else law_rows(spec)[spec.block.shock],
            usual=0,
            orders=orders,
            rewards=0 if spec.simple or mode in (OVER_TIME, AT_END) else rewards,
            census=False,
            one_spare=False,
        )
        self.transitions = 4 + 1.5 * spec.states + 2 * spec.failure_pace * unit * span.end
        self.outage = min(spec.outage / unit, span.end)
        self.warm_up = 2 * spec.failure_pace * unit * span.settled if mode == LONG_RUN else 0.0

    def with_key(self, key: int) -> Self:
        job = copy.copy(self)
        job._key = key
        return job

    def _sums(self) -> np.ndarray:
        """Empty sums for a chunk, as [group, order, row]."""
        plan = self.plan
        rows = self._states if plan.mode == LONG_RUN else (plan.times.size + 1) * (2 if plan.mode == OVER_TIME else 1)
        return aligned((GROUPS, self.orders or 1, REST + rows + self.orders + plan.rewards))

    def _tally(self, chunk: Chunk, progress: np.void, events: int, sums: np.ndarray, moments: np.ndarray) -> Tally:
        done = int(progress["done"])
        if progress["begun"]:  # a broken-off path has left its traces
            done, sums, moments = 0, 0 * sums, 0 * moments
        rows = sums.shape[-1] - self.orders - self.plan.rewards
        reals = {"rewards": sums[:, 0, rows:].T.copy()} if self.plan.rewards else {}
        reals |= {"orders": sums} if self.orders else {}
        totals, plain_work = sums[..., :rows].sum(axis=1).T.copy(), int(progress["plain_work"])
        return Tally(done, events, totals, cut=done < chunk.size, squares=moments, reals=reals, settling=plain_work)
