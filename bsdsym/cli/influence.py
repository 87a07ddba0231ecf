"""`bsdsym influence`."""

from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output
from bsdsym.cli.parser import group

HELP = "rank the nodes of a graph by how much their seed changes rho(t)"
EXAMPLES = (
    "bsdsym influence --process sis -p lam=0.3 -p mu=1 --graph contacts.csv --rho0 0.01 --t 5",
    "bsdsym influence --process sir -p beta=0.3 -p gamma=1 --graph contacts.csv \\",
    "    --rho0 I=0.01 --t 20 --seeded R",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_seed(parser)
    options.add_nodes(parser)
    add = group(parser, "dynamics").add_argument
    add("--t", type=float, required=True, metavar="TIME", help="the time at which to count")
    add("--seeded", metavar="STATE", help="the state that a seed puts a node in (default: I)")
    add(
        "--quantity",
        metavar="STATES",
        help="the states to count, as I+R (default: all but the first)",
    )
    options.add_theory(parser)
    options.add_update(parser)
    options.add_solver(parser, integrator=True, short=True)
    output.add_output(parser)
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Compute the influence of each node, and write it."""
    if args.graph is not None and args.structure is None:
        args.structure = "nodes"
    process, network, params = options.problem_from(args)
    from bsdsym.analysis.influence import influence

    settings = options.start_from(args, process) | options.settings_from(args)
    chosen = {"t": args.t, "seeded": args.seeded, "quantity": args.quantity}
    output.write(influence(process, network, params, **chosen, **settings), args)
