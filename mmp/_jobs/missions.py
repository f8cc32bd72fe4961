"""What the jobs for ``transient`` share."""

import numpy as np

from mmp import _checks
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec
from mmp._running import driver
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import MOST_GROUPED_TIMES, Tally
from mmp_kernels.mission import FIGURES, MOMENTS, Mission
from mmp_kernels.tally import GROUPS, STOCK_COLUMNS
from mmp_kernels.tools.lanes import aligned


class Missions:
    """A job for missions. The rows of its sums are the runs, and then the figures of each time."""

    noun = "runs"
    first_round = 256
    multiple = 1
    cost = 1.0

    def __init__(self, spec: Spec, settings: Settings, times: np.ndarray, absorb: bool) -> None:
        cells = times.size * spec.states
        _checks.fits_memory(f"{times.size:,} times of {spec.states:,} states", 160 * cells, "ask for fewer times")
        self._spec = spec
        self._key = settings.key
        self._times = times * spec.lenience
        self._absorb = absorb
        self._keep = settings.keep
        self._stocks = len(spec.shelves) if isinstance(spec, PlantSpec) and settings.curves and not absorb else 0

    def chunk_count(self, count: int) -> int:
        spec = self._spec
        pace = spec.failure_pace * spec.clock.unit if isinstance(spec, PlantSpec) else spec.states
        events = (spec.states + 2 * pace * self._times[-1]) * self.cost + self._times.size / 8
        return driver.chunk_count(count, events, least=1 if self._times.size < 1000 and self.cost == 1 else GROUPS)

    def _mission(self, chunk: Chunk) -> Mission:
        size = self._times.size
        groups = GROUPS if self._times.size <= MOST_GROUPED_TIMES else 1
        states = aligned((size, self._spec.states), np.uint32)
        kept = np.zeros((3, size, chunk.size * self._keep))
        sums = aligned((groups, size, FIGURES))
        squares, seen = aligned((2, size, FIGURES))
        stocks = np.zeros((size, self._stocks, MOMENTS, STOCK_COLUMNS)), np.zeros((size, self._stocks, STOCK_COLUMNS))
        return Mission(self._times, states, sums, squares, kept, seen, *stocks, self._absorb)

    def _tally(self, mission: Mission, chunk: Chunk, done: int, events: int) -> Tally:
        groups = len(mission.sums)
        runs = (done + groups - 1 - (np.arange(groups) - chunk.first) % groups) // groups
        rows = np.vstack([runs, mission.sums.reshape(groups, -1).T])
        kept = [mission.kept.reshape(3 * self._times.size, -1)[:, :done]] if self._keep else []
        counts, reals = {"states": mission.states}, {"stocks": mission.stocks}
        return Tally(done, events, rows, counts, kept, cut=done < chunk.size, squares=mission.squares, reals=reals)
