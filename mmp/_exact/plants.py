"""The long run of a plant whose blocks are independent, from each block's time in its states and moves between them."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logsumexp

from mmp._exact.formulas import Formulas
from mmp._models.decisions import Diagram
from mmp._models.layout import ENOUGH
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set, unhandled

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = 340
"""A block's importance is a difference of two chances, and must keep its digits down to the least float."""
_LEAVE_BLOCKS_APART = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.STOCK, Rule.NO_RESUPPLY, Rule.AGE_REPLACEMENT),
    (Rule.CALENDAR_REPLACEMENT, Rule.PLANNED_OUTAGE, Rule.RENEWAL, Rule.INSPECTION, Rule.PARTIAL_TESTS),
    (Rule.IMPERFECT_REPAIR, Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START, Rule.ENDLESS_LIFE),
    (Rule.MAYBE_ENDLESS_LIFE, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS, Rule.PLANT_STANDSTILL, Rule.DEMAND),
)
"""A standstill of the plant does so only in some structures."""


class Levels(NamedTuple):
    """The states of a block that the plant can tell apart. The last is down."""

    outputs: list[float]
    shares: np.ndarray
    flows: np.ndarray  # the rate of moves from each to the next


def dependence(spec: PlantSpec) -> str | None:
    """The reason why the blocks are not independent, or None if they are."""
    layout, blocks = spec.layout, spec.blocks
    if rule := unhandled(spec.rules, _LEAVE_BLOCKS_APART):
        return f"it has {rule}"
    if len(blocks) > 1 and (fixed := [n for n, b in enumerate(blocks) if all(x._discrete for x in b.timed_laws)]):
        return f"the block {layout.names[fixed[0]]!r} has only discrete times, and may keep its phase beside others"
    if layout.age_when_down or len(blocks) == 1:
        return None
    # Where each block alone keeps the structure up, all are down when it is, and follow their own flags.
    stopping = all(block.required == 1 or not block.age_when_down for block in blocks)
    if stopping and all(gate.needed == 1 for gate in layout.gates):
        return None
    return "its units stop ageing while it is down, which ties its blocks together; with age_when_down=True they go on"


def levels_of(spec: PlantSpec, number: int, times: np.ndarray, moves: np.ndarray) -> Levels:
    outputs = spec.outputs(number)
    firsts = [*range(len(outputs) - 1), spec.blocks[number].spares + 1]
    whole = logsumexp(times)
    shares = np.exp([logsumexp(part) - whole for part in np.split(times, firsts[1:])])
    return Levels(outputs, shares, np.exp(moves[np.array(firsts[1:]) - 1] - whole))


def _evaluate(diagram: Diagram, blocks: list[Levels]) -> tuple[float, float, float, list[np.ndarray]]:
    """Return the plant's availability, unavailability and production, and the effect of each block's moves.

    The effect of a move, from one of the block's levels to the next, is what it adds to the chance that the plant is
    down.
    """
    with localcontext(prec=_DIGITS):
        given = [[Decimal(share) for share in blocks[block].shares.tolist()] for block in diagram.order]
        shares = [[share / sum(own) for share in own] for own in given]
        reach, reached = {diagram.root: Decimal(1)}, []
        for node in range(diagram.root, -1, -1):
            if node in reach and node not in diagram.values:
                reached.append((node, level := int(diagram.levels[node])))
                for child, share in zip(diagram.children[node], shares[level], strict=True):
                    reach[child] = reach.get(child, 0) + reach[node] * share
        down = {node: Decimal(value < ENOUGH * diagram.demand) for node, value in diagram.values.items()}
        gaps = [[Decimal(0)] * block.flows.size for block in blocks]
        for node, level in reached[::-1]:
            below = [down[child] for child in diagram.children[node]]
            down[node] = sum((x * share for x, share in zip(below, shares[level], strict=True)), Decimal(0))
            for move in range(len(below) - 1):
                gaps[diagram.order[level]][move] += reach[node] * (below[move + 1] - below[move])
        production = sum(float(reach.get(node, 0)) * value for node, value in diagram.values.items()) / diagram.demand
        return float(1 - down[diagram.root]), float(down[diagram.root]), production, [np.array(x, float) for x in gaps]


class IndependentBlocks(Formulas):
    source = "independent blocks"

    def __init__(self, spec: PlantSpec, balances: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """``balances`` are the blocks' ``Balance.balance``."""
        self.spec = spec
        self._blocks = [levels_of(spec, number, *balance) for number, balance in enumerate(balances)]
        diagram = Diagram(spec.layout, [block.outputs for block in self._blocks])
        self.availability, self.unavailability, production, self._gaps = _evaluate(diagram, self._blocks)
        self.production = production if spec.layout.demand else None
        self._rates = np.array([block.flows @ gaps for block, gaps in zip(self._blocks, self._gaps, strict=True)])
        with np.errstate(all="ignore"):
            self.mean_cycle = 1 / self._rates.sum()
            self.mean_uptime, self.mean_downtime = self.mean_cycle * np.array([self.availability, self.unavailability])
        states = reduce(np.convolve, (np.exp(times - logsumexp(times)) for times, _ in balances))
        self.state_probabilities = np.pad(states, (0, spec.shown_states - states.size))

    @property
    def blocks(self) -> "pd.DataFrame":
        import pandas as pd

        up, down = np.array([(block.shares[:-1].sum(), block.shares[-1]) for block in self._blocks]).T
        falls = (np.cumsum(block.shares[:-1]) @ gaps for block, gaps in zip(self._blocks, self._gaps, strict=True))
        birnbaum = np.fromiter(falls, float) / up
        with np.errstate(all="ignore"):
            criticality = birnbaum * down / self.unavailability
            columns = {
                "unavailability": down,
                "failure_rate": [block.flows[-1] for block in self._blocks],
                "share_of_failures": self._rates * self.mean_cycle,
                "share_of_downtime": down + up * criticality,
                "birnbaum": birnbaum,
                "criticality": criticality,
            }
        return pd.DataFrame(columns, pd.Index(self.spec.layout.names, name="block"))
