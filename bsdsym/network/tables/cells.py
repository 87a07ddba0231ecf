"""Split lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bsdsym.network.tables.options import WHITESPACE

# No file holds this character: it is removed on decoding.
_END = "\0"
_WORD = re.compile(r""""((?:[^"]|"")*+)"(?!\S)|'([^']*+)'(?!\S)|(\S+)""")
# The attributes that networkx writes after an edge, and a remark after a row of numbers.
_ATTRIBUTES = re.compile(r"[ \t]\{(?:['\"].*)?\}[ \t]*$", re.M)
_REMARK = re.compile(r"^([ \t]*+\d[\d \t,;.eE+-]*+)(?<=[ \t])#(?![A-Z/]+[!?0A]).*$", re.M)


class Row(NamedTuple):
    """The stripped cells of a row, less the empty ones at its end, and the line it starts on."""

    line: int
    cells: list[str]


class OpenQuoteError(Exception):
    """The text ended inside quotes. The argument is the line on which that row starts."""


def without_remarks(text: str, comments: str) -> str:
    """Remove what follows the cells of a row, and keep every line in its place."""
    if "}" in text:
        text = _ATTRIBUTES.sub("", text)
    if "#" in comments and (" #" in text or "\t#" in text):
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


def split_rectangle(text: str, delimiter: str, width: int) -> list[list[str]] | None:
    """Split terminated lines into unstripped columns at once, or return None if they differ."""
    if '"' in text and (text := _unquoted(text, delimiter)) == "":
        return None
    count = text.count("\n")
    if delimiter == WHITESPACE:
        if " '" in text or "\t'" in text or "\n'" in text or text[0] == "'":
            return None
        cells, found = text.replace("\n", f" {_END} ").split(), width
    else:
        cells = text.replace("\n", delimiter + _END + delimiter).split(delimiter)
        cells.pop()
        found = cells.index(_END)
    step = found + 1
    if found < width or len(cells) != count * step or cells[found::step].count(_END) != count:
        return None
    if any(any(cells[j::step]) for j in range(width, found)):
        return None
    columns = [cells[j::step] for j in range(width)]
    # A blank row shows as a blank first cell.
    return columns if delimiter == WHITESPACE or all(map(str.strip, columns[0])) else None


def _unquoted(text: str, delimiter: str) -> str:
    """Remove quotes that enclose whole cells and protect nothing. Otherwise return ""."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    opening = text.count(delimiter + '"') + text.count('\n"') + text.startswith('"')
    if 2 * opening + 1 != len(parts) or delimiter in inside or "\n" in inside:
        return ""
    return "" if delimiter == WHITESPACE and "\t" in inside else "".join(parts)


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
