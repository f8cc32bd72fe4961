"""A plant's state probabilities, which take a further run: its excursions have counted only the down time."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.job import RareJob
from mmp._rare.jobs.weighted import CannotAccelerate, Span
from mmp._rare.results.long_run import CENSUS, RareLongRun
from mmp._rare.tree.job import LEAST_TUNING, TreeJob
from mmp._rare.tree.opinion import LIKELY, agrees, excess_of
from mmp._results.estimate import Z_95, Estimate
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.settings import Settings
from mmp._running.tally import Tally

_AIMED_ROUNDS = 8
_RTOL, _WORKS = 0.05, LEAST_TUNING * 2.0 ** np.arange(5)
"""The precision that the tree seeks, and the work after which it is looked at."""


def _shares(run: RareLongRun) -> Estimate:
    return run._shares_of_time[: CENSUS + 1]


def census(spec: PlantSpec, settings: Settings, span: Span, blind: bool) -> RareLongRun | None:
    """The aimed sampler's run, or the tree's if it is ``blind`` or the tree finds more. None if there was no time,
    or if plain paths meet all the states."""
    settings, span = replace(settings, key=~settings.key), span._replace(census=CENSUS, down=0.0)
    tree, aimed, found = TreeJob(spec, settings, span), None, None

    def result(tally: Tally) -> RareLongRun:
        return RareLongRun(spec, settings.seed, tally, np.empty(0), span.end - span.settled, 0)

    with Budget.of(settings, tree.noun) as budget, suppress(CannotAccelerate):
        for work in _WORKS:
            tree.learn_until(work, settings, budget)
            if budget.is_spent() or tree.usual:
                break
            shares = _shares(found := result(tree.latest()))
            if not blind and not aimed:
                job = RareJob(spec, settings, span)
                tally = driver.run_paths(job, None, _AIMED_ROUNDS * job.first_round, settings, budget)
                blind = tally.cut or job.usual > 0
                aimed = None if blind else result(tally)
            if aimed and agrees(*excess_of(shares, _shares(aimed), _RTOL / 2), work / LEAST_TUNING):
                return aimed
            if not tree.is_searching and np.all(Z_95 * shares.stderr <= _RTOL * shares.value):
                break
    is_overruled = not aimed or (found and excess_of(_shares(found), _shares(aimed), _RTOL / 2)[1].max() > LIKELY)
    return found if is_overruled else aimed
