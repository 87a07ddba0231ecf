"""`bsdsym phases`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.cli.steady import add_held, held_from
from bsdsym.errors import InputError

HELP = "follow the bifurcations as two parameters vary, and locate cusps and tricritical points"
EXAMPLES = (
    'bsdsym phases --F "lam*m + b*m*(m - 1)" --R 1 --degrees regular:6 --vary lam b \\',
    "    --bracket 0 0.3 0 0.15 --plot phases.png",
    "bsdsym phases --process sis -p mu=1 --degrees poisson:z --theory mf --vary z lam \\",
    "    --bracket 2 8 0.05 0.5 --json",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    add = group(parser, "diagram").add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--vary", metavar="NAME", help="two parameters, of the rates or named in --degrees", **many)
    add("--bracket", metavar="VALUE", help="the lowest and highest value of each in turn", **many)
    add("--lines", type=int, metavar="N", help="lines each way along which to look for curves (3)")
    add(
        "--searches", type=int, metavar="N", help="places on a line at which to look for states (3)"
    )
    add_held(parser, "--rho0")
    options.add_theory(parser)
    options.add_solver(parser)
    output.add_output(parser, per=("point",))
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Follow the curves, write their points, and name the points of codimension two."""
    names = " ".join(args.vary or ()).replace(",", " ").split()
    if len(names) != 2 or args.bracket is None:
        raise InputError(
            "Give two parameters and their ranges, as in --vary lam b --bracket 0 0.3 0 0.15. "
            "For one parameter, use 'bsdsym diagram'."
        )
    ends = options.bracket_from(args)
    if len(ends) != 4:
        raise InputError(
            f"--bracket takes four numbers: the lowest and highest {names[0]}, and then {names[1]}."
        )
    problem, settings = options.problem_from(args), options.settings_from(args)
    counts = {name: getattr(args, name) for name in ("lines", "searches")}
    settings |= {name: count for name, count in counts.items() if count is not None}
    from bsdsym.analysis.phases import phase_diagram

    bracket = (ends[0], ends[1]), (ends[2], ends[3])
    diagram = phase_diagram(*problem, vary=names, bracket=bracket, rho0=held_from(args), **settings)
    for point in diagram.points:
        output.note(diagram._described(point))
    output.write(diagram, args)
