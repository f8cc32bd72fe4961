"""The long run of independent exponential channels under periodic tests, such as the PFDavg of a safety loop.

A channel is good, failed unseen, or in repair. Between tests it is a Markov chain, and a test moves the unseen failures
into repair. So its chances repeat with the tests. At any instant the channels are independent, which gives the chance
that the whole is down then. That is averaged over the common period of the tests, by Gauss-Legendre quadrature.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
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
from mmp._models.regime import Regime

_GOOD, _UNSEEN, _IN_REPAIR = range(3)
_MOST_DATES, _MOST_UNITS = 500, 64
"""In one common period, and in one block. Beyond them the quadrature takes longer than a simulation."""
_ORDER = 10


class BlockChances(NamedTuple):
    """One block at each instant of the quadrature."""

    states: np.ndarray  # [failed units, instant]
    falls: np.ndarray  # the rate at which it goes down


def _is_instant(repair: Law) -> bool:
    return repair._support()[1] == 0


def is_tested_channels(block: Block) -> bool:
    """Whether some of its failures are hidden, and its units are independent and exponential."""
    # Where one good unit suffices, none is left to stop ageing while the block is down.
    if replace(block, age_when_down=block.age_when_down or block.required == 1).units_interact:
        return False
    return (
        block.units <= _MOST_UNITS
        and any(regime.hidden for regime in block.regimes)
        and all(
            life._rate() and (repair._rate() or _is_instant(repair)) and regime.repaired
            for life, repair, regime in block.kinds
        )
        and not any(regime.endless or regime.duration for regime in block.regimes)
    )


def _instants(spec: PlantSpec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each point of the quadrature: the last date of any test before it, the time since then, and its weight."""
    period = calendar_of(spec, NEW).period * spec.clock.unit
    calendars = {regime.inspections for regime in spec.regimes if regime.hidden and regime.inspections}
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
    return np.repeat(dates, shares.size), np.outer(lengths, shares).ravel(), np.outer(lengths / period, weights).ravel()


def _unit_chances(life: Law, repair: Law, regime: Regime, dates: np.ndarray, since: np.ndarray) -> np.ndarray:
    """[instant, state] of one unit in the long run."""
    rate, found = rate_of(life), _GOOD if _is_instant(repair) else _IN_REPAIR
    generator = np.zeros((3, 3))
    generator[_GOOD, _UNSEEN] = rate * regime.hidden
    if found == _IN_REPAIR:
        generator[_GOOD, _IN_REPAIR], generator[_IN_REPAIR, _GOOD] = rate * (1 - regime.hidden), rate_of(repair)
    generator -= np.diag(generator.sum(axis=1))
    if not (regime.hidden and regime.inspections):
        out = rate * repair.mean()
        return np.tile(np.array([1, 0, out]) / (1 + out), (since.size, 1))
    first, gap = regime.inspections
    test = np.eye(3)[[_GOOD, found, _IN_REPAIR]]
    # Just after a test the unit is good or in repair, and that chain of two states has a stationary law in closed form.
    period = linalg.expm(generator * gap) @ test
    after_a_test = np.array([period[_IN_REPAIR, _GOOD] if found == _IN_REPAIR else 1, 0, period[_GOOD, _IN_REPAIR]])
    phases = (dates - first) % gap
    times, places = np.unique(np.where(phases > gap * (1 - 1e-9), 0, phases) + since, return_inverse=True)
    return (after_a_test / after_a_test.sum() @ linalg.expm(generator * times[:, None, None]))[places].clip(0)


def _block_chances(block: Block, dates: np.ndarray, since: np.ndarray) -> BlockChances:
    chances = {kind: _unit_chances(*kind, dates, since) for kind in block.kinds}
    states, rates = np.zeros((2, block.units + 1, since.size))  # ``rates`` are of moves from each state to the next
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
        dates, since, weights = _instants(spec)
        down, falls = np.zeros((2, len(spec.blocks), since.size))
        for number, (block, balance) in enumerate(zip(spec.blocks, balances, strict=True)):
            if balance is None:
                states, falls[number] = _block_chances(block, dates, since)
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
