"""When a call must end. Everything counts toward ``max_time`` but compiling, and the start of an executor's workers.

Kernels stop through their ``Budget``. Any other work that can take long calls ``check`` now and then, or takes its
items through ``within``.
"""

import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar, Token
from functools import lru_cache
from typing import Self, TypeVar

from mmp._caching import cached_property
from mmp_kernels.tools import clock

_Item = TypeVar("_Item")
_OVERRUN, _BRIEF = 0.2, 0.25
"""Work that cannot stop half-way is given up after this share of ``max_time`` more, or these seconds if they are
longer. So a short ``max_time`` does not keep a small model from being prepared."""
_of_the_call: ContextVar["Deadline | None"] = ContextVar("the deadline of the call", default=None)


class OutOfTime(Exception):
    """The call's time ran out in its preparation. If nothing catches it, the user gets it as a ``ValueError``."""


class Deadline:
    """``max_time`` seconds from now. Within ``with``, it is what ``check`` goes by in this thread; or the deadline of
    the ``study`` is, if this one is for a single run of that."""

    def __init__(self, max_time: float, study: "Deadline | None" = None) -> None:
        self.max_time = max(min(max_time, study.left), 1e-3) if study else max_time
        self._study = study
        self._start = clock.now()
        self._held: float | None = None
        self._token: Token[Deadline | None] | None = None
        self.has_workers: bool | None = None
        """Whether the executor has answered, or has been given up. None before either."""

    def __enter__(self) -> Self:
        self._token = _of_the_call.set(self._study or self)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self._token:
            _of_the_call.reset(self._token)
        if isinstance(error, OutOfTime) and not self._study:
            raise ValueError(f"{error}; allow a longer max_time") from None

    @property
    def seconds_for_a_worker(self) -> float:
        """A worker in this process shares the deadline, and must not wait for its own first answer."""
        return clock.now() - self._start

    @property
    def seconds(self) -> float:
        return clock.now() - self._start if self._held is None else self._held

    @property
    def left(self) -> float:
        return self.max_time - self.seconds

    @property
    def is_overdue(self) -> bool:
        return -self.left > max(_OVERRUN * self.max_time, _BRIEF)

    def hold(self) -> None:
        """Let no time pass until ``resume``."""
        self._held = self.seconds

    def resume(self, seconds: float) -> None:
        """Go on as if so many ``seconds`` had been used in all."""
        self._start, self._held = clock.now() - seconds, None

    def within(self, share: float, items: Iterable[_Item]) -> Iterator[_Item]:
        """The items, until the work on them has taken this share of ``max_time``."""
        end = self.seconds + max(share * self.max_time, _BRIEF / 2)
        for item in items:
            yield item
            if self.seconds > end:
                return

    @cached_property
    def _name(self) -> str:
        return uuid.uuid4().hex

    def __reduce__(self) -> tuple[object, ...]:
        return _arrived, (self._name, self.max_time, self.seconds)


@lru_cache(maxsize=256)
def _on_this_worker(name: str, max_time: float) -> Deadline:
    return Deadline(max_time)


def _arrived(name: str, max_time: float, seconds: float) -> Deadline:
    """Machines do not share a clock, and a task may wait behind others. So a worker keeps time from its first task."""
    deadline = _on_this_worker(name, max_time)
    deadline.resume(max(seconds, deadline.seconds))
    return deadline


def check(doing: str) -> None:
    """Raise ``OutOfTime`` if the call is overdue."""
    if (deadline := _of_the_call.get()) and deadline.is_overdue:
        raise OutOfTime(f"max_time={deadline.max_time:g} s ran out while {doing}")
