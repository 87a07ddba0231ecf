"""Compile a recipe in another process, in a private folder."""

import json
import logging
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bsdsym.codegen.compiler.recipe import DIRECTIVES, FLAGS, Recipe
from bsdsym.codegen.compiler.toolchain import BuildError, Toolchain

#: Seconds after which a build is given up.
TIMEOUT = 600

_log = logging.getLogger("bsdsym.codegen.compiler")


def build(name: str, recipe: Recipe, toolchain: Toolchain) -> bytes:
    """The binary of the extension module `name`, or a `BuildError`."""
    flags = FLAGS[toolchain.family()]
    _log.info("Compiling %s", name)
    start = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory(prefix="bsdsym-build-", ignore_cleanup_errors=True) as tmp:
            folder = Path(tmp)
            _stage(folder, name, recipe, flags)
            _run_worker(folder, name, toolchain)
            binary = (folder / "binary").read_bytes()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(
            f"Could not compile {name}: {error}. Builds use the temporary folder, set by TMPDIR."
        ) from error
    _log.debug("Compiled %s in %.1f s", name, time.perf_counter() - start)
    return binary


def _stage(folder: Path, name: str, recipe: Recipe, flags: tuple[str, ...]) -> None:
    """Write out the very texts that were fingerprinted, so no later edit can slip in."""
    job = {
        "name": name,
        "source": f"{name.rpartition('.')[2]}.pyx",
        "directives": DIRECTIVES,
        "flags": flags,
        "stamp": recipe.stamp,
        "path": [os.path.abspath(entry) for entry in sys.path if entry],
    }
    texts = {**recipe.included, str(job["source"]): recipe.source, "job.json": json.dumps(job)}
    for file, text in texts.items():
        (folder / file).write_text(text, encoding="utf-8")


def _run_worker(folder: Path, name: str, toolchain: Toolchain) -> None:
    environment = dict(os.environ)
    if toolchain.command:
        environment["CC"] = shlex.join(toolchain.command)
    reply = subprocess.run(
        [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=TIMEOUT,
    )
    if reply.returncode:
        lines = reply.stdout.decode(errors="replace").strip().splitlines()
        shown = lines if len(lines) <= 60 else [*lines[:45], "...", *lines[-14:]]
        raise BuildError("\n".join([f"Compiling {name} failed:", *shown]))
