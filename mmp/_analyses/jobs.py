"""Which job answers a question about a model: the fastest that fits."""

import math

import numpy as np

from mmp._jobs import pair, process, scalar, tracing, vector, vector_arrays
from mmp._jobs.warm_up import regenerates
from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp._running.driver import Job
from mmp._running.settings import Settings


def cycle_job(spec: Spec, settings: Settings, times: np.ndarray, from_new: bool, horizon: float = math.inf) -> Job:
    """The job for ``simulate``, or for ``first_failure`` if ``from_new``. Times are in the kernels' unit."""
    if spec.lenience != 1:
        times, horizon = times * spec.lenience, horizon * spec.lenience
    if isinstance(spec, ProcessSpec):
        return process.CycleJob(spec, settings, times, from_new, horizon)
    assert isinstance(spec, PlantSpec)
    if horizon == math.inf and pair.fits(spec, from_new):
        return pair.PairJob(spec, settings, times, from_new)
    if not vector_arrays.fits(spec):
        return scalar.CycleJob(spec, settings, times, from_new, horizon)
    if from_new or regenerates(spec):
        return vector.CycleJob(spec, settings, times, from_new, horizon)
    return vector.ReplicationJob(spec, settings, times)


def mission_job(spec: Spec, settings: Settings, times: np.ndarray, absorb: bool) -> Job:
    """The job for ``transient``. If ``absorb``, a run ends at its first failure."""
    if isinstance(spec, ProcessSpec):
        return process.MissionJob(spec, settings, times, absorb)
    assert isinstance(spec, PlantSpec)
    return (vector if vector_arrays.fits(spec) else scalar).MissionJob(spec, settings, times, absorb)


def trace_columns(spec: Spec, key: int, events: int, restored: bool) -> dict[str, np.ndarray]:
    """The columns of ``trace``. Durations are in the kernels' unit, and ``stepped`` tells what counts as a step."""
    if isinstance(spec, PlantSpec):
        return tracing.trace_columns(spec, key, events, restored)
    if restored:
        raise ValueError("a Process is traced from its start; take the rows where cycle > 0 for a restoration")
    assert isinstance(spec, ProcessSpec)
    return process.trace_columns(spec, key, events)
