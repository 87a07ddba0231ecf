"""Tell a square table that is an adjacency matrix, and match its rows to its columns."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bsdsym.arrays import Floats

MOST_EDGE_COLUMNS = 6  # a square table that is wider is hardly a list of edges


class Match(NamedTuple):
    """The column of each row's node, and whether the rows or the columns have the true labels."""

    order: list[int]
    by_rows: bool


def is_binary(entries: Floats) -> bool:
    """Tell whether every entry is 0 or 1."""
    return bool(np.isin(entries, (0, 1)).all())


def shows_adjacency(entries: Floats) -> bool:
    """Tell whether a square is binary, symmetric or without loops, as no list of edges is."""
    loopless = not np.nan_to_num(entries.diagonal()).any()
    return loopless or is_binary(entries) or np.array_equal(entries, entries.T)


def looks_like_adjacency(rows: Any) -> bool:
    """Tell whether an array, a DataFrame or a list of rows is an adjacency matrix."""
    try:
        if isinstance(rows, list) and len(rows[0]) != len(rows):
            return False
        entries = np.asarray(rows)
        if entries.shape != (len(rows), len(rows)) or entries.dtype.kind not in "biufO":
            return False
        return len(rows) > MOST_EDGE_COLUMNS or shows_adjacency(entries.astype(np.float64))
    except (LookupError, TypeError, ValueError, OverflowError):
        return False


def matched_labels(rows: Sequence[str], columns: Sequence[str]) -> Match | None:
    """Match as many labels of rows as of columns, or return None if they name other nodes.

    R and pandas number the side that has no labels, and R rewrites "Ann Lee" as "Ann.Lee" and
    "7" as "X7" at the head of a column.
    """
    same = list(range(len(rows)))
    for key in (str, _plain):
        position = {key(label): j for j, label in enumerate(columns)}
        if len(position) == len(columns) and position.keys() == set(map(key, rows)):
            return Match([position[key(label)] for label in rows], True)
    if _is_counting(columns):
        return Match(same, columns[0][:1].isalpha() or not _is_counting(rows))
    return Match(same, False) if _is_counting(rows) else None


def _plain(label: str) -> str:
    return re.sub(r"^x(?=\d)|\.0$|[\W_]", "", label.casefold())


def _is_counting(labels: Sequence[str]) -> bool:
    numbers = [re.sub(r"^[VXvx]", "", label) for label in labels]
    return any(numbers == list(map(str, range(start, start + len(labels)))) for start in (0, 1))
