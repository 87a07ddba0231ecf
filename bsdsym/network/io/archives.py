"""Unpack gzip, bzip2, xz, zip and tar, recognised by content, within a limit on size."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

from bsdsym.errors import InputError
from bsdsym.limits import format_bytes

MAX_UNPACKED = 4 * 10**9
#: Beyond ALWAYS_UNPACKED bytes, a file may grow to at most this many times its packed size.
MAX_EXPANSION = 200
ALWAYS_UNPACKED = 64 * 10**6
_MAX_LAYERS = 3

_Opener = Callable[[IO[bytes], str, str | None], tuple[Any, str]]
_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_CLUTTER = re.compile(r"(^|/)(__macosx/|\.[^./]|(readme|licen[sc]e|meta\.)[^/]*$)", re.I)
_NETWORK = re.compile(r"(^|/)out\.[^/]*$|\.(edges|edgelist|mtx|gml|graphml|gexf|net)$", re.I)


def unpacked(
    stream: IO[bytes], name: str, member: str | None, stack: ExitStack
) -> tuple[IO[bytes], str]:
    """Return a seekable stream of the innermost file, and that file's name.

    Unpacking ends before any parsing starts, so that a file past the limit is refused quickly.
    Nothing is written under a name taken from an archive.
    """
    if not stream.seekable():
        stream = _copied(stream, MAX_UNPACKED, name, stack)
    size = stream.seek(0, os.SEEK_END)
    limit = min(MAX_UNPACKED, max(ALWAYS_UNPACKED, MAX_EXPANSION * size))
    inner = name
    for _ in range(_MAX_LAYERS + 1):
        opener = _opener(stream)
        if opener is None:
            if member is not None:
                raise InputError(f"{name} is not an archive, so it has no member {member!r}.")
            return stream, inner
        try:
            contents, inner = opener(stream, inner, member)
            stream = _copied(stack.enter_context(contents), limit, name, stack)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"Cannot unpack {name}, which may be damaged: {error}") from None
        if opener in (_zip, _tar):
            member = None
    raise InputError(f"{name} is packed more than {_MAX_LAYERS} times over. Unpack it first.")


def _opener(stream: IO[bytes]) -> _Opener | None:
    stream.seek(0)
    start = stream.read(512)
    stream.seek(0)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start:
        return _tar
    for magic, open_ in (
        (rb"\x1f\x8b", gzip.open),
        (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
        (rb"\xfd7zXZ\x00", lzma.open),
    ):
        if re.match(magic, start):
            return _single(open_)
    return None


def _single(open_: Callable[..., Any]) -> _Opener:
    return lambda stream, name, _: (open_(stream), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name))


def _zip(stream: IO[bytes], name: str, member: str | None) -> tuple[Any, str]:
    archive = zipfile.ZipFile(stream)
    names = [entry for entry in archive.namelist() if not entry.endswith("/")]
    if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
        raise InputError(f"{name} is a spreadsheet or another office file. Save it as CSV.")
    chosen = _chosen(names, name, member)
    return archive.open(chosen), chosen


def _tar(stream: IO[bytes], name: str, member: str | None) -> tuple[Any, str]:
    archive = tarfile.TarFile(fileobj=stream)
    entries = {entry.name: entry for entry in archive if entry.isfile()}
    chosen = _chosen(list(entries), name, member)
    return archive.extractfile(entries[chosen]), chosen


def _chosen(names: list[str], archive: str, member: str | None) -> str:
    if member is not None:
        found = [n for n in names if n == member] or [n for n in names if n.endswith(f"/{member}")]
    else:
        found = [name for name in names if not _CLUTTER.search(name)]
        found = [name for name in found if _NETWORK.search(name)] or found
    if len(found) == 1:
        return found[0]
    if not names:
        raise InputError(f"{archive} is an empty archive.")
    listed = ", ".join(map(repr, names[:10])) + (", ..." if len(names) > 10 else "")
    raise InputError(f"{archive} holds {listed}. Name one of them with member= (--member).")


def _copied(source: IO[bytes], limit: int, name: str, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(2**24))  # noqa: SIM115
    while piece := source.read(2**20):
        copy.write(piece)
        if copy.tell() > limit:
            raise InputError(
                f"{name} unpacks to more than its limit of {format_bytes(limit)} (the limit is "
                f"{MAX_EXPANSION} times the packed size, and {format_bytes(MAX_UNPACKED)} at "
                "most). If you trust it, unpack it yourself and read the plain file."
            )
    return copy
