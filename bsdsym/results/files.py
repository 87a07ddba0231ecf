"""Write a file so that it appears whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from bsdsym.errors import InputError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """A path with `~` expanded, or an `InputError` for what is not one."""
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"Expected the path of a file, not {path!r}.")
    return Path(os.path.expanduser(text))


def require_writable(path: PathLike) -> None:
    """Raise `InputError` if a file could not be written at `path`."""
    file = as_path(path)
    folder = Path(os.path.realpath(file)).parent
    if os.path.isdir(file):
        raise InputError(f"Cannot write {file}: it is a folder. Give the name of a file.")
    if os.path.exists(file) and not os.access(file, os.W_OK):
        raise InputError(f"Cannot write {file}: it is read-only.")
    if _is_stream(file):
        return
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {file}: the folder {folder} does not exist.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {file}: the folder {folder} is read-only.")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once the block has ended without an error."""
    require_writable(path)
    file = as_path(path)
    try:
        if _is_stream(file):
            with open(file, "ab") as stream:
                yield stream
        else:
            with _replacing(Path(os.path.realpath(file))) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}.") from error


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")
    try:
        with open(partial, "xb") as stream:
            with suppress(OSError):
                os.chmod(partial, stat.S_IMODE(target.stat().st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _is_stream(file: Path) -> bool:
    """Whether this is a pipe or a device, which must be written to and never replaced."""
    named_stream = file.as_posix().startswith(("/dev/std", "/dev/fd/"))
    return named_stream or (os.path.exists(file) and not os.path.isfile(file))
