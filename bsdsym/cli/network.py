"""`bsdsym network`."""

import json
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from typing import Any

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.cli.reading import source_of
from bsdsym.errors import InputError
from bsdsym.theory.registry import THEORIES

HELP = "summarise a network: its size, its moments, what was dropped, and its equations"
EXAMPLES = (
    "bsdsym network --graph contacts.csv",
    "bsdsym network --graph contacts.csv --columns person1,person2 --histogram --out degrees.csv",
    "bsdsym network --graph flights.csv --directed --weight seats --layer airline",
    "bsdsym network --graph contacts.csv --structure cliques --clique-size 4",
    "bsdsym network --graph school.gexf --structure blocks --by class",
    "bsdsym network --degrees powerlaw:2.5:3:1000 --json",
    "bsdsym network --graph contacts.csv --process seir",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("file", nargs="?", metavar="FILE", help="short for --graph FILE")
    options.add_problem(parser)
    output.add_output(parser, plot=False, save=False)
    group(parser, "output").add_argument(
        "--histogram", action="store_true", help="write the degree histogram as CSV"
    )


def run(args: Namespace) -> None:
    """Write the summary."""
    from bsdsym.network import summary

    if args.file is not None and source_of(args):
        raise InputError("Give one network: a file, --graph, --groups, --degrees or --network.")
    if args.json and args.histogram:
        raise InputError("Give --json or --histogram. The JSON holds the histogram too.")
    process = options.process_from(args) if options.names_process(args) else None
    graph = args.graph if args.file is None else args.file
    network = options.network_from(Namespace(**{**vars(args), "graph": graph}))
    params = options.params_from(args)
    if callable(network):
        network, params = _member(network, params, process)
    if params and process is None:
        raise InputError("-p goes with a process. Add --process NAME, --F and --R, or --rate.")
    if args.histogram:
        output.write_text(summary.histogram_csv(network), args)
        return
    counts, smaller = (
        equation_counts(network, process, params),
        _reductions(network, process, params),
    )
    if args.json:
        facts = summary.facts(network) | {"equations": counts, "reductions": smaller}
        output.write_text(json.dumps(facts), args)
        return
    rows = {
        "process": None if process is None else process.name or "your rates",
        "equations": ", ".join(f"{theory} {size}" for theory, size in counts.items())
        or "too many for any theory: use simulate",
        "exact reduction": ", ".join(f"{a} is solved as {b}" for a, b in smaller.items()) or None,
    }
    output.write_text(summary.describe(network, rows), args)


def _member(family: Any, params: dict[str, Any], process: Any) -> tuple[Any, dict[str, Any]]:
    """The network at the values of its parameters, and the values that the process reads."""
    for name in family.parameters:
        if not isinstance(params.get(name), float):
            raise InputError(
                f"{family.spec} has the parameter {name}. Give it with -p {name}=NUMBER."
            )
    needed = process.parameters_with({**process.defaults, **params}) if process else ()
    own = set(family.parameters).difference(needed)
    return family.at(params), {name: value for name, value in params.items() if name not in own}


def equation_counts(network: Any, process: Any = None, params: Any = None) -> dict[str, int]:
    """The size of each theory for a process. Without one, for two states and one type of node."""
    from bsdsym.integrate import cost
    from bsdsym.process import Process

    problem = _bound(process or Process("F", "R"), network, params)
    counts = cost.equation_counts(problem, any_rates=process is None)
    if any(size > 2 for pool in getattr(problem.network, "pools", ()) for size, _ in pool.sizes):
        counts.pop("cascade", None)  # no rates have those equations on larger groups
    return counts


def _reductions(network: Any, process: Any, params: Any) -> dict[str, str]:
    """For each theory that `solve` would replace by a smaller one, that one."""
    from bsdsym.theory.reductions import exact_reduction

    found = {}
    if process is not None:
        problem = _bound(process, network, params)
        for theory in THEORIES:
            with suppress(InputError):  # the rates are invalid here, or too many to tabulate
                found[theory] = exact_reduction(problem, theory)
    return {theory: smaller for theory, smaller in found.items() if smaller}


def _bound(process: Any, network: Any, params: Any) -> Any:
    """The problem. Parameters left out get values that are unrelated, and valid as chances."""
    from bsdsym.problem import bind

    generic = {name: 1 / (i + 3**0.5) for i, name in enumerate(process.parameters)}
    return bind(process, network, {**generic, **process.defaults, **(params or {})})
