"""A tiny extension, built once, and a loader that has seen nothing yet."""

import os
import shlex
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import pytest

from bsdsym.codegen.compiler import cache, loader
from bsdsym.codegen.compiler.build import build
from bsdsym.codegen.compiler.recipe import Recipe
from bsdsym.codegen.compiler.toolchain import Toolchain

SOURCE = """
def triple(double x):
    return 3 * x

def is_nan(double x):
    return x != x
"""


@pytest.fixture(scope="session")
def tiny():
    recipe, toolchain = Recipe.of(SOURCE), Toolchain.current()
    name = cache.module_name("tiny", recipe, toolchain)
    return SimpleNamespace(source=SOURCE, name=name, binary=build(name, recipe, toolchain))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, with the spare one inside `tmp_path` too."""
    (tmp_path / "tmp").mkdir(mode=0o700)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setenv("BSDSYM_CACHE", str(tmp_path / "cache"))
    for name in ("_extensions", "_modules", "_failures"):
        monkeypatch.setattr(loader, name, {})
    return tmp_path / "cache"


@pytest.fixture
def builds(monkeypatch, tiny):
    """The names of the modules built. The tiny one comes from memory, to save time."""
    names = []

    def counted(name, recipe, toolchain):
        names.append(name)
        return tiny.binary if name == tiny.name else build(name, recipe, toolchain)

    monkeypatch.setattr(loader, "build", counted)
    return names


@pytest.fixture
def wrap_compiler(tmp_path):
    """Make a compiler that runs a line of shell before each real compilation."""

    def wrap(line):
        script = tmp_path / "wrapped-cc"
        real = shlex.join(Toolchain.current().command)
        script.write_text(f'#!/bin/sh\ncase " $* " in *" -c "*) {line};; esac\nexec {real} "$@"\n')
        script.chmod(0o755)
        return str(script)

    return wrap


@pytest.fixture
def start_python():
    """Start a process that loads the tiny extension and prints 3 * 2."""

    def start(**environment):
        code = "from bsdsym.codegen.compiler import *\n"
        code += f"print(load_source({SOURCE!r}, 'tiny').triple(2))"
        return subprocess.Popen(
            [sys.executable, "-W", "error", "-c", code],
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    return start
