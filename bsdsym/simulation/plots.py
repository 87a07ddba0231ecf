"""Draw a simulation: its mean, a band, and single runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.process.checks import as_number, shown, whole_number
from bsdsym.process.quantities import names_transitions
from bsdsym.results.plots.lines import ERROR_BAND, draw_band, draw_lines
from bsdsym.results.series import (
    chosen_series,
    edges_summed,
    is_of_nodes,
    quantities_in,
    transitions_summed,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_QUANTILES = (0.05, 0.95)
_RUNS = 30  # shown of each series, unless a number is asked for
# Runs are split if the mean of the upper group is no mere handful of nodes, and either dwarfs that
# of the lower group or lies well apart from it. An exponential distribution, which has no two
# groups, gives the ratio 4.4, and a uniform one has 0.75 of its variance between the groups.
_LARGE, _RATIO, _APART, _BETWEEN = 0.02, 6.0, 0.1, 0.9


def draw_runs(
    ax: "Axes",
    simulation: Any,
    quantity: Any = None,
    quantiles: Any = None,
    runs: Any = None,
    **style: Any,
) -> "dict[str, Line2D]":
    """Draw what the options of `Simulation.plot` ask for. Gives the line of each mean."""
    count, t = simulation.stats["runs"], simulation.t
    split = quantiles is None and is_split(simulation.runs)
    levels = _levels(split if quantiles is None else quantiles)
    number = min(count, _number(split if runs is None else runs))
    means = chosen_series(simulation.rho, quantity, simulation)
    each = _by_run(simulation, quantity) if count > 1 else {x: means[x][None] for x in means}
    source = "simulation mean" if levels or number else "simulation"
    lines = dict(zip(means, draw_lines(ax, t, means, source, style), strict=True))
    for name, values in each.items():
        colour = lines[name].get_color()
        if levels:
            _draw_quantiles(ax, t, values, levels, colour)
        elif count > 1:
            reach = 2 * values.std(axis=0, ddof=1) / np.sqrt(count)
            most = np.inf if names_transitions(name) else 1
            low, high = np.clip([means[name] - reach, means[name] + reach], 0, most)
            draw_band(ax, t, low, high, colour, ERROR_BAND)
        # Evenly by rank, so that each fate has its share of the lines.
        ranks = ((np.arange(number) + 0.5) * count / max(number, 1)).astype(int)
        for run in np.argsort(values.mean(axis=1), kind="stable")[ranks]:
            label = f"{number:,} of {count:,} runs" if number < count else "single runs"
            look: dict[str, Any] = {"linewidth": 0.5, "alpha": 0.45, "zorder": 1.5}
            look |= {"marker": "_"} if len(t) == 1 else {}
            ax.plot(t, values[run], color=colour, label=label, **look)
    return lines


def is_split(runs: Any) -> bool:
    """Whether runs fall into two groups, such as extinct and large, which no mean describes.

    Each state is tested by its last value, and by its peak, since an outbreak may leave no trace.
    """
    return any(
        _two_groups(sizes)
        for values in chosen_series(runs).values()
        for sizes in (values[:, -1], values.max(axis=1))
    )


def _two_groups(sizes: Floats) -> bool:
    """Otsu's method: cut where the variance between the two groups is largest."""
    sizes, count = np.sort(sizes), len(sizes)
    if sizes[0] == sizes[-1]:
        return False
    below, sums = np.arange(1, count), np.cumsum(sizes)
    lows, highs = sums[:-1] / below, (sums[-1] - sums[:-1]) / (count - below)
    between = below * (count - below) * (highs - lows) ** 2 / count**2
    low, high = lows[between.argmax()], highs[between.argmax()]
    apart = high - low >= _APART and between.max() >= _BETWEEN * sizes.var()
    return bool(high >= _LARGE and (high >= _RATIO * low or apart))


def _by_run(simulation: Any, quantity: Any) -> Mapping[str, Floats]:
    """The chosen series, by run and time."""
    if quantity is None:
        return chosen_series(simulation.runs)
    found: dict[str, Floats] = {}
    for name in quantities_in(quantity):
        if is_of_nodes(name, simulation):
            found |= chosen_series(simulation.runs, name)
        elif names_transitions(name):
            counts = zip(simulation.cumulative, simulation._replay.by_transition, strict=True)
            found[name] = transitions_summed(name, dict(counts))
        else:
            edges = simulation._replay.by_degree_and_edge[1]
            found |= edges_summed(name, simulation.edge_labels, edges)
    return found


def _levels(quantiles: Any) -> list[float]:
    if isinstance(quantiles, bool | np.bool_):
        return list(_QUANTILES) if quantiles else []
    given = quantiles if np.iterable(quantiles) and not isinstance(quantiles, str) else [quantiles]
    levels = sorted({as_number(level, "Each of quantiles") for level in given})
    if not all(0 <= level <= 1 for level in levels):
        raise InputError(f"quantiles lie from 0 to 1, as in (0.05, 0.95), not {shown(quantiles)}.")
    return levels


def _number(runs: Any) -> int:
    return (
        _RUNS * bool(runs) if isinstance(runs, bool | np.bool_) else whole_number(runs, "runs", 0)
    )


def _draw_quantiles(
    ax: "Axes", t: Floats, values: Floats, levels: list[float], colour: Any
) -> None:
    """Bands between pairs of quantiles from the outside in, and a line for one that is left."""
    curves, pairs = np.quantile(values, levels, axis=0), len(levels) // 2
    for i in range(pairs):
        label = f"{100 * levels[i]:g}–{100 * levels[-1 - i]:g}% quantiles"
        draw_band(ax, t, curves[i], curves[-1 - i], colour, label, alpha=0.12 * (i + 1))
    if len(levels) % 2:
        label = "median" if levels[pairs] == 0.5 else f"{100 * levels[pairs]:g}% quantile"
        ax.plot(t, curves[pairs], color=colour, linestyle=":", label=label)
