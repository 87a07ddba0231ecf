"""Put a legend where it covers nothing: within the axes if there is room, or else outside."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox, ScaledTranslation

# "best" goes first, since matplotlib chooses it again if the user changes the axes. It takes the
# place that covers least, which may still be much, and it overlooks the inside of a band.
_PLACES: tuple[Any, ...] = (
    *("best", "upper right", "upper left", "lower right", "lower left"),
    *("center right", "center left", "upper center", "lower center"),
)
_FORMS: tuple[dict[str, Any], ...] = ({}, {"fontsize": "small"}, {"fontsize": "small", "ncols": 2})
_MOST_ENTRIES, _SAMPLED = 30, 12  # of a longer list, an even sample is named
_CLEARANCE = 4 / 72  # inches around a legend: the radius of a marker, and a little more
_WIDEST = 0.45  # of the axes' width: a wider legend goes below them, not beside them


def place_legend(ax: Axes, title: str = "") -> bool:
    """Add a legend that has each label once. Tells whether it had to go outside the axes."""
    handles, labels = ax.get_legend_handles_labels()
    entries: dict[str, Any] = {}
    for label, handle in zip(labels, handles, strict=True):
        entries.setdefault(label, handle)
    if not entries and not title:
        return False
    if len(entries) > _MOST_ENTRIES:
        every, picks = list(entries.items()), np.linspace(0, len(entries) - 1, _SAMPLED)
        entries = dict(every[round(pick)] for pick in picks)
        entries[f"and {len(every) - _SAMPLED:,} more"] = Line2D([], [], linestyle="none")

    def make(**options: Any) -> Legend:
        return ax.legend(
            entries.values(),
            entries,
            title=title or None,
            title_fontsize="small",
            alignment="left",
            **options,
        )

    if not (filled := any(isinstance(artist, QuadMesh) for artist in ax.collections)):
        drawn = list(_outlines(ax))
        for form in _FORMS:
            legend = make(**form)
            for place in _PLACES:
                legend.set_loc(place)
                if _is_clear(legend, ax, drawn):
                    return False
    outside = {"fontsize": "small", "frameon": False}
    legend = make(loc="upper left", bbox_to_anchor=(1, 1), **outside)
    box = legend.get_window_extent()
    if filled or box.width > _WIDEST * ax.bbox.width or box.height > ax.bbox.height:
        columns = max(1, int(ax.bbox.width / box.width))
        lowest = ax.xaxis.get_tightbbox()
        drop = (ax.bbox.y0 - lowest.y0) / ax.figure.dpi if lowest else 0.0
        below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
        anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        legend = make(loc="upper center", ncols=columns, **anchor, **outside)
    _make_room(ax, legend)
    return True


def _outlines(ax: Axes) -> Iterator[tuple[Path, bool]]:
    """Everything that is drawn, in pixels, and whether it is filled."""
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        if line.get_linestyle() == "None":
            path = _dots(path.vertices)
        yield path, False
    for collection in ax.collections:
        if collection.get_offset_transform() is ax.transData:
            yield _dots(ax.transData.transform(collection.get_offsets())), False
            continue
        for path in collection.get_paths():
            filled = isinstance(collection, PolyCollection)
            yield collection.get_transform().transform_path(path), filled
    for artist in (*ax.texts, *ax.patches):
        if np.isfinite((box := artist.get_window_extent()).extents).all():
            yield Path(box.corners()[[0, 1, 3, 2, 0]]), True


def _dots(points: Any) -> Path:
    """Points that no line joins: a gap follows each."""
    spaced = np.repeat(np.asarray(points, float), 3, axis=0)
    spaced[2::3] = np.nan
    return Path(spaced)


def _is_clear(legend: Legend, ax: Axes, drawn: list[tuple[Path, bool]]) -> bool:
    box = legend.get_window_extent()
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return False
    box = box.padded(_CLEARANCE * ax.figure.dpi)
    return not any(_touches(path, filled, box) for path, filled in drawn)


def _touches(path: Path, filled: bool, box: Bbox) -> bool:
    """Matplotlib's own test would join the ends of a gap, so each piece is taken by itself."""
    points = np.asarray(path.vertices)
    if box.count_contains(points):
        return True
    if filled:
        return len(points) > 0 and path.intersects_bbox(box, filled=True)
    low, high = np.minimum(points[:-1], points[1:]), np.maximum(points[:-1], points[1:])
    near = np.flatnonzero(((low <= box.max) & (high >= box.min)).all(axis=1))
    return any(Path(points[i : i + 2]).intersects_bbox(box, filled=False) for i in near)


def _make_room(ax: Axes, legend: Legend) -> None:
    """Where no layout engine does so, shrink the axes until the legend is in their own space."""
    figure, cell = ax.figure, ax.get_subplotspec()
    if figure.figure.get_layout_engine() is not None or cell is None:
        return
    space = cell.get_position(figure)  # type: ignore[arg-type]
    box = legend.get_window_extent().transformed(figure.transSubfigure.inverted())
    now = ax.get_position()
    if box.x0 >= now.x1:
        corners = space.x0, space.y0, space.x1 - (box.x1 - now.x1), space.y1
    else:
        corners = space.x0, space.y0 + min(box.height, space.height / 2), space.x1, space.y1
    ax.set_position(Bbox.from_extents(*corners))
    ax.set_in_layout(True)  # so that a later tight_layout still moves them
