"""Find the subcommand that a command line names, and parse the rest with its arguments."""

import argparse
import difflib
import re
import textwrap
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from bsdsym import __version__
from bsdsym.errors import InputError

_DESCRIPTION = "Stochastic dynamics on networks: from two symbolic rates to compiled equations."
_EXAMPLES = (
    "bsdsym solve",
    "bsdsym solve --process sis -p lam=1 -p mu=1.4 --degrees regular:3 --rho0 0.01 --t 10",
    "bsdsym threshold --process majority_vote --degrees poisson:4 --vary Q --theory pa --json",
    "bsdsym solve --help",
)
# Each is a module of this package. The help lists them in this order.
_COMMANDS = (
    *("solve", "derive", "threshold", "steady", "diagram", "phases", "simulate", "stationary"),
    *("compare", "sweep", "fit", "influence", "network", "processes", "cache"),
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def parse(argv: list[str]) -> tuple[ModuleType, argparse.Namespace]:
    """The subcommand's module and its arguments. Only that module is imported."""
    name = argv[0] if argv else ""
    if name == "--version":
        print(f"bsdsym {__version__}")
        raise SystemExit(0)
    if name in ("-h", "--help", "help"):
        if argv[1:] and argv[1] in _COMMANDS:
            return parse([argv[1], "--help"])
        print(_overview())
        raise SystemExit(0)
    if name not in _COMMANDS:
        raise InputError(_no_such_command(name))
    command = import_module(f"bsdsym.cli.{name}")
    parser = _Parser(
        prog=f"bsdsym {name}",
        description=textwrap.fill(command.HELP[:1].upper() + command.HELP[1:].rstrip(".") + "."),
        epilog=_examples(getattr(command, "EXAMPLES", ())),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    parser.usage = _short_usage(parser)
    return command, parser.parse_args(_with_signed_values(parser, argv[1:]))


def _with_signed_values(parser: argparse.ArgumentParser, words: list[str]) -> list[str]:
    """Keep argparse from taking a value such as -m+k or -1e-3 for a flag."""
    counts = {flag: action.nargs for action in parser._actions for flag in action.option_strings}
    kept: list[str] = []
    flag = ""
    for word in words:
        if word in counts or word.startswith("--"):
            flag = word
        elif word.startswith("-") and flag in counts:
            if counts[flag] is None and kept[-1] == flag:
                word = f"{kept.pop()}={word}"
            elif counts[flag] == "+" and re.match(r"-[\d.]", word):
                word = f" {word}"
        kept.append(word)
    return kept


def group(parser: argparse.ArgumentParser, title: str) -> argparse._ArgumentGroup:
    """The section of the help with this title, which is added if need be."""
    existing = (section for section in parser._action_groups if section.title == title)
    return next(existing, None) or parser.add_argument_group(title)


def commands() -> dict[str, ModuleType]:
    """Every subcommand, by name."""
    return {name: import_module(f"bsdsym.cli.{name}") for name in _COMMANDS}


def _short_usage(parser: argparse.ArgumentParser) -> str:
    """The positional arguments only: the help lists the many flags below it."""
    words = ["%(prog)s"]
    for action in parser._actions:
        if not action.option_strings:
            name = "|".join(action.choices) if action.choices else action.metavar or action.dest
            words.append(f"[{name}]" if action.nargs == "?" else str(name))
    return " ".join([*words, "[options]"])


def _overview() -> str:
    lines = [
        textwrap.fill(
            module.HELP[:1].lower() + module.HELP[1:].rstrip("."),
            width=100,
            initial_indent=f"  {name:<11}",
            subsequent_indent=" " * 13,
        )
        for name, module in commands().items()
    ]
    usage = "usage: bsdsym COMMAND [options]\n       bsdsym --version"
    return "\n\n".join(
        [usage, _DESCRIPTION, "commands:\n" + "\n".join(lines), _examples(_EXAMPLES)]
    )


def _examples(lines: tuple[str, ...]) -> str:
    return "examples:\n" + textwrap.indent("\n".join(lines), "  ") if lines else ""


def _no_such_command(name: str) -> str:
    if not name or name.startswith("-"):
        return f"Start with a command: {', '.join(_COMMANDS)}. See 'bsdsym --help'."
    close = difflib.get_close_matches(name, _COMMANDS, n=1)
    advice = f"Did you mean '{close[0]}'?" if close else f"Choose from {', '.join(_COMMANDS)}."
    return f"There is no command {name!r}. {advice}"
