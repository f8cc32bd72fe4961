"""What all results share."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import numpy as np

from mmp import _checks
from mmp._caching import cached_property
from mmp._models.model import Model
from mmp._models.spec import Spec
from mmp._results.display import Rows, Tabular, at_time
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.tally import COUNT, UP

_AnyResult = TypeVar("_AnyResult", bound="Result")
_KINDS: list[type["Result"]] = []
"""The plain result class of each call, so that an error can say which call has a figure."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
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
    _asked: np.ndarray | None = field(default=None, kw_only=True)
    """The times of curves, as the user gave them."""
    method: ClassVar[str] = "plain"
    _headline: ClassVar[tuple[str, ...]]
    """The scalar figures that are printed, and that make a sweep's columns. The first is the main one."""
    _further_names: ClassVar[dict[str, str]] = {}
    """The names of the figures that only some models have, by what ``Spec.further`` calls them."""
    _noun: ClassVar[str]
    _call: ClassVar[str]
    """The public function that gives it."""

    @property
    def system(self) -> Model:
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

    @property
    def _unsound(self) -> str | None:
        """If ``max_time`` has cut the run short: why its intervals may be too narrow."""
        return None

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

    def _rows(self) -> Rows:
        return [(name, getattr(self, name)) for name in (*self._headline, *self._further)]

    def _all_rows(self) -> Rows:
        scalars = [(name, figure) for name, figure in self._rows() if name.isidentifier()]
        if self._asked is None:
            return scalars or self._rows()
        return scalars + self._curve_rows(("reliability", "unreliability"), self._asked)

    def _curve_rows(self, names: Iterable[str], times: np.ndarray) -> Rows:
        curves = {name: curve(times) if callable(curve := getattr(self, name)) else curve for name in names}
        places = {time: i for i, time in enumerate(times.tolist())}
        return [(at_time(name, time), curve[i]) for name, curve in curves.items() for time, i in places.items()]

    def _caption(self) -> str:
        return f"{self.system!r}\n{self._title()}"

    if not TYPE_CHECKING:  # or every misspelt name would pass

        def __getattr__(self, name: str) -> object:
            if not (name.startswith("_") or hasattr(type(self), name)):
                calls = [kind._call for kind in _KINDS if hasattr(kind, name) or name in kind.__dataclass_fields__]
                if calls := [f"mmp.{call}" for call in calls if call != self._call]:
                    raise AttributeError(
                        f"the result of mmp.{self._call} has no {name}; it comes from {' or '.join(calls)}"
                    )
            return object.__getattribute__(self, name)

    def __init_subclass__(cls) -> None:
        if "_call" in vars(cls) and cls.method == "plain":
            _KINDS.append(cls)


@dataclass(frozen=True)
class Ready(Generic[_AnyResult]):
    """A result that exists already, where a function to make one is wanted. Unlike a lambda, it can be pickled."""

    result: _AnyResult

    def __call__(self) -> _AnyResult:
        return self.result


def with_asked_times(result: _AnyResult, times: np.ndarray) -> _AnyResult:
    """The same result, whose ``to_frame`` also has the curves at ``times``."""
    return replace(result, _asked=times) if times.size else result


def is_cut(result: Result) -> bool:
    """Whether ``max_time`` cut the run short."""
    return result._tally.cut


def with_cut(result: _AnyResult, cut: bool) -> _AnyResult:
    """The same result, marked as cut short by ``max_time`` or not."""
    return result if result._tally.cut == cut else replace(result, _tally=replace(result._tally, cut=cut))


def warn_if_cut(result: _AnyResult, settings: Settings) -> _AnyResult:
    if result._tally.cut:
        goal = f"rtol={settings.rtol:g} was reached" if settings.rtol else f"all {settings.count:,} were done"
        reason = result._unsound
        verdict = (
            f"{reason}, so the intervals cannot be trusted" if reason else "the intervals show the precision there is"
        )
        _checks.warn(
            f"max_time={settings.max_time:g} s ran out after {result._tally.paths:,} {result._noun}, before {goal}; "
            f"{verdict}"
        )
    return result
