"""Read a degree distribution from a histogram or a degree sequence."""

import os
import re
from collections.abc import Sequence

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, warn
from bsdsym.network.checks import MAX_DEGREE
from bsdsym.network.degrees import Degrees, could_be_degrees, from_counts, from_weights
from bsdsym.network.io import headers
from bsdsym.network.io.files import PathLike, open_text, option, shown
from bsdsym.network.io.formats.matrix import is_square
from bsdsym.network.io.graph_files import detected_format
from bsdsym.network.io.tables import TableOptions, TableReader, TextTable
from bsdsym.network.io.tables.numerals import is_number, parse_number
from bsdsym.network.io.tables.reader import Column, listed_columns, recogniser

KINDS = ("histogram", "sequence")
_AS_GRAPH = "A graph is read by read_graph (--graph)."
_AS_HISTOGRAM = option("kind", "histogram")
_AS_SEQUENCE = option("kind", "sequence")


def read_degrees(
    path: PathLike,
    kind: str | None = None,
    *,
    columns: Sequence[Column] | Column | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    member: str | None = None,
) -> Degrees:
    """Read a degree distribution.

    Whatever is not given is worked out from the file. Where that would be a guess, the error
    names the option to set.

    Args:
        path: The file. It may be packed, as in `read_graph`, or be an Excel workbook.
        kind: "histogram" for rows of a degree with its count or probability, or "sequence" for
            the degree of each node.
        columns: The column of degrees and, for a histogram, that of counts, as names in any
            letter case or as positions from 0.
        header: Whether the first row names the columns.
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark, "." or ",".
        comments: The characters that start a comment line. By default "#%".
        skip_rows: How many lines to ignore at the top.
        encoding: The text encoding. UTF-8, UTF-16, UTF-32 and Latin-1 need not be named.
        member: The file to read from an archive that holds several, or the sheet of a workbook.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways.
    """
    if kind is not None and kind not in KINDS:
        raise InputError(f"kind must be 'histogram' or 'sequence', not {kind!r}.")
    options = TableOptions(header, delimiter, decimal, comments, skip_rows)
    named = listed_columns(columns)
    with open_text(path, encoding, member) as file:
        if named is None and (found := detected_format(file)):
            raise file.error(f"this is a graph file, not a table of degrees ({found}). {_AS_GRAPH}")
        reader = TableReader(file, options, recogniser(named, _is_header))
        label = os.path.basename(file.name)
        wanted = _guessed(reader, kind) if named is None else _chosen(reader, named, kind)
        if not wanted:
            return Degrees.from_sequence(_every_cell(reader), label=label)
        table = TextTable(reader, wanted, ragged=named is not None)
    if len(wanted) == 1:
        return _sequence(table, wanted[0], label)
    return _histogram(table, wanted, label, trusted=kind is not None or named is not None)


def _is_header(keys: Sequence[str]) -> bool:
    named = headers.matching(headers.IDENTIFIER, keys) and headers.matching(headers.DEGREE, keys)
    return bool(named) or headers.is_histogram(keys) or headers.edge_columns(keys) is not None


def _chosen(reader: TableReader, columns: Sequence[Column], kind: str | None) -> list[int]:
    wanted = [reader.position(column) for column in columns]
    allowed = {None: (1, 2), "sequence": (1,), "histogram": (2,)}[kind]
    if len(wanted) not in allowed or len(set(wanted)) < len(wanted):
        raise InputError(
            "columns must be the column of degrees for a sequence, and that and the column of "
            f"counts for a histogram, not {tuple(columns)!r}."
        )
    return wanted


def _guessed(reader: TableReader, kind: str | None) -> list[int]:
    """Return the columns of a histogram, the one of a sequence, or none if every cell is one."""
    keys = reader.keys
    if headers.edge_columns(keys):
        raise reader.file.error(f"the header is that of an edge list. {_AS_GRAPH}")
    degree = headers.matching(headers.DEGREE, keys)
    if len(degree) == 1:
        return _beside_degree(reader, keys, degree[0], kind)
    if kind is None and reader.width > 1 and is_square(reader) and _is_binary(reader):
        raise reader.file.error(
            f"is this a histogram or an adjacency matrix? For a histogram, say {_AS_HISTOGRAM}. "
            f"A matrix is read by read_graph, with {option('format', 'matrix')}."
        )
    if reader.width == 1 and kind != "histogram" and not _amounts(keys):
        return [0]
    if reader.width == 2 and kind != "sequence" and not headers.matching(headers.CUMULATIVE, keys):
        return [1, 0] if _amounts(keys) == [0] else [0, 1]
    one_row = reader.width > 2 and reader.count_rows(2) == 1 and kind is None
    if not keys and (one_row or (kind == "sequence" and _is_wrapped(reader))):
        return []
    raise _which_columns(reader)


def _beside_degree(
    reader: TableReader, keys: list[str], degree: int, kind: str | None
) -> list[int]:
    others = [j for j in range(len(keys)) if j != degree]
    amounts = _amounts(keys)
    identifiers = [j for j in headers.matching(headers.IDENTIFIER, keys) if keys[j]]
    if kind == "sequence" or (kind is None and not others):
        return [degree]
    if amounts and (kind or not identifiers or headers.matching(headers.WEIGHT, keys) != amounts):
        return [degree, amounts[0]]
    if kind is None and (
        identifiers or not any(keys[j] and _has_numbers(reader, j) for j in others)
    ):
        return [degree]
    if len(others) == 1 and not headers.matching(headers.CUMULATIVE, keys):
        return [degree, *others]
    raise _which_columns(reader)


def _amounts(keys: list[str]) -> list[int]:
    """Return the columns that say how often a degree occurs, the most exact first."""
    patterns = (headers.COUNT, headers.PROBABILITY, headers.WEIGHT)
    return [j for pattern in patterns for j in headers.matching(pattern, keys)]


def _has_numbers(reader: TableReader, column: int) -> bool:
    return any(is_number(row.cell(column)) for row in reader.layout.sample)


def _is_binary(reader: TableReader) -> bool:
    return all(parse_number(cell) in (0, 1) for row in reader.layout.sample for cell in row.cells)


def _is_wrapped(reader: TableReader) -> bool:
    """Two columns in many rows may be a node and its degree. Anything else is only degrees."""
    return reader.width > 2 or reader.count_rows(2) == 1


def _which_columns(reader: TableReader) -> InputError:
    first = reader.names or reader.layout.sample[0].cells
    return reader.file.error(
        f"cannot tell which columns of {reader.shown(first)} hold the "
        f"degrees and their counts. Name both for a histogram, as in {option('columns', (0, 1))}, "
        f"or one for a sequence. If every cell is a degree, say {_AS_SEQUENCE}. An edge list or "
        "an adjacency matrix is read by read_graph (--graph)."
    )


def _every_cell(reader: TableReader) -> list[float]:
    degrees = []
    for row in reader.rows():
        for cell in row.cells:
            k = parse_number(cell.strip("[]"), reader.options.decimal or ".")
            if k is None or not (k.is_integer() and 0 <= k <= MAX_DEGREE):
                raise reader.file.error(_not_a_degree(shown(cell)), row.line)
            degrees.append(k)
    return degrees


def _not_a_degree(value: str) -> str:
    return f"{value} is not a degree, which is a whole number from 0 to {MAX_DEGREE:,}."


def _degrees(table: TextTable, column: int) -> Ints:
    k = table.numbers(column, counts=True)
    for row in np.flatnonzero((k < 0) | (k > MAX_DEGREE) | (k % 1 != 0))[:1]:
        raise table.error(row, column, _not_a_degree(f"{k[row]:.15g}"))
    return k.astype(np.int64)


def _sequence(table: TextTable, column: int, label: str) -> Degrees:
    degrees = Degrees.from_sequence(_degrees(table, column), label=label)
    if len(degrees.k) == len(table) > 2:
        warn(
            f"{label} was read as the degree of each node, but no degree occurs twice, as one "
            "does in every graph. If it is a histogram, its column of counts is missing."
        )
    return degrees


def _histogram(table: TextTable, wanted: list[int], label: str, trusted: bool) -> Degrees:
    key = table.keys[wanted[1]] if table.names else ""
    k = _degrees(table, wanted[0])
    weights = table.numbers(wanted[1], counts=bool(headers.COUNT.fullmatch(key)))
    for row in np.flatnonzero(weights < 0)[:1]:
        raise table.error(row, wanted[1], f"{weights[row]:g} is negative.")
    if not weights.any():
        raise InputError(f"{table.name}: every count is 0.")
    order = np.argsort(k, kind="stable")
    for row in np.sort(order[1:][np.diff(k[order]) == 0])[:1]:
        raise table.error(
            row,
            wanted[0],
            f"degree {k[row]} is listed twice, which it cannot be in a histogram. If each row is "
            f"a node, say {_AS_SEQUENCE} and name the column of degrees. {_AS_GRAPH}",
        )
    if not trusted and not _amounts([key]) and _could_list_nodes(k, weights):
        raise InputError(
            f"{table.name}: is each row a degree with its count, or a node with its degree? Say "
            f"{_AS_HISTOGRAM} for the first, and {option('columns', (1,))} for the second."
        )
    total = sum(weights.tolist())
    if headers.PROBABILITY.fullmatch(key) and abs(total - 1) > 0.01:
        warn(f"The probabilities in {label} add up to {total:.6g}. They were scaled to add to 1.")
    counted = not re.match("p|share|weight", key)
    if counted and 1 < total < 2**53 and not (weights % 1).any():
        return from_counts(k[order], weights[order].astype(np.int64), label)
    return from_weights(k[order], weights[order], label)


def _could_list_nodes(first: Ints, second: Floats) -> bool:
    """Tell whether the columns could be the nodes of a graph in order, and their degrees."""
    n = len(first)
    numbered = n >= 10 and first.min() <= 1 and first.max() - first.min() == n - 1
    return bool(numbered) and could_be_degrees(second)
