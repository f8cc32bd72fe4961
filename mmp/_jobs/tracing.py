"""A plant's path, transition by transition."""

import numpy as np

from mmp._jobs.scalar_arrays import NEW, RESTORED, pack_plant
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.scalar import paths, transition

_IN_ONE_BLOCK = "failure call switch_failure switchover replacement inspection part none grace_end"
_EVENTS = np.array(f"{_IN_ONE_BLOCK} shock overhaul overhaul_end overhaul_end repair replacement".split())
_SLICE = 1 << 22
"""The marks that one call of a trace records, so that Ctrl-C is prompt."""


def record(spec: PlantSpec, key: int, events: int, restored: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first ``events`` transitions, or all if there are fewer. A spare's taking over is left out."""
    packed = pack_plant(spec, key, RESTORED if restored else NEW)
    state, units = packed.new_marks(), packed.rules.units
    logs: list[np.ndarray] = []
    rows = []
    while events:
        size = min(events, max(_SLICE // units, 1))
        log, residuals = np.empty((size, paths.LOGGED)), np.empty((size, 2, units))
        paths.run_trace(packed.rules, packed.tables, state, not logs, log, residuals)
        wanted = (log[:, paths.EVENT] != transition.CALL) & (log[:, paths.WAIT] < np.inf)
        logs.append(log[wanted])
        rows.append(residuals[wanted])
        events = events - int(wanted.sum()) if log[-1, paths.WAIT] < np.inf else 0
    return np.concatenate(logs), np.concatenate(rows)


def trace_columns(spec: PlantSpec, key: int, events: int, restored: bool) -> dict[str, np.ndarray]:
    if restored and not spec.simple:
        raise ValueError("a plant or a maintained system is traced from its start; take the rows where cycle > 0")
    log, residuals = record(spec, key, events, restored)
    wanted = [paths.STATE, paths.EVENT, paths.UNIT, paths.BLOCK, paths.NEXT_STATE]
    state, event, unit, block, next_state = log[:, wanted].T.astype(np.int64)
    columns = {"state": state, "up": log[:, paths.WAS_DOWN] == 0, "duration": log[:, paths.WAIT]}
    columns |= {"next_state": next_state, "event": _EVENTS[event]}
    labels = [str(number) for number in range(spec.states - 1)]
    if spec.is_plant:
        sizes = [own.units for own in spec.blocks]
        labels = [f"{name}_{u}" for name, size in zip(spec.layout.names, sizes, strict=True) for u in range(size)]
        unit = np.where(unit < 0, unit, unit - np.cumsum([0, *sizes])[block])
        columns["block"] = np.array(spec.layout.names, object)[block]
    columns |= {"unit": unit, "stepped": event >= transition.RESTORED}
    for kind, name in enumerate(("life", "repair")):
        columns |= {f"{name}_{label}": residuals[:, kind, u] * spec.clock.unit for u, label in enumerate(labels)}
    return columns
