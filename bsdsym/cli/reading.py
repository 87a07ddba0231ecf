"""The flags that say how a subcommand reads a network file."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from bsdsym.cli.parser import group
from bsdsym.errors import InputError

_TABLE_FLAGS = (
    *("columns", "header", "delimiter", "decimal", "comments", "skip_rows", "encoding", "member"),
)
_GRAPH_FLAGS = ("format", "weight", "layer", "attributes", *_TABLE_FLAGS)
# Each flag that names a network, with the flags that are options of its reader.
SOURCES = {
    "graph": ("directed", "repeats", "drop_zeros", *_GRAPH_FLAGS),
    "groups": _GRAPH_FLAGS,
    "degrees": ("kind", *_TABLE_FLAGS),
    "network": (),
}
_STRUCTURE_FLAGS = {
    "clique_size": ("size", ("cliques",)),
    "bins": ("bins", ("degrees", "nodes")),
    "by": ("by", ("blocks",)),
}


def add_reader_arguments(parser: ArgumentParser) -> None:
    """Add a flag for each option of the readers, and of `structure`."""
    add = group(parser, "what to keep of a graph").add_argument
    add("--directed", action="store_true", default=None, help="keep the directions of edges")
    for name in ("weight", "layer"):
        text = f"keep {name}s: a column, by name or position from 1, or an attribute of the edges"
        add(
            f"--{name}",
            nargs="?",
            const=True,
            metavar="NAME|N",
            help=f"{text}; alone, the usual one",
        )
    add(
        "--repeats",
        metavar="RULE",
        help="the weight of an edge with several rows: their sum, mean, max, min or count",
    )
    add(
        "--drop-zeros",
        action=BooleanOptionalAction,
        help="whether to leave out the edges of weight 0 (default: keep them, with a warning)",
    )
    add("--attributes", metavar="FILE", help="a table with the attributes of the nodes")
    add(
        "--structure",
        metavar="KEEP",
        help="what the theories keep of the graph: degrees, cliques, correlations, blocks or nodes",
    )
    add("--by", metavar="ATTRIBUTE", help="the attribute of the nodes that gives those blocks")
    add("--clique-size", type=int, metavar="N", help="the largest of those cliques (default: 3)")
    add("--bins", type=int, metavar="N", help="with degrees or nodes: the most weights kept")
    add = group(parser, "reading the network file (by default, worked out from it)").add_argument
    add(
        "--format",
        help="of --graph: edgelist, adjlist, matrix, mtx, gml, graphml, gexf, pajek, lgl, json, "
        "numpy; of --groups: hif, lines",
    )
    add("--kind", choices=("histogram", "sequence"), help="what the file of --degrees holds")
    add(
        "--columns",
        metavar="A,B",
        help="the columns to read, by name or by position from 1; A+B,C+D if two name each node",
    )
    add("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    add("--delimiter", metavar="CHAR", help="what separates cells: a character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: a point or a comma")
    add("--comments", metavar="CHARS", help="the characters that start a comment (default: #%%)")
    add("--skip-rows", type=int, metavar="N", help="ignore this many lines at the top")
    add("--encoding", metavar="NAME", help="the text encoding")
    add(
        "--member",
        metavar="NAME",
        help="the file to read from an archive, or the sheet of a workbook",
    )


def source_of(args: Namespace) -> str | None:
    """Which flag names the network."""
    return next((name for name in SOURCES if getattr(args, name) is not None), None)


def network_from_args(args: Namespace) -> Any:
    """The network that the flags name, a function of its parameters, or None."""
    source = source_of(args)
    flags = dict.fromkeys(flag for own in SOURCES.values() for flag in own)
    given = {flag: value for flag in flags if (value := getattr(args, flag)) is not None}
    for flag in given:
        if source is None or flag not in SOURCES[source]:
            owners = " or ".join(f"--{name}" for name in SOURCES if flag in SOURCES[name])
            raise InputError(f"--{flag.replace('_', '-')} goes with a file given to {owners}.")
    if "columns" in given:
        given["columns"] = _columns(given["columns"])
    for flag in ("weight", "layer"):
        if isinstance(given.get(flag), str):
            given[flag] = _column(given[flag], flag)
    settings = _structure_settings(args, source)
    if source is None:
        return None
    if source in ("degrees", "network"):
        from bsdsym.cli.family import random_network

        return random_network(getattr(args, source), source == "network", given)
    from bsdsym.network import read_graph, read_groups, structure

    graph = (read_graph if source == "graph" else read_groups)(getattr(args, source), **given)
    return graph if args.structure is None else structure(graph, args.structure, **settings)


def _structure_settings(args: Namespace, source: str | None) -> dict[str, Any]:
    if args.structure is not None and source not in ("graph", "groups"):
        raise InputError("--structure goes with a file given to --graph or --groups.")
    settings = {}
    for flag, (name, keep) in _STRUCTURE_FLAGS.items():
        if (value := getattr(args, flag)) is not None:
            if args.structure not in keep:
                choices = " or ".join(keep)
                raise InputError(f"--{flag.replace('_', '-')} goes with --structure {choices}.")
            settings[name] = value
    return settings


def _columns(text: str) -> list[Any]:
    words = text.split(",")
    if len(words) == 2 and all("+" in word.strip("+ ") for word in words):
        return [[_column(part, "columns") for part in word.split("+")] for word in words]
    return [_column(word, "columns") for word in words]


def _column(word: str, flag: str) -> str | int:
    word = word.strip()
    if not (word.isdecimal() and len(word) < 10):
        return word
    if int(word) == 0:
        raise InputError(f"--{flag} counts from 1, so the first column is 1.")
    return int(word) - 1
