"""The points of a sweep. A grid is never spelled out, so it takes no memory until the table does."""

import math
from collections.abc import Iterable, Mapping, Set, Sized, ValuesView
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 10_000_000
"""The table of this many points takes about a gigabyte."""


def check_size(size: int) -> None:
    if size > MOST_POINTS:
        raise ValueError(f"a sweep may have at most {MOST_POINTS:,} points, got {size:,}")


class Points:
    """Numbered points, from a dict of axes (their product, the last changing fastest), a DataFrame, or a list of
    dicts."""

    def __init__(self, points: object) -> None:
        import pandas as pd

        given: Mapping[str, object] = {}
        if isinstance(points, list | tuple) and all(isinstance(point, Mapping) for point in points):
            if len({frozenset(point) for point in points}) > 1:
                raise ValueError("every point must have the same parameters")
            given = {name: [point[name] for point in points] for name in (points[0] if points else ())}
            points = pd.DataFrame({name: pd.Series(values, dtype=_dtype(values)) for name, values in given.items()})
        self.index = None
        if isinstance(points, pd.DataFrame):
            self._set_size(points.columns, len(points))
            self._columns = [points.iloc[:, i].reset_index(drop=True) for i in range(points.shape[1])]
            self._strides, self.index = [1] * len(self.names), points.index
        elif isinstance(points, Mapping):
            axes = [_axis(name, values) for name, values in points.items()]
            given = dict(zip(points, axes, strict=True))
            sizes = [len(axis) for axis in axes]
            self._set_size(points, math.prod(sizes))
            self._columns = [pd.Series(axis, dtype=_dtype(axis)).reset_index(drop=True) for axis in axes]
            self._strides = [math.prod(sizes[i + 1 :]) for i in range(len(axes))]
        else:
            raise TypeError(
                "points must be a dict of axes or a DataFrame of rows; for an array, "
                f"use pd.DataFrame(array, columns=names). Got {points!r:.80}"
            )
        self._arrays = [_as_given(given.get(name), own) for name, own in zip(self.names, self._columns, strict=True)]

    def _set_size(self, names: Iterable[str], size: int) -> None:
        self.names, self.size = list(names), size
        check_size(size)
        if not size or not self.names:
            raise ValueError("points is empty: it needs a parameter, and a value for each parameter")
        if not all(isinstance(name, str) for name in self.names) or len(set(self.names)) < len(self.names):
            raise ValueError(f"the parameters must have distinct names that build takes, got {self.names}")

    def __getitem__(self, number: int) -> dict[str, object]:
        axes = zip(self.names, self._arrays, self._strides, strict=True)
        return {name: array.item(number // stride % array.size) for name, array, stride in axes}

    def columns(self) -> dict[str, "pd.api.extensions.ExtensionArray"]:
        numbers = np.arange(self.size)
        return {
            name: column.array.take(numbers // stride % len(column))
            for name, column, stride in zip(self.names, self._columns, self._strides, strict=True)
        }


def _axis(name: str, values: object) -> Sized:
    """The values along one axis of a grid. A single value is an axis of length 1."""
    if isinstance(values, str | type) or not isinstance(values, Iterable):
        return [values]
    if (dimensions := getattr(values, "ndim", 1)) != 1:
        raise ValueError(f"the axis {name!r} must be one list of values, got {dimensions} dimensions")
    if isinstance(values, Sized) and not isinstance(values, Set | Mapping | ValuesView):
        return values
    return list(islice(values, MOST_POINTS + 1))  # an iterator may be endless


def _as_given(values: object, column: "pd.Series") -> np.ndarray:
    """An array whose ``item`` gives each value in the type that the user gave. A pandas column would convert them."""
    if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.dtype.kind in "mM"):
        plain = (x.item() if isinstance(x, np.generic) and x.dtype.kind not in "mM" else x for x in values)
        return np.fromiter(plain, object)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return column.to_numpy()
    return _as_given(column.tolist(), column)


def _dtype(axis: object) -> type | None:
    """``object`` for an axis that holds None, which pandas would turn into NaN. Otherwise pandas may choose."""
    may_hold_none = isinstance(axis, list | tuple) or getattr(axis, "dtype", None) == np.dtype(object)
    return object if may_hold_none and any(value is None for value in axis) else None  # type: ignore[attr-defined]


def label(value: object) -> str:
    """A parameter's value as short text."""
    if isinstance(value, str):
        return value
    return f"{value:.6g}" if isinstance(value, float) else getattr(value, "__name__", None) or repr(value)


def describe(point: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name}={value!r}" if isinstance(value, str) else f"{name}={label(value)}" for name, value in point.items()
    )
