"""`bsdsym simulate`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from bsdsym.cli import options, output
from bsdsym.cli.parser import group

HELP = "simulate a process exactly, and print the mean rho(t) with its standard error"
EXAMPLES = (
    "bsdsym simulate --process sis -p lam=1 -p mu=1.4 --degrees regular:3 --rho0 0.01 --t 10 \\",
    "    --n 100000 --runs 8 --seed 1",
    "bsdsym simulate --process sis -p lam=1 -p mu=1 --graph contacts.csv --nodes ann,bob --t 5",
    "bsdsym simulate --process sir -p beta=1 -p gamma=1 --graph contacts.csv --nodes ann \\",
    "    --t 50 --per event",
)
_TABLES = ("degree", "type", "node", "block", "edge", "transition", "run", "event")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    options.add_start(parser)
    options.add_times(parser)
    options.add_update(parser)
    add_runs(parser, default_runs=1)
    add = group(parser, "simulation").add_argument
    add("--record", action="store_true", help="keep the log of events, for --save or --json")
    add("--max-events", type=float, metavar="COUNT", help="the most in the log (default: 5e7)")
    output.add_output(parser, per=_TABLES, runs=True)
    options.add_progress(parser)


def add_runs(parser: ArgumentParser, *, default_runs: int) -> None:
    """Add the flags that say how many runs to do, how large, and where."""
    add = group(parser, "simulation").add_argument
    add("--n", type=float, metavar="NODES", help="the size of the random graphs, with --degrees")
    add("--runs", type=int, metavar="COUNT", help=f"independent runs (default: {default_runs})")
    add("--seed", type=int, metavar="NUMBER", help="fixes the random numbers (default: fresh)")
    add("--workers", type=int, metavar="COUNT", help="threads (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="do the runs on the Dask cluster at this address")


def runs_from(args: Namespace) -> dict[str, Any]:
    """Keyword arguments for the flags of `add_runs` that were given, but for --scheduler."""
    names = ("n", "runs", "seed", "workers")
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def run(args: Namespace) -> None:
    """Simulate, and write the result."""
    from bsdsym.simulation import simulate

    record = args.record or args.per == "event"
    carry_out(simulate, args, t=options.times_from(args), record=record, max_events=args.max_events)


def carry_out(analysis: Callable[..., Any], args: Namespace, **more: Any) -> None:
    """Call `simulate` or `stationary` with the flags that they share, and write the result."""
    from bsdsym.executors import connect

    process, network, params = options.problem_from(args)
    settings = options.start_from(args, process) | options.settings_from(args)
    settings |= runs_from(args) | more
    with connect(args.scheduler) as executor:
        result = analysis(process, network, params, executor=executor, **settings)
    if args.seed is None:
        output.note(f"to repeat this result, add --seed {result.stats['seed']}")
    output.write(result, args)
