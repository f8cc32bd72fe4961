"""From an equipment list, with a row for each block, to the blocks of a plant."""

import math
from collections.abc import Callable
from dataclasses import fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from mmp import _checks
from mmp._laws.empirical import Deterministic
from mmp._laws.families import Exponential, Lognormal, Weibull
from mmp._laws.law import Law
from mmp._models.maintenance import Inspection, Replacement
from mmp._models.system import System

if TYPE_CHECKING:
    import pandas as pd

_OF_TESTS = "test_interval", "hidden", "test_coverage", "full_test_interval"
_NUMBERS = "mtbf", "shape", "mttr", "repair_cv", *_OF_TESTS, "replacement_age"
_COLUMNS = (*_NUMBERS, *(field.name for field in fields(System) if field.name != "beta"), "beta_factor", "tag")
"""A column ``beta`` is not read: in an equipment list it is as often a Weibull shape as a share of common causes."""
_OTHER_NAMES = {"beta": "shape", "qty": "units", "quantity": "units", "count": "units", "mttf": "mtbf"}
_OTHER_NAMES |= {"coverage": "test_coverage", "ptc": "test_coverage"}
_COLUMNS_FOR_KEYWORD = {
    "life": ("mtbf", "shape"),
    "repair": ("mttr", "repair_cv"),
    "inspection": _OF_TESTS,
    "replacement": ("replacement_age",),
}
"""A keyword of ``System``, and the columns of numbers that can stand in for it. The first of those is needed."""


def _is_empty(cell: object) -> bool:
    import pandas as pd

    return not cell.strip() if isinstance(cell, str) else pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def _life(mtbf: float, shape: float = 1) -> Law:
    if isinstance(mtbf, float) and mtbf == math.inf:
        return Deterministic(math.inf)
    mean = _checks.positive("mtbf", mtbf)
    if shape == 1:
        return Exponential(mean=mean)
    return Weibull(shape=shape, scale=mean / Weibull(shape=shape, scale=1).mean())


def _repair(mttr: float, repair_cv: float | None = None) -> Law:
    mean = _checks.real("mttr", mttr, least=0)
    if not mean or (repair_cv is not None and not _checks.real("repair_cv", repair_cv, least=0)):
        return Deterministic(mean)
    return Exponential(mean=mean) if repair_cv is None else Lognormal(mean=mean, cv=repair_cv)


def _inspection(
    test_interval: float, hidden: float = 1.0, test_coverage: float = 1.0, full_test_interval: float | None = None
) -> Inspection:
    return Inspection(_checks.positive("test_interval", test_interval), None, hidden, test_coverage, full_test_interval)


def _replacement(replacement_age: float) -> Replacement:
    return Replacement(_checks.positive("replacement_age", replacement_age))


def _system(cells: dict[str, Any]) -> System:
    """The block that one row describes. ``cells`` are its non-empty cells by column, as pandas gives them."""
    makers: list[Callable[..., object]] = [_life, _repair, _inspection, _replacement]
    for (keyword, columns), make in zip(_COLUMNS_FOR_KEYWORD.items(), makers, strict=True):
        if numbers := {name: cells.pop(name) for name in columns if name in cells}:
            if keyword in cells:
                raise ValueError(f"it has both {keyword} and {next(iter(numbers))}; leave one of them empty")
            if columns[0] not in numbers:
                raise ValueError(f"it has {next(iter(numbers))} but no {columns[0]}")
            cells[keyword] = make(**numbers)
        elif keyword in ("life", "repair") and keyword not in cells:
            raise ValueError(f"its {columns[0]} is empty; give that, or a law in the column {keyword}")
    if not any(isinstance(cell, list | tuple) for name, cell in cells.items() if name != "load_sharing"):
        cells.setdefault("units", 1)
    beta = cells.pop("beta_factor", 0.0)
    return System(**cells, beta=beta)


def _known_columns(frame: "pd.DataFrame") -> dict[str, int]:
    """The position of each column that is read, by its standard name. Warns of columns that look misnamed."""
    places: dict[str, int] = {}
    names = ["_".join(str(column).lower().split()) for column in frame.columns]
    for place, name in enumerate(names):
        if name in _COLUMNS and places.setdefault(name, place) != place:
            raise ValueError(f"the table has the column {name!r} twice")
    for name, column in zip(names, frame.columns, strict=True):
        missing = [known for known in _COLUMNS if known not in places]
        words = f"_{_OTHER_NAMES.get(name, name)}_"
        near = get_close_matches(name, missing, 1, 0.8) or [known for known in missing if f"_{known}_" in words]
        if name not in places and near:
            _checks.warn(f"the column {column!r} is not read; if it is the {near[0]}, rename it to that", UserWarning)
    return places


def blocks_of(frame: "pd.DataFrame") -> dict[str, System]:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a DataFrame with a row for each block, got {frame!r:.80}")
    places = _known_columns(frame)
    tags = frame.iloc[:, places.pop("tag")] if "tag" in places else frame.index
    blocks: dict[str, System] = {}
    for number, (tag, row) in enumerate(zip(tags, frame.to_numpy(object).tolist(), strict=True)):
        if _is_empty(tag):
            if all(map(_is_empty, row)):
                continue
            raise ValueError(f"the row at position {number} has no tag")
        whole = isinstance(tag, float) and tag.is_integer()  # an empty cell turns a column of integers into floats
        if (name := str(int(tag) if whole else tag).strip()) in blocks:
            raise ValueError(f"two rows have the tag {name!r}")
        try:
            blocks[name] = _system({column: row[i] for column, i in places.items() if not _is_empty(row[i])})
        except (TypeError, ValueError) as error:
            raise (TypeError if isinstance(error, TypeError) else ValueError)(f"the row {name!r}: {error}") from None
    return blocks
