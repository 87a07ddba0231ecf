"""`bsdsym sweep`."""

import os
from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import options, output, values
from bsdsym.cli.parser import group
from bsdsym.errors import InputError, SolverError

HELP = "measure a final state, a threshold, a peak or a simulation over a grid, on every core"
EXAMPLES = (
    "bsdsym sweep --process sis -p mu=1 --degrees poisson:5 --rho0 0.1 --over lam=0:1:21",
    "bsdsym sweep --process watts --degrees poisson:z --rho0 0.01 --over z=1:8:29 \\",
    "    --over theta=0.1:0.3:21 --store watts.jsonl --plot watts.png",
    "bsdsym sweep --process sis -p mu=1 --degrees regular:z --over z=3,4,5 \\",
    "    --measure threshold --vary lam",
    "bsdsym sweep --process glauber --degrees regular:4 --rho0 1 --t 2000 --measure binder \\",
    "    --over T=2.6:3.2:7 --over n=250,1000,4000 --plot binder.png",
)

_SHOWN_FAILURES = 10


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    add = group(parser, "sweep").add_argument
    add(
        "--over",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="an axis: a parameter, rho0, n or seed, with a list such as 1,2,5, or "
        "FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log; repeat for each",
    )
    add(
        "--over-nodes",
        action="append",
        metavar="LABELS",
        help="a set of seed nodes, as in ann,bob or 'I=ann;R=bob'; repeat to make an axis",
    )
    add(
        "--measure",
        type=lambda name: name.replace("-", "_"),
        metavar="NAME",
        default="final_state",
        help="final_state (default), threshold, growth_rate, reproduction_number, stationary, "
        "or solve or simulate for rho at --t; or peak, peak_time, cumulative, edges, rho_k, "
        "rho_node, absorbed_at, survival, abs_magnetisation, order, susceptibility, binder or "
        "lifetime",
    )
    add("--quantity", metavar="NAME", help="the state, edge or transition to measure, or a sum")
    add("--vary", metavar="NAME", help="for a threshold: the parameter in which it is sought")
    add("--bracket", nargs="+", metavar="END", help="for a threshold: where to search, as in 0,2")
    add("--state", metavar="STATE", help="whose stability counts: all_S, all_I or disordered")
    add("--n", type=float, metavar="NODES", help="for simulate: the size of the random graphs")
    add("--runs", type=int, metavar="COUNT", help="for simulate: runs at each point (default: 1)")
    add("--seed", type=int, metavar="NUMBER", help="for simulate: fixes the random numbers")
    add("--burn-in", type=float, metavar="TIME", help="for stationary: when the averages start")
    add("--store", metavar="FILE", help="keep points here as they finish, and resume from it")
    add("--workers", type=int, metavar="COUNT", help="processes (default: up to one a core)")
    add("--scheduler", metavar="ADDRESS", help="do the work on the Dask cluster at this address")
    options.add_problem(parser)
    options.add_seed(parser)
    options.add_nodes(parser)
    options.add_times(parser)
    options.add_theory(parser)
    options.add_update(parser)
    options.add_solver(parser)
    output.add_output(parser, per=("point", "failure"))
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Sweep, and write the values."""
    if not args.over and not args.over_nodes:
        raise InputError("Give the grid: --over lam=0:1:21 takes 21 values of lam from 0 to 1.")
    texts = values.assignments(args.over, "--over", "lam=0:1:21")
    over = {name: _axis(name, text) for name, text in texts.items()}
    lengths = [*map(len, over.values()), len(args.over_nodes or ())]
    if args.plot and sum(length > 1 for length in lengths) > 2:
        raise InputError("--plot shows one or two axes. Use --save, and plot slices in Python.")
    if args.store and os.path.realpath(args.store) in map(os.path.realpath, _outputs(args)):
        raise InputError(f"An output would overwrite the store {args.store}. Rename one of them.")
    from bsdsym.executors import connect
    from bsdsym.sweeps import sweep
    from bsdsym.sweeps.measures import option_axes
    from bsdsym.sweeps.readings import full_name

    problem = options.problem_from(args)
    if args.over_nodes:
        if args.nodes or "initial" in over:
            raise InputError("--over-nodes gives the seed nodes, so leave out --nodes.")
        over["initial"] = [values.nodes(x.split(";"), problem[0].states) for x in args.over_nodes]
    free = option_axes(*problem, over)
    if "n" in free and ":" in texts["n"]:
        over["n"] = list(dict.fromkeys(map(round, over["n"])))
    given = {name for name in ("n", "runs", "seed") if getattr(args, name) is not None}
    measure = full_name(args.measure, free | given)
    settings = _settings(args, measure, free) | options.nodes_from(args, problem[0])
    with connect(args.scheduler) as executor:
        result = sweep(*problem, over=over, measure=measure, executor=executor, **settings)
    if resumed := result.stats["resumed"]:
        output.note(f"{resumed:,} of {result.stats['points']:,} points came from {args.store}")
    for failure in result.failures[1:_SHOWN_FAILURES]:
        output.note(f"also failed at {failure!r}")
    if len(result.failures) > _SHOWN_FAILURES:
        output.note("--json lists every failure")
    output.write(result, args)
    if len(result.failures) == result.stats["points"]:
        raise SolverError("No point has a value.")


def _outputs(args: Namespace) -> list[str]:
    return [path for path in (args.out, args.save, args.plot) if path]


def _settings(args: Namespace, measure: str, axes: set[str]) -> dict[str, Any]:
    """The keyword arguments whose flags were given. `axes` are the options that are swept."""
    from bsdsym.sweeps.readings import SIMULATORS, analysis_of

    analysis = analysis_of(measure)
    timed = analysis in ("solve", *SIMULATORS)
    needs_seed = (timed or analysis == "final_state") and axes.isdisjoint({"rho0", "initial"})
    if args.measure == "threshold" and args.vary is None:
        raise InputError("Say in which parameter to seek the threshold, as in --vary lam.")
    given = {
        "rho0": options.seed_from(args, required=needs_seed and args.nodes is None),
        "t": options.times_from(args) if args.t or timed else None,
    }
    for name in ("vary", "state", "n", "runs", "seed", "burn_in", "quantity", "workers", "store"):
        given[name] = getattr(args, name)
    if args.bracket is not None:
        given["bracket"] = tuple(options.bracket_from(args))
    settings = options.settings_from(args) | {n: x for n, x in given.items() if x is not None}
    if analysis in SIMULATORS and args.theory == "ame":  # the flag's default
        del settings["theory"]
    return settings


def _axis(name: str, text: str) -> Any:
    if ":" not in text:
        return values.numbers(text, f"Each value of --over {name}")
    import numpy as np

    from bsdsym.limits import require_memory

    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]) or not parts[2].isdecimal():
        raise InputError(
            f"Cannot read --over {name}={text}. Write FIRST:LAST:COUNT, where COUNT is the whole "
            f"number of values, as in {name}=0:1:21, and add :log for equal ratios."
        )
    first, last = (values.number(part, f"Each end of --over {name}") for part in parts[:2])
    if parts[3:] and not first * last > 0:
        raise InputError(f"The ends of --over {name}={text} must have one sign, and not be 0.")
    require_memory(100 * int(parts[2]), f"--over {name}", "Use fewer values.")
    spaced = (np.geomspace if parts[3:] else np.linspace)(first, last, int(parts[2]))
    return [float(f"{value:.15g}") for value in spaced]  # 0.3, not 0.30000000000000004
