"""`bsdsym processes`."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import output

HELP = "list the catalogue of processes, with their rates and parameters"
EXAMPLES = ("bsdsym processes", "bsdsym processes --json")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("--json", action="store_true", help="write one JSON object")
    parser.add_argument("--out", metavar="FILE", help="write here, not to standard output")


def run(args: Namespace) -> None:
    """Write the catalogue."""
    from bsdsym.processes import catalogue

    entries = {entry.name: _describe(entry.process, entry.summary) for entry in catalogue()}
    if args.json:
        output.write_text(json.dumps(entries), args)
    else:
        output.write_text("\n\n".join(_paragraph(*item) for item in entries.items()), args)


def _describe(process: Any, summary: str) -> dict[str, Any]:
    states, pairs = process.states, process.transitions
    names = ["F", "R"] if hasattr(process, "F") else [f"{states[a]}:{states[b]}" for a, b in pairs]
    return {
        "summary": summary,
        "rates": dict(zip(names, map(str, process.rates), strict=True)),
        "parameters": list(process.parameters),
        "defaults": dict(process.defaults),
    }


def _paragraph(name: str, entry: dict[str, Any]) -> str:
    defaults = entry["defaults"]
    parameters = [f"{p}={defaults[p]:g}" if p in defaults else p for p in entry["parameters"]]
    rates = [f"    {label} = {rate}" for label, rate in entry["rates"].items()]
    return "\n".join([f"{name}({', '.join(parameters)}): {entry['summary']}", *rates])
