"""The long run of a plant of independent blocks, put together from the blocks' own runs.

Every figure is an array: its value, and then that value moved by each group's share of the error. So errors pass
through the formulas with the values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmp._models.decisions import Diagram
from mmp._models.plant_spec import PlantSpec
from mmp._rare.results.long_run import RareLongRun
from mmp._results.estimate import Estimate
from mmp._results.long_run import LongRun
from mmp._running.tally import Tally
from mmp_kernels import tally as kept
from mmp_kernels.rare import sums as rare
from mmp_kernels.tally import GROUPS

_AMPLE = 1e100
"""A simulated time so long that one more event in it makes no difference."""
BlockRun = LongRun | RareLongRun


class Figures(NamedTuple):
    """The long-run figures of one block. Rates are by the plant's unit of time."""

    down: np.ndarray
    falls: np.ndarray
    steps: np.ndarray  # the rate of repairs that end while it is up
    states: np.ndarray
    busy: np.ndarray
    queued: np.ndarray
    jobs: np.ndarray
    cost: np.ndarray
    stock: np.ndarray  # the totals of its stock in a unit of time, as ``tally.STOCK_COLUMNS``

    def without_errors(self) -> "Figures":
        return Figures(*(x[..., :1] + np.zeros(GROUPS + 1) for x in self))


def _varied(figure: Estimate) -> np.ndarray:
    """The groups' shares are stretched to the whole standard error, which may allow for what the run has not met."""
    influence = np.full(GROUPS, np.nan) if figure._influence is None else figure._influence
    size, error = np.linalg.norm(influence, axis=-1, keepdims=True), np.asarray(figure.stderr)[..., None]
    with np.errstate(all="ignore"):
        influence = np.where((size > 0) & (size < error) & (error < np.inf), influence / size * error, influence)
    return np.asarray(figure.value)[..., None] + np.insert(influence, 0, 0, axis=-1)


def figures_of(run: BlockRun, unit: float) -> Figures:
    """A block's figures, from the result of simulating it alone."""
    spec, states, falls = run._spec, _varied(run.state_probabilities), unit / _varied(run.mean_cycle)
    assert isinstance(spec, PlantSpec)
    stock = np.zeros((kept.STOCK_COLUMNS, GROUPS + 1))
    if spec.shelves:
        stock = _varied(run._plant_figures("stocks").stock_rates())
        stock[[kept.DEMANDS, kept.UNMET]] *= unit / spec.clock.unit
    if spec.simple:  # and its units are alike
        failed = np.arange(len(states))
        busy, queued = np.minimum(failed, spec.block.crews) @ states, np.maximum(failed - spec.block.crews, 0) @ states
        jobs, cost = busy * unit / spec.block.repairs[0].mean(), 0 * busy
    else:
        busy, queued, jobs, cost = _varied(run._plant_figures("crews").rates())
        jobs, cost = (x * unit / spec.clock.unit for x in (jobs, cost))
    return Figures(
        _varied(run.unavailability), falls, falls * _varied(run.mean_steps), states, busy, queued, jobs, cost, stock
    )


def _states(blocks: Sequence[Figures], size: int) -> np.ndarray:
    states = np.ones((1, GROUPS + 1))
    for block in blocks:
        states = np.column_stack([np.convolve(*both) for both in zip(states.T, block.states.T, strict=True)])
        states = states[: np.flatnonzero(states[:, 0])[-1] + 1]
    return np.pad(states, ((0, size - len(states)), (0, 0)))


def _as_sums(figures: np.ndarray) -> np.ndarray:
    """By group, numbers whose mean is the value and whose spread gives its error."""
    errors = figures[..., 1:] - figures[..., :1]
    return figures[..., :1] + GROUPS * (errors - errors.mean(axis=-1, keepdims=True))


def put_together(
    spec: PlantSpec, seed: int, diagram: Diagram, blocks: Sequence[Figures], runs: Sequence[BlockRun]
) -> RareLongRun:
    down, gaps = diagram.down_and_importance(np.array([block.down for block in blocks]))
    own = Figures(*(np.array(x) for x in zip(*(block._replace(states=block.down) for block in blocks), strict=True)))
    if_up, if_down = down - own.down * gaps, down + (1 - own.down) * gaps
    rows = np.zeros((rare.REST, GROUPS + 1))
    rows[rare.DOWN], rows[rare.FAILURES] = down, (own.falls * gaps).sum(axis=0)
    rows[rare.STEPS] = (own.steps * (1 - if_up) + (own.jobs - own.steps) * (1 - if_down)).sum(axis=0)
    states = _states(blocks, spec.states)

    by_block = np.zeros((len(blocks), kept.BLOCK_COLUMNS, GROUPS + 1))
    by_block[:, kept.BLOCK_DOWN], by_block[:, kept.BOTH_DOWN] = own.down * (1 - if_down), own.down * if_down
    by_block[:, kept.FALLS], by_block[:, kept.SET_OFF] = own.falls, own.falls * gaps
    for number, pool in enumerate(spec.layout.pools):
        for column, figure in ((kept.BUSY, own.busy), (kept.QUEUED, own.queued), (kept.JOBS, own.jobs)):
            by_block[number, column] = figure[list(pool.blocks)].sum(axis=0)
    totals = np.zeros((2, GROUPS + 1))
    totals[kept.COST] = own.cost.sum(axis=0)
    totals[kept.COST] += down * spec.clock.unit * (spec.layout.costs.downtime if spec.layout.costs else 0.0)

    moments = np.zeros(rare.MOMENTS)
    with np.errstate(all="ignore"):
        variance = ((rows[rare.FAILURES] / rows[rare.FAILURES, 0] - 1) ** 2).sum()
    moments[[rare.FIRST_POWER, rare.SQUARES]] = 1 / max(variance, 1e-12)
    # The tables allow for one event more in the time that was watched. Only rewards kept on plain paths need that.
    watched = [run._plant_figures("crews").time / spec.clock.unit for run in runs if not run._spec.simple]
    length = min(watched, default=_AMPLE) / GROUPS
    by_stock = [own.stock[shelf.blocks[0]] for shelf in spec.shelves]
    sums, rewards = (length * _as_sums(np.vstack(x)) for x in ([rows, states], [*by_block, *by_stock, totals]))
    sums[rare.PATHS] = 1
    paths, cut = sum(run._tally.paths for run in runs), any(run._tally.cut for run in runs)
    tally = Tally(paths, 0, sums, cut=cut, squares=moments, reals={"rewards": rewards})
    return RareLongRun(spec, seed, tally, np.empty(0), length, int(states[:, 0].argmax()))
