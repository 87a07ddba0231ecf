"""Read a graph from a file in any of the formats in which networks are published."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from bsdsym.errors import InputError
from bsdsym.network.graph import Graph, RawEdges, simplified
from bsdsym.network.io.files import PathLike, TextFile, open_text
from bsdsym.network.io.formats.edgelist import is_header, read_adjacency_list, read_edge_list
from bsdsym.network.io.formats.gml import read_gml
from bsdsym.network.io.formats.markup import read_markup
from bsdsym.network.io.formats.matrix import is_matrix, read_matrix
from bsdsym.network.io.formats.matrix_market import BANNER, read_matrix_market
from bsdsym.network.io.formats.pajek import read_pajek
from bsdsym.network.io.tables import TableOptions, TableReader
from bsdsym.network.io.tables.reader import Column, listed_columns, recogniser

_READERS: dict[str, Callable[[TextFile], RawEdges]] = {
    "mtx": read_matrix_market,
    "gml": read_gml,
    "graphml": read_markup,
    "gexf": read_markup,
    "pajek": read_pajek,
}
FORMATS = ("edgelist", "adjlist", "matrix", *_READERS)
_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "txt", "edges", "snap", "konect"), "edgelist"),
    **dict.fromkeys(("matrixmarket", "mm"), "mtx"),
    **dict.fromkeys(("net", "paj"), "pajek"),
}
_REMARKS = re.compile(r"(?:\s+|(?:[#%]|```).*)*+")
_SIGNATURES = (
    ("graphml", re.compile(r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html)\b)", re.I)),
    ("pajek", re.compile(r"\*\s*(vertices|network)\b", re.I)),
    ("gml", re.compile(r'(\w+\s+("[^"]*"|[\d.]+)\s+(#.*\s+)*+){0,9}graph\s*\[', re.I)),
)
_FOREIGN = (
    ("JSON", re.compile(r'\{\s*"|\[\s*[\[{]')),
    ("Graphviz DOT", re.compile(r"(strict\s+)?(di)?graph\b[^\n{]*\s*\{(?![}'])", re.I)),
    ("UCINET DL", re.compile(r"dl[\s,]+n[rc]?\s*=", re.I)),
    ("GDF", re.compile("nodedef>", re.I)),
    ("LEDA", re.compile(r"LEDA\.GRAPH")),
    ("DIMACS", re.compile(r"(c\b.*\n)*+p \w+ \d+ \d+\s*\n")),
)


def read_graph(
    path: PathLike,
    format: str | None = None,
    *,
    columns: Sequence[Column] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    comments: str | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    member: str | None = None,
) -> Graph:
    """Read a simple undirected graph.

    Directions are dropped, repeated edges merged, self-loops removed (their nodes stay) and
    weights ignored, and one warning says which of these happened. Whatever is not given is
    worked out from the file. Where that would be a guess, the error names the option to set.

    Args:
        path: The file. It may be packed with gzip, bzip2, xz, zip or tar.
        format: "edgelist", "adjlist", "matrix", "mtx", "gml", "graphml", "gexf" or "pajek".
        columns: The two columns of an edge list that hold the nodes, as names in any letter
            case or as positions from 0.
        header: Whether the first row of a table names its columns.
        delimiter: The character between cells, or "tab" or "space".
        comments: The characters that start a comment line in a table. By default "#%".
        skip_rows: How many lines to ignore at the top of a table.
        encoding: The text encoding. UTF-8, UTF-16, UTF-32 and Latin-1 need not be named.
        member: The file to read from an archive that holds several.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways.
    """
    options = TableOptions(header, delimiter, None, comments, skip_rows)
    chosen, wanted = _named_format(format), listed_columns(columns)
    with open_text(path, encoding, member) as file:
        chosen = chosen or detected_format(file)
        if wanted is not None and chosen not in (None, "edgelist"):
            raise file.error(f"columns applies to edge lists, but the format is {chosen}.")
        if chosen in _READERS and options != TableOptions():
            raise file.error(
                "header, delimiter, comments and skip_rows apply to tables, but the format is "
                f"{chosen}. Leave them out, or set format= (--format)."
            )
        raw = (
            _READERS[chosen](file) if chosen in _READERS else _table(file, chosen, options, wanted)
        )
    return simplified(raw, os.path.basename(file.name))


def _table(
    file: TextFile, format: str | None, options: TableOptions, columns: Sequence[Column] | None
) -> RawEdges:
    if format == "adjlist":
        plain = replace(options, header=bool(options.header))
        return read_adjacency_list(TableReader(file, plain, titles=False))
    table = TableReader(file, options, recogniser(columns, is_header))
    if format == "matrix" or (format is None and columns is None and is_matrix(table)):
        return read_matrix(table)
    return read_edge_list(table, columns)


def _named_format(format: str | None) -> str | None:
    if format is None:
        return None
    key = re.sub(r"[\W_]", "", str(format).lower())
    if _ALIASES.get(key, key) not in FORMATS:
        raise InputError(f"Unknown format {format!r}. Choose from {', '.join(FORMATS)}.")
    return _ALIASES.get(key, key)


def detected_format(file: TextFile) -> str | None:
    """Go by the content, and only then by the extension. None stands for any table."""
    head = file.head()
    if BANNER.match(head):
        return "mtx"
    start = _REMARKS.sub("", head, count=1)
    for name, signature in _SIGNATURES:
        if signature.match(start):
            return name
    for name, signature in _FOREIGN:
        if signature.match(start):
            raise file.error(
                f"this looks like {name}, which is not read. Load it with networkx or igraph "
                f"and pass that graph, or convert it to one of: {', '.join(FORMATS)}."
            )
    if file.suffix == ".net" and re.search(r"^\s*\*vertices", head, re.I | re.M):
        return "pajek"
    return file.suffix[1:] if file.suffix[1:] in (*_READERS, "adjlist") else None
