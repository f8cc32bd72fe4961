"""The policy of ``mmp_kernels.rare.policy``: a balanced first guess, and learning from pilot runs.

Each table moves toward its options' shares of the estimate, which is the cross-entropy method, but keeps a floor
that no pilot can lower. A route that the pilots missed is therefore still sampled, and shows as an outsize weight.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp_kernels.rare.policy import (
    CELL_BITS,
    DEPTHS,
    DIRECT,
    DOWN_CREDIT,
    FAILURE_CREDIT,
    FINAL,
    FLUX,
    INDIRECT,
    UPPER,
    WIDTH,
    Policy,
)
from mmp_kernels.rare.pushes import STRENGTHS
from mmp_kernels.rare.roots import DELAY_BITS, DELAY_OCTAVES

_WORTH, _REPAIRS, _ROOTS, _PICKS, _DELAYS, _PUSHES = range(6)
"""The tables of a policy, in the order of their places."""
_LOWER_EDGES = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2])
_SHORT_EDGES = 2.0 ** -np.arange(43, 4, -3)
"""Further lower edges, for a long repair that must overtake a short one."""
_UPPER_EDGES = 2.0 ** -np.concatenate([np.arange(1, 8), np.arange(8, 32, 2), np.arange(32, 129, 4)])
_MOST_KINDS, _PATTERN_BITS = 32, 6
"""Unlike units beyond these counts share their rows and their cells."""

# The floors. Each costs about its share of the work, and bounds the weights by about its inverse.
_DIRECT_FLOOR, _INDIRECT_FLOOR = 0.15, 0.03
"""Of the branches at one depth, the shares that are spread evenly over its cells."""
_EARLIER_FLOOR = 0.5
"""Where only the state at the end counts, a further share for the cells whose windows close before then."""
_DATES_FLOOR = 1.0
"""And one for going on after a window, where an inspection or a replacement may close it while the outages last."""
_REPAIR_FLOOR, _ROOT_FLOOR, _PICK_FLOOR, _DELAY_FLOOR, _PUSH_FLOOR = 0.1, 0.2, 0.3, 0.25, 0.3
_LEAST_ODDS, _MOST_ODDS = 0.04, 20.0
"""Of a root's being forced and not natural."""
_ORDER_FLOOR = 0.3
"""In place of the floors of repairs and of forced roots, where the flows between orders matter too."""
_REACH_SHARE, _REACH_OCTAVES = 0.6, 0.8
"""The share of roots that come earlier than the pilots' did, and the octaves of time left in which they halve."""
_PATIENCE = 2.0
"""In mean windows: see ``Policy.patience``."""
_MOST_FORCED = 4096
"""Roots in one window, which bounds the time between two returns to Python."""
_CONVINCING = 100
"""A pilot with this effective sample size is trusted by half."""
_DOWN_WEIGHT = 0.5
"""How much the down time counts beside the failures, which ``rtol`` is about."""


def _strata(spec: PlantSpec, kinds: int, failures: int, ordered: bool) -> np.ndarray:
    """Each kind's strata end where longer repairs can hardly do more harm. Those beyond have no width."""
    ample = 2 * failures * max(max(law.mean() for law in block.lives) / block.ageing for block in spec.blocks)
    repairs = [repair for block in spec.blocks for _, repair, _ in block.each_unit]
    depths = {}
    for law in set(repairs):
        tail = law.isf(_UPPER_EDGES)
        depths[law] = int(((tail < ample) & (tail < law._support()[1] * (1 - 1e-3))).sum()) + 1
    deepest = [max((depths[law] for law in set(repairs[kind::kinds])), default=1) for kind in range(kinds)]
    below = np.insert(_LOWER_EDGES, 1, _SHORT_EDGES) if ordered else _LOWER_EDGES
    lower = np.column_stack([below[:-1], np.diff(below), np.zeros(below.size - 1)])
    strata = []
    for depth in deepest:
        above = np.append(_UPPER_EDGES * (np.arange(_UPPER_EDGES.size) < depth), 0)[: max(deepest) + 1]
        strata.append(np.vstack([lower, np.column_stack([above[1:], -np.diff(above), np.ones(above.size - 1)])]))
    return np.array(strata)


def _delay_edges(longest: float) -> np.ndarray:
    steps = (1023 << DELAY_BITS) - np.arange(DELAY_OCTAVES << DELAY_BITS, -1, -1)
    return np.append(0, longest * (steps << (52 - DELAY_BITS)).view(float))


def _shares(rows: np.ndarray) -> np.ndarray:
    """Each row over its sum, or zeros."""
    sums = rows.sum(axis=-1, keepdims=True)
    return rows / np.where(sums > 0, sums, 1)


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.minimum(np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom > 0), 1e300)


def _cumulative(rows: np.ndarray) -> np.ndarray:
    sums = np.cumsum(np.pad(np.atleast_2d(rows), ((0, 0), (1, 0))), axis=1)
    return sums / sums[:, -1:]


def _toward(learnt: np.ndarray, guess: np.ndarray, trust: float) -> np.ndarray:
    """The shares of ``learnt`` as far as they are trusted; ``guess`` for the rest, and where nothing was learnt."""
    return _shares(trust * _shares(learnt) + (1 - trust + 1e-9) * guess)


def _reaching_back(credit: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The shares of roots by the time left, from the pilots' ``credit``.

    An outage that began long before the end seldom lasts until then, so a pilot tends to miss those, though they add
    up. Whether one lasts is a toss, for which the best density is the root of the credit's. A tail then reaches on.
    """
    seen = _shares(np.sqrt(credit * np.diff(edges)))
    fading = 0.5 ** (np.arange(seen.size) / (_REACH_OCTAVES * (1 << DELAY_BITS)))
    return (1 - _REACH_SHARE) * seen + _REACH_SHARE * _shares(np.convolve(seen, fading)[: seen.size])


class Scope(NamedTuple):
    """What a policy is for."""

    usual: int
    causes: int
    failures: int  # the fewest that take a sound system down
    longest: float  # of the delays of roots
    ordered: bool  # whether the flows between orders are wanted
    at_end: bool  # whether all that counts is the state at the end


class Tuner:
    """Holds ``policy`` and ``pushes``, the chances of the strengths. A path can afford ``budget`` roots."""

    def __init__(self, spec: PlantSpec, scope: Scope, windows: float, budget: float) -> None:
        usual, causes, failures, longest, ordered, self._at_end = scope
        like = len(spec.blocks) == len(spec.blocks[0].kinds) == 1 and causes == spec.states - 1
        kinds = 1 if like else min(causes, _MOST_KINDS)
        mask = 0 if len(spec.blocks) == len(spec.blocks[0].kinds) == 1 else (1 << min(kinds, _PATTERN_BITS)) - 1
        self._depths = min(failures, DEPTHS)
        self._has_dates = any(care.calendars or care.replacement for care in spec.cares)
        self.budget = budget
        strata, edges = _strata(spec, kinds, failures, ordered), _delay_edges(longest)
        worth = np.full(((self._depths * (mask + 1)) << CELL_BITS, 2), -1.0)

        by_row = np.tile(np.repeat(strata, 2, axis=0), (self._depths, 1, 1))
        plain = by_row[..., WIDTH]
        broad = _shares(1.0 * (plain > 0))
        self._first_repairs = (plain + _shares(plain**0.25) + broad) / 3  # from no tail to the whole of it
        self._repair_floor = min(_REPAIR_FLOOR, 0.5 / failures)  # paid for at every depth
        self._safe_repairs = 0.7 * plain + 0.3 * broad
        self._least_odds = _LEAST_ODDS
        if ordered:  # the flows between orders need routes that do not lead to failure
            self._repair_floor = self._least_odds = _ORDER_FLOOR
            self._safe_repairs = (self._safe_repairs + _shares(1 - by_row[..., UPPER])) / 2
        recent = np.arange(edges.size - 1) >= edges.size - 1 - (8 << DELAY_BITS)
        self._first_delays = _shares(_shares(np.ones(edges.size - 1)) + _shares(recent * 1.0) + _shares(np.diff(edges)))
        self._odds = np.ones(2)  # of the first window, and of all others
        self.pushes = _cumulative(np.ones(STRENGTHS.size))

        roots = np.tile([min(budget / windows / 2, 1.0), 1.0], (1 + kinds, 1))
        roots[0, 0] = 1.0
        roots = self._roots_at_end(roots) if self._at_end else roots
        sizes = worth.size, self._first_repairs.size, roots.size, 2 * kinds, edges.size - 1, STRENGTHS.size
        self._ends = np.cumsum(sizes)
        self.places = int(self._ends[-1])
        self._totals = np.zeros((3, self.places))
        self._paths = 0.0
        self.policy = Policy(
            usual,
            kinds,
            mask,
            failures,
            1.0,
            _PATIENCE * longest / windows if self._at_end else math.inf,
            worth,
            strata,
            _cumulative(self._first_repairs),
            roots,
            np.ones(2 * kinds),
            _cumulative(self._first_delays),
            edges,
            *self._ends[:-1].tolist(),
        )

    def learn(self, sums: np.ndarray, paths: int, size: float) -> None:
        """From the ``Ledger.sums`` of a pilot of ``paths`` with the effective sample size ``size``."""
        # Flux and credit estimate the same things under any policy, so the pilots before count too, at half weight.
        self._totals = self._totals / 2 + sums
        self._paths = self._paths / 2 + paths
        trust = size / (size + _CONVINCING)
        flux = np.split(self._totals[FLUX] / self._paths, self._ends[:-1])
        credit = np.split(self._credit(self._totals), self._ends[:-1])
        _, _, roots, picks, delays, _ = np.split(self._credit(sums), self._ends[:-1])
        pick_flux = np.split(sums[FLUX], self._ends[:-1])[_PICKS]

        # With uneven roots, most excursions are better cut short; this balances their cost against their variance.
        windows = flux[_ROOTS][::2].sum()
        tried = self.budget if self._at_end else min(self.budget, max(windows, 1.0) * (1 + self._odds[1]))
        branches = 1.5 * math.sqrt(tried * min(max(size / paths, tried / 100), tried))
        repairs = self._repairs(flux[_REPAIRS], credit[_REPAIRS], trust)
        smooth = np.convolve(delays, [1, 2, 3, 2, 1], "same")
        smooth = _reaching_back(smooth, self.policy.edges) if self._at_end else smooth
        wanted_picks = _shares(self.policy.picks * _quotient(picks, pick_flux))
        self.policy = self.policy._replace(
            worth=self._worth(flux[_WORTH], credit[_WORTH], trust) * branches,
            repairs=_cumulative((1 - self._repair_floor) * repairs + self._repair_floor * self._safe_repairs),
            roots=self._roots(flux[_ROOTS], credit[_ROOTS], roots, trust),
            picks=_toward(wanted_picks, _shares(np.ones(picks.size)), (1 - _PICK_FLOOR) * math.sqrt(trust)),
            delays=_cumulative(_toward(smooth, self._first_delays, (1 - _DELAY_FLOOR) * math.sqrt(trust))),
        )
        even = _shares(np.ones(STRENGTHS.size))
        self.pushes = _cumulative(_toward(credit[_PUSHES], even, (1 - _PUSH_FLOOR) * math.sqrt(trust)))

    def _credit(self, sums: np.ndarray) -> np.ndarray:
        """Each place's share of the estimates."""
        roots = slice(self.policy.root_place, self.policy.pick_place)
        failures, down = (
            _quotient(sums[row], np.full(self.places, sums[row, roots].sum())) for row in (FAILURE_CREDIT, DOWN_CREDIT)
        )
        return (failures + _DOWN_WEIGHT * down) / (1 + _DOWN_WEIGHT * down.any())

    def _worth(self, flux: np.ndarray, credit: np.ndarray, trust: float) -> np.ndarray:
        """The branches that a unit of flux deserves in each cell, of one that stands for the whole estimate."""
        flux = flux.reshape(self._depths, -1, 2)
        credit = credit.reshape(self._depths, -1, 2)
        floors = np.zeros(2)
        floors[[DIRECT, INDIRECT]] = _DIRECT_FLOOR + (1 - _DIRECT_FLOOR) * (1 - trust) ** 2, _INDIRECT_FLOOR
        even = floors * (flux > 0) / np.maximum((flux > 0).sum(axis=1, keepdims=True), 1)
        if self._at_end:
            earlier = (flux[..., DIRECT] > 0) & (np.arange(flux.shape[1]) & FINAL == 0)
            even[..., DIRECT] += _EARLIER_FLOOR * _shares(1.0 * earlier)
            even[..., INDIRECT] += _DATES_FLOOR * self._has_dates * _shares(1.0 * (flux[..., INDIRECT] > 0))
        worth = _quotient((1 - _DIRECT_FLOOR) * credit + even, flux)
        return np.where(flux[..., [INDIRECT]] > 0, worth, -1.0).reshape(-1, 2)

    def _repairs(self, flux: np.ndarray, credit: np.ndarray, trust: float) -> np.ndarray:
        """Until failures are many, the potential that a stratum leads to says more about it than they do."""
        flux = flux.reshape(self._first_repairs.shape)
        credit = credit.reshape(self._first_repairs.shape)
        guess = _toward(flux, self._first_repairs, 0.6)
        # A row that carries little of the estimate has seen few of the failures.
        size = _CONVINCING * trust / (1 - trust) * np.minimum(credit.sum(axis=1, keepdims=True), 1)
        known = size / (size + _CONVINCING)
        return _shares(known * _shares(credit) + (1 - known) * guess)

    def _roots_at_end(self, roots: np.ndarray) -> np.ndarray:
        """The windows then share one set of tries, by where they lie."""
        return np.tile([1.0, min(self.budget, _MOST_FORCED)], (len(roots), 1))

    def _roots(self, flux: np.ndarray, credit: np.ndarray, latest: np.ndarray, trust: float) -> np.ndarray:
        if self._at_end:
            return self._roots_at_end(self.policy.roots)
        windows = flux[::2]
        credit = credit.reshape(-1, 2).sum(axis=1)
        latest = latest.reshape(-1, 2)
        even = (_shares(windows) + _shares(1.0 * (windows > 0))) / 2
        wanted = _quotient(self.budget * _toward(credit, even, (1 - _ROOT_FLOOR) * math.sqrt(trust)), windows)
        wanted[windows == 0] = 2.0

        # Forced roots are raised or lowered by what one of them yields beside a natural one.
        for group, cells in enumerate((slice(0, 1), slice(1, None))):
            natural, forced = latest[cells].sum(axis=0)
            if natural + forced > 0:
                tries = np.average(self.policy.roots[cells, 1], weights=windows[cells] + 1e-9)
                gain = forced / tries / natural if natural else math.inf
                odds = min(tries, _MOST_ODDS) * np.clip(gain, 0.25, 2.5) ** 2
                self._odds[group] = np.clip(odds, self._least_odds, _MOST_ODDS)
        odds = self._odds[np.minimum(np.arange(windows.size), 1)]
        treated = np.minimum(wanted / (1 + odds), 1.0)
        return np.column_stack([treated, np.minimum(wanted * odds / (1 + odds) / treated, _MOST_FORCED)])
