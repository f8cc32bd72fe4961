"""Figures by name, such as ``"uptime_variance"``, ``"step_probabilities[0]"`` or ``"quantile(0.1)"``."""

import math
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mmp._results.estimate import Estimate, certain
from mmp_kernels.tally import STEP_BINS

_NAME = re.compile(r"(\w+)(?:\[(\d+)\]|\(([-+.\deE]+)\))?")


class Name(NamedTuple):
    attribute: str
    entry: int | None = None
    argument: float | None = None

    @property
    def form(self) -> str:
        """The name with a letter for its number, as the lists of figures have it."""
        if self.argument is not None:
            return f"{self.attribute}({'p' if self.attribute == 'quantile' else 't'})"
        return self.attribute if self.entry is None else f"{self.attribute}[i]"


@lru_cache(maxsize=1024)
def parsed(name: str) -> Name:
    if not (found := _NAME.fullmatch(name)):
        return Name(name)
    try:
        return Name(found[1], int(found[2]) if found[2] else None, float(found[3]) if found[3] else None)
    except ValueError:
        return Name(name)


def is_among(name: object, forms: Collection[str]) -> bool:
    """Whether the name has one of these ``forms``. Raises if it has, but its number is out of range."""
    if not isinstance(name, str) or (own := parsed(name)).form not in forms or not own.attribute.isidentifier():
        return False
    if own.attribute == "step_probabilities" and (own.entry or 0) >= STEP_BINS - 1:
        raise ValueError(f"steps are counted up to {STEP_BINS - 2:,}, got {name!r}")
    if own.argument is not None and not 0 <= own.argument < (1 if own.attribute == "quantile" else math.inf):
        needed = "a probability below 1" if own.attribute == "quantile" else "a finite time from 0 on"
        raise ValueError(f"{own.attribute} takes {needed}, got {name!r}")
    return True


def read(result: Any, name: str) -> Estimate:
    """A figure of any call's result. A state that the model does not have has the value 0."""
    if name in vars(result):
        return vars(result)[name]
    attribute, entry, argument = parsed(name)
    if attribute == "step_probabilities" and hasattr(type(result), "_step_probabilities"):
        return result._step_probabilities((entry or 0) + 1)[entry]
    figure = getattr(result, attribute)
    figure = figure if argument is None else figure(argument)
    figure = figure if isinstance(figure, Estimate) else certain(figure)
    if entry is None:
        return figure
    *others, entries = np.shape(figure.value)
    if entry >= entries:
        return certain(np.zeros(others)[()])
    return figure[:, entry] if others else figure[entry]
