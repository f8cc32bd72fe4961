"""The random choices of a transition, which an event tree can read and overrule.

A rule draws each duration with ``draw_duration`` and tosses each coin with ``coin_word``. On a plain path those use
the rule's own random word. Under the tree of ``mmp_kernels.rare.tree``, ``Marks.script`` is not empty. The choices then
take their numbers from it in turn, and write down what they were. So the tree can make the same transition again with
one number changed, and needs to know nothing of the rule.

A choice's number is a *tail probability*. A small one is a long duration, or a coin whose event happens.

On a *tilted* path, the lives or durations of one law take their numbers from ``Marks.supply``.
"""

import numpy as np

from mmp_kernels.sampling.draws import Tables, draw, quantile
from mmp_kernels.sampling.streams import position_of
from mmp_kernels.scalar.marks import COIN, UNUSED, Marks, at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek


@outline
def draw_from(tables: Tables, law: int, word: int) -> float:
    never_inline()
    return draw(tables, law, word)


@outline
def _from_script(marks: Marks, law: int, chance: float) -> float:
    """The tail probability of the next choice; or 0 if the script has run out."""
    never_inline()
    for number in range(marks.script.size):
        choice = at(marks.script, number)
        if choice.law == UNUSED:
            choice.law, choice.chance = law, chance
            return choice.tail
    return 0.0


@outline
def _from_supply(tables: Tables, marks: Marks, law: int, drawn: float) -> float:
    """Count a time that has been ``drawn``, and put the next of the supply in its place if that is for its law."""
    never_inline()
    taken = marks.draws[np.uint64(law)] = peek(marks.draws, law) + 1
    if law == peek(marks.supply, 0) and taken < marks.supply.size:
        return _time_at(tables, law, np.int64(1), peek(marks.supply, taken))
    return drawn


@outline
def _time_at(tables: Tables, law: int, upper: int, tail: float) -> float:
    never_inline()
    return quantile(tables, law, upper if tail < 0.5 else 1 - upper, min(tail, 1 - tail))


@inline
def chance_of(threshold: int) -> float:
    return (threshold + 1.0) * 2.0**-63


@inline
def _chosen(tables: Tables, marks: Marks, law: int, upper: int, drawn: float) -> float:
    if not marks.script.size or law < 0:
        return drawn
    if marks.draws.size:
        return _from_supply(tables, marks, law, drawn)
    tail = _from_script(marks, law, 1.0)
    return _time_at(tables, law, upper, tail) if tail else drawn


@inline
def chosen_duration(tables: Tables, marks: Marks, law: int, drawn: float) -> float:
    """A duration that has been ``drawn`` already, unless the script overrules it."""
    return _chosen(tables, marks, law, np.int64(1), drawn)


@inline
def draw_respite(tables: Tables, marks: Marks, law: int, word: int) -> float:
    """A time that does harm by being short. So for this choice, a small tail probability is one of the lower tail."""
    return _chosen(tables, marks, law, np.int64(0), draw_from(tables, law, word))


@inline
def draw_duration(tables: Tables, marks: Marks, law: int, word: int) -> float:
    return chosen_duration(tables, marks, law, draw_from(tables, law, word))


@inline
def coin_word(marks: Marks, threshold: int, word: int) -> int:
    """The word that decides a coin with this ``threshold``, and any rarer ones that are tossed with it."""
    tail = _from_script(marks, np.int64(COIN), chance_of(threshold)) if marks.script.size and threshold >= 0 else 0.0
    return int(tail * 2.0**63) << 1 if tail else word


@inline
def any_word(marks: Marks, word: int) -> int:
    """A word that is put to some other use, in which the unusual ones are those near 0."""
    return coin_word(marks, np.int64(2**63 - 1), word)


@inline
def chosen_life(tables: Tables, marks: Marks, law: int, dud: int, drawn: float) -> float:
    """A life that has been ``drawn`` already. Whether it is 0, which it is by the threshold ``dud``, is a coin."""
    if not marks.script.size:
        return drawn
    if marks.draws.size:
        return _from_supply(tables, marks, law, drawn)
    tail = _from_script(marks, np.int64(COIN), chance_of(dud)) if dud >= 0 else 0.0
    return _time_at(tables, law, np.int64(0), tail) if tail else drawn


@inline
def chosen_position(marks: Marks, law: int, position: int) -> int:
    """Where to draw the latest life anew, given an age. On a tilted path, that draw has the tail of the supply."""
    if not marks.draws.size or law != peek(marks.supply, 0) or peek(marks.draws, law) >= marks.supply.size:
        return position
    return position_of(int(peek(marks.supply, peek(marks.draws, law)) * 2.0**52) << 12)
