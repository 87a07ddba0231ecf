"""List the edges of a file in any of the formats in which networks are published."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network.io.files import TextFile
from bsdsym.network.io.formats.edgelist import is_header, read_adjacency_list, read_edge_list
from bsdsym.network.io.formats.gml import read_gml
from bsdsym.network.io.formats.markup import read_markup
from bsdsym.network.io.formats.matrix import is_matrix, read_matrix
from bsdsym.network.io.formats.matrix_market import BANNER, read_matrix_market
from bsdsym.network.io.formats.pajek import read_pajek
from bsdsym.network.io.tables import TableOptions, TableReader
from bsdsym.network.io.tables.reader import listed_columns, recogniser
from bsdsym.network.listing import Keep, RawEdges

_READERS: dict[str, Callable[[TextFile, Keep], RawEdges]] = {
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


def read_edges(
    file: TextFile, format: str | None, options: TableOptions, columns: Any, keep: Keep
) -> RawEdges:
    """List the edges of a file, in the format that is named or else in the one that it has."""
    chosen, wanted = _named_format(format) or detected_format(file), listed_columns(columns)
    if wanted is not None and chosen not in (None, "edgelist"):
        raise file.error(f"columns applies to edge lists, but the format is {chosen}.")
    if chosen in _READERS:
        if options != TableOptions():
            raise file.error(
                "header, delimiter, decimal, comments and skip_rows apply to tables, but the "
                f"format is {chosen}. Leave them out, or set format= (--format)."
            )
        return _READERS[chosen](file, keep)
    if chosen == "adjlist":
        if keep.values:
            raise file.error(
                "an adjacency list has no weights or layers. Leave out weight= and layer= "
                "(--weight, --layer), or save the graph as an edge list."
            )
        plain = replace(options, header=bool(options.header))
        return read_adjacency_list(TableReader(file, plain, titles=False))
    named = [*(wanted or ()), keep.weight, keep.layer]
    table = TableReader(
        file, options, recogniser([c for c in named if isinstance(c, str)], is_header)
    )
    if chosen == "matrix" or (chosen is None and wanted is None and is_matrix(table)):
        return read_matrix(table, keep)
    return read_edge_list(table, wanted, keep)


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
            if name == "JSON" and re.search(r'"(incidences|network-type)"', head):
                raise file.error("this is a hypergraph in HIF. Use read_groups (--groups).")
            raise file.error(
                f"this looks like {name}, which is not read. Load it with networkx or igraph "
                f"and pass that graph, or convert it to one of: {', '.join(FORMATS)}."
            )
    if file.suffix == ".net" and re.search(r"^\s*\*vertices", head, re.I | re.M):
        return "pajek"
    return file.suffix[1:] if file.suffix[1:] in (*_READERS, "adjlist") else None
