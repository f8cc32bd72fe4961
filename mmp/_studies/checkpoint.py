"""A sweep's finished points, on disk as JSON Lines. docs/sweeps.md describes the format."""

import codecs
import datetime
import hashlib
import json
import math
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmp import _checks
from mmp._laws.law import Digest, Law
from mmp._models.model import Model, spec_of
from mmp._models.process.spec import ProcessSpec
from mmp._studies.journal import Journal

FORMAT, VERSION = "mmp-sweep", 1
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_ROW_OPENING = b'{"point"'
_LONGEST_HEADER = 1 << 27
"""The most bytes read in search of a header. It is enough for the columns of the longest ``times``."""

FinishedPoint = tuple[Mapping[str, object], Model, int, list[float], dict[str, float]]
"""A point; its model; how many equal draws came before it; the values of the columns that every model has; and the
further values by name."""


class _Row(NamedTuple):
    system: str
    """The digest of the model that gave this row."""
    portable: str | None
    """A coarser digest, which ignores the last bits of tabulated laws because they vary between machines. It is None if
    the two digests are the same."""
    step: str | None
    """The digest of the code of a ``Process``'s step function, if the row has one."""
    values: list[float]
    further: dict[str, float]


def _rounded(identity: object, portable: bool) -> object:
    """Round to twelve digits, so that a root computed on another machine still gives the same digest."""
    if isinstance(identity, tuple):
        return [_rounded(item, portable) for item in identity]
    if portable and isinstance(identity, Digest):
        return identity.rough
    return f"{identity:.11e}" if isinstance(identity, float) else identity


def _digest(identity: object, portable: bool = False) -> str:
    return hashlib.sha256(json.dumps(_rounded(identity, portable)).encode()).hexdigest()[:24]


def _as_json(value: object) -> object:
    """A parameter's value as JSON. Anything but a number or text is stored by name only, and never read back."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return {"name": repr(value)}
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Law):
        return {"name": type(value).__name__, "digest": _digest(value._identity)}
    for kinds in ((datetime.timedelta, np.timedelta64), (datetime.datetime, np.datetime64)):
        if isinstance(value, kinds):  # Python's, NumPy's and pandas' types must give the same key
            return {"type": kinds[0].__name__}
    name = getattr(value, "__qualname__", "<")
    return {"type": type(value).__name__} if "<" in name else {"name": name}


def point_key(point: Mapping[str, object], system: Model) -> str:
    """Text that stands for a point in any process. A value with no name of its own is told apart by its system."""
    values = {name: _as_json(value) for name, value in point.items()}
    for value in values.values():
        if isinstance(value, dict) and "type" in value:
            value["system"] = _digest(spec_of(system).identity)
    return json.dumps(values, sort_keys=True)


def _same_step(row: _Row, system: Model) -> bool:
    """Whether the row is known to come from the same step function. Only a ``Process`` has one."""
    if not isinstance(spec := spec_of(system), ProcessSpec):
        return True
    if row.step is None:
        return spec.detail.in_fingerprint
    return row.step == spec.detail.digest and not spec.detail.opaque


def _line(
    point: Mapping[str, object], system: Model, repeat: int, values: list[float], further: dict[str, float]
) -> str:
    spec = spec_of(system)
    row: dict[str, object] = {"point": json.loads(point_key(point, system)), "system": _digest(spec.identity)}
    if (portable := _digest(spec.identity, portable=True)) != row["system"]:
        row["portable"] = portable
    if isinstance(spec, ProcessSpec):
        row["step"] = spec.detail.digest
    if repeat:
        row["repeat"] = repeat
    row["values"] = list(map(_number, values))
    if further:
        row["further"] = {name: _number(value) for name, value in further.items()}
    return json.dumps(row)


def _number(value: float) -> float | str:
    return value if math.isfinite(value) else repr(value)


def _is_partly_written(line: bytes, opening: bytes) -> bool:
    """Whether an interrupted write can have left this. After a power cut, a file may end in zeros."""
    return not line.endswith(b"\n") and opening.startswith(line[: len(opening)].rstrip(b"\0"))


class Checkpoint:
    """A checkpoint file. It is only read until ``begin``, which is called once it is known to match the sweep."""

    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {path!r}")
        self.path = Path(path).expanduser()
        self.header: dict[str, Any] | None = None
        self._rows: dict[tuple[str, int], _Row] = {}
        self._warned = False
        self._good_bytes = self._size = 0
        self._file: Journal | None = None
        if not self.path.parent.is_dir():
            raise ValueError(f"the folder of the checkpoint {self.path} does not exist")
        if self.path.exists():
            self._read()

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"the checkpoint {self.path} {reason}. It was left as it is; give another path to start anew")

    def _read(self) -> None:
        if not self.path.is_file():
            raise self.refusal("is not a file")
        with self.path.open("rb") as file:
            first = file.readline(_LONGEST_HEADER).removeprefix(codecs.BOM_UTF8)
            blank = 0
            while first.isspace() and (following := file.readline(_LONGEST_HEADER)):
                first, blank = following, blank + 1
            self._size = file.tell()
            if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                raise self.refusal("is in UTF-16; if it is a checkpoint, save it as UTF-8")
            if first.startswith(_OPENING) and _ROW_OPENING in first:
                raise self.refusal("has lost its line ends; save it with LF or CRLF after each record")
            if not first or (first.startswith(b"{") and _is_partly_written(first, _OPENING)):
                return  # nothing was stored yet
            self.header, self._good_bytes = self._read_header(first), self._size
            for number, line in enumerate(file, blank + 2):
                self._size += len(line)
                if _is_partly_written(line, _ROW_OPENING):
                    break  # its point will be run again
                if line.strip() and not self._read_row(line):
                    raise self.refusal(f"is damaged in line {number}; delete that line to keep the rest")
                self._good_bytes = self._size

    def _read_header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.refusal("is not a checkpoint of mmp.sweep")
        if header.get("version") != VERSION:
            raise self.refusal(f"has format version {header.get('version')!r}, and this mmp reads only {VERSION}")
        if not (line.endswith(b"\n") and type(header.get("seed")) is int and type(header.get("columns")) is list):
            raise self.refusal("is damaged in line 1")
        return header

    def _read_row(self, line: bytes) -> bool:
        """Parse and keep one row. Returns False if the line is damaged."""
        assert self.header is not None
        try:
            row = json.loads(line)
            key = json.dumps(row["point"], sort_keys=True), int(row.get("repeat", 0))
            system = row["system"]
            values = list(map(float, row["values"]))
            further = {name: float(value) for name, value in row.get("further", {}).items()}
        except (ValueError, TypeError, KeyError, AttributeError):
            return False
        if whole := line.endswith(b"\n") and len(values) == len(self.header["columns"]):
            if (earlier := self._rows.get(key)) and (earlier.system, earlier.step) == (system, row.get("step")):
                further = earlier.further | further  # it was run again for other figures
            self._rows[key] = _Row(system, row.get("portable"), row.get("step"), values, further)
        return whole

    def check(self, header: dict[str, object]) -> None:
        """Raise if the file was written with other settings than those in ``header``."""
        for name, value in header.items() if self.header else ():
            assert self.header is not None
            if self.header.get(name) != value:
                raise self.refusal(
                    f"is from other settings: its {name} is {self.header.get(name)!r:.80}, not {value!r:.80}"
                )

    def find(
        self,
        point: Mapping[str, object],
        system: Model,
        further: list[str],
        repeat: int = 0,
        needed: Collection[str] = (),
    ) -> tuple[list[float], dict[str, float]] | None:
        """A point's stored values and its ``further`` columns, or None if the point has to be run, as when its row
        lacks a column that is ``needed``."""
        if isinstance(spec := spec_of(system), ProcessSpec) and spec.detail.opaque and not self._warned:
            self._warned = True
            _checks.warn(
                f"the checkpoint cannot tell whether {spec.detail.opaque!r}, which {spec.step.__name__} uses, "
                "has changed, so such points are run anew each time; use plain or njit functions to let them resume",
                UserWarning,
            )
        if not self._rows or (row := self._rows.get((key := point_key(point, system), repeat))) is None:
            return None
        if row.system != _digest(spec.identity) and row.portable != _digest(spec.identity, portable=True):
            raise self.refusal(f"is from other systems: at {key} it does not hold {system!r}")
        if not (_same_step(row, system) and row.further.keys() >= set(needed)):
            return None
        return row.values, {name: self._further(row, name) for name in further}

    def _further(self, row: _Row, name: str) -> float:
        """A further column of a row. An unavailability that was not stored is one minus the availability."""
        assert self.header is not None
        if name in row.further or (other := name.replace("unavail", "avail")) not in self.header["columns"]:
            return row.further.get(name, math.nan)
        value = row.values[self.header["columns"].index(other)]
        return value if name.endswith("_stderr") else 1 - value

    def old_points(self, example: Mapping[str, object]) -> Iterator[dict[str, object]]:
        """The stored points that can be given to ``build`` again. A value that was stored by name only is taken from
        ``example``, and the point is skipped if the names differ."""
        names = {name: _as_json(value) for name, value in example.items()}
        for point in (json.loads(key) for key, _ in self._rows):
            named = [name for name, value in point.items() if isinstance(value, dict)]
            if all(point[name] == names.get(name) for name in named):
                yield point | {name: example[name] for name in named}

    def begin(self, header: dict[str, object]) -> None:
        """Lock the file, drop a partly written last line, and write the header if there is none."""
        self._rows.clear()
        self._file = Journal(self.path)
        if not self._file.claim(self._size, self._good_bytes):
            raise self.refusal("is in use by another sweep")
        if self.header is None:
            self._write(json.dumps({"format": FORMAT, "version": VERSION} | header))

    def add(self, rows: list[FinishedPoint]) -> None:
        self._write(*(_line(*row) for row in rows))

    def _write(self, *lines: str) -> None:
        assert self._file is not None
        try:
            self._file.append("".join(f"{line}\n" for line in lines).encode())
        except OSError as error:
            message = f"{error.strerror} while writing the checkpoint; once that is mended, the same call resumes"
            raise OSError(error.errno, message, str(self.path)) from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
