"""`bsdsym fit`."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import TYPE_CHECKING, Any

from bsdsym.cli import options, output, values
from bsdsym.cli.parser import group
from bsdsym.errors import InputError

if TYPE_CHECKING:
    from bsdsym.network.io.tables import TextTable

HELP = "fit parameters and the seed to an observed rho(t), and print them with standard errors"
EXAMPLES = (
    "bsdsym fit observed.csv --process sis --degrees poisson:5 --guess lam=1 --guess mu=1 \\",
    "    --rho0 0.01",
    "bsdsym fit observed.csv --process sis -p mu=1 --graph contacts.csv \\",
    "    --guess lam=0.5 --bounds lam=0:2 --guess rho0=0.01 --plot fit.png",
)

_TIME = ("t", "time", "times", "day", "days", "step")
_RHO = ("rho", "ρ", "rho_I", "I", "fraction", "prevalence")
_SIGMA = ("sigma", "σ", "sem", "stderr", "sd", "std", "error")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    _add_data(parser)
    add = group(parser, "fit").add_argument
    add(
        "--guess",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a quantity to fit, with its starting value; repeat for each. The seed is rho0, "
        "or rho0_X for the state X of a process with named states",
    )
    add(
        "--bounds",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="limits of a fitted quantity; either may be left empty",
    )
    add("--max-evaluations", type=int, default=500, metavar="COUNT", help="(default: 500)")
    options.add_problem(parser)
    options.add_seed(parser, "(unless it is fitted)")
    options.add_nodes(parser)
    options.add_theory(parser)
    options.add_update(parser)
    options.add_solver(parser)
    output.add_output(parser)
    options.add_progress(parser)


def _add_data(parser: ArgumentParser) -> None:
    add = group(parser, "observations").add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a table with the columns t and rho, or rho_X for each observed state X, and "
        "optionally sigma. Without a header, they are taken in that order",
    )
    add("--data", metavar="FILE", help="another way to name that table")
    add("--t-column", metavar="NAME|N", help="the column of times, by name or counting from 1")
    add("--rho-column", metavar="NAME|N", help="the column of active fractions")
    add(
        "--sigma",
        metavar="NUMBER|NAME",
        help="the observations' standard deviation, its column's name, or 'none' to estimate it",
    )
    add("--data-header", action=BooleanOptionalAction, help="whether a row names the columns")
    add("--data-delimiter", metavar="CHAR", help="the character between cells, 'tab' or 'space'")
    add("--data-decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--data-encoding", metavar="NAME", help="the text encoding")


def run(args: Namespace) -> None:
    """Fit, and write the values found."""
    if (args.file is None) == (args.data is None):
        raise InputError("Name one file of observations, as in: bsdsym fit observed.csv ...")
    if not args.guess:
        raise InputError("Say what to fit, with a starting value: --guess lam=1.")
    process, network, params = options.problem_from(args)
    from bsdsym.fitting import fit

    texts = values.assignments(args.guess, "--guess", "lam=1")
    guess = {name: values.number(text, f"--guess {name}") for name, text in texts.items()}
    texts = values.assignments(args.bounds, "--bounds", "lam=0:2")
    bounds = {name: _pair(name, text) for name, text in texts.items()}
    seeded = any(name.partition("_")[0] == "rho0" for name in guess)
    result = fit(
        process,
        network,
        params,
        **_observations(args, process),
        guess=_by_state(guess, process),
        bounds=_by_state(bounds, process),
        rho0=options.seed_from(args, required=not seeded and args.nodes is None),
        **options.nodes_from(args, process),
        max_evaluations=args.max_evaluations,
        **options.settings_from(args),
    )
    output.write(result, args)


def _pair(name: str, text: str) -> tuple[float | None, ...]:
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2:
        raise InputError(f"Cannot read --bounds {name}={text}. Write it like {name}=0:2.")
    return tuple(values.number(end, f"A bound of {name}") if end else None for end in ends)


def _by_state(flat: dict[str, Any], process: Any) -> dict[str, Any]:
    """Gather the entries rho0_X in one dict."""
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        if name.startswith("rho0_") and name not in process.parameters and "rho0" not in flat:
            nested.setdefault("rho0", {})[name.removeprefix("rho0_")] = value
        else:
            nested[name] = value
    return nested


def _observations(args: Namespace, process: Any) -> dict[str, Any]:
    """The arguments t, rho and sigma."""
    from bsdsym.network.io.tables import read_table
    from bsdsym.process import Process

    table = read_table(
        args.data if args.file is None else args.file,
        header=args.data_header,
        delimiter=args.data_delimiter,
        decimal=args.data_decimal,
        encoding=args.data_encoding,
        expect=(*_TIME, "rho"),
    )
    t = table.numbers(_column(table, args.t_column, _TIME, 0, "--t-column"))
    if isinstance(process, Process):
        rho = table.numbers(_column(table, args.rho_column, _RHO, 1, "--rho-column"), gaps=True)
        return {"t": t, "rho": rho, "sigma": _sigma(table, args.sigma, "")}
    found = {state: table.find(f"rho_{state}", state) for state in process.states}
    series = {state: table.numbers(at, gaps=True) for state, at in found.items() if at is not None}
    if not series:
        names = ", ".join(f"rho_{state}" for state in process.states)
        raise InputError(f"{table.name} needs a header that names at least one of {names}.")
    sigma = {state: _sigma(table, args.sigma, f"_{state}") for state in series}
    known = {state: spread for state, spread in sigma.items() if spread is not None}
    return {"t": t, "rho": series, "sigma": known or None}


def _column(
    table: "TextTable", chosen: str | None, names: tuple[str, ...], at: int, flag: str
) -> int:
    """A column by the user's choice, by a usual name, or by position where that is safe."""
    if chosen is not None:
        return table.position(chosen, *([int(chosen) - 1] if chosen.isdecimal() else []))
    if (found := table.find(*names)) is not None:
        return found
    other = table.find(*(_RHO if at == 0 else _TIME))
    if table.width == 2:
        return at if other is None else 1 - other
    if table.names is None and table.width == 3:
        return at
    raise InputError(
        f"Cannot tell which of the {table.width} columns of {table.name} holds {names[0]}. "
        f"Call it {names[0]} in a header, or choose it with {flag}."
    )


def _sigma(table: "TextTable", chosen: str | None, suffix: str) -> Any:
    if chosen is None:
        found = table.find(*(name + suffix for name in _SIGMA), *_SIGMA)
        found = 2 if table.names is None and table.width == 3 else found
        if found is not None:
            name = repr(table.names[found]) if table.names else found + 1
            output.note(f"taking sigma from column {name}; to estimate it, add --sigma none")
        return None if found is None else table.numbers(found, gaps=True)
    if chosen.lower() == "none":
        return None
    if table.find(chosen) is not None:
        return table.numbers(chosen, gaps=True)
    return values.number(chosen, "--sigma, if it is not a column's name,")
