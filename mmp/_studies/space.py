"""The designs among which ``optimize`` chooses."""

import math
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from mmp._checks import is_number
from mmp._studies.ranges import check_ranges, ends_of, is_choices, is_pair

_SCAN_AN_AXIS, _LARGEST_SCAN = 8, 512
"""The scan has this many points for each continuous range. If it would have more than the second number in all,
differential evolution takes its place."""


class Position(NamedTuple):
    """A design, in the coordinates of the search."""

    choices: tuple[int, ...]
    """An index into each list of choices."""
    shares: tuple[float, ...]
    """How far it lies through each continuous range, from 0 to 1. A range above 0 has a logarithmic scale."""


class Space:
    def __init__(self, ranges: Mapping[str, object]) -> None:
        check_ranges(ranges, "a tuple (low, high) or a list of choices")
        self.names = list(ranges)
        self.ends: dict[str, tuple[float, float]] = {}
        self.choices: dict[str, list[object]] = {}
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

    def point(self, place: Position) -> dict[str, object]:
        found = {name: own[i] for (name, own), i in zip(self.choices.items(), place.choices, strict=True)}
        for (name, (low, high)), share in zip(self.ends.items(), place.shares, strict=True):
            inside = low * (high / low) ** share if low > 0 else low + (high - low) * share
            found[name] = high if share > 1 - 1e-9 else low if share < 1e-9 else inside
        return {name: found[name] for name in self.names}

    def scan(self) -> list[Position]:
        """All the choices, each at points over the continuous ranges; or a sample, if those are too many."""
        from scipy.stats import qmc

        axes = len(self.ends)
        if self.is_small:
            shares = qmc.LatinHypercube(axes, scramble=False, rng=0).random(count := _SCAN_AN_AXIS * axes + 1)
            shares = (shares * count - 0.5) / max(count - 1, 1)
            return [Position(own, tuple(row)) for own in product(*map(range, self.sizes)) for row in shares.tolist()]
        sample = qmc.LatinHypercube(len(self.sizes) + axes, rng=0).random(max(10 * len(self.names), 32))
        return list(map(self.place, sample * [*self.sizes, *[1] * axes]))

    @property
    def is_small(self) -> bool:
        return math.prod(self.sizes) * (_SCAN_AN_AXIS * len(self.ends) + 1) <= _LARGEST_SCAN

    def place(self, x: np.ndarray) -> Position:
        """The position for a vector that has a coordinate along each list of choices, and then the shares."""
        choices = tuple(min(int(i), size - 1) for i, size in zip(x, self.sizes, strict=False))
        return Position(choices, tuple(x[len(choices) :].tolist()))

    def neighbours(self, place: Position) -> list[Position]:
        """The positions one step along one list of choices, or one step up one list and one down another."""
        steps = np.vstack([np.zeros(len(self.sizes), int), np.eye(len(self.sizes), dtype=int)])
        moved = (place.choices + up - down for up in steps for down in steps)
        return [place._replace(choices=tuple(x.tolist())) for x in moved if ((x >= 0) & (x < self.sizes)).all()]

    def ends_reached(self, place: Position) -> list[str]:
        """The parameters that might be better beyond their ranges. A count cannot go below 0, and seldom below 1."""
        names = [name for name, share in zip(self.ends, place.shares, strict=True) if not 1e-3 < share < 1 - 1e-3]
        for (name, own), i in zip(self.choices.items(), place.choices, strict=True):
            values = [float(x) for x in own if is_number(x)]
            if len(values) == len(own) > 2:
                best = values[i]
                names += [name] * (best == max(values) or (best == min(values) and best not in (0, 1)))
        return names
