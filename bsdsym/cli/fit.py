"""`bsdsym fit`."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable
from typing import Any

from bsdsym.cli import options, output, values
from bsdsym.cli.parser import group
from bsdsym.errors import InputError, RowError

HELP = "fit parameters and the seed to observed fractions or case counts, with their errors"
EXAMPLES = (
    "bsdsym fit observed.csv --process sis --degrees poisson:5 --guess lam=1 --guess mu=1 \\",
    "    --rho0 0.01",
    "bsdsym fit observed.csv --process sis -p mu=1 --graph contacts.csv \\",
    "    --guess lam=0.5 --bounds lam=0:2 --guess rho0=0.01 --plot fit.png",
    "bsdsym fit cases.csv --process sir -p gamma=0.25 --degrees poisson:8 --counts S:I=cases \\",
    "    --population 50000 --guess beta=0.1 --guess rho0_I=1e-4 --derived R0",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    _add_data(parser)
    _add_counts(parser)
    add = group(parser, "fit").add_argument
    add(
        "--guess",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a quantity to fit, with its starting value; repeat for each. The seed is rho0, "
        "or rho0_X for the state X of a process with named states. The fraction that is "
        "reported is reporting, or reporting_KEY for one series",
    )
    add(
        "--bounds",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="limits of a fitted quantity; either may be left empty",
    )
    add(
        "--derived",
        action="append",
        default=[],
        metavar="R0|NAME=FORMULA",
        help="a further quantity to give with its interval, as in days=1/gamma; repeat for each",
    )
    add("--profile", action="store_true", help="take the intervals from the profile likelihood")
    add("--predict", metavar="FILE", help="write the curve and its 95%% bands here, as CSV")
    add("--until", metavar="TIME", help="continue that curve and the plot up to this time or date")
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
        help="a table of times or dates, and of counts or fractions. Fractions are in the column "
        "rho, or rho_X for each observed state X, and may have sigma. Without a header, the order "
        "is t, rho, sigma",
    )
    add("--data", metavar="FILE", help="another way to name that table")
    add("--t-column", metavar="NAME|N", help="the column of times, by name or counting from 1")
    add(
        "--rho-column",
        action="append",
        default=[],
        metavar="[KEY=]NAME|N",
        help="the column of active fractions, or that of a state, as in R=immune; repeat for each",
    )
    add("--percent", action="store_true", help="the fractions are percentages, though unmarked")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read dates such as 01/02/2020")
    add(
        "--start",
        metavar="TIME",
        help="the date or time of the seed (default: 0, or for dates where the first row begins)",
    )
    add(
        "--sigma",
        metavar="NUMBER|NAME",
        help="the observations' standard deviation, its column's name, or 'none' to estimate it",
    )
    add("--data-header", action=BooleanOptionalAction, help="whether a row names the columns")
    add("--data-delimiter", metavar="CHAR", help="the character between cells, 'tab' or 'space'")
    add("--data-decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--data-encoding", metavar="NAME", help="the text encoding")
    add("--data-member", metavar="NAME", help="the sheet of a workbook, or the file of an archive")
    add("--data-skip-rows", type=int, metavar="COUNT", help="how many lines at the top to ignore")


def _add_counts(parser: ArgumentParser) -> None:
    add = group(parser, "counts").add_argument
    add(
        "--counts",
        action="append",
        default=[],
        metavar="KEY[=COLUMN]",
        help="what a column counts: a transition (S:I), state (I) or sum (I+R); repeat for each",
    )
    add("--population", metavar="N", help="the number of nodes among which they were counted")
    add(
        "--noise",
        choices=("poisson", "negative_binomial", "gaussian"),
        help="how counts scatter (default: poisson)",
    )
    add("--dispersion", metavar="K", help="that of the negative binomial (default: fitted)")
    add(
        "--reporting",
        action="append",
        default=[],
        metavar="[KEY=]FRACTION",
        help="the fraction that is reported, of all series or of one (default: 1)",
    )
    add("--cumulative", action=BooleanOptionalAction, help="whether transitions are running totals")
    add(
        "--period",
        metavar="TIME|rows",
        help="the time that a count of transitions covers, or 'rows' for all since the row before "
        "(default: the usual distance of the rows)",
    )


def run(args: Namespace) -> None:
    """Fit, and write the values found."""
    if (args.file is None) == (args.data is None):
        raise InputError("Name one file of observations, as in: bsdsym fit observed.csv ...")
    if not args.guess:
        raise InputError("Say what to fit, with a starting value: --guess lam=1.")
    if args.until and not (args.predict or args.plot):
        raise InputError("--until continues the curve in --predict or --plot. Add one of them.")
    process, network, params = options.problem_from(args)
    from bsdsym.cli.observations import read_observations
    from bsdsym.fitting import fit

    texts = values.assignments(args.guess, "--guess", "lam=1")
    guess = {name: values.number(text, f"--guess {name}") for name, text in texts.items()}
    texts = values.assignments(args.bounds, "--bounds", "lam=0:2")
    bounds = {name: _pair(name, text) for name, text in texts.items()}
    seeded = any(name.partition("_")[0] == "rho0" for name in guess)
    rho0 = options.seed_from(args, required=not seeded and args.nodes is None)
    table, settings = read_observations(args, process), options.settings_from(args)
    until = None if args.until is None else table.time(args.until, "--until")
    known = {
        *process.defaults,
        *params,
        *guess,
        *["dispersion"] * (args.noise == "negative_binomial"),
    }
    try:
        result = fit(
            process,
            network,
            params,
            **table.arguments,
            guess=_nested(guess, process),
            bounds=_nested(bounds, process),
            rho0=rho0,
            **options.nodes_from(args, process),
            noise=args.noise,
            dispersion=args.dispersion and values.number(args.dispersion, "--dispersion"),
            reporting=_reporting(args.reporting),
            derived=dict(
                _derived(text, process, network, known, settings) for text in args.derived
            ),
            profile=args.profile,
            max_evaluations=args.max_evaluations,
            **settings,
        )
    except RowError as error:
        raise table.located(error) from None
    ahead = result.predict(until) if args.predict or args.until else None
    if ahead is not None and args.predict:
        ahead.to_csv(args.predict)
    output.write(result, args, drawn=ahead if args.until else None)
    if result.counts is not None and not args.json:
        output.note(f"log-likelihood {result.log_likelihood:.2f}, AIC {result.aic:.2f}")


def _pair(name: str, text: str) -> tuple[float | None, ...]:
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2:
        raise InputError(f"Cannot read --bounds {name}={text}. Write it like {name}=0:2.")
    return tuple(values.number(end, f"A bound of {name}") if end else None for end in ends)


def _nested(flat: dict[str, Any], process: Any) -> dict[str, Any]:
    """Gather the entries rho0_X in one dict, and reporting_KEY in another."""
    from bsdsym.cli.observations import series_key

    nested: dict[str, Any] = {}
    for name, value in flat.items():
        head, _, key = name.partition("_")
        gathered = key and head in ("rho0", "reporting") and head not in flat
        if gathered and name not in process.parameters:
            nested.setdefault(head, {})[series_key(key)] = value
        else:
            nested[name] = value
    return nested


def _reporting(texts: list[str]) -> Any:
    from bsdsym.cli.observations import series_key

    if len(texts) == 1 and "=" not in texts[0]:
        return values.number(texts[0], "--reporting")
    named = values.assignments(texts, "--reporting", "S:I=0.5")
    return {series_key(key): values.number(text, "--reporting") for key, text in named.items()}


def _derived(
    text: str, process: Any, network: Any, known: set[str], settings: dict[str, Any]
) -> tuple[str, Callable[[Any], float]]:
    """The name and the function of a --derived."""
    import bsdsym
    from bsdsym.process.parser import parse

    if text.strip() in ("R0", "R_0", "R₀"):
        theory = {name: settings[name] for name in ("theory", "update") if name in settings}
        return "R0", lambda p: bsdsym.reproduction_number(process, network, p, **theory)
    ((name, formula),) = values.assignments([text], "--derived", "days=1/gamma").items()
    try:
        expression = parse(formula)
    except InputError as error:
        raise InputError(f"Cannot read --derived {text}: {error}") from None
    for unknown in {symbol.name for symbol in expression.free_symbols} - known:
        raise InputError(f"--derived {text}: {unknown!r} is none of {', '.join(sorted(known))}.")

    def value(p: Any, name: str) -> Any:
        head, _, key = name.partition("_")
        return p[head][key] if name not in p and head in ("rho0", "reporting") and key else p[name]

    return name, lambda p: expression.subs({x: value(p, x.name) for x in expression.free_symbols})
