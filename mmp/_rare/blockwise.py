"""Independent blocks need no joint run: in the long run each is simulated alone, by the method that suits it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from mmp import _checks
from mmp._exact.plants import dependence
from mmp._jobs.unanswerable import check_question
from mmp._models.block import Block
from mmp._models.decisions import Diagram, TooLarge
from mmp._models.layout import Gate, Layout, Pool
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._rare.jobs.rough import wears_out
from mmp._rare.jobs.wide import is_wide
from mmp._rare.obstacles import settles
from mmp._rare.plans import Answer
from mmp._rare.results.blockwise import BlockRun, Figures, figures_of, put_together
from mmp._results.estimate import relative_error
from mmp._results.result import is_cut, with_cut
from mmp._results.targets import error_of
from mmp._running.settings import Settings
from mmp_kernels.rare.sums import LONG_RUN

_FIRST_RTOL = 0.05
_MOST_UNITS = 64
_MOST_NODES = 20_000


def _alone(spec: PlantSpec, number: int) -> PlantSpec:
    """The block with this ``number``, as a model of its own."""
    block = spec.blocks[number]
    ageing = block.age_when_down and spec.layout.age_when_down
    block = replace(block, age_when_down=ageing, crews=min(block.crews, block.units))
    if block.like and not block.maintained and block.repairs[0].mean():
        return PlantSpec(spec.model, (block,))
    return PlantSpec(
        spec.model, (block,), Layout(("",), (), (Pool("", block.crews, (0,), False, None),), ageing, (math.inf,))
    )


def _may_keep_time(block: Block) -> bool:
    """Whether the block may follow a fixed rhythm. Two such may stay in step for ever, and are then dependent."""
    planned = any(
        regime.calendars or (regime.replacement and not life.cdf(regime.age_limit)) for life, _, regime in block.kinds
    )
    return planned or any_atoms([*block.lives, *block.shocks])


def unit_by_unit(spec: PlantSpec) -> PlantSpec:
    """A system whose units take no notice of each other, as a plant with a block for each. Any other as it is."""
    if spec.is_plant or spec.further or (block := spec.block).units_interact or block.units > _MOST_UNITS:
        return spec
    numbers, unlimited = tuple(range(block.units)), (math.inf,) * block.units
    blocks = [
        replace(block, lives=(a,), repairs=(b,), regimes=(c,), units=1, required=1) for a, b, c in block.each_unit
    ]
    gate, pool = Gate("k_of_n", block.required, numbers, None), Pool("", block.units, numbers, False, None)
    return PlantSpec(spec.model, tuple(blocks), Layout(("",) * len(numbers), (gate,), (pool,), True, unlimited))


def is_separable(spec: PlantSpec) -> bool:
    """Whether its blocks are independent."""
    if len(spec.blocks) < 2 or spec.layout.demand or dependence(spec) or not settles(spec):
        return False
    return sum(map(_may_keep_time, spec.blocks)) <= 1


def gains_apart(spec: PlantSpec, split: PlantSpec) -> bool:
    """Whether going by the blocks of ``split`` is the faster way: with many spares, with several units that must be
    worn out at once, with units whose dates drift, or with redundant blocks that each have a stock."""
    if not is_separable(split):
        return False
    if spec.simple:
        return spec.block.spares > 1 and any(map(wears_out, set(spec.block.lives)))
    drifting = sum(
        bool((regime.duration and regime.age_limit < math.inf) or block.time_to_drift_apart)
        for block in split.blocks
        for regime in block.regimes
    )
    numbers = range(len(split.blocks))
    stocked = sum(
        bool(block.stock) and split.is_up([block.units * (other == number) for other in numbers])
        for number, block in enumerate(split.blocks)
    )
    return drifting > 1 or stocked > 1 or any(is_wide(_alone(split, number), LONG_RUN) for number in numbers)


def block_by_block(
    spec: PlantSpec, settings: Settings, simulate: Callable[[PlantSpec, Settings], BlockRun]
) -> Answer | None:
    """The plant's long run from runs of its blocks, of which like ones share a run. It is None if a block alone has no
    long run, or gave no figures."""
    assert settings.rtol is not None
    kinds: dict[Hashable, PlantSpec] = {}
    keys = [_alone(spec, number).identity for number in range(len(spec.blocks))]
    try:
        for number, key in enumerate(keys):
            if key not in kinds:
                check_question(kinds.setdefault(key, _alone(spec, number)), False, math.inf)
        diagram = Diagram(spec.layout, [spec.outputs(number) for number in range(len(keys))])
    except (ValueError, TooLarge):
        return None
    if diagram.root > _MOST_NODES:
        return None

    def result(figures: dict[Hashable, Figures]) -> Answer:
        run = put_together(spec, settings.seed, diagram, [figures[key] for key in keys], list(runs.values()))
        return Answer(run, error_of(run, settings.target or "mean_uptime", np.empty(0)), True)

    runs: dict[Hashable, BlockRun] = {}
    figures: dict[Hashable, Figures] = {}
    wanted = dict.fromkeys(kinds, max(_FIRST_RTOL, settings.rtol))
    while True:
        for key, rtol in wanted.items():
            seed = _checks.key_of(settings.seed, 1000 + keys.index(key)) % 2**63
            own = replace(
                settings, rtol=rtol, seed=seed, key=_checks.key_of(seed), target="unavailability", method="auto"
            )
            run = simulate(kinds[key], own)
            if key in runs and is_cut(run):
                runs[key] = with_cut(runs[key], True)
                break
            with np.errstate(invalid="ignore"):  # a run that was cut short may have no figures
                runs[key], figures[key] = run, figures_of(run, spec.clock.unit)
            if is_cut(run) or not all(np.isfinite(x).all() for x in figures[key]):
                return None
        if (answer := result(figures)).error <= settings.rtol or is_cut(answer.run):
            return answer
        certain = {key: own.without_errors() for key, own in figures.items()}
        errors = {key: result(certain | {key: own}).error for key, own in figures.items()}
        # Each kind's share of the variance is then in proportion to its error now, which takes the least work.
        allowed = 0.9 * settings.rtol / math.sqrt(sum(errors.values()))
        factors = {key: min(allowed / math.sqrt(error), 1.0) for key, error in errors.items() if error}
        factors = {key: x for key, x in factors.items() if x < 0.9} or {max(errors, key=errors.__getitem__): 0.7}
        wanted = {key: x * relative_error(runs[key].unavailability) for key, x in factors.items()}
