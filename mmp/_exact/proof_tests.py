"""The long run of independent exponential channels under periodic tests, such as the PFDavg of a safety loop.

A channel is good, failed unseen, failed beyond the routine tests' coverage, or in repair. Between dates it is a Markov
chain. A test moves the failures that it finds into repair, and a renewal makes the channel good. So its chances repeat
with the calendars. At any instant the channels are independent, which gives the chance that the whole is down then.
That is averaged over the common period of the calendars, by Gauss-Legendre quadrature.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from mmp._exact.formulas import Formulas, rate_of
from mmp._exact.plants import levels_of
from mmp._jobs.scalar_arrays import NEW, calendar_of
from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.decisions import Diagram, TooLarge
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import Dates, Regime
from mmp._models.rules import Rule, rule_set

_GOOD, _UNSEEN, _UNCOVERED, _IN_REPAIR, _STATES = range(5)
_MOST_DATES, _MOST_UNITS = 500, 64
"""In one common period, and in one block. Beyond them the quadrature takes longer than a simulation."""
_ORDER = 10
_HANDLED = rule_set(
    (Rule.UNLIKE_UNITS, Rule.QUEUE, Rule.STANDSTILL, Rule.INSPECTION, Rule.PARTIAL_TESTS, Rule.RENEWAL, Rule.NO_REPAIR),
    (Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.IMPERFECT_REPAIR, Rule.START_AGE, Rule.FAILED_START),
)
CONDITIONS = (
    "tested channels need exponential lives; exponential or instant repairs; hot standby, a crew each and "
    "age_when_down=True; and no common cause, stock, demand or replacement that takes time"
)


class BlockChances(NamedTuple):
    """One block at each instant of the quadrature."""

    states: np.ndarray  # [failed units, instant]
    falls: np.ndarray  # the rate at which it goes down


def _is_instant(repair: Law) -> bool:
    return repair._support()[1] == 0


def waits_for_dates(block: Block) -> bool:
    return any(regime.hidden or regime.renewals for regime in block.regimes)


def is_tested_channels(block: Block) -> bool:
    """Whether some of its failures wait for a date, and its units are independent and exponential."""
    # Where one good unit suffices, none is left to stop ageing while the block is down.
    ageing = block.age_when_down or block.required == 1
    never_waits = block.crews >= block.units or all(map(_is_instant, block.repairs))
    return (
        block.rules <= _HANDLED
        and ageing
        and never_waits
        and block.units <= _MOST_UNITS
        and waits_for_dates(block)
        and all(
            life._rate() and (repair._rate() or _is_instant(repair)) and regime.comes_back
            for life, repair, regime in block.kinds
        )
    )


class Quadrature(NamedTuple):
    """The points over one period: the same shares of each stretch between two dates."""

    dates: np.ndarray
    lengths: np.ndarray
    shares: np.ndarray
    weights: np.ndarray  # flat: [stretch, share]


def _quadrature(spec: PlantSpec) -> Quadrature:
    period = calendar_of(spec, NEW).period * spec.clock.unit
    calendars = {dates for regime in spec.regimes if regime.hidden or regime.renewals for dates in regime.calendars}
    if sum(period / gap for _, gap in calendars) > _MOST_DATES:
        raise TooLarge
    dates = np.unique(np.concatenate([first % gap + gap * np.arange(round(period / gap)) for first, gap in calendars]))
    lengths = np.diff(dates, append=dates[0] + period)
    dates, lengths = dates[lengths > 1e-12 * period], lengths[lengths > 1e-12 * period]
    # The repairs that follow a test die out quickly, so the pieces halve in length toward each date.
    fastest = max(law._rate() or 0.0 for law in spec.laws) * spec.states
    edges = np.append(0, 0.5 ** np.arange(math.ceil(math.log2(1 + fastest * lengths.max())) + 1, -1, -1))
    nodes, weights = special.roots_legendre(_ORDER)
    halves = np.diff(edges)[:, None] / 2
    shares, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    return Quadrature(dates, lengths, shares, np.outer(lengths / period, weights).ravel())


def _generator(life: Law, repair: Law, regime: Regime) -> np.ndarray:
    rate, generator = rate_of(life), np.zeros((_STATES, _STATES))
    generator[_GOOD, _UNSEEN] = rate * (regime.hidden - regime.uncovered)
    generator[_GOOD, _UNCOVERED] = rate * (regime.uncovered if regime.repaired else 1)
    if not _is_instant(repair):
        generator[_GOOD, _IN_REPAIR], generator[_IN_REPAIR, _GOOD] = rate * (1 - regime.hidden), rate_of(repair)
    return generator - np.diag(generator.sum(axis=1))


def _jumps(repair: Law, regime: Regime, dates: np.ndarray) -> np.ndarray:
    """[date, state, state]: what each date does to a unit. A renewal comes before a test."""

    def on(calendar: Dates | None) -> np.ndarray:
        first, gap = calendar or (math.nan, math.nan)
        return np.abs((dates - first + gap / 2) % gap - gap / 2) < 1e-9 * gap

    targets, found = np.tile(np.arange(_STATES), (dates.size, 1)), _GOOD if _is_instant(repair) else _IN_REPAIR
    targets[on(regime.inspections), _UNSEEN] = found
    targets[on(regime.full_tests if regime.repaired else None), _UNSEEN:_IN_REPAIR] = found
    targets[on(regime.renewals), _UNSEEN:_IN_REPAIR] = _GOOD
    return np.eye(_STATES)[targets]


def _stationary(moves: np.ndarray) -> np.ndarray:
    """The stationary law of a chain, by the elimination of Grassmann, Taksar and Heyman, which subtracts nothing."""
    moves, law = moves.copy(), np.ones(len(moves))
    for last in range(len(moves) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum() or math.inf  # a state with no way out is never entered
        moves[:last, :last] += np.outer(moves[:last, last], moves[last, :last])
    for state in range(1, len(moves)):
        law[state] = law[:state] @ moves[:state, state]
    return law / law.sum()


def _unit_chances(life: Law, repair: Law, regime: Regime, points: Quadrature) -> np.ndarray:
    """[instant, state] of one unit in the long run."""
    lengths, places = np.unique(points.lengths, return_inverse=True)
    times = np.outer(lengths, np.append(points.shares, 1))
    moves = linalg.expm(_generator(life, repair, regime) * times[..., None, None]).clip(0)
    steps = moves[places, -1] @ np.roll(_jumps(repair, regime, points.dates), -1, axis=0)
    after_dates = [_stationary(reduce(np.matmul, steps))]
    for step in steps[:-1]:
        after_dates.append(after_dates[-1] @ step)
    return np.concatenate([law @ moves[place, :-1] for law, place in zip(after_dates, places, strict=True)])


def _block_chances(block: Block, points: Quadrature) -> BlockChances:
    chances = {kind: _unit_chances(*kind, points) for kind in block.kinds}
    states, rates = np.zeros((2, block.units + 1, points.weights.size))  # ``rates``: of moves to the next state
    states[0] = 1
    for kind in block.each_unit:
        good, out = chances[kind][:, _GOOD], chances[kind][:, _UNSEEN:].sum(axis=1)
        rates = good * (rates + states * rate_of(kind[0])) + out * np.roll(rates, 1, axis=0)
        states = good * states + out * np.roll(states, 1, axis=0)
    return BlockChances(states, rates[block.spares])


class ProofTests(Formulas):
    """``balances`` has each block's ``Balance.balance``, or None for a block of tested channels."""

    source = "independent channels under periodic tests"

    def __init__(self, spec: PlantSpec, balances: Sequence[tuple[np.ndarray, np.ndarray] | None]) -> None:
        self.spec = spec
        points = _quadrature(spec)
        weights = points.weights
        down, falls = np.zeros((2, len(spec.blocks), weights.size))
        for number, (block, balance) in enumerate(zip(spec.blocks, balances, strict=True)):
            if balance is None:
                states, falls[number] = _block_chances(block, points)
                down[number] = states[block.spares + 1 :].sum(axis=0)
            else:
                levels = levels_of(spec, number, *balance)
                down[number], falls[number] = levels.shares[-1], levels.flows[-1]
        diagram = Diagram(spec.layout, [spec.outputs(number) for number in range(len(down))])
        whole_down, importance = diagram.down_and_importance(down)
        self.unavailability = float(whole_down @ weights)
        self.availability = 1 - self.unavailability
        self.mean_cycle = 1 / float((falls * importance).sum(axis=0) @ weights)
        self.mean_uptime = self.mean_cycle * self.availability
        self.mean_downtime = self.mean_cycle * self.unavailability
