"""`bsdsym threshold`."""

import json
import os
from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import options, output, values
from bsdsym.cli.parser import group
from bsdsym.errors import InputError

HELP = "find the critical value of a parameter, as a number or a formula"
EXAMPLES = (
    "bsdsym threshold --process majority_vote --degrees poisson:4 --vary Q --theory pa --json",
    "bsdsym threshold --process watts -p theta=0.18 --degrees poisson:z --vary z \\",
    "    --bracket 0.5,8 --all",
    'bsdsym threshold --F "lam*m^2" --R 1 -p lam=0.15 --degrees regular:6 --vary rho0',
    "bsdsym threshold --process sis --degrees regular:z --vary lam --theory pa --formula",
    "bsdsym threshold --process sir -p beta=1 -p gamma=2 --degrees poisson:5 --reproduction-number",
)

_NUMERICAL = ("all", "bracket", "rho0", "backend", "rtol", "atol", "compress", "plot", "progress")
_OF_A_THRESHOLD = ("vary", "all", "bracket", "rho0", "plot", "save")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_problem(parser)
    add = group(parser, "threshold").add_argument
    add("--vary", metavar="NAME", help="a parameter, or rho0 for the smallest seed that takes off")
    add("--bracket", nargs="+", metavar="END", help="the range to search, as in 0.1,2 or -1 1")
    add(
        "--state",
        default="auto",
        help="all_S, all_I, disordered, fractions such as S=0.5,V=0.5, or a file of steady --save "
        "(default: from the rates)",
    )
    add("--all", action="store_true", help="list every threshold in the bracket")
    add(
        "--formula",
        action="store_true",
        help="derive a closed form, in mean field unless --theory is given; "
        "without a network, for any degree distribution",
    )
    add(
        "--any-degrees",
        action="store_true",
        help="with --formula, keep only the network's layers, groups, directions and weights",
    )
    add("--latex", action="store_true", help="with --formula, write LaTeX for math mode")
    add(
        "--reproduction-number",
        action="store_true",
        help="give R0, or with --state the effective number, at these parameters; "
        "with --formula, add its formula",
    )
    options.add_seed(parser, "(default: a vanishing seed)")
    options.add_theory(parser, default=None)
    options.add_solver(parser)
    output.add_output(parser)
    options.add_progress(parser)


def run(args: Namespace) -> None:
    """Find the threshold, and write it."""
    if (args.any_degrees or args.latex) and not args.formula:
        flag = "--latex" if args.latex else "--any-degrees"
        raise InputError(f"{flag} is for closed forms. Add --formula, or leave it out.")
    if args.reproduction_number and not args.formula:
        _run_reproduction_number(args)
        return
    if args.vary is None:
        raise InputError("Say what varies: --vary lam for a parameter, or --vary rho0.")
    if args.formula:
        _run_formula(args)
        return
    seed = options.seed_from(args, required=False)
    settings = options.settings_from(args) | ({} if seed is None else {"rho0": seed})
    bracket = args.bracket and options.bracket_from(args)
    problem = options.problem_from(args)
    from bsdsym.analysis.threshold import Threshold, threshold, thresholds
    from bsdsym.analysis.threshold.result import COLUMNS

    find = thresholds if args.all else threshold
    found = find(*problem, vary=args.vary, bracket=bracket, state=_state(args.state), **settings)
    listed = [found] if isinstance(found, Threshold) else found
    if not listed:
        output.note("no threshold was found. Without --all, the reason is given.")
    for each in listed:
        if each.continuous is False:
            output.note(repr(each))
    output.write(found, args, text=None if listed else ",".join(COLUMNS))


def _state(text: str) -> Any:
    """A name, fractions, or a saved result."""
    if not os.path.isfile(text):
        return values.seed(text) if "=" in text else text
    from bsdsym.results import load

    found = load(text)
    if isinstance(found, list) and len(found := [x for x in found if getattr(x, "stable", 0)]) != 1:
        raise InputError(
            f"{text} holds {len(found)} stable states. Save one, with bsdsym steady --rho0 ..."
        )
    return found[0] if isinstance(found, list) else found


def _refuse(args: Namespace, flags: tuple[str, ...], use: str, mode: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None and getattr(args, flag) is not False:
            raise InputError(f"--{flag} is for {use}. Leave out it or --{mode}.")


def _run_reproduction_number(args: Namespace) -> None:
    _refuse(args, _OF_A_THRESHOLD, "thresholds", "reproduction-number")
    settings, problem = options.settings_from(args), options.problem_from(args)
    from bsdsym.analysis.threshold import reproduction_number

    number = reproduction_number(*problem, state=_state(args.state), **settings)
    row = {"reproduction_number": number, "theory": settings.get("theory", "ame")}
    table = f"{','.join(row)}\n{','.join(map(str, row.values()))}"
    output.write_text(json.dumps(row) if args.json else table, args)


def _run_formula(args: Namespace) -> None:
    _refuse(args, _NUMERICAL, "numerical thresholds", "formula")
    process, params = options.process_from(args), options.params_from(args)
    network = options.network_from(args, required=False, symbolic=True)
    from sympy import Eq, Symbol

    from bsdsym.analysis.closed_form import threshold_formula
    from bsdsym.analysis.closed_form.display import Display
    from bsdsym.theory.printing.page import PAGE_WIDTH

    settings = options.settings_from(args)
    settings.pop("progress", None)
    settings |= {"vary": args.vary, "state": args.state, "any_degrees": args.any_degrees}
    formula = threshold_formula(process, network, params, **settings)
    text = formula.latex() if args.latex else repr(formula)
    if args.reproduction_number:
        number = formula.reproduction_number
        if not args.latex:
            text += "\n  R0 has no closed form." if number is None else f"\n  R0 = {number}"
        elif number is None:
            output.note("R0 has no closed form.")
        else:
            text += "\n" + Display([Eq(Symbol("R0"), number, evaluate=False)], ()).latex(PAGE_WIDTH)
    output.write(formula, args, text=text)
