"""Stream the rows of a table of any length."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from numbers import Integral
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network.io.files import TextFile, option, shown
from bsdsym.network.io.tables.blocks import Block, SplitBlock, rectangle
from bsdsym.network.io.tables.cells import (
    OpenQuoteError,
    Row,
    is_comment,
    split_rows,
    without_remarks,
)
from bsdsym.network.io.tables.layout import Recogniser, column_key, find_layout
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.network.io.tables.options import WHITESPACE, TableOptions
from bsdsym.wording import counted

Column = str | int

_LONGEST_QUOTE = 2**17
_TOTAL = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.I)


class Columns:
    """Find columns by name or position.

    Attributes:
        name: What messages call the file.
        names: The header, or None if there is none.
        width: The number of columns.
        keys: The `column_key` of each name in the header.
    """

    def __init__(self, name: str, names: tuple[str, ...] | None, width: int) -> None:
        self.name, self.names, self.width = name, names, width
        self.keys = [column_key(heading) for heading in names or ()]

    def find(self, *names: str) -> int | None:
        """Return the position of the first of `names` in the header, in any letter case.

        A unit in brackets after a name, as in "t (days)", is ignored.
        """
        header = self.names or ()
        for keys in (header, [re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name) for name in header]):
            for name in names:
                found = [j for j, key in enumerate(keys) if column_key(key) == column_key(name)]
                found = [j for j in found if keys[j] == name] or found
                if len(found) > 1:
                    raise InputError(f"{self.name}: two columns are called {name!r}. Rename one.")
                if found:
                    return found[0]
        return None

    def position(self, *choices: Column) -> int:
        """Return the position of the first column that exists, given by name or from 0."""
        found = self.find(*(choice for choice in choices if isinstance(choice, str)))
        numbered = [c for c in choices if isinstance(c, Integral) and 0 <= int(c) < self.width]
        if found is not None or numbered:
            return int(numbered[0]) if found is None else found
        if not isinstance(choices[0], str):
            raise InputError(
                f"{self.name} has {counted(self.width, 'column')}, and the one asked "
                "for is not among them. Positions count from 0 in Python, from 1 in flags."
            )
        have = (
            f"Its columns are {', '.join(map(shown, self.names[:20]))}."
            if self.names
            else f"No header was found. If there is one, say {option('header', True)}."
        )
        raise InputError(f"{self.name} has no column {choices[0]!r}. {have}")


class TableReader(Columns):
    """A table in an open file.

    Args:
        file: The file.
        options: What the user said about it.
        known: Tells, from the keys of a row's cells, a header that the caller expects.
        titles: Whether odd rows at the top may be taken for titles.

    Attributes:
        rowlike_comment: The first comment among the rows read that may be a row, like "#a,b".
    """

    def __init__(
        self,
        file: TextFile,
        options: TableOptions,
        known: Recogniser | None = None,
        titles: bool = True,
    ) -> None:
        self.file, self.options = file, options
        self.layout = find_layout(file, options, known, titles)
        super().__init__(file.name, self.layout.names, self.layout.width)
        self.rowlike_comment: Row | None = None

    def rows(self) -> Iterator[Row]:
        """Yield each row of data, whatever its length."""
        for first, text in self._texts():
            yield from self._split(first, text)

    def blocks(self, wanted: Sequence[int], ragged: bool = False) -> Iterator[Block]:
        """Yield the `wanted` columns. Rows of another length are refused unless `ragged`."""
        last = None
        for first, text in self._texts():
            last = (first, text) if not text.isspace() else last
            plain, delimiter = not self._has_comment(text), self.layout.delimiter
            block = rectangle(first, text, delimiter, self.width, wanted) if plain else None
            if block is None:
                rows = list(self._split(first, text))
                for row in rows:
                    if len(row.cells) != self.width:
                        self._fit(row, ragged)
                columns = [[row.cells[j] for row in rows] for j in wanted]
                block = SplitBlock([row.line for row in rows], columns)
            yield block
        if last is not None and not ragged:
            self._refuse_total(*last)

    def count_rows(self, at_most: int) -> int:
        """Count the rows of data, and stop at `at_most`."""
        return sum(1 for _ in islice(self.rows(), at_most))

    def shown(self, cells: Sequence[str]) -> str:
        """Quote a row in a message."""
        return shown(self.layout.delimiter.join(cells))

    def _texts(self) -> Iterator[tuple[int, str]]:
        """Yield runs of lines from the first row of data on, never cut inside quotes."""
        start, held = self.layout.sample[0].line, ""
        for first, text in self.file.blocks():
            if first < start:
                *skipped, text = text.split("\n", start - first)
                first += len(skipped)
            first, text, held = first - held.count("\n"), held + text, ""
            text = without_remarks(text, self.layout.comments)
            if text.count('"') % 2 and (cut := self._open_quote(first, text)) is not None:
                held = text.split("\n", cut - first)[-1]
                text = text[: -len(held)]
            if text:
                yield first, text
            if len(held) > _LONGEST_QUOTE:
                break
        if held:
            raise self._unclosed(first + text.count("\n"))

    def _open_quote(self, first: int, text: str) -> int | None:
        try:
            for _ in split_rows(self._lines(first, text), self.layout.delimiter):
                pass
        except OpenQuoteError as error:
            return int(error.args[0])
        return None

    def _has_comment(self, text: str) -> bool:
        marks = [mark for mark in self.layout.comments + "`" if mark in text]
        return bool(marks and re.search(rf"^[^\S\n]*[{re.escape(''.join(marks))}]", text, re.M))

    def _lines(self, first: int, text: str) -> Iterator[tuple[int, str]]:
        lines = enumerate(text[:-1].split("\n"), first)
        if not self._has_comment(text):
            yield from lines
            return
        for number, line in lines:
            if not is_comment(line, self.layout.comments):
                yield number, line
            elif self.rowlike_comment is None:
                self.rowlike_comment = self.as_row(number, line)

    def as_row(self, number: int, comment: str) -> Row | None:
        """Return a comment as a row, if it could be one whose first cell is like "#tag"."""
        cells = comment.split(self.layout.delimiter.strip(WHITESPACE) or None)
        tagged = re.match(r"\s*.\w", comment) and len(cells) == self.width
        return Row(number, cells) if tagged else None

    def _split(self, first: int, text: str) -> Iterator[Row]:
        try:
            yield from split_rows(self._lines(first, text), self.layout.delimiter)
        except OpenQuoteError as error:
            raise self._unclosed(error.args[0]) from None

    def _refuse_total(self, first: int, text: str) -> None:
        """Refuse a last row such as "Total,1234"."""
        if not _TOTAL.search(text[-1000:]):
            return
        for line, (name, *rest) in list(self._split(first, text))[-1:]:
            numbers = all(is_number(cell) or not cell for cell in rest)
            if _TOTAL.fullmatch(name) and rest and numbers:
                raise self.file.error(f"{shown(name)} starts a row of totals. Remove it.", line)

    def _unclosed(self, line: int) -> InputError:
        return self.file.error("a quotation mark is never closed, or a cell is too long.", line)

    def _fit(self, row: Row, ragged: bool) -> None:
        """Pad a short row, or refuse a row whose cells may have shifted."""
        cells, spaced = row.cells, self.layout.delimiter == WHITESPACE
        words = " ".join(cells).split()
        if self.layout.delimiter == "\t" and len(words) == self.width > len(cells):
            # Published lists of numbers have the odd space in place of a tab.
            cells[:] = words if all(map(is_number, words)) else cells
        if len(cells) == self.width:
            return
        if len(cells) < self.width:
            harmless = not spaced and self.names is not None
        else:
            harmless = spaced and _is_afterthought(cells[self.width])
        if not (ragged or harmless):
            raise self.file.error(
                f"{self.shown(cells)} has {counted(len(cells), 'cell')}, but the table has "
                f"{self.width}. Quote any cell that holds the delimiter, or set delimiter= "
                "(--delimiter). Lines at the top are left out by skip_rows= (--skip-rows). In a "
                "network file, columns= (--columns) takes columns from rows of any length, and "
                f"{option('format', 'adjlist')} reads a node followed by all its neighbours.",
                row.line,
            )
        cells.extend([""] * (self.width - len(cells)))


def listed_columns(columns: object) -> tuple[Column, ...] | None:
    """Check the `columns` option of a reader."""
    if columns is None:
        return None
    listed: tuple[Any, ...] = (
        tuple(columns) if isinstance(columns, list | tuple | range) else (columns,)
    )
    if not all(isinstance(c, str | Integral) and not isinstance(c, bool) for c in listed):
        raise InputError(f"columns must be names of columns or their positions, not {columns!r}.")
    return tuple(c if isinstance(c, str) else int(c) for c in listed)


def recogniser(columns: Sequence[Column] | None, usual: Recogniser) -> Recogniser:
    """Recognise a header by the names that the user asks for, or else in the `usual` way."""
    named = {column_key(column) for column in columns or () if isinstance(column, str)}
    return lambda keys: usual(keys) or (bool(named) and named.issubset(keys))


def _is_afterthought(cell: str) -> bool:
    """Tell whether a surplus cell starts a remark or is a weight, and so is not a label."""
    return cell == "#" or (is_number(cell) and "." in cell and not cell.endswith(".0"))
