"""`bsdsym stationary`."""

from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output, simulate
from bsdsym.cli.parser import group
from bsdsym.errors import InputError

HELP = "average a simulation over time: order, susceptibility, Binder cumulant and lifetime"
EXAMPLES = (
    "bsdsym stationary --process glauber -p T=2.9 --degrees regular:4 --n 1000 --rho0 0.5 \\",
    "    --t 20000 --seed 1",
    "bsdsym stationary --process sis -p lam=0.4 -p mu=1 --graph contacts.csv --rho0 1 --t 1e5",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_start(parser)
    add = group(parser, "dynamics").add_argument
    add("--t", type=float, metavar="TIME", help="the end time")
    add("--burn-in", type=float, metavar="TIME", help="average from here (default: half of --t)")
    add(
        "--quantity",
        metavar="STATES",
        help="what to average: a state, a sum such as I+R, or magnetisation (default: that for a "
        "symmetric process, and otherwise I)",
    )
    options.add_update(parser)
    simulate.add_runs(parser, default_runs=1)
    output.add_output(parser)
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Simulate, and write the averages."""
    from bsdsym.simulation import stationary

    if args.t is None:
        raise InputError("Give the end time, as in --t 10000.")
    simulate.carry_out(stationary, args, t=args.t, burn_in=args.burn_in, quantity=args.quantity)
