"""What ``elasticities`` varies: the parameters of a ``build``, or the laws of a model's blocks."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, overload

import numpy as np

from mmp._laws.law import Law
from mmp._laws.stretched import Stretched
from mmp._models.model import Model
from mmp._models.plant import Plant
from mmp._models.plant_spec import any_atoms
from mmp._models.system import System
from mmp._models.unit_options import ByUnit
from mmp._running import deadline
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis
from mmp._studies.sweep import built

_SMALLEST_STEP = 0.005
"""A parameter that cannot move this far both ways is at the edge of what ``build`` accepts."""
ParameterName = str | tuple[str, str]
"""The name of a parameter or a block, or a block's name with ``"life"`` or ``"repair"``."""


class Parameters(NamedTuple):
    names: Sequence[ParameterName]
    model: Callable[[np.ndarray], Model]
    """Builds the model with each parameter multiplied by the exponential of its entry."""
    reach: np.ndarray
    """How far the logarithm of each parameter can move either way, while the others stay."""
    moves_dates: np.ndarray
    """Whether each parameter may move a fixed time or a capacity."""


def _listed(vary: Iterable[ParameterName]) -> list[ParameterName]:
    return list(dict.fromkeys([vary] if isinstance(vary, str) else vary))


def _is_a_count(build: Callable[..., Model], at: Mapping[str, Any], name: str) -> bool:
    """Whether a parameter is an integer, and ``build`` refuses the numbers on both sides of it."""

    def refuses(log: float) -> bool:
        try:
            build(**{**at, name: at[name] * math.exp(log)})
        except Exception:  # such as the KeyError of a table
            return True
        return False

    return isinstance(at[name], numbers.Integral) and refuses(_SMALLEST_STEP) and refuses(-_SMALLEST_STEP)


def of_build(
    build: Callable[..., Model],
    at: object,
    vary: Iterable[ParameterName] | None,
    reach: float,
    analysis: Analysis,
    settings: Settings,
) -> Parameters:
    """The numeric parameters of ``build``. Each one's ``reach`` is halved until ``build`` accepts it."""
    if not callable(build):
        raise TypeError(f"build must be a function that returns a system, or a System or a Plant, got {build!r:.80}")
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict with a value for each parameter of build, got {at!r:.80}")
    numeric = [name for name, x in at.items() if isinstance(x, numbers.Real) and not isinstance(x, bool) and x != 0]

    def model(names: Sequence[str], logs: Iterable[float]) -> Model:
        moved = {name: at[name] * math.exp(log) for name, log in zip(names, logs, strict=True) if log}
        return built(build, {**at, **moved}, analysis, settings)

    def reach_of(name: str, far: float) -> float:
        deadline.check("trying how far each parameter can move")
        try:
            model([name], [far]), model([name], [-far])
        except (TypeError, ValueError):
            if far / 2 < _SMALLEST_STEP:
                raise
            return reach_of(name, far / 2)
        return far

    model([], [])
    reaches: dict[str, float] = {}
    for name in numeric if vary is None else _listed(vary):
        if not isinstance(name, str) or name not in numeric:
            raise ValueError(
                f"vary must name parameters that are nonzero numbers in at, one of {numeric}; got {name!r}"
            )
        try:
            reaches[name] = reach_of(name, reach)
        except (TypeError, ValueError) as error:
            if vary is not None or not _is_a_count(build, at, name):
                error.add_note(f"{name} cannot move both ways from {at[name]!r}; vary= can leave it out")
                raise
    if not reaches:
        raise ValueError(f"at has no parameter that can be varied, got {dict(at)}")
    names = list(reaches)
    return Parameters(names, partial(model, names), np.array(list(reaches.values())), np.ones(len(names), bool))


@overload
def _stretched(laws: ByUnit[Law], log: float) -> ByUnit[Law]: ...
@overload
def _stretched(laws: ByUnit[Law | None], log: float) -> ByUnit[Law | None]: ...
def _stretched(laws: object, log: float) -> object:
    """A law, or each of a tuple of laws, with its times multiplied by ``exp(log)``."""
    if isinstance(laws, tuple):
        return tuple(_stretched(law, log) for law in laws)
    return Stretched(laws, math.exp(log)) if isinstance(laws, Law) and log else laws


def of_blocks(model: Model, vary: Iterable[ParameterName] | None, reach: float) -> Parameters:
    """The time scales of each block's life and repair, as parameters."""
    if not isinstance(model, System | Plant):
        raise TypeError(f"a Process has no blocks, so give a function that builds it, and at; got {model!r:.80}")
    systems: Mapping[str, System] = model.blocks if isinstance(model, Plant) else {"system": model}
    names = [(block, law) for block in systems for law in ("life", "repair")]
    if vary is not None:
        wanted = [vary] if vary in names else _listed(vary)
        if not wanted or any(item not in systems and item not in names for item in wanted):
            raise ValueError(f"vary must name blocks, or pairs such as {names[0]}; got {vary!r:.80}")
        names = [name for name in names if name in wanted or name[0] in wanted]

    @cache
    def block_with(name: str, life: float, repair: float) -> System:
        system = systems[name]
        return replace(system, life=_stretched(system.life, life), repair=_stretched(system.repair, repair))

    def stretched(logs: np.ndarray) -> Model:
        given = dict(zip(names, logs.tolist(), strict=True))
        blocks = {x: block_with(x, given.get((x, "life"), 0.0), given.get((x, "repair"), 0.0)) for x in systems}
        return replace(model, blocks=blocks) if isinstance(model, Plant) else blocks["system"]

    def has_fixed_times(block: str, law: str) -> bool:
        laws = getattr(systems[block], law)
        return any_atoms([x for x in (laws if isinstance(laws, tuple) else (laws,)) if x])

    return Parameters(names, stretched, np.full(len(names), reach), np.array([has_fixed_times(*x) for x in names]))
