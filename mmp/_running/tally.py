"""The totals of finished chunks, which is what the driver merges and the estimators read."""

from dataclasses import dataclass, field

import numpy as np

from mmp_kernels.tally import BINS, COARSE_BINS, COARSE_BITS, COUNT, GROUPS, QUEUE, STATES, STEP_BINS, Tallies
from mmp_kernels.tools.lanes import WIDTH, aligned

MOST_GROUPED_TIMES = 1024
"""With more ``times`` than this, their counts are not kept by group."""
_NO_BINS, _NO_STEPS = np.zeros((2, 0), np.uint32), np.zeros(0, np.uint32)
_NOT_KEPT = np.zeros((3, 0))


@dataclass
class Tally:
    paths: int
    """Finished cycles or runs."""
    events: int
    """Work done, in transitions of the scalar kernel or their equal in time."""
    sums: np.ndarray
    """Totals as [row, group]. Groups of paths are independent, so their spread gives the error."""
    counts: dict[str, np.ndarray] = field(default_factory=dict)
    """Integer totals. Their first axes may differ in length from chunk to chunk."""
    kept: list[np.ndarray] = field(default_factory=list)
    unfinished: list[float] = field(default_factory=list)
    """The ages of the cycles or runs that ``max_time`` cut short."""
    cut: bool = False
    """Whether the budget ran out before the run had its count or its precision."""
    squares: np.ndarray | None = None
    """Further real totals, not kept by group."""
    reals: dict[str, np.ndarray] = field(default_factory=dict)
    """Real totals that only some jobs have."""
    settling: int = 0
    """The part of ``events`` that went into warm-ups."""
    unsettled: bool = False
    """Whether it holds what a path did in a warm-up that was broken off."""

    def add(self, other: "Tally") -> None:
        self.paths += other.paths
        self.events += other.events
        self.settling += other.settling
        self.sums += other.sums
        self.kept += other.kept
        self.unfinished += other.unfinished
        self.cut |= other.cut
        self.unsettled |= other.unsettled
        if self.squares is not None:
            self.squares += other.squares
        for name, reals in other.reals.items():
            self.reals[name] += reals
        for name, counts in other.counts.items():
            total = self.counts[name].astype(np.int64, copy=False)
            if len(total) < len(counts):
                total, counts = counts.astype(np.int64), total
            total[: len(counts)] += counts
            self.counts[name] = total


def empty_tallies(states: int, times: np.ndarray, curves: bool, keep: int) -> Tallies:
    """The arrays that a kernel fills for one chunk."""
    size = (STATES + 2 * states) * GROUPS
    work = aligned(size + 6 * (QUEUE + WIDTH))
    queues = work[size:].reshape(6, -1)
    groups = GROUPS if times.size <= MOST_GROUPED_TIMES else 1
    return Tallies(
        work[:size].reshape(-1, GROUPS),
        np.zeros((2, BINS), np.uint32) if curves else _NO_BINS,
        np.zeros(STEP_BINS, np.uint32) if curves else _NO_STEPS,
        times,
        np.zeros((2, times.size + 1, groups), np.uint32),
        np.full((3, keep), np.nan) if keep else _NOT_KEPT,
        queues[:2],
        queues[2:].view(np.int64),
    )


def collect(tallies: Tallies, paths: int, events: int, longest: int, unfinished: list[float]) -> Tally:
    """A kernel's arrays as a ``Tally``. No cycle had more than ``longest`` steps. The queues are let go."""
    counts = {"bins": tallies.bins, "steps": tallies.step_counts[: longest + 1], "times": tallies.time_counts}
    kept = [tallies.kept] if tallies.kept.size else []
    if kept and paths < tallies.kept.shape[1]:
        kept = [tallies.kept[:, ~np.isnan(tallies.kept[0])]]
    return Tally(paths, events, tallies.sums.copy(), counts, kept, unfinished)


def _add_moments(tally: Tally, sizes: np.ndarray, hits: dict[str, np.ndarray]) -> None:
    """Record what ``effective_trials`` needs, from each replication's cycles and, on the last axis, its hits."""
    for name, own in hits.items():
        tally.counts[f"{name}_moments"] = np.stack(
            [own.sum(axis=-1), np.einsum("...i,...i", own, own), own @ sizes], axis=-1
        )
    tally.counts["replications"] = np.array([np.count_nonzero(sizes), sizes @ sizes], np.int64)


def add_replication_moments(tally: Tally) -> None:
    """For a chunk that is one replication."""
    counts = tally.counts
    ends = np.minimum(np.arange(1, COARSE_BINS + 1) << COARSE_BITS, BINS) - 1 if counts["bins"].size else []
    hits = {
        "bins": np.cumsum(counts["bins"], axis=1, dtype=np.int64)[:, ends],
        "times": np.cumsum(counts["times"].sum(axis=2), axis=1, dtype=np.int64),
        "steps": counts["steps"].astype(np.int64),
    }
    _add_moments(tally, np.array([tally.paths]), {name: own[..., None] for name, own in hits.items()})


def add_lane_moments(tally: Tally, by_lane: np.ndarray) -> None:
    """For a replication in each lane. ``by_lane`` is [up time, cycle length or steps; coarse bin; lane]."""
    hits = {}
    if by_lane.size:
        # Only the bins in use are read. The last of the steps stands for all further ones.
        used = np.flatnonzero(tally.counts["bins"].any(axis=0)) >> COARSE_BITS
        first, last = used[[0, -1]] if used.size else (0, 0)
        steps = by_lane[-1, : min(len(tally.counts["steps"]), COARSE_BINS - 1)]
        hits["bins"] = np.cumsum(by_lane[:-1, first : last + 1], axis=1, dtype=np.int64)
        hits["steps"] = steps.astype(np.int64)
    if (times := tally.counts["times"]).shape[1] > 1 and times.shape[2] == GROUPS:
        hits["times"] = np.cumsum(times, axis=1, dtype=np.int64)
    _add_moments(tally, tally.sums[COUNT].astype(np.int64), hits)
    if by_lane.size:
        moments = np.zeros((2, COARSE_BINS, 3), np.int64)
        moments[:, first : last + 1] = tally.counts["bins_moments"]
        moments[:, last + 1 :] = moments[:, [last]]
        tally.counts["bins_moments"] = moments
