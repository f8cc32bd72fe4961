"""What the sampling is steered by, and what a pilot run learns. No value in a ``Policy`` can bias an estimate.

Everything that can be chosen has a *place*. A pilot run logs the places on the way to each path, and credits them with
the path's *score*, which is a mix of its failures and its down time. The first places are the *cells*: a hash table of
the situations that excursions have met.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.sampling.streams import moved, word_at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

EVEN, BEFORE_END, BEFORE_OUTAGE, AFTER_RENEWAL, NATURAL, PLANNED, AT_START, WAYS = range(8)
"""The ways in which a source begins excursions. The first four force a failure: at an even rate, or near a date. The
others take up what the plain path does by itself: a failure, any other event, or a start with units out."""
SHORTEST, LONGEST = range(2)
"""Columns of ``Policy.lags``."""
WORTH, TRUST = range(2)
"""Columns of ``Policy.cells``: the branches that one unit of flux deserves, and the share that goes by this."""
CREDIT, CREDIT_SQUARED, FLUX, VISITS, PILOT_COLUMNS = range(5)
"""Columns of ``PilotSums.sums``, and how many they are. The flux of a member is how often its route was quiet, and that
of a way how often its source was ageing."""
_PROBES = 8


class Policy(NamedTuple):
    rates: np.ndarray  # [source, way]: excursions for each unit of time, each date, each event or each start
    lags: np.ndarray  # [source, way, column]: how near to a date
    repairs: np.ndarray  # [row, option]: see ``repairs``
    lengths: np.ndarray  # [job, stratum]: the longest in each
    strata: np.ndarray  # [stratum, column], from the shortest to the longest
    beyond: np.ndarray  # the probability of each stratum and all later ones
    keys: np.ndarray  # of the cells; 0 for one that is free
    cells: np.ndarray  # [cell, column]; without rows until something has been learnt
    needs: int  # states that need this many failures or more share a row of ``repairs``
    per_failure: float  # of the score
    per_down_time: float
    repair_place: int  # where the places of these tables begin
    rate_place: int
    member_place: int


class PilotSums(NamedTuple):
    """Outside a pilot run, these have no entries."""

    log: np.ndarray
    sums: np.ndarray  # [place, column]


@inline
def mixed(key: int, part: int) -> int:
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
def note(pilot_sums: PilotSums, path: Any, place: int) -> None:
    """Log a choice. Those beyond the log's size go without credit, which only the tuning feels."""
    if path.logged < pilot_sums.log.size and place >= 0:
        pilot_sums.log[np.uint64(path.logged)] = place
        path.logged += 1


@inline
def credit(pilot_sums: PilotSums, path: Any, score: float) -> None:
    for entry in range(path.logged):
        place = np.uint64(peek(pilot_sums.log, entry))
        pilot_sums.sums[place, CREDIT] += score
        pilot_sums.sums[place, CREDIT_SQUARED] += score * score


@inline
def _bounds(policy: Policy, source: int, way: int) -> tuple[float, float]:
    return policy.lags[np.uint64(source), way, SHORTEST], policy.lags[np.uint64(source), way, LONGEST]


@inline
def lag_density(policy: Policy, source: int, way: int, lag: float) -> float:
    """Of the distance from a date. It is flat up to the shortest lag, even in the logarithm up to the longest, and then
    falls as the square."""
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
