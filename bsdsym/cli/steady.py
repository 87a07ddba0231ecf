"""`bsdsym steady`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import options, output, values
from bsdsym.cli.parser import group
from bsdsym.errors import InputError, SolverError

HELP = "list the steady states and their stability, or find where a seed ends up"
EXAMPLES = (
    'bsdsym steady --F "lam*m^2" --R 1 -p lam=0.15 --degrees regular:6',
    'bsdsym steady --F "lam*m^2" --R 1 -p lam=0.15 --degrees regular:6 --rho0 0.16',
    "bsdsym steady --process watts -p theta=0.18 --degrees poisson:4 --rho0 0.01 --theory cascade",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_start(parser, "(with it, only the final state of that seed is given)")
    add_held(parser)
    options.add_theory(parser)
    options.add_update(parser)
    options.add_solver(parser)
    output.add_output(parser, per=output.PLACES)
    options.add_progress(parser)


def add_held(parser: ArgumentParser, *aliases: str) -> None:
    """Add --held."""
    group(parser, "dynamics").add_argument(
        "--held",
        *aliases,
        metavar="FRACTION",
        help="the active fraction of nodes that can never change (default: 0, or 1/2 if symmetric)",
    )


def held_from(args: Namespace) -> Any:
    """The value for `rho0=` in a search for steady states."""
    return None if args.held is None else values.seed(args.held)


def run(args: Namespace) -> None:
    """Find the states, and write them."""
    seeded = any(flag is not None for flag in (args.rho0, args.nodes, args.initial))
    if seeded and args.held is not None:
        raise InputError("--held is for the list of all steady states. Leave it or the seed out.")
    problem, settings = options.problem_from(args), options.settings_from(args)
    from bsdsym.analysis.final_state import final_state
    from bsdsym.analysis.steady_states import steady_states

    if seeded:
        settings |= options.start_from(args, problem[0])
        output.write(final_state(*problem, **settings), args)
        return
    if settings.pop("update", None) == "synchronous":
        raise InputError("With synchronous updates, give a seed (--rho0) for its final state.")
    try:
        states = steady_states(*problem, rho0=held_from(args), **settings)
    except SolverError as error:
        raise SolverError(f"{error} (For the final state, add a seed: --rho0 0.1.)") from error
    output.write(states, args)
