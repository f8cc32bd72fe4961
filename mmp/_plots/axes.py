"""What all plots do with their axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_DASHES = "-", "--", ":", "-."
_MARKERS = "None", "o", "s", "^", "v", "D", "x", "+"


def labelled_axes(ax: "Axes | None", xlabel: str, ylabel: str) -> "Axes":
    """The given axes or new ones, with labels and a grid."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.grid(alpha=0.25)
    return ax


def line_style(ax: "Axes", is_exact: bool = False) -> dict[str, Any]:
    """A dash and a marker that tell the next line from those on the axes, also in black and white. Simulated lines
    begin with a solid one, and exact ones with a dashed one."""
    used = {(line.get_linestyle(), line.get_marker()) for line in ax.lines}
    dashes = _DASHES[1:] if is_exact else _DASHES
    styles = [(dash, marker) for marker in _MARKERS for dash in dashes]
    dash, marker = next((style for style in styles if style not in used), styles[len(ax.lines) % len(styles)])
    return {"linestyle": dash, "marker": marker, "markevery": 0.1, "markersize": 4}


def point_style(ax: "Axes") -> dict[str, Any]:
    """As ``line_style``, for a line of so few points that each is marked."""
    number = len(ax.lines)
    return {
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[1 + number % (len(_MARKERS) - 1)],
        "markersize": 4,
    }


def add_to_legend(
    ax: "Axes", handles: Sequence["Artist"], labels: Sequence[str | None], title: str | None = None
) -> None:
    """Add to the legend. Labels stay text: a dollar sign starts no formula, and an underscore hides nothing."""
    entries = [(handle, name) for handle, name in zip(handles, labels, strict=True) if name is not None]
    if not entries:
        return
    for handle, name in entries:  # escaped, in case the user calls ax.legend() later
        handle.set_label("\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$"))
    if (old := ax.get_legend()) is not None:
        earlier = zip(old.legend_handles, old.get_texts(), strict=True)
        entries = [(handle, text.get_text()) for handle, text in earlier if handle is not None] + entries
    legend = ax.legend([handle for handle, _ in entries], ["x"] * len(entries), title=title)
    legend.get_title().set_parse_math(False)
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False)


def whole_ticks(axis: "Axis") -> None:
    """Put the ticks of a linear axis at whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        locator.set_params(integer=True)


def set_height(ax: "Axes", inches: float) -> None:
    """Resize the figure that ``labelled_axes`` has made."""
    from matplotlib.figure import Figure

    assert isinstance(ax.figure, Figure)
    ax.figure.set_figheight(inches)
