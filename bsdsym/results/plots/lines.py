"""The colours, dashes and names of curves, and the captions of their axes."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.process.quantities import names_transitions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

DASHES = ("-", "--", "-.", ":", (0, (1, 3)), (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)))
EDGES = " edges"  # ends the name of a series that is a fraction of the edges
ERROR_BAND = "± 2 standard errors"

_SERIES = "series-"  # starts the id of a line that is one of several series of a result
_PALEST = 0.85  # of viridis, whose yellow end does not show on white


def plain(text: Any) -> str:
    """The user's text, so that matplotlib does not take it for a formula."""
    return str(text).replace("$", r"\$")


def titled(source: str | None, series: str) -> str:
    """A line's name in the legend, such as "AME: I"."""
    return ": ".join(filter(None, (source, plain(series).replace("->", "→"))))


def graded(count: int) -> list[Any]:
    """Colours for curves that have an order."""
    from matplotlib import colormaps

    return list(map(tuple, colormaps["viridis"](np.linspace(0, _PALEST, count))))


def looks(
    ax: "Axes", series: Collection[str], style: Mapping[str, Any], dashed: bool = True
) -> list[dict[str, Any]]:
    """The style of each series of one result.

    Several series differ by colour, or by their dashes if the colour is given. One that an earlier
    result has drawn on these axes keeps its colour, and the results then differ by their dashes.
    Where dashes have a meaning of their own, `dashed` is False and only colours vary.
    """
    from matplotlib import rcParams

    found, too_many = [], len(series) > len(rcParams["axes.prop_cycle"])
    for number, (name, shade) in enumerate(zip(series, graded(len(series)), strict=True)):
        look: dict[str, Any] = {"color": shade} if too_many else {}
        if len(series) > 1 and dashed:
            earlier = [line for line in ax.lines if line.get_gid() == _SERIES + name]
            look |= {"color": earlier[0].get_color()} if earlier else {}
            turn = number if "color" in style else len(earlier)
            look |= {"linestyle": DASHES[turn % len(DASHES)]} if turn else {}
            look |= {"gid": _SERIES + name}
        found.append(look | dict(style))
    return found


def draw_lines(
    ax: "Axes", x: Any, series: Mapping[str, Any], source: str, style: Mapping[str, Any]
) -> "list[Line2D]":
    """Draw a line for each series, named by its source, or the style's `label`, and by itself."""
    style = ({"marker": "o"} if len(x) == 1 else {}) | dict(style)
    source = style.pop("label", source)
    return [
        ax.plot(x, values, label=titled(source, name), **look)[0]
        for (name, values), look in zip(series.items(), looks(ax, series, style), strict=True)
    ]


def draw_line(ax: "Axes", x: Any, y: Any, *styles: Mapping[str, Any], **last: Any) -> "Line2D":
    """Draw one line. Each style overrides those before it."""
    return ax.plot(x, y, **{key: own for style in (*styles, last) for key, own in style.items()})[0]


def draw_band(
    ax: "Axes", x: Any, low: Any, high: Any, colour: Any, label: str, alpha: float = 0.25
) -> None:
    """Shade between two curves. At a single place, the band is a bar."""
    if len(x) == 1:
        ax.vlines(x, low, high, color=colour, alpha=alpha, linewidth=12, label=label)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0, label=label)


def mark_point(ax: "Axes", x: float, y: float, marker: str, label: str) -> None:
    """Mark a special point, such as a bifurcation."""
    look: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "clip_on": False}
    ax.plot(x, y, marker, zorder=3, label=label, **look)


def caption(series: Collection[str], symbol: str = r"\rho") -> str:
    """What the series of `chosen_series` measure."""
    if list(series) == [""]:
        return f"active fraction ${symbol}$"
    kinds = dict.fromkeys(
        "transitions per node, cumulative"
        if names_transitions(name)
        else f"fraction of {'edges' if name.endswith(EDGES) else 'nodes'}"
        for name in series
    )
    return ";\n".join(kinds)


def label_time(ax: "Axes", series: Collection[str], steps: bool = False) -> None:
    """Name the axes of a plot of these series over time, or over synchronous steps."""
    ax.set(xlabel="step" if steps else "time $t$", ylabel=caption(series))
    if steps:
        whole_ticks(ax.xaxis)


def whole_ticks(axis: Any) -> None:
    """Tick a linear axis at whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    if axis.get_scale() == "linear":
        axis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
