"""What the sampling is steered by, and what a pilot run learns. No value in a ``Policy`` can bias an estimate.

Everything that can be chosen has a *place*. A pilot run logs the places on the way to each path, and credits them with
the path's *score*, which is a mix of its failures and its down time. The first places are the *cells*: a hash table of
the situations that excursions have met.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.streams import moved, word_at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record

EVEN, BEFORE_END, AFTER_RENEWAL, NATURAL, OTHERWISE, WAYS = range(6)
"""The *ways* in which a source begins excursions, and their number. The first three force a failure.

- ``EVEN``: at a constant rate.
- ``BEFORE_END``: shortly before the time asked for.
- ``AFTER_RENEWAL``: shortly after a unit's life has ended.
- ``NATURAL``: at a failure that the plain path has by itself.
- ``OTHERWISE``: at any other event of the plain path that may end a quiet spell.
"""
SHORTEST, LONGEST = range(2)
"""Columns of ``Policy.lags``: the range of the distances from a date at which failures are forced."""
WORTH, TRUST = range(2)
"""Columns of ``Policy.cells``.

- ``WORTH``: the branches that one unit of *flux* deserves, which is a path's weight times its rough chance to go on to
  a failure.
- ``TRUST``: the share of the branching that follows this learnt rule, and not the balanced one.
"""
CREDIT, CREDIT_SQUARED, FLUX, VISITS, PILOT_COLUMNS = range(5)
"""Columns of ``PilotSums.sums``, and their number.

- ``CREDIT``, ``CREDIT_SQUARED``: the sums of the scores that came after this choice, and of their squares.
- ``FLUX``, ``VISITS``: the sum of the flux over the visits, and their number. For a member, the flux is 1 if its route
  was quiet. For a way, it is 1 if its source was ageing.
"""
_PROBES = 8
"""So many successive cells of the hash table are searched for a key."""


class Policy(NamedTuple):
    rates: np.ndarray  # [source, way]: excursions for each unit of time, each date or each event
    lags: np.ndarray  # [source, way, column]: how near to a date
    repairs: np.ndarray  # [row, option]: see ``repairs``
    lengths: np.ndarray  # [job, stratum]: the longest in each
    strata: np.ndarray  # [stratum, column], from the shortest to the longest
    beyond: np.ndarray  # the probability of each stratum and all later ones
    keys: np.ndarray  # of the cells; 0 for one that is free
    cells: np.ndarray  # [cell, column]; without rows until something has been learnt
    needs: int  # states that need this many failures or more share a row of ``repairs``
    per_failure: float  # the score of one failure
    per_down_time: float  # the score of one unit of down time
    repair_place: int  # the first place of the options of ``repairs``
    rate_place: int  # the first place of the entries of ``rates``
    member_place: int  # the first place of the routes' members


class PilotSums(NamedTuple):
    """What a pilot run learns. Outside a pilot run, these arrays have no entries."""

    log: np.ndarray  # the places of the choices that led to the path under way
    sums: np.ndarray  # [place, column]


@inline
def mixed(key: int, part: int) -> int:
    """A hash of ``key`` and ``part``. It is never 0, which marks a free cell."""
    return word_at(moved(key, part)) | 1


@inline
def count_visit(pilot_sums: PilotSums, place: int, flux: float) -> None:
    if pilot_sums.log.size:
        pilot_sums.sums[np.uint64(place), FLUX] += flux
        pilot_sums.sums[np.uint64(place), VISITS] += 1


@outline
def find_cell(policy: Policy, pilot_sums: PilotSums, key: int, flux: float) -> int:
    """The cell with this key, or -1. A pilot run makes it if need be, and counts the visit."""
    never_inline()
    for probe in range(_PROBES):
        cell = ((key >> 8) + probe) & (policy.keys.size - 1)
        if pilot_sums.log.size and not peek(policy.keys, cell):
            policy.keys[np.uint64(cell)] = key
        if peek(policy.keys, cell) == key:
            count_visit(pilot_sums, cell, flux)
            return cell
        if not peek(policy.keys, cell):
            break
    return -1


@inline
def note(pilot_sums: PilotSums, path: Record, place: int) -> None:
    """Log a choice. Those beyond the log's size go without credit, which only the tuning feels."""
    if path.logged < pilot_sums.log.size and place >= 0:
        pilot_sums.log[np.uint64(path.logged)] = place
        path.logged += 1


@inline
def credit(pilot_sums: PilotSums, path: Record, score: float) -> None:
    """Add a score to every choice that led to the path."""
    for entry in range(path.logged):
        place = np.uint64(peek(pilot_sums.log, entry))
        pilot_sums.sums[place, CREDIT] += score
        pilot_sums.sums[place, CREDIT_SQUARED] += score * score


@inline
def _bounds(policy: Policy, source: int, way: int) -> tuple[float, float]:
    return policy.lags[np.uint64(source), way, SHORTEST], policy.lags[np.uint64(source), way, LONGEST]


@inline
def lag_density(policy: Policy, source: int, way: int, lag: float) -> float:
    """The density of a forced failure's distance from its date.

    It is flat up to the shortest lag, falls as 1 / lag up to the longest, and as 1 / lag**2 beyond.
    """
    short, long = _bounds(policy, source, way)
    return (long - short) / ((lag + short) * (lag + long) * math.log(long / short)) if 0 <= lag < np.inf else 0.0


@outline
def share_within(policy: Policy, source: int, way: int, lag: float) -> float:
    """The integral of ``lag_density``."""
    never_inline()
    short, long = _bounds(policy, source, way)
    return math.log1p(lag / (lag + long) * (long / short - 1)) / math.log(long / short) if lag > 0 else 0.0


@outline
def lag_at(policy: Policy, source: int, way: int, share: float) -> float:
    """The inverse of ``share_within``."""
    never_inline()
    short, long = _bounds(policy, source, way)
    part = math.expm1(share * math.log(long / short)) / (long / short - 1)
    return long * part / (1 - part) if part < 1 else np.inf
