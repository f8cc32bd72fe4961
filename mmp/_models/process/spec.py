"""The ``Spec`` of a ``Process``."""

import pickle
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from mmp._caching import cached_property
from mmp._laws.empirical import Deterministic
from mmp._laws.law import Law
from mmp._laws.settling import forgetting_time, span
from mmp._laws.tables import Clock, clock_for
from mmp._models.process.compiling import compiled
from mmp._models.process.detail import detail_of
from mmp._models.process.fingerprint import fingerprint
from mmp._models.spec import Model, Spec

_LEVEL = "Numba cannot compile level, which must return one number: {}"


@dataclass(eq=False, repr=False)
class ProcessSpec(Spec):
    """The fields mean what they do in ``Process``, which has checked them."""

    model: Model
    step: FunctionType
    """A ``frozen`` function."""
    size: int
    start: int
    down: tuple[int, ...]
    named_laws: dict[str, Law]
    parameters: dict[str, float]
    marks: tuple[Law | float, ...]
    warm_up: float | None
    level: FunctionType | None
    """A ``frozen`` step whose duration is the level."""

    def __post_init__(self) -> None:
        self.code = fingerprint(self.step)
        self.detail = detail_of(self.step)

    @cached_property
    def loop(self) -> Any:
        """The step, compiled into a loop over lanes."""
        code = self.code, self.detail.digest
        return compiled(self.step, code, tuple(self.named_laws), tuple(self.parameters), len(self.marks))

    @cached_property
    def level_loop(self) -> Any:
        """The level function, compiled like a step."""
        assert self.level is not None
        code = fingerprint(self.level), detail_of(self.level).digest
        return compiled(self.level, code, (), (), len(self.marks), _LEVEL)

    @cached_property
    def _laws_and_first(self) -> tuple[list[Law], list[int]]:
        # Each step draws from every law, so fewer laws are faster. A first mark reuses an equal law not yet taken.
        laws = list(self.named_laws.values())
        chosen: list[int] = []
        for mark in self.marks:
            if not isinstance(mark, Law):
                chosen.append(-1)
            elif mark in laws and laws.index(mark) not in chosen:
                chosen.append(laws.index(mark))
            else:
                chosen.append(len(laws))
                laws.append(mark)
        return laws or [Deterministic(1)], chosen

    @property
    def laws(self) -> Sequence[Law]:
        return self._laws_and_first[0]

    @property
    def first_laws(self) -> list[int]:
        """Which of ``laws`` each first mark is drawn from, or -1."""
        return self._laws_and_first[1]

    @cached_property
    def stand_in_marks(self) -> list[float]:
        """While a lane draws its first marks, its step runs idle on these, so they must be values that can occur."""
        return [float(x.ppf(0.5)) if isinstance(x, Law) else x for x in self.marks]

    @cached_property
    def clock(self) -> Clock:
        # The step function adds times in the user's unit, so they are not put on ticks.
        return clock_for([], max(law.mean() for law in self.laws) or 1.0)

    @property
    def states(self) -> int:
        return self.size

    @cached_property
    def outage(self) -> float:
        return max(map(span, self.laws))

    @cached_property
    def memory(self) -> float:
        return forgetting_time(self.laws) if self.warm_up is None else self.warm_up

    @property
    def identity(self) -> Hashable:
        laws = tuple((name, law._identity) for name, law in self.named_laws.items())
        marks = tuple(x._identity if isinstance(x, Law) else x for x in self.marks)
        return self.code, self.size, self.start, self.down, laws, tuple(self.parameters.items()), marks, self.warm_up

    def has_atoms(self, in_cycle: bool) -> bool:
        return any(law._atoms()[0].size for law in self.laws)

    def __getstate__(self) -> dict[str, object]:
        import cloudpickle

        state = {name: value for name, value in self.__dict__.items() if name not in ("loop", "level_loop")}
        return state | {name: cloudpickle.dumps(state[name]) for name in ("step", "level")}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        self.__dict__.update(state, step=pickle.loads(state["step"]), level=pickle.loads(state["level"]))
