"""Drawing a repair on a route, with long ones made likely.

A repair is drawn by its tail probability. The options are the strata of that probability, which reach to 1e-38, and
last the choice to outlast the time asked for.
"""

from mmp_kernels.rare.choices import LEAST, UPPER, WIDTH, chance_of, choose, uniform
from mmp_kernels.rare.context import Context
from mmp_kernels.rare.policy import note
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.scalar.marks import at, make_room, schedule, set_timer
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import only_if, peek

REPAIR, TRAVEL, DELIVERY, JOBS = range(4)
"""A source's jobs, as offsets from its ``job``: a repair, the crew's travel, and a part's delivery. A source that has
only the first takes only one place."""
ALONE, BESIDE_OTHERS, AFTER_A_LOSS, STAGES = range(4)
"""The *stages* at which a job may begin: as the only unit out, beside others, or after a unit has come back.

Its row of ``Policy.repairs`` is ``(job * Policy.needs + failures needed) * STAGES + stage``.
"""


@inline
def _first_to_last(context: Context, job: int, time: float) -> int:
    """The first stratum in which a job may take this long; or 0 if there is none."""
    lengths = context.policy.lengths
    first, size = 0, lengths.shape[1]
    while size > 1:
        half = size >> 1
        first += only_if(peek(lengths, (job, first + half - 1)) < time, half)
        size -= half
    return first if peek(lengths, (job, first)) >= time else 0


@outline
def _draw_tail(context: Context, job: int, needed: int, stage: int, spent: float) -> tuple[int, float]:
    """Draw the length of a job that begins after the time ``spent``, and weigh the path for that draw.

    Returns the length as arguments of ``quantile``: whether it is in the upper tail, and its tail probability.
    """
    never_inline()
    policy, tree, path = context.policy, context.scratch.tree[0], context.scratch.path[0]
    row, lasting, first = (job * policy.needs + min(needed, policy.needs - 1)) * STAGES + stage, len(policy.strata), 0
    if chance_of(policy.repairs, row, lasting) > 0:
        first = _first_to_last(context, job, tree.left - path.elapsed - spent)
    option = stratum = choose(policy.repairs, row, uniform(tree))
    if option == lasting:
        stratum, beyond = first, uniform(tree) * peek(policy.beyond, first)
        while stratum + 1 < lasting and peek(policy.beyond, stratum + 1) > beyond:
            stratum += 1
    width = peek(policy.strata, (stratum, WIDTH))
    density = chance_of(policy.repairs, row, stratum) / width
    path.weight /= density + (stratum >= first) * chance_of(policy.repairs, row, lasting) / peek(policy.beyond, first)
    note(context.pilot_sums, path, policy.repair_place + row * (lasting + 1) + option)
    return int(peek(policy.strata, (stratum, UPPER))), peek(policy.strata, (stratum, LEAST)) + uniform(tree) * width


@outline
def redraw_job(context: Context, unit: int, needed: int, stage: int) -> None:
    """Draw anew the repair that a unit has just begun, and weigh the path for it."""
    never_inline()
    marks, params, time = context.marks, at(context.rules.unit, unit), 0.0
    own, job = at(marks.unit, unit), at(context.routes.source, peek(context.routes.source_of, unit)).job
    if params.delay >= 0:
        upper, tail = _draw_tail(context, job + TRAVEL, needed, stage, 0.0)
        time = quantile(context.tables, params.delay, upper, tail)
    upper, tail = _draw_tail(context, job + REPAIR, needed, stage, time)
    time += quantile(context.tables, params.repair, upper, tail)
    make_room(marks, time)
    own.due = marks.core[0].now + time
    schedule(marks.repairs, unit, own.due, 1)


@outline
def redraw_delivery(context: Context, needed: int, stage: int) -> None:
    """Draw anew the lead time of the part that has just been ordered, and weigh the path for it."""
    never_inline()
    rules, routes, core = context.rules, context.routes, context.marks.core[0]
    stock = at(rules.stock, peek(rules.timers, core.ordered))
    job = at(routes.source, at(routes.block, stock.block).sources).job + DELIVERY
    upper, tail = _draw_tail(context, job, needed, stage, 0.0)
    time = quantile(context.tables, stock.lead_time, upper, tail)
    make_room(context.marks, time)
    set_timer(context.marks, core.ordered, core.now + time)
