"""The folder of compiled kernels.

A kernel is one file, `<module name>.<checksum><extension suffix>`. The module's name holds the
key, and the checksum covers that name and the file's content. So one rename publishes a kernel,
and a truncated, damaged or foreign binary is known before it is loaded.
"""

import hashlib
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bsdsym.codegen.compiler.build import TIMEOUT
from bsdsym.codegen.compiler.recipe import Recipe
from bsdsym.codegen.compiler.toolchain import EXTENSION_SUFFIX, Toolchain
from bsdsym.codegen.compiler.trust import is_private, require_private

_OWN_FILE = re.compile(r"bsdsym_\w*_[0-9a-f]{24}\.(lock|\w+\.part|[0-9a-f]{24}\.[\w.-]+)")


def module_name(label: str, recipe: Recipe, toolchain: Toolchain) -> str:
    """A name that changes with anything that could change the binary."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", label)[:40]
    return f"bsdsym_{readable}_{_digest((recipe.stamp + toolchain.identity).encode())}"


def cache_folders() -> Iterator[Path]:
    """The folder that kernels belong in, then the one to use if that will not do."""
    if chosen := os.environ.get("BSDSYM_CACHE"):
        yield Path(os.path.expanduser(chosen))
    else:
        from platformdirs import user_cache_path

        yield user_cache_path("bsdsym", appauthor=False)
    user = os.geteuid() if os.name == "posix" else "user"
    with suppress(FileNotFoundError):  # there may be no temporary folder at all
        yield Path(tempfile.gettempdir(), f"bsdsym-cache-{user}")


def open_folder(folder: Path) -> Path:
    """Create a folder if need be, and resolve it. Raise `OSError` unless it is private."""
    folder = Path(os.path.realpath(folder))
    for level in (*reversed(folder.parents), folder):
        if not level.is_dir():
            level.mkdir(mode=0o700 if level == folder else 0o755, exist_ok=True)
    require_private(folder)
    return folder


def find(folder: Path, name: str) -> Path | None:
    """The sound binary of a module, if the folder has one."""
    for path in sorted(folder.glob(f"{name}.*{EXTENSION_SUFFIX}")):
        with suppress(OSError):
            candidate = path.is_file() and not path.is_symlink() and is_private(path.stat())
            if candidate and path.name == _file_name(name, path.read_bytes()):
                return path
    return None


def store(folder: Path, name: str, binary: bytes) -> Path:
    """Publish a binary in one step, and remove what earlier attempts left behind."""
    path = folder / _file_name(name, binary)
    descriptor, partial = tempfile.mkstemp(".part", f"{name}.", folder)
    try:
        with open(descriptor, "wb") as file:
            file.write(binary)
        os.chmod(partial, 0o755)
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
    for other in folder.glob(f"{name}.*"):
        if other != path and other.suffix != ".lock":
            with suppress(OSError):
                other.unlink()
    return path


@contextmanager
def building(folder: Path, name: str) -> Iterator[None]:
    """Wait until no other process is building this module. A lock dies with its holder."""
    descriptor = os.open(folder / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o600)
    try:
        deadline = time.monotonic() + TIMEOUT
        while _held_elsewhere(descriptor) and time.monotonic() < deadline:
            time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)


def kernels(folder: Path) -> list[Path]:
    """The compiled kernels in a folder, for any version of Python."""
    return [path for path in _own_files(folder) if path.suffix not in (".lock", ".part")]


def clear(folder: Path) -> int:
    """Delete the cache's files, and nothing else in the folder. Return how many kernels went."""
    count = len(kernels(folder))
    for path in _own_files(folder):
        path.unlink(missing_ok=True)
    return count


def _held_elsewhere(descriptor: int) -> bool:
    """Try to take a lock. Where there are no locks, the worst outcome is a second build."""
    try:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return True
    except (ImportError, OSError):
        pass
    return False


def _own_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("bsdsym_*") if _OWN_FILE.fullmatch(path.name))


def _file_name(name: str, binary: bytes) -> str:
    return f"{name}.{_digest(name.encode() + binary)}{EXTENSION_SUFFIX}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
