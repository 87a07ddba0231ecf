"""`bsdsym solve`."""

from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.cli.reading import source_of

HELP = "integrate a theory's equations, and print rho(t)"
EXAMPLES = (
    "bsdsym solve",
    "bsdsym solve --process sis -p lam=1 -p mu=1.4 --degrees regular:3 --rho0 0.01 --t 10",
    'bsdsym solve --F "lam*m^2" --R mu -p lam=0.3 -p mu=1 --graph contacts.csv \\',
    "    --rho0 0.2 --t 10 --plot out.png",
    "bsdsym solve --rate S:I=0.4*m_I --rate I:R=1 --degrees poisson:5 --rho0 S=0.99,I=0.01 --t 20",
)

_EXAMPLE_PARAMS = {"lam": "1", "mu": "1.4"}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_start(parser)
    options.add_times(parser)
    group(parser, "output").add_argument(
        "--peak",
        action="append",
        metavar="QUANTITY",
        help="also note when a state, a sum such as E+I, or a transition such as 'S->E' peaks",
    )
    options.add_theory(parser)
    options.add_update(parser)
    options.add_solver(parser, integrator=True)
    output.add_output(parser, per=(*output.PLACES, "edge", "transition"))
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Solve, and write the solution."""
    if not (options.names_process(args) or source_of(args) or args.initial):
        args = _example(args)
    t, (process, network, params) = options.times_from(args), options.problem_from(args)
    start = options.start_from(args, process)
    from bsdsym.pipeline import solve

    settings = start | options.settings_from(args)
    solution = solve(process, network, params, t=t, **settings)
    output.write(solution, args)
    for quantity in args.peak or ():
        time, value = solution.peak(quantity)
        output.note(f"{quantity} peaks at t = {time:.6g}, with {value:.6g}")


def _example(args: Namespace) -> Namespace:
    """Fill in an SIS epidemic, keeping whichever of its settings the user gave."""
    given = {text.partition("=")[0].strip() for text in args.params}
    params = [f"{name}={value}" for name, value in _EXAMPLE_PARAMS.items() if name not in given]
    params += args.params
    rho0, t = "0.01" if args.rho0 is None else args.rho0, args.t or ["10"]
    output.note(
        "no process or network given, so running the built-in example: bsdsym solve --process sis "
        f"-p {' -p '.join(params)} --degrees regular:3 --rho0 {rho0} --t {' '.join(t)}"
    )
    filled = {"process": "sis", "degrees": "regular:3", "params": params, "rho0": rho0, "t": t}
    return Namespace(**vars(args) | filled)
