"""A short cut for like units with one spare and one crew, where any second failure is the system's.

The plain path then meets every state from which the system can fail, so no excursion is needed. Beside each of its
repairs another is drawn from a stratum, and one failure is forced within that. This is five times as fast.
"""

import numpy as np

from mmp_kernels.rare.choices import LEAST, UPPER, WIDTH, chance_of, choose, fresh_word, uniform
from mmp_kernels.rare.context import Context
from mmp_kernels.rare.hazard import rate_at, rough_delay, rough_gain, rough_rate
from mmp_kernels.rare.repairs import ALONE, STAGES
from mmp_kernels.rare.roots import Plain, add_excursion, open_excursion
from mmp_kernels.rare.scores import count_failure
from mmp_kernels.rare.sums import LONG_RUN, REST
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.scalar.marks import age_of, at, first_due
from mmp_kernels.scalar.rules import RUNNING
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import peek


@inline
def force_last_failure(context: Context, plain: Plain, sums: np.ndarray) -> None:
    """Count the chance that the system fails in the repair that begins now, and the down time that follows."""
    rules, policy, hazards, marks = context.rules, context.policy, context.hazards, plain.marks
    tree, path, row = context.scratch.tree[0], context.scratch.path[0], STAGES + ALONE
    tree.position, tree.work = fresh_word(plain.progress[0]), tree.work + 2 + rules.units / 4
    open_excursion(context, plain)
    stratum = choose(policy.repairs, row, uniform(tree))
    width, upper = peek(policy.strata, (stratum, WIDTH)), int(peek(policy.strata, (stratum, UPPER)))
    tail = peek(policy.strata, (stratum, LEAST)) + uniform(tree) * width
    repair = quantile(context.tables, rules.unit[0].repair, upper, tail)
    window, risks, age = min(repair, tree.left), 0.0, 0.0
    for unit in range(rules.units):
        if at(marks.unit, unit).role == RUNNING:
            risk = rough_gain(hazards, 0, age_of(marks, unit), window)
            risks += risk
            if risk == risks or uniform(tree) * risks < risk:  # so each is chosen by its share of the risks
                age = age_of(marks, unit)
    delay = rough_delay(hazards, 0, age, window, uniform(tree))
    # The second condition weighs it by the chance that no unit fails before.
    if risks > 0 and delay < first_due(marks.lives, marks)[1] - marks.core[0].age:
        path.weight = risks * rate_at(hazards, 0, age + delay) / rough_rate(hazards, 0, age + delay)
        path.weight, path.elapsed = path.weight * width / chance_of(policy.repairs, row, stratum), delay
        count_failure(context, sums[REST:])
        if context.plan.mode == LONG_RUN:
            tree.down = path.weight * (repair - delay)
            sums[REST + 2] += tree.down
        add_excursion(context, plain, sums, tree.start)
