"""`bsdsym diagram`."""

from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.cli.steady import add_held, held_from
from bsdsym.errors import InputError

HELP = "follow the steady states as a parameter varies, and locate their bifurcations"
EXAMPLES = (
    'bsdsym diagram --F "lam*m^2" --R 1 --degrees regular:6 --vary lam --bracket 0.1 0.25 \\',
    "    --plot diagram.png",
    "bsdsym diagram --process glauber --degrees regular:4 --vary T --bracket 1 5 --json",
    "bsdsym diagram --process sis -p lam=0.3 -p mu=1 --degrees poisson:z --vary z --bracket 2 8",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    add = group(parser, "diagram").add_argument
    add("--vary", metavar="NAME", help="a parameter of the rates, or one named in --degrees")
    add("--bracket", nargs="+", metavar="VALUE", help="its lowest and highest value")
    add("--searches", type=int, metavar="N", help="values at which to look for branches (5)")
    add_held(parser, "--rho0")
    options.add_theory(parser)
    options.add_solver(parser)
    output.add_output(parser, per=(*output.PLACES, "point"))
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Follow the branches, write their points, and name the bifurcations."""
    if args.vary is None or args.bracket is None:
        raise InputError("Give the parameter and its range, as in --vary lam --bracket 0.1 2.")
    bracket = options.bracket_from(args)
    if len(bracket) != 2:
        raise InputError("--bracket takes two numbers, as in --bracket 0.1 2.")
    problem, settings = options.problem_from(args), options.settings_from(args)
    if args.searches is not None:
        settings["searches"] = args.searches
    from bsdsym.analysis.continuation import continuation
    from bsdsym.analysis.results import described

    ends = bracket[0], bracket[1]
    diagram = continuation(*problem, vary=args.vary, bracket=ends, rho0=held_from(args), **settings)
    for point in diagram.points:
        output.note(f"{point.kind} at {diagram.vary} = {point.value:.8g}, {described(point.rho)}")
    output.write(diagram, args)
