"""Open a text file however it was packed, encoded and broken into lines."""

import codecs
import io
import os
import re
import reprlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from bsdsym.errors import InputError
from bsdsym.network.io.archives import Unpacked, start_of, unpacked

PathLike = str | os.PathLike[str]

MAX_LINE = 64 * 10**6
_BLOCK = 2**18

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    (b"\x93NUMPY", b"PK\x03\x04"): ("from NumPy or SciPy", "Only read_graph (--graph) reads it."),
    (b"\xd0\xcf\x11\xe0",): ("an old or encrypted office file", "Save it as CSV or .xlsx."),
    ("⛾ gt".encode(),): ("in graph-tool's own format", "Save or fetch it as GraphML, GML or CSV."),
    (b"MATLAB 5", b"MATLAB 7"): ("from MATLAB", "Give bs.Graph the matrix from scipy.io.loadmat."),
}
_DECLARATION = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = ("\0", "\x1a", "\ufeff", "\u200b")
_ESCAPED = re.compile("[\ud800-\udfff]")
# Bytes that are not UTF-8 are read as Windows-1252, which agrees with Latin-1 on every letter.
_LEGACY = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


@dataclass(frozen=True)
class TextFile:
    """An open file that can be read from its start as often as needed, one pass at a time.

    Attributes:
        name: What messages call the file.
        suffix: The lower-case extension of the file inside any packing, such as ".gml".
        rewrite: What is done to each run of whole lines before it is split.
    """

    name: str
    suffix: str
    _stream: io.TextIOWrapper
    rewrite: Callable[[str], str] = str

    def chunks(self) -> Iterator[str]:
        """Yield the text in pieces, with every kind of line end as a line feed."""
        self._stream.seek(0)
        while True:
            try:
                text = self._stream.read(_BLOCK)
            except UnicodeError:
                raise self.error(
                    f"the text is not valid {self._stream.encoding}. Name its encoding with "
                    f"{option('encoding', 'latin-1')}."
                ) from None
            if not text:
                return
            for character in _INVISIBLE:
                if character in text:
                    text = text.replace(character, "")
            if not text.isascii():
                text = _ESCAPED.sub(lambda match: _LEGACY.get(match[0], "\ufffd"), text)
            yield text

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Yield runs of whole, terminated lines, each with the number of its first line."""
        line, waiting = 1, list[str]()
        for chunk in self.chunks():
            whole, end, rest = chunk.rpartition("\n")
            if end:
                yield line, self.rewrite("".join([*waiting, whole, end]))
                line, waiting = line + chunk.count("\n"), []
            waiting.append(rest)
            if len(waiting) * _BLOCK > MAX_LINE:
                raise self.error(f"longer than the limit of {MAX_LINE:,} characters.", line)
        if any(waiting):
            yield line, self.rewrite("".join([*waiting, "\n"]))

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line with its number."""
        for first, text in self.blocks():
            yield from enumerate(text[:-1].split("\n"), first)

    def head(self) -> str:
        """Return the start of the text."""
        return next(self.chunks(), "")

    def where(self, line: int | None = None) -> str:
        """Name the file, and one of its lines."""
        return f"{self.name}, line {line}" if line else self.name

    def error(self, message: str, line: int | None = None) -> InputError:
        """Make an error that names the file and the line."""
        return InputError(f"{self.where(line)}: {message}")


@contextmanager
def open_text(
    path: PathLike, encoding: str | None = None, member: str | None = None
) -> Iterator[TextFile]:
    """Open a plain or packed text file. Whatever keeps it from being read is an `InputError`."""
    with open_bytes(path, member) as file, as_text(file, encoding) as text:
        yield text


@contextmanager
def open_bytes(path: PathLike, member: str | None, with_nodes: bool = False) -> Iterator[Unpacked]:
    """The same for any file. `with_nodes`, an archive may hold a table of nodes beside it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {reprlib.repr(path)}.")
    name = os.fsdecode(path)
    with ExitStack() as stack:
        try:
            if "\0" in name:
                raise OSError("a path cannot hold a NUL character")
            raw = stack.enter_context(open(os.path.expanduser(name), "rb"))
            yield unpacked(raw, name, member, stack, with_nodes)
        except OSError as error:
            raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None


def option(name: str, value: object) -> str:
    """Spell a reader's option for both Python and the command line."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    typed = _as_flag(value, ",") if name == "columns" else str(value)
    plain = re.fullmatch(r"\w[\w,+./-]*", typed)
    return f"{name}={value!r} (--{flag} {typed if plain else repr(typed)})"


def _as_flag(columns: object, joint: str) -> str:
    """Python counts columns from 0, the command line from 1."""
    if isinstance(columns, tuple):
        return joint.join(_as_flag(column, "+") for column in columns)
    return str(columns + 1 if isinstance(columns, int) else columns)


def shown(text: object) -> str:
    """Quote part of a file in a message, shortened and with control characters escaped."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


@contextmanager
def as_text(file: Unpacked, encoding: str | None) -> Iterator[TextFile]:
    """Decode a file."""
    name, stream, start = file.name, file.stream, start_of(file.stream, 4096)
    chosen = _guess_encoding(start) if encoding is None else encoding
    errors = "surrogateescape" if encoding is None and chosen == "utf-8" else "strict"
    try:
        sample = start.decode(chosen, "replace")
        text = io.TextIOWrapper(stream, chosen, errors)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{name}: {shown(chosen)} is not a text encoding. Name one with "
            f"{option('encoding', 'utf-8')}."
        ) from None
    with text:
        _require_text(name, start, sample)
        yield TextFile(name, os.path.splitext(file.inner)[1].lower(), text)


def _require_text(name: str, start: bytes, sample: str) -> None:
    for magic, (kind, remedy) in _BINARY.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {kind}. {remedy}")
    if len(_CONTROL.findall(sample)) > 2 + len(sample) / 20:
        raise InputError(f"{name} is not a text file. Export it as CSV or another text format.")


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARATION.match(start)
    if declared and not declared[1].lower().startswith((b"utf", b"us-ascii", b"ascii")):
        return declared[1].decode()
    return "utf-8"
