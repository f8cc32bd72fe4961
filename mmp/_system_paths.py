"""A ``System`` on the general kernel: its engine, its trace, and whether it can fail at all."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmp_kernels import marks, paths
from mmp_kernels.sampling import Tables

from ._tables import pack

if TYPE_CHECKING:
    from ._system import System

_EVENTS = np.array(["failure", "repair", "shock", "call", "switch_failure", "switchover"])
_SLICE = 1 << 22


class Engine(NamedTuple):
    plant: marks.Plant
    tables: Tables

    def new_marks(self) -> marks.Marks:
        return marks.empty_marks(self.plant.units)


def engine(system: "System", key: int) -> Engine:
    extras = iter(range(len(system._lives) + len(system._repairs), len(system._laws)))
    switchover, shock, coin = (
        next(extras) if x else -1 for x in (system.switchover, system.shock, system.switch_failure)
    )
    plant = marks.Plant(
        units=system.units,
        spares=system._spares,
        running=system.units if system.standby == "hot" and not system.switch_failure else system.required,
        crews=system.crews,
        standby=system._speed,
        age_when_down=system.age_when_down,
        life_step=int(len(system._lives) > 1),
        repair=len(system._lives),
        repair_step=int(len(system._repairs) > 1),
        switchover=switchover,
        shock=shock,
        coin=coin,
        key=key,
    )
    return Engine(plant, pack(system._laws, system._clock))


def record(system: "System", key: int, events: int, restored: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first ``events`` transitions. A spare's taking over is no transition of its own, and is left out."""
    machine = engine(system, key)
    state, begin, logs, rows = machine.new_marks(), int(restored), [], []
    while events:
        size = min(events, max(_SLICE // system.units, 1))
        log, residuals = np.empty((size, 5)), np.empty((size, 2, system.units))
        paths.run_trace(machine.plant, machine.tables, state, begin, log, residuals)
        wanted = log[:, 2] != marks.CALL
        logs.append(log[wanted])
        rows.append(residuals[wanted])
        begin, events = -1, events - int(wanted.sum())
    return np.concatenate(logs), np.concatenate(rows)


def trace_columns(system: "System", key: int, events: int, restored: bool) -> dict[str, Any]:
    log, residuals = record(system, key, events, restored)
    state, event, unit, next_state = log[:, [0, 2, 3, 4]].T.astype(np.int64)
    columns = {"state": state, "up": state <= system._spares, "duration": log[:, 1], "next_state": next_state}
    columns |= {"event": _EVENTS[event], "unit": unit, "stepped": event == marks.REPAIRED}
    for kind, name in enumerate(("life", "repair")):
        columns |= {f"{name}_{u}": residuals[:, kind, u] * system._clock.unit for u in range(system.units)}
    return columns
