"""`bsdsym compare`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import options, output, values
from bsdsym.cli.parser import group
from bsdsym.cli.simulate import add_runs, runs_from
from bsdsym.errors import InputError

HELP = "print every theory beside a simulation, and say how far off each is"
EXAMPLES = (
    "bsdsym compare --process sis -p lam=1 -p mu=1.4 --degrees regular:3 --rho0 0.01 --t 20 \\",
    "    --n 100000 --runs 8 --plot figure.png",
    "bsdsym compare --process glauber -p T=3 --graph contacts.csv --rho0 0.7 --t 10 --runs 100",
    "bsdsym compare --process sis -p lam=1 -p mu=1 --graph contacts.csv --rho0 0.2 --t 10 \\",
    "    --structures degrees,nodes",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_seed(parser)
    options.add_nodes(parser)
    options.add_times(parser)
    group(parser, "dynamics").add_argument(
        "--theories", metavar="NAMES", help="as in ame,pa,mf (default: all that apply)"
    )
    group(parser, "dynamics").add_argument(
        "--structures",
        metavar="NAMES",
        help="what the theories keep of --graph, each beside the same simulation, as in "
        "degrees,correlations,cliques,nodes; blocks:NAME goes by an attribute, cliques:4 by size",
    )
    options.add_update(parser)
    add_runs(parser, default_runs=10)
    options.add_solver(parser, integrator=True)
    output.add_output(parser, per=("theory",), runs=True)
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Compare, and write the curves. The errors go to standard error."""
    from bsdsym.executors import connect
    from bsdsym.simulation import compare

    problem, settings = options.problem_from(args), runs_from(args) | options.settings_from(args)
    settings |= options.start_from(args, problem[0]) | {"t": options.times_from(args)}
    if args.structures is not None:
        settings["structures"] = _structures(args.structures, problem[1])
    if args.theories is not None:
        settings["theories"] = args.theories.lower().replace(",", " ").split()
    with connect(args.scheduler) as executor:
        result = compare(*problem, executor=executor, **settings)
    if not args.json:
        output.note(repr(result))
    output.write(result, args)


def _structures(text: str, network: Any) -> dict[str, Any]:
    """Each word is the name of a structure, with any option after a colon."""
    from bsdsym.network import structure
    from bsdsym.simulation.contenders import compared_graph

    found = {}
    for word in filter(None, map(str.strip, text.split(","))):
        keep, _, option = word.partition(":")
        settings: dict[str, Any] = {}
        if option and keep.lower() == "cliques":
            settings["size"] = values.number(option, "The size in --structures cliques:SIZE")
        elif option:
            settings["by"] = option
        elif keep.lower() == "blocks":
            raise InputError("Name the attribute that gives the blocks: --structures blocks:NAME.")
        found[word] = structure(compared_graph(network), keep.lower(), **settings)
    return found
