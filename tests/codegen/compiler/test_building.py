"""What goes into a key, prebuilt binaries, and what happens when nothing compiles."""

import functools
import logging
import subprocess
import sys

import pytest

from bsdsym.cli import main
from bsdsym.codegen.compiler import (
    BuildError,
    cache,
    folders,
    is_prebuilt,
    load_extension,
    load_source,
    toolchain,
)
from bsdsym.codegen.compiler.build import build
from bsdsym.codegen.compiler.recipe import Recipe
from bsdsym.codegen.compiler.toolchain import EXTENSION_SUFFIX, Toolchain

INCLUDING = 'include "outer.pxi"\n\ndef answer():\n    return ANSWER\n'


@pytest.fixture
def native(tmp_path, monkeypatch):
    """A package whose one extension includes a .pxi file, which includes two headers."""
    native = tmp_path / "package" / "native"
    native.mkdir(parents=True)
    (native / "sample.pyx").write_text(INCLUDING)
    (native / "outer.pxi").write_text('cdef extern from "middle.h":\n    int ANSWER\n')
    (native / "middle.h").write_text('#include "inner.h"\n')
    (native / "inner.h").write_text("#define ANSWER 41\n")
    monkeypatch.setattr(folders, "_PACKAGE", native.parent)
    return native


def key(source):
    return cache.module_name("label", Recipe.of(source), Toolchain.current())


def test_the_key_follows_sources_includes_and_toolchain(native, monkeypatch, wrap_compiler):
    keys = [key(INCLUDING), key(INCLUDING + "# more\n")]
    (native / "unrelated.h").write_text("")
    assert key(INCLUDING) == keys[0]
    (native / "inner.h").write_text("#define ANSWER 42\n")
    keys.append(key(INCLUDING))
    monkeypatch.setenv("CFLAGS", "-DSOMETHING")
    keys.append(key(INCLUDING))
    monkeypatch.setenv("CC", wrap_compiler("true"))
    keys.append(key(INCLUDING))
    assert len(set(keys)) == 5


def test_a_label_cannot_leave_the_folder():
    assert cache.module_name("../é x", Recipe.of(""), Toolchain.current()).isidentifier()


def test_a_prebuilt_binary_is_used_only_while_whole_and_current(
    folder, native, monkeypatch, caplog
):
    name, path = "bsdsym.native.sample", native / f"sample{EXTENSION_SUFFIX}"
    assert not is_prebuilt(name)
    binary = build(name, Recipe.of(INCLUDING), Toolchain.current())
    path.write_bytes(binary)
    assert is_prebuilt(name)
    path.write_bytes(binary[:-100])
    assert not is_prebuilt(name) or sys.platform != "linux"
    path.write_bytes(binary)

    code = (
        "import pathlib, sys; from bsdsym.codegen.compiler import folders, load_extension;"
        f"folders._PACKAGE = pathlib.Path({str(native.parent)!r});"
        f"print(load_extension({name!r}).answer(), 'Cython' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "41 False\n"
    assert not folder.exists()

    (native / "inner.h").write_text("#define ANSWER 42\n")
    assert not is_prebuilt(name)
    with caplog.at_level(logging.INFO, "bsdsym"):
        assert load_extension(name).answer() == 42
    assert "Compiling" in caplog.text


@pytest.mark.parametrize("compiler", ["false", "/no/such/compiler", "'unbalanced"])
def test_a_missing_compiler_is_a_build_error(folder, monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(BuildError, match="Install a C compiler"):
        load_source("x = 1", "any")


def test_a_broken_compiler_is_tried_once(folder, tmp_path, monkeypatch):
    script = tmp_path / "broken"
    script.write_text(f"#!/bin/sh\necho tried >> '{tmp_path}/log'\nexit 1\n")
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))
    for source in ("x = 1", "x = 2", "x = 1"):
        with pytest.raises(BuildError, match="fails with status 1"):
            load_source(source, "any")
    assert (tmp_path / "log").read_text() == "tried\n"


@pytest.fixture
def windows(folder, monkeypatch):
    """Leave it to setuptools to find Microsoft's compiler, and list the scripts that are run."""
    scripts, run = [], subprocess.run
    monkeypatch.setenv("_PYTHON_HOST_PLATFORM", "win-amd64")
    monkeypatch.setattr(toolchain, "_command", tuple)
    monkeypatch.setattr(toolchain, "_probe", functools.cache(toolchain._probe.__wrapped__))
    monkeypatch.setattr(subprocess, "run", lambda c, **k: scripts.append(c[-1]) or run(c, **k))
    return scripts


@pytest.mark.skipif(sys.platform == "win32", reason="the real one may be there")
def test_windows_without_a_compiler_is_found_out_once_and_cython_never_runs(windows, capsys):
    for source in ("x = 1", "x = 2"):
        with pytest.raises(BuildError, match="No C compiler was found.*Build Tools"):
            load_source(source, "any")
    assert main(["cache"]) == 0
    assert "compiler: none. No C compiler" in capsys.readouterr().out
    assert windows == [toolchain._FIND_MSVC]


def test_windows_with_a_compiler_uses_it(windows, monkeypatch):
    monkeypatch.setenv("DISTUTILS_USE_SDK", "1")  # setuptools then trusts the environment
    assert Toolchain.current().family() == "msvc"


def test_a_failed_build_shows_the_message_and_is_not_repeated(folder, builds):
    for _ in range(2):
        with pytest.raises(BuildError, match="undeclared name not builtin: nonsense"):
            load_source("def f():\n    return nonsense\n", "bad")
    assert len(builds) == 1
    assert cache.kernels(folder) == []


def test_importing_touches_nothing_and_needs_only_the_standard_library(folder):
    heavy = "{'numpy', 'Cython', 'setuptools', 'platformdirs'}"
    code = f"import sys, bsdsym.codegen.compiler; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
    assert not folder.exists()
