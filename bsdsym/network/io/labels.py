"""Number the node labels of a file, tens of millions of them, without a Python dict.

A dict spends most of a microsecond on each look-up once it outgrows the processor's cache.
The hash table here is probed for a whole block of labels at once, and compares them exactly.
"""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.errors import warn
from bsdsym.network.io.files import shown
from bsdsym.network.io.tables.blocks import Spans
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.network.io.tables.words import MISSING

Numbers = NDArray[np.int32]
_Words = NDArray[np.uint64]

_MAX_WORDS = 8
_ALIAS = 8
_MOST_TYPED_LABELS = 10**5
_MASKS = np.array([2 ** (8 * n) - 1 for n in range(9)], dtype=np.uint64)
_ODD = np.uint64(0x9E3779B97F4A7C15)
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")
_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,99})\0)*+")
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.[0-9]{0,30})?([eE][+-]?[0-9]{1,2})?")


class Numbering:
    """Gives each distinct text a number."""

    def __init__(self) -> None:
        self.count = 0
        self._slots = np.full(16, -1, dtype=np.int32)
        self._keys = np.zeros((8, 1), dtype=np.uint64)
        self._long: dict[bytes, bytes] = {}

    def add(self, texts: Spans) -> Numbers:
        """Return the number of each text."""
        if not len(texts.starts):
            return np.empty(0, dtype=np.int32)
        words = self._packed(texts)
        self._reserve(self.count + len(words), words.shape[1])
        if words.shape[1] < self._keys.shape[1]:
            words = np.pad(words, ((0, 0), (0, self._keys.shape[1] - words.shape[1])))
        return self._insert(words)

    def texts(self) -> list[str]:
        """Return the text that each number stands for."""
        keys = self._keys[: self.count].astype("<u8", copy=False)
        packed = keys.view(f"S{8 * keys.shape[1]}").ravel()
        texts: list[str] = []
        for start in range(0, self.count, 2**16):
            texts.extend(map(bytes.decode, packed[start : start + 2**16].tolist()))
        if not self._long:
            return texts
        originals = {alias.decode(): text.decode() for text, alias in self._long.items()}
        return [originals.get(text, text) for text in texts]

    def _packed(self, texts: Spans) -> _Words:
        """Lay each text out in zero-padded words. A long one is stood in for by an alias."""
        data, starts, lengths = texts
        long = np.flatnonzero(lengths > 8 * _MAX_WORDS)
        if len(long):
            bounds = zip(starts[long].tolist(), lengths[long].tolist(), strict=True)
            aliases = [self._alias(data[start : start + length]) for start, length in bounds]
            starts, lengths = starts.copy(), lengths.copy()
            starts[long], lengths[long] = len(data) + _ALIAS * np.arange(len(long)), _ALIAS
            data += b"".join(aliases)
        data += bytes(8 * _MAX_WORDS + 8)
        at_byte = np.ndarray(len(data) - 7, dtype="<u8", buffer=data, strides=(1,))
        words = np.empty((len(starts), (max(lengths.max(), 1) + 7) // 8), dtype=np.uint64)
        for j in range(words.shape[1]):
            words[:, j] = at_byte[starts + 8 * j] & _MASKS.take(lengths - 8 * j, mode="clip")
        return words

    def _alias(self, text: bytes) -> bytes:
        """No text holds a NUL, so one that starts with it is an alias."""
        return self._long.setdefault(text, b"\0%0*x" % (_ALIAS - 1, len(self._long)))

    def _reserve(self, count: int, width: int) -> None:
        """Make room for `count` keys of `width` words, with most slots to spare."""
        rows, have = self._keys.shape
        if count <= rows and width <= have:
            return
        old, rows = self._keys[: self.count], max(rows, 1 << (count - 1).bit_length())
        self._keys = np.zeros((rows, max(width, have)), dtype=np.uint64)
        self._keys[: self.count, :have] = old
        self._slots = np.full(4 * rows, -1, dtype=np.int32)
        numbers, slots = np.arange(self.count, dtype=np.int32), self._home(old)
        while len(numbers):
            free = self._slots[slots] < 0
            self._slots[slots[free]] = numbers[free]
            lost = self._slots[slots] != numbers
            numbers, slots = numbers[lost], (slots[lost] + 1) % len(self._slots)

    def _home(self, words: _Words) -> NDArray[np.int64]:
        """Hash rows of words to slots. Zero words at the end of a row change nothing."""
        mixed = np.zeros(len(words), dtype=np.uint64)
        for column in words.T[::-1]:
            mixed = (mixed ^ column) * _ODD
            mixed ^= mixed >> 32
        return ((mixed * _ODD) >> (65 - len(self._slots).bit_length())).astype(np.int64)

    def _insert(self, words: _Words) -> Numbers:
        numbers = np.empty(len(words), dtype=np.int32)
        pending, slots = np.arange(len(words)), self._home(words)
        while len(pending):
            found = self._slots.take(slots)
            free = np.flatnonzero(found < 0)
            if len(free):
                # Of several texts that claim one slot, one is left in it and gets a number.
                self._slots[slots[free]] = free
                new = free[self._slots[slots[free]] == free]
                self._slots[slots[new]] = np.arange(self.count, self.count + len(new))
                self._keys[self.count : self.count + len(new)] = words[new]
                self.count += len(new)
                found[free] = self._slots[slots[free]]
            numbers[pending] = found
            differences = self._keys.take(found, axis=0) != words
            other = np.flatnonzero(reduce(np.logical_or, differences.T))
            pending, words = pending.take(other), words.take(other, axis=0)
            slots = (slots[other] + 1) % len(self._slots)
        return numbers


def normal_texts(texts: list[str]) -> list[str]:
    """Make the texts that look the same the same, in their accents, widths and spaces."""
    joined = "".join(texts)
    if not joined.isascii():
        texts = [unicodedata.normalize("NFC", _FULL_WIDTH.sub(_narrow, text)) for text in texts]
    if not joined.isascii() or any(space in joined for space in " \t\n\v\f"):
        texts = [" ".join(text.split()) for text in texts]
    return texts


def tidy_labels(texts: list[str]) -> list[str] | list[int]:
    """Return integers if every text is one, and otherwise `normal_texts`.

    "3.0" is the integer 3, but "007" stays text.
    """
    texts = normal_texts(texts)
    if _INTEGERS.fullmatch("\0".join(texts) + "\0"):
        return list(map(int, texts))
    if all(map(_WHOLE.fullmatch, texts)):
        numbers = [Decimal(text) for text in texts]
        if all(number == int(number) for number in numbers):
            return list(map(int, numbers))
    return texts


def ordered_nodes(ends: Numbers, texts: list[str]) -> tuple[Numbers, Sequence[Hashable]]:
    """Renumber nodes in increasing order if they are integers, else by first appearance."""
    labels: Sequence[Hashable] = tidy_labels(texts)
    if isinstance(labels[0], int):
        values = np.array(labels, dtype=object)
        with suppress(OverflowError):
            values = values.astype(np.int64)
        distinct, rank = np.unique(values, return_inverse=True)
        first, last = int(distinct[0]), int(distinct[-1])
        unbroken = last - first + 1 == len(distinct)
        nodes = range(first, last + 1) if unbroken else tuple(distinct.tolist())
        return rank.astype(np.int32).take(ends), nodes
    order = _by_first_appearance(ends, len(texts))
    position = np.empty(len(texts), dtype=np.int32)
    in_order = np.array(labels, dtype=object)[order].tolist()
    if labels == texts:
        position[order] = np.arange(len(texts))
        return position.take(ends), tuple(in_order)
    merged: dict[Hashable, int] = {}
    position[order] = [merged.setdefault(label, len(merged)) for label in in_order]
    return position.take(ends), tuple(merged)


def numbered_rows(rows: Iterable[list[str]]) -> tuple[Numbers, Ints, Sequence[Hashable]]:
    """The nodes of rows of any length, one after another, the length of each, and the labels."""
    numbering, parts, sizes, cells = Numbering(), [], [], list[str]()
    for row in rows:
        sizes.append(len(row))
        cells += row
        if len(cells) > 2**16:
            parts.append(numbering.add(Spans.of(cells)))
            cells = []
    nodes = np.concatenate([*parts, numbering.add(Spans.of(cells))])
    nodes, labels = ordered_nodes(nodes, numbering.texts()) if len(nodes) else (nodes, ())
    return nodes, np.array(sizes, np.int64), labels


def warn_of_lookalikes(name: str, labels: Sequence[Hashable], what: str = "nodes") -> None:
    """In a file small enough to have been typed, "Bob", "bob" and "Bob." may be one node."""
    seen: dict[str, Hashable] = {}
    labels = labels if len(labels) <= _MOST_TYPED_LABELS else ()
    for label, text in zip(labels, normal_texts(list(map(str, labels))), strict=True):
        other = seen.setdefault(text.casefold().removesuffix("."), label)
        if other != label:
            warn(
                f"In {name}, labels such as {shown(other)} and {shown(label)} differ only in "
                "letter case, a final point, or how they are typed. They were kept as different "
                f"{what}."
            )
            return


def gap_among_numbers(labels: Iterable[Hashable]) -> str | None:
    """A label such as "NA", if all that are not like it are numbers."""
    found = None
    for text in (text for text in map(str, labels) if not is_number(text)):
        if not MISSING.fullmatch(text):
            return None
        found = found or text
    return found


def _narrow(match: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", match[0])


def _by_first_appearance(ends: Numbers, count: int) -> NDArray[np.intp]:
    first = np.full(count, len(ends))
    for start in range(0, len(ends), 2**20):
        part = ends[start : start + 2**20]
        np.minimum.at(first, part, np.arange(start, start + len(part)))
    return np.argsort(first)
