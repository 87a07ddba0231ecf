"""`bsdsym compare`."""

from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.cli.simulate import add_runs, runs_from

HELP = "print every theory beside a simulation, and say how far off each is"
EXAMPLES = (
    "bsdsym compare --process sis -p lam=1 -p mu=1.4 --degrees regular:3 --rho0 0.01 --t 20 \\",
    "    --n 100000 --runs 8 --plot figure.png",
    "bsdsym compare --process glauber -p T=3 --graph contacts.csv --rho0 0.7 --t 10 --runs 100",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_seed(parser)
    options.add_times(parser)
    group(parser, "dynamics").add_argument(
        "--theories", metavar="NAMES", help="as in ame,pa,mf (default: all that apply)"
    )
    options.add_update(parser)
    add_runs(parser, default_runs=10)
    options.add_solver(parser, integrator=True)
    output.add_output(parser)
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Compare, and write the curves. The errors go to standard error."""
    from bsdsym.executors import connect
    from bsdsym.simulation import compare

    rho0, t = options.seed_from(args), options.times_from(args)
    problem, settings = options.problem_from(args), runs_from(args) | options.settings_from(args)
    if args.theories is not None:
        settings["theories"] = args.theories.lower().replace(",", " ").split()
    with connect(args.scheduler) as executor:
        result = compare(*problem, rho0=rho0, t=t, executor=executor, **settings)
    if not args.json:
        output.note(repr(result))
    output.write(result, args)
