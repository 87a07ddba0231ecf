"""The flags that subcommands share. Each `add_x(parser)` has an `x_from(args)` that reads it."""

import os
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from bsdsym.backends import BACKENDS
from bsdsym.cli import values
from bsdsym.cli.parser import group
from bsdsym.cli.reading import add_reader_arguments, network_from_args
from bsdsym.errors import InputError
from bsdsym.theory.registry import THEORIES

_SETTINGS = ("theory", "update", "integrator", "backend", "rtol", "atol", "compress", "progress")


def add_problem(parser: ArgumentParser) -> None:
    """Add the flags for a process, its parameters and a network."""
    add_process(parser)
    add_params(parser)
    add_network(parser)


def problem_from(args: Namespace) -> tuple[Any, Any, dict[str, Any]]:
    """The first three arguments of every analysis: process, network and parameters."""
    process, params = process_from(args), params_from(args)
    return process, network_from(args), params


def add_process(parser: ArgumentParser) -> None:
    """Add --process, --F, --R, --symmetric and --rate."""
    add = group(parser, "process").add_argument
    add("--process", metavar="NAME|FILE", help="one of 'bsdsym processes', or a TOML file")
    add("--F", metavar="RATE", help="the rate of S -> I at degree k with m neighbours in I")
    add("--R", metavar="RATE", help="the rate of I -> S (default: 0)")
    add("--symmetric", action="store_true", help="take R(k, m) = F(k, k - m)")
    add(
        "--rate",
        action="append",
        metavar="FROM:TO=RATE",
        help="one transition of a process with any states, as in S:I=beta*m_I; repeat for each",
    )
    add(
        "--duration",
        action="append",
        metavar="FROM:TO=TIME",
        help="beside --rate, a transition after a fixed time, as in I:R=5, or one drawn from a "
        "distribution of scipy.stats, as in I:R=gamma:3:0:2. Add ,stages=20 to choose those",
    )


def names_process(args: Namespace) -> bool:
    """Whether any flag of `add_process` was given."""
    given = args.process, args.F, args.R, args.rate, args.duration
    return args.symmetric or any(value is not None for value in given)


def process_from(args: Namespace) -> Any:
    """The process that the flags describe."""
    typed = args.F is not None or args.R is not None or args.symmetric
    listed = args.rate is not None or args.duration is not None
    if typed + (args.process is not None) + listed != 1:
        raise InputError(
            "Give the process in one way: --process NAME, --F and --R, or --rate and --duration."
        )
    if args.process is not None:
        return _named_process(args.process)
    from bsdsym.process import MultiState, Process

    if listed:
        return MultiState(_transitions(args.rate or [], args.duration or []))
    if args.F is None:
        raise InputError("--F is missing. For nodes that never turn on, write --F 0.")
    if args.symmetric and args.R is not None:
        raise InputError("--symmetric sets R from F, so leave out --R.")
    if args.symmetric:
        return Process.symmetric(args.F)
    return Process(args.F, 0 if args.R is None else args.R)


def add_params(parser: ArgumentParser) -> None:
    """Add -p."""
    group(parser, "process").add_argument(
        "-p",
        "--param",
        dest="params",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter; repeat for each. For node types, give VALUE:FRACTION pairs, "
        "as in theta=0.1:0.3,0.4:0.7 or, with formulas, v=1:r,0:1-r, or a distribution of "
        "scipy.stats, as in theta=norm:0.2:0.1,n=50. "
        "By node or block: @ATTRIBUTE, @sex,f:1,m:2, node,ann:1,0 or "
        "block,child:1,adult:2, where a last bare number is the default",
    )


def params_from(args: Namespace) -> dict[str, Any]:
    """The parameters' values, by name."""
    texts = values.assignments(args.params, "-p", "lam=0.5")
    return {name: values.parameter(text, name) for name, text in texts.items()}


def add_network(parser: ArgumentParser) -> None:
    """Add the flags that name a network, and those that say how to read a file."""
    add = group(parser, "network").add_mutually_exclusive_group().add_argument
    add(
        "--degrees",
        metavar="SPEC|FILE",
        help="regular:3, poisson:5, powerlaw:2.5:3:20, well-mixed or a file of degrees. "
        "A name in place of a number, as in poisson:z, is a parameter",
    )
    add("--graph", metavar="FILE", help="an edge list, or another file that holds a graph")
    add("--groups", metavar="FILE", help="a hypergraph: HIF, or one group a line")
    add(
        "--network",
        metavar="FILE",
        help="a TOML file with a random network, such as layers or blocks",
    )
    add_reader_arguments(parser)


def network_from(args: Namespace, *, required: bool = True, symbolic: bool = False) -> Any:
    """A network, a function of parameters, or None if none is given or required.

    With `symbolic`, regular:z and poisson:z keep their degree as a symbol.
    """
    from bsdsym.cli.family import with_symbols

    network = network_from_args(args)
    if network is None and required:
        raise InputError(
            "Give a network: --degrees (such as poisson:5), or a file with --graph, --groups or "
            "--network."
        )
    return with_symbols(network) if symbolic else network


def add_seed(parser: ArgumentParser, note: str = "") -> None:
    """Add --rho0, with `note` at the end of its help."""
    text = "the fraction of nodes in I at time 0, or fractions by state, as in S=0.99,I=0.01"
    text += "; each may be by node or block, as in -p"
    group(parser, "dynamics").add_argument("--rho0", metavar="SEED", help=f"{text} {note}")


def seed_from(args: Namespace, *, required: bool = True) -> Any:
    """The value for `rho0=`, or None if none is given or required."""
    if args.rho0 is None and required:
        raise InputError("Give the seed: --rho0 0.01 starts with 1% of the nodes in state I.")
    return None if args.rho0 is None else values.seed(args.rho0)


def add_nodes(parser: ArgumentParser) -> None:
    """Add --nodes."""
    group(parser, "dynamics").add_argument(
        "--nodes",
        action="append",
        metavar="LABELS",
        help="the seed nodes, as in ann,bob, or those of a state, as in R=ann,bob; repeat for "
        "each state. --rho0 may seed the others",
    )


def nodes_from(args: Namespace, process: Any) -> dict[str, Any]:
    """The keyword argument `initial`, if --nodes was given."""
    return {} if args.nodes is None else {"initial": values.nodes(args.nodes, process.states)}


def add_start(parser: ArgumentParser, note: str = "") -> None:
    """Add --rho0 with its `note`, --nodes and --initial."""
    add_seed(parser, note)
    add_nodes(parser)
    group(parser, "dynamics").add_argument(
        "--initial", metavar="FILE", help="in place of --rho0: go on from a result of --save"
    )


def start_from(args: Namespace, process: Any) -> dict[str, Any]:
    """The keyword arguments `rho0` and `initial`, from --rho0, --nodes and any --initial."""
    if getattr(args, "initial", None) is None:
        return {"rho0": seed_from(args, required=args.nodes is None)} | nodes_from(args, process)
    if args.rho0 is not None or args.nodes is not None:
        raise InputError("--initial goes on from a saved state, so leave out --rho0 and --nodes.")
    from bsdsym.results import load

    state = getattr(load(args.initial), "state", None)
    if isinstance(state, str | None):  # a threshold only names its state
        raise InputError(
            f"{args.initial} holds no state to go on from. Make one with solve --save or "
            "simulate --save."
        )
    return {"initial": state}


def bracket_from(args: Namespace) -> list[float]:
    """The numbers of --bracket, which spaces, commas or colons separate."""
    return values.numbers(" ".join(args.bracket).replace(":", " "), "Each end of --bracket")


def add_times(parser: ArgumentParser) -> None:
    """Add --t."""
    group(parser, "dynamics").add_argument(
        "--t", nargs="+", metavar="TIME", help="the end time, or the times wanted, as in 1,5,10"
    )


def times_from(args: Namespace) -> float | list[float]:
    """The value for `t=`. One time with a comma after it is a list."""
    if args.t is None:
        raise InputError("Give the times: --t 10 for an end time, or --t 1,5,10.")
    text = " ".join(args.t)
    times = values.numbers(text, "Each time in --t")
    return times if len(times) > 1 or "," in text else times[0]


def add_theory(parser: ArgumentParser, default: str | None = "ame") -> None:
    """Add --theory."""
    group(parser, "dynamics").add_argument(
        "--theory",
        type=str.lower,
        choices=tuple(THEORIES),
        default=default,
        help=", ".join(theory.summary for theory in THEORIES.values()).replace("%", "%%")
        + (f" (default: {default})" if default else ""),
    )


def add_update(parser: ArgumentParser) -> None:
    """Add --update."""
    group(parser, "dynamics").add_argument(
        "--update",
        choices=("asynchronous", "synchronous"),
        help="synchronous makes time a number of steps, and the rates probabilities",
    )


def add_solver(parser: ArgumentParser, *, integrator: bool = False, short: bool = False) -> None:
    """Add --backend, --rtol, unless `short` --atol and --compress, and if asked --integrator."""
    add = group(parser, "solver").add_argument
    if integrator:
        add("--integrator", metavar="NAME", help="auto (default), BDF, Radau, LSODA, RK45, DOP853")
    add("--backend", choices=BACKENDS, help="the kind of kernel (default: auto)")
    add("--rtol", type=float, metavar="TOL", help="relative tolerance")
    if not short:
        add("--atol", type=float, metavar="TOL", help="absolute tolerance")
        add("--compress", type=float, metavar="TOL", help="merge high degrees, within this error")


def add_progress(parser: ArgumentParser) -> None:
    """Add --progress and --no-progress."""
    group(parser, "output").add_argument(
        "--progress", action=BooleanOptionalAction, help="show a bar (default: on a terminal)"
    )


def settings_from(args: Namespace) -> dict[str, Any]:
    """Keyword arguments for the theory, update, solver and progress flags that have a value."""
    return {name: value for name in _SETTINGS if (value := getattr(args, name, None)) is not None}


def _named_process(name: str) -> Any:
    from bsdsym import processes
    from bsdsym.process import read_process

    if os.path.isfile(name) or name.lower().endswith(".toml") or os.sep in name:
        return read_process(name)
    return processes.named(name)


def _transitions(rates: list[str], durations: list[str]) -> dict[tuple[str, str], Any]:
    found: dict[tuple[str, str], Any] = {}
    flags = ("--rate", rates, "S:I=beta*m_I", str), ("--duration", durations, "I:R=5", values.wait)
    for flag, texts, example, read in flags:
        for states, text in values.assignments(texts, flag, example).items():
            source, _, target = (part.strip() for part in states.replace("->", ":").partition(":"))
            if not (source and target) or (source, target) in found:
                raise InputError(f"{flag} {states}: name each transition once, as in {example}.")
            found[source, target] = read(text)
    return found
