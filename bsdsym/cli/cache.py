"""`bsdsym cache`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bsdsym.cli import output
from bsdsym.codegen.compiler import BuildError, cache, is_prebuilt
from bsdsym.codegen.compiler.folders import extension_sources
from bsdsym.codegen.compiler.toolchain import Toolchain
from bsdsym.codegen.compiler.trust import require_private
from bsdsym.errors import InputError
from bsdsym.limits import format_bytes
from bsdsym.wording import counted

HELP = "show or clear the cache of compiled kernels"
EXAMPLES = ("bsdsym cache", "bsdsym cache --clear", "BSDSYM_CACHE=~/kernels bsdsym cache")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("action", nargs="?", choices=("show", "clear"), help="(default: show)")
    parser.add_argument("--clear", action="store_true", help="delete the kernels, and nothing else")
    parser.add_argument("--json", action="store_true", help="write one JSON object")


def run(args: Namespace) -> None:
    """Clear the cache if asked, then describe it."""
    first, *spare = cache.cache_folders()
    folders = [first, *(folder for folder in spare if folder != first and cache.kernels(folder))]
    if args.clear or args.action == "clear":
        for folder in folders:
            _clear(folder)
    report = {
        "folders": [_describe(folder) for folder in folders],
        "compiler": _compiler(),
        "prebuilt": {name: is_prebuilt(name) for name in extension_sources()},
    }
    output.write_text(json.dumps(report) if args.json else _text(report), args)


def _clear(folder: Path) -> None:
    try:
        output.note(f"removed {counted(cache.clear(folder), 'kernel')} from {folder}")
    except OSError as error:
        raise InputError(f"Cannot clear {folder}: {error.strerror}.") from error


def _describe(folder: Path) -> dict[str, Any]:
    kernels, fault = cache.kernels(folder), None
    try:
        require_private(folder.resolve())
    except FileNotFoundError:
        pass
    except OSError as error:
        fault = error.strerror or str(error)
    return {
        "path": str(folder),
        "kernels": [path.name.partition(".")[0] for path in kernels],
        "bytes": sum(path.lstat().st_size for path in kernels),
        "fault": fault,
    }


def _compiler() -> str:
    toolchain = Toolchain.current()
    try:
        family = toolchain.family()
    except BuildError as error:
        return f"none. {error}"
    return " ".join(toolchain.command) or family


def _text(report: dict[str, Any]) -> str:
    lines = []
    for folder in report["folders"]:
        size = f"{counted(len(folder['kernels']), 'kernel')}, {format_bytes(folder['bytes'])}"
        fault = f"; not used, because {folder['fault']}" if folder["fault"] else ""
        lines += [f"folder:   {folder['path']}", f"holds:    {size}{fault}"]
    prebuilt = report["prebuilt"]
    lines.append(f"compiler: {report['compiler']}")
    lines.append(f"prebuilt: {sum(prebuilt.values())} of {len(prebuilt)} extensions")
    return "\n".join(lines)
