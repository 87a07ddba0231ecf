"""The flags that say how a subcommand reads a network file."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from bsdsym.cli.parser import group
from bsdsym.errors import InputError

_TABLE_FLAGS = ("columns", "header", "delimiter", "comments", "skip_rows", "encoding", "member")
_FLAGS = {"graph": ("format", *_TABLE_FLAGS), "degrees": ("kind", "decimal", *_TABLE_FLAGS)}


def add_reader_arguments(parser: ArgumentParser) -> None:
    """Add a flag for each option of `read_graph` and `read_degrees`."""
    add = group(parser, "reading the network file (by default, worked out from it)").add_argument
    add("--format", help="of --graph: edgelist, adjlist, matrix, mtx, gml, graphml, gexf, pajek")
    add("--kind", choices=("histogram", "sequence"), help="what the file of --degrees holds")
    add("--columns", metavar="A,B", help="the columns to read, by name or by position from 1")
    add("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    add("--delimiter", metavar="CHAR", help="what separates cells: a character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark of --degrees: a point or a comma")
    add("--comments", metavar="CHARS", help="the characters that start a comment (default: #%%)")
    add("--skip-rows", type=int, metavar="N", help="ignore this many lines at the top")
    add("--encoding", metavar="NAME", help="the text encoding")
    add("--member", metavar="NAME", help="the file to read from an archive of several")


def network_from_args(args: Namespace) -> Any:
    """The `Graph` of --graph or the `Degrees` of --degrees, or None if neither is given."""
    source = "graph" if args.graph is not None else "degrees" if args.degrees is not None else None
    flags = dict.fromkeys(_FLAGS["graph"] + _FLAGS["degrees"])
    given = {flag: value for flag in flags if (value := getattr(args, flag)) is not None}
    for flag in given:
        if source is None or flag not in _FLAGS[source]:
            owners = " or ".join(f"--{name}" for name in _FLAGS if flag in _FLAGS[name])
            raise InputError(f"--{flag.replace('_', '-')} goes with a file given to {owners}.")
    if "columns" in given:
        given["columns"] = [_column(word.strip()) for word in given["columns"].split(",")]
    if source == "graph":
        from bsdsym.network.readers import read_graph

        return read_graph(args.graph, **given)
    from bsdsym.network.spec import degrees_from_spec

    return None if source is None else degrees_from_spec(args.degrees, **given)


def _column(word: str) -> str | int:
    if not (word.isdecimal() and len(word) < 10):
        return word
    if int(word) == 0:
        raise InputError("--columns counts from 1, so the first two columns are 1,2.")
    return int(word) - 1
