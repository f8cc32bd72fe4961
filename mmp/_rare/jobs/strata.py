"""The strata of repair times, and the first guess at how often each should be drawn."""

from functools import lru_cache

import numpy as np

from mmp._laws.law import Law
from mmp._rare.jobs.rough import steepness
from mmp._rare.jobs.routes import RouteMap
from mmp_kernels.rare.choices import LEAST, UPPER, WIDTH
from mmp_kernels.rare.repairs import STAGES, TRAVEL

_LOWER = np.concatenate([[0], 2.0 ** -np.arange(40, 6, -6), [1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2]])
_UPPER = np.concatenate([[0.5, 0.35], 2.0 ** -np.r_[2:13, 14:33:2, 36:129:4], [0]])
STRATA = np.vstack(
    [
        np.column_stack([_LOWER[:-1], np.diff(_LOWER), np.zeros(_LOWER.size - 1)]),
        np.column_stack([_UPPER[1:], -np.diff(_UPPER), np.ones(_UPPER.size - 1)]),
    ]
)
BEYOND = np.cumsum(STRATA[::-1, WIDTH])[::-1].copy()
_MIDDLES = STRATA[:, LEAST] + STRATA[:, WIDTH] / 2
_ENDS = np.where(STRATA[:, UPPER], np.maximum(STRATA[:, LEAST], 2.0**-130), STRATA[:, LEAST] + STRATA[:, WIDTH])
_MIX = np.array([[0.06, 0.42, 0.48], [0.4, 0.46, 0.1], [0.5, 0.2, 0.26]])
"""By stage, the shares of three laws: the plain one, one that is tilted as for a crew each, and as for one crew."""
_AT_ONCE = 0.25
"""A further share of the plain law, for jobs whose harm may be done as soon as they begin."""
_FLOOR = 0.04
"""The share that is spread evenly over the strata."""


def _quantiles(law: Law, tails: np.ndarray) -> np.ndarray:
    return np.concatenate([law.ppf(tails[: _LOWER.size - 1]), law.isf(tails[_LOWER.size - 1 :])])


@lru_cache(maxsize=512)
def _of_shape(shape: Law) -> np.ndarray:
    return np.array([_quantiles(shape, _MIDDLES), _quantiles(shape, _ENDS)])


def _lengths(law: Law | None) -> np.ndarray:
    """The length of a job in the middle and at the end of each stratum."""
    return _of_shape(law._shape()) * law._scale if law else np.zeros((2, len(STRATA)))


def first_guess(
    route_map: RouteMap, needs: int, end: float, down: float, lasting: float, short: bool
) -> tuple[np.ndarray, np.ndarray]:
    """[row, option] of chances, and [job, stratum] of the longest times.

    A job that must outlast n more failures is worth about its length to the power n. The down time adds the power
    ``down``. A share goes to ``lasting`` until the end, and with ``short`` the shortest jobs are sought too.
    """
    lengths: list[np.ndarray] = []
    facts = []
    for (number, source), count in zip(route_map.sources, np.diff(route_map.jobs).tolist(), strict=True):
        block = route_map.blocks[number]
        lengths += map(_lengths, (source.repair, block.delay, block.block.lead_time)[:count])
        ample = min(2 * needs / block.pace, end)  # longer jobs can hardly do more harm
        travel = max(source.job - source.repair.mean(), 0)
        steep = 1.0 if block.block.hot else steepness(source.life, min(4 * source.job, ample))  # of a spare that is new
        # With travel, either of the two times may be the long one.
        at_once = bool(block.block.switch_failure or block.shock_rate or (block.delay and block.delay.cv()))
        facts += [(ample, block.crews, travel, lasting, steep, at_once)]
        facts += [(ample, block.crews, source.repair.mean(), lasting / 4, steep, at_once)] * (count > TRAVEL)
        facts += [(ample, needs + 1, 0.0, lasting, 0.0, False)] * (count > TRAVEL)  # parts come side by side
    (middles, ends), (ample, crews, travel, dated, steep, at_once) = (
        np.stack(lengths, axis=1),
        np.array(facts).T[..., None],
    )
    useful = (middles < 2 * ample) & (short | (STRATA[:, WIDTH] > 0.01) | (STRATA[:, UPPER] > 0))
    useful = useful & (np.diff(ends, axis=1, prepend=-1) > 1e-3 * ends)
    floor = useful + STRATA[:, WIDTH]
    logs = np.log(np.maximum(np.minimum(middles + travel, ample), 1e-300))[:, None]
    powers = np.arange(needs) + down + 0 * crews
    shared = np.maximum(powers / np.minimum(crews, powers + 1), np.minimum(powers, 1))
    powers = np.stack([0 * powers, shared, np.maximum(np.arange(needs) * steep + down, shared)], axis=-1)
    tilted = np.exp(powers[..., None] * (logs - logs[..., -1:])[:, None] + np.log(STRATA[:, WIDTH]) + 100)
    rows = _MIX @ (tilted / tilted.sum(axis=-1, keepdims=True))
    # Where the harm is done before the job has got anywhere, short jobs count as much as long ones.
    plain = _AT_ONCE * np.maximum(at_once, np.arange(needs) == 0)[..., None, None]
    rows += plain * ((1 - _FLOOR) * STRATA[:, WIDTH] - rows)
    rows += (_FLOOR * floor / floor.sum(axis=1, keepdims=True))[:, None, None]
    dated = np.broadcast_to(dated[..., None, None], (len(rows), needs, STAGES, 1))
    return np.concatenate([rows * (1 - dated), dated], axis=-1).reshape(-1, len(STRATA) + 1), ends
