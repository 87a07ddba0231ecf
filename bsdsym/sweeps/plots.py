"""Draw a sweep as lines or as a heat map."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem.parameters import by_name
from bsdsym.process.checks import as_name
from bsdsym.process.quantities import names_transitions
from bsdsym.results.plots.lines import DASHES, draw_line, graded, looks, plain, titled
from bsdsym.results.series import chosen_series, quantities_in, transitions_summed
from bsdsym.sweeps.axes import axis_caption, cell_edges, is_logarithmic, lay_out, short_labels
from bsdsym.sweeps.grid import describe, node_set
from bsdsym.sweeps.readings import MEASURES, STATIONARY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAILED = "0.75"
_CLEAR = ListedColormap(["none"])
_TIMES = {"lifetime", "absorbed_at"}  # grow as powers or exponentials, so their axis is logarithmic
_MARKERS = "osD^v<>"
_MOST_MARKERS = 40
_MOST_NAMED = 10  # lines in a legend: more are told apart by a colour bar
_SPINODAL = "only a limit of stability"
_ERROR_BARS = "bars: ± 2 standard errors"


class _Values(NamedTuple):
    """One quantity on the axes that are drawn, with that along the bottom first."""

    values: Floats
    stderr: Any
    spinodal: Any
    undecided: Any


def draw(
    sweep: Any,
    ax: "Axes",
    *,
    x: Any = None,
    at: Mapping[Any, Any] | None = None,
    quantity: Any = None,
    lines: bool | None = None,
    **style: Any,
) -> None:
    """Draw the part of a `Sweep` that the arguments choose."""
    fixed = _fixed(sweep, by_name(at))
    free = [name for name in sweep.over if name not in fixed]
    if len(free) not in (1, 2):
        raise InputError(
            f"A plot shows one or two axes, but {len(free)} are free. Fix the others with "
            f"at={{name: value}}, or use to_xarray(). The axes are: {', '.join(sweep.over)}."
        )
    # Sizes and seed sets are cases to set side by side, as for finite-size scaling.
    cases = [name for name in free if name in sweep._options and name != "rho0"]
    across = min(free, key=cases.__contains__) if x is None else as_name(x)
    if across not in free:
        raise InputError(f"x must be one of the axes {', '.join(free)}, not {across!r}.")
    part = tuple(fixed.get(name, slice(None)) for name in sweep.over)
    arrays = {
        name: _Values(*(x[part] if across == free[0] else x[part].T for x in own))
        for name, own in _chosen(sweep, quantity).items()
    }
    other = next((name for name in free if name != across), None)
    if other is None or (cases if lines is None else lines):
        _lines(sweep, ax, across, other, arrays, style)
    else:
        _heat_map(sweep, ax, across, other, arrays, style)
    if fixed:
        texts = (_level(name, sweep.over[name])[i] for name, i in fixed.items())
        ax.set_title(", ".join(texts))


def _fixed(sweep: Any, at: Mapping[str, Any]) -> dict[str, int]:
    """The index of each axis that is asked to be fixed, or that has a single value."""
    fixed = {}
    for name, value in at.items():
        axis = sweep.over.get(name, np.empty(0))
        value = node_set(value) if name == "initial" and name in sweep._options else value
        numbers = axis.dtype != object and isinstance(value, int | float | np.number)
        same = np.isclose(axis, value, atol=0) if numbers else [x == value for x in axis.tolist()]
        if not np.any(same):
            raise InputError(f"The sweep has no point with {describe({name: value})}. See .over.")
        fixed[name] = int(np.argmax(same))
    for name, axis in reversed(list(sweep.over.items())):
        if len(axis) == 1 and len(fixed) < len(sweep.over) - 1:
            fixed[name] = 0
    return fixed


def _chosen(sweep: Any, quantity: Any) -> dict[str, _Values]:
    """The arrays to draw, by name. A sum has no standard error, since its terms are correlated."""
    named = isinstance(sweep.values, Mapping)
    if quantity is None and named and tuple(sweep.values) == STATIONARY:
        quantity = STATIONARY[0]  # the four share no scale
    known = dict(sweep.values) if named else {"": sweep.values}
    errors = sweep.stderr if named else {"": sweep.stderr}
    own = sweep.provenance.settings.get("quantity")
    chosen = {}
    for name in known if quantity is None else quantities_in(quantity):
        name = "" if not named and name in (sweep.quantity, own) else name
        if name in known:
            values = known[name]
        elif named and names_transitions(name):
            values = transitions_summed(name, known)
        elif tuple(known) == STATIONARY:
            raise InputError(f"This sweep holds {', '.join(STATIONARY)}, and no {name!r}.")
        elif named or (sweep.quantity == "rho" and own is None):
            values = chosen_series(sweep.values, name)[name]
        else:
            raise InputError(f"This sweep holds only {own or sweep.quantity}, and no {name!r}.")
        error, none = (errors or {}).get(name if named else ""), np.zeros(values.shape, bool)
        undecided = none if sweep.continuous is None else np.equal(sweep.continuous, None)  # type: ignore[call-overload]
        chosen[name] = _Values(
            values,
            np.full(values.shape, np.nan) if error is None else error,
            none if sweep.spinodal is None else sweep.spinodal,
            undecided & ~np.isnan(values),
        )
    return chosen


def _level(name: str, values: Any) -> list[str]:
    """Each value of an axis with its name, on one line."""
    return [f"{plain(name)} = {text}" for text in short_labels(values, ", ")]


def _lines(
    sweep: Any,
    ax: "Axes",
    across: str,
    other: str | None,
    arrays: Mapping[str, _Values],
    style: dict[str, Any],
) -> None:
    """With a second axis, colour shows its value, and dashes show the quantity."""
    places, order = lay_out(ax.xaxis, across, sweep.over[across], across in sweep._options)
    marks: dict[str, Any] = {"marker": "o" if len(places) <= _MOST_MARKERS else "", "markersize": 4}
    if sweep.over[across].dtype == object:  # nothing lies between two such values
        marks |= {"marker": "o", "linestyle": "none"}
        ax.update_datalim([(-0.3, 0), (len(places) - 0.7, 0)], updatey=False)
    source, several = style.pop("label", ""), len(arrays) > 1
    prefix = "k = " if sweep._entries == "k" else ""
    series = [
        look | {"label": titled("", prefix + name) * several}
        for name, look in zip(arrays, looks(ax, arrays, style), strict=True)
    ]
    levels = _levels(sweep, ax, other) if other else [{}]
    if other and several:
        for i, look in enumerate(series):
            shape = {"marker": _MARKERS[i % len(_MARKERS)]} if marks["marker"] else {}
            series[i] = {"linestyle": DASHES[i % len(DASHES)]} | shape | style
            draw_line(ax, [], [], marks, series[i], color="grey", label=look["label"])
    for own, look in zip(arrays.values(), series, strict=True):
        for column, level in enumerate(levels):
            label = ", ".join(filter(None, (source, look.get("label"), level.get("label"))))
            curve = _Values(*(x.reshape(len(x), -1)[order, column] for x in own))
            _curve(ax, places, curve, marks | level | look | {"label": label})
    if any(own.spinodal.any() for own in arrays.values()):
        ax.plot([], [], "o--", color="grey", markersize=4, markerfacecolor="white", label=_SPINODAL)
    if any(own.undecided.any() for own in arrays.values()):
        ax.plot([], [], "x", color="grey", label="not known if continuous")
    if any(np.isfinite(own.stderr).any() for own in arrays.values()):
        ax.legend(handles=[], title=_ERROR_BARS)
    drawn = np.array([own.values for own in arrays.values()])
    drawn, is_time = drawn[np.isfinite(drawn)], {sweep.quantity, *arrays} & _TIMES
    if is_time and sweep.stderr is not None and drawn.size and drawn.min() > 0:
        ax.set_yscale("log")
    ax.set_ylabel(_caption(sweep, None if several else next(iter(arrays))))


def _levels(sweep: Any, ax: "Axes", name: str) -> list[dict[str, Any]]:
    """The colour and any label of the line at each value of an axis."""
    values = sweep.over[name]
    labels = _level(name, values)
    if len(values) <= _MOST_NAMED and values.dtype == object:
        return [{"label": label, "color": f"C{i}"} for i, label in enumerate(labels)]
    if len(values) <= _MOST_NAMED or values.dtype == object:
        shades = graded(len(values))
        ranks = range(len(values)) if values.dtype == object else values.argsort().argsort()
        return [{"label": x, "color": shades[i]} for x, i in zip(labels, ranks, strict=True)]
    is_option = name in sweep._options
    norm = LogNorm if is_logarithmic(values, is_option and name == "n") else Normalize
    scale = ScalarMappable(norm(values.min(), values.max()), ListedColormap(graded(256)))
    ax.figure.colorbar(scale, ax=ax, label=axis_caption(name, is_option))
    return [{"color": tuple(colour)} for colour in scale.to_rgba(values)]


def _curve(ax: "Axes", places: Floats, curve: _Values, look: dict[str, Any]) -> None:
    """One line with its error bars. Where it is a spinodal it is dashed, with open markers."""
    values, spinodal = curve.values, curve.spinodal
    (line,) = ax.plot(places, np.where(spinodal, np.nan, values), **look)
    look = look | {"color": line.get_color(), "label": None, "gid": None}
    if spinodal.any():
        near = np.convolve(spinodal, np.ones(3))[1:-1] > 0  # so that it joins the solid part
        dashes = {} if look.get("linestyle") == "none" else {"linestyle": "--"}
        ends = {"markerfacecolor": "white", "markevery": np.flatnonzero(spinodal).tolist()}
        draw_line(ax, places, np.where(near, values, np.nan), look, dashes, ends)
    if (undecided := curve.undecided).any():
        ax.plot(places[undecided], values[undecided], "x", color=look["color"], markersize=8)
    if (known := np.isfinite(curve.stderr) & np.isfinite(values)).any():
        middle, reach = values[known], 2 * curve.stderr[known]
        ax.vlines(places[known], middle - reach, middle + reach, color=look["color"], linewidth=1)


def _heat_map(
    sweep: Any,
    ax: "Axes",
    across: str,
    up: str,
    arrays: Mapping[str, _Values],
    style: dict[str, Any],
) -> None:
    """Of several quantities, the last is shown: for SIR, the final size."""
    name, own = list(arrays.items())[-1]
    (columns, by_x), (rows, by_y) = (
        lay_out(axis, n, sweep.over[n], n in sweep._options, cells=True)
        for axis, n in ((ax.xaxis, across), (ax.yaxis, up))
    )
    signed = sweep.measure == "growth_rate" and style.keys().isdisjoint({"norm", "vmin", "vmax"})
    colours = colormaps.get_cmap(style.pop("cmap", "RdBu_r" if signed else None))
    style = {"rasterized": True} | ({"norm": CenteredNorm()} if signed else {}) | style
    style.pop("label", None)
    xs, ys = cell_edges(columns, ax.get_xscale()), cell_edges(rows, ax.get_yscale())
    values, spinodal = (x[by_x][:, by_y].T for x in (own.values, own.spinodal))
    mesh = ax.pcolormesh(xs, ys, values, cmap=colours.with_extremes(bad=_FAILED), **style)
    ax.figure.colorbar(mesh, ax=ax, label=_caption(sweep, name))
    if spinodal.any():
        hatch: dict[str, Any] = {"hatch": "//", "edgecolor": "white", "linewidth": 0}
        ax.pcolor(xs, ys, np.ma.masked_array(values, ~spinodal), cmap=_CLEAR, **hatch)
        ax.fill([], [], facecolor="0.4", label=_SPINODAL, **hatch)
    if np.isnan(values).any():
        ax.fill([], [], color=_FAILED, label="no value")


def _caption(sweep: Any, name: str | None) -> str:
    """The label of the values: of one entry of a dict, of all (None), or of the only array."""
    settings = sweep.provenance.settings
    name = settings.get("quantity", name) if name == "" else name
    if sweep.quantity == "rho":
        what = {"": r"active fraction $\rho$", None: "fraction of nodes"}.get(name)
        what = what or f"fraction in {plain(name)}"
        return f"final {what}" if sweep.measure == "final_state" else f"{what} at the last time"
    if sweep.measure == "threshold" and "vary" in settings:
        return f"threshold of {plain(settings['vary'])}"
    if sweep.measure == "stationary" and name in STATIONARY:
        return MEASURES[f"stationary.{name}"].caption
    if sweep.measure in MEASURES and (caption := MEASURES[sweep.measure].caption):
        return titled(caption, name or "")
    return plain(name or sweep.quantity.replace("_", " "))
