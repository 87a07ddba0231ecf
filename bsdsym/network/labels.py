"""Number the node labels of a file, tens of millions of them, without a Python dict.

A dict spends most of a microsecond on each look-up once it outgrows the processor's cache.
The hash table here is probed for a whole block of labels at once, and compares them exactly.
"""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int32]
_Words = NDArray[np.uint64]

_MAX_WORDS = 8
_ALIAS = "\0"
_MASKS = np.array([2 ** (8 * n) - 1 for n in range(9)], dtype=np.uint64)
_ODD = np.uint64(0x9E3779B97F4A7C15)
_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,99})\0)*+")
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.0*|\.[0-9]{1,30}[eE][+-]?[0-9]{1,2})?")


class Numbering:
    """Gives each distinct text a number."""

    def __init__(self) -> None:
        self.count = 0
        self._slots = np.full(16, -1, dtype=np.int32)
        self._keys = np.zeros((8, 1), dtype=np.uint64)
        self._long: dict[str, str] = {}

    def add(self, texts: list[str]) -> Numbers:
        """Return the number of each text. No text may hold a NUL."""
        if not texts:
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
        originals = {alias: text for text, alias in self._long.items()}
        return [originals.get(text, text) for text in texts]

    def _packed(self, texts: list[str]) -> _Words:
        """Lay each text out in zero-padded words. A long one is stood in for by an alias."""
        data = "\n".join(texts).encode() + b"\n"
        ends = np.flatnonzero(np.frombuffer(data, dtype=np.uint8) == ord("\n"))
        if len(ends) != len(texts):
            return self._packed([self._alias(text) if "\n" in text else text for text in texts])
        lengths = np.diff(ends, prepend=-1) - 1
        if lengths.max() > 8 * _MAX_WORDS:
            long = (lengths > 8 * _MAX_WORDS).tolist()
            return self._packed([self._alias(t) if long[i] else t for i, t in enumerate(texts)])
        padded = data + bytes(8 * _MAX_WORDS + 8)
        at_byte = np.ndarray(len(padded) - 7, dtype="<u8", buffer=padded, strides=(1,))
        offsets = np.arange(0, max(lengths.max(), 1), 8)
        kept = np.clip(lengths[:, None] - offsets, 0, 8)
        return at_byte[(ends - lengths)[:, None] + offsets] & _MASKS[kept]

    def _alias(self, text: str) -> str:
        return self._long.setdefault(text, f"{_ALIAS}{len(self._long)}")

    def _reserve(self, count: int, width: int) -> None:
        """Make room for `count` keys of `width` words, with half the slots to spare."""
        rows, have = self._keys.shape
        if count <= rows and width <= have:
            return
        old, rows = self._keys[: self.count], max(rows, 1 << (count - 1).bit_length())
        self._keys = np.zeros((rows, max(width, have)), dtype=np.uint64)
        self._keys[: self.count, :have] = old
        self._slots = np.full(2 * rows, -1, dtype=np.int32)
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
            other = np.flatnonzero(np.any((self._keys.take(found, axis=0) != words).T, axis=0))
            pending, words = pending[other], words[other]
            slots = (slots[other] + 1) % len(self._slots)
        return numbers


def tidy_labels(texts: list[str]) -> list[str] | list[int]:
    """Return integers if every text is one, and otherwise texts in one normal form.

    "3.0" is the integer 3, but "007" stays text. Texts that look the same become the same.
    """
    joined = "\0".join(texts) + "\0"
    if not joined.isascii() or re.search(r"[\s\x1c-\x1f]", joined):
        texts = [" ".join(unicodedata.normalize("NFC", text).split()) for text in texts]
        joined = "\0".join(texts) + "\0"
    if _INTEGERS.fullmatch(joined):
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
        distinct, position = np.unique(values, return_inverse=True)
        first, last = int(distinct[0]), int(distinct[-1])
        unbroken = last - first + 1 == len(distinct)
        nodes = range(first, last + 1) if unbroken else tuple(distinct.tolist())
        return position.astype(np.int32).take(ends), nodes
    order = _by_first_appearance(ends, len(texts))
    position = np.empty(len(texts), dtype=np.int32)
    in_order = np.array(labels, dtype=object)[order].tolist()
    if labels == texts:
        position[order] = np.arange(len(texts))
        return position.take(ends), tuple(in_order)
    merged: dict[Hashable, int] = {}
    position[order] = [merged.setdefault(label, len(merged)) for label in in_order]
    return position.take(ends), tuple(merged)


def _by_first_appearance(ends: Numbers, count: int) -> NDArray[np.intp]:
    first = np.full(count, len(ends))
    for start in range(0, len(ends), 2**20):
        part = ends[start : start + 2**20]
        np.minimum.at(first, part, np.arange(start, start + len(part)))
    return np.argsort(first)
