"""Read a graph or a hypergraph from a file."""

import os
from collections.abc import Sequence
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network.graph import Graph, graph_of
from bsdsym.network.io.files import PathLike, as_text, open_bytes, open_text
from bsdsym.network.io.formats.arrays import is_array, load_array
from bsdsym.network.io.graph_files import named_format, read_edges
from bsdsym.network.io.group_files import read_members
from bsdsym.network.io.node_files import with_node_table
from bsdsym.network.io.tables import TableOptions
from bsdsym.network.io.tables.reader import Column
from bsdsym.network.listing import Keep
from bsdsym.network.objects import listed_edges


def read_graph(
    path: PathLike,
    format: str | None = None,
    *,
    directed: bool = False,
    weight: Column | None = None,
    layer: Column | None = None,
    repeats: str | None = None,
    drop_zeros: bool | None = None,
    attributes: Any = None,
    columns: Sequence[Column | Sequence[Column]] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    member: str | None = None,
) -> Graph:
    """Read a graph, which is simple and undirected unless it is asked to keep more.

    Directions are dropped, repeated edges merged, self-loops removed (their nodes stay) and
    weights ignored, and one warning says which of these happened. Whatever is not given is
    worked out from the file. Where that is in doubt, an error or a warning names the option.

    Args:
        path: The file. It may be packed with gzip, bzip2, xz, zstd, zip or tar. An archive or an
            Excel workbook may hold a table of edges and a table of nodes.
        format: "edgelist", "adjlist", "matrix", "mtx", "gml", "graphml", "gexf", "pajek", "lgl",
            "json" (node-link) or "numpy" (.npy and .npz).
        directed: Whether each edge goes from its first node to its second, or from row to column.
        weight: The name or position of the column of weights, or an attribute of the edges. True
            takes the one called "weight", the only one there is, or the format's own.
        layer: The same for the layer of each edge.
        repeats: The weight of an edge that is listed several times, as in `Graph`. With "count"
            it is the number of rows.
        drop_zeros: Whether to leave out the edges of weight 0, whether or not weights are kept.
            By default they stay, with a warning.
        attributes: A table of nodes: a path, a DataFrame, or a dict {attribute: {node: value}}.
        columns: The two columns of an edge list that hold the nodes, as names in any letter
            case or as positions from 0. Each may be a tuple of columns that together name a node.
        header: Whether the first row of a table names its columns.
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark of the weights in a table, "." or ",".
        comments: The characters that start a comment line in a table. By default "#%".
        skip_rows: How many lines to ignore at the top of a table.
        encoding: The text encoding. UTF-8, UTF-16, UTF-32 and Latin-1 need not be named.
        member: The file to read from an archive that holds several, or the sheet of a workbook.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways.
    """
    options = TableOptions(header, delimiter, decimal, comments, skip_rows)
    keep = Keep(directed, weight, layer, repeats, drop_zeros)
    with open_bytes(path, member, with_nodes=True) as file:
        if not is_array(file):
            with as_text(file, encoding) as text:
                raw = read_edges(text, format, options, columns, keep)
        elif named_format(format) in (None, "numpy") and options == TableOptions():
            raw = listed_edges(load_array(file), (), keep, columns, file.name)
        else:
            raise InputError(f"{file.name} is a NumPy file, so leave out the options for text.")
        if file.nodes:
            with as_text(file.nodes, encoding) as text:
                raw = with_node_table(raw, text)
    return graph_of(raw, os.path.basename(file.name), keep, attributes)


def read_groups(
    path: PathLike,
    format: str | None = None,
    *,
    weight: Column | None = None,
    layer: Column | None = None,
    attributes: Any = None,
    columns: Sequence[Column] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    member: str | None = None,
) -> Graph:
    """Read a hypergraph. Groups that repeat, and groups of one, are kept.

    Args:
        path: The file. It may be packed, as in `read_graph`, or be an Excel workbook.
        format: "hif", or "lines" for one group a line.
        weight: The attribute of HIF's edges, or the column, that holds the weight of each group.
        layer: The same for the layer of each group.
        attributes: A table of nodes: a path, a DataFrame, or a dict {attribute: {node: value}}.
        columns: For a table with one membership a row, the columns of the group and of the node.
        header: Whether the first row of a table names its columns.
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark of the weights in a table, "." or ",".
        comments: The characters that start a comment line in a table. By default "#%".
        skip_rows: How many lines to ignore at the top of a table.
        encoding: The text encoding. UTF-8, UTF-16, UTF-32 and Latin-1 need not be named.
        member: The file to read from an archive that holds several, or the sheet of a workbook.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways.
    """
    options = TableOptions(header, delimiter, decimal, comments, skip_rows)
    keep = Keep(weight=weight, layer=layer)
    with open_text(path, encoding, member) as file:
        raw = read_members(file, format, options, columns, keep)
    return graph_of(raw, os.path.basename(file.name), keep, attributes)
