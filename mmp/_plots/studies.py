"""Plots of the tables that studies return."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mmp import _checks
from mmp._plots.axes import add_to_legend, labelled_axes, line_style, point_style, set_height, whole_ticks
from mmp._results.estimate import Z_95
from mmp._studies.elasticities import ranking_is_noise
from mmp._studies.points import label
from mmp._studies.uncertainty import Uncertainty

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_COLOURS = 10
"""Beyond this many lines, Matplotlib's colours repeat."""
_Z_90 = 1.645
"""The standard deviations from the median of a normal law to its 95th percentile."""


def _column(table: "pd.DataFrame", name: str | None, role: str, any_number: bool = False) -> str:
    """Check the ``name`` of a figure's column, which is the first figure by default. With ``any_number``, any numeric
    column will do. ``role`` is the argument that an error names."""
    figures = [column for column in getattr(table, "columns", ()) if f"{column}_stderr" in table.columns]
    if not figures:
        raise TypeError(f"expected a table from mmp.sweep, mmp.elasticities or mmp.sobol_indices, got {table!r:.80}")
    if name is not None and name not in figures and not (any_number and name in table.select_dtypes("number")):
        raise ValueError(f"{role} must be one of {figures}, got {name!r}")
    return str(name or figures[0])


def _scale(values: np.ndarray) -> str:
    """Logarithmic if the values span a decade and are more evenly spaced that way."""
    x = np.unique(values[np.isfinite(values)])
    if x.size < 3 or x[0] <= 0 or x[-1] < 10 * x[0]:
        return "linear"
    return "log" if np.diff(np.log(x)).max() / np.log(x[-1] / x[0]) < np.diff(x).max() / np.ptp(x) else "linear"


def _positions(column: "pd.Series") -> tuple[np.ndarray, list[str] | None]:
    """Where a parameter's values go on an axis, and the ticks' text if they are not numbers."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float), None
    codes, names = column.map(label).factorize()
    return codes.astype(float), list(names)


def _parameter_axis(ax: "Axes", which: str, positions: np.ndarray, names: list[str] | None) -> None:
    if names is None:
        ax.set(**{f"{which}scale": (scale := _scale(positions))})
        if scale == "log" and np.nanmax(positions) < 1000 * np.nanmin(positions):
            from matplotlib.ticker import LogLocator, NullFormatter

            axis = getattr(ax, f"{which}axis")  # ticks at powers of ten alone would be too few
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
    else:
        getattr(ax, f"set_{which}ticks")(range(len(names)), names, parse_math=False)


def sweep(
    table: "pd.DataFrame",
    x: str | None = None,
    y: str | None = None,
    *,
    kind: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot one figure of a sweep against a parameter.

    Parameters
    ----------
    table
        The table that ``mmp.sweep`` returns, or some of its rows.
    x
        The parameter. By default, the one with the most values.
    y
        The figure, by default the first. It may be a column of your own, which gets a band if there is also a column
        with ``_stderr`` added to its name.
    kind
        ``"lines"`` draws a line with a band for each combination of the other parameters, or dots if the points are
        not on a grid. ``"heatmap"`` needs a grid of two parameters, and is the default for one that would take more
        than ten lines. ``"contour"`` draws labelled lines of equal value over such a grid.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> def build(life, repair=1):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))
    >>> table = mmp.sweep(build, {"life": [10, 20, 40], "repair": [1, 2]}, mmp.exact)
    >>> mmp.plot.sweep(table, y="availability").get_xlabel()
    'life'
    """
    y = _column(table, y, "y", any_number=True)
    if not np.isfinite(table[y]).any():
        raise ValueError(f"the table has no finite value of {y} to draw")
    parameters = list(table.columns[: table.columns.get_loc(_column(table, None, "y"))])
    parameters = [name for name in table.attrs.get("parameters", parameters) if name in table.columns]
    sizes = {name: np.unique(_positions(table[name])[0]).size for name in parameters}
    if x is None and sizes:
        x = max(sizes, key=lambda name: (table[name].dtype.kind in "iuf" and sizes[name] > 1, sizes[name]))
    if x is None or x not in parameters:
        raise ValueError(f"x must be one of the parameters {parameters}, got {x!r}")
    if kind not in (None, "lines", "heatmap", "contour"):
        raise ValueError(f"kind must be 'lines', 'heatmap' or 'contour', got {kind!r}")
    others = [name for name in parameters if name != x and sizes[name] > 1]
    crowded = len(others) == 1 and sizes[others[0]] > _MOST_COLOURS and sizes[x] * sizes[others[0]] == len(table)
    if kind in ("heatmap", "contour") or (kind is None and crowded):
        return _map(table, x, others, y, ax, kind == "contour")

    ax, (positions, names) = labelled_axes(ax, x, y), _positions(table[x])
    values = table[y].to_numpy()
    reach = Z_95 * np.asarray(table.get(f"{y}_stderr", np.nan))
    keys = np.array([", ".join(map(label, row)) for row in table[others].itertuples(index=False)] or [""] * len(table))
    lines, handles = list(dict.fromkeys(keys)), []
    if len(lines) > max(len(table) / 2, 12):
        ax.errorbar(positions, values, reach, fmt=".", alpha=0.6)
        lines = []
    for key, colour in zip(lines, _colours(len(lines)), strict=True):
        rows = np.flatnonzero(keys == key)
        rows = rows[np.argsort(positions[rows])]
        style = point_style(ax) if rows.size < 12 else line_style(ax)
        handles += ax.plot(positions[rows], values[rows], color=colour, **style)
        band = np.maximum(values - reach, np.where(values < 0, -np.inf, 0))[rows], (values + reach)[rows]
        ax.fill_between(positions[rows], *band, color=handles[-1].get_color(), alpha=0.25, lw=0)
    _parameter_axis(ax, "x", positions, names)
    ax.set_yscale(_figure_scale(values))
    if others and lines:
        named = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_COLOURS)).round().astype(int)
        add_to_legend(ax, [handles[i] for i in named], [lines[i] for i in named], ", ".join(others))
    return ax


def _colours(count: int) -> Sequence[tuple[float, ...] | None]:
    """A colour for each line. None leaves it to the axes; many lines get a gradient, so that a legend of a few explains
    them all."""
    from matplotlib import colormaps

    return [None] * count if count <= _MOST_COLOURS else [colormaps["viridis"](x) for x in np.linspace(0, 0.95, count)]


def _figure_scale(values: np.ndarray) -> str:
    finite = values[np.isfinite(values)]
    return "log" if finite.min() > 0 and finite.max() > 100 * finite.min() else "linear"


def _contours(ax: "Axes", across: np.ndarray, up: np.ndarray, grid: np.ndarray) -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator

    low, high = np.nanmin(grid), np.nanmax(grid[np.isfinite(grid)])
    if _figure_scale(grid) == "log":
        levels = LogLocator(subs=(1, 2, 5) if high < 1e4 * low else (1,), numticks=20).tick_values(low, high)
    else:
        levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high)
    if not (levels := [level for level in levels if low < level < high]):
        raise ValueError(f"the figure is {low:g} all over the grid, so it has no contours")
    ax.clabel(ax.contour(across, up, grid, levels, colors="black", linewidths=0.9), fmt="%.10g", fontsize="small")


def _map(table: "pd.DataFrame", x: str, others: list[str], y: str, ax: "Axes | None", contours: bool) -> "Axes":
    what = "a contour plot" if contours else "a heat map"
    if len(others) != 1:
        raise ValueError(f"{what} needs two parameters that vary, got {[x, *others]}; select rows of the table")
    sides = [_positions(table[name]) for name in (x, others[0])]
    (across, column), (up, row) = (np.unique(positions, return_inverse=True) for positions, _ in sides)
    if across.size * up.size > 4 * len(table):
        raise ValueError(f"{what} needs points on a grid; use kind='lines'")
    if contours and (across.size < 2 or any(names for _, names in sides)):
        raise ValueError(
            f"{what} needs two parameters that are numbers and vary, got {[x, *others]}; use kind='heatmap'"
        )
    grid = np.full((up.size, across.size), np.nan)
    grid[row, column] = table[y]
    ax = labelled_axes(ax, x, others[0])
    ax.grid(False)
    for which, side in zip("xy", sides, strict=True):
        _parameter_axis(ax, which, *side)
    if contours:
        ax.set_title(y, parse_math=False)
        _contours(ax, across, up, grid)
    else:
        mesh = ax.pcolormesh(_edges(across), _edges(up), grid, norm=_figure_scale(grid))
        ax.figure.colorbar(mesh, ax=ax).set_label(y, parse_math=False)
    return ax


def _edges(centres: np.ndarray) -> np.ndarray:
    """The edges of a heat map's cells, halfway between their centres on the scale of the axis."""
    logarithmic = _scale(centres) == "log"
    x = np.log(centres) if logarithmic else centres
    padded = np.pad(x, 1, mode="reflect", reflect_type="odd") if x.size > 1 else x + np.array([-1, 0, 1])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges


def tornado(
    table: "pd.DataFrame", figure: str | None = None, *, most: int | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot a bar for each parameter, largest first: its elasticity, or its total Sobol' index.

    A bar whose interval includes 0 is pale, and a title says if the ranking is within the noise.

    Parameters
    ----------
    table
        The table that ``mmp.elasticities`` or ``mmp.sobol_indices`` returns.
    figure
        The figure whose sensitivity is shown. By default the study's target, or its first output.
    most
        The largest number of bars. By default all are shown.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> def build(life, repair=1):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))
    >>> table = mmp.elasticities(build, {"life": 10, "repair": 1}, mmp.exact)
    >>> mmp.plot.tornado(table, "mean_uptime").get_xlabel()
    'elasticity of mean_uptime'
    """
    if getattr(getattr(table, "index", None), "nlevels", 1) == 2 and "total_order" in table.columns:
        outputs = list(table.index.unique(0))
        if figure is not None and figure not in outputs:
            raise ValueError(f"figure must be one of {outputs}, got {figure!r}")
        title = f"total Sobol' index of {figure or outputs[0]}"
        table = table.loc[figure or outputs[0]]
        name = "total_order"
    else:
        target = getattr(table, "attrs", {}).get("target")
        name = _column(table, figure or (target if target in getattr(table, "columns", ()) else None), "figure")
        title = name if name.endswith("_order") else f"elasticity of {name}"
    if f"{name}_low" not in table.columns:
        raise TypeError("expected a table from mmp.elasticities or mmp.sobol_indices, got one from a sweep")
    count = len(table) if most is None else min(_checks.whole("most", most), len(table))
    rows = table.iloc[np.argsort(table[name].abs().fillna(-1).to_numpy())[-count:]]
    values, low, high = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
    fresh, ax = ax is None, labelled_axes(ax, title, f"the first {count} of {len(table)}" * (count < len(table)))
    if fresh:
        set_height(ax, min(max(1.2 + 0.22 * count, 2.4), 100))
    bars = ax.barh(range(count), values, color=np.where(values > 0, "tab:blue", "tab:orange"))
    for bar in np.flatnonzero((low < 0) & (high > 0)):
        bars[bar].set_alpha(0.3)
    if ranking_is_noise(values, low, high):
        ax.set_title("the ranking is within the noise", color="tab:red")
    ax.hlines(range(count), low, high, color="black")
    names = [", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in rows.index]
    ax.set_yticks(range(count), names, parse_math=False)
    ax.set_ylim(-0.6, count - 0.4)
    ax.use_sticky_edges = False
    ax.axvline(0, color="black", linewidth=0.8)
    return ax


def uncertainty(result: Uncertainty, figure: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plot a histogram of one figure over the draws of an uncertainty study, with its percentiles.

    A bar shows how wide the spread from 5% to 95% would be through the simulation's noise alone.

    Parameters
    ----------
    result
        The result of ``mmp.uncertainty``.
    figure
        The figure to show. By default the study's target.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> def build(life, repair=1):
    ...     return mmp.System(mmp.Exponential(mean=life), mmp.Exponential(mean=repair))
    >>> result = mmp.uncertainty(build, {"life": (10, 20)}, mmp.exact, n=16, rng=1)
    >>> mmp.plot.uncertainty(result, "mean_uptime").get_ylabel()
    'draws'
    """
    if not isinstance(result, Uncertainty):
        raise TypeError(f"expected the result of mmp.uncertainty, got {result!r:.80}")
    name = _column(result.draws, figure or result._target, "figure")
    values, row = result.draws[name].to_numpy(float), result.to_frame().loc[name]
    if not (values := values[np.isfinite(values)]).size:
        raise ValueError(f"the draws have no finite value of {name} to draw")
    ax, logarithmic = labelled_axes(ax, name, "draws"), values.min() > 0 and values.max() > 10 * values.min()
    edges = np.histogram_bin_edges(np.log(values) if logarithmic else values, "rice")
    # The exponential of a logarithm may round inward, and leave the least or the greatest draw out.
    bins = np.r_[values.min(), np.exp(edges[1:-1]), values.max()] if logarithmic else edges
    tallest = np.max(ax.hist(values, bins.tolist(), alpha=0.6)[0])
    _parameter_axis(ax, "x", np.exp(edges) if logarithmic else np.linspace(0, 1, 3), None)
    percentiles = {"5%": ":", "50%": "-", "95%": "--"}
    handles = [ax.axvline(row[key], color="black", linestyle=style) for key, style in percentiles.items()]
    digits = 3 + max(int(-np.log10(np.ptp(values) / abs(values).max() or 1)), 0) if values.any() else 3
    labels = [f"{key}: {row[key]:.{digits}g}" for key in percentiles]
    if row["noise"] > 0:
        middle = np.argsort(values)[values.size // 2]
        reach = _Z_90 * result.draws.loc[np.isfinite(result.draws[name]), f"{name}_stderr"].iloc[middle]
        handles += ax.plot(row["50%"] + np.array([-reach, reach]), [1.06 * tallest] * 2, "|-", color="tab:red")
        labels.append(f"noise: {row['noise']:.1%} of the variance")
    ax.set_ylim(0, 1.55 * tallest)  # room for the legend
    whole_ticks(ax.yaxis)
    add_to_legend(ax, handles, labels)
    return ax
