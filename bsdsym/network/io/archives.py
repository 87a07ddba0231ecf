"""Unpack compressed files, archives and workbooks, recognised by content, within a limit."""

import bz2
import gzip
import lzma
import os
import re
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import IO, Any, NamedTuple

from bsdsym.errors import InputError
from bsdsym.limits import format_bytes
from bsdsym.network.io.workbooks import sheets
from bsdsym.wording import first_few

MAX_UNPACKED = 4 * 10**9
#: Beyond ALWAYS_UNPACKED bytes, a file may grow to at most this many times its packed size.
MAX_EXPANSION = 200
ALWAYS_UNPACKED = 64 * 10**6
_MAX_LAYERS = 3

_Members = Mapping[str, Callable[[], Iterable[bytes]]]
_CLUTTER = re.compile(r"(^|/)(__macosx/|\.[^./]|(read[ _-]?me|licen[sc]e|meta\.)[^/]*$)", re.I)
_NETWORK = re.compile(r"(^|/)out\.[^/]*$|\.(edges|edgelist|mtx|gml|graphml|gexf|net)$", re.I)
_EDGES = re.compile(r"(?<![a-z])(edge|link)(s|[ _-]?list)?(?![a-z])[^/]*$", re.I)
_NODES = re.compile(r"(?<![a-z])(node(s|[ _-]?list)?|vertices)(?![a-z])[^/]*$", re.I)


class Unpacked(NamedTuple):
    """A file without its packing.

    Attributes:
        name: What messages call the file.
        inner: Its name inside the packing.
        stream: Its bytes, which can be read again.
        nodes: The table of nodes that was packed with it, if one was asked for.
    """

    name: str
    inner: str
    stream: IO[bytes]
    nodes: "Unpacked | None" = None


def unpacked(
    stream: IO[bytes], name: str, member: str | None, stack: ExitStack, with_nodes: bool = False
) -> Unpacked:
    """Return the innermost file. `with_nodes`, two tables of edges and of nodes count as one.

    Unpacking ends before any parsing starts, so that a file past the limit is refused quickly.
    Nothing is written under a name taken from an archive.
    """
    if not stream.seekable():
        stream = _copied(iter(partial(stream.read, 2**20), b""), MAX_UNPACKED, name, stack)
    size = stream.seek(0, os.SEEK_END)
    limit = min(MAX_UNPACKED, max(ALWAYS_UNPACKED, MAX_EXPANSION * size))
    inner, nodes = name, None
    for _ in range(_MAX_LAYERS + 1):
        try:
            if open_ := _decompressor(stream):
                inner = re.sub(r"(?i)\.(gz|bz2|xz|zst)$", "", inner)
                stream = _copied(_pieces(open_, stream), limit, name, stack)
            elif (members := _members(stream, name, limit)) is not None:
                inner, beside = _chosen(list(members), name, member, with_nodes)
                if beside:
                    table = _copied(members[beside](), limit, name, stack)
                    nodes = unpacked(table, f"{name} ({beside})", None, stack)
                stream, member = _copied(members[inner](), limit, name, stack), None
            elif member is not None:
                raise InputError(f"{name} is not an archive, so it has no member {member!r}.")
            else:
                stream.seek(0)
                return Unpacked(name, inner, stream, nodes)
        except InputError:
            raise
        except Exception as error:  # each library has its own errors for damage
            raise InputError(f"Cannot unpack {name}, which may be damaged: {error}") from None
    raise InputError(f"{name} is packed more than {_MAX_LAYERS} times over. Unpack it first.")


def start_of(stream: IO[bytes], size: int = 512) -> bytes:
    """The first bytes of a stream, which is left at its start."""
    stream.seek(0)
    start = stream.read(size)
    stream.seek(0)
    return start


def _open_zstd(stream: IO[bytes]) -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.open(stream)


def _decompressor(stream: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    openers: dict[bytes, Callable[[IO[bytes]], Any]] = {
        rb"\x1f\x8b": gzip.open,
        rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
        rb"\xfd7zXZ\x00": lzma.open,
        rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18": _open_zstd,
    }
    start = start_of(stream)
    return next((open_ for magic, open_ in openers.items() if re.match(magic, start)), None)


def _members(stream: IO[bytes], name: str, limit: int) -> _Members | None:
    """The files of a zip or tar archive, or the sheets of a workbook. None for anything else."""
    start = start_of(stream)
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start:
        tar = tarfile.TarFile(fileobj=stream)
        return {e.name: partial(_pieces, tar.extractfile, e) for e in tar if e.isfile()}
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(stream)
    names = [entry for entry in archive.namelist() if not entry.endswith("/")]
    is_workbook, is_sparse_matrix = "xl/workbook.xml" in names, "format.npy" in names
    if is_workbook or is_sparse_matrix:  # their own libraries unpack these
        _require_within(sum(entry.file_size for entry in archive.infolist()), limit, name)
        return sheets(stream, name) if is_workbook else None
    if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
        raise InputError(f"{name} is an office file that is not read. Save it as CSV or .xlsx.")
    return {entry: partial(_pieces, archive.open, entry) for entry in names}


def _pieces(open_: Callable[[Any], Any], source: Any) -> Iterator[bytes]:
    with open_(source) as contents:
        yield from iter(partial(contents.read, 2**20), b"")


def _chosen(
    names: list[str], archive: str, member: str | None, with_nodes: bool
) -> tuple[str, str | None]:
    """The member to read, and the table of nodes that goes with it."""
    if member is not None:
        found = [n for n in names if n == member] or [
            n for n in names if n.endswith(f"/{member}") or n == f"{member}.npy"
        ]
    else:
        found = [name for name in names if not _CLUTTER.search(name)]
        found = [name for name in found if _NETWORK.search(name)] or found
        edges, nodes = (list(filter(kind.search, found)) for kind in (_EDGES, _NODES))
        if with_nodes and len(edges) == len(nodes) == 1 and edges != nodes:
            return edges[0], nodes[0]
    if len(found) == 1:
        return found[0], None
    if not names:
        raise InputError(f"{archive} is empty.")
    raise InputError(
        f"{archive} holds {first_few(names)}. Name one of them with member= (--member)."
    )


def _copied(pieces: Iterable[bytes], limit: int, name: str, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(2**24))  # noqa: SIM115
    for piece in pieces:
        copy.write(piece)
        _require_within(copy.tell(), limit, name)
    return copy


def _require_within(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} unpacks to more than its limit of {format_bytes(limit)} (the limit is "
            f"{MAX_EXPANSION} times the packed size, and {format_bytes(MAX_UNPACKED)} at "
            "most). If you trust it, unpack it yourself and read the plain file."
        )
