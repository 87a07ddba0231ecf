"""`bsdsym network`."""

import json
from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.cli.reading import network_from_args
from bsdsym.errors import InputError

HELP = "summarise a network: its size, its moments, what was dropped, and its equations"
EXAMPLES = (
    "bsdsym network --graph contacts.csv",
    "bsdsym network --graph contacts.csv --columns person1,person2 --histogram --out degrees.csv",
    "bsdsym network --degrees powerlaw:2.5:3:1000 --json",
)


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
