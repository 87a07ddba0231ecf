"""Adjacency matrices written out in full, with or without labels."""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.network.io.files import option, shown
from bsdsym.network.io.labels import tidy_labels
from bsdsym.network.io.tables.cells import Row
from bsdsym.network.io.tables.numerals import parse_number
from bsdsym.network.io.tables.reader import TableReader
from bsdsym.network.listing import Keep, RawEdges, from_matrix


def is_matrix(table: TableReader) -> bool:
    """Tell an adjacency matrix from an edge list, or raise if the table could be either."""
    if _has_row_labels(table):
        return True
    if table.width < 3 or "" in (table.names or ()) or not is_square(table):
        return False
    rows = [[_value(cell) for cell in row.cells] for row in table.layout.sample]
    if all(value in (0, 1) for row in rows for value in row):
        return True
    corner = np.array(rows)[:, : len(rows)]
    if table.width > 6 or not corner.diagonal().any() or np.array_equal(corner, corner.T):
        raise table.file.error(
            f"this square table of numbers may be an adjacency matrix, {option('format', 'matrix')}"
            f", or edges with further columns, {option('format', 'edgelist')}. Say which."
        )
    return False


def is_square(table: TableReader) -> bool:
    """Tell whether the table is one of numbers, with as many rows as columns."""
    sample, width = table.layout.sample, table.width
    return (
        len(sample) <= width
        and all(len(row.cells) == width for row in sample)
        and all(_value(cell) is not None for row in sample for cell in row.cells)
        and table.count_rows(width + 1) == width
    )


def read_matrix(table: TableReader, keep: Keep) -> RawEdges:
    """Read a row for each node. Any entry but 0 is an edge."""
    keep.require_own_weights(f"{table.name}, an adjacency matrix,")
    skip = int(_has_row_labels(table))
    names = _column_labels(table) if skip else table.names
    n = table.width if names is None else len(names)
    rows, columns, values = [], [], []
    for i, row in enumerate(table.rows()):
        if skip and i < n and names is not None and row.cells[0] != names[i]:
            message = f"row {shown(row.cells[0])} does not match column {shown(names[i])}."
            raise table.file.error(message, row.line)
        entries = _entries(table, Row(row.line, row.cells[skip:]), n, blanks=bool(skip))
        if keep.weight is not None:
            _require_one_reading(table, row, skip)
        found = np.flatnonzero(entries)
        rows.append(np.full(len(found), i))
        columns.append(found)
        values.append(entries[found])
    if len(rows) != n:
        raise table.file.error(f"an adjacency matrix is square, but this is {len(rows)} by {n}.")
    labels = range(n) if names is None else tuple(tidy_labels(list(names)))
    if len(set(labels)) < n:
        raise table.file.error("two columns of the matrix have the same label.")
    return from_matrix(
        np.hstack(rows), np.hstack(columns), np.hstack(values), labels, keep, table.name
    )


def _column_labels(table: TableReader) -> tuple[str, ...]:
    """Return the header without its corner, which a table split at spaces may lack."""
    names = table.names or ()
    return names if names[:1] == (table.layout.sample[0].cells[0],) else names[1:]


def _has_row_labels(table: TableReader) -> bool:
    labels, sample = _column_labels(table), table.layout.sample
    starts = tuple(row.cells[0] for row in sample)
    return len(starts) > 1 and starts == labels[: len(starts)]


def _entries(table: TableReader, row: Row, n: int, blanks: bool) -> Floats:
    cells = row.cells + [""] * (n - len(row.cells)) if blanks else row.cells
    if len(cells) != n:
        raise table.file.error(f"the matrix has {n} columns, but this row {len(cells)}.", row.line)
    values = {
        cell: _value(cell, table.options.decimal) if cell else 0.0 for cell in dict.fromkeys(cells)
    }
    for cell, value in values.items():
        if value is None:
            raise table.file.error(f"{shown(cell)} is not a number.", row.line)
    return np.fromiter(map(values.__getitem__, cells), np.float64, n)


def _require_one_reading(table: TableReader, row: Row, skip: int) -> None:
    """As a weight, "1,250" may be a little over one or over a thousand."""
    if table.options.decimal is None:
        for cell in (cell for cell in row.cells[skip:] if "," in cell):
            if None not in (parse_number(cell), parse_number(cell, ",")):
                choices = " or ".join(option("decimal", mark) for mark in ".,")
                raise table.file.error(f"{shown(cell)} has two readings. Say {choices}.", row.line)


def _value(cell: str, decimal: str | None = None) -> float | None:
    value = parse_number(cell, decimal or ".")
    return parse_number(cell, ",") if value is None and decimal is None else value
