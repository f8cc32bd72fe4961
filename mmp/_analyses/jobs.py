"""Which job answers a question about a model: the fastest that fits."""

from typing import Any

import numpy as np

from mmp._jobs import blocks, general, packing, pair, process
from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp._running.driver import Job
from mmp._running.settings import Settings


def cycle_job(spec: Spec, settings: Settings, times: np.ndarray, from_new: bool) -> Job:
    """For ``simulate``, or ``first_failure`` if ``from_new``."""
    if isinstance(spec, ProcessSpec):
        return process.CycleJob(spec, settings, times, from_new)
    assert isinstance(spec, PlantSpec)
    if spec.block.is_pair and (from_new or spec.block.crews == 1):
        return pair.PairJob(spec, settings, times, from_new)
    if not blocks.fits(spec.block):
        return general.CycleJob(spec, settings, times, from_new)
    if from_new or spec.block.regenerates:
        return blocks.CycleJob(spec, settings, times, from_new)
    return blocks.ReplicationJob(spec, settings, times)


def mission_job(spec: Spec, settings: Settings, times: np.ndarray, absorb: bool) -> Job:
    """For ``transient``. If ``absorb``, a run ends at its first failure."""
    if isinstance(spec, ProcessSpec):
        return process.MissionJob(spec, settings, times, absorb)
    assert isinstance(spec, PlantSpec)
    return (blocks if blocks.fits(spec.block) else general).MissionJob(spec, settings, times, absorb)


def trace_columns(spec: Spec, key: int, events: int, restored: bool) -> dict[str, Any]:
    """For ``trace``. Durations are in the kernels' unit, and ``stepped`` tells what counts as a step."""
    if isinstance(spec, PlantSpec):
        return packing.trace_columns(spec, key, events, restored)
    if restored:
        raise ValueError("a Process is traced from its start; take the rows where cycle > 0 for a restoration")
    assert isinstance(spec, ProcessSpec)
    return process.trace_columns(spec, key, events)
