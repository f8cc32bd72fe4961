"""The exact Markov chain of a small plant with exponential laws, and with the options of maintenance that have one.

It is found by letting the slow simulator make every transition that it can from every state that it reaches. Calendars
are instants at which the state jumps. As in ``chains``, nothing is subtracted.
"""

import copy
import math
from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

import naive
from chains import Chain, TooLarge, evolve, rate, stationary

_ON_DATES = "inspection", "calendar", "overhaul"


class _Coins:
    """Answers ``random() < chance`` from a script, and keeps the script's probability."""

    def __init__(self, script):
        self.script, self.chance, self.used = script, 1.0, 0

    def random(self):
        return _Uniform(self)

    def toss(self, chance):
        if self.used == len(self.script):
            self.script.append(False)
        self.used += 1
        self.chance *= chance if self.script[self.used - 1] else 1 - chance
        return self.script[self.used - 1]


class _Uniform:
    """A uniform number, of which only as much is settled as has been asked."""

    def __init__(self, coins):
        self.coins, self.low, self.high = coins, 0, 1

    def __lt__(self, bound):
        if self.low < bound < self.high:
            below = self.coins.toss((bound - self.low) / (self.high - self.low))
            self.low, self.high = (self.low, bound) if below else (bound, self.high)
        return self.high <= bound


def _copy(path):
    new = copy.copy(path)
    vars(new).update({name: copy.copy(x) for name, x in vars(path).items() if isinstance(x, list | dict | set)})
    return new


def _make(path, event):
    """The path's ``blamed`` is the block whose event has taken the plant down, if a block's has."""
    was_up, (_, block, _) = not path.standing()[2], path.happen(*event)
    if was_up:
        path.blamed = None if any(path.overhauls[key][2] for key in path.under_way) else block


def _at_once(path, kinds):
    """What is due at this instant, of these kinds."""
    due = [(kind, whom) for wait, kind, whom in path.pending(set()) if kind in kinds and not wait]
    return sorted(due, key=lambda event: naive.ORDER.index(event[0]))


def _outcomes(path, events):
    """(probability, path) after the events, and the overhauls and calls that they set off."""
    scripts = [[]]
    while scripts:
        new, coins = _copy(path), _Coins(scripts.pop())
        given, new.rng = len(coins.script), coins
        new.hold_outputs()
        for kind, whom in events:
            if kind != "inspection" or whom in new.unseen:
                _make(new, (kind, whom))
            while due := _at_once(new, ["overhaul"]):
                _make(new, due[0])
        while due := _at_once(new, ["overhaul", "call"]):
            was_short = new.standing()[2]
            _make(new, due[0])
            if was_short and not new.standing()[2]:  # a train too small fails to start: an outage of no length
                raise TooLarge
        scripts += [[*coins.script[:i], True] for i in range(given, len(coins.script))]
        yield coins.chance, new


def _key(path):
    spares = [
        path.those_of(name, path.spares) for name, x in path.systems.items() if x.standby != "hot" or x.switch_failure
    ]
    queues = [sorted((unit for unit in path.queue if path.pool(unit) == pool), key=path.rank) for pool in path.pools]
    needy = [path.waiting_for(stock) for stock in path.stocks]
    sets = (
        path.lives,
        path.repairs,
        path.unseen,
        path.uncovered,
        (name for _, name in path.orders),
        path.shelves.items(),
        path.under_way,
        path.dropped.items(),
        map(repr, path.running),
    )
    graces = [(path.fallen.get(x), x in path.graces and path.held[x]) for x in path.memories]
    return repr((spares, queues, needy, graces, *map(sorted, sets)))


def _draw(law, age=0):
    """A mark holds the mean of its exponential law."""
    return 1 / rate(law) if law.mean() < math.inf else math.inf


def _dates(path):
    """The interval between dates; and for each date of a period, its full tests, renewals and overhauls."""
    units = range(len(path.units))
    tests, plans = ({u: x for u in units if (x := path.option(name, u))} for name in ("inspection", "replacement"))
    gaps = {u: x.full for u, x in tests.items() if x.full}, {u: x.every for u, x in plans.items()}, path.turnarounds
    if not (tests or plans or path.turnarounds):
        return None, []
    (gap,) = {test.every for test in tests.values()} or {min([*gaps[1].values(), *gaps[2].values()])}
    counts = [{unit: round(time / gap) for unit, time in each.items()} for each in gaps]
    dates = range(1, math.lcm(*(n for each in counts for n in each.values())) + 1)
    return gap, [tuple(tuple(unit for unit, n in each.items() if date % n == 0) for each in counts) for date in dates]


def _at_a_date(path, full, renewed, overhauls):
    renewed = [unit for unit in renewed if path.option("replacement", unit).renews_failed or unit in path.lives]
    found = [u for u in sorted(path.unseen) if u not in renewed and (u in full or u not in path.uncovered)]
    kinds = {"overhaul": overhauls, "calendar": renewed, "inspection": found}
    return [(kind, whom) for kind, due in kinds.items() for whom in due]


class PlantChain(Chain):
    """No switch-overs or travel. Replacements must go by the calendar, take no time and need no part.

    All inspections must share one interval, ``gap``. Full tests, replacements and overhauls must fall on their
    dates. All dates repeat after ``period``. An outage that begins on a date is not counted as a failure.
    """

    def __init__(self, model, most_states=math.inf):
        first = naive.Path(model, _draw)
        self.plant, self.paths, index = first.plant, [first], {_key(first): 0}
        if _at_once(first, ["overhaul"]):
            raise TooLarge
        self.gap, dates = _dates(first)
        self.period = self.gap and self.gap * len(dates)
        flows, jumps, self._moves = defaultdict(float), {date: defaultdict(float) for date in dates}, []

        def number_of(path):
            if index.setdefault(_key(path), len(index)) == len(self.paths):
                self.paths.append(path)
            if len(self.paths) > most_states:
                raise TooLarge
            return index[_key(path)]

        for i, path in enumerate(self.paths):
            for mean, kind, whom in path.pending(path.ageing()):
                for chance, target in _outcomes(path, [(kind, whom)]) if kind not in _ON_DATES else ():
                    j, speed = number_of(target), chance / mean
                    flows[i, j] += speed * (i != j)
                    self._moves.append((i, j, speed, target))
            for date, entries in jumps.items():
                for chance, target in _outcomes(path, _at_a_date(path, *date)):
                    entries[i, number_of(target)] += chance

        def as_matrix(entries):
            matrix = np.zeros((len(index), len(index)))
            matrix[tuple(zip(*entries, strict=True))] = list(entries.values())
            return matrix

        matrices = {date: as_matrix(entries) for date, entries in jumps.items()}
        self.rates, self.jumps = as_matrix(flows), [matrices[date] for date in dates]
        self.start = np.eye(len(index))[0]
        self.failed = np.array([len(path.units) - len(path.lives) for path in self.paths])
        standings = [path.standing() for path in self.paths]
        self.shortfall = np.array([float(shortfall) for _, _, shortfall in standings])
        self.up = self.shortfall == 0
        self.down_blocks = np.array([[name in down for name in self.plant.blocks] for down, _, _ in standings])

    @property
    def is_regular(self):
        """Whether it comes back to its start from every state, as ``stationary`` needs."""
        moves = (self.rates if self.period is None else self._period(self.rates)[0]) > 0
        return len(breadth_first_order(sparse.csr_array(moves.T), 0, return_predecessors=False)) == len(moves)

    def _period(self, rates, absorbing=False, dates=None):
        """The chances of each state after one period or so many ``dates``, and the time in each state until then."""
        law, spent = np.eye(len(rates)), np.zeros(rates.shape)
        ends, times = evolve(rates, self.gap, law, law)
        for jumps in self.jumps[:dates]:
            law, spent = (
                law @ ends @ np.where(absorbing & ~self.up[:, None], np.eye(len(law)), jumps),
                spent + law @ times,
            )
        return law, spent

    @cached_property
    def _long_run(self):
        if self.period is None:
            return super()._long_run
        ends, times = self._period(self.rates)
        return stationary(ends) @ times / self.period

    @cached_property
    def _until_failure(self):
        if self.period is None:
            return super()._until_failure
        ends, times = self._period(self.rates * self.up[:, None], absorbing=True)
        failing = ends @ ~self.up
        weights = stationary(ends * self.up + np.outer(failing, self.start))
        return weights @ times * self.up / (weights @ failing)

    def _after(self, rates, time, rewards, absorbing=False):
        law, earned, passed = self.start, 0, int(time / self.gap * (1 + 1e-13)) if self.period else 0
        periods, dates = divmod(passed, len(self.jumps) or 1)
        if periods:
            ends, times = self._period(rates, absorbing)
            gains = times @ rewards
            for bit in reversed(f"{periods:b}"):
                law, earned = (law @ ends, earned + law @ gains) if bit == "1" else (law, earned)
                ends, gains = ends @ ends, gains + ends @ gains
                ends /= ends.sum(axis=1, keepdims=True)
        if dates:
            ends, times = self._period(rates, absorbing, dates)
            law, earned = law @ ends, earned + law @ times @ rewards
        law, more = evolve(rates, max(time - passed * (self.gap or 0), 1e-300), law, rewards)
        return law, earned + more

    def unreliability(self, time):
        return self._after(self.rates * self.up[:, None], time, np.zeros((len(self.up), 0)), True)[0] @ ~self.up

    def mission(self, time):
        law, (down, failures) = self._after(self.rates, time, np.column_stack([~self.up, self._failure_rates]))
        return law @ ~self.up, down / time, failures

    @property
    def production(self):
        return 1 - self._long_run @ self.shortfall

    @cached_property
    def _cost_rates(self):
        """Without inspections."""
        pairs = zip(self.paths, self.shortfall, strict=True)
        rates = np.array([path.cost_rate(path.standing()[0], short) for path, short in pairs], float)
        for i, _, speed, target in self._moves:
            rates[i] += speed * (target.cost - self.paths[i].cost)
        return rates

    @property
    def cost_rate(self):
        return self._long_run @ self._cost_rates

    def rewards(self, time):
        """The production and the cost until ``time``."""
        short, cost = self._after(self.rates, time, np.column_stack([self.shortfall, self._cost_rates]))[1]
        return 1 - short / time, cost

    def blame(self, weights):
        """Each block's share of the failures that blocks set off, given the time in each state. NaN if few are."""
        falls = [(weights[i] * speed, x.blamed) for i, j, speed, x in self._moves if self.up[i] > self.up[j]]
        rates = [sum(flow for flow, block in falls if block == name) for name in self.plant.blocks]
        return np.array(rates) / (sum(rates) if sum(rates) > 0.05 * sum(flow for flow, _ in falls) else math.nan)

    @property
    def blocks(self):
        weights, down = self._long_run, self.down_blocks
        return {
            "unavailability": weights @ down,
            "failure_rate": weights @ (~down * (self.rates @ down)),
            "share_of_failures": self.blame(weights),
            "share_of_downtime": (weights * ~self.up) @ down / self.unavailability,
        }

    def _flows(self, counter):
        """[state, stock]: the rate at which one of the slow simulator's counters grows."""
        rates = np.zeros((len(self.paths), len(self.paths[0].stocks)))
        for i, _, speed, target in self._moves:
            rates[i] += [speed * (n - getattr(self.paths[i], counter)[x]) for x, n in getattr(target, counter).items()]
        return rates

    @property
    def stocks(self):
        """Without calendars. ``overall`` is the fill rate of all together."""
        demands, unmet = (self._long_run @ self._flows(counter) for counter in ("demands", "unmet"))
        waiting = self._long_run @ [[len(path.waiting_for(x)) for x in path.stocks] for path in self.paths]
        on_shelf = self._long_run @ [list(path.shelves.values()) for path in self.paths]
        with np.errstate(invalid="ignore"):
            figures = {"fill_rate": 1 - unmet / demands, "mean_wait": waiting / demands, "mean_on_shelf": on_shelf}
            return figures | {"overall": 1 - unmet.sum() / demands.sum()}

    def stockout(self, time):
        """Without calendars. The moves that find a stock empty lead to a further state."""
        rates = np.zeros((len(self.paths) + 1,) * 2)
        for i, j, speed, target in self._moves:
            rates[i, -1 if target.unmet != self.paths[i].unmet else j] += speed * (i != j)
        return evolve(rates, time, np.append(self.start, 0))[0][-1]

    @property
    def crews(self):
        """Without inspections and stock."""
        figures = []
        for pool in self.paths[0].pools:
            busy, queued, done = self._long_run @ np.array([_at_work(path, pool) for path in self.paths])
            figures.append((busy / pool[0], queued / done))
        return dict(zip(("utilisation", "mean_wait"), np.transpose(figures), strict=True))


def _at_work(path, pool):
    repairs = [mean for unit, mean in path.repairs.items() if path.pool(unit) == pool]
    return len(repairs), sum(path.pool(unit) == pool for unit in path.queue), sum(1 / mean for mean in repairs)
