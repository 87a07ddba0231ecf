"""List the edges of a file in any of the formats in which networks are published."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network.io.edge_columns import listed_ends
from bsdsym.network.io.files import TextFile
from bsdsym.network.io.formats import documents
from bsdsym.network.io.formats.edgelist import (
    is_header,
    read_adjacency_list,
    read_edge_list,
    with_tuples_quoted,
)
from bsdsym.network.io.formats.gml import read_gml
from bsdsym.network.io.formats.lgl import is_lgl, read_lgl, warn_of_lgl
from bsdsym.network.io.formats.markup import read_markup
from bsdsym.network.io.formats.matrix import matrix_shape, read_matrix
from bsdsym.network.io.formats.matrix_market import BANNER, read_matrix_market
from bsdsym.network.io.formats.node_link import read_node_link
from bsdsym.network.io.formats.pajek import read_pajek
from bsdsym.network.io.tables import TableOptions, TableReader
from bsdsym.network.io.tables.reader import recogniser
from bsdsym.network.listing import Keep, RawEdges

_READERS: dict[str, Callable[[TextFile, Keep], RawEdges]] = {
    "mtx": read_matrix_market,
    "gml": read_gml,
    "graphml": read_markup,
    "gexf": read_markup,
    "pajek": read_pajek,
    "lgl": read_lgl,
    "json": read_node_link,
}
FORMATS = ("edgelist", "adjlist", "matrix", *_READERS, "numpy")
_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "txt", "edges", "snap", "konect"), "edgelist"),
    **dict.fromkeys(("matrixmarket", "mm"), "mtx"),
    **dict.fromkeys(("net", "paj"), "pajek"),
    **dict.fromkeys(("npy", "npz"), "numpy"),
    "nodelink": "json",
}
_REMARKS = re.compile(r"(?:\s+|(?:[#%]|```).*)*+")
_SIGNATURES = (
    ("graphml", re.compile(r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html)\b)", re.I)),
    ("pajek", re.compile(r"\*\s*(vertices|network)\b", re.I)),
    ("gml", re.compile(r'(\w+\s+("[^"]*"|[\d.]+)\s+(#.*\s+)*+){0,9}graph\s*\[', re.I)),
)
_DOT = r"(?:\s|//.*|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b[^\n{]*\s*\{(?![}'])"
_LOAD = "Load it with {} and give that graph to bs.Graph."
# Formats that are not read: how each starts, and the way to convert it.
_FOREIGN = {
    "Graphviz DOT": (
        _DOT,
        "Convert it to GML with Graphviz, as in gv2gml graph.dot > graph.gml, or load it with "
        "networkx.nx_pydot.read_dot and give that graph to bs.Graph.",
    ),
    "UCINET DL": (r"dl[\s,]+n[rc]?\s*=", _LOAD.format("igraph.Graph.Read_DL")),
    "GDF": ("nodedef>", "Open it in Gephi, and export it as GEXF."),
    "LEDA": (r"LEDA\.GRAPH", _LOAD.format("nx.read_leda")),
    "DIMACS": (r"(c\b.*\n)*+p \w+ \d+ \d+\s*\n", "Keep only its edges, and name their columns=."),
}


def read_edges(
    file: TextFile, format: str | None, options: TableOptions, columns: Any, keep: Keep
) -> RawEdges:
    """List the edges of a file, in the format that is named or else in the one that it has."""
    chosen, wanted = named_format(format) or detected_format(file), listed_ends(columns)
    if chosen == "numpy":
        raise file.error("this is text, and not a .npy or .npz file. Leave out format= (--format).")
    if chosen is None and wanted is None and options == TableOptions() and is_lgl(file):
        warn_of_lgl(file)
        chosen = "lgl"
    if wanted is not None and chosen not in (None, "edgelist"):
        raise file.error(f"columns applies to edge lists, but the format is {chosen}.")
    if chosen in _READERS:
        if options != TableOptions():
            raise file.error(
                "header, delimiter, decimal, comments and skip_rows apply to tables, but the "
                f"format is {chosen}. Leave them out, or set format= (--format)."
            )
        return _READERS[chosen](file, keep)
    file, options = with_tuples_quoted(file, options)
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
    if chosen != "edgelist" and wanted is None and (shape := matrix_shape(table, bool(chosen))):
        return read_matrix(table, shape, keep)
    return read_edge_list(table, wanted, keep)


def named_format(format: str | None) -> str | None:
    """Check the option `format`, and return its usual spelling."""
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
    if documents.START.match(start):
        return "json"
    for name, (pattern, remedy) in _FOREIGN.items():
        if re.match(pattern, start, re.I):
            raise file.error(f"this looks like {name}, which is not read. {remedy}")
    if file.suffix == ".net" and re.search(r"^\s*\*vertices", head, re.I | re.M):
        return "pajek"
    known = file.suffix[1:] in (*_READERS, "adjlist") and file.suffix != ".json"
    return file.suffix[1:] if known else None
