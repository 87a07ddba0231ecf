"""Runs of rows, split into columns all at once where every line has the same shape."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.network.io.tables.options import WHITESPACE

_LINE_FEED = ord("\n")
_ODD_SPACE = re.compile(r"[^\S \t\n]")


class Spans(NamedTuple):
    """Texts as stretches of UTF-8, which costs far less than a Python string for each."""

    data: bytes
    starts: Ints
    lengths: Ints

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Spans":
        """Lay out texts, none of which may hold a NUL."""
        data = "\0".join([*texts, ""]).encode()
        ends = np.flatnonzero(np.frombuffer(data, dtype=np.uint8) == 0)
        lengths = np.diff(ends, prepend=-1) - 1
        return cls(data, ends - lengths, lengths)


class Block(Protocol):
    """Some columns of consecutive rows. Cells may still have white space around them."""

    @property
    def lines(self) -> Sequence[int]:
        """The line on which each row starts."""

    def columns(self) -> list[list[str]]:
        """Return the cells by column."""

    def spans(self, chosen: slice) -> Spans:
        """Return the cells of some of those columns, row after row."""


@dataclass(frozen=True)
class SplitBlock:
    """A block that was split row by row."""

    lines: Sequence[int]
    cells: list[list[str]]

    def columns(self) -> list[list[str]]:
        """Return the cells by column."""
        return self.cells

    def spans(self, chosen: slice) -> Spans:
        """Return the cells of some of those columns, row after row."""
        return Spans.of([cell for row in zip(*self.cells[chosen], strict=True) for cell in row])


@dataclass(frozen=True)
class _Rectangle:
    lines: Sequence[int]
    data: bytes
    delimiter: str
    wanted: list[int]
    starts: Ints
    ends: Ints

    def columns(self) -> list[list[str]]:
        text, mark = self.data[:-1].decode(), self.delimiter
        cells = text.split() if mark == WHITESPACE else text.replace("\n", mark).split(mark)
        return [cells[j :: self.starts.shape[1]] for j in self.wanted]

    def spans(self, chosen: slice) -> Spans:
        starts, ends = (
            a.take(self.wanted[chosen], axis=1).ravel() for a in (self.starts, self.ends)
        )
        return Spans(self.data, starts, ends - starts)


def rectangle(
    first: int, text: str, delimiter: str, width: int, wanted: Sequence[int]
) -> Block | None:
    """Split terminated lines at once, or return None unless each plainly has `width` cells."""
    if not delimiter.isascii() or ('"' in text and not (text := _unquoted(text, delimiter))):
        return None
    if delimiter == WHITESPACE and not _is_plainly_spaced(text):
        return None
    data = text.encode()
    codes = np.frombuffer(data, dtype=np.uint8)
    bounds = _spaced(codes, width) if delimiter == WHITESPACE else _cut(codes, delimiter, width)
    if bounds is None:
        return None
    return _Rectangle(range(first, first + len(bounds[0])), data, delimiter, list(wanted), *bounds)


def _unquoted(text: str, delimiter: str) -> str:
    """Remove quotes that enclose whole cells and protect nothing. Otherwise return ""."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    opening = text.count(delimiter + '"') + text.count('\n"') + text.startswith('"')
    if 2 * opening + 1 != len(parts) or delimiter in inside or "\n" in inside:
        return ""
    return "" if delimiter == WHITESPACE and "\t" in inside else "".join(parts)


def _is_plainly_spaced(text: str) -> bool:
    if "'" in text and re.search(r"(?<!\S)'", text):
        return False
    return text.isascii() or not _ODD_SPACE.search(text)


def _spaced(codes: NDArray[np.uint8], width: int) -> tuple[Ints, Ints] | None:
    breaks = np.flatnonzero(codes == _LINE_FEED)
    if np.count_nonzero(codes < ord(" ")) != len(breaks) + np.count_nonzero(codes == ord("\t")):
        return None
    changes = np.flatnonzero(np.diff(codes > ord(" "), prepend=False))
    if len(changes) != 2 * width * len(breaks):
        return None
    starts, ends = changes[0::2].reshape(-1, width), changes[1::2].reshape(-1, width)
    aligned = (ends[:, -1] <= breaks).all() and (starts[1:, 0] > breaks[:-1]).all()
    return (starts, ends) if aligned else None


def _cut(codes: NDArray[np.uint8], delimiter: str, width: int) -> tuple[Ints, Ints] | None:
    is_break = codes == _LINE_FEED
    count = np.count_nonzero(is_break)
    marks = np.flatnonzero(is_break | (codes == ord(delimiter)))
    if len(marks) % count or len(marks) < count * width:
        return None
    starts, ends = np.append(0, marks[:-1] + 1).reshape(count, -1), marks.reshape(count, -1)
    if not is_break[ends[:, -1]].all() or (ends[:, width:] > starts[:, width:]).any():
        return None
    # A row that may be blank is left to the slower way.
    filled = (codes[starts[:, 0]] > ord(" ")) | (codes[ends[:, 0] - 1] > ord(" "))
    return (starts, ends) if (filled & (ends[:, 0] > starts[:, 0])).all() else None
