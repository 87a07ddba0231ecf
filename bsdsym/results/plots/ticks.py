"""Keep the labels of ticks apart where the ticks are at given places."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullFormatter

_GAP = 2 / 72  # inches between two labels
_ROUNDING = 1e-3  # of a number in a label


def separate_ticks(ax: Axes) -> bool:
    """Turn words that would overlap, and leave out labels that still do. Tells if it did."""
    changed = False
    for axis in (ax.xaxis, ax.yaxis):
        if not _apart(axis, minor=True).all():  # as on a logarithmic axis of under a decade
            axis.set_minor_formatter(NullFormatter())
            axis.set_major_locator(FixedLocator(_round_numbers(*sorted(axis.get_view_interval()))))
            axis.set_major_formatter("{x:g}")
            changed = True
        if not isinstance(axis.get_major_locator(), FixedLocator) or _apart(axis).all():
            continue
        texts = [label.get_text() for label in axis.get_ticklabels()]
        pairs = zip(texts, axis.get_ticklocs(), strict=True)
        numbers = all(np.isclose(_number(text), at, rtol=_ROUNDING) for text, at in pairs if text)
        if axis is ax.xaxis and not numbers:  # a name that is left out cannot be interpolated
            axis.set_tick_params(labelrotation=90)
        kept = zip(texts, _apart(axis), strict=True)
        axis.set_ticks(axis.get_ticklocs(), [text if keep else "" for text, keep in kept])
        changed = True
    return changed


def _apart(axis: Any, minor: bool = False) -> Any:
    """For each label, whether it keeps clear of those that are kept before it."""
    labels = axis.get_ticklabels(minor=minor)
    low, high = sorted(axis.get_view_interval())
    kept, boxes = np.ones(len(labels), bool), list[Any]()
    for number, (place, label) in enumerate(zip(axis.get_ticklocs(minor=minor), labels)):  # noqa: B905
        if label.get_text() and low <= place <= high:
            box = label.get_window_extent().padded(_GAP / 2 * axis.figure.dpi)
            kept[number] = not box.count_overlaps(boxes)
            boxes += [box] if kept[number] else []
    return kept


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _round_numbers(low: float, high: float) -> list[float]:
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    return [x for x in np.outer(powers, [1, 2, 3, 5, 7]).ravel().tolist() if low <= x <= high]
