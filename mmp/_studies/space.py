"""The designs among which ``optimize`` chooses."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mmp._studies.ranges import check_ranges, ends_of, is_choices, is_number, is_pair

_SCAN_AN_AXIS, _LARGEST_SCAN = 8, 512
"""Points of the scan for each continuous range. Beyond the second number in all, differential evolution scans."""


class Place(NamedTuple):
    choices: tuple[int, ...]
    shares: tuple[float, ...]
    """Of the way through each continuous range. A range above 0 is taken on a logarithmic scale."""


class Space:
    def __init__(self, ranges: Any) -> None:
        check_ranges(ranges, "a tuple (low, high) or a list of choices")
        self.names = list(ranges)
        self.ends: dict[str, tuple[float, float]] = {}
        self.choices: dict[str, list[Any]] = {}
        for name, given in ranges.items():
            if isinstance(given, tuple) and is_pair(given) and given[0] != given[1]:
                self.ends[name] = ends_of(name, given)
            elif is_choices(given):
                self.choices[name] = given.tolist() if hasattr(given, "tolist") else list(given)
            else:
                raise TypeError(
                    f"the range of {name} must be a tuple (low, high) or a list of choices, got {given!r:.80}"
                )
        self.sizes = [len(choices) for choices in self.choices.values()]

    def point(self, place: Place) -> dict[str, Any]:
        found = {name: own[i] for (name, own), i in zip(self.choices.items(), place.choices, strict=True)}
        for (name, (low, high)), share in zip(self.ends.items(), place.shares, strict=True):
            inside = low * (high / low) ** share if low > 0 else low + (high - low) * share
            found[name] = high if share > 1 - 1e-9 else low if share < 1e-9 else inside
        return {name: found[name] for name in self.names}

    def scan(self) -> list[Place]:
        """All the choices, each at points over the continuous ranges; or a sample, if those are too many."""
        from scipy.stats import qmc

        axes = len(self.ends)
        if self.is_small:
            shares = qmc.LatinHypercube(axes, scramble=False, rng=0).random(count := _SCAN_AN_AXIS * axes + 1)
            shares = (shares * count - 0.5) / max(count - 1, 1)
            return [Place(own, tuple(row)) for own in product(*map(range, self.sizes)) for row in shares.tolist()]
        sample = qmc.LatinHypercube(len(self.sizes) + axes, rng=0).random(max(10 * len(self.names), 32))
        return list(map(self.place, sample * [*self.sizes, *[1] * axes]))

    @property
    def is_small(self) -> bool:
        return math.prod(self.sizes) * (_SCAN_AN_AXIS * len(self.ends) + 1) <= _LARGEST_SCAN

    def place(self, x: np.ndarray) -> Place:
        """From a position along each list of choices, and then the shares."""
        choices = tuple(min(int(i), size - 1) for i, size in zip(x, self.sizes, strict=False))
        return Place(choices, tuple(x[len(choices) :].tolist()))

    def neighbours(self, place: Place) -> list[Place]:
        """One step along one list of choices, or up one and down another."""
        steps = np.vstack([np.zeros(len(self.sizes), int), np.eye(len(self.sizes), dtype=int)])
        moved = (place.choices + up - down for up in steps for down in steps)
        return [place._replace(choices=tuple(x.tolist())) for x in moved if ((x >= 0) & (x < self.sizes)).all()]

    def ends_reached(self, place: Place) -> list[str]:
        """The parameters that might be better beyond their ranges. A count cannot go below 0, and seldom below 1."""
        names = [name for name, share in zip(self.ends, place.shares, strict=True) if not 1e-3 < share < 1 - 1e-3]
        for (name, own), i in zip(self.choices.items(), place.choices, strict=True):
            ordered = len(own) > 2 and all(map(is_number, own))
            names += [name] * bool(ordered and (own[i] == max(own) or (own[i] == min(own) and own[i] not in (0, 1))))
        return names
