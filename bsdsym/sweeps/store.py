"""A file that keeps the finished points of a sweep: a header, then one line of JSON a point.

Lines are only ever appended, under a lock. A crash can leave no more than a torn line, which is
not valid JSON and is skipped.
"""

import json
import math
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from bsdsym import __version__
from bsdsym.errors import InputError, warn
from bsdsym.results.files import PathLike, as_path, require_writable
from bsdsym.sweeps.fingerprint import CONTEXT, fingerprint
from bsdsym.sweeps.job import Job, Outcome, Value

FORMAT, VERSION = "bsdsym-sweep", 1

_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]
_SYNC_SECONDS = 1.0
_LONGEST_HEADER = 1 << 16
_PARTS = {
    "process": "the rates",
    "network": "the network",
    "params": "the parameters",
    "over": "the grid",
    "measure": "the measure (its code, the values it uses, or the version of Python)",
    "options": "the options",
}


class Store:
    """The store of one sweep. Its file appears with the first finished point."""

    def __init__(self, path: PathLike, job: Job) -> None:
        self._path, self._size, self._problem = as_path(path), len(job.grid), fingerprint(job)
        self._file: BinaryIO | None = None
        self._synced = time.monotonic()
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"The store {self._path} is not a file. Give the name of a file.")

    def read(self) -> dict[int, Outcome]:
        """The points that are already there."""
        found = {}
        with self._reporting(), suppress(FileNotFoundError), open(self._path, "rb") as file:
            header = self._header(file)
            for line in file if header else ():
                with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
                    outcome = self._outcome(json.loads(line))
                    found[outcome.number] = outcome
            if header and header["problem"].get(CONTEXT) != self._problem[CONTEXT]:
                warn(
                    f"A list, dict or counter that your functions use has changed since the store "
                    f"{self._path} was begun. If that changes their values, delete the store."
                )
        if len(found) < self._size:
            require_writable(self._path)
        return found

    def add(self, outcome: Outcome) -> None:
        """Append a point that has a value."""
        record: dict[str, Any] = {"point": outcome.number, "value": _encoded(outcome.value)}
        record |= {"details": _encoded(outcome.details)} if outcome.details else {}
        record |= {"warnings": outcome.notices} if outcome.notices else {}
        with self._reporting():
            first = self._file is None
            file = self._file = self._file or open(self._path, "a+b")  # noqa: SIM115
            with _locked(file):
                if first and not self._header(file):
                    file.truncate(0)
                    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
                    _append(file, header | {"points": self._size, "problem": self._problem})
                _append(file, record)
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced = time.monotonic()

    def close(self) -> None:
        """Make sure that everything is on the disk."""
        if self._file is not None:
            with self._reporting(), self._file as file:
                os.fsync(file.fileno())

    def _header(self, file: BinaryIO) -> dict[str, Any] | None:
        """The checked header, or None if the file is empty or was cut off within it."""
        file.seek(0)
        line = file.readline(_LONGEST_HEADER)
        if not line.endswith(b"\n") and _OPENING.startswith(line[: len(_OPENING)]):
            return None
        try:
            header = json.loads(line)
            valid = header["format"] == FORMAT and isinstance(header["version"], int)
            valid = valid and (header["version"] > VERSION or isinstance(header["problem"], dict))
        except (ValueError, TypeError, KeyError, RecursionError):
            valid = False
        if not valid:
            raise InputError(f"{self._path} is not the store of a sweep. Choose another file.")
        if header["version"] > VERSION:
            raise InputError(
                f"The store {self._path} has format version {header['version']}, and this bsdsym "
                f"reads up to {VERSION}. Upgrade bsdsym, or choose another file."
            )
        other = [
            n for part, n in _PARTS.items() if header["problem"].get(part) != self._problem[part]
        ]
        if other:
            raise InputError(
                f"The store {self._path} is from a different problem: it differs in "
                f"{' and '.join(other)}. Choose another file, or delete this one to start again."
            )
        return dict(header)

    def _outcome(self, record: Any) -> Outcome:
        number, value = record["point"], record["value"]
        if type(number) is not int or not 0 <= number < self._size:
            raise ValueError(number)
        notices = [(str(a), str(b)) for a, b in record.get("warnings", ())]
        details = {name: _decoded(x) for name, x in dict(record.get("details", {})).items()}
        return Outcome(number, _decoded(value), notices, details=details)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot use the store {self._path}: {error.strerror or error}. "
                "The points that it already holds are kept."
            ) from error


def _encoded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _encoded(x) for name, x in value.items()}
    return value if math.isfinite(value) else str(value)


def _decoded(value: Any) -> Value:
    return (
        {name: float(x) for name, x in value.items()} if isinstance(value, dict) else float(value)
    )


def _append(file: BinaryIO, record: Mapping[str, Any]) -> None:
    """Write one line, which must not run on from a torn one."""
    file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
    torn = file.read(1) not in (b"", b"\n")
    file.write(b"\n" * torn + json.dumps(record).encode() + b"\n")
    file.flush()


@contextmanager
def _locked(file: BinaryIO) -> Iterator[None]:
    """Keep other sweeps out, where the system has locks. A lock dies with its holder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX)
    try:
        yield
    finally:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_UN)
