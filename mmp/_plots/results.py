"""Plots of the results of single runs, and of a plant's structure."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks, _diagram
from mmp._exact.exact import Exact
from mmp._models.plant import Plant
from mmp._models.plant_spec import PlantSpec
from mmp._plots.axes import add_to_legend, labelled_axes, line_style, point_style, set_height, whole_ticks
from mmp._results.estimate import Z_95, Estimate
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.transient import Transient

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_HATCHES = None, "//", "..", "xx", "\\\\", "--"
_Result = TypeVar("_Result")
Several: TypeAlias = _Result | Sequence[_Result] | Mapping[Any, _Result]
"""One result, a list of results, or a dict of them by label."""
Labelled: TypeAlias = list[tuple[str | None, _Result]]


def _labelled(results: Several[_Result], needs: str, source: str) -> Labelled[_Result]:
    """A list of (label, result). Each result must have the attribute ``needs``, as those of the calls in ``source``
    do."""
    pairs: Labelled[_Result]
    if isinstance(results, Mapping):
        pairs = [(str(name), result) for name, result in results.items()]
    elif isinstance(results, Sequence):
        pairs = [(f"system {number}", result) for number, result in enumerate(results, 1)]
    else:
        pairs = [(None, results)]
    if not pairs or not all(hasattr(type(result), needs) for _, result in pairs):
        raise TypeError(f"expected a result of {source}, or a list or dict of them, got {results!r:.80}")
    return pairs


def _band(ax: "Axes", x: np.ndarray, figure: Estimate | ArrayLike) -> "Line2D":
    """Draw an estimate as a line with its 95% band, or exact values as a dashed line."""
    order = np.argsort(x)
    style = line_style(ax, is_exact=not isinstance(figure, Estimate)) if x.size > 1 else point_style(ax)
    (line,) = ax.plot(x[order], np.asarray(figure)[order], **style)
    if isinstance(figure, Estimate):
        low, high = (np.asarray(end)[order] for end in figure.interval())
        ax.fill_between(x[order], low, high, color=line.get_color(), alpha=0.25, lw=0)
    return line


def reliability(
    results: Several[LongRun | FirstFailure | Exact],
    times: ArrayLike | None = None,
    *,
    start: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the reliability R(t). Exact curves are never solid.

    Parameters
    ----------
    results
        A result of ``simulate``, ``first_failure`` or ``exact``, or a list of them, or a dict of them by label.
    times
        Where to evaluate it. By default a grid up to the horizon, or up to three times the largest mean.
    start
        Where exact curves start: ``"new"`` or ``"restored"``. The default is ``"new"`` if a result of
        ``first_failure`` is among the others.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> results = {"simulated": mmp.simulate(system, cycles=1e4, rng=1), "exact": mmp.exact(system)}
    >>> mmp.plot.reliability(results, times=[0, 50, 100, 200]).get_ylabel()
    'reliability R(t)'
    """
    pairs: Labelled[LongRun | FirstFailure | Exact] = _labelled(
        results, "reliability", "simulate, first_failure or exact"
    )
    starts = [
        None if isinstance(run, Exact) else "new" if hasattr(type(run), "mttf") else "restored" for _, run in pairs
    ]
    start = start or ("new" if "new" in starts else "restored")
    runs = [(run, own or start) for (_, run), own in zip(pairs, starts, strict=True)]
    if times is None:
        horizon = min(
            math.inf if getattr(run, "_onward", None) else getattr(run, "_horizon", math.inf) for run, _ in runs
        )
        means = (float(getattr(run, "mttf" if begin == "new" else "mean_uptime")) for run, begin in runs)
        longest = horizon if horizon < math.inf else 3 * max(means)
        if not np.isfinite(longest):
            raise ValueError("no failure was seen, so there is no natural range: give times=")
        times = np.linspace(0, longest, 201)
    grid = _checks.reals("times", times).ravel()
    curves = [run.reliability(grid, begin) if isinstance(run, Exact) else run.reliability(grid) for run, begin in runs]
    origin = {"new": " from new", "restored": " from a restoration"}[runs[0][1]] * (len({x for _, x in runs}) == 1)
    ax = labelled_axes(ax, f"time t{origin}", "reliability R(t)")
    add_to_legend(ax, [_band(ax, grid, curve) for curve in curves], [name for name, _ in pairs])
    ax.set_ylim(0, 1.02)
    return ax


def steps(results: Several[LongRun | Exact], *, most: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Plot ``step_probabilities``: the distribution of the number of steps in a cycle.

    Parameters
    ----------
    results
        A result of ``simulate`` or ``exact``, or a list of them, or a dict of them by label.
    most
        The largest number of steps to show. By default, enough for 99% of the cycles.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> mmp.plot.steps(mmp.simulate(system, cycles=1e4, rng=1), most=20).get_xlabel()
    'steps l in a cycle'
    """
    pairs: Labelled[LongRun | Exact] = _labelled(results, "step_probabilities", "simulate or exact")
    figures = [result.step_probabilities for _, result in pairs]
    if most is None:
        most = max(int(np.searchsorted(np.cumsum(np.asarray(figure)), 0.99)) for figure in figures)
    size = _checks.whole("most", most, least=0) + 1
    width = 0.8 / len(pairs)
    ax = labelled_axes(ax, "steps l in a cycle", "probability \N{GREEK SMALL LETTER PI}(l)")
    handles: list[Artist] = []
    for number, whole in enumerate(figures):
        figure = whole[:size]
        x, values = np.arange(len(figure)), np.asarray(figure)
        if size > 60:
            handles.append(_band(ax, x, figure))
            continue
        errors = np.abs(np.array(figure.interval()) - values) if isinstance(figure, Estimate) else None
        hatch = _HATCHES[number % len(_HATCHES)]
        handles.append(ax.bar(x - 0.4 + width * (number + 0.5), values, width, yerr=errors, hatch=hatch)[0])
    whole_ticks(ax.xaxis)
    add_to_legend(ax, handles, [name for name, _ in pairs])
    return ax


def availability(results: Several[Transient], *, ax: "Axes | None" = None) -> "Axes":
    """Plot the availability over time.

    Parameters
    ----------
    results
        A result of ``transient``, or a list of them, or a dict of them by label.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> result = mmp.transient(system, times=[1, 2, 5, 10], runs=1e4, rng=1)
    >>> mmp.plot.availability(result).get_ylabel()
    'availability A(t)'
    """
    pairs = _labelled(results, "mean_availability", "transient")
    ax = labelled_axes(ax, "time t from new", "availability A(t)")
    add_to_legend(ax, [_band(ax, run.times, run.availability) for _, run in pairs], [name for name, _ in pairs])
    return ax


def unavailability(results: Several[Transient], *, mean: bool = False, ax: "Axes | None" = None) -> "Axes":
    """Plot the unavailability over time.

    The scale is logarithmic if all values are under 1%. Times at which no run was down then show only their bound.

    Parameters
    ----------
    results
        A result of ``transient``, or a list of them, or a dict of them by label.
    mean
        Whether to show the mean unavailability up to each time instead.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> result = mmp.transient(system, times=[1, 2, 5, 10], runs=1e4, rng=1)
    >>> mmp.plot.unavailability(result, mean=True).get_ylabel()
    'mean unavailability until t'
    """
    pairs = _labelled(results, "mean_availability", "transient")
    figures = [run.mean_unavailability if _checks.flag("mean", mean) else run.unavailability for _, run in pairs]
    ax = labelled_axes(ax, "time t", "mean unavailability until t" if mean else "unavailability")
    lines = [_band(ax, run.times, figure) for (_, run), figure in zip(pairs, figures, strict=True)]
    add_to_legend(ax, lines, [name for name, _ in pairs])
    values = np.concatenate([figure.value for figure in figures])
    if (seen := values[values > 0]).size and seen.max() < 0.01:
        ax.set_yscale("log")
        for line in lines:
            y = np.asarray(line.get_ydata())
            line.set_ydata(np.where(y > 0, y, np.nan))
        ax.set_ylim(seen.min() / 2, 1.5 * max(np.nanmax(figure.high) for figure in figures))
    return ax


def diagram(plant: Plant, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a plant's reliability block diagram.

    In a network the junctions are upright bars, and wires join only at dots.

    Parameters
    ----------
    plant
        The ``Plant`` to draw.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> pump = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> valve = mmp.System(mmp.Exponential(mean=100), mmp.Exponential(mean=1), units=1)
    >>> plant = mmp.Plant({"pump": pump, "valve": valve}, mmp.series("pump", "valve"))
    >>> len(mmp.plot.diagram(plant).patches)  # a box for each block
    2
    """
    import matplotlib.pyplot as plt
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Rectangle

    if not isinstance(plant, Plant) or not isinstance(plant._spec, PlantSpec):
        raise TypeError(f"expected an mmp.Plant, got {plant!r:.80}")
    sketch, (across, up) = _diagram.sketch_of(plant._spec), _diagram.BOX
    size = np.array([sketch.width, sketch.height]) + 1
    if ax is None:
        ax = plt.figure(figsize=size * min(0.3, 40 / size.max())).add_axes((0, 0, 1, 1))
    ax.set(xlim=(-0.5, size[0] - 0.5), ylim=(size[1] - 0.5, -0.5), aspect="equal")
    ax.set_axis_off()
    inches = np.array(ax.figure.bbox.size) / ax.figure.dpi
    points = 72 * min(ax.get_position(original=True).size * inches / size)
    write = partial(ax.text, ha="center", va="center", size=1.5 * points * across / _diagram.LETTERS, parse_math=False)
    ax.add_collection(LineCollection(sketch.wires, colors="0.2", linewidths=points / 20, zorder=0))
    ax.plot(*zip(*sketch.dots, strict=True), "o", color="0.2", markersize=points / 4)
    for x, y, words in sketch.boxes:
        ax.add_patch(Rectangle((x, y), across, up, facecolor="#e3eef8", edgecolor="tab:blue", linewidth=points / 20))
        write(x + across / 2, y + up / 2, words)
    for x, y, words in sketch.notes:
        write(x, y, words, bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    return ax


def blocks(
    result: LongRun | FirstFailure | Exact, figure: str | None = None, *, most: int = 30, ax: "Axes | None" = None
) -> "Axes":
    """Rank the blocks of a plant by one column of ``result.blocks``, as bars.

    Parameters
    ----------
    result
        The result of ``simulate``, ``first_failure`` or ``exact`` for a ``Plant``.
    figure
        The column. By default ``share_of_downtime``, or ``share_of_failures`` for a result of ``first_failure``.
    most
        The largest number of blocks to show.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> pump = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> valve = mmp.System(mmp.Exponential(mean=100), mmp.Exponential(mean=1), units=1)
    >>> plant = mmp.Plant({"pump": pump, "valve": valve}, mmp.series("pump", "valve"))
    >>> mmp.plot.blocks(mmp.simulate(plant, cycles=1e4, rng=1)).get_xlabel()
    'share of downtime'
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
    ax, values = labelled_axes(ax, figure.replace("_", " "), title), rows[figure].to_numpy()
    if fresh:
        set_height(ax, max(1 + 0.22 * len(rows), 2.4))
    reach = Z_95 * np.asarray(rows.get(f"{figure}_stderr", np.nan))
    ax.barh(range(len(rows)), values)
    ax.hlines(range(len(rows)), np.maximum(values - reach, 0), values + reach, color="black")
    ax.set_yticks(
        range(len(rows)), [name if len(name) <= 32 else f"{name[:29]}..." for name in rows.index], parse_math=False
    )
    ax.set_ylim(-0.6, len(rows) - 0.4)
    return ax


def trace(path: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Plot the state along one simulated path, with the down times shaded.

    Parameters
    ----------
    path
        The DataFrame that ``mmp.trace`` returns.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=10), mmp.Exponential(mean=1))
    >>> mmp.plot.trace(mmp.trace(system, events=20, rng=1)).get_ylabel()
    'failed units'
    """
    if not {"time", "duration", "state", "up"} <= set(getattr(path, "columns", ())) or not len(path):
        raise TypeError(f"expected the DataFrame that mmp.trace returns, got {path!r:.80}")
    ax = labelled_axes(ax, "time", "failed units" if "unit" in path.columns else "state")
    edges = np.append(path["time"], path["time"].iloc[-1] + path["duration"].iloc[-1])
    ax.stairs(path["state"], edges, baseline=None, linewidth=1.5)
    down = path.loc[~path["up"], ["time", "duration"]].to_numpy()
    if len(down):
        shade = ax.broken_barh(down, (0, 1), transform=ax.get_xaxis_transform(), color="tab:red", alpha=0.2, lw=0)
        ax.margins(y=0.15)  # room for the legend
        add_to_legend(ax, [shade], ["system down"])
    whole_ticks(ax.yaxis)
    return ax
