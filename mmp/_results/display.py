"""A result's figures as text, as a DataFrame, and as a table in a notebook."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from mmp._results.estimate import Estimate, rounded

if TYPE_CHECKING:
    import pandas as pd

Rows = list[tuple[str, Estimate]]


class Tabular(ABC):
    @abstractmethod
    def _caption(self) -> str: ...

    @abstractmethod
    def _rows(self) -> Rows:
        """The few figures that are shown."""

    def _all_rows(self) -> Rows:
        return self._rows()

    def to_frame(self) -> "pd.DataFrame":
        """A row for each figure, with its ``value``, ``stderr``, and the ``low`` and ``high`` of its 95% interval."""
        import pandas as pd

        rows = self._all_rows()
        cells = [(figure.value, figure.stderr, *figure.interval()) for _, figure in rows]
        index = pd.Index([name for name, _ in rows], name="figure")
        return pd.DataFrame(cells, index, ["value", "stderr", "low", "high"], float)

    def _cells(self) -> list[tuple[str, ...]]:
        cells: list[tuple[str, ...]] = [("", "value", "95% interval")]
        for name, figure in self._rows():
            value, low, high = (rounded(x, figure.stderr) for x in (figure.value, *figure.interval()))
            cells.append((name, value, f"{low} to {high}"))
        return cells

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join([self._caption(), *("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)])

    def _repr_html_(self) -> str:
        def line(row: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        head, *body = self._cells()
        caption = html.escape(self._caption()).replace("\n", "<br>")
        rows = line(head, "th") + "".join(line(row, "td") for row in body)
        # The classes keep MathJax from reading dollar signs in names.
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{caption}</caption>{rows}</table>'


def at_time(name: str, time: float) -> str:
    """The name of a curve's row or column."""
    return f"{name}({time:g})" if float(f"{time:g}") == time else f"{name}({time!r})"
