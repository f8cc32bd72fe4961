"""What a user would write for a plant, and for maintenance. Lives are Weibull and repairs Gamma, as (shape, scale)."""

from typing import Any

import numpy as np
from numba import njit

_RUNNING, _SPARE, _WAITING, _IN_REPAIR, _UNSEEN = range(5)


@njit(fastmath=True)
def groups_in_series(rng: Any, groups: np.ndarray, shapes: tuple[float, float], crews: int, events: int) -> float:
    """The unavailability. A group is (units, required, cold, scale of lives, scale of repairs)."""
    group = np.repeat(np.arange(len(groups)), groups[:, 0].astype(np.int64))
    units, spares, cold = group.size, (groups[:, 0] - groups[:, 1]).astype(np.int64), groups[:, 2] > 0
    left, role = groups[group, 3] * rng.weibull(shapes[0], units), np.full(units, _RUNNING)
    for number in np.flatnonzero(cold):
        role[np.flatnonzero(group == number)[: spares[number]]] = _SPARE
    queue, lost = np.empty(units, np.int64), np.zeros(len(groups), np.int64)
    head = failed = stopped = 0
    total = down = 0.0
    for _ in range(events):
        unit, wait = 0, 1e300
        for other in range(units):
            if left[other] < wait and (role[other] == _IN_REPAIR or (role[other] == _RUNNING and not stopped)):
                unit, wait = other, left[other]
        for other in range(units):
            if role[other] == _IN_REPAIR or (role[other] == _RUNNING and not stopped):
                left[other] -= wait
        total, down, own = total + wait, down + wait * (stopped > 0), group[unit]
        if role[unit] == _IN_REPAIR:
            stopped -= lost[own] == spares[own] + 1
            role[unit] = _SPARE if cold[own] and lost[own] <= spares[own] else _RUNNING
            left[unit], lost[own], failed = groups[own, 3] * rng.weibull(shapes[0]), lost[own] - 1, failed - 1
            if failed >= crews:
                role[queue[head]], head = _IN_REPAIR, (head + 1) % units
            continue
        left[unit], role[unit] = groups[own, 4] * rng.standard_gamma(shapes[1]), _IN_REPAIR
        if failed >= crews:
            role[unit], queue[(head + failed - crews) % units] = _WAITING, unit
        lost[own], failed = lost[own] + 1, failed + 1
        stopped += lost[own] == spares[own] + 1
        for other in range(units if cold[own] and lost[own] <= spares[own] else 0):
            if group[other] == own and role[other] == _SPARE:
                role[other] = _RUNNING
                break
    return down / total


@njit(fastmath=True)
def two_of_three(
    rng: Any, life: tuple[float, float], repair: tuple[float, float], age: float, every: float, events: int
) -> tuple[float, float]:
    """Hot, with one crew, and ageing while down. Units are replaced at ``age``, and inspected if ``every`` is above 0.

    Returns the unavailability and the time.
    """
    due, role = np.minimum(life[1] * rng.weibull(life[0], 3), age), np.full(3, _RUNNING)
    planned, queue = due == age, np.empty(4, np.int64)
    head = tail = failed = 0
    now = down = 0.0
    for _ in range(events):
        unit = np.argmin(due)
        down, now = down + (due[unit] - now) * (failed > 1), due[unit]
        if role[unit] == _IN_REPAIR or (role[unit] == _RUNNING and planned[unit]):
            if role[unit] == _IN_REPAIR:
                failed, head = failed - 1, head + 1
                if head < tail:
                    role[queue[head & 3]], due[queue[head & 3]] = (
                        _IN_REPAIR,
                        now + repair[1] * rng.standard_gamma(repair[0]),
                    )
            new = life[1] * rng.weibull(life[0])
            role[unit], due[unit], planned[unit] = _RUNNING, now + min(new, age), new > age
            continue
        failed += role[unit] == _RUNNING
        if role[unit] == _RUNNING and every:
            role[unit], due[unit] = _UNSEEN, np.ceil(now / every) * every
            continue
        role[unit], due[unit], queue[tail & 3] = _WAITING, 1e300, unit
        if head == tail:
            role[unit], due[unit] = _IN_REPAIR, now + repair[1] * rng.standard_gamma(repair[0])
        tail += 1
    return down / now, now
