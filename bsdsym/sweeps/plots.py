"""Draw a sweep as lines or as a heat map."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem.parameters import by_name
from bsdsym.process.checks import as_name
from bsdsym.results import Provenance
from bsdsym.sweeps.grid import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAILED = "0.75"
_MOST_MARKERS = 40
_MOST_TICKS = 6
_LOG_SPAN = 50


class GridValues(NamedTuple):
    """What a plot reads of a `Sweep`."""

    over: Mapping[str, NDArray[Any]]
    values: Any
    measure: str
    quantity: str
    provenance: Provenance


def draw(
    sweep: GridValues,
    ax: "Axes",
    *,
    x: Any = None,
    at: Mapping[Any, Any] | None = None,
    quantity: str | None = None,
    lines: bool = False,
    **style: Any,
) -> None:
    """Draw the part of a sweep that the arguments choose."""
    fixed = _fixed(sweep, by_name(at))
    free = [name for name in sweep.over if name not in fixed]
    if len(free) not in (1, 2):
        raise InputError(
            f"A plot shows one or two axes, but {len(free)} are free. Fix the others with "
            f"at={{name: value}}, or use to_xarray(). The axes are: {', '.join(sweep.over)}."
        )
    across = free[0] if x is None else as_name(x)
    if across not in free:
        raise InputError(f"x must be one of the axes {', '.join(free)}, not {across!r}.")
    part = tuple(fixed.get(name, slice(None)) for name in sweep.over)
    arrays = {
        name: array[part] if across == free[0] else array[part].T
        for name, array in _chosen(sweep, quantity).items()
    }
    other = next((name for name in free if name != across), None)
    if other is None or lines:
        _lines(sweep, ax, across, other, arrays, style)
    else:
        _heat_map(sweep, ax, across, other, arrays, style)
    if fixed:
        ax.set_title(_text(describe({name: sweep.over[name][i] for name, i in fixed.items()})))


def _fixed(sweep: GridValues, at: Mapping[str, Any]) -> dict[str, int]:
    """The index of each axis that is asked to be fixed, or that has a single value."""
    fixed = {}
    for name, value in at.items():
        axis = sweep.over.get(name, np.empty(0))
        numbers = axis.dtype != object and isinstance(value, int | float | np.number)
        same = np.isclose(axis, value, atol=0) if numbers else [x == value for x in axis.tolist()]
        if not np.any(same):
            raise InputError(f"The sweep has no point with {name} = {value}. See its .over.")
        fixed[name] = int(np.argmax(same))
    for name, axis in reversed(list(sweep.over.items())):
        if len(axis) == 1 and len(fixed) < len(sweep.over) - 1:
            fixed[name] = 0
    return fixed


def _chosen(sweep: GridValues, quantity: str | None) -> dict[str, Floats]:
    arrays = dict(sweep.values) if isinstance(sweep.values, Mapping) else {"": sweep.values}
    if quantity is None or "" in arrays:
        return arrays
    if quantity not in arrays:
        raise InputError(f"quantity must be one of {', '.join(arrays)}, not {quantity!r}.")
    return {quantity: arrays[quantity]}


def _lines(
    sweep: GridValues,
    ax: "Axes",
    across: str,
    other: str | None,
    arrays: Any,
    style: dict[str, Any],
) -> None:
    places, order = _lay_out(ax.xaxis, across, sweep.over[across])
    style = {"marker": "o" if len(places) <= _MOST_MARKERS else None, "markersize": 4} | (
        {"markersize" if key == "ms" else key: value for key, value in style.items()}
    )
    source = style.pop("label", "")
    levels = [describe({other: value}) for value in sweep.over[other]] if other else [""]
    for name, array in arrays.items():
        for level, column in zip(levels, array.reshape(len(array), -1).T, strict=True):
            label = ", ".join(filter(None, (source, _text(name) * (len(arrays) > 1), _text(level))))
            ax.plot(places, column[order], label=label or None, **style)
    ax.set_ylabel(_caption(sweep, next(iter(arrays)) if len(arrays) == 1 else None))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()


def _heat_map(
    sweep: GridValues, ax: "Axes", across: str, up: str, arrays: Any, style: dict[str, Any]
) -> None:
    """Of several quantities, the last is shown: for SIR, the final size."""
    name, array = list(arrays.items())[-1]
    (columns, by_x), (rows, by_y) = (
        _lay_out(axis, n, sweep.over[n]) for axis, n in ((ax.xaxis, across), (ax.yaxis, up))
    )
    signed = sweep.measure == "growth_rate" and style.keys().isdisjoint({"norm", "vmin", "vmax"})
    colours = colormaps.get_cmap(style.pop("cmap", "RdBu_r" if signed else None))
    style = {"rasterized": True} | ({"norm": CenteredNorm()} if signed else {}) | style
    edges = _edges(columns, ax.get_xscale()), _edges(rows, ax.get_yscale())
    mesh = ax.pcolormesh(
        *edges, array[by_x][:, by_y].T, cmap=colours.with_extremes(bad=_FAILED), **style
    )
    for axis, along, places in ((ax.xaxis, across, columns), (ax.yaxis, up, rows)):
        if len(places) <= _MOST_TICKS and sweep.over[along].dtype != object:
            axis.set_ticks(places, [f"{place:.4g}" for place in places])
            axis.set_ticks([], minor=True)
    ax.figure.colorbar(mesh, ax=ax, label=_caption(sweep, name))
    if np.isnan(array).any():
        ax.fill([], [], color=_FAILED, label="no value")


def _lay_out(axis: Any, name: str, values: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
    """Label an axis and choose its scale. Gives the increasing places, and the value at each."""
    axis.set_label_text(r"seed $\rho_0$" if name == "rho0" else _text(name))
    if values.dtype == object:
        order = np.arange(len(values))
        axis.set_ticks(order, [_text(str(value)) for value in values], fontsize="small")
        return order.astype(float), order
    places, order = np.unique(values, return_index=True)
    if len(places) > 1 and not (places % 1).any():
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if len(places) > 2 and 0 < _LOG_SPAN * places[0] <= places[-1]:
        linear, logarithmic = (np.diff(x) for x in (places, np.log(places)))
        if logarithmic.max() / logarithmic.min() < linear.max() / linear.min():
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    return places.astype(float), order


def _edges(places: Floats, scale: str) -> Floats:
    """The borders of the cells around some places."""
    at = np.log(places) if scale == "log" else places
    gaps = np.diff(at) if len(at) > 1 else np.ones(1)
    edges = np.append(at - np.append(gaps[0], gaps)[: len(at)] / 2, at[-1] + gaps[-1] / 2)
    return np.exp(edges) if scale == "log" else edges


def _caption(sweep: GridValues, name: str | None) -> str:
    """The label of the values: of one entry of a dict, of all (None), or of the only array."""
    if sweep.quantity == "rho":
        what = {"": r"active fraction $\rho$", None: "fraction of nodes"}.get(name)
        what = what or f"fraction in {_text(str(name))}"
        return f"final {what}" if sweep.measure == "final_state" else f"{what} at the last time"
    if sweep.measure == "threshold" and "vary" in sweep.provenance.settings:
        return f"threshold of {_text(str(sweep.provenance.settings['vary']))}"
    return _text(name or sweep.quantity.replace("_", " "))


def _text(text: str) -> str:
    return text.replace("$", r"\$")
