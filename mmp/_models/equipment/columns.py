"""Which columns of an equipment list are read, and what the user is told of the others."""

import re
from dataclasses import fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, NamedTuple
from unicodedata import normalize

from mmp import _checks
from mmp._checks import is_number
from mmp._models.equipment.cells import is_empty, is_prose, parsed
from mmp._models.system import System

if TYPE_CHECKING:
    import pandas as pd

_TIMES = "mtbf", "failure_rate", "mttr", "test_interval", "full_test_interval", "replacement_age"
_SHARES = "repair_cv", "hidden", "test_coverage", "beta_factor", "switch_failure"
NUMBERS = *_TIMES, *_SHARES, "shape", "units", "required", "crews", "capacity"
_WORDS = "tag", "mode", "standby", "age_when_down"
_KNOWN = tuple(dict.fromkeys([*_WORDS, *NUMBERS, *(field.name for field in fields(System) if field.name != "beta")]))
"""A column ``beta`` is not read: in an equipment list it is as often a Weibull shape as a share of common causes."""
_TELLING = "tag", "standby", "age_when_down", "test_interval", "test_coverage", "replacement_age"
"""A column with much such a name is hardly a description, even if it holds words."""
_LIKELY_MEANINGS = {"beta": "shape", "qty": "units", "quantity": "units", "count": "units", "mttf": "mtbf"}
_LIKELY_MEANINGS |= {"coverage": "test_coverage", "ptc": "test_coverage", "ti": "test_interval", "ccf": "beta_factor"}
_SPELLINGS = {"hours": "h hr hrs hour", "days": "d day", "years": "a y yr yrs year", "minutes": "min mins minute"}
_UNIT_OF_TIME = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SHIFTED = "If each row of the file ends in a separator, the columns have shifted: read it with index_col=False"


class Column(NamedTuple):
    header: object
    """As the user wrote it."""
    cells: list[object]
    unit: str
    """What the header has in brackets."""

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if not is_empty(cell)]


def _exact_name(header: object) -> str:
    return "_".join(str(header).lower().split())


def _name_and_unit(header: object) -> tuple[str, str]:
    """A header without its punctuation, and what it has in brackets at its end."""
    found = re.fullmatch(r"(?s)(.*?)(?:[(\[]([^()\[\]]*)[)\]])?[\s:*]*", normalize("NFKC", str(header)).lower())
    assert found is not None
    name = "_".join(re.findall(r"[^\W_]+", re.sub(r"\.(?=\w\b)", "", found[1])))
    return "mode" if name == "failure_mode" else name, " ".join((found[2] or "").split())


def _with_index_as_columns(frame: "pd.DataFrame") -> "pd.DataFrame":
    """``index_col`` may have taken columns other than the tags."""
    missing = {*NUMBERS, "mode"} - {_name_and_unit(header)[0] for header in frame.columns}
    levels = [name for name in frame.index.names if _name_and_unit(name)[0] in missing]
    return frame.reset_index(levels) if levels else frame


def _looks_shifted(frame: "pd.DataFrame") -> bool:
    """Where rows have more cells than the header, pandas makes an index of the first, and leaves the last empty."""
    if frame.empty or any(frame.index.names) or list(frame.index) == list(range(len(frame))):
        return False
    return all(map(is_empty, frame.iloc[:, -1]))


def _unit_of_time(name: str, unit: str) -> str:
    if name == "failure_rate":
        unit = re.sub(r"^(failures|1)? ?(/|per\b) ?|\^?-1$", "", unit)
    unit = unit.removeprefix("in ").rstrip(".")
    return _UNIT_OF_TIME.get(unit, unit)


def _hint_at_reading(frame: "pd.DataFrame") -> str:
    """How the file may have to be read, for a frame that lacks a column."""
    headers = list(map(str, frame.columns))
    if separators := [x for x in ";\t|," if any(x in header for header in headers)]:
        return f". If the file's separator is {separators[0]!r}, read it with sep={separators[0]!r}"
    rows = frame.head(20).reset_index().to_numpy(object).tolist()
    if any(re.search(r"\b(mtbf|mttr)\b", cell, re.IGNORECASE) for row in rows for cell in map(str, row)):
        return ". The header seems to be further down: read the file with header= or skiprows="
    return ""


class Table:
    """The columns of a frame. ``read`` has those that are read, by their standard names, but for the ``tags``."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        self.hint = f". {_SHIFTED}" if _looks_shifted(frame) else ""
        """What to add to any complaint about the table."""
        self._frame = frame = _with_index_as_columns(frame)
        self.read: dict[str, Column] = {}
        self._unread: list[Column] = []
        cells = frame.to_numpy(object).T.tolist()
        columns = [Column(x, own, _name_and_unit(x)[1]) for x, own in zip(frame.columns, cells, strict=True)]
        for column in sorted(columns, key=lambda column: _exact_name(column.header) not in _KNOWN):
            self._take(column)
        self.is_tagged = "tag" in self.read or not all(map(is_number, frame.index))
        self._check_shift()
        self.tags = self.read.pop("tag").cells if "tag" in self.read else list(frame.index)
        self.is_blank = [all(map(is_empty, row)) for row in zip(*cells, strict=True)]
        self._require("mtbf", "failure_rate", "life")
        self._require("mttr", "repair")
        self._check_units()

    def _take(self, column: Column) -> None:
        """A header that is exactly a known name comes before one that is so only without its punctuation."""
        header = re.sub(r"\.\d+$", "", str(column.header))  # pandas numbers the copies of a header
        is_exact = (name := _exact_name(header)) in _KNOWN
        name = name if is_exact else _name_and_unit(header)[0]
        first = self.read.get(name)
        if first and name != "mode" and (is_exact or _exact_name(first.header) != name):
            raise ValueError(f"the table has the column {name!r} twice, as {first.header!r} and {column.header!r}")
        if not first and header == str(column.header) and (is_exact or name in (*NUMBERS, *_WORDS)):
            self.read[name] = column
        else:
            self._unread.append(column)

    def _check_shift(self) -> None:
        if not (self.hint and "tag" in self.read):
            return
        has_numbers = all(is_number(parsed(cell)) for cell in self.read["tag"].filled)
        has_names = not all(map(is_number, self._frame.index))
        if has_numbers and has_names:
            raise ValueError(
                f"the tags are numbers, and the index has names such as {self._frame.index[0]!r}{self.hint}"
            )
        if has_numbers or has_names:
            _checks.warn(
                f"the table has an index besides its tags, and its last column is empty{self.hint}", UserWarning
            )

    def _require(self, *names: str) -> None:
        if self.read.keys().isdisjoint(names):
            found = ", ".join(f"{header!r:.80}" for header in self._frame.columns[:40]) or "none"
            hint = self.hint or _hint_at_reading(self._frame)
            raise ValueError(f"the table has no column {' or '.join(names)}; its columns are {found}{hint}")

    def _check_units(self) -> None:
        times = {name: column for name, column in self.read.items() if name in _TIMES and column.filled}
        if "mtbf" in times and len(times["mtbf"].filled) == self.is_blank.count(False):
            times.pop("failure_rate", None)
        units = {x.header: _unit_of_time(name, x.unit) for name, x in times.items() if x.unit}
        if len(set(units.values())) > 1:
            raise ValueError(
                f"the units of the columns differ: {', '.join(map(repr, units))}. "
                "Give all times in one unit, and failure rates per one of that unit"
            )
        if (bare := [x.header for x in times.values() if not x.unit]) and set(units.values()) - {"hours"}:
            _checks.warn(
                f"{', '.join(map(repr, bare))} is taken to have the unit of {next(iter(units))!r}; "
                "if it has, say so in its header, and otherwise convert it",
                UserWarning,
            )

    def leave_unread(self, name: str) -> None:
        self._unread.append(self.read.pop(name))

    def value(self, name: str, row: int) -> object:
        """A cell as the model takes it."""
        column = self.read[name]
        cell = parsed(column.cells[row])
        if name not in NUMBERS:
            return cell
        if not is_number(cell):
            hint = "; read_csv takes decimal= and thousands=" if re.search(r"\d,\d", str(cell)) else ""
            raise TypeError(f"{name} must be a number, but {column.header!r} has {column.cells[row]!r:.80}{hint}")
        return cell / 100 if name in _SHARES and column.unit in ("%", "percent") else cell

    def _remark(self, column: Column) -> str | None:
        """The words for an unread column, or None for one of prose."""
        name, filled = _name_and_unit(column.header)[0], column.filled
        is_text = 2 * sum(map(is_prose, filled)) > len(filled)
        missing = [x for x in (_TELLING if is_text else _KNOWN) if x not in self.read]
        missing = [x for x in missing if x != "tag" or not self.is_tagged]
        if filled and all(str(cell).strip().lower() in ("hot", "warm", "cold") for cell in filled):
            name = "standby"
        words = f"_{_LIKELY_MEANINGS.get(name, name)}_"
        near = get_close_matches(name, missing, 1, 0.8) or [x for x in missing if f"_{x}_" in words]
        if not filled or (is_text and not near):
            return None
        if name == "capacity":
            return f"{column.header!r} is not read: that takes demand=, and no capacity="
        return f"{column.header!r} is not read" + (f" (if it is the {near[0]}, rename it to that)" if near else "")

    def warn_of_unread(self) -> None:
        if remarks := list(filter(None, map(self._remark, self._unread))):
            _checks.warn(
                f"the column {'; '.join(remarks)}. Drop a column to confirm that it does not matter. "
                f"These are read: {', '.join(_KNOWN)}{self.hint}",
                UserWarning,
            )
