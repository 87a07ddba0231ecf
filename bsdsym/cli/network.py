"""`bsdsym network`, and the flags that say how any subcommand reads a network file."""

import json
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.errors import InputError

HELP = "summarise a network: its size, its moments, what was dropped, and its equations"
EXAMPLES = (
    "bsdsym network --graph contacts.csv",
    "bsdsym network --graph contacts.csv --columns person1,person2 --histogram --out degrees.csv",
    "bsdsym network --degrees powerlaw:2.5:3:1000 --json",
)

_TABLE_FLAGS = ("columns", "header", "delimiter", "comments", "skip_rows", "encoding", "member")
_FLAGS = {"graph": ("format", *_TABLE_FLAGS), "degrees": ("kind", "decimal", *_TABLE_FLAGS)}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("file", nargs="?", metavar="FILE", help="short for --graph FILE")
    options.add_network(parser)
    output.add_output(parser, plot=False, save=False)
    group(parser, "output").add_argument(
        "--histogram", action="store_true", help="write the degree histogram as CSV"
    )


def run(args: Namespace) -> None:
    """Write the summary."""
    from bsdsym.network import summary

    if args.file is not None and (args.graph is not None or args.degrees is not None):
        raise InputError("Give one network: a file, --graph or --degrees.")
    if args.json and args.histogram:
        raise InputError("Give --json or --histogram. The JSON holds the histogram too.")
    graph = args.graph if args.file is None else args.file
    network = network_from_args(Namespace(**{**vars(args), "graph": graph}))
    if network is None:
        raise InputError("Give a network: --degrees (such as poisson:5) or --graph FILE.")
    if args.histogram:
        output.write_text(summary.histogram_csv(network), args)
    elif args.json:
        output.write_text(json.dumps(summary.facts(network)), args)
    else:
        output.write_text(summary.describe(network), args)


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
        from bsdsym.network.io.graph_files import read_graph

        return read_graph(args.graph, **given)
    from bsdsym.network.spec import degrees_from_spec

    return None if source is None else degrees_from_spec(args.degrees, **given)


def _column(word: str) -> str | int:
    if not (word.isdecimal() and len(word) < 10):
        return word
    if int(word) == 0:
        raise InputError("--columns counts from 1, so the first two columns are 1,2.")
    return int(word) - 1
