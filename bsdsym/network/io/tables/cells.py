"""Split lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from bsdsym.network.io.tables.options import WHITESPACE

# No file holds this character: it is removed on decoding.
_END = "\0"
_WORD = re.compile(r""""((?:[^"]|"")*+)"(?!\S)|'([^']*+)'(?!\S)|(\S+)""")
# The attributes that networkx writes after an edge, and a remark after a row of numbers.
ATTRIBUTES = re.compile(r"[ \t]\{(?:['\"].{0,5000})?\}[ \t]*$", re.M)
_REMARK = re.compile(r"^([ \t]*+\d[\d \t,;.eE+-]*+)(?<=[ \t])#(?![A-Z/]+[!?0A]).*$", re.M)


class Row(NamedTuple):
    """The stripped cells of a row, less the empty ones at its end, and the line it starts on."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """The cell in a column, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""


class OpenQuoteError(Exception):
    """The text ended inside quotes. The argument is the line on which that row starts."""


def without_remarks(text: str, comments: str) -> str:
    """Remove what follows the cells of a row, and keep every line in its place."""
    if "}" in text:
        text = ATTRIBUTES.sub("", text)
    if "#" in comments and "#" in text:
        text = _REMARK.sub(r"\1", text)
    return text


def is_comment(line: str, comments: str) -> bool:
    """Tell a comment, or a Markdown fence, from data. A spreadsheet's #N/A is data."""
    line = line.lstrip()
    if line.startswith(("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")):
        return False
    return line.startswith(("```", *comments))


def split_rows(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """Yield the rows of numbered lines, leaving out blank ones."""
    rows = _spaced(lines) if delimiter == WHITESPACE else _delimited(lines, delimiter)
    for line, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def sound_rows(lines: Iterable[tuple[int, str]], delimiter: str) -> list[Row]:
    """Return the rows that come before any quotation mark that is left open."""
    rows: list[Row] = []
    with suppress(OpenQuoteError):
        for row in split_rows(lines, delimiter):
            rows.append(row)
    return rows


def _spaced(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        if '"' in line or "'" in line:
            words = _WORD.findall(line)
            yield number, [(a.replace('""', '"') or b or c).strip() for a, b, c in words]
        else:
            yield number, line.split()


def _delimited(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    numbered = list(lines)
    texts = [line + "\n" for _, line in numbered]
    reader = csv.reader([*texts, _END], delimiter=delimiter, skipinitialspace=True)
    while reader.line_num < len(texts):
        number = numbered[reader.line_num][0]
        try:
            cells = next(reader)
        except csv.Error:
            raise OpenQuoteError(number) from None
        if reader.line_num > len(texts):
            raise OpenQuoteError(number)
        yield number, [cell.strip() for cell in cells]
