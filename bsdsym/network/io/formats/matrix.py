"""Adjacency matrices written out in full, with or without labels."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import warn
from bsdsym.network.adjacency import MOST_EDGE_COLUMNS, is_binary, matched_labels, shows_adjacency
from bsdsym.network.io import headers
from bsdsym.network.io.files import option, shown
from bsdsym.network.io.labels import normal_texts, tidy_labels
from bsdsym.network.io.tables.cells import Row
from bsdsym.network.io.tables.numerals import decimal_mark, parse_number
from bsdsym.network.io.tables.reader import TableReader
from bsdsym.network.io.tables.words import TRUTH
from bsdsym.network.listing import Keep, RawEdges, from_matrix

_GAPS = ("na", "nan", "-", "x")  # what people put on the diagonal
_AS_MATRIX, _AS_EDGES = option("format", "matrix"), option("format", "edgelist")


class Shape(NamedTuple):
    """Where a matrix has its labels.

    Attributes:
        head: The labels of the columns, or None.
        top: 1 if those are in the first row of data, as they are if they are numbers. Or else 0.
        side: 1 if each row starts with its label. Or else 0.
    """

    head: tuple[str, ...] | None
    top: int = 0
    side: int = 0


def matrix_shape(table: TableReader, stated: bool) -> Shape | None:
    """Lay out an adjacency matrix. Unless the user `stated` that it is one, None is an edge list.

    Raises:
        InputError: If the table could be either.
    """
    if _has_row_labels(table):
        return Shape(_column_labels(table), side=1)
    if shape := _labelled_square(table):
        if stated or _is_plain_matrix(table, shape):
            return shape
        if table.width > MOST_EDGE_COLUMNS:
            warn(
                f"{table.name} was read as edges with further columns, but it has the shape of an "
                f"adjacency matrix with labels. Say {_AS_MATRIX} or {_AS_EDGES}."
            )
    if stated:
        return Shape(table.names)
    if table.width < 3 or "" in (table.names or ()) or not is_square(table):
        return None
    corner = _corner(table, Shape(None))
    if is_binary(corner):
        return Shape(table.names)
    if table.width > MOST_EDGE_COLUMNS or shows_adjacency(corner):
        raise table.file.error(
            f"this square table of numbers may be an adjacency matrix, {_AS_MATRIX}, or edges with "
            f"further columns, {_AS_EDGES}. Say which."
        )
    return None


def _labelled_square(table: TableReader) -> Shape | None:
    """The shape in which a row or a column of labels leaves a square, if there is one."""
    names, sample = table.names, table.layout.sample
    first, width = tuple(sample[0].cells), max(table.width, *(len(row.cells) for row in sample))
    if width < 3 or len(sample) > width + 1 or table.options.header is False:
        return None
    height = table.count_rows(width + 2)
    if names is not None:
        named = headers.names_ends(table.keys)
        square = height == width - 1 > 1 and len(names) >= height and not named
        shape = Shape(names[-height:], side=1) if square else None
    elif height == width and (len(first) < width or _value(first[0]) is None):
        shape = Shape(first[1 - width :], top=1, side=1) if len(first) >= width - 1 else None
    elif height == width + 1 and len(set(first)) == width:
        shape = Shape(first, top=1)
    else:
        shape = Shape(None, side=1) if height == width - 1 > 2 else None
    if shape is None or len(rows := sample[shape.top :]) < 2:
        return None
    if shape.side and len({row.cells[0] for row in rows}) < len(rows):
        return None
    body = {cell for row in rows for cell in row.cells[shape.side :]}
    numeric = all(_value(cell) is not None or cell.lower() in ("", *_GAPS) for cell in body)
    return shape if numeric else None


def _is_plain_matrix(table: TableReader, shape: Shape) -> bool:
    """Tell whether the entries leave no room for a few edges with further columns."""
    corner = _corner(table, shape)
    if len(corner) < 3 and table.width < 4:  # two rows of two, as in any short list of edges
        return is_binary(corner) and not corner.diagonal().any()
    if is_binary(corner) or table.width > MOST_EDGE_COLUMNS:
        return shows_adjacency(corner) or (bool(shape.side) and "" in (table.names or ()))
    counted = shape.head == tuple(map(str, range(len(corner))))
    if counted or (shape.head and shape.side):
        return shows_adjacency(corner)
    return not corner.diagonal().any() and np.array_equal(corner, corner.T)


def _corner(table: TableReader, shape: Shape) -> Floats:
    """The square of entries in the rows that were sampled, with 0 for a gap."""
    rows = [row.cells[shape.side :] for row in table.layout.sample[shape.top :]]
    padded = ((cells + [""] * len(rows))[: len(rows)] for cells in rows)
    return np.array([[_value(cell) or 0.0 for cell in cells] for cells in padded])


def is_square(table: TableReader) -> bool:
    """Tell whether the table is one of numbers, with as many rows as columns."""
    sample, width = table.layout.sample, table.width
    return (
        len(sample) <= width
        and all(len(row.cells) == width for row in sample)
        and all(_value(cell) is not None for row in sample for cell in row.cells)
        and table.count_rows(width + 1) == width
    )


def read_matrix(table: TableReader, shape: Shape, keep: Keep) -> RawEdges:
    """Read a row for each node. Any entry but 0 is an edge."""
    keep.require_own_weights(f"{table.name}, an adjacency matrix,")
    n = table.width - shape.side if shape.head is None else len(shape.head)
    rows, columns, values, side = [], [], [], []
    decimal = table.options.decimal
    if decimal is None and keep.weight is not None:
        top = table.layout.sample[shape.top :]
        decimal = decimal_mark(cell for row in top for cell in row.cells[shape.side :])
    for i, row in enumerate(islice(table.rows(), shape.top, None)):
        if shape.side and not row.cells[0]:
            raise table.file.error("the first cell, which names the node, is empty.", row.line)
        side.append(row.cells[0])
        row = Row(row.line, row.cells[shape.side :])
        entries = _entries(table, row, i, n, bool(shape.side), decimal)
        if keep.weight is not None and decimal is None:
            _require_one_reading(table, row)
        found = np.flatnonzero(entries)
        rows.append(np.full(len(found), i))
        columns.append(found)
        values.append(entries[found])
    if len(rows) != n:
        raise table.file.error(f"an adjacency matrix is square, but this is {len(rows)} by {n}.")
    side, head = normal_texts(side), normal_texts(list(shape.head or ()))
    names, targets = side if shape.side else head, np.hstack(columns)
    if shape.side and head and side != head:
        if (match := matched_labels(side, head)) is None:
            row_name, name = next(x for x in zip(side, head, strict=True) if x[0] != x[1])
            raise table.file.error(
                f"row {shown(row_name)} does not match column {shown(name)}. An adjacency matrix "
                "has the same nodes on both. List the links between two kinds of node one a row, "
                f"and say {_AS_EDGES}."
            )
        names, targets = side if match.by_rows else head, np.argsort(match.order)[targets]
    labels = tuple(tidy_labels(names)) or range(n)
    if len(set(labels)) < n:
        raise table.file.error("two columns of the matrix have the same label.")
    return from_matrix(np.hstack(rows), targets, np.hstack(values), labels, keep, table.name)


def _column_labels(table: TableReader) -> tuple[str, ...]:
    """Return the header without its corner, which a table split at spaces may lack."""
    names = table.names or ()
    return names if names[:1] == (table.layout.sample[0].cells[0],) else names[1:]


def _has_row_labels(table: TableReader) -> bool:
    labels, sample = _column_labels(table), table.layout.sample
    starts = tuple(row.cells[0] for row in sample)
    return len(starts) > 1 and starts == labels[: len(starts)]


def _entries(
    table: TableReader, row: Row, i: int, n: int, blanks: bool, decimal: str | None
) -> Floats:
    cells = row.cells + [""] * (n - len(row.cells)) if blanks else row.cells
    if len(cells) != n:
        raise table.file.error(f"the matrix has {n} columns, but this row {len(cells)}.", row.line)
    if i < n and cells[i].lower() in _GAPS:
        cells[i] = ""
    values = {cell: _value(cell, decimal) if cell else 0.0 for cell in dict.fromkeys(cells)}
    for cell, value in values.items():
        if value is None:
            raise table.file.error(f"{shown(cell)} is not a number.", row.line)
    return np.fromiter(map(values.__getitem__, cells), np.float64, n)


def _require_one_reading(table: TableReader, row: Row) -> None:
    """As a weight, "1,250" may be a little over one or over a thousand.

    So may "1.250" between semicolons, which go with decimal commas.
    """
    for cell in row.cells:
        doubtful = "," in cell or ("." in cell and table.layout.delimiter == ";")
        if doubtful and None not in (parse_number(cell), parse_number(cell, ",")):
            choices = " or ".join(option("decimal", mark) for mark in ".,")
            raise table.file.error(f"{shown(cell)} has two readings. Say {choices}.", row.line)


def _value(cell: str, decimal: str | None = None) -> float | None:
    value = parse_number(cell, decimal or ".")
    value = parse_number(cell, ",") if value is None and decimal is None else value
    return TRUTH.get(cell.lower()) if value is None else value
