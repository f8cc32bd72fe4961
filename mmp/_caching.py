"""``cached_property`` without a lock.

Python 3.11's has one lock for all instances. It would make a sweep's threads wait on each other, and a fork could
inherit it held. Every value cached here may safely be worked out twice.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

__all__ = ["cached_property"]

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property:
        def __init__(self, function: Callable[..., object]) -> None:
            self._function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            value = instance.__dict__[self._function.__name__] = self._function(instance)
            return value
