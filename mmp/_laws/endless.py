"""``Endless``, which stands in for the life of a unit that never fails by itself."""

from mmp._laws.families import Exponential

_LONGEST = 1e100


class Endless(Exponential):
    """No life is ever drawn from it. It only gives the rules of thumb, such as for the warm-up, a time to go by.

    That ``mean`` is the time after which something else fails the unit, if anything does.
    """

    def __init__(self, *, mean: float = _LONGEST) -> None:
        super().__init__(mean=mean)
