"""The exact Markov chain of a small system with every option of ``System``.

Laws are exponential, Erlang, or mixtures of those. Nothing here subtracts one probability from another, so figures
keep their digits however rare failures are.
"""

import itertools
import math
from collections import defaultdict
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmp import Mixture
from naive import of_unit, spare_speed

UNBEGUN = (0, 0.0)
"""A phase is (stages left, their rate). This one is of a time that has not started to run."""


class TooLarge(Exception):
    pass


class State(NamedTuple):
    """Units are (number, phase). Like units all have the number 0, which merges states that differ only in names."""

    running: tuple  # sorted
    spares: tuple  # the longest waiting first
    repairing: tuple  # sorted
    waiting: tuple  # in order of failure
    switching: int  # switch-overs under way; the latest of them ends when all have
    shock: tuple  # its phase


@cache
def first_phases(law):
    """(probability, phase) for each Erlang law in a mixture."""
    if isinstance(law, Mixture):
        return [(share * chance, phase) for part, share in law._parts for chance, phase in first_phases(part)]
    stages = round(law.cv() ** -2)
    poisson = sum(stages**k / math.factorial(k) for k in range(stages)) * math.exp(-stages)
    assert math.isclose(law.cv() ** -2, stages) and math.isclose(law.sf(law.mean()), poisson), f"{law} is not Erlang"
    return [(1.0, (stages, stages / law.mean()))]


def rate(law):
    ((_, (stages, speed)),) = first_phases(law)
    assert stages == 1, f"{law} is not exponential"
    return speed


@njit(cache=True)
def stationary(rates):
    """The stationary law of a chain that reaches state 0 from everywhere, by Grassmann, Taksar and Heyman (1985)."""
    rates = rates.copy()
    for k in range(len(rates) - 1, 0, -1):
        out = rates[k, :k].sum()
        for i in range(k):
            if rates[i, k]:
                rates[i, k] /= out
                for j in range(k):
                    rates[i, j] += rates[i, k] * rates[k, j]
    weights = np.ones(len(rates))
    for k in range(1, len(rates)):
        weights[k] = (weights[:k] * rates[:k, k]).sum()
    return weights / weights.sum()


def evolve(rates, time, start, rewards=None):
    """The law at ``time`` from the law ``start``, and the expected integral of each column of ``rewards`` until then.

    A short uniformized step is squared again and again.
    """
    out = rates.sum(axis=1)
    pace = 2 * out.max()
    squarings = max(math.ceil(math.log2(max(pace * time, 1))), 4)  # 16 steps of 24 terms cross any chain here
    length = time / 2**squarings
    step = sparse.csr_array((rates + np.diag(pace - out)) * length)
    total = term = np.eye(len(rates))
    rewards = np.zeros((len(rates), 0)) if rewards is None else rewards
    earned = earning = np.zeros(rewards.shape)
    for k in range(1, 24):
        earning = (step @ earning + rewards * length * (pace * length) ** (k - 1) / math.factorial(k - 1)) / k
        term = step @ term / k
        total, earned = total + term, earned + earning
    earned = earned * math.exp(-pace * length)
    for _ in range(squarings):
        total /= total.sum(axis=1, keepdims=True)
        earned = earned + total @ earned
        total = total @ total
    return start @ (total / total.sum(axis=1, keepdims=True)), start @ earned


def without(units, place):
    return units[:place] + units[place + 1 :]


def advanced(units, place):
    number, (stages, speed) = units[place]
    return (*units[:place], (number, (stages - 1, speed)), *units[place + 1 :])


class Chain:
    """The figures of a system under the names that the estimating calls use."""

    def __init__(self, system, most_states=math.inf):
        self.system = system
        # Where spares are hot and sure to start, it makes no difference which units are the spares.
        self._places = system.units if system.standby == "hot" and not system.switch_failure else system.required
        unlike = isinstance(system.life, tuple) or isinstance(system.repair, tuple)
        new = tuple((number * unlike, UNBEGUN) for number in range(system.units))
        index, states, flows, start = {}, [], defaultdict(float), defaultdict(float)

        def number_of(state):
            if state not in index:
                if len(states) >= most_states:
                    raise TooLarge
                index[state] = len(states)
                states.append(state)
            return index[state]

        for chance, state in self._settled(State(new[: self._places], new[self._places :], (), (), 0, UNBEGUN)):
            start[number_of(state)] += chance
        for i, state in enumerate(states):
            for speed, moved in self._moves(state):
                for chance, target in self._settled(moved):
                    if speed * chance > 0 and target != state:
                        flows[i, number_of(target)] += speed * chance
        self.rates = np.zeros((len(states), len(states)))
        self.rates[tuple(zip(*flows, strict=True))] = list(flows.values())
        self.start = np.array([start[i] for i in range(len(states))])
        self.failed = np.array([len(state.repairing + state.waiting) for state in states])
        self.up = np.array([self._is_up(state) for state in states])

    def _is_up(self, state):
        return len(state.running + state.spares) >= self.system.required

    def _fail(self, state, units):
        """``state`` is already without ``units``."""
        state = state._replace(waiting=state.waiting + tuple((number, UNBEGUN) for number, _ in units))
        return state if self._is_up(state) else state._replace(switching=0)

    def _moves(self, state):
        system = self.system
        if state.switching:
            yield state.switching * rate(system.switchover), state._replace(switching=state.switching - 1)
        elif self._is_up(state) or system.age_when_down:
            for role, ageing in (("running", 1), ("spares", spare_speed(system))):
                units = getattr(state, role)
                for place, (_, (stages, speed)) in enumerate(units):
                    if stages > 1:
                        yield ageing * speed, state._replace(**{role: advanced(units, place)})
                    elif stages:
                        left = state._replace(**{role: without(units, place)})
                        yield ageing * speed, self._fail(left, [units[place]])
        stages, speed = state.shock
        if stages > 1:
            yield speed, state._replace(shock=(stages - 1, speed))
        elif stages:
            left = state._replace(running=(), spares=(), shock=UNBEGUN)
            yield speed, self._fail(left, sorted(state.running + state.spares))
        for place, (number, (stages, speed)) in enumerate(state.repairing):
            if stages > 1:
                yield speed, state._replace(repairing=advanced(state.repairing, place))
            else:
                role = "running" if len(state.running) < self._places else "spares"
                back = {role: (*getattr(state, role), (number, UNBEGUN))}
                yield speed, state._replace(repairing=without(state.repairing, place), **back)

    def _settled(self, state):
        """(probability, state) once spares are called, free crews are at work, and every time that runs has a phase."""
        system = self.system

        def begun(units, laws):
            choices = [
                [(chance, (number, first)) for chance, first in first_phases(of_unit(laws, number))]
                if phase == UNBEGUN
                else [(1.0, (number, phase))]
                for number, phase in units
            ]
            for picked in itertools.product(*choices):
                yield math.prod(chance for chance, _ in picked), tuple(unit for _, unit in picked)

        for called, state in self._after_calls(state):  # noqa: B020
            free = system.crews - len(state.repairing)
            options = (
                begun(state.running, system.life),
                begun(state.spares, system.life) if spare_speed(system) else [(1.0, state.spares)],
                begun(state.repairing + state.waiting[:free], system.repair),
                first_phases(system.shock) if system.shock and state.shock == UNBEGUN else [(1.0, state.shock)],
            )
            for picked in itertools.product(*options):
                chances, (running, spares, repairing, shock) = zip(*picked, strict=True)
                running, repairing = tuple(sorted(running)), tuple(sorted(repairing))
                target = State(running, spares, repairing, state.waiting[free:], state.switching, shock)
                yield called * math.prod(chances), target

    def _after_calls(self, state):
        """(probability, state) once spares have been called until enough units run or none is left."""
        if len(state.running) == self._places or not state.spares:
            yield 1.0, state
            return
        spare, risk, left = state.spares[0], self.system.switch_failure, state._replace(spares=state.spares[1:])
        switching = state.switching + (self.system.switchover is not None)
        yield 1 - risk, left._replace(running=(*state.running, spare), switching=switching)
        if risk:
            for chance, target in self._after_calls(self._fail(left, [spare])):
                yield risk * chance, target

    @cached_property
    def _long_run(self):
        # The start may never come back. The states that do are those of the one class that cannot be left.
        _, classes = connected_components(sparse.csr_array(self.rates > 0), connection="strong")
        source, target = np.nonzero(self.rates)
        closed = set(classes) - set(classes[source[classes[source] != classes[target]]])
        assert len(closed) == 1, "the long run depends on the path"
        recurrent = classes == closed.pop()
        weights = np.zeros(len(self.up))
        weights[recurrent] = stationary(self.rates[np.ix_(recurrent, recurrent)])
        return weights

    @cached_property
    def _failure_rates(self):
        return self.rates[:, ~self.up].sum(axis=1) * self.up

    @cached_property
    def _until_failure(self):
        """The mean time in each state before the first failure, from the chain that then starts anew."""
        rates = self.rates * np.outer(self.up, self.up) + np.outer(self._failure_rates + ~self.up, self.start)
        weights = stationary(rates)
        return weights / (weights @ self._failure_rates)

    @property
    def mttf(self):
        return self._until_failure.sum()

    @property
    def mean_idle_time(self):
        return self._until_failure[self.failed == 0].sum()

    @property
    def mean_cycle(self):
        return 1 / (self._long_run @ self._failure_rates)

    @property
    def mean_uptime(self):
        return self._long_run[self.up].sum() * self.mean_cycle

    @property
    def mean_downtime(self):
        return self.unavailability * self.mean_cycle

    @property
    def unavailability(self):
        return self._long_run[~self.up].sum()

    @property
    def mean_steps(self):
        repairs = (self.rates * (self.failed < self.failed[:, None])).sum(axis=1)
        return self._long_run @ (repairs * self.up) * self.mean_cycle

    def _entry(self, inside):
        """The law of the state by which a set of states is entered, in the long run."""
        flows = (self._long_run * ~inside) @ self.rates * inside
        return flows / flows.sum()

    def _stay(self, inside, entry):
        """The mean time in each state of a set until it is left, from a chain that then takes 1 to come back."""
        rates = np.zeros((len(entry) + 1,) * 2)
        rates[0, 1:], rates[1:, 1:] = entry, self.rates * np.outer(inside, inside)
        rates[1:, 0] = self.rates @ ~inside + ~inside
        weights = stationary(rates)
        return weights[1:] / weights[0]

    def variance(self, up):
        """Of the up time, or of the down time."""
        times = self._stay(self.up == up, self._entry(self.up == up))
        return 2 * times.sum() * self._stay(self.up == up, times / times.sum()).sum() - times.sum() ** 2

    def unreliability_when_restored(self, time):
        return evolve(self.rates * self.up[:, None], time, self._entry(self.up))[0] @ ~self.up

    @property
    def state_probabilities(self):
        """For 0, 1, ... failed units, as far as the system can get."""
        return np.bincount(self.failed, self._long_run)

    def _from_new(self, times, absorbing):
        rates = self.rates * self.up[:, None] if absorbing else self.rates
        return np.array([evolve(rates, time, self.start)[0] for time in np.ravel(times)]).reshape(*np.shape(times), -1)

    def unreliability(self, times):
        """From new."""
        return self._from_new(times, absorbing=True) @ ~self.up

    def idle_probability(self, times):
        return self._from_new(times, absorbing=True) @ (self.failed == 0)

    def point_availability(self, times):
        return self._from_new(times, absorbing=False) @ self.up

    def point_state_probabilities(self, times):
        return self._from_new(times, absorbing=False) @ np.eye(self.failed.max() + 1)[self.failed]

    def mission(self, time):
        """The unavailability at ``time``, its mean until then, and the mean number of failures."""
        law, (down, failures) = evolve(self.rates, time, self.start, np.column_stack([~self.up, self._failure_rates]))
        return law @ ~self.up, down / time, failures
