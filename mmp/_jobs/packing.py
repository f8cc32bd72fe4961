"""A block as the general kernel's arrays, and its trace."""

from typing import Any, NamedTuple

import numpy as np

from mmp._laws.tables import pack
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.general import marks, paths
from mmp_kernels.sampling.draws import Tables

_EVENTS = np.array(["failure", "repair", "shock", "call", "switch_failure", "switchover"])
_SLICE = 1 << 22
"""The marks that one call of a trace records, so that Ctrl-C is prompt."""


class Packed(NamedTuple):
    rules: marks.Rules
    tables: Tables

    def new_marks(self) -> marks.Marks:
        return marks.empty_marks(self.rules.units)


def pack_block(spec: PlantSpec, key: int) -> Packed:
    block = spec.block
    extras = iter(range(len(block.lives) + len(block.repairs), len(spec.laws)))
    switchover, shock, coin = (next(extras) if x else -1 for x in (block.switchover, block.shock, block.switch_failure))
    rules = marks.Rules(
        units=block.units,
        spares=block.spares,
        running=block.units if block.roleless else block.required,
        crews=block.crews,
        standby=block.speed,
        age_when_down=block.age_when_down,
        life_step=int(len(block.lives) > 1),
        repair=len(block.lives),
        repair_step=int(len(block.repairs) > 1),
        switchover=switchover,
        shock=shock,
        coin=coin,
        key=key,
    )
    return Packed(rules, pack(spec.laws, spec.clock))


def record(spec: PlantSpec, key: int, events: int, restored: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first ``events`` transitions. A spare's taking over is no transition of its own, and is left out."""
    packed = pack_block(spec, key)
    state = packed.new_marks()
    begin = int(restored)
    logs = []
    rows = []
    while events:
        size = min(events, max(_SLICE // spec.block.units, 1))
        log = np.empty((size, 5))
        residuals = np.empty((size, 2, spec.block.units))
        paths.run_trace(packed.rules, packed.tables, state, begin, log, residuals)
        wanted = log[:, paths.EVENT] != marks.CALL
        logs.append(log[wanted])
        rows.append(residuals[wanted])
        begin, events = -1, events - int(wanted.sum())
    return np.concatenate(logs), np.concatenate(rows)


def trace_columns(spec: PlantSpec, key: int, events: int, restored: bool) -> dict[str, Any]:
    log, residuals = record(spec, key, events, restored)
    state, event, unit, next_state = log[:, [paths.STATE, paths.EVENT, paths.UNIT, paths.NEXT_STATE]].T.astype(np.int64)
    columns = {
        "state": state,
        "up": state <= spec.block.spares,
        "duration": log[:, paths.WAIT],
        "next_state": next_state,
    }
    columns |= {"event": _EVENTS[event], "unit": unit, "stepped": event == marks.REPAIRED}
    for kind, name in enumerate(("life", "repair")):
        columns |= {f"{name}_{u}": residuals[:, kind, u] * spec.clock.unit for u in range(spec.block.units)}
    return columns
