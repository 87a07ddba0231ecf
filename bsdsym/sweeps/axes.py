"""Lay out an axis of a sweep in a plot, and put its values in a few words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.process import Mixture
from bsdsym.results.plots.lines import plain, whole_ticks
from bsdsym.sweeps.grid import text_of

_LOG_SPAN = 50
_MOST_TICKS = 6
_LISTED, _LONGEST = 3, 24  # the types that a label lists, and the letters in one of its lines
_CAPTIONS = {"rho0": r"seed $\rho_0$", "n": "nodes $N$", "initial": "seed nodes"}


def axis_caption(name: str, is_option: bool) -> str:
    """The label of an axis. A parameter goes by its own name."""
    return _CAPTIONS[name] if name in _CAPTIONS and (is_option or name == "rho0") else plain(name)


def short_labels(values: NDArray[Any], joint: str = "\n") -> list[str]:
    """A few words for each value. Those that would read the same are numbered."""
    texts = [
        joint.join(x if len(x) <= _LONGEST else f"{x[: _LONGEST - 1]}…" for x in _parts(value))
        for value in values.tolist()
    ]
    unique = len(set(texts)) == len(texts) or values.dtype != object
    return [plain(text if unique else f"#{i}{joint}{text}") for i, text in enumerate(texts)]


def _parts(value: Any) -> list[str]:
    if isinstance(value, Mapping) and len(value) <= _LISTED:
        return [f"{key}: {text_of(item)}" for key, item in value.items()]
    if not isinstance(value, Mixture):
        return [text_of(value)]
    numeric = all(isinstance(x, int | float) for x in (*value.values, *value.fractions))
    if numeric and len(value.values) > _LISTED:
        mean = np.dot(value.values, value.fractions)
        spread = np.sqrt(np.dot((np.array(value.values) - mean) ** 2, value.fractions))
        return [f"mean {mean:.3g}", f"s.d. {spread:.3g}"]
    shares = [f"{100 * x:.3g}%" if isinstance(x, float) else str(x) for x in value.fractions]
    parts = [f"{text_of(x)} for {share}" for x, share in zip(value.values, shares, strict=True)]
    return parts[:_LISTED] + ["…"] * (len(parts) > _LISTED)


def is_logarithmic(values: NDArray[Any], sizes: bool = False) -> bool:
    """Whether numbers are spaced more evenly by ratio, over a wide range or as numbers of nodes."""
    places = np.unique(values)
    if len(places) < 3 or not 0 < (1 if sizes else _LOG_SPAN) * places[0] <= places[-1]:
        return False
    linear, logarithmic = (np.diff(x) for x in (places, np.log(places)))
    return bool(logarithmic.max() / logarithmic.min() < linear.max() / linear.min())


def lay_out(
    axis: Any, name: str, values: NDArray[Any], is_option: bool, cells: bool = False
) -> tuple[Floats, NDArray[Any]]:
    """Label an axis and choose its scale. Gives the increasing places, and the value at each.

    A few sizes, or a few `cells` of a heat map, get a tick each.
    """
    axis.set_label_text(axis_caption(name, is_option))
    if values.dtype == object:
        order = np.arange(len(values))
        axis.set_ticks(order, short_labels(values), fontsize="small")
        return order.astype(float), order
    places, order = np.unique(values, return_index=True)
    sizes = is_option and name == "n"
    if is_logarithmic(places, sizes):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    elif len(places) > 1 and not (places % 1).any():
        whole_ticks(axis)
    if len(places) <= _MOST_TICKS and (cells or sizes):
        axis.set_ticks(places, [f"{x:.4g}" if x % 1 else f"{x:g}" for x in places])
        axis.set_ticks([], minor=True)
    return places.astype(float), order


def cell_edges(places: Floats, scale: str) -> Floats:
    """The borders of the cells around some places."""
    at = np.log(places) if scale == "log" else places
    gaps = np.diff(at) if len(at) > 1 else np.ones(1)
    edges = np.append(at - np.append(gaps[0], gaps)[: len(at)] / 2, at[-1] + gaps[-1] / 2)
    return np.exp(edges) if scale == "log" else edges
