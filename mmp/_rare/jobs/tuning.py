"""The policy of ``mmp_kernels.rare.policy``: a first guess from the sum over the cuts, and learning from pilot runs.

Each table moves toward its options' shares of the estimate, which is the cross-entropy method. But the first guess,
which gives every option a chance, always keeps a share.
"""

import math

import numpy as np

from mmp._rare.jobs import strata
from mmp._rare.jobs.rough import NARROW, infancy
from mmp._rare.jobs.routes import RouteMap
from mmp._rare.jobs.weighted import Span
from mmp_kernels.rare import policy as kernel
from mmp_kernels.rare.policy import (
    AFTER_RENEWAL,
    BEFORE_END,
    EVEN,
    NATURAL,
    OTHERWISE,
    WAYS,
    PilotSums,
    Policy,
)
from mmp_kernels.rare.routes import BY_CREWS, BY_PARTS, Routes
from mmp_kernels.rare.sums import AT_END, LONG_RUN

_MOST_NEEDS = 16
_EVEN_SHARE = 0.15
"""Of the first guess, the share that is spread evenly over the routes, or over the sources."""
_LEARNT, _TRUST = 0.85, 0.9
"""The most that learning takes of a table, and of the branches in a cell."""
_LEARNT_WITH_ORDERS = 0.6
"""The limit that replaces ``_LEARNT`` and ``_TRUST`` where the flows between orders matter too."""
_FEW_VISITS, _FEW_HITS = 20, 30
"""A cell that has had so many visits, or a pilot with this effective sample size, is trusted by half."""
_FEW_VISITS_IN_VAIN = 1000
"""What ``_FEW_VISITS`` is for a cell from which no failure has come yet."""
_EVENTS = 20
"""The failures of the rest of the plant that take as much work as a short excursion."""
_QUIET = 0.03
"""The least share of the time that a route must be quiet."""
_SELDOM_AGEING = 1 / 30
"""A source that ages for only a share of the time is forced the more often while it does, down to this share."""
_BY_PARTS = 0.3
"""The least share of a block's excursions that take the routes on which its stock is first emptied. Those force more
failures and deliveries than their cuts alone, so their weights spread widely. With fewer, most runs come out low.
"""
_LOGGED = 256
"""The most choices on one path of an excursion that get credit for its score."""


def _normalised(weights: np.ndarray) -> np.ndarray:
    """Each row as shares, or zeros."""
    totals = weights.sum(axis=-1, keepdims=True)
    return np.divide(weights, totals, out=np.zeros(weights.shape), where=totals > 0)


def _kept_up(shares: np.ndarray, guess: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """What the pilots have hardly met may be hard to meet, and not unimportant. So it stays near its first guess."""
    return np.maximum(shares, guess * _FEW_HITS / (_FEW_HITS + hits))


def _within_blocks(shares: np.ndarray, block: np.ndarray, by_parts: np.ndarray) -> np.ndarray:
    """Each member's chance among those of its ``block``. Those ``by_parts`` get ``_BY_PARTS`` or more together."""
    own, others = (np.bincount(block, shares * kind)[block] for kind in (by_parts, ~by_parts))
    wanted = others * _BY_PARTS / (1 - _BY_PARTS)
    shares = shares * np.divide(wanted, own, out=np.ones(own.size), where=by_parts & (own < wanted))
    return shares / np.bincount(block, shares)[block]


def _ways(route_map: RouteMap, span: Span, unit: float, forced: list[bool]) -> tuple[np.ndarray, np.ndarray]:
    """[source, way]: the first guess at its parts in a source's excursions, and how often one path offers it."""
    ways, offers = np.zeros((2, len(route_map.sources), WAYS))
    length, from_start = (span.end - span.watched) * unit, span.mode != LONG_RUN and not span.watched
    for row, offered, (number, x), hazard in zip(ways, offers, route_map.sources, forced, strict=True):
        block, young = route_map.blocks[number], infancy(x.life) > 0
        failures = max(min(x.rate * (x.size or 1), block.pace + block.shock_rate) * length, 1e-300)
        renewals = x.size * x.renewals * length
        ends = (renewals + failures) * route_map.maintained
        offered[:] = length / unit, 1, ends + 1, failures, max(failures, 1)
        row[EVEN] = hazard * (
            0.08 if span.mode == AT_END and not (block.aftereffect(x) > span.end * unit / 4 or block.shelf) else 1
        )
        row[BEFORE_END] = hazard * from_start * (1 if span.mode == AT_END else 0.3 * (not x.life._rate()))
        row[AFTER_RENEWAL] = hazard * 0.3 * (young and bool(from_start or renewals))
        steep = young or x.life.cv() < NARROW
        row[NATURAL] = (0 if x.life._rate() else row[EVEN] * (1 if steep else 0.03)) if hazard else 1
        if x.size and route_map.usual[number] and (block.block.switch_failure or block.block.stock):
            row[OTHERWISE] = 0.3
    return _normalised(ways), offers


def _lags(route_map: RouteMap, span: Span, unit: float) -> np.ndarray:
    blocks = route_map.blocks
    shortest = -route_map.over_routes([-min(max(x.job, 1e-3 * x.out) for x in block.units) for block in blocks])
    longest = route_map.over_routes([block.longest_out for block in blocks])
    numbers = [number for number, _ in route_map.sources]
    lags = np.empty((len(numbers), AFTER_RENEWAL + 1, 2))
    lags[...] = np.column_stack([shortest / 2, 1.5 * longest])[numbers, None] / unit
    lags[:, BEFORE_END] = span.end / 30, span.end / 3
    if span.mode == AT_END:  # a failure must keep its own unit out until the end, if only by a wait or an aftereffect
        own = np.array([(max(x.job, 1e-3 * x.out), blocks[b].longest_out) for b, x in route_map.sources])
        waits = route_map.over_routes([block.longest_job for block in blocks])[numbers] * route_map.queues[numbers]
        # A shock, or a failure that calls on an unsure spare, may take other units out at once.
        at_once = [not x.size or blocks[b].block.switch_failure > 0 for b, x in route_map.sources]
        own[at_once, 0] = shortest[numbers][at_once]
        since = -route_map.over_routes([-block.time_since_cleared(span.end * unit) for block in blocks])
        own[:, 0] = np.minimum(own[:, 0], since[numbers])
        aftereffects = route_map.arrays.source["aftereffect"] * unit
        waits = np.maximum(waits, np.where(aftereffects < math.inf, aftereffects, 0))
        lags[:, BEFORE_END] = np.column_stack([own[:, 0], 2 * np.maximum(own[:, 1], waits)]) / unit
    for row, (_, x) in zip(lags[:, AFTER_RENEWAL], route_map.sources, strict=True):
        if infancy(x.life):
            row[:] = row[0] / 16, min(x.regime.longest_use, infancy(x.life)) / unit
    lags[..., 0] = np.minimum(lags[..., 0], span.end / 4)
    lags[..., 1] = np.clip(lags[..., 1], 4 * lags[..., 0], span.end)
    return lags


class Tuner:
    """Makes the policy and learns from pilot runs. ``down`` is the share of the down time in the score. With
    ``orders``, the flows between orders matter too."""

    def __init__(
        self, route_map: RouteMap, span: Span, unit: float, forced: list[bool], down: float, orders: bool
    ) -> None:
        self._route_map, self._down, members = route_map, down, route_map.arrays.member
        self._most = _LEARNT_WITH_ORDERS if orders else 1.0
        downs, failures = np.array([(route.down, route.failures) for route in route_map.routes]).T
        length = (span.end - span.watched) * unit
        self._totals = np.array([failures.sum() * length, downs.sum() * length / unit]).clip(1e-300)
        if span.mode == AT_END:
            self._totals[0], failures = downs.sum(), downs
        routes = down * _normalised(downs) + (1 - down) * _normalised(failures)
        routes = (1 - _EVEN_SHARE) * routes + _EVEN_SHARE / routes.size

        # On a blocked route the blockers mostly fail first, and the longer their jobs the more they matter.
        holding = np.array([block.load * block.longest_job + 1e-300 for block in route_map.blocks])
        blocked = route_map.arrays.route["blocked"][members["route"]] == BY_CREWS
        parts = np.where(members["quota"], members["quota"], holding[members["block"]])
        kind = 2 * members["route"] + (members["quota"] > 0)
        parts = (parts / np.bincount(kind, parts)[kind] + 1 / np.bincount(kind)[kind]) / 2
        parts *= np.where(blocked, np.where(members["quota"], 0.25, 0.75), 1)
        self._members = routes[members["route"]] * parts
        blocks = np.bincount(members["block"], self._members, len(route_map.blocks))

        numbers = route_map.arrays.source["block"]
        risks = np.array([(x.rate * (x.size or 1) * x.out + x.planned + 1e-300) ** 0.5 for _, x in route_map.sources])
        risks = risks / np.bincount(numbers, risks)[numbers] + 1 / np.bincount(numbers)[numbers]
        # An excursion simulates the whole plant for as long as it lasts, so long ones should be fewer.
        pace = sum(block.pace + block.renewals for block in route_map.blocks)
        self._cost_factors = np.array([(1 + pace * x.out / _EVENTS) ** -0.5 for _, x in route_map.sources])
        ways, self._offers = _ways(route_map, span, unit, forced)
        self._ways = _normalised((ways * (risks * blocks[numbers])[:, None]).ravel())

        depth = route_map.arrays.route["depth"] + route_map.arrays.route["crews"]
        self._needs = min(int(depth.max()), _MOST_NEEDS)
        end, power = math.inf if span.mode == LONG_RUN else span.end * unit, 0.7 if span.mode == AT_END else 0.9 * down
        self._repairs, lengths = strata.first_guess(
            route_map, self._needs, end, power, 0.7 * (span.mode == AT_END), orders
        )
        self._fixed = _lags(route_map, span, unit), lengths / unit
        self._cell_count = 1 << int(np.clip(math.log2(64 * (depth**2).sum() * numbers.size / len(blocks)) + 2, 10, 15))
        self.keys = np.zeros(0, np.int64)
        self._learnt = np.zeros((0, kernel.PILOT_COLUMNS))
        self._size = 0.0
        self._ageing = np.ones((self._ways.size, 2))
        """By source and way: the tries that found the source ageing, and all tries."""

    def pilot_sums(self) -> PilotSums:
        """Empty sums for a pilot run to fill."""
        if not self.keys.size:
            self.keys = np.zeros(self._cell_count, np.int64)
        places = self._cell_count + self._repairs.size + self._ways.size + self._members.size
        return PilotSums(np.zeros(_LOGGED, np.int64), np.zeros((places, kernel.PILOT_COLUMNS)))

    def is_never_quiet(self, pilot_sums: PilotSums) -> bool:
        """Whether a pilot run could hardly ever begin an excursion on some route."""
        routes = self._route_map.arrays.member["route"]
        quiet, tries = (np.bincount(routes, pilot_sums.sums[-routes.size :, x]) for x in (kernel.FLUX, kernel.VISITS))
        return bool((quiet < _QUIET * tries - 1).any())

    def forget(self) -> None:
        """Keep to the first guess."""
        self.keys = np.zeros(0, np.int64)

    def rescale(self, totals: np.ndarray) -> None:
        """Scale the score by ``totals``: the failures and the down time of a path, as a pilot run found them."""
        self._totals = np.where(totals > 0, totals, self._totals * ((totals / self._totals).max() or 1))

    def learn(self, pilot_sums: PilotSums, paths: int, score: float, size: float) -> None:
        """Take in a pilot run with this total ``score`` and effective sample ``size``. Earlier ones count by their
        sizes."""
        sums = pilot_sums.sums
        self._ageing += sums[self._cell_count + self._repairs.size :][: self._ways.size, [kernel.FLUX, kernel.VISITS]]
        with np.errstate(all="ignore"):
            hits = np.nan_to_num(sums[:, kernel.CREDIT] ** 2 / sums[:, kernel.CREDIT_SQUARED], posinf=0)
        sums[:, kernel.CREDIT] *= size / (score or 1)
        sums[:, kernel.CREDIT_SQUARED] = hits
        sums[:, kernel.FLUX] *= size / paths
        self._learnt = sums + self._learnt / 2 if self._learnt.size else sums
        self._size = size + self._size / 2

    def _moved(self, guess: np.ndarray, first: int) -> np.ndarray:
        """Rows of shares, moved toward those of the credit at the places from ``first`` on."""
        if not self._learnt.size:
            return guess
        credit, hits = (self._learnt[first : first + guess.size, x].reshape(guess.shape) for x in range(2))
        shares = _normalised(credit)
        # The effective number of hits in the row, against that of the options which they could have fallen on.
        size = 1 / np.maximum((shares**2 / np.maximum(hits, 1)).sum(axis=-1, keepdims=True), 1e-300)
        options = 1 / np.maximum((shares**2).sum(axis=-1, keepdims=True), 1e-300)
        learnt = min(_LEARNT, self._most) * size / (size + 2 + options) * (shares.sum(axis=-1, keepdims=True) > 0)
        return (1 - learnt) * guess + learnt * shares

    def policy(self, roots: float) -> tuple[Routes, Policy]:
        """The policy as learnt so far, for about ``roots`` excursions on each path."""
        repair_place = self._cell_count
        rate_place = repair_place + self._repairs.size
        member_place = rate_place + self._ways.size
        shares = self._moved(self._ways, rate_place)
        if self._learnt.size:
            hits = self._learnt[rate_place:member_place, kernel.CREDIT_SQUARED]
            shares = _kept_up(shares, self._ways, hits)
        shares = shares.reshape(-1, WAYS) * self._cost_factors[:, None]
        ageing = np.maximum(np.divide(*self._ageing.T), _SELDOM_AGEING).reshape(-1, WAYS)
        rates = roots * shares / shares.sum() / self._offers / ageing
        rates[:, NATURAL] = np.minimum(rates[:, NATURAL], 4)
        chances = np.cumsum(self._moved(self._repairs, repair_place), axis=1)
        repairs = np.column_stack([np.zeros(len(chances)), chances / chances[:, -1:]])

        arrays = self._route_map.arrays
        members, shares, entries = arrays.member.copy(), self._moved(self._members, member_place), arrays.entries
        if self._learnt.size:
            hits = np.bincount(members["route"], self._learnt[member_place:, kernel.CREDIT_SQUARED])[members["route"]]
            shares = _kept_up(shares, self._members, hits)
        by_parts = arrays.route["blocked"][members["route"]] >= BY_PARTS
        members["chance"] = _within_blocks(shares, members["block"], by_parts)
        below = np.cumsum(members["chance"][entries]) - members["chance"][entries]
        members["below"][entries] = below - below[arrays.block["entries"][members["block"][entries]]]

        cells = np.zeros((0, 2))
        if self._learnt.size:
            credit, _, flux, visits = self._learnt[:repair_place].T
            few = np.where(credit > 0, _FEW_VISITS, _FEW_VISITS_IN_VAIN)
            trust = min(_TRUST, self._most) * visits / (visits + few) * self._size / (self._size + _FEW_HITS)
            with np.errstate(all="ignore"):
                cells = np.column_stack([np.nan_to_num(roots * credit / flux, posinf=0), trust * (flux > 0)])
        per_failure, per_down_time = ((1 - self._down, self._down) / self._totals).tolist()
        return arrays._replace(member=members), Policy(
            rates=rates,
            lags=self._fixed[0],
            repairs=repairs,
            lengths=self._fixed[1],
            strata=strata.STRATA,
            beyond=strata.BEYOND,
            keys=self.keys,
            cells=cells,
            needs=self._needs,
            per_failure=per_failure,
            per_down_time=per_down_time,
            repair_place=repair_place,
            rate_place=rate_place,
            member_place=member_place,
        )
