"""What all results share."""

from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from mmp import _checks
from mmp._caching import cached_property
from mmp._models.spec import Spec
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.tally import COUNT, UP

from . import estimate
from .estimate import Estimate

_AnyResult = TypeVar("_AnyResult", bound="Result")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What all results share.

    Attributes
    ----------
    system
        What was simulated.
    seed
        Give it as ``rng`` to repeat the run.
    method
        ``"plain"`` or ``"accelerated"``.
    """

    _spec: Spec
    seed: int
    _tally: Tally
    _times: np.ndarray
    """Ascending, in the kernels' unit."""
    method: ClassVar[str] = "plain"
    _headline: ClassVar[tuple[str, ...]]
    """The scalar figures that are printed, and that make a sweep's columns. The first is the main one."""
    _further_names: ClassVar[dict[str, str]] = {}
    """By what ``Spec.further`` calls them."""
    _noun: ClassVar[str]

    @property
    def system(self) -> Any:
        return self._spec.model

    @cached_property
    def _unit(self) -> float:
        return self._spec.clock.unit

    @cached_property
    def _groups(self) -> int:
        return int(np.count_nonzero(self._tally.sums[COUNT] + self._tally.sums[UP]))

    @cached_property
    def _share_of_one(self) -> float:
        """The weight of one path that might have gone another way."""
        return 0.0 if self._spec.fixed else 1 / max(self._tally.paths, 1)

    def _kept(self) -> np.ndarray:
        if not self._tally.kept:
            raise ValueError(f"the {self._noun} were not kept; run again with keep=True")
        if len(self._tally.kept) > 1:
            self._tally.kept[:] = [np.concatenate(self._tally.kept, axis=1)]
        return self._tally.kept[0]

    def _title(self) -> str:
        return f"{self._tally.paths:,} {self._noun}, seed {self.seed}"

    @property
    def _further(self) -> list[str]:
        """The figures that only some models have."""
        return [self._further_names[kind] for kind in self._spec.further if kind in self._further_names]

    def _rows(self) -> list[tuple[str, Estimate]]:
        return [(name, getattr(self, name)) for name in (*self._headline, *self._further)]

    def __repr__(self) -> str:
        return estimate.table(f"{self.system!r}\n{self._title()}", self._rows())


def warn_if_cut(result: _AnyResult, settings: Settings) -> _AnyResult:
    if result._tally.cut:
        goal = f"rtol={settings.rtol:g} was reached" if settings.rtol else f"all {settings.count:,} were done"
        _checks.warn(
            f"max_time={settings.max_time:g} s ran out after {result._tally.paths:,} {result._noun}, before {goal}; "
            "the intervals show the precision there is"
        )
    return result
