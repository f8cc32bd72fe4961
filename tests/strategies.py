"""Plants and maintained systems for Hypothesis, over every option."""

import contextlib
from dataclasses import replace

from hypothesis import HealthCheck, Phase, assume, settings
from hypothesis import strategies as st

import mmp
from mmp import Deterministic
from naive import parts_of

NEVER = Deterministic(float("inf"))


def quick(examples, shrink=False):
    phases = [Phase.generate] + [Phase.shrink] * shrink
    checks = list(HealthCheck)
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=phases,
        suppress_health_check=checks,
    )


def seldom(strategy, once_in=3):
    return st.integers(1, once_in).flatmap(lambda n: strategy if n == once_in else st.none())


def or_endless(lives):
    return st.integers(1, 8).flatmap(lambda n: st.just(NEVER) if n == 8 else lives)


class FixedTimes:
    """A few small times, so that ties abound."""

    chances = st.sampled_from([0, 1])

    def __init__(self, tick):
        self._tick = tick

    def time(self, least, most):
        return st.integers(least, most).map(lambda ticks: ticks / self._tick)

    def law(self, least, most):
        return self.time(least, most).map(Deterministic)

    def life(self):
        return or_endless(self.law(3, 9))


class RandomTimes:
    chances = st.sampled_from([0, 0.3, 1])

    def __init__(self, atoms):
        self._atoms = atoms

    def time(self, least, most):
        return st.integers(least, most).map(lambda ticks: ticks / 4)

    def law(self, least, most):
        mean = (least + most) / 8
        laws = [mmp.Gamma(mean=mean, cv=0.7), mmp.Uniform(mean / 2, 2 * mean), mmp.Exponential(mean=mean)]
        return st.sampled_from(laws + [mmp.Empirical([least / 4, most / 4]), Deterministic(most / 4)] * self._atoms)

    def life(self):
        wearing = mmp.Weibull(shape=2.5, scale=2)
        return or_endless(self.law(3, 9) | st.sampled_from([wearing, mmp.Mixture([wearing, NEVER], [4, 1])]))


def costs():
    return st.builds(mmp.Costs, st.integers(0, 9), st.integers(0, 9), st.just(0), st.sampled_from([0, 7]))


def stocks(times, serves=None):
    return st.builds(mmp.Stock, st.integers(0, 2), times.law(0, 9) | seldom(times.law(0, 9), 2), st.just(serves))


def overhauls(times, renews=None):
    """One or two, by a number of failures or the calendar or both."""
    common = {"duration": times.law(0, 4), "cost": st.integers(0, 9), "renews": st.none() if renews is None else renews}
    dates = {"every": times.time(5, 20), "first": st.none() | times.time(0, 9)}
    one = st.builds(mmp.Overhaul, failed=st.integers(1, 3), **common)
    one |= st.builds(mmp.Overhaul, failed=seldom(st.integers(1, 3)), **dates, **common)
    return st.lists(one, min_size=1, max_size=2)


@st.composite
def maintenance(draw, times, units, hot):
    def by_unit(strategy):
        return draw(seldom(strategy | st.lists(st.none() | strategy, min_size=units, max_size=units)))

    first, duration = st.none() | times.time(0, 5), st.none() | times.law(0, 3)
    by_age = st.builds(mmp.Replacement, times.time(1, 8), duration=duration)
    by_calendar = st.builds(
        mmp.Replacement, st.none() | times.time(2, 8), times.time(3, 12), first, duration, st.booleans()
    )
    tests = st.builds(mmp.Inspection, times.time(1, 8), first, times.chances)
    tests |= st.builds(
        mmp.Inspection, times.time(1, 4), first, times.chances, times.chances, times.time(4, 12) | st.none()
    )
    speeds = st.lists(st.sampled_from([0.5, 1, 2, 4]), min_size=1, max_size=units)
    return {
        "start": by_unit(times.time(0, 2) | st.builds(mmp.Failed, times.time(0, 1))),
        "replacement": by_unit(by_age | by_calendar),
        "inspection": by_unit(tests),
        "imperfect": by_unit(st.builds(mmp.Kijima, st.sampled_from([0.25, 0.5]), st.integers(1, 2))),
        "load_sharing": draw(seldom(speeds)) if hot else None,
        "stock": draw(seldom(stocks(times))),
        "costs": by_unit(costs()),
    }


@st.composite
def systems(draw, times, maintained, most_units=4, overhauled=False):
    units = draw(st.integers(1, most_units))
    lives = times.life() if maintained else times.law(3, 9)
    repairs = times.law(0, 6) if not maintained or draw(st.integers(0, 3)) else times.law(0, 6) | st.none()
    life, repair = (draw(law | st.lists(law, min_size=units, max_size=units)) for law in (lives, repairs))
    options = {"required": draw(st.integers(1, units)), "standby": draw(st.sampled_from(["hot", "hot", "cold", 0.5]))}
    options |= {"crews": draw(st.integers(1, 3)), "age_when_down": draw(st.booleans())}
    options["shock"] = draw(seldom(times.law(5, 20), 4))
    if options["required"] < units:
        options["switch_failure"] = draw(seldom(times.chances)) or 0
        options["switchover"] = None if options["standby"] == "hot" else draw(seldom(times.law(0, 3)))
    options |= draw(maintenance(times, units, options["standby"] == "hot")) if maintained else {}
    options["overhaul"] = draw(overhauls(times)) if overhauled else None
    with contextlib.suppress(ValueError):  # such as an age that the life cannot reach
        system = mmp.System(life, repair, units=units, **options)
        return system._spec.model
    assume(False)


@st.composite
def structures(draw, names, repeats=True):
    """Over all the ``names``."""
    if len(names) == 1:
        return names[0]
    if repeats and len(names) > 2 and draw(st.integers(0, 3)) == 0:
        way = draw(st.integers(1, min(len(names), 3)))
        links = {name: (i, i + 1) for i, name in enumerate(names[:way])}
        for name in names[way:]:
            start = draw(st.integers(0, way - 1))
            links[name] = start, draw(st.integers(start + 1, way))
        return mmp.network(links, 0, way, directed=draw(st.booleans()))
    cuts = sorted(draw(st.sets(st.integers(1, len(names) - 1), min_size=1)))
    parts = [draw(structures(names[a:b], repeats)) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    parts += [draw(st.sampled_from(names))] * (repeats and draw(st.integers(0, 3)) == 0)
    kind = draw(st.sampled_from([mmp.series, mmp.parallel, mmp.k_of_n]))
    return kind(draw(st.integers(1, len(parts))), *parts) if kind is mmp.k_of_n else kind(*parts)


@st.composite
def remembering(draw, times, names):
    """Over all the ``names``, with trains and graces at any depth."""
    part = names[0]
    if len(names) > 1:
        cuts = sorted(draw(st.sets(st.integers(1, len(names) - 1), min_size=1)))
        parts = [draw(remembering(times, names[a:b])) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        k = draw(st.integers(1, len(parts)) | st.just(1))
        trains = mmp.trains(
            k, *parts, running=draw(st.just(k) | st.integers(k, len(parts))), fail_back=draw(st.booleans())
        )
        part = draw(st.sampled_from([trains, trains, mmp.series(*parts), mmp.k_of_n(k, *parts)]))
    return mmp.grace(time, part) if (time := draw(seldom(times.law(0, 4), 4))) else part


@st.composite
def plants(draw, times, maintained, most_blocks=4, memory=False):
    """With a ``memory``, they have trains, graces and overhauls."""
    names = list("abcdef"[: draw(st.integers(1, most_blocks))])
    blocks = {
        name: draw(systems(times, maintained and draw(st.booleans()), 3, memory and not draw(st.integers(0, 4))))
        for name in names
    }
    limited = draw(st.integers(0, 2)) == 0
    options = {"age_when_down": draw(st.booleans()), "costs": draw(seldom(costs())) if maintained else None}
    if limited:
        options["capacity"] = draw(st.dictionaries(st.sampled_from(names), st.sampled_from([0.1, 0.7, 1]), min_size=1))
        options["demand"] = draw(st.sampled_from([0.2, 0.8, 1.4]))
    served = draw(st.permutations(names))
    cut, order = draw(st.integers(1, len(names))), st.sampled_from(["failure", "listed"])
    pools = [
        mmp.Crews(draw(st.integers(1, 2)), serves, draw(order), draw(seldom(times.law(0, 2))))
        for serves in (served[:cut], served[cut:-1])
        if serves
    ]
    options["crews"] = draw(st.sampled_from([None, 1, 2, pools, pools]))
    some = st.none() | st.lists(st.sampled_from(names), min_size=1, unique=True)
    options["shocks"] = draw(seldom(st.lists(st.builds(mmp.Shock, times.law(5, 20), some), min_size=1, max_size=2)))
    if maintained and (free := [name for name in served if not blocks[name].stock]):
        shares = draw(st.sampled_from([[], [None], [None], [free[:2]], [free[:2], free[2:]]]))
        options["stocks"] = [draw(stocks(times, serves)) for serves in shares if serves != []]
    structure = draw(remembering(times, served) if memory else structures(names, repeats=not limited))
    if memory:
        options["overhauls"] = draw(seldom(overhauls(times, some), 2))
        inside = {x for part in parts_of(structure) if getattr(part, "_trains", None) for x in parts_of(part)}
        for name in (x for x in names if x in inside and draw(st.integers(0, 2)) == 2):
            blocks[name] = replace(blocks[name], switch_failure=draw(times.chances))
    with contextlib.suppress(ValueError):  # such as a demand that cannot be met
        return mmp.Plant(blocks, structure, **options)
    assume(False)
