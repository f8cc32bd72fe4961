"""From the rows of an equipment list to the blocks of a plant."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mmp import _checks
from mmp._checks import is_number
from mmp._laws.empirical import Deterministic
from mmp._laws.families import Exponential, Lognormal, Weibull
from mmp._laws.foreign.convert import Earliest, Mixture, named_law
from mmp._laws.law import Law
from mmp._models.equipment.cells import is_empty, name_in, parsed
from mmp._models.equipment.columns import Table
from mmp._models.maintenance import Inspection, Replacement
from mmp._models.system import System

if TYPE_CHECKING:
    import pandas as pd

_OF_TESTS = "test_interval", "hidden", "test_coverage", "full_test_interval"
_OF_A_MODE = "inspection", "beta_factor", "imperfect", "costs"
"""If only some failure modes have one of these, it may be meant for those alone. Others may be written just once."""
_ROUNDING = 0.05
"""By this share a failure rate may differ from the one that the row's mtbf gives."""
_COLUMNS_FOR_KEYWORD = {
    "life": ("mtbf", "shape"),
    "repair": ("mttr", "repair_cv"),
    "inspection": _OF_TESTS,
    "replacement": ("replacement_age",),
}
"""A keyword of ``System``, and the columns of numbers that can stand in for it. The first of those is needed."""


def _life(mtbf: float, shape: float = 1) -> Law:
    if mtbf == math.inf:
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


def _cells(table: Table, row: int) -> dict[str, Any]:
    """A row's values by column, without the empty ones, and with a failure rate as an mtbf."""
    names = [name for name, column in table.read.items() if not is_empty(column.cells[row])]
    cells: dict[str, Any] = {name: table.value(name, row) for name in names if name not in ("mode", "failure_rate")}
    if "failure_rate" in names and cells.keys().isdisjoint(["mtbf", "life"]):
        rate = _checks.real("failure_rate", table.value("failure_rate", row), least=0)
        cells["mtbf"] = 1 / rate if rate else math.inf
    return cells


def _keywords(cells: dict[str, Any]) -> dict[str, Any]:
    """A row's cells, with laws and options in place of the numbers that stand for them."""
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
    return cells


def _competing(lives: list[Law], repairs: list[Law]) -> tuple[Law, Law]:
    """The life and the repair of a unit that fails by whichever mode comes first."""
    modes = [(life, repair) for life, repair in zip(lives, repairs, strict=True) if life._ending()[0]]
    if len(modes) < 2:
        return modes[0] if modes else (lives[0], repairs[0])
    lives, repairs = map(list, zip(*modes, strict=True))
    rates, is_one_repair = [life._rate() or 0.0 for life in lives], len(set(repairs)) == 1
    if all(rates):
        return Exponential(rate=math.fsum(rates)), repairs[0] if is_one_repair else Mixture(repairs, rates)
    if not is_one_repair:
        raise ValueError(
            "its failure modes have different repairs, and not all have exponential lives, so the repair would depend "
            "on the unit's age. Give the modes one repair, or make each a block with a tag of its own"
        )
    return Earliest(lives), repairs[0]


def _joined(modes: list[dict[str, Any]]) -> dict[str, Any]:
    """The keywords of one block, from those of its failure modes."""
    lives = [named_law("life", mode.pop("life"), endless=True) for mode in modes]
    repairs = [named_law("repair", mode.pop("repair")) for mode in modes]
    keywords = {name: value for mode in modes for name, value in mode.items()}
    for name, value in keywords.items():
        given = [mode.get(name) for mode in modes if name in mode or name in _OF_A_MODE]
        if any(own != value for own in given):
            columns = " or ".join(_COLUMNS_FOR_KEYWORD.get(name, ())) or name
            raise ValueError(
                f"its failure modes differ in {columns}, which is the whole block's. "
                "Write the same in all its rows, or make each mode a block with a tag of its own"
            )
    keywords["life"], keywords["repair"] = _competing(lives, repairs)
    return keywords


def _system(keywords: dict[str, Any]) -> System:
    if not any(isinstance(cell, list | tuple) for name, cell in keywords.items() if name != "load_sharing"):
        keywords.setdefault("units", 1)
    beta = keywords.pop("beta_factor", 0.0)
    return System(**keywords, beta=beta)


def _rows_by_tag(table: Table) -> dict[str, list[int]]:
    modes = table.read.get("mode")
    rows: dict[str, dict[str, int]] = {}
    for row, tag in enumerate(table.tags):
        if table.is_blank[row] and (is_empty(tag) or not table.is_tagged):
            continue
        if is_empty(tag):
            hint = "; if it belongs to the tag above, fill the tags down with .ffill()" if modes else ""
            held = [x.cells[row] for x in table.read.values() if not is_empty(x.cells[row])]
            raise ValueError(f"the row at position {row} has no tag, and holds {held!r:.80}{hint}{table.hint}")
        if re.fullmatch(r"((grand|sub)\W?)?totals?|sum|average", name_in(tag).lower().rstrip(":")):
            _checks.warn(f"the row {name_in(tag)!r} is read as a block; if it sums up the others, drop it", UserWarning)
        mode = "" if modes is None or is_empty(modes.cells[row]) else name_in(modes.cells[row])
        if rows.setdefault(name_in(tag), {}).setdefault(mode, row) != row:
            why = f" and the mode {mode!r}" if modes else "; if they are its failure modes, name those in a column mode"
            raise ValueError(f"two rows have the tag {name_in(tag)!r}{why}{table.hint}")
    return {tag: list(own.values()) for tag, own in rows.items()}


def _warn_of_spares_as_standby(table: Table) -> None:
    numbers = [x for x in map(parsed, table.read["standby"].filled) if is_number(x)] if "standby" in table.read else []
    if numbers and all(x.is_integer() for x in map(float, numbers)):
        _checks.warn(
            "standby is not a count of spares but their speed of ageing: 0 is cold, and 1 is hot. "
            "Count the spares in units, with those that must run in required; and write 'cold' or 'hot' here",
            UserWarning,
        )


def _warn_of_unused_rates(table: Table) -> None:
    """A failure rate stands in only where there is no mtbf."""
    for row, rate in enumerate(map(parsed, table.read["failure_rate"].cells) if "failure_rate" in table.read else ()):
        if is_number(rate) and not is_empty(rate):
            mtbf = _cells(table, row).get("mtbf", math.nan)
            if not math.isclose(rate, 1 / mtbf, rel_tol=_ROUNDING):
                name = name_in(table.tags[row])
                _checks.warn(
                    f"the row {name!r} has a life that its failure_rate {rate:g} does not give; "
                    "the failure_rate is not read there",
                    UserWarning,
                )
                return


def blocks_of(frame: "pd.DataFrame", with_capacities: bool) -> tuple[dict[str, System], dict[str, float]]:
    """The blocks by name, and the capacities of those that have one."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a DataFrame with a row for each block, got {frame!r:.80}")
    table = Table(frame)
    if "capacity" in table.read and not with_capacities:
        table.leave_unread("capacity")
    table.warn_of_unread()
    _warn_of_spares_as_standby(table)
    blocks, capacities = {}, {}
    for tag, rows in _rows_by_tag(table).items():
        try:
            modes = [_keywords(_cells(table, row)) for row in rows]
            keywords = modes[0] if len(modes) == 1 else _joined(modes)
            if "capacity" in keywords:
                capacities[tag] = keywords.pop("capacity")
            blocks[tag] = _system(keywords)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"the row {tag!r}: {error}{table.hint}") from None
    _warn_of_unused_rates(table)
    return blocks, capacities
