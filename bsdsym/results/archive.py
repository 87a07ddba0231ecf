"""Saved results: a zip file of `result.json` and one `arrays/N.npy` for each array."""

import json
import math
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from bsdsym import __version__
from bsdsym.arrays import frozen
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.results.files import PathLike, as_path, atomic_write

FORMAT = "bsdsym-result"
VERSION = 2

#: `MIGRATIONS[n]` turns the document of a version n file into that of version n + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: lambda document: document,  # version 2 only adds that a state may be a recipe
}

_DOCUMENT = "result.json"
_JSON_EXPANSION = 30  # bytes of Python objects that one byte of JSON can become


def write(result: object, path: PathLike, result_list: type[list[Any]]) -> None:
    """Write a result atomically. Equal results give identical files."""
    from bsdsym.results.encoding import Encoder

    encoder = Encoder(result_list)
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    document = json.dumps({**header, "result": encoder.encode(result)}, allow_nan=False)
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_entry(_DOCUMENT), document)
        for number, array in enumerate(encoder.arrays):
            large = array.nbytes > 2**30
            with archive.open(_entry(f"arrays/{number}.npy"), "w", force_zip64=large) as member:
                npy.write_array(member, array, version=(1, 0), allow_pickle=False)


def read(path: PathLike, result_type: type, result_list: type[list[Any]]) -> Any:
    """Read a file, which must hold a `result_type` or a `result_list` of them."""
    file = as_path(path)
    try:
        with open(file, "rb") as stream:
            return _read(stream, file, result_type, result_list)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from error


def _read(stream: Any, file: Path, result_type: type, result_list: type[list[Any]]) -> Any:
    from bsdsym.results.encoding import Decoder

    if stream.read(2) != b"PK":
        raise InputError(f"{file} is not a saved result: only .save() and --save write those.")
    try:
        with zipfile.ZipFile(stream) as archive:
            document = _migrated(_document(archive))
            decoder = Decoder(cache(lambda number: _array(archive, number)), result_list)
            result = decoder.decode(document["result"])
        parts = result if isinstance(result, list) else []
        if not all(isinstance(part, result_type) for part in (result, *parts)):
            raise ValueError("what it holds is not a result")
    except InputError as error:
        raise InputError(f"Cannot load {file}. {error}") from error
    except Exception as error:  # zipfile, zlib, json, NumPy and sympy each have their own
        raise InputError(f"Cannot load {file}: it is damaged ({str(error)[:200]}).") from error
    return result


def _document(archive: zipfile.ZipFile) -> dict[str, Any]:
    if _DOCUMENT not in archive.namelist():
        raise InputError("It is a zip file, but not a saved result.")
    entries, size = archive.infolist(), archive.getinfo(_DOCUMENT).file_size
    # Other methods of compression unpack without regard to the size that an entry declares.
    if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
        raise ValueError("it was packed again with another method")
    unpacked = sum(entry.file_size for entry in entries) + _JSON_EXPANSION * size
    require_memory(unpacked, "Unpacking it", "Load it on a machine with more memory.")
    with archive.open(_DOCUMENT) as member:
        document = json.loads(member.read(size))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("It is a zip file, but not a saved result.")
    return document


def _migrated(document: dict[str, Any]) -> dict[str, Any]:
    version = document["version"]
    if type(version) is not int or version < 1:
        raise ValueError("its version is not a positive integer")
    if version > VERSION:
        raise InputError(
            f"It has version {version} of the format, and bsdsym {__version__} reads versions "
            f"up to {VERSION}. Upgrade bsdsym."
        )
    for step in range(version, VERSION):
        document = MIGRATIONS[step](document)
    return document


def _array(archive: zipfile.ZipFile, number: int) -> NDArray[Any]:
    """Read an array, after checking its header against the room it has in the file."""
    from bsdsym.results.encoding import ARRAY_KINDS

    entry = archive.getinfo(f"arrays/{number:d}.npy")
    with archive.open(entry) as member:
        if npy.read_magic(member) != (1, 0):
            raise ValueError(f"{entry.filename} is in an unknown format")
        shape, _, dtype = npy.read_array_header_1_0(member)
        if dtype.kind not in ARRAY_KINDS or not dtype.itemsize:
            raise ValueError(f"{entry.filename} holds neither numbers nor text")
        if member.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
            raise ValueError(f"{entry.filename} has the wrong length")
        member.seek(0)
        return frozen(npy.read_array(member, allow_pickle=False))


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # dated 1980, so that the file depends on the result alone
    entry.compress_type = zipfile.ZIP_DEFLATED
    entry.external_attr = 0o644 << 16
    return entry
