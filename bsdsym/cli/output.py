"""Where a subcommand's data and messages go."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bsdsym.cli.parser import group
from bsdsym.cli.reading import SOURCES
from bsdsym.cli.values import numbers
from bsdsym.errors import InputError

if TYPE_CHECKING:
    from bsdsym.results import Result

PLACES = ("degree", "type", "node", "block")
"""The further tables of any result that holds fractions."""

_OUTPUTS = ("out", "save", "plot", "predict")
_INPUTS = (*SOURCES, "attributes", "process", "data", "file", "initial", "state", "store")


def add_output(
    parser: ArgumentParser,
    *,
    plot: bool = True,
    save: bool = True,
    per: tuple[str, ...] = (),
    runs: bool = False,
) -> None:
    """Add --out and --json, --plot and --save unless they are turned off, and any --per.

    With `runs`, the plot can show those of a simulation.
    """
    add = group(parser, "output").add_argument
    add("--out", metavar="FILE", help="write the data here, not to standard output")
    add("--json", action="store_true", help="write one JSON object, not CSV")
    if per:
        add("--per", choices=per, help="write a further table, with a row for each of these")
    if plot:
        add("--plot", metavar="FILE", help="draw the result to a .png, .pdf or .svg file")
        add("--plot-quantity", metavar="NAMES", help="what to draw, as in I or I+R,S or 'S->I'")
    if runs:
        add("--plot-quantiles", metavar="LEVELS", help="shade between these, as in 0.05,0.95")
        add("--plot-runs", type=int, metavar="COUNT", help="draw this many single runs")
    if save:
        add("--save", metavar="FILE", help="keep the whole result in a file, for bsdsym.load")


def check(args: Namespace) -> None:
    """Refuse output files that could not be written, before any work is done."""
    if per := getattr(args, "per", None):
        _check_per(per, args)
    if _plot_options(args) and not args.plot:
        raise InputError("Name the file to draw to, as in --plot figure.png.")
    outputs = {flag: path for flag in _OUTPUTS if (path := _path(args, flag)) is not None}
    if not outputs:
        return
    from bsdsym.results.files import require_writable

    inputs = {flag: path for flag in _INPUTS if (path := _path(args, flag))}
    taken = {_resolved(path): flag for flag, path in inputs.items() if os.path.isfile(path)}
    for flag, path in outputs.items():
        require_writable(path)
        other = taken.setdefault(_resolved(path), flag)
        if other != flag and path != os.devnull:
            raise InputError(f"--{flag} would overwrite {path}, the file of '{other}'. Rename it.")
    if "plot" in outputs:
        _image_format(outputs["plot"])


def _check_per(per: str, args: Namespace) -> None:
    from bsdsym.results.places import lacking

    if args.json:
        held = f"holds rho_{per}" if per in ("node", "block") else "is the same"
        raise InputError(f"--per shapes the CSV. --json {held} without it.")
    simulated = hasattr(args, "runs") and args.structure is None and (args.graph or args.groups)
    in_toml = args.network or (args.degrees or "").lower().endswith(".toml")
    possible = {"node": simulated, "block": in_toml}
    if per in possible and args.structure != f"{per}s" and not possible[per]:
        raise lacking(per)


def _plot_options(args: Namespace) -> dict[str, Any]:
    """The keyword arguments of `plot` whose flags were given."""
    given = {x: getattr(args, f"plot_{x}", None) for x in ("quantity", "quantiles", "runs")}
    if given["quantity"] is not None:
        given["quantity"] = [name.strip() for name in given["quantity"].split(",")]
    if given["quantiles"] is not None:
        given["quantiles"] = numbers(given["quantiles"], "Each of --plot-quantiles")
    return {name: value for name, value in given.items() if value is not None}


def write(
    result: "Result", args: Namespace, *, text: str | None = None, drawn: "Result | None" = None
) -> None:
    """Write a result wherever the flags say: as JSON, or else as `text`, or else as CSV.

    The data are written even if the plot or the saved file then fails. The plot shows `drawn`, if
    that is given.
    """
    try:
        if path := _path(args, "save"):
            result.save(path)
        if path := _path(args, "plot"):
            _plot(result if drawn is None else drawn, path, _plot_options(args))
    finally:
        if getattr(args, "json", False):
            write_text(result.to_json(), args)
        elif (per := getattr(args, "per", None)) and (path := _path(args, "out")):
            result.to_csv(path, per=per)
        elif per:
            sys.stdout.writelines(result._csv(per))
        else:
            write_text((result.to_csv() or "") if text is None else text, args)


def write_text(text: str, args: Namespace) -> None:
    """Write text, ending in a newline, to --out or to standard output."""
    text = text if text.endswith("\n") else text + "\n"
    if path := _path(args, "out"):
        from bsdsym.results.files import atomic_write

        with atomic_write(path) as file:
            file.write(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.write(text)


def note(message: str) -> None:
    """Tell the user something, on standard error."""
    print(f"bsdsym: {message}", file=sys.stderr)


def _plot(result: "Result", path: str, options: dict[str, Any]) -> None:
    from matplotlib.figure import Figure

    from bsdsym.results.files import atomic_write

    figure = Figure(layout="constrained")
    result.plot(figure.add_subplot(), **options)
    with atomic_write(path) as file:
        figure.savefig(file, format=_image_format(path), dpi=150)


def _image_format(path: str) -> str:
    from matplotlib.backend_bases import FigureCanvasBase

    suffix = Path(path).suffix[1:].lower()
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot tell the image format of {path}. End it in .png, .pdf or .svg.")
    return suffix


def _path(args: Namespace, flag: str) -> str | None:
    value = getattr(args, flag, None)
    if not isinstance(value, str | os.PathLike) or (flag == "out" and value == "-"):
        return None
    return os.fspath(value)


def _resolved(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))
