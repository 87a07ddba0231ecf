"""Which C compiler would be used, and whether it works."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from bsdsym.errors import BsdsymError

EXTENSION_SUFFIX: str = sysconfig.get_config_var("EXT_SUFFIX")

_VARIABLES = ("CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "ARCHFLAGS")
_REMEDY = "Install a C compiler (gcc or clang), or set CC to one."
_MSVC_REMEDY = "Install Microsoft's Build Tools for Visual Studio, with the C++ tools."

# How setuptools itself looks for the compiler. Importing it patches modules, so it runs apart.
_FIND_MSVC = (
    "import setuptools; from distutils.ccompiler import new_compiler; "
    "new_compiler(compiler='msvc').initialize()"
)


class BuildError(BsdsymError):
    """An extension could not be compiled or loaded."""


@dataclass(frozen=True)
class Toolchain:
    """The compiler that the environment selects.

    Attributes:
        command: The words of CC. Empty on Windows, where setuptools finds the compiler.
        identity: What differs whenever the binaries it makes could.
    """

    command: tuple[str, ...]
    identity: str

    @classmethod
    def current(cls) -> Self:
        """Describe the toolchain without running it."""
        command = _command()
        settings = [os.environ.get(name, "") for name in _VARIABLES]
        # Machines that share a home folder must not share code tuned to one processor.
        host = platform.node() if "=native" in " ".join([*command, *settings]) else ""
        programs = [_program(word) for word in command]
        abi = (EXTENSION_SUFFIX, sysconfig.get_platform())
        return cls(command, ascii((abi, _cython_version(), programs, settings, host)))

    def family(self) -> str:
        """Tell "gcc", "clang" and "msvc" apart, or raise `BuildError` if nothing can compile."""
        family, fault = _probe(self)
        if fault:
            raise BuildError(fault)
        return family


def _command() -> tuple[str, ...]:
    if os.name == "nt":
        return ()
    if chosen := os.environ.get("CC", "").strip():
        try:
            return tuple(shlex.split(chosen))
        except ValueError:
            return (chosen,)
    usual = tuple(shlex.split(sysconfig.get_config_var("CC") or "cc"))
    # The compiler that built Python need not be the one on this machine.
    return usual if shutil.which(usual[0]) or not shutil.which("cc") else ("cc",)


def _program(word: str) -> object:
    """A word of the command, with the size and age of the program if it names one."""
    path = shutil.which(word)
    if path is None:
        return word
    status = os.stat(path)
    return os.path.realpath(path), status.st_size, int(status.st_mtime)


@cache
def _cython_version() -> str | None:
    from importlib import metadata

    try:
        return metadata.version("Cython")
    except metadata.PackageNotFoundError:
        return None


@cache
def _probe(toolchain: Toolchain) -> tuple[str, str]:
    """The compiler's family and what is wrong with it, found once in a process."""
    if not toolchain.command:
        reply = _run(sys.executable, "-P", "-c", _FIND_MSVC)
        if reply is None or reply.returncode:
            return "", f"No C compiler was found. {_MSVC_REMEDY}"
        return "msvc", ""
    shown = shlex.join(toolchain.command)
    reply = _run(*toolchain.command, "-dM", "-E", "-x", "c", os.devnull)
    if reply is None:
        return "", f"The C compiler '{shown}' cannot be run. {_REMEDY}"
    if reply.returncode:
        return "", f"The C compiler '{shown}' fails with status {reply.returncode}. {_REMEDY}"
    if _lacks_headers():
        return "", "Python's C headers are missing. Install them (python3-dev or python3-devel)."
    return "clang" if b"__clang__" in reply.stdout else "gcc", ""


def _run(*command: str) -> subprocess.CompletedProcess[bytes] | None:
    """The reply of a command, or None if it cannot be run."""
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None


def _lacks_headers() -> bool:
    if any(os.environ.get(name) for name in ("CFLAGS", "CPPFLAGS", "CPATH", "C_INCLUDE_PATH")):
        return False  # they may point to the headers, and only a build will tell
    folders = (sysconfig.get_path("include"), sysconfig.get_config_var("INCLUDEPY") or "")
    return not any(Path(folder, "Python.h").exists() for folder in folders)
