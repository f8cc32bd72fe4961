"""Plots of results. Each takes ``ax=`` and returns the axes; bands and bars are 95% intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks, _diagram
from mmp._exact.exact import Exact
from mmp._models.plant import Plant
from mmp._models.plant_spec import PlantSpec
from mmp._results.estimate import Z_95, Estimate
from mmp._studies.elasticities import ranking_is_noise
from mmp._studies.points import label
from mmp._studies.uncertainty import Uncertainty

__all__ = [
    "availability",
    "blocks",
    "diagram",
    "reliability",
    "steps",
    "sweep",
    "tornado",
    "trace",
    "unavailability",
    "uncertainty",
]

_MOST_COLOURS = 10
"""Beyond this many lines, Matplotlib's colours repeat."""


def _axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.grid(alpha=0.25)
    return ax


def _legend(ax: Any, handles: Sequence[Any], labels: Sequence[str | None], title: str | None = None) -> None:
    """Add to the legend. Labels stay text: a dollar sign starts no formula, and an underscore hides nothing."""
    entries = [(handle, name) for handle, name in zip(handles, labels, strict=True) if name is not None]
    if not entries:
        return
    for handle, name in entries:  # for a later ax.legend(), which does read both
        handle.set_label("\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$"))
    if (old := ax.get_legend()) is not None:
        entries = [*zip(old.legend_handles, (text.get_text() for text in old.get_texts()), strict=True), *entries]
    legend = ax.legend([handle for handle, _ in entries], ["x"] * len(entries), title=title)
    legend.get_title().set_parse_math(False)
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False)


def _labelled(results: Any, needs: str, source: str) -> list[tuple[str | None, Any]]:
    """(label, result) for one result, a list of them, or a dict by label."""
    pairs: list[tuple[str | None, Any]] = [(None, results)]
    if isinstance(results, Mapping):
        pairs = [(str(name), result) for name, result in results.items()]
    elif isinstance(results, list | tuple):
        pairs = [(f"system {number}", result) for number, result in enumerate(results, 1)]
    if not pairs or not all(hasattr(type(result), needs) for _, result in pairs):
        raise TypeError(f"expected a result of {source}, or a list or dict of them, got {results!r:.80}")
    return pairs


def _band(ax: Any, x: np.ndarray, figure: Estimate | np.ndarray) -> Any:
    order = np.argsort(x)
    simulated = isinstance(figure, Estimate)
    (line,) = ax.plot(x[order], np.asarray(figure)[order], "-" if simulated else "--", marker="o" * (x.size == 1))
    if isinstance(figure, Estimate):
        ax.fill_between(x[order], *(end[order] for end in figure.interval()), color=line.get_color(), alpha=0.25, lw=0)
    return line


def reliability(results: Any, times: ArrayLike | None = None, *, start: str | None = None, ax: Any = None) -> Any:
    """R(t) for a result of ``simulate``, ``first_failure`` or ``exact``, or for a list or a dict of them by label.

    ``times`` defaults to a grid up to the horizon, or three times the largest mean.
    Exact curves are dashed. They ``start`` from
    ``"new"`` if a result of ``first_failure`` is among the others, and else from ``"restored"``.
    """
    pairs = _labelled(results, "reliability", "simulate, first_failure or exact")
    starts = [
        None if isinstance(run, Exact) else "new" if hasattr(type(run), "mttf") else "restored" for _, run in pairs
    ]
    start = start or ("new" if "new" in starts else "restored")
    runs = [(run, own or start) for (_, run), own in zip(pairs, starts, strict=True)]
    if times is None:
        horizon = min(
            math.inf if getattr(run, "_onward", None) else getattr(run, "_horizon", math.inf) for run, _ in runs
        )
        means = (float(run.mttf if begin == "new" else run.mean_uptime) for run, begin in runs)
        longest = horizon if horizon < math.inf else 3 * max(means)
        if not np.isfinite(longest):
            raise ValueError("no failure was seen, so there is no natural range: give times=")
        times = np.linspace(0, longest, 201)
    grid = _checks.reals("times", times).ravel()
    curves = [run.reliability(grid, begin) if isinstance(run, Exact) else run.reliability(grid) for run, begin in runs]
    origin = {"new": " from new", "restored": " from a restoration"}[runs[0][1]] * (len({x for _, x in runs}) == 1)
    ax = _axes(ax, f"time t{origin}", "reliability R(t)")
    _legend(ax, [_band(ax, grid, curve) for curve in curves], [name for name, _ in pairs])
    ax.set_ylim(0, 1.02)
    return ax


def steps(results: Any, *, most: int | None = None, ax: Any = None) -> Any:
    """pi_l for one or several results of ``simulate`` or ``exact``, up to ``most`` steps or 99% of the cycles."""
    pairs = _labelled(results, "step_probabilities", "simulate or exact")
    figures = [result.step_probabilities for _, result in pairs]
    if most is None:
        most = max(int(np.searchsorted(np.cumsum(np.asarray(figure)), 0.99)) for figure in figures)
    size = _checks.whole("most", most, least=0) + 1
    width = 0.8 / len(pairs)
    ax = _axes(ax, "steps l in a cycle", "probability \N{GREEK SMALL LETTER PI}(l)")
    handles = []
    for number, whole in enumerate(figures):
        figure = whole[:size]
        x, values = np.arange(len(figure)), np.asarray(figure)
        if size > 60:
            handles.append(_band(ax, x, figure))
            continue
        errors = np.abs(np.array(figure.interval()) - values) if isinstance(figure, Estimate) else None
        handles.append(ax.bar(x - 0.4 + width * (number + 0.5), values, width, yerr=errors)[0])
    ax.xaxis.get_major_locator().set_params(integer=True)
    _legend(ax, handles, [name for name, _ in pairs])
    return ax


def availability(results: Any, *, ax: Any = None) -> Any:
    """The availability over time, for one or several results of ``transient``."""
    pairs = _labelled(results, "mean_availability", "transient")
    ax = _axes(ax, "time t from new", "availability A(t)")
    _legend(ax, [_band(ax, run.times, run.availability) for _, run in pairs], [name for name, _ in pairs])
    return ax


def unavailability(results: Any, *, mean: bool = False, ax: Any = None) -> Any:
    """The unavailability over time, or its ``mean`` so far, for one or several results of ``transient``.

    The scale is logarithmic if all values are under 1%. Times at which no run was down then show only their bound.
    """
    pairs = _labelled(results, "mean_availability", "transient")
    figures = [run.mean_unavailability if _checks.flag("mean", mean) else run.unavailability for _, run in pairs]
    ax = _axes(ax, "time t", "mean unavailability until t" if mean else "unavailability")
    lines = [_band(ax, run.times, figure) for (_, run), figure in zip(pairs, figures, strict=True)]
    _legend(ax, lines, [name for name, _ in pairs])
    values = np.concatenate([figure.value for figure in figures])
    if (seen := values[values > 0]).size and seen.max() < 0.01:
        ax.set_yscale("log")
        for line in lines:
            line.set_ydata(np.where(line.get_ydata() > 0, line.get_ydata(), np.nan))
        ax.set_ylim(seen.min() / 2, 1.5 * max(np.nanmax(figure.high) for figure in figures))
    return ax


def diagram(plant: Plant, *, ax: Any = None) -> Any:
    """A plant's block diagram. In a network the junctions are upright bars, and wires join only at dots."""
    import matplotlib.pyplot as plt
    from matplotlib.collections import LineCollection

    if not isinstance(plant, Plant) or not isinstance(plant._spec, PlantSpec):
        raise TypeError(f"expected an mmp.Plant, got {plant!r:.80}")
    sketch, (across, up) = _diagram.sketch_of(plant._spec), _diagram.BOX
    size = np.array([sketch.width, sketch.height]) + 1
    if ax is None:
        ax = plt.figure(figsize=size * min(0.3, 40 / size.max())).add_axes((0, 0, 1, 1))
    ax.set(xlim=(-0.5, size[0] - 0.5), ylim=(size[1] - 0.5, -0.5), aspect="equal")
    ax.set_axis_off()
    points = 72 * min(ax.get_position(original=True).size * ax.figure.get_size_inches() / size)
    text = {"ha": "center", "va": "center", "fontsize": 1.5 * points * across / _diagram.LETTERS, "parse_math": False}
    ax.add_collection(LineCollection(sketch.wires, colors="0.2", linewidths=points / 20, zorder=0))
    ax.plot(*zip(*sketch.dots, strict=True), "o", color="0.2", markersize=points / 4)
    for x, y, words in sketch.boxes:
        ax.add_patch(
            plt.Rectangle((x, y), across, up, facecolor="#e3eef8", edgecolor="tab:blue", linewidth=points / 20)
        )
        ax.text(x + across / 2, y + up / 2, words, **text)
    for x, y, words in sketch.notes:
        ax.text(x, y, words, bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5}, **text)
    return ax


def blocks(result: Any, figure: str | None = None, *, most: int = 30, ax: Any = None) -> Any:
    """The ``most`` blocks of a plant that rank highest in one column of ``result.blocks``.

    That is ``share_of_downtime`` by default, or ``share_of_failures`` for a result of ``first_failure``.
    """
    if not hasattr(type(result), "blocks") or isinstance(result, Plant) or not isinstance(result.system, Plant):
        raise TypeError(f"expected the result of simulate, first_failure or exact for a Plant, got {result!r:.80}")
    table = result.blocks
    names = [name for name in table.columns if not name.endswith("_stderr")]
    figure = figure or ("share_of_downtime" if "share_of_downtime" in names else names[0])
    if figure not in names:
        raise ValueError(f"figure must be one of {names}, got {figure!r}")
    rows = table.sort_values(figure, ascending=False, kind="stable").iloc[: _checks.whole("most", most)].iloc[::-1]
    fresh, title = ax is None, f"the first {len(rows)} of {len(table)} blocks" * (len(rows) < len(table))
    ax, values = _axes(ax, figure.replace("_", " "), title), rows[figure].to_numpy()
    if fresh:
        ax.figure.set_figheight(max(1 + 0.22 * len(rows), 2.4))
    reach = Z_95 * np.asarray(rows.get(f"{figure}_stderr", np.nan))
    ax.barh(range(len(rows)), values)
    ax.hlines(range(len(rows)), np.maximum(values - reach, 0), values + reach, color="black")
    ax.set_yticks(
        range(len(rows)), [name if len(name) <= 32 else f"{name[:29]}..." for name in rows.index], parse_math=False
    )
    ax.set_ylim(-0.6, len(rows) - 0.4)
    return ax


def trace(path: Any, *, ax: Any = None) -> Any:
    """The state along a path from ``trace``, with the down times shaded."""
    if not {"time", "duration", "state", "up"} <= set(getattr(path, "columns", ())) or not len(path):
        raise TypeError(f"expected the DataFrame that mmp.trace returns, got {path!r:.80}")
    ax = _axes(ax, "time", "failed units" if "unit" in path.columns else "state")
    edges = np.append(path["time"], path["time"].iloc[-1] + path["duration"].iloc[-1])
    ax.stairs(path["state"], edges, baseline=None, linewidth=1.5)
    down = path.loc[~path["up"], ["time", "duration"]].to_numpy()
    if len(down):
        shade = ax.broken_barh(down, (0, 1), transform=ax.get_xaxis_transform(), color="tab:red", alpha=0.2, lw=0)
        ax.margins(y=0.15)  # room for the legend
        _legend(ax, [shade], ["system down"])
    ax.yaxis.get_major_locator().set_params(integer=True)
    return ax


def _column(table: Any, name: str | None, role: str, any_number: bool = False) -> str:
    figures = [column for column in getattr(table, "columns", ()) if f"{column}_stderr" in table.columns]
    if not figures:
        raise TypeError(f"expected a table from mmp.sweep, mmp.elasticities or mmp.sobol_indices, got {table!r:.80}")
    if name is not None and name not in figures and not (any_number and name in table.select_dtypes("number")):
        raise ValueError(f"{role} must be one of {figures}, got {name!r}")
    return str(name or figures[0])


def _scale(values: Any) -> str:
    """Logarithmic if the values span a decade and are more evenly spaced that way."""
    x = np.unique(values[np.isfinite(values)])
    if x.size < 3 or x[0] <= 0 or x[-1] < 10 * x[0]:
        return "linear"
    return "log" if np.diff(np.log(x)).max() / np.log(x[-1] / x[0]) < np.diff(x).max() / np.ptp(x) else "linear"


def _positions(column: Any) -> tuple[np.ndarray, list[str] | None]:
    """Where a parameter's values go on an axis, and the ticks' text if they are not numbers."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float), None
    codes, names = column.map(label).factorize()
    return codes.astype(float), list(names)


def _parameter_axis(ax: Any, which: str, positions: np.ndarray, names: list[str] | None) -> None:
    if names is None:
        ax.set(**{f"{which}scale": (scale := _scale(positions))})
        if scale == "log" and np.nanmax(positions) < 1000 * np.nanmin(positions):
            from matplotlib.ticker import LogLocator, NullFormatter

            axis = getattr(ax, f"{which}axis")  # one or two powers of ten are too few ticks to read
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
    else:
        getattr(ax, f"set_{which}ticks")(range(len(names)), names, parse_math=False)


def sweep(table: Any, x: str | None = None, y: str | None = None, *, kind: str | None = None, ax: Any = None) -> Any:
    """The figure ``y`` of a sweep over its parameter ``x``.

    By default ``y`` is the first figure, and ``x`` the parameter with the most values. ``kind="lines"`` draws a line
    with a band for each combination of the other parameters, or dots if the points are no grid. ``kind="heatmap"``
    needs a grid of two parameters, and is the default for one that would take more than ten lines. ``y`` may be a
    column of one's own, which has a band if there is a column with ``_stderr`` added to its name.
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
    if kind not in (None, "lines", "heatmap"):
        raise ValueError(f"kind must be 'lines' or 'heatmap', got {kind!r}")
    others = [name for name in parameters if name != x and sizes[name] > 1]
    crowded = len(others) == 1 and sizes[others[0]] > _MOST_COLOURS and sizes[x] * sizes[others[0]] == len(table)
    if kind == "heatmap" or (kind is None and crowded):
        return _heatmap(table, x, others, y, ax)

    ax, (positions, names) = _axes(ax, x, y), _positions(table[x])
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
        handles += ax.plot(positions[rows], values[rows], marker="." if rows.size < 12 else None, color=colour)
        band = np.maximum(values - reach, np.where(values < 0, -np.inf, 0))[rows], (values + reach)[rows]
        ax.fill_between(positions[rows], *band, color=handles[-1].get_color(), alpha=0.25, lw=0)
    _parameter_axis(ax, "x", positions, names)
    ax.set_yscale(_figure_scale(values))
    if others and lines:
        named = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_COLOURS)).round().astype(int)
        _legend(ax, [handles[i] for i in named], [lines[i] for i in named], ", ".join(others))
    return ax


def _colours(count: int) -> list[Any]:
    """The axes' own colours while they last; else a gradient, so that a legend of some lines explains them all."""
    from matplotlib import colormaps

    return [None] * count if count <= _MOST_COLOURS else list(colormaps["viridis"](np.linspace(0, 0.95, count)))


def _figure_scale(values: np.ndarray) -> str:
    finite = values[np.isfinite(values)]
    return "log" if finite.min() > 0 and finite.max() > 100 * finite.min() else "linear"


def _heatmap(table: Any, x: str, others: list[str], y: str, ax: Any) -> Any:
    if len(others) != 1:
        raise ValueError(f"a heat map needs two parameters that vary, got {[x, *others]}; select rows of the table")
    sides = [_positions(table[name]) for name in (x, others[0])]
    (across, column), (up, row) = (np.unique(positions, return_inverse=True) for positions, _ in sides)
    if across.size * up.size > 4 * len(table):
        raise ValueError("a heat map needs points on a grid; use kind='lines'")
    grid = np.full((up.size, across.size), np.nan)
    grid[row, column] = table[y]
    ax = _axes(ax, x, others[0])
    ax.grid(False)
    mesh = ax.pcolormesh(_edges(across), _edges(up), grid, norm=_figure_scale(grid))
    ax.figure.colorbar(mesh, ax=ax).set_label(y, parse_math=False)
    for which, side in zip("xy", sides, strict=True):
        _parameter_axis(ax, which, *side)
    return ax


def _edges(centres: np.ndarray) -> np.ndarray:
    logarithmic = _scale(centres) == "log"
    x = np.log(centres) if logarithmic else centres
    padded = np.pad(x, 1, mode="reflect", reflect_type="odd") if x.size > 1 else x + np.array([-1, 0, 1])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges


def tornado(table: Any, figure: str | None = None, *, most: int | None = None, ax: Any = None) -> Any:
    """A bar for each parameter, largest first: its elasticity, or its total Sobol' index, for one ``figure``.

    ``most`` keeps so many bars. One whose interval reaches 0 is pale, and a title says if the ranking is within the
    noise.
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
    fresh, ax = ax is None, _axes(ax, title, f"the first {count} of {len(table)}" * (count < len(table)))
    if fresh:
        ax.figure.set_figheight(min(max(1.2 + 0.22 * count, 2.4), 100))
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


def uncertainty(result: Any, figure: str | None = None, *, ax: Any = None) -> Any:
    """The spread of one ``figure`` over the draws of ``mmp.uncertainty``, with its percentiles.

    A bar shows how wide the spread from 5% to 95% would be through the simulation's noise alone.
    """
    if not isinstance(result, Uncertainty):
        raise TypeError(f"expected the result of mmp.uncertainty, got {result!r:.80}")
    name = _column(result.draws, figure or result._target, "figure")
    values, row = result.draws[name].to_numpy(float), result.to_frame().loc[name]
    if not (values := values[np.isfinite(values)]).size:
        raise ValueError(f"the draws have no finite value of {name} to draw")
    ax, logarithmic = _axes(ax, name, "draws"), values.min() > 0 and values.max() > 10 * values.min()
    edges = np.histogram_bin_edges(np.log(values) if logarithmic else values, "rice")
    counts = ax.hist(values, np.exp(edges).clip(*np.sort(values)[[0, -1]]) if logarithmic else edges, alpha=0.6)[0]
    _parameter_axis(ax, "x", np.exp(edges) if logarithmic else np.linspace(0, 1, 3), None)
    percentiles = {"5%": ":", "50%": "-", "95%": "--"}
    handles = [ax.axvline(row[key], color="black", linestyle=style) for key, style in percentiles.items()]
    digits = 3 + max(int(-np.log10(np.ptp(values) / abs(values).max() or 1)), 0) if values.any() else 3
    labels = [f"{key}: {row[key]:.{digits}g}" for key in percentiles]
    if row["noise"] > 0:
        middle = np.argsort(values)[values.size // 2]
        reach = 1.645 * result.draws.loc[np.isfinite(result.draws[name]), f"{name}_stderr"].iloc[middle]
        handles += ax.plot(row["50%"] + np.array([-reach, reach]), [1.06 * counts.max()] * 2, "|-", color="tab:red")
        labels.append(f"noise: {row['noise']:.1%} of the variance")
    ax.set_ylim(0, 1.55 * counts.max())  # room for the legend
    ax.yaxis.get_major_locator().set_params(integer=True)
    _legend(ax, handles, labels)
    return ax
