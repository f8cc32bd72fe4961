"""Events that happen with a given chance: a switch failure, and a failure's being hidden.

One random number u decides the kind of a failure. It is hidden if u is below the unit's ``hiding``, and beyond the
routine tests if u is also below its ``uncovered``. All the failures of one shock share their u.

Importance sampling raises small chances, by ``core.tilt`` times those in the block's state. It then multiplies
``core.odds`` by the likelihood ratio.
"""

from mmp_kernels.scalar.choices import any_word, chance_of, coin_word
from mmp_kernels.scalar.marks import Marks, at
from mmp_kernels.scalar.rules import COVERAGE, HIDING, TRAVEL, Rules, side_word
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, shift_right
from mmp_kernels.tools.records import Record

SEEN, COVERED, UNCOVERED = range(3)
"""The kinds of failure: seen at once, hidden until any test, and hidden until a full test or a renewal."""


@inline
def biased_coin(core: Record, threshold: int, word: int, least: float) -> bool:
    """Whether an event with this ``threshold`` happens, by the random ``word``. Its chance is raised to ``least``."""
    chance, raised, toss = chance_of(threshold), least * core.tilt, shift_right(word, 1)
    if not 0 < chance < raised:
        return toss <= threshold
    below = toss < raised * 2.0**63
    core.odds *= chance / raised if below else (1 - chance) / (1 - raised)
    return below


@inline
def kind_of_failure(marks: Marks, params: Record, position: int) -> int:
    core, block, word = marks.core[0], at(marks.block, params.block), side_word(position, HIDING)
    if core.toss >= 0:
        return UNCOVERED if core.toss <= params.uncovered else COVERED if core.toss <= params.hiding else SEEN
    word = coin_word(marks, params.hiding, word)
    if not biased_coin(core, params.hiding, word, block.hiding):
        return SEEN
    if params.uncovered < 0 or params.uncovered == params.hiding:
        return COVERED if params.uncovered < 0 else UNCOVERED
    if not block.watched:
        return UNCOVERED if shift_right(word, 1) <= params.uncovered else COVERED
    among_hidden = int(min((params.uncovered + 1.0) / (params.hiding + 1.0), 1 - 2.0**-53) * 2.0**63)
    return UNCOVERED if biased_coin(core, among_hidden, side_word(position, COVERAGE), block.uncovering) else COVERED


@inline
def _pulls(marks: Marks, params: Record) -> tuple[float, float]:
    """If importance sampling picks this unit, the chances that it draws a shock's number below each threshold."""
    block, tilt = at(marks.block, params.block), marks.core[0].tilt
    hiding, uncovering = tilt * block.hiding, tilt * block.hiding * block.uncovering
    uncovering *= 0 < chance_of(params.uncovered) < uncovering
    return (hiding - uncovering) * (0 < chance_of(params.hiding) < hiding), uncovering


@outline
def draw_for_shock(rules: Rules, marks: Marks, shock: Record) -> None:
    """Draw ``core.toss``, which decides the kinds of a shock's failures.

    Importance sampling picks a watched unit at random, and often draws below one of that unit's thresholds.
    ``core.odds`` is then divided by the density of this mixture.
    """
    never_inline()
    core, count = marks.core[0], 0
    core.toss = shift_right(any_word(marks, side_word(core.shock_position, HIDING)), 1)
    for place in range(shock.first, shock.last if core.tilt else 0):
        block = peek(rules.struck, place)
        count += at(rules.block, block).units * at(marks.block, block).watched
    if not count:
        return
    pick, density = shift_right(side_word(core.shock_position, TRAVEL), 12) * 2.0**-52 * count, 0.0
    for weighing in (False, True):
        for place in range(shock.first, shock.last):
            block = peek(rules.struck, place)
            first = at(rules.block, block).first
            for unit in range(first, first + at(rules.block, block).units * at(marks.block, block).watched):
                params = at(rules.unit, unit)
                hiding, uncovering = _pulls(marks, params)
                if weighing:
                    density += 1 - hiding - uncovering
                    density += hiding / chance_of(params.hiding) if core.toss <= params.hiding else 0.0
                    density += uncovering / chance_of(params.uncovered) if core.toss <= params.uncovered else 0.0
                elif 0 <= pick < hiding + uncovering:
                    core.toss = int(core.toss * chance_of(params.hiding if pick < hiding else params.uncovered))
                pick -= 1
    core.odds *= count / density
