"""The exact Markov chain of a small system whose laws are all exponential, with every option of ``System``.

Nothing here subtracts one probability from another, so figures keep their digits however rare failures are.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from naive import of_unit, spare_speed


class State(NamedTuple):
    running: frozenset
    spares: tuple  # the longest waiting first
    failed: tuple  # in order of failure, so the first `crews` are in repair
    switching: int  # switch-overs under way; the latest of them ends when all have


def rate(law):
    assert math.isclose(law.cv(), 1) and math.isclose(law.sf(law.mean()), math.exp(-1)), f"{law} is not exponential"
    return 1 / law.mean()


def stationary(rates):
    """The stationary law of a chain that reaches state 0 from everywhere, by Grassmann, Taksar and Heyman (1985)."""
    rates = rates.copy()
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    weights = np.ones(len(rates))
    for k in range(1, len(rates)):
        weights[k] = weights[:k] @ rates[:k, k]
    return weights / weights.sum()


def evolve(rates, time):
    """The matrix of transition probabilities over ``time``: a short uniformized step, squared again and again."""
    out = rates.sum(axis=1)
    pace = 2 * out.max()
    squarings = max(math.ceil(math.log2(max(pace * time, 1))), 0)
    step = (rates + np.diag(pace - out)) * (time / 2**squarings)
    total = term = np.eye(len(rates))
    for k in range(1, 40):
        term = term @ step / k
        total = total + term
    for _ in range(squarings):
        total /= total.sum(axis=1, keepdims=True)
        total = total @ total
    return total / total.sum(axis=1, keepdims=True)


class Chain:
    """The figures of a system under the names that the estimating calls use. State 0 is the start from new."""

    def __init__(self, system):
        self.system = system
        states = [State(frozenset(range(system.required)), tuple(range(system.required, system.units)), (), 0)]
        index, flows = {states[0]: 0}, defaultdict(float)
        for i, state in enumerate(states):
            for speed, moved in self._moves(state):
                for chance, target in self._after_calls(moved):
                    if speed * chance > 0 and target != state:
                        if target not in index:
                            index[target] = len(states)
                            states.append(target)
                        flows[i, index[target]] += speed * chance
        self.rates = np.zeros((len(states), len(states)))
        self.rates[tuple(zip(*flows, strict=True))] = list(flows.values())
        self.failed = np.array([len(state.failed) for state in states])
        self.up = np.array([self._is_up(state) for state in states])

    def _is_up(self, state):
        return self.system.units - len(state.failed) >= self.system.required

    def _fail(self, state, units):
        spares = tuple(unit for unit in state.spares if unit not in units)
        state = State(state.running - set(units), spares, state.failed + tuple(units), state.switching)
        return state if self._is_up(state) else state._replace(switching=0)

    def _moves(self, state):
        system, good = self.system, sorted([*state.running, *state.spares])
        if state.switching:
            yield state.switching * rate(system.switchover), state._replace(switching=state.switching - 1)
        elif self._is_up(state) or system.age_when_down:
            for unit in good:
                speed = 1 if unit in state.running else spare_speed(system)
                yield speed * rate(of_unit(system.life, unit)), self._fail(state, [unit])
        if system.shock:
            yield rate(system.shock), self._fail(state, good)
        for unit in state.failed[: system.crews]:
            back = state._replace(failed=tuple(other for other in state.failed if other != unit))
            if len(state.running) < system.required:
                back = back._replace(running=state.running | {unit})
            else:
                back = back._replace(spares=(*state.spares, unit))
            yield rate(of_unit(system.repair, unit)), back

    def _after_calls(self, state):
        """(probability, state) once spares have been called until enough units run or none is left."""
        if len(state.running) == self.system.required or not state.spares:
            yield 1.0, state
            return
        spare, risk = state.spares[0], self.system.switch_failure
        switching = state.switching + (self.system.switchover is not None)
        yield 1 - risk, State(state.running | {spare}, state.spares[1:], state.failed, switching)
        for chance, target in self._after_calls(self._fail(state, [spare])):
            yield risk * chance, target

    @cached_property
    def _long_run(self):
        # The start may never come back. The states that do are those that every state leads to.
        recurrent = np.isfinite(shortest_path(self.rates > 0, unweighted=True)).all(axis=0)
        assert recurrent.any(), "the long run depends on the path"
        weights = np.zeros(len(self.up))
        weights[recurrent] = stationary(self.rates[np.ix_(recurrent, recurrent)])
        return weights

    @cached_property
    def _failure_rates(self):
        return self.rates[:, ~self.up].sum(axis=1) * self.up

    @cached_property
    def _until_failure(self):
        """The mean time in each state before the first failure, from the chain that then starts anew."""
        rates = self.rates * np.outer(self.up, self.up)
        rates[:, 0] += self._failure_rates + ~self.up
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
    def state_probabilities(self):
        """For 0, 1, ... failed units, as far as the system can get."""
        return np.bincount(self.failed, self._long_run)

    def _from_new(self, times, absorbing):
        rates = self.rates * self.up[:, None] if absorbing else self.rates
        return np.array([evolve(rates, time)[0] for time in np.ravel(times)]).reshape(*np.shape(times), -1)

    def unreliability(self, times):
        """From new."""
        return self._from_new(times, absorbing=True) @ ~self.up

    def idle_probability(self, times):
        return self._from_new(times, absorbing=True) @ (self.failed == 0)

    def point_availability(self, times):
        return self._from_new(times, absorbing=False) @ self.up

    def point_state_probabilities(self, times):
        return self._from_new(times, absorbing=False) @ np.eye(self.failed.max() + 1)[self.failed]
