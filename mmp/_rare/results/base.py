"""What accelerated results share. They have the plain results' names, and explain the figures that they lack."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mmp._caching import cached_property
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.diagnostics import effective_size
from mmp._results.result import Result
from mmp._running.tally import Tally
from mmp_kernels import tally as kept


def plain_only(name: str, what: str = "", remedy: str = "") -> property:
    """A property for a figure that only a plain run gives. ``what`` and ``remedy`` go into the error if there is
    none."""
    return property(lambda self: getattr(self._plain_for(what or name, remedy), name))


def as_plain(spec: PlantSpec, weighted: Tally, up: np.ndarray, down: np.ndarray) -> Tally:
    """The rewards of weighted paths, laid out as those of plain ones."""
    rows = weighted.reals["rewards"]
    stocks_at = len(spec.blocks) * kept.BLOCK_COLUMNS
    by_block = rows[:stocks_at].reshape(len(spec.blocks), kept.BLOCK_COLUMNS, -1).transpose(0, 2, 1).copy()
    by_block[..., kept.BLOCK_DOWN] += by_block[..., kept.BOTH_DOWN]
    pools = by_block[: len(spec.layout.pools), :, kept.BUSY :].copy()
    by_block[..., kept.BUSY :] = 0
    by_block[[pool.blocks[0] for pool in spec.layout.pools], :, kept.BUSY :] = pools
    sums = np.zeros((kept.STATES, up.size))
    sums[[kept.UP, kept.DOWN]] = up, down
    by_stock = rows[stocks_at:-2].reshape(-1, kept.STOCK_COLUMNS, up.size)
    reals = {"by_block": by_block, "by_stock": by_stock, "totals": rows[-2:]}
    return Tally(weighted.paths, weighted.events, sums, reals=reals)


@dataclass(frozen=True, eq=False, repr=False)
class Accelerated(Result):
    _plainly: Callable[[], Result] | None = field(default=None, kw_only=True)
    """Makes the plain run that supplies the figures which this one lacks. Without it, they raise."""
    _sampler: str | None = field(default=None, kw_only=True)
    """What ``Settings.sampler`` may be for models that differ little from this one."""
    method = "accelerated"
    _noun = "weighted paths"
    samples = plain_only("samples")

    @cached_property
    def _plain_run(self) -> Result | None:
        return self._plainly() if self._plainly else None

    def _plain_for(self, what: str, remedy: str = "") -> Result:
        if self._plain_run is None:
            raise ValueError(f"accelerated simulation does not give {what}; {remedy}run again with method='plain'")
        return self._plain_run

    @property
    def paths(self) -> int:
        """The number of independent paths, along each of which many failures were forced."""
        return self._tally.paths

    @property
    def effective_sample_size(self) -> float:
        """How many equally weighted failures the weighted ones are worth. Below 100, distrust the intervals."""
        return effective_size(self._tally)

    def _title(self) -> str:
        return f"accelerated: {super()._title()}, effective sample size {self.effective_sample_size:,.0f}"


def with_plain_run(run: Accelerated, stand_in: Callable[[], Result] | None) -> Accelerated:
    """The same result, which takes the figures that it lacks from ``stand_in()``, unless it has a source already."""
    return replace(run, _plainly=run._plainly or stand_in)
