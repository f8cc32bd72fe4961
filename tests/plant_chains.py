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


def _outcomes(path, events):
    """(probability, path) after the events and the calls on spares that follow them."""
    scripts = [[]]
    while scripts:
        new, coins = _copy(path), _Coins(scripts.pop())
        given, new.rng = len(coins.script), coins
        for event in events:
            new.happen(*event)
        while calls := [whom for _, kind, whom in new.pending(set()) if kind == "call"]:
            new.happen("call", calls[0])
        scripts += [[*coins.script[:i], True] for i in range(given, len(coins.script))]
        yield coins.chance, new


def _key(path):
    spares = [
        path.those_of(name, path.spares) for name, x in path.systems.items() if x.standby != "hot" or x.switch_failure
    ]
    queues = [sorted((unit for unit in path.queue if path.pool(unit) == pool), key=path.rank) for pool in path.pools]
    needy = [path.those_of(name, path.needy) for name in path.systems]
    sets = path.lives, path.repairs, path.unseen, (name for _, name in path.orders), path.shelves.items()
    return repr((spares, queues, needy, *map(sorted, sets)))


def _draw(law, age=0):
    """A mark holds the mean of its exponential law."""
    return 1 / rate(law)


class PlantChain(Chain):
    """No switch-overs, travel or replacements. All inspections must share one interval, which is ``period``."""

    def __init__(self, model, most_states=math.inf):
        first = naive.Path(model, _draw)
        self.plant, self.paths, index = first.plant, [first], {_key(first): 0}
        tests = {first.option("inspection", unit) for unit in range(len(first.units))} - {None}
        (self.period,) = {test.every for test in tests} or {None}
        flows, jumps, self._moves = defaultdict(float), defaultdict(float), []

        def number_of(path):
            if index.setdefault(_key(path), len(index)) == len(self.paths):
                self.paths.append(path)
            if len(self.paths) > most_states:
                raise TooLarge
            return index[_key(path)]

        for i, path in enumerate(self.paths):
            for mean, kind, whom in path.pending(path.ageing()):
                for chance, target in _outcomes(path, [(kind, whom)]) if kind != "inspection" else ():
                    j, speed = number_of(target), chance / mean
                    flows[i, j] += speed * (i != j)
                    self._moves.append(
                        (i, j, speed, whom if isinstance(whom, str) else path.block(whom), target.cost - path.cost)
                    )
            for chance, target in _outcomes(path, [("inspection", unit) for unit in sorted(path.unseen)]):
                jumps[i, number_of(target)] += chance
        self.rates, self.jumps = np.zeros((2, len(index), len(index)))
        for matrix, entries in ((self.rates, flows), (self.jumps, jumps)):
            matrix[tuple(zip(*entries, strict=True))] = list(entries.values())
        self.start = np.eye(len(index))[0]
        self.failed = np.array([len(path.units) - len(path.lives) for path in self.paths])
        standings = [path.standing() for path in self.paths]
        self.shortfall = np.array([float(shortfall) for _, _, shortfall in standings])
        self.up = self.shortfall == 0
        self.down_blocks = np.array([[name in down for name in self.plant.blocks] for down, _, _ in standings])

    @property
    def is_regular(self):
        """Whether it comes back to its start from every state, as ``stationary`` needs."""
        moves = self.rates + self.jumps > 0
        if self.period is not None:
            moves = self._period(self.rates)[0] > 0
        return len(breadth_first_order(sparse.csr_array(moves.T), 0, return_predecessors=False)) == len(moves)

    def _period(self, rates):
        """The chances of each state after one period, and the time in each state during it."""
        ends, times = evolve(rates, self.period, np.eye(len(rates)), np.eye(len(rates)))
        return ends @ self.jumps, times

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
        ends, times = self._period(self.rates * self.up[:, None])
        failing = ends @ ~self.up
        weights = stationary(ends * self.up + np.outer(failing, self.start))
        return weights @ times * self.up / (weights @ failing)

    def _after(self, rates, time, rewards):
        law, earned, periods = self.start, 0, int(time // self.period) if self.period else 0
        if periods:
            ends, times = self._period(rates)
            gains = times @ rewards
            for bit in reversed(f"{periods:b}"):
                law, earned = (law @ ends, earned + law @ gains) if bit == "1" else (law, earned)
                ends, gains = ends @ ends, gains + ends @ gains
                ends /= ends.sum(axis=1, keepdims=True)
        law, more = evolve(rates, max(time - periods * (self.period or 0), 1e-300), law, rewards)
        return law, earned + more

    def unreliability(self, time):
        return self._after(self.rates * self.up[:, None], time, np.zeros((len(self.up), 0)))[0] @ ~self.up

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
        for i, _, speed, _, cost in self._moves:
            rates[i] += speed * cost
        return rates

    @property
    def cost_rate(self):
        return self._long_run @ self._cost_rates

    def rewards(self, time):
        """The production and the cost until ``time``."""
        short, cost = self._after(self.rates, time, np.column_stack([self.shortfall, self._cost_rates]))[1]
        return 1 - short / time, cost

    def blame(self, weights):
        """Each block's share of the failures, given the time in each state."""
        rates = [
            sum(
                weights[i] * speed for i, j, speed, block, _ in self._moves if block == name and self.up[i] > self.up[j]
            )
            for name in self.plant.blocks
        ]
        return np.array(rates) / sum(rates)

    @property
    def blocks(self):
        weights, down = self._long_run, self.down_blocks
        return {
            "unavailability": weights @ down,
            "failure_rate": weights @ (~down * (self.rates @ down)),
            "share_of_failures": self.blame(weights),
            "share_of_downtime": (weights * ~self.up) @ down / self.unavailability,
        }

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
