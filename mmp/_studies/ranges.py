"""The ranges of a study's parameters: a pair (low, high), a law, or a list of choices."""

from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from mmp import _checks
from mmp._checks import is_number

if TYPE_CHECKING:
    import pandas as pd


def check_ranges(ranges: object, forms: str = "a pair (low, high), a law or choices") -> Mapping[str, object]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise TypeError(f"ranges must be a dict with {forms} for each parameter, got {ranges!r:.80}")
    return ranges


def seed_for_draws(keywords: Mapping[str, object], purpose: str) -> int:
    """The seed of a study that draws its own points. It can resume from a checkpoint only if the user fixes it."""
    if keywords.get("checkpoint") is not None and keywords.get("rng") is None:
        raise ValueError(f"a checkpoint needs rng= here, so that {purpose}")
    return _checks.seed_of(keywords.get("rng"))


def is_pair(given: object) -> TypeGuard[Sequence[float]]:
    return isinstance(given, list | tuple) and len(given) == 2 and all(map(is_number, given))


def is_choices(given: object) -> TypeGuard[Sequence[object]]:
    is_flat = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1
    return is_flat and isinstance(given, Sized) and len(given) > 0


def ends_of(name: str, pair: Sequence[float]) -> tuple[float, float]:
    low = _checks.real(f"the low end of {name}", pair[0])
    return low, _checks.real(f"the high end of {name}", pair[1], least=low)


@contextmanager
def hinting_at_choices() -> Iterator[None]:
    """If ``build`` refuses a fraction, explain that a pair of numbers is a range and not two choices."""
    try:
        yield
    except ValueError as error:
        if "whole number" in str(error):
            error.add_note("A pair of numbers is a range. For a choice between 1 and 2, give range(1, 3).")
        raise


def _quantiles(name: str, given: object, p: np.ndarray) -> np.ndarray:
    if is_pair(given):
        low, high = ends_of(name, given)
        return low + (high - low) * p
    if is_choices(given):
        return np.fromiter(given, object)[(p * len(given)).astype(int)]
    if not callable(quantile := getattr(given, "ppf", None) or getattr(given, "icdf", None)):
        raise TypeError(
            f"the range of {name} must be a pair (low, high), a law or a list of choices, got {given!r:.80}"
        )
    return np.asarray(quantile(p))


def points_at(ranges: Mapping[str, object], shares: np.ndarray) -> "pd.DataFrame":
    """A point for each row of ``shares``, which has a probability for each range."""
    import pandas as pd

    columns = zip(ranges.items(), shares.T, strict=True)
    values = {name: _quantiles(name, given, p) for (name, given), p in columns}
    return pd.DataFrame({name: pd.Series(own, dtype=own.dtype) for name, own in values.items()})  # so None stays None
