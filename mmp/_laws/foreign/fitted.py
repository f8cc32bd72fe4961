"""Models fitted with other packages, recognised by their modules without importing those."""

from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from mmp._laws.empirical import is_survival_curve
from mmp._laws.foreign import from_lifelines, from_reliability, from_relife, from_surpyval
from mmp._laws.foreign.building import ours, staircase
from mmp._laws.law import Law

_READERS: dict[str, ModuleType] = {
    "surpyval": from_surpyval,
    "reliability": from_reliability,
    "lifelines": from_lifelines,
    "relife": from_relife,
}


def _check_known(covariates: Any) -> None:
    import pandas as pd

    items = covariates.items() if hasattr(covariates, "items") else enumerate(np.ravel(covariates))
    if missing := [name for name, value in items if np.any(pd.isna(value))]:
        raise ValueError(f"covariates[{missing[0]!r}] is missing (NaN)")


def converted(x: Any, covariates: Any = None) -> Law | None:
    """A fitted model, a survival curve or a SciPy law as one of ours; None if it is none of them."""
    kind = x if isinstance(x, type) else type(x)
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__}
    package, name = next(filter(packages.__contains__, _READERS), ""), kind.__name__.rstrip("_")
    if covariates is not None:
        _check_known(covariates)
        try:
            if (law := _READERS[package].at_covariates(x, covariates)) is not None:
                return ours(law)
            cause = "it gave no law"
        except (AttributeError, LookupError, TypeError) as error:
            cause = f"{type(error).__name__}: {error}" if package else "it is from another package"
        raise TypeError(
            f"covariates= goes with a fitted regression of lifelines, SurPyval or ReLife, and must fit it; "
            f"this {name} could not be read at {covariates!r:.80} ({cause})"
        )
    if not package:
        return staircase("column", x.index, x) if is_survival_curve(x) else ours(x)
    with suppress(AttributeError):  # fitting is what gives a model its attributes
        if x is not kind and (law := _READERS[package].convert(x)) is not None:
            return ours(law)
    raise TypeError(
        f"this {name} of {package} is not a fitted model of one lifetime; fit it first, "
        "or for a regression use mmp.as_distribution(model, covariates=...)"
    )
